//! WHERE, ON and HAVING, as filters.

use std::cmp::Ordering;

use cannery_types::{DataTypeSnapshot as Type, Filter, Value};
use sqlparser::ast::{BinaryOperator as Op, Expr, InTarget, UnaryOperator};

use crate::error::{Result, error, unsupported};
use crate::literal::{self, Literal};
use crate::scope::{Scope, without_parentheses};

/// What a condition tests: a column, or in HAVING a key or an aggregate.
pub(crate) struct Subject {
    pub(crate) label: String,
    /// For messages.
    pub(crate) name: String,
    pub(crate) data_type: Type,
}

/// Finds the subject that an expression names, if it names one.
pub(crate) type Subjects<'a> = &'a mut dyn FnMut(&Expr) -> Result<Option<Subject>>;

/// The filter for a condition on the columns of a row.
pub(crate) fn row_filter(scope: &Scope<'_>, expr: &Expr) -> Result<Filter> {
    filter(scope, expr, &mut |expr| {
        Ok(scope.column(expr)?.map(|column| Subject {
            label: scope.label(column),
            name: column.definition.name.clone(),
            data_type: column.definition.data_type.clone(),
        }))
    })
}

pub(crate) fn filter(scope: &Scope<'_>, expr: &Expr, subjects: Subjects<'_>) -> Result<Filter> {
    Condition { scope, subjects }.holds(expr, true)
}

/// The operands of a chain of one operator, left to right.
pub(crate) fn operands<'e>(expr: &'e Expr, operator: &Op) -> Vec<&'e Expr> {
    let mut waiting = vec![expr];
    let mut found = Vec::new();
    while let Some(expr) = waiting.pop() {
        match without_parentheses(expr) {
            Expr::BinaryOp { left, op, right } if op == operator => {
                waiting.extend([&**right, &**left])
            }
            other => found.push(other),
        }
    }
    found
}

/// Joins filters as a balanced tree, so that a long chain stays within the limit on depth.
pub(crate) fn balanced(
    mut filters: Vec<Filter>,
    join: fn(Filter, Filter) -> Filter,
) -> Option<Filter> {
    if filters.len() < 2 {
        return filters.pop();
    }
    let right = filters.split_off(filters.len() / 2);
    Some(join(balanced(filters, join)?, balanced(right, join)?))
}

fn constant(holds: bool) -> Filter {
    if holds {
        Filter::All
    } else {
        Filter::All.not()
    }
}

struct Condition<'c, 's> {
    scope: &'c Scope<'s>,
    subjects: Subjects<'c>,
}

impl Condition<'_, '_> {
    /// The filter that passes where `expr` is `truth`. NULL is neither, and no filter spells it, so NOT goes inward.
    fn holds(&mut self, expr: &Expr, truth: bool) -> Result<Filter> {
        match without_parentheses(expr) {
            Expr::UnaryOp {
                op: UnaryOperator::Not,
                expr,
            } => self.holds(expr, !truth),
            Expr::BinaryOp {
                op: op @ (Op::And | Op::Or),
                ..
            } => {
                let parts = operands(expr, op)
                    .into_iter()
                    .map(|part| self.holds(part, truth));
                let join = if (*op == Op::And) == truth {
                    Filter::and
                } else {
                    Filter::or
                };
                Ok(balanced(parts.collect::<Result<_>>()?, join).unwrap_or(Filter::All))
            }
            test => self.test(test, truth),
        }
    }

    #[inline(never)]
    fn test(&mut self, test: &Expr, truth: bool) -> Result<Filter> {
        let scope = self.scope;
        let signed = |filter: Filter, truth| if truth { filter } else { filter.not() };
        match test {
            Expr::BinaryOp {
                left,
                op: op @ (Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq),
                right,
            } => self.compare(left, op, right, truth),
            Expr::IsNull(expr) | Expr::IsNotNull(expr) => {
                let is_null = matches!(test, Expr::IsNull(_)) == truth;
                Ok(match literal::bind(scope, expr)? {
                    Some(literal) => constant(literal.is_null() == is_null),
                    None if is_null => Filter::IsNull(self.subject(expr)?.label),
                    None => Filter::NotNull(self.subject(expr)?.label),
                })
            }
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } => {
                let inside = truth != *negated;
                let join = if inside { Filter::and } else { Filter::or };
                self.subject(expr)?;
                Ok(join(
                    self.compare(expr, &Op::GtEq, low, inside)?,
                    self.compare(expr, &Op::LtEq, high, inside)?,
                ))
            }
            Expr::In {
                expr,
                target: InTarget::List(list),
                negated,
                ..
            } => {
                let subject = self.subject(expr)?;
                let value = |item| literal::value(scope, item, &subject.name, &subject.data_type);
                let values = list.iter().map(value).collect::<Result<_>>()?;
                Ok(signed(Filter::In(subject.label, values), truth != *negated))
            }
            Expr::Like {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => {
                let subject = self.subject(expr)?;
                if subject.data_type != Type::Text {
                    let message = format!(
                        "LIKE needs text, and '{}' holds {}",
                        subject.name, subject.data_type
                    );
                    return Err(error(scope.position(expr), message));
                }
                Ok(match self.pattern(pattern, escape_char.as_deref())? {
                    Some(pattern) => {
                        signed(Filter::Like(subject.label, pattern), truth != *negated)
                    }
                    None => constant(false),
                })
            }
            _ => self.boolean(test, truth),
        }
    }

