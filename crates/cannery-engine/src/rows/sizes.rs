//! What values count for against the budget.

use cannery_types::Value;

/// A value's variant number, or its `opt`.
const TAG_BYTES: usize = 2;
const LENGTH_BYTES: usize = 3;

/// At least the bytes that a value takes in a Candid reply.
pub(crate) fn reply_size(value: &Value) -> usize {
    let own = match value {
        Value::Text(text) => LENGTH_BYTES + text.0.len(),
        Value::Blob(blob) => LENGTH_BYTES + blob.0.len(),
        Value::Json(json) => LENGTH_BYTES + json.as_str().len(),
        Value::Custom(custom) => {
            3 * LENGTH_BYTES + custom.encoded.len() + custom.type_tag.len() + custom.display.len()
        }
        Value::Decimal(_) => 32,
        Value::Uuid(_) | Value::DateTime(_) => 17,
        Value::Null | Value::Boolean(_) | Value::Int8(_) | Value::Uint8(_) => size_of::<u8>(),
        Value::Int64(_) | Value::Uint64(_) | Value::Float64(_) => size_of::<u64>(),
        _ => size_of::<u32>(),
    };
    TAG_BYTES + own
}

pub(crate) fn heap_size(values: &[Value]) -> usize {
    size_of_val(values) + values.iter().map(reply_size).sum::<usize>()
}
