//! Integers of more than 64 bits: `u128`, `i128`, `Nat` and `Int`.
//!
//! A reply can gain no variant, so they travel as custom values. All four have the bytes of an integer's key, which sort
//! as the numbers do: `80` plus a length, or for a negative number `7F` less it, and then that many bytes of the two's
//! complement, big-endian.

use std::borrow::Cow;

use num_bigint::{BigInt, Sign};

use super::structure::Structure;
use super::{
    CustomDataTypeSnapshot, CustomValue, DataSize, DataTypeSnapshot, DecodeError, Encode,
    MemoryResult, Value, WireSize,
};
use crate::linked;

/// A `Nat` is below 2^512, and so is the size of an `Int`.
const MAX_BYTES: usize = 64;
const MAX_DIGITS: usize = 155;
const RADIX: u32 = 10;
const ZERO: u8 = 0x80;
const MINUS_ONE: u8 = ZERO - 1;
/// Stands for a number past the limit. No type holds it.
const TOO_LARGE: [u8; 1] = [0xff];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wide {
    U128,
    I128,
    Nat,
    Int,
}

const WIDE: [(Wide, &str); 4] = [
    (Wide::U128, "cannery:u128"),
    (Wide::I128, "cannery:i128"),
    (Wide::Nat, "cannery:Nat"),
    (Wide::Int, "cannery:Int"),
];

/// Whether it is negative, and its bytes, if they are as few as can be.
fn split(encoded: &[u8]) -> Option<(bool, &[u8])> {
    let (first, bytes) = encoded.split_first()?;
    let is_negative = *first < ZERO;
    let (length, padding) = if is_negative {
        (MINUS_ONE - first, u8::MAX)
    } else {
        (first - ZERO, 0)
    };
    let is_shortest = bytes.len() == usize::from(length) && bytes.first() != Some(&padding);
    (is_shortest && bytes.len() <= MAX_BYTES).then_some((is_negative, bytes))
}

fn join(is_negative: bool, mut bytes: &[u8]) -> Vec<u8> {
    let padding = if is_negative { u8::MAX } else { 0 };
    while bytes.first() == Some(&padding) {
        bytes = &bytes[1..];
    }
    if bytes.len() > MAX_BYTES {
        return TOO_LARGE.into();
    }
    let first = if is_negative {
        MINUS_ONE - bytes.len() as u8
    } else {
        ZERO + bytes.len() as u8
    };
    [&[first], bytes].concat()
}

/// Whether it is negative, and its lowest 128 bits, if it has no more.
fn low_bits(encoded: &[u8]) -> Option<(bool, u128)> {
    let (is_negative, bytes) = split(encoded)?;
    let mut all = [if is_negative { u8::MAX } else { 0 }; size_of::<u128>()];
    let start = all.len().checked_sub(bytes.len())?;
    all[start..].copy_from_slice(bytes);
    Some((is_negative, u128::from_be_bytes(all)))
}

impl Wide {
    #[inline(never)]
    pub fn of_tag(tag: &str) -> Option<Self> {
        let (wide, _) = WIDE.iter().find(|(_, own)| *own == tag)?;
        Some(*wide)
    }

    #[inline]
    pub fn of_type(data_type: &DataTypeSnapshot) -> Option<Self> {
        match data_type {
            DataTypeSnapshot::Custom(custom) => Self::of_tag(&custom.tag),
            _ => None,
        }
    }

    /// `None` also if its bytes are no number of that type.
    pub fn of_value(value: &CustomValue) -> Option<Self> {
        Self::of_tag(&value.type_tag).filter(|wide| wide.holds(&value.encoded))
    }

