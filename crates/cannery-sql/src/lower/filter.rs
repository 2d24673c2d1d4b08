//! WHERE, ON and HAVING, as filters. A test that no plain filter spells is held as an expression.

use std::cmp::Ordering;

use cannery_types::__private::{Expr, Type};
use cannery_types::{DataTypeSnapshot as Data, Filter, Value};

use super::read::{Level, Reader};
use crate::error::Result;
use crate::literal::{Literal, are_alike};
use crate::tree::{Kind, Term};

/// Joins filters as a balanced tree, so that a long chain stays within the limit on depth.
pub(super) fn balanced(
    mut filters: Vec<Filter>,
    join: fn(Filter, Filter) -> Filter,
) -> Option<Filter> {
    if filters.len() < 2 {
        return filters.pop();
    }
    let right = filters.split_off(filters.len() / 2);
    Some(join(balanced(filters, join)?, balanced(right, join)?))
}

fn signed(filter: Filter, truth: bool) -> Filter {
    if truth { filter } else { filter.not() }
}

fn constant(holds: bool) -> Filter {
    signed(Filter::All, holds)
}

fn accepts(sign: &str, order: Ordering) -> bool {
    match sign {
        "=" => order.is_eq(),
        "<>" => order.is_ne(),
        "<" => order.is_lt(),
        "<=" => order.is_le(),
        ">" => order.is_gt(),
        _ => order.is_ge(),
    }
}

/// `passes` tells whether a row does, from how its column compares with the value.
fn comparison(column: String, value: Value, passes: impl Fn(Ordering) -> bool) -> Filter {
    match [Ordering::Less, Ordering::Equal, Ordering::Greater].map(passes) {
        [false, true, false] => Filter::Eq(column, value),
        [true, false, true] => Filter::Ne(column, value),
        [true, false, false] => Filter::Lt(column, value),
        [true, true, _] => Filter::Le(column, value),
        [false, true, true] => Filter::Ge(column, value),
        [false, false, _] => Filter::Gt(column, value),
    }
}

/// For two exact numbers, as in `WHERE 1 = 1`.
fn order_of_numbers(left: &Term, right: &Term) -> Option<Ordering> {
    let exact = |term: &Term| {
        let value = term
            .as_value()
            .filter(|_| are_alike(&term.own_type().data_type(), &Data::Decimal))?;
        Literal::Typed(value.clone()).convert(&Data::Decimal).ok()
    };
    Some(exact(left)?.cmp(&exact(right)?))
}

/// A filter's pattern always escapes with a backslash; SQL's only with what ESCAPE names.
fn pattern_of_filter(pattern: &str, escape: Option<char>) -> String {
    let mut letters = pattern.chars();
    let mut converted = String::new();
    while let Some(letter) = letters.next() {
        if Some(letter) == escape {
            converted.push('\\');
            converted.extend(letters.next());
        } else if letter == '\\' {
            converted.push_str(r"\\");
        } else {
            converted.push(letter);
        }
    }
    converted
}

/// For a test that constants decide.
fn constant_filter(test: &Term, truth: bool) -> Option<Filter> {
    match test.kind() {
        Kind::Constant(Value::Null, _) => Some(constant(false)),
        Kind::Constant(Value::Boolean(own), _) => Some(constant(*own == truth)),
        Kind::Call("is null", operands) => {
            Some(constant(operands.first()?.as_value()?.is_null() == truth))
        }
        // To a filter, `Eq` with NULL means IS NULL.
        Kind::Call("=" | "<>" | "<" | "<=" | ">" | ">=" | "like", sides)
            if sides.iter().any(Term::is_null) =>
        {
            Some(constant(false))
        }
        Kind::Call(sign @ ("=" | "<>" | "<" | "<=" | ">" | ">="), sides) => Some(constant(
            accepts(sign, order_of_numbers(sides.first()?, sides.get(1)?)?) == truth,
        )),
        _ => None,
    }
}

/// For a call whose arguments are one column and some values.
fn plain_filter(
    name: &str,
    terms: &[Term],
    exprs: &[Expr],
    level: Level,
    truth: bool,
) -> Option<Filter> {
    let is_mirrored = matches!(exprs, [Expr::Value(_), Expr::Column(_)]);
    let subject = usize::from(is_mirrored);
    let Expr::Column(column) = exprs.get(subject)? else {
        return None;
    };
    let column = column.clone();
    let own = terms[subject].own_type();
    match name {
        "is null" if truth => Some(Filter::IsNull(column)),
        "is null" => Some(Filter::NotNull(column)),
        "in" if !is_mirrored => {
            let values = terms[1..].iter().map(|term| term.as_value().cloned());
            Some(signed(
                Filter::In(column, values.collect::<Option<_>>()?),
                truth,
            ))
        }
        "like"
            if !is_mirrored && level == Level::Rows && [Type::TEXT, Type::Folded].contains(own) =>
        {
            let escape = terms
                .get(2)
                .and_then(Term::as_text)
                .and_then(|escape| escape.chars().next());
            Some(signed(
                Filter::Like(column, pattern_of_filter(terms[1].as_text()?, escape)),
                truth,
            ))
        }
        "=" | "<>" | "<" | "<=" | ">" | ">=" => {
            let other = &terms[1 - subject];
            let value = other.as_value().filter(|_| {
                *own != Type::Null && are_alike(&own.data_type(), &other.own_type().data_type())
            })?;
            let passes = |order: Ordering| {
                accepts(name, if is_mirrored { order.reverse() } else { order }) == truth
            };
            Some(comparison(column, value.clone(), passes))
        }
        _ => None,
    }
}

impl Reader<'_, '_> {
    pub(super) fn filter(&mut self, condition: &Term, level: Level) -> Result<Filter> {
        self.filter_for(condition, level, true)
    }

    /// The filter that passes where the condition is `truth`. NULL is neither, and no plain filter spells it, so NOT
    /// goes inward.
    fn filter_for(&mut self, condition: &Term, level: Level, truth: bool) -> Result<Filter> {
        match condition.kind() {
            _ if self.is_key(condition, level) => self.test(condition, level, truth),
            Kind::Call("not", inner) => self.filter_for(&inner[0], level, !truth),
            Kind::Call(name @ ("and" | "or"), parts) => {
                let mut filters = Vec::new();
                for part in parts {
                    filters.push(self.filter_for(part, level, truth)?);
                }
                let join = if (*name == "and") == truth {
                    Filter::and
                } else {
                    Filter::or
                };
                Ok(balanced(filters, join).unwrap_or(Filter::All))
            }
            _ => self.test(condition, level, truth),
        }
    }

    #[inline(never)]
    fn test(&mut self, test: &Term, level: Level, truth: bool) -> Result<Filter> {
        if let Some(filter) = constant_filter(test, truth) {
            return Ok(filter);
        }
        let expr = self.expr(test, level)?;
        let plain = match &expr {
            Expr::Column(name) if *test.own_type() == Type::BOOLEAN => {
                Some(Filter::Eq(name.clone(), truth.into()))
            }
            Expr::Call(name, arguments) => {
                plain_filter(name, test.parts(), arguments, level, truth)
            }
            _ => None,
        };
        Ok(plain.unwrap_or_else(|| signed(Filter::Holds(expr), truth)))
    }
}
