//! Literals and parameters, as values of the type that they meet.

use cannery_types::__private::Wide;
use cannery_types::{
    CustomDataTypeSnapshot, DataTypeKind, DataTypeSnapshot as Type, Value, WireSize,
};

/// A value as the statement gives it.
#[derive(Clone, PartialEq, Hash)]
pub(crate) enum Literal {
    /// Kept as digits, so that no type rounds it before its column is known.
    Number(String),
    Text(String),
    Typed(Value),
}

pub(crate) fn is_numeric(data_type: &Type) -> bool {
    is_exact(data_type) || is_float(data_type)
}

/// Whether it is a type of whole numbers, however wide.
pub fn is_integer(data_type: &Type) -> bool {
    data_type.integer_range().is_some() || Wide::of_type(data_type).is_some()
}

fn is_exact(data_type: &Type) -> bool {
    is_integer(data_type) || *data_type == Type::Decimal
}

fn is_float(data_type: &Type) -> bool {
    matches!(data_type, Type::Float32 | Type::Float64)
}

/// Whether their values compare with no conversion, which is all that a plain filter or join can do.
pub(crate) fn are_alike(a: &Type, b: &Type) -> bool {
    a == b || is_exact(a) && is_exact(b) || is_float(a) && is_float(b)
}

/// `None` for NULL.
pub(crate) fn type_of(value: &Value) -> Option<Type> {
    Some(match value {
        Value::Blob(_) => Type::Blob,
        Value::Boolean(_) => Type::Boolean,
        Value::Custom(custom) => Type::Custom(CustomDataTypeSnapshot {
            tag: custom.type_tag.clone(),
            wire_size: WireSize::LengthPrefixed,
        }),
        Value::Date(_) => Type::Date,
        Value::DateTime(_) => Type::Datetime,
        Value::Decimal(_) => Type::Decimal,
        Value::Float32(_) => Type::Float32,
        Value::Float64(_) => Type::Float64,
        Value::Int8(_) => Type::Int8,
        Value::Int16(_) => Type::Int16,
        Value::Int32(_) => Type::Int32,
        Value::Int64(_) => Type::Int64,
        Value::Json(_) => Type::Json,
        Value::Text(_) => Type::Text,
        Value::Uint8(_) => Type::Uint8,
        Value::Uint16(_) => Type::Uint16,
        Value::Uint32(_) => Type::Uint32,
        Value::Uint64(_) => Type::Uint64,
        Value::Uuid(_) => Type::Uuid,
        _ => return None,
    })
}

/// A number that meets no column. It is exact unless it has an exponent or too many digits.
pub(crate) fn plain_number(digits: &str) -> Option<Value> {
    if !digits.contains(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    let types: &[Type] = match digits.contains(['e', 'E']) {
        true => &[Type::Float64],
        false => &[Type::Int64, Type::Decimal, Type::Float64],
    };
    // `5.` is no integer.
    let fraction = if digits.ends_with('.') { "0" } else { "" };
    let digits = format!("{digits}{fraction}");
    types
        .iter()
        .find_map(|data_type| Value::parse(&digits, data_type).ok())
}

impl Literal {
    /// Its value where it meets no type. `None` for a number that is too large for any.
    pub(crate) fn plain(&self) -> Option<Value> {
        match self {
            Self::Number(digits) => plain_number(digits),
            Self::Text(text) => Some(text.as_str().into()),
            Self::Typed(value) => Some(value.clone()),
        }
    }

    /// An integer of over 64 bits, which by itself would be a decimal or a float.
    pub(crate) fn as_wide(&self) -> Option<Value> {
        let digits = match self {
            Self::Number(digits) | Self::Text(digits) => digits,
            Self::Typed(value) => &value.as_text()?.0,
        };
        let wide = Value::parse(digits, &Wide::Int.data_type()).ok();
        wide.filter(|_| digits.parse::<i64>().is_err())
    }

    pub(crate) fn convert(self, data_type: &Type) -> Result<Value, String> {
        let from_text = |text: &str| match is_numeric(data_type) {
            true => number(text, data_type)
                .ok_or_else(|| format!("'{text}' is not a number that it can meet")),
            false => Value::parse(text, data_type).map_err(|cause| cause.to_string()),
        };
        match (self, data_type) {
            (Self::Number(digits), Type::Boolean) if digits == "0" || digits == "1" => {
                Ok((digits == "1").into())
            }
            (Self::Number(_), Type::Boolean) => Err("write TRUE, FALSE, 1 or 0".into()),
            (Self::Number(digits), _) if is_numeric(data_type) => from_text(&digits),
            (Self::Number(_), _) => Err("a number does not fit; text goes in single quotes".into()),
            (Self::Text(_), Type::Blob) => Err("write bytes as X'00ff'".into()),
            (Self::Text(text), _) => from_text(&text),
            (Self::Typed(value), _) if value.is_null() || is_of_type(&value, data_type) => {
                Ok(value)
            }
            (Self::Typed(Value::Text(text)), _) => from_text(&text.0),
            (Self::Typed(Value::Date(date)), Type::Datetime) => Ok(Value::DateTime(date.into())),
            (Self::Typed(Value::Float32(float)), Type::Float64) => Ok(f64::from(float.0).into()),
            (Self::Typed(value), _) if is_numeric(data_type) && is_number(&value) => {
                from_text(&value.to_string())
            }
            (Self::Typed(value), _) => Err(format!(
                "a value of type {} does not fit",
                value.type_name()
            )),
        }
    }
}

pub(crate) fn is_of_type(value: &Value, data_type: &Type) -> bool {
    let is_custom = matches!(DataTypeKind::from(data_type), DataTypeKind::Custom(_));
    value.as_custom().is_some() == is_custom && value.type_name() == data_type.to_string()
}

fn is_number(value: &Value) -> bool {
    type_of(value).as_ref().is_some_and(is_numeric)
}

/// Reads a number for a numeric column. What an integer column cannot hold gets a type that it can be compared with.
pub fn number(text: &str, data_type: &Type) -> Option<Value> {
    if let Ok(value) = Value::parse(text, data_type) {
        return Some(value);
    }
    if is_float(data_type) {
        return None;
    }
    let plain = without_exponent(text)?;
    let whole = match plain.split_once('.') {
        Some((whole, fraction))
            if *data_type != Type::Decimal && fraction.bytes().all(|digit| digit == b'0') =>
        {
            whole
        }
        _ => &plain,
    };
    let mut value = Value::parse(whole, data_type);
    if Wide::of_type(data_type).is_some() {
        value = value.or_else(|_| Value::parse(whole, &Wide::Int.data_type()));
    }
    value.or_else(|_| Value::parse(&plain, &Type::Decimal)).ok()
}

fn without_exponent(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let point = isize::try_from(whole.len()).ok()? + isize::from(exponent.parse::<i8>().ok()?);
    Some(match usize::try_from(point) {
        Ok(0) | Err(_) => format!("{sign}0.{}{digits}", "0".repeat(point.unsigned_abs())),
        Ok(point) if point >= digits.len() => {
            format!("{sign}{digits}{}", "0".repeat(point - digits.len()))
        }
        Ok(point) => format!("{sign}{}.{}", &digits[..point], &digits[point..]),
    })
}
