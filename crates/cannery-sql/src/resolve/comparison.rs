//! Comparisons, and the tests that are made of them: IS, BETWEEN, IN and LIKE.

use cannery_types::__private::{Function, Type};
use cannery_types::{DataTypeSnapshot as Data, Date, Value};
use sqlparser::ast::{self, Expr};

use super::expression::as_condition;
use super::function::{call, check_has_text};
use super::scope::Scope;
use super::value::{as_number, as_type, converted, value_for};
use crate::error::{Result, error};
use crate::literal::{Literal, are_alike};
use crate::syntax::without_parentheses;
use crate::tree::Term;

/// Gives a literal the type of what it is compared with, if it can have it.
fn facing(term: Term, other: &Term) -> Result<Term> {
    let Some(literal) = term.as_literal() else {
        return Ok(term);
    };
    if *other.own_type() == Type::Null {
        return Ok(term);
    }
    // Of two literals, only a text gives way.
    if other.as_literal().is_some() && !term.own_type().is_text() {
        return Ok(term);
    }
    let wanted = other.own_type().data_type();
    let refusal = match value_for(literal.clone(), other.name().as_deref(), &wanted, term.at) {
        Ok(value) => return converted(value, &wanted, term.at),
        Err(refusal) => refusal,
    };
    if other.own_type().is_time() && term.as_text().is_some_and(is_year_or_month) {
        return Ok(term);
    }
    let wider = match wanted {
        Data::Date => as_type(&term, &Data::Datetime).unwrap_or(term),
        Data::Boolean => as_number(term),
        _ => term,
    };
    if wider.own_type().compared_with(other.own_type()).is_none() {
        return Err(refusal);
    }
    Ok(wider)
}

/// As `2024` and `2024-06` are.
fn is_year_or_month(text: &str) -> bool {
    [format!("{text}-01-01"), format!("{text}-01")]
        .iter()
        .any(|first_day| first_day.parse::<Date>().is_ok())
}

/// As in SQLite, a time meets text as its own text. With a table's text column that is more likely a mistake.
fn time_facing_text(term: Term, other: &Term) -> Result<Term> {
    let is_stored = other.as_column().is_some_and(|column| column.is_stored);
    let at = term.at;
    if term.own_type().is_time()
        && matches!(other.own_type(), Type::Of(Data::Text) | Type::Digits)
        && !is_stored
    {
        return call(Function::ToText, vec![term], at);
    }
    Ok(term)
}

fn check_comparable(left: &Term, right: &Term) -> Result<()> {
    let own = left.own_type();
    let others = right.own_type();
    if own.compared_with(others).is_none() {
        return Err(error(
            right.at,
            format!("cannot compare {own} with {others}; CAST one of them"),
        ));
    }
    Ok(())
}

pub(super) fn compare(left: Term, sign: &'static str, right: Term) -> Result<Term> {
    let at = left.at;
    let right = facing(right, &left)?;
    let left = if right.as_value().is_some()
        && left.own_type().compared_with(right.own_type()).is_some()
    {
        left
    } else {
        facing(left, &right)?
    };
    let left = time_facing_text(left, &right)?;
    let right = time_facing_text(right, &left)?;
    check_comparable(&left, &right)?;
    Term::condition(sign, [left, right], at)
}

