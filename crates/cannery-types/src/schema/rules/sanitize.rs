//! The built-in sanitizers. Each passes over a value of a type that it is not for.

use chrono::TimeZone;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Sanitize;
use crate::error::{DbmsError, DbmsResult};
use crate::value::wide::Wide;
use crate::value::{DataTypeSnapshot, DateTime, Text, Value};

const URL_RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

macro_rules! text_sanitizers {
    ($($(#[$doc:meta])* $name:ident |$text:ident| $changed:expr;)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy)]
        pub struct $name;

        impl Sanitize for $name {
            fn sanitize(&self, value: Value) -> DbmsResult<Value> {
                Ok(match value {
                    Value::Text(Text($text)) => $changed.into(),
                    other => other,
                })
            }
        }
    )*};
}

text_sanitizers! {
    /// Removes white space from both ends.
    TrimSanitizer |text| text.trim();
    /// Leaves one space between words, and none at the ends.
    CollapseWhitespaceSanitizer |text| text.split_whitespace().collect::<Vec<_>>().join(" ");
    /// Changes text to lower case.
    LowerCaseSanitizer |text| text.to_lowercase();
    /// Changes text to upper case.
    UpperCaseSanitizer |text| text.to_uppercase();
    /// Joins the words with hyphens, in lower case and without punctuation.
    SlugSanitizer |text| slug(&text);
    /// Percent-encodes all but letters, digits and `-._~`.
    UrlEncodingSanitizer |text| utf8_percent_encode(&text, URL_RESERVED).to_string();
    /// Changes empty text to NULL.
    NullIfEmptySanitizer |text| Some(text).filter(|text| !text.is_empty());
}

fn slug(text: &str) -> String {
    let lower = text.to_lowercase().replace(['\'', '\u{2019}'], "");
    lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

/// Rounds a decimal to this many places, halves to the even digit.
#[derive(Debug, Clone, Copy)]
pub struct RoundToScaleSanitizer(pub u32);

impl Sanitize for RoundToScaleSanitizer {
    fn sanitize(&self, value: Value) -> DbmsResult<Value> {
        Ok(match value {
            Value::Decimal(decimal) => decimal.0.round_dp(self.0).into(),
            other => other,
        })
    }
}

/// Moves an integer of any width into a range.
#[derive(Debug, Clone, Copy)]
pub struct ClampSanitizer {
    /// What a lesser value becomes.
    pub min: i64,
    /// What a greater value becomes.
    pub max: i64,
}

impl Sanitize for ClampSanitizer {
    fn sanitize(&self, value: Value) -> DbmsResult<Value> {
        clamp(value, self.min.into(), self.max.into())
    }
}

/// [`ClampSanitizer`] with bounds up to `u64::MAX`.
#[derive(Debug, Clone, Copy)]
pub struct ClampUnsignedSanitizer {
    /// What a lesser value becomes.
    pub min: u64,
    /// What a greater value becomes.
    pub max: u64,
}

impl Sanitize for ClampUnsignedSanitizer {
    fn sanitize(&self, value: Value) -> DbmsResult<Value> {
        clamp(value, self.min.into(), self.max.into())
    }
}

fn clamp(value: Value, min: i128, max: i128) -> DbmsResult<Value> {
    let mut number = value.as_integer();
    let data_type = match value {
        Value::Custom(ref custom) if let Some(wide) = Wide::of_value(custom) => {
            let is_negative = custom.encoded < Wide::of_i128(0);
            number = number.or(Some(if is_negative { i128::MIN } else { i128::MAX }));
            wide.data_type()
        }
        Value::Int8(_) => DataTypeSnapshot::Int8,
        Value::Int16(_) => DataTypeSnapshot::Int16,
        Value::Int32(_) => DataTypeSnapshot::Int32,
        Value::Int64(_) => DataTypeSnapshot::Int64,
        Value::Uint8(_) => DataTypeSnapshot::Uint8,
        Value::Uint16(_) => DataTypeSnapshot::Uint16,
        Value::Uint32(_) => DataTypeSnapshot::Uint32,
        Value::Uint64(_) => DataTypeSnapshot::Uint64,
        other => return Ok(other),
    };
    let clamped = number
        .filter(|_| min <= max)
        .and_then(|n| Value::from_integer(n.clamp(min, max), &data_type));
    clamped.ok_or_else(|| DbmsError::Sanitize(format!("no {data_type} is between {min} and {max}")))
}

/// Shows the same instant in UTC.
#[derive(Debug, Clone, Copy)]
pub struct UtcSanitizer;

impl Sanitize for UtcSanitizer {
    fn sanitize(&self, value: Value) -> DbmsResult<Value> {
        convert_time(value, |utc| utc.into())
    }
}

/// Shows the same instant in a zone of the IANA database, such as `"America/New_York"`.
#[derive(Debug, Clone, Copy)]
pub struct TimezoneSanitizer(pub &'static str);

impl Sanitize for TimezoneSanitizer {
    fn sanitize(&self, value: Value) -> DbmsResult<Value> {
        let zone: chrono_tz::Tz = self
            .0
            .parse()
            .map_err(|_| DbmsError::Sanitize(format!("no time zone is named {}", self.0)))?;
        convert_time(value, |utc| zone.from_utc_datetime(&utc.naive_utc()).into())
    }
}

fn convert_time(
    value: Value,
    convert: impl FnOnce(chrono::DateTime<chrono::Utc>) -> DateTime,
) -> DbmsResult<Value> {
    let Value::DateTime(time) = value else {
        return Ok(value);
    };
    let converted = time.try_into().ok().map(convert).filter(DateTime::is_valid);
    converted
        .map(Value::DateTime)
        .ok_or_else(|| DbmsError::Sanitize(format!("{time} is not a possible time")))
}
