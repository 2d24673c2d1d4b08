//! From a value to its key.

use cannery_types::__private::{float_order_bits, folded};
use cannery_types::{Json, Value};

use super::*;
use crate::format::{Cell, Kind};

const USUAL_KEY_BYTES: usize = 32;
const USUAL_ENTRY_BYTES: usize = 64;

#[inline]
pub(crate) fn write(cell: Cell<'_>, out: &mut Vec<u8>) {
    match cell {
        Cell::Int(integer) => write_integer(integer, out),
        other => write_other(&other, out),
    }
}

pub(crate) fn of(value: &Value) -> Vec<u8> {
    let mut key = Vec::with_capacity(USUAL_KEY_BYTES);
    write(Cell::of(value), &mut key);
    key
}

/// The keys of a row's values in these columns, end to end. `kinds` has that of each of its columns.
pub(crate) fn of_columns(columns: &[usize], kinds: &[Kind], row: &[Value]) -> Vec<u8> {
    let mut key = Vec::with_capacity(USUAL_ENTRY_BYTES);
    for column in columns {
        write(Cell::of(&row[*column]).collated(kinds[*column]), &mut key);
    }
    key
}

fn write_other(cell: &Cell<'_>, out: &mut Vec<u8>) {
    match *cell {
        Cell::Null => out.push(NULL),
        Cell::Int(integer) => write_integer(integer, out),
        Cell::Date(date) => {
            let year = i128::from(date.year) << YEAR_SHIFT;
            let month = i128::from(date.month) << MONTH_SHIFT;
            write_integer(year | month | i128::from(date.day), out);
        }
        Cell::Time(time) => write_integer(time.timestamp_micros().into(), out),
        Cell::Float(float) => {
            out.push(PRESENT);
            out.extend(float_order_bits(float).to_be_bytes());
        }
        Cell::Decimal(decimal) => {
            let unit = 10_i128.pow(decimal.scale());
            let whole = decimal.mantissa().div_euclid(unit);
            let fraction = decimal.mantissa().rem_euclid(unit);
            let padding = 10_i128.pow(FRACTION_DIGITS - decimal.scale());
            write_integer(whole, out);
            write_integer(fraction * padding, out);
        }
        Cell::Bytes(bytes) => write_bytes(bytes, out),
        Cell::Wide(key) => out.extend_from_slice(key),
        Cell::Folded(text) => write_bytes(folded(&String::from_utf8_lossy(text)).as_bytes(), out),
        Cell::Json(text) => {
            let json = Json::from_stored(String::from_utf8_lossy(text).into_owned());
            write_bytes(&json.order_key(), out);
        }
    }
}

fn write_integer(integer: i128, out: &mut Vec<u8>) {
    if let Ok(small) = u32::try_from(integer) {
        // The common case, with no loop: write the longest form, then cut it.
        let length = (u32::BITS + 7 - small.leading_zeros()) / 8;
        let [a, b, c, d] = small.wrapping_shl(u32::BITS - 8 * length).to_be_bytes();
        out.extend_from_slice(&[ZERO + length as u8, a, b, c, d]);
        out.truncate(out.len() - size_of::<u32>() + length as usize);
        return;
    }
    let magnitude = if integer < 0 { !integer } else { integer };
    let length = (i128::BITS + 7 - magnitude.leading_zeros()) as u8 / 8;
    let tag = if integer < 0 {
        MINUS_ONE - length
    } else {
        ZERO + length
    };
    out.push(tag);
    out.extend_from_slice(&integer.to_be_bytes()[size_of::<i128>() - usize::from(length)..]);
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    out.reserve(bytes.len() + 2);
    out.push(PRESENT);
    if needs_escapes(bytes) {
        for byte in bytes {
            match *byte {
                END | ESCAPE => out.extend([ESCAPE, byte + 1]),
                _ => out.push(*byte),
            }
        }
    } else {
        out.extend_from_slice(bytes);
    }
    out.push(END);
}

/// Whether any byte is 0 or 1, eight at a time.
fn needs_escapes(bytes: &[u8]) -> bool {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    const HIGH_BITS: u64 = 0x80 * ONES;
    let has_low_byte = |bytes: &[u8; 8]| {
        let word = u64::from_le_bytes(*bytes);
        word.wrapping_sub(2 * ONES) & !word & HIGH_BITS != 0
    };
    let (words, rest) = bytes.as_chunks::<8>();
    words.iter().any(has_low_byte) || rest.iter().any(|byte| *byte <= ESCAPE)
}
