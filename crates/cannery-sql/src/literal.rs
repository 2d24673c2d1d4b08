//! Literals and parameters, as values of the column that they meet.

use cannery_types::{DataTypeKind, DataTypeSnapshot as Type, Value};
use sqlparser::ast::{self, DataType, Expr, UnaryOperator};

use crate::error::{Result, error};
use crate::scope::{Scope, without_parentheses};

/// A value as the statement gives it.
pub(crate) enum Literal {
    /// Kept as digits, so that no type rounds it before its column is known.
    Number(String),
    Text(String),
    Typed(Value),
}

/// `None` if the expression is not a literal or a parameter.
pub(crate) fn bind(scope: &Scope<'_>, expr: &Expr) -> Result<Option<Literal>> {
    let parse = |text: &str, data_type| match Value::parse(text, &data_type) {
        Ok(value) => Ok(Literal::Typed(value)),
        Err(cause) => Err(error(scope.position(expr), cause.to_string())),
    };
    Ok(Some(match without_parentheses(expr) {
        Expr::Value(value) => match &value.value {
            ast::Value::Null => Literal::Typed(Value::Null),
            ast::Value::Boolean(truth) => Literal::Typed((*truth).into()),
            ast::Value::Number(digits, _) => Literal::Number(digits.clone()),
            ast::Value::SingleQuotedString(text) => Literal::Text(text.clone()),
            ast::Value::HexStringLiteral(digits) => parse(digits, Type::Blob)?,
            ast::Value::Placeholder(name) => {
                let index = name.trim_start_matches('?').parse::<usize>().ok();
                match index.and_then(|index| scope.parameters.get(index)) {
                    Some(value) => Literal::Typed(value.clone()),
                    None => return Ok(None),
                }
            }
            _ => return Ok(None),
        },
        Expr::TypedString(typed) => match (&typed.data_type, &typed.value.value) {
            (DataType::Date, ast::Value::SingleQuotedString(text)) => parse(text, Type::Date)?,
            (DataType::Timestamp(..), ast::Value::SingleQuotedString(text)) => {
                parse(text, Type::Datetime)?
            }
            _ => return Ok(None),
        },
        Expr::UnaryOp { op, expr } => match (op, bind(scope, expr)?) {
            (UnaryOperator::Plus, Some(number @ Literal::Number(_))) => number,
            (UnaryOperator::Minus, Some(Literal::Number(digits))) => {
                Literal::Number(match digits.strip_prefix('-') {
                    Some(positive) => positive.into(),
                    None => format!("-{digits}"),
                })
            }
            _ => return Ok(None),
        },
        _ => return Ok(None),
    }))
}

/// The value that `expr` gives to `name`, which holds `data_type`.
pub(crate) fn value(scope: &Scope<'_>, expr: &Expr, name: &str, data_type: &Type) -> Result<Value> {
    let Some(literal) = bind(scope, expr)? else {
        return Err(scope.misplaced(expr, "a value or ?"));
    };
    literal.convert(data_type).map_err(|cause| {
        let message = format!("'{name}' holds {data_type}: {cause}");
        error(scope.position(expr), message)
    })
}

/// The number after LIMIT or OFFSET.
pub(crate) fn count(scope: &Scope<'_>, expr: &Expr, clause: &str) -> Result<usize> {
    let Ok(Value::Uint64(count)) = value(scope, expr, clause, &Type::Uint64) else {
        let message = format!("{clause} takes a whole number, 0 or more");
        return Err(error(scope.position(expr), message));
    };
    Ok(usize::try_from(count.0).unwrap_or(usize::MAX))
}

pub(crate) fn is_numeric(data_type: &Type) -> bool {
    data_type.integer_range().is_some()
        || matches!(data_type, Type::Decimal | Type::Float32 | Type::Float64)
}

impl Literal {
    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Typed(Value::Null))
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

fn is_of_type(value: &Value, data_type: &Type) -> bool {
    let is_custom = matches!(DataTypeKind::from(data_type), DataTypeKind::Custom(_));
    value.as_custom().is_some() == is_custom && value.type_name() == data_type.to_string()
}

fn is_number(value: &Value) -> bool {
    value.as_integer().is_some()
        || matches!(
            value,
            Value::Decimal(_) | Value::Float32(_) | Value::Float64(_)
        )
}

/// Reads a number for a numeric column. What an integer column cannot hold becomes a decimal, which it can be compared with.
pub fn number(text: &str, data_type: &Type) -> Option<Value> {
    if let Ok(value) = Value::parse(text, data_type) {
        return Some(value);
    }
    if matches!(data_type, Type::Float32 | Type::Float64) {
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
    let value = Value::parse(whole, data_type);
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
