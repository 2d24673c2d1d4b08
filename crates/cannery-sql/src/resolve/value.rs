//! Literals and parameters, and how they take the type of what they meet.

use cannery_types::__private::{Type, Wide};
use cannery_types::{ColumnSnapshot, DataTypeSnapshot as Data, Value};
use sqlparser::ast::{self, DataType, Expr, UnaryOperator};
use sqlparser::tokenizer::Location;

use super::Context;
use crate::error::{Result, error};
use crate::literal::{Literal, is_integer, is_of_type, plain_number};
use crate::syntax::without_parentheses;
use crate::tree::{Kind, Term};

impl Context<'_> {
    /// `None` if the expression is not a literal or a parameter.
    pub(super) fn literal(&self, expr: &Expr) -> Result<Option<Literal>> {
        let parse = |text: &str, data_type| match Value::parse(text, &data_type) {
            Ok(value) => Ok(Literal::Typed(value)),
            Err(cause) => Err(error(self.position(expr), cause.to_string())),
        };
        Ok(Some(match without_parentheses(expr) {
            Expr::Value(value) => match &value.value {
                ast::Value::Null => Literal::Typed(Value::Null),
                ast::Value::Boolean(truth) => Literal::Typed((*truth).into()),
                ast::Value::Number(digits, _) => Literal::Number(digits.clone()),
                ast::Value::SingleQuotedString(text) => Literal::Text(text.clone()),
                ast::Value::HexStringLiteral(digits) => parse(digits, Data::Blob)?,
                ast::Value::Placeholder(name) => return Ok(self.parameter(name)),
                _ => return Ok(None),
            },
            Expr::TypedString(typed) => match (&typed.data_type, &typed.value.value) {
                (DataType::Date, ast::Value::SingleQuotedString(text)) => parse(text, Data::Date)?,
                (DataType::Timestamp(..), ast::Value::SingleQuotedString(text)) => {
                    parse(text, Data::Datetime)?
                }
                _ => return Ok(None),
            },
            Expr::UnaryOp { op, expr } => match (op, self.literal(expr)?) {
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

    fn parameter(&self, name: &str) -> Option<Literal> {
        let index: usize = name.trim_start_matches('?').parse().ok()?;
        Some(Literal::Typed(self.parameters.get(index)?.clone()))
    }

    /// The number after LIMIT or OFFSET.
    pub(super) fn count(&self, expr: Option<&Expr>, clause: &str) -> Result<Option<usize>> {
        let Some(expr) = expr else {
            return Ok(None);
        };
        let Some(Ok(Value::Uint64(count))) = self
            .literal(expr)?
            .map(|given| given.convert(&Data::Uint64))
        else {
            return Err(error(
                self.position(expr),
                format!("{clause} takes a whole number, 0 or more"),
            ));
        };
        Ok(Some(usize::try_from(count.0).unwrap_or(usize::MAX)))
    }

    pub(super) fn term_of(&self, literal: Literal, at: Location) -> Result<Term> {
        let mut value = literal.plain();
        let mut columns = self.tables.iter().flat_map(|table| &table.columns);
        // Beside amounts, an integer that no decimal holds must not become a float.
        if matches!(
            (&literal, &value),
            (Literal::Number(_), Some(Value::Float64(_)))
        ) && columns.any(|column| Wide::of_type(&column.data_type).is_some())
        {
            value = literal.as_wide().or(value);
        }
        match value {
            Some(value) => Ok(Term::constant(value, Some(literal), at)),
            None => Err(error(at, "this number is too large")),
        }
    }
}

/// A value for meeting what holds `data_type`, which may have a name.
pub(super) fn value_for(
    literal: Literal,
    name: Option<&str>,
    data_type: &Data,
    at: Location,
) -> Result<Value> {
    literal.convert(data_type).map_err(|cause| match name {
        Some(name) => error(at, format!("'{name}' holds {data_type}: {cause}")),
        None => error(at, format!("this is compared with {data_type}: {cause}")),
    })
}

/// A value that the column itself can hold.
pub(super) fn stored(literal: Literal, column: &ColumnSnapshot, at: Location) -> Result<Value> {
    let ColumnSnapshot {
        name, data_type, ..
    } = column;
    let value = value_for(literal, Some(name), data_type, at)?;
    if is_integer(data_type) && !value.is_null() && !is_of_type(&value, data_type) {
        let message = format!("'{name}' holds {data_type}: {value} does not fit");
        return Err(error(at, message));
    }
    Ok(value)
}

/// A value that `Literal::convert` has made for `data_type`.
pub(super) fn converted(value: Value, data_type: &Data, at: Location) -> Result<Term> {
    match value {
        // It does not say all that its type does.
        Value::Custom(_) if !is_integer(data_type) => {
            Term::new(Kind::Constant(value, None), Type::Of(data_type.clone()), at)
        }
        _ => Ok(Term::value(value, at)),
    }
}

/// A literal as a value of `data_type`, if it is one and can be.
pub(super) fn as_type(term: &Term, data_type: &Data) -> Option<Term> {
    let value = term.as_literal()?.clone().convert(data_type).ok()?;
    converted(value, data_type, term.at).ok()
}

/// A text that spells a number, as every parameter from a command line does. Any other term stays as it is.
pub(super) fn as_number(term: Term) -> Term {
    let text = term.as_literal().and(term.as_text());
    match text.and_then(plain_number) {
        Some(number) => Term::value(number, term.at),
        None => term,
    }
}
