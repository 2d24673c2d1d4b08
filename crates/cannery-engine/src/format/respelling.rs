//! A JSON value as its column's serde type would write it today, with the members that the type has gained since.

use cannery_types::__private::Document;
use cannery_types::{ColumnDef, Value};

use super::parsing_cost;

/// The value is parsed three times, and written once.
const PASSES: usize = 4;

pub(crate) fn respelling_cost(value: &Value) -> usize {
    let length = value.as_json().map_or(0, |json| json.as_str().len());
    parsing_cost(length).saturating_mul(PASSES)
}

/// `None` if the column has no serde type, or that type would lose something of the value.
pub(crate) fn respelled(column: &ColumnDef, value: &Value) -> Option<Value> {
    respelled_within(column, value, true)
}

/// The same, if it differs only by further members. A null that is left out might be read as a default.
pub(crate) fn completed(column: &ColumnDef, value: &Value) -> Option<Value> {
    respelled_within(column, value, false)
}

fn respelled_within(column: &ColumnDef, value: &Value, may_drop_nulls: bool) -> Option<Value> {
    let respelled = column.respell?(value)?;
    if respelled.as_json()?.as_str() == value.as_json()?.as_str() {
        return Some(respelled);
    }
    let before = Document::parse(value.as_json()?.as_str())?;
    let after = Document::parse(respelled.as_json()?.as_str())?;
    let loses_nothing = before.root().is_within(after.root(), may_drop_nulls);
    loses_nothing.then_some(respelled)
}
