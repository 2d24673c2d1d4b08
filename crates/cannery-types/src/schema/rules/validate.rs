//! The built-in validators.

use std::cmp::Ordering;

use num_bigint::BigInt;

use super::{Validate, codes};
use crate::error::{DbmsError, DbmsResult};
use crate::value::wide::Wide;
use crate::value::{DataTypeSnapshot, Value};

fn check_text(
    value: &Value,
    accepts: impl FnOnce(&str) -> bool,
    wanted: impl FnOnce() -> String,
) -> DbmsResult<()> {
    match value {
        Value::Null => Ok(()),
        Value::Text(text) if accepts(&text.0) => Ok(()),
        _ => Err(DbmsError::Validation(format!("must be {}", wanted()))),
    }
}

/// Text of at most this many characters.
#[derive(Debug, Clone, Copy)]
pub struct MaxStrlenValidator(pub usize);

impl Validate for MaxStrlenValidator {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        let fits = |text: &str| text.len() <= self.0 || text.chars().count() <= self.0;
        check_text(value, fits, || {
            format!("text of at most {} characters", self.0)
        })
    }
}

/// Text of at least this many characters.
#[derive(Debug, Clone, Copy)]
pub struct MinStrlenValidator(pub usize);

impl Validate for MinStrlenValidator {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        let fits = |text: &str| text.chars().count() >= self.0;
        let wanted = || format!("text of at least {} characters", self.0);
        check_text(value, fits, wanted)
    }
}

/// Text whose number of characters is between these two, inclusive.
#[derive(Debug, Clone, Copy)]
pub struct RangeStrlenValidator(pub usize, pub usize);

impl Validate for RangeStrlenValidator {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        let fits = |text: &str| (self.0..=self.1).contains(&text.chars().count());
        check_text(value, fits, || {
            format!("text of {} to {} characters", self.0, self.1)
        })
    }
}

/// A number from the first of these to the second, inclusive. They need not be of the column's own type.
#[derive(Debug, Clone, Copy)]
pub struct RangeValidator<T>(pub T, pub T);

impl<T: Clone + Into<Value>> Validate for RangeValidator<T> {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        let least: Value = self.0.clone().into();
        let most: Value = self.1.clone().into();
        let is_within = compare_numbers(value, &least).is_some_and(Ordering::is_ge)
            && compare_numbers(value, &most).is_some_and(Ordering::is_le);
        if is_within || value.is_null() {
            return Ok(());
        }
        Err(DbmsError::Validation(format!(
            "must be a number from {least} to {most}"
        )))
    }
}

/// `None` if either is no number. A bound is read by its digits, so that `0.1` is what the column would store for it.
fn compare_numbers(value: &Value, bound: &Value) -> Option<Ordering> {
    if let (Some(value), Some(bound)) = (value.as_integer(), bound.as_integer()) {
        return Some(value.cmp(&bound));
    }
    let digits = bound.to_string();
    match value {
        Value::Float32(float) => float.0.partial_cmp(&digits.parse().ok()?),
        Value::Float64(float) => float.0.partial_cmp(&digits.parse().ok()?),
        _ => {
            let (whole, fraction) = exactly(value)?;
            let Some(bound) = exactly(bound)
                .or_else(|| exactly(&Value::parse(&digits, &DataTypeSnapshot::Decimal).ok()?))
            else {
                // It is a float that no decimal holds.
                return value
                    .to_string()
                    .parse::<f64>()
                    .ok()?
                    .partial_cmp(&digits.parse().ok()?);
            };
            Some((whole, fraction).cmp(&bound))
        }
    }
}

/// An exact number's floor, and what it has beyond that.
fn exactly(number: &Value) -> Option<(BigInt, rust_decimal::Decimal)> {
    let whole = match number {
        Value::Decimal(decimal) => {
            let floor = decimal.0.floor();
            return Some((floor.mantissa().into(), decimal.0 - floor));
        }
        Value::Custom(custom) if Wide::of_value(custom).is_some() => Wide::as_big(&custom.encoded)?,
        other => other.as_integer()?.into(),
    };
    Some((whole, rust_decimal::Decimal::ZERO))
}