impl Scope<'_> {
    /// `x IS TRUE` or `x IS FALSE`, which is never NULL.
    pub(super) fn is_truth(&self, operand: Term, truth: bool) -> Result<Term> {
        let at = operand.at;
        let operand = as_condition(operand)?;
        if operand.as_column().is_some() {
            // In this form it can use an index.
            let is_there = Term::condition("is null", [operand.clone()], at)?.negated_if(true)?;
            return Term::condition("and", [operand.negated_if(!truth)?, is_there], at);
        }
        let arguments = vec![
            operand.negated_if(!truth)?,
            Term::value(true, at),
            Term::value(false, at),
        ];
        call(Function::Case, arguments, at)
    }

    /// As `=`, except that NULL equals NULL and nothing else.
    #[inline(never)]
    pub(super) fn is(&self, left: &Expr, right: &Expr) -> Result<Term> {
        let left = self.term(left)?;
        if let Expr::Value(value) = without_parentheses(right)
            && let ast::Value::Boolean(truth) = value.value
        {
            return self.is_truth(left, truth);
        }
        let right = self.term(right)?;
        let at = left.at;
        let lacks_left = Term::condition("is null", [self.context.repeat(&left)?], at)?;
        if right.is_null() {
            return Ok(lacks_left);
        }
        if right.as_value().is_some() {
            return Term::condition(
                "and",
                [compare(left, "=", right)?, lacks_left.negated_if(true)?],
                at,
            );
        }
        let lacks_right = Term::condition("is null", [self.context.repeat(&right)?], at)?;
        let lacks_both = Term::condition("and", [lacks_left, lacks_right], at)?;
        call(
            Function::Coalesce,
            vec![compare(left, "=", right)?, lacks_both],
            at,
        )
    }

    #[inline(never)]
    pub(super) fn between(&self, operand: &Expr, low: &Expr, high: &Expr) -> Result<Term> {
        let operand = self.term(operand)?;
        let at = operand.at;
        let from_low = compare(self.context.repeat(&operand)?, ">=", self.term(low)?)?;
        let to_high = compare(operand, "<=", self.term(high)?)?;
        Term::condition("and", [from_low, to_high], at)
    }

    /// Values of the operand's type make one set, and any other item is compared by itself.
    #[inline(never)]
    pub(super) fn in_list(&self, operand: &Expr, list: &[Expr]) -> Result<Term> {
        let operand = self.term(operand)?;
        let at = operand.at;
        let is_typed = operand.as_value().is_none() && *operand.own_type() != Type::Null;
        let data_type = operand.own_type().data_type();
        let mut set = vec![operand.clone()];
        let mut tests = Vec::new();
        for item in list {
            let item = facing(self.term(item)?, &operand)?;
            let fits = item.is_null() || are_alike(&item.own_type().data_type(), &data_type);
            if is_typed && item.as_value().is_some() && fits {
                set.push(item);
            } else {
                tests.push(compare(self.context.repeat(&operand)?, "=", item)?);
            }
        }
        if set.len() > 1 || tests.is_empty() {
            tests.insert(0, Term::condition("in", set, at)?);
        }
        Term::joined("or", tests, at)
    }

    #[inline(never)]
    pub(super) fn in_subquery(&self, operand: &Expr, query: &ast::Query) -> Result<Term> {
        let operand = self.term(operand)?;
        let at = operand.at;
        let subquery = self.subquery_of_one_column(query)?;
        let operand = time_facing_text(facing(operand, &subquery)?, &subquery)?;
        check_comparable(&operand, &subquery)?;
        Term::condition("in", [operand, subquery], at)
    }

    #[inline(never)]
    pub(super) fn like(
        &self,
        name: &'static str,
        text: &Expr,
        pattern: &Expr,
        escape: Option<&Expr>,
    ) -> Result<Term> {
        let text = self.term(text)?;
        let pattern = self.term(pattern)?;
        let at = text.at;
        check_has_text(&text, "LIKE")?;
        check_has_text(&pattern, "LIKE")?;
        let Some(escape) = escape else {
            return Term::condition(name, [text, pattern], at);
        };
        let escape_at = self.context.position(escape);
        let given = self
            .context
            .literal(escape)?
            .as_ref()
            .and_then(Literal::plain);
        let Some(Ok(letter)) = given
            .as_ref()
            .and_then(Value::as_text)
            .map(|text| text.0.parse::<char>())
        else {
            return Err(error(escape_at, "ESCAPE takes one character"));
        };
        if let Some(known) = pattern.as_text()
            && known.chars().rev().take_while(|own| *own == letter).count() % 2 == 1
        {
            return Err(error(
                pattern.at,
                "the pattern ends with its ESCAPE character",
            ));
        }
        Term::condition(
            name,
            [text, pattern, Term::value(letter.to_string(), escape_at)],
            at,
        )
    }
}
