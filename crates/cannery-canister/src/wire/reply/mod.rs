//! The replies that are not a table's records.

mod described;
mod groups;
mod outcomes;

use cannery_types::__private::wire::{Type, VEC};
use cannery_types::Value;

pub(crate) use self::described::described;
pub(crate) use self::groups::groups;
pub(crate) use self::outcomes::outcomes;
use super::encoder::Encoder;
use super::trailer;
use super::variants::Variants;

/// `variant { Ok }`.
pub(crate) fn unit() -> Vec<u8> {
    b"DIDL\x01\x6b\x01\xbc\x8a\x01\x7f\x01\x00\x00".to_vec()
}

/// `variant { Ok : nat64 }`.
pub(crate) fn count(count: u64) -> Vec<u8> {
    let start = b"DIDL\x01\x6b\x01\xbc\x8a\x01\x78\x01\x00\x00";
    [&start[..], &count.to_le_bytes()].concat()
}

/// `nat64`.
pub(crate) fn bare_number(number: u64) -> Vec<u8> {
    [&b"DIDL\x00\x01\x78"[..], &number.to_le_bytes()].concat()
}

pub(crate) fn values(values: &[Value]) -> Vec<u8> {
    let mut encoder = Encoder::new();
    let mut variants = Variants::default();
    variants.add_values(values);
    let value = variants.declare(&mut encoder);
    let row = encoder.wrapper(VEC, value);
    encoder.start_ok(row);
    variants.values(&mut encoder, values);
    trailer::finish(encoder)
}

fn declare_rows(encoder: &mut Encoder, cell: Type) -> Type {
    let row = encoder.wrapper(VEC, cell);
    encoder.wrapper(VEC, row)
}

pub(crate) fn value_rows(rows: &[Vec<Value>]) -> Vec<u8> {
    let mut encoder = Encoder::new();
    let mut variants = Variants::default();
    variants.add_rows(rows);
    let value = variants.declare(&mut encoder);
    let ty = declare_rows(&mut encoder, value);
    encoder.start_ok(ty);
    variants.rows(&mut encoder, rows);
    trailer::finish(encoder)
}