    /// A boolean column or literal that stands alone.
    fn boolean(&mut self, test: &Expr, truth: bool) -> Result<Filter> {
        let literal = literal::bind(self.scope, test)?;
        let subject = (self.subjects)(test)?;
        match (literal.map(|given| given.convert(&Type::Boolean)), subject) {
            (Some(Ok(value)), _) => Ok(constant(value == truth.into())),
            (None, Some(subject)) if subject.data_type == Type::Boolean => {
                Ok(Filter::Eq(subject.label, truth.into()))
            }
            _ => Err(self.scope.misplaced(test, "a condition")),
        }
    }

    fn subject(&mut self, expr: &Expr) -> Result<Subject> {
        (self.subjects)(expr)?.ok_or_else(|| self.scope.misplaced(expr, "a column"))
    }

    fn compare(&mut self, left: &Expr, op: &Op, right: &Expr, truth: bool) -> Result<Filter> {
        let scope = self.scope;
        let accepts = |order: Ordering| {
            truth
                == match op {
                    Op::Eq => order.is_eq(),
                    Op::NotEq => order.is_ne(),
                    Op::Lt => order.is_lt(),
                    Op::LtEq => order.is_le(),
                    Op::Gt => order.is_gt(),
                    _ => order.is_ge(),
                }
        };
        let (subject, other, below) = match ((self.subjects)(left)?, (self.subjects)(right)?) {
            (Some(subject), None) => (subject, right, Ordering::Less),
            (None, Some(subject)) => (subject, left, Ordering::Greater),
            (Some(_), Some(_)) => {
                return Err(unsupported(
                    scope.position(left),
                    "comparing two columns, other than to join them,",
                ));
            }
            (None, None) => {
                let is_number =
                    |expr| matches!(literal::bind(scope, expr), Ok(Some(Literal::Number(_))));
                if !is_number(left) && !is_number(right) {
                    return Err(scope.misplaced(left, "a column"));
                }
                let number = |expr| literal::value(scope, expr, "a number", &Type::Decimal);
                let left = number(left)?;
                let right = number(right)?;
                return Ok(constant(
                    !left.is_null() && !right.is_null() && accepts(left.cmp(&right)),
                ));
            }
        };
        let value = literal::value(scope, other, &subject.name, &subject.data_type)?;
        // To a filter, `Eq` with NULL means IS NULL.
        if value.is_null() {
            return Ok(constant(false));
        }
        let make = match (
            accepts(below),
            accepts(Ordering::Equal),
            accepts(below.reverse()),
        ) {
            (false, true, false) => Filter::Eq,
            (true, false, true) => Filter::Ne,
            (true, false, false) => Filter::Lt,
            (true, true, _) => Filter::Le,
            (false, true, true) => Filter::Ge,
            (false, false, _) => Filter::Gt,
        };
        Ok(make(subject.label, value))
    }

    /// A filter's pattern always escapes with a backslash; SQL's only with what ESCAPE names. `None` is NULL.
    fn pattern(&self, pattern: &Expr, escape: Option<&Expr>) -> Result<Option<String>> {
        let scope = self.scope;
        let read_escape = |expr| {
            let value = literal::value(scope, expr, "ESCAPE", &Type::Text)?;
            let text = value.to_text().unwrap_or_default();
            text.parse::<char>()
                .map_err(|_| error(scope.position(expr), "ESCAPE takes one character"))
        };
        let escape = escape.map(read_escape).transpose()?;
        let Value::Text(text) = literal::value(scope, pattern, "a pattern", &Type::Text)? else {
            return Ok(None);
        };
        let mut letters = text.0.chars();
        let mut converted = String::new();
        while let Some(letter) = letters.next() {
            if Some(letter) == escape {
                let Some(escaped) = letters.next() else {
                    let message = "the pattern ends with its ESCAPE character";
                    return Err(error(scope.position(pattern), message));
                };
                converted.extend(['\\', escaped]);
            } else if letter == '\\' {
                converted.push_str(r"\\");
            } else {
                converted.push(letter);
            }
        }
        Ok(Some(converted))
    }
}
