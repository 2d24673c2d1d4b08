//! Calls of aggregate functions.

use cannery_types::__private::{Function, Summary, Type};
use cannery_types::Value;
use sqlparser::ast::Expr;
use sqlparser::tokenizer::Location;

use super::function::{call, check_has_text, summable};
use super::scope::Scope;
use crate::error::{Result, error};
use crate::tree::{Aggregate, Kind, SelectId, Term};

fn summary_named(name: &str) -> Option<Summary> {
    match name {
        "total" => Some(Summary::Sum),
        "string_agg" => Some(Summary::Concat),
        _ => Summary::named(name),
    }
}

/// With several arguments, `min` and `max` choose among those.
pub(super) fn is_aggregate(name: &str, arguments: usize) -> bool {
    match summary_named(name) {
        Some(Summary::Min | Summary::Max) => arguments < 2,
        other => other.is_some(),
    }
}

fn check_arguments(name: &str, summary: Summary, arguments: &[Term], at: Location) -> Result<()> {
    match (summary, arguments) {
        (Summary::Concat, [text, separator]) => {
            check_has_text(text, name)?;
            check_has_text(separator, name)
        }
        (Summary::Concat, _) => Err(error(
            at,
            format!("{name} takes a text, and perhaps a separator"),
        )),
        (Summary::Count, []) | (_, [_]) => Ok(()),
        _ => Err(error(at, format!("{name} takes one argument"))),
    }
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn aggregate(
        &self,
        name: &str,
        mut arguments: Vec<Term>,
        is_distinct: bool,
        filter: Option<&Expr>,
        at: Location,
    ) -> Result<Term> {
        let summary = summary_named(name).unwrap_or(Summary::Count);
        match (summary, &arguments[..]) {
            (Summary::Concat, [_]) => arguments.push(Term::value(",", at)),
            (Summary::Sum | Summary::Avg, [only]) => arguments[0] = summable(only.clone())?,
            (Summary::Count, [only])
                if !is_distinct && only.as_value().is_some_and(|value| !value.is_null()) =>
            {
                arguments.clear()
            }
            _ => {}
        }
        check_arguments(name, summary, &arguments, at)?;
        if let Some(filter) = filter {
            self.pass_over_unless(filter, &mut arguments, at)?;
        }
        let given = arguments.first().map_or(&Type::Null, Term::own_type);
        let Some(result) = summary.result(given) else {
            let subject = arguments
                .first()
                .and_then(Term::name)
                .unwrap_or_else(|| "its argument".into());
            return Err(error(
                at,
                format!(
                    "{} needs numbers, and '{subject}' holds {given}",
                    name.to_uppercase()
                ),
            ));
        };
        let aggregate = Aggregate {
            owner: self.owner_of_aggregate(&arguments)?,
            summary,
            is_distinct: is_distinct && !matches!(summary, Summary::Min | Summary::Max),
            arguments,
        };
        let term = Term::new(Kind::Aggregate(aggregate), result, at)?;
        if name == "total" {
            return call(Function::Coalesce, vec![term, Term::value(0.0, at)], at);
        }
        Ok(term)
    }

    /// Every aggregate passes over NULL, so FILTER needs nothing of the engine.
    fn pass_over_unless(
        &self,
        filter: &Expr,
        arguments: &mut Vec<Term>,
        at: Location,
    ) -> Result<()> {
        if arguments.is_empty() {
            arguments.push(Term::value(true, at));
        }
        let arms = vec![
            self.condition(filter)?,
            arguments[0].clone(),
            Term::value(Value::Null, at),
        ];
        arguments[0] = call(Function::Case, arms, at)?;
        Ok(())
    }

    /// As in SQLite, it belongs to the innermost select whose columns it reads.
    fn owner_of_aggregate(&self, arguments: &[Term]) -> Result<SelectId> {
        let mut innermost = None;
        for argument in arguments {
            argument.visit(&mut |part| {
                innermost = innermost.max(part.owner());
                true
            });
        }
        let owner = innermost.unwrap_or(self.id);
        match arguments
            .iter()
            .find_map(|argument| argument.first_aggregate_of(owner))
        {
            Some(inner) => Err(error(
                inner.at,
                "an aggregate cannot be inside another; put the inner one in a subquery in FROM",
            )),
            None => Ok(owner),
        }
    }

    /// For a clause that is about single rows. An alias's aggregate is written before the clause, where it is no fault.
    pub(super) fn check_no_aggregate(&self, term: &Term, clause: &str) -> Result<()> {
        match term.first_aggregate_of(self.id) {
            Some(aggregate) => Err(error(
                aggregate.at.max(term.at),
                format!("{clause} cannot take an aggregate"),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn row_condition(&self, expr: Option<&Expr>, clause: &str) -> Result<Option<Term>> {
        let Some(expr) = expr else {
            return Ok(None);
        };
        let condition = self.condition(expr)?;
        self.check_no_aggregate(&condition, clause)?;
        Ok(Some(condition))
    }
}