    fn tag(self) -> &'static str {
        WIDE[self as usize].1
    }

    pub fn data_type(self) -> DataTypeSnapshot {
        DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
            tag: self.tag().into(),
            wire_size: WireSize::LengthPrefixed,
        })
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::I128 | Self::Int)
    }

    pub fn holds(self, encoded: &[u8]) -> bool {
        match self {
            Self::U128 => Self::as_u128(encoded).is_some(),
            Self::I128 => Self::as_i128(encoded).is_some(),
            Self::Nat => matches!(split(encoded), Some((false, _))),
            Self::Int => split(encoded).is_some(),
        }
    }

    /// Whether it has every value of another type.
    pub fn covers(self, other: &DataTypeSnapshot) -> bool {
        if let Some((least, _)) = other.integer_range() {
            return least == 0 || self.is_signed();
        }
        matches!(
            (self, Self::of_type(other)),
            (Self::Int, Some(_)) | (Self::Nat, Some(Self::U128))
        )
    }

    /// With no display text. It may be one that the type does not hold, for the database to refuse.
    pub(crate) fn unchecked(self, encoded: Vec<u8>) -> Value {
        Value::Custom(CustomValue {
            type_tag: self.tag().into(),
            encoded,
            display: String::new(),
        })
    }

    pub fn value(self, encoded: Vec<u8>) -> Option<Value> {
        self.holds(&encoded).then(|| self.unchecked(encoded))
    }

    pub fn of_i128(integer: i128) -> Vec<u8> {
        join(integer < 0, &integer.to_be_bytes())
    }

    pub(crate) fn of_u128(integer: u128) -> Vec<u8> {
        join(false, &integer.to_be_bytes())
    }

    pub fn of_big(integer: &BigInt) -> Vec<u8> {
        join(integer.sign() == Sign::Minus, &integer.to_signed_bytes_be())
    }

    pub fn as_i128(encoded: &[u8]) -> Option<i128> {
        let (is_negative, bits) = low_bits(encoded)?;
        Some(bits.cast_signed()).filter(|integer| (*integer < 0) == is_negative)
    }

    pub(crate) fn as_u128(encoded: &[u8]) -> Option<u128> {
        let (is_negative, bits) = low_bits(encoded)?;
        (!is_negative).then_some(bits)
    }

    #[inline(always)]
    pub fn as_big(encoded: &[u8]) -> Option<BigInt> {
        if !linked::wide_integers::is_linked() {
            return None;
        }
        let (is_negative, bytes) = split(encoded)?;
        let sign = if is_negative { u8::MAX } else { 0 };
        Some(BigInt::from_signed_bytes_be(&[&[sign], bytes].concat()))
    }

    /// These two need no arithmetic to be linked, since a caller may meet a type that it was not built with.
    pub(crate) fn text_of(encoded: &[u8]) -> Option<String> {
        let (is_negative, bytes) = split(encoded)?;
        let mut size = [&[if is_negative { u8::MAX } else { 0 }], bytes].concat();
        if is_negative {
            negate(&mut size);
        }
        let mut text = String::new();
        while text.is_empty() || size.iter().any(|byte| *byte != 0) {
            let mut rest = 0;
            for byte in &mut size {
                let part = rest << u8::BITS | u32::from(*byte);
                *byte = (part / RADIX) as u8;
                rest = part % RADIX;
            }
            text.insert(0, char::from_digit(rest, RADIX)?);
        }
        if is_negative {
            text.insert(0, '-');
        }
        Some(text)
    }

    /// Takes decimal digits, perhaps after a sign.
    pub(crate) fn parse(self, text: &str) -> Option<Vec<u8>> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        if digits.is_empty() || digits.len() > MAX_DIGITS {
            return None;
        }
        let mut bytes = [0; MAX_BYTES + 1];
        for digit in digits.chars() {
            let mut carry = digit.to_digit(RADIX)?;
            for byte in bytes.iter_mut().rev() {
                carry += u32::from(*byte) * RADIX;
                *byte = carry as u8;
                carry >>= u8::BITS;
            }
        }
        let is_negative = text.starts_with('-') && bytes.iter().any(|byte| *byte != 0);
        if is_negative {
            negate(&mut bytes);
        }
        Some(join(is_negative, &bytes)).filter(|encoded| self.holds(encoded))
    }
}

/// In two's complement.
fn negate(bytes: &mut [u8]) {
    let mut carry = true;
    for byte in bytes.iter_mut().rev() {
        (*byte, carry) = (!*byte).overflowing_add(carry.into());
    }
}

/// The bytes of the number that `data` starts with.
fn first_number(data: &[u8]) -> &[u8] {
    let length = match data.first() {
        Some(first @ ZERO..) => first - ZERO,
        Some(first) => MINUS_ONE - first,
        None => 0,
    };
    data.get(..=usize::from(length)).unwrap_or_default()
}

/// A Rust type whose values are wide integers.
pub trait WideInteger: Encode + Sized {
    const WIDE: Wide;
}

macro_rules! wide_integers {
    ($($(#[$attribute:meta])* $name:ty as $wide:ident, |$number:ident| $encode:expr, |$bytes:ident| $decode:expr;)*) => {$(
        $(#[$attribute])*
        impl WideInteger for $name {
            const WIDE: Wide = Wide::$wide;
        }

        $(#[$attribute])*
        impl Encode for $name {
            const SIZE: DataSize = DataSize::Dynamic;
            const KEEPS_ORDER: bool = true;

            fn encode(&self) -> Cow<'_, [u8]> {
                let $number = self;
                $encode.into()
            }

            fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
                linked::wide_integers::link();
                let $bytes = first_number(&data);
                let unreadable = || DecodeError::TryFromSliceError(concat!("no ", stringify!($name)).into());
                Ok($decode.ok_or_else(unreadable)?)
            }

            fn __structure(out: &mut Structure) {
                out.kind(Wide::$wide.tag());
            }
        }

        $(#[$attribute])*
        impl From<$name> for Value {
            fn from(number: $name) -> Self {
                linked::wide_integers::link();
                Wide::$wide.unchecked(Encode::encode(&number).into_owned())
            }
        }
    )*};
}

wide_integers! {
    u128 as U128, |number| Wide::of_u128(*number), |bytes| Wide::as_u128(bytes);
    i128 as I128, |number| Wide::of_i128(*number), |bytes| Wide::as_i128(bytes);
    #[cfg(feature = "candid")]
    candid::Nat as Nat, |number| join(false, &number.0.to_bytes_be()),
        |bytes| Wide::as_big(bytes).and_then(|integer| integer.to_biguint()).map(Self);
    #[cfg(feature = "candid")]
    candid::Int as Int, |number| Wide::of_big(&number.0), |bytes| Wide::as_big(bytes).map(Self);
}
