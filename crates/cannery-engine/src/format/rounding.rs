//! Where format 1's key for a JSON document, which rounds its numbers to floats, differs from the exact one.

use cannery_types::__private::{Document, Rounding};
use cannery_types::Value;

use super::{Cell, key};

/// The first format whose JSON keys are exact.
pub(crate) const EXACT_KEYS_FORMAT: u32 = 2;

/// The order key that format 1 has for a document, if that is not its exact one.
pub(crate) fn rounded_key(value: &Value) -> Option<Vec<u8>> {
    let text = value.as_json()?.as_str();
    if !Document::may_be_rounded(text) {
        return None;
    }
    let document = Document::parse(text)?;
    let rounded = document.root().order_key(Rounding::ToFloat);
    (rounded != document.root().order_key(Rounding::Exact)).then_some(rounded)
}

/// The key that format 1 has for these columns of a row.
pub(crate) fn rounded_key_in(columns: &[usize], row: &[Value]) -> Vec<u8> {
    let mut out = Vec::new();
    for column in columns {
        write_rounded(&row[*column], &mut out);
    }
    out
}

pub(crate) fn write_rounded(value: &Value, out: &mut Vec<u8>) {
    match rounded_key(value) {
        Some(rounded) => key::write(Cell::Bytes(&rounded), out),
        None => key::write(Cell::of(value), out),
    }
}
