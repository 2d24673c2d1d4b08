//! Values that an earlier step of the batch gave. The caller is sent them anyway, so they need no further permission.

use cannery_types::__private as request;
use cannery_types::{Outcome, Value};

use super::Binder;
use super::expression::Typed;
use super::scope::Scope;
use crate::error::{Result, excerpt, refuse};

pub(super) const EARLIER: &str = "earlier";

fn value_in<'o>(outcomes: &'o [Outcome], arguments: &[request::Expr]) -> Result<&'o Value> {
    let [
        request::Expr::Value(steps_back),
        request::Expr::Value(Value::Text(column)),
    ] = arguments
    else {
        refuse!("'{EARLIER}' takes a number of steps and a column's name");
    };
    let steps_back = steps_back
        .as_integer()
        .and_then(|steps| usize::try_from(steps).ok());
    let step = steps_back.and_then(|steps| outcomes.len().checked_sub(steps));
    let Some((step, outcome)) = step.and_then(|step| Some((step, outcomes.get(step)?))) else {
        refuse!("an earlier step is from 1 to {} steps back", outcomes.len());
    };
    let Some(place) = outcome.columns.iter().position(|name| *name == column.0) else {
        refuse!(
            "step {step} gives no column '{}'; add it to what that step returns",
            excerpt(&column.0)
        );
    };
    let [row] = &outcome.rows[..] else {
        refuse!(
            "step {step} gave {} rows, and a later step can use only one",
            outcome.rows.len()
        );
    };
    Ok(&row[place])
}

impl<'b, 't> Binder<'b, 't> {
    /// The value of a constant, or of an earlier step.
    pub(super) fn given_value<'v>(&self, expr: &'v request::Expr) -> Result<Option<&'v Value>>
    where
        'b: 'v,
    {
        match expr {
            request::Expr::Value(value) => Ok(Some(value)),
            request::Expr::Call(name, arguments) if name == EARLIER => {
                value_in(self.earlier, arguments).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// A value that reads no row.
    pub(crate) fn lone_value(&mut self, expr: &request::Expr) -> Result<Typed<'t>> {
        let no_columns = self.derived_table("no table", Vec::new())?;
        self.value(&Scope::of(no_columns), expr)
    }
}