macro_rules! formats {
    ($($name:ident $wanted:literal $accepts:expr;)*) => {$(
        #[doc = concat!("Accepts ", $wanted, ".")]
        #[derive(Debug, Clone, Copy)]
        pub struct $name;

        impl Validate for $name {
            fn validate(&self, value: &Value) -> DbmsResult<()> {
                check_text(value, $accepts, || $wanted.into())
            }
        }
    )*};
}

formats! {
    EmailValidator "an email address" is_email;
    UrlValidator "an absolute URL" is_url;
    PhoneNumberValidator "a phone number of 7 to 15 digits" is_phone_number;
    MimeTypeValidator "a MIME type such as image/png" is_mime_type;
    RgbColorValidator "a colour such as #FF5733 or rgb(255, 87, 51)" is_rgb_color;
    CamelCaseValidator "camelCase" is_camel_case;
    KebabCaseValidator "kebab-case" |text| is_lower_words(text, '-');
    SnakeCaseValidator "snake_case" |text| is_lower_words(text, '_') && !text.starts_with(char::is_numeric);
    CountryIso639Validator "an ISO 639-1 language code such as en" |text| codes::is_listed(text, codes::LANGUAGES);
    CountryIso3166Validator "an ISO 3166-1 country code such as US" |text| codes::is_listed(text, codes::COUNTRIES);
}

fn is_email(text: &str) -> bool {
    let options = email_address::Options::default()
        .with_required_tld()
        .without_display_text()
        .without_domain_literal();
    email_address::EmailAddress::parse_with_options(text, options).is_ok()
}

fn is_url(text: &str) -> bool {
    fluent_uri::Iri::parse(text).is_ok_and(|url| match url.authority() {
        Some(authority) => !authority.host().is_empty() || url.scheme().as_str() == "file",
        None => {
            matches!(url.scheme().as_str(), "mailto" | "tel" | "urn" | "data")
                && !url.path().is_empty()
        }
    })
}

fn is_phone_number(text: &str) -> bool {
    let number = text.strip_prefix('+').unwrap_or(text);
    let brackets: String = number.matches(['(', ')']).collect();
    number
        .chars()
        .all(|c| c.is_ascii_digit() || " -.()".contains(c))
        && matches!(brackets.as_str(), "" | "()")
        && number.ends_with(|c: char| c.is_ascii_digit())
        && (7..=15).contains(&number.bytes().filter(u8::is_ascii_digit).count())
}

fn is_mime_type(text: &str) -> bool {
    let named = |part: mime::Name<'_>| {
        part.as_str()
            .starts_with(|c: char| c.is_ascii_alphanumeric())
    };
    text.parse::<mime::Mime>()
        .is_ok_and(|mime| named(mime.type_()) && named(mime.subtype()))
}

fn is_rgb_color(text: &str) -> bool {
    if let Some(digits) = text.strip_prefix('#') {
        return matches!(digits.len(), 3 | 6)
            && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    }
    let Some(channels) = text
        .strip_prefix("rgb(")
        .and_then(|rest| rest.strip_suffix(')'))
    else {
        return false;
    };
    let is_channel = |channel: &str| !channel.contains('+') && channel.trim().parse::<u8>().is_ok();
    channels.split(',').count() == 3 && channels.split(',').all(is_channel)
}

fn is_camel_case(text: &str) -> bool {
    text.starts_with(char::is_lowercase) && text.chars().all(char::is_alphanumeric)
}

/// A letter with no lower case counts as lower, so that every slug passes.
fn is_lower_words(text: &str, separator: char) -> bool {
    let is_lower = |c: char| c.is_alphanumeric() && c.to_lowercase().eq([c]);
    text.split(separator)
        .all(|word| !word.is_empty() && word.chars().all(is_lower))
}
