//! The order key of a JSON number, exact for any number of digits.
//!
//! ```text
//! nearest float (8), distance (2), and only if those two do not say it all: MORE, exponent (8), digits, 0
//! ```
//!
//! A float stands for its shortest spelling, and the distance is -1 for a number just below that. Among 64-bit
//! integers it is instead how far the number's floor is from the float. Keys are stored, so none of this can change.

use std::cmp::Ordering;

use crate::value::float_order::float_order_bits;

/// Above every byte that can follow a number in a document's key.
const MORE: u8 = 8;
const END_OF_DIGITS: u8 = 0;
const DISTANCE_BIAS: i128 = 0x8000;
const EXPONENT_BIAS: u64 = 1 << 63;

/// From 2^53, where floats begin to skip integers, to 2^64.
const WIDE_INTEGERS: std::ops::RangeInclusive<f64> =
    9_007_199_254_740_992.0..=18_446_744_073_709_551_616.0;
/// A number of no more digits is the shortest spelling of its float, unless that is subnormal.
pub(super) const SAFE_DIGITS: usize = 15;

/// The number 0.`digits` × 10^`exponent`. The digits have no zero at either end, and zero has none.
#[derive(PartialEq)]
struct Exact {
    is_negative: bool,
    exponent: i64,
    digits: Vec<u8>,
}

impl Exact {
    fn parse(literal: &str) -> Self {
        let (mantissa, power) = literal.split_once(['e', 'E']).unwrap_or((literal, "0"));
        let farthest = if power.starts_with('-') {
            i64::MIN
        } else {
            i64::MAX
        };
        let mut exponent: i64 = power.parse().unwrap_or(farthest);
        let mut digits = Vec::with_capacity(mantissa.len());
        let mut is_in_fraction = false;
        for byte in mantissa.bytes() {
            match byte {
                b'-' => {}
                b'.' => is_in_fraction = true,
                b'0' if digits.is_empty() => {
                    exponent = exponent.saturating_sub(is_in_fraction.into())
                }
                digit => {
                    digits.push(digit);
                    exponent = exponent.saturating_add((!is_in_fraction).into());
                }
            }
        }
        while digits.last() == Some(&b'0') {
            digits.pop();
        }
        Self {
            is_negative: mantissa.starts_with('-') && !digits.is_empty(),
            exponent: if digits.is_empty() {
                i64::MIN
            } else {
                exponent
            },
            digits,
        }
    }

    /// For a number among the [`WIDE_INTEGERS`]: its floor, and whether that is all of it.
    fn floor(&self) -> (i128, bool) {
        let whole_digits = self.exponent as usize;
        let mut whole = 0;
        for place in 0..whole_digits {
            let digit = self.digits.get(place).map_or(0, |digit| digit - b'0');
            whole = 10 * whole + i128::from(digit);
        }
        let is_whole = self.digits.len() <= whole_digits;
        if self.is_negative {
            (-whole - i128::from(!is_whole), is_whole)
        } else {
            (whole, is_whole)
        }
    }

    fn compare_with_shortest_spelling(&self, nearest: f64) -> Ordering {
        if self.digits.len() <= SAFE_DIGITS && nearest.is_normal() {
            return Ordering::Equal;
        }
        let shortest = Self::parse(&shortest_spelling(nearest));
        let by_size = (self.exponent, &self.digits).cmp(&(shortest.exponent, &shortest.digits));
        if self.is_negative {
            by_size.reverse()
        } else {
            by_size
        }
    }

    fn write(&self, key: &mut Vec<u8>) {
        key.push(MORE);
        let start = key.len();
        key.extend((self.exponent as u64 ^ EXPONENT_BIAS).to_be_bytes());
        key.extend(&self.digits);
        key.push(END_OF_DIGITS);
        if self.is_negative {
            for byte in &mut key[start..] {
                *byte = !*byte;
            }
        }
    }
}

fn shortest_spelling(float: f64) -> String {
    serde_json::Value::from(float).to_string()
}

pub(super) fn nearest_float(literal: &str) -> f64 {
    let nearest: Option<f64> = serde_json::from_str(literal).ok();
    nearest.unwrap_or_default()
}

fn write_start(nearest: f64, distance: i128, key: &mut Vec<u8>) {
    key.extend(float_order_bits(nearest).to_be_bytes());
    key.extend(((distance + DISTANCE_BIAS) as u16).to_be_bytes());
}

pub(super) fn write_exact(literal: &str, key: &mut Vec<u8>) {
    let nearest = nearest_float(literal);
    let exact = Exact::parse(literal);
    let (distance, says_it_all) = if WIDE_INTEGERS.contains(&nearest.abs()) {
        let (floor, is_whole) = exact.floor();
        (floor - nearest as i128, is_whole)
    } else {
        let side = exact.compare_with_shortest_spelling(nearest);
        (-i128::from(side.is_lt()), side.is_eq())
    };
    write_start(nearest, distance, key);
    if !says_it_all {
        exact.write(key);
    }
}

/// As format 1 has it: exact only for what is spelled as a 64-bit integer.
pub(super) fn write_rounded(literal: &str, key: &mut Vec<u8>) {
    let nearest = nearest_float(literal);
    let distance = match literal.parse::<i128>() {
        Ok(integer) if (i128::from(i64::MIN)..=i128::from(u64::MAX)).contains(&integer) => {
            integer - nearest as i128
        }
        _ => 0,
    };
    write_start(nearest, distance, key);
}

/// Takes a number off the front of `key`, and spells it.
pub(super) fn read(key: &mut &[u8]) -> Option<String> {
    let bits = u64::from_be_bytes(key.split_off(..8)?.try_into().ok()?);
    let is_negative_float = bits >> 63 == 0;
    let nearest = f64::from_bits(if is_negative_float {
        !bits
    } else {
        bits ^ 1 << 63
    });
    let biased = u16::from_be_bytes(key.split_off(..2)?.try_into().ok()?);
    let distance = i128::from(biased) - DISTANCE_BIAS;
    if key.first() == Some(&MORE) {
        key.split_off_first();
        return read_digits(key, is_negative_float || nearest == 0.0 && distance < 0);
    }
    if nearest.fract() == 0.0 && nearest.abs() <= *WIDE_INTEGERS.end() {
        return Some((nearest as i128 + distance).to_string());
    }
    nearest.is_finite().then(|| shortest_spelling(nearest))
}

fn read_digits(key: &mut &[u8], is_negative: bool) -> Option<String> {
    let biased = u64::from_be_bytes(key.split_off(..8)?.try_into().ok()?);
    let exponent = (if is_negative { !biased } else { biased } ^ EXPONENT_BIAS) as i64;
    let mut text = String::from(if is_negative { "-0." } else { "0." });
    loop {
        let byte = *key.split_off_first()?;
        match if is_negative { !byte } else { byte } {
            END_OF_DIGITS => return Some(format!("{text}e{exponent}")),
            digit @ b'0'..=b'9' => text.push(digit.into()),
            _ => return None,
        }
    }
}
