//! Exact decimal numbers.

use std::str::FromStr;

use rust_decimal::prelude::FromPrimitive;

use super::{displays_inner, wraps};
use crate::value::DecodeError;

/// An exact number of up to 28 digits. It keeps its scale, and 1.0 equals 1.00.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal(pub rust_decimal::Decimal);

wraps!(Decimal, rust_decimal::Decimal);
displays_inner!(Decimal);
crate::codec::serde_as_text!(Decimal);

impl Decimal {
    /// `None` for a float that is too large, or so small that it would become zero.
    pub(crate) fn from_float_in_range(float: f64) -> Option<Self> {
        let decimal = rust_decimal::Decimal::from_f64(float)?;
        let has_vanished = decimal.is_zero() && float != 0.0;
        (!has_vanished).then_some(Self(decimal))
    }
}

impl FromStr for Decimal {
    type Err = DecodeError;

    /// Refuses a number that would have to be rounded.
    fn from_str(text: &str) -> Result<Self, DecodeError> {
        rust_decimal::Decimal::from_str_exact(text)
            .map(Self)
            .map_err(|_| {
                DecodeError::TryFromSliceError("not a decimal number of at most 28 digits".into())
            })
    }
}

impl From<f64> for Decimal {
    /// Like an `as` cast: a float out of range gives the nearest end of the range, and NaN gives zero.
    /// A typed statement that is given the float itself refuses those instead.
    fn from(float: f64) -> Self {
        Self(match rust_decimal::Decimal::from_f64(float) {
            Some(decimal) => decimal,
            None if float > 0.0 => rust_decimal::Decimal::MAX,
            None if float < 0.0 => rust_decimal::Decimal::MIN,
            None => rust_decimal::Decimal::ZERO,
        })
    }
}
