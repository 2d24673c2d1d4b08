//! Sets of values in words.

use cannery_types::__private::Wide;
use cannery_types::{ColumnDef, Value};

use super::words::quote;
use crate::error::excerpt;
use crate::format::key::{self, AFTER, NULL, PRESENT};
use crate::format::{Cell, KeyRange, KeySet, Kind};

const RANGES_SHOWN: usize = 6;

pub(super) fn describe_set(label: &str, definition: &ColumnDef, set: &KeySet) -> String {
    let ranges = match set.ranges() {
        [] => return "FALSE".into(),
        [only] => return describe_range(label, definition, only),
        several => several,
    };
    let is_list = !set.has_null() && ranges.iter().all(KeyRange::is_point);
    let mut shown = Vec::new();
    for range in ranges.iter().take(RANGES_SHOWN) {
        if is_list {
            shown.push(describe_bound(definition, &range.low).0);
        } else {
            shown.push(describe_range(label, definition, range));
        }
    }
    let more = match ranges.len() - shown.len() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    if is_list {
        return format!("{label} IN ({}{more})", shown.join(", "));
    }
    format!("({}{more})", shown.join(" OR "))
}

fn describe_range(label: &str, column: &ColumnDef, range: &KeyRange) -> String {
    let (low, is_after_low) = describe_bound(column, &range.low);
    let (high, is_after_high) = describe_bound(column, &range.high);
    let above = if is_after_low { ">" } else { ">=" };
    let below = if is_after_high { "<=" } else { "<" };
    match (&range.low[..], &range.high[..]) {
        ([NULL], _) => format!("{label} IS NULL"),
        ([PRESENT], [AFTER]) => format!("{label} IS NOT NULL"),
        _ if range.is_point() => format!("{label} = {low}"),
        ([PRESENT], _) => format!("{label} {below} {high}"),
        (_, [AFTER]) => format!("{label} {above} {low}"),
        _ if is_text_prefix(column, range) => format!("{label} starts with {low}"),
        _ => format!("{label} {above} {low} AND {label} {below} {high}"),
    }
}

fn is_text_prefix(column: &ColumnDef, range: &KeyRange) -> bool {
    Kind::of(&column.data_type) == Kind::Text
        && key::read_bytes(&range.high) == key::after(&key::read_bytes(&range.low))
}

/// A bound's value, and whether the bound lies just after it.
fn describe_bound(column: &ColumnDef, mut bound: &[u8]) -> (String, bool) {
    let kind = Kind::of(&column.data_type);
    let mut own = key::split(kind, &mut bound).unwrap_or_default();
    let text = match kind {
        // A bound may lie outside its column's range, or end a prefix with a byte that no text has.
        _ if kind.is_integer() || kind == Kind::Wide => match Wide::as_i128(own) {
            Some(integer) => integer.to_string(),
            None => {
                Value::to_text(&Wide::Int.value(own.into()).unwrap_or_default()).unwrap_or_default()
            }
        },
        Kind::Text => quote(&String::from_utf8_lossy(&key::read_bytes(own))),
        _ => {
            let mut value = key::read(&column.data_type, &mut own).unwrap_or(Value::Null);
            Cell::describe(&mut value, column);
            excerpt(&value.to_string())
        }
    };
    (text, !bound.is_empty())
}
