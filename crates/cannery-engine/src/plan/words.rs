//! Users' values in a plan's text.

use cannery_types::Value;

use crate::error::excerpt;

pub(super) fn quote(text: &str) -> String {
    let escaped = excerpt(text).replace('\'', "''");
    format!("'{}'", escaped.replace(char::is_control, "\u{fffd}"))
}

pub(super) fn describe_constant(value: &Value) -> String {
    match value {
        Value::Null => "NULL".into(),
        Value::Text(text) => quote(&text.0),
        other => excerpt(&other.to_string()).replace(char::is_control, "\u{fffd}"),
    }
}
