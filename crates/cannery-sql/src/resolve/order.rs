//! ORDER BY.

use cannery_types::OrderDirection;
use sqlparser::ast::{self, Expr, OrderByKind, OrderBySort};
use sqlparser::tokenizer::Location;

use super::scope::{Scope, named};
use crate::error::{Result, error, unsupported};
use crate::literal::Literal;
use crate::syntax::without_parentheses;
use crate::tree::{Output, Select, Term};

pub(super) fn order_items(
    clause: Option<&ast::OrderBy>,
    at: Location,
) -> Result<&[ast::OrderByExpr]> {
    match clause.map(|clause| &clause.kind) {
        None => Ok(&[]),
        Some(OrderByKind::All(_)) => Err(unsupported(at, "ORDER BY ALL")),
        Some(OrderByKind::Expressions(items)) => Ok(items),
    }
}

/// Whether it is a column that is never NULL in the select's rows or groups.
fn is_required(term: &Term, select: &Select) -> bool {
    term.as_column().is_some_and(|column| {
        column.owner == select.id
            && !select.sources[column.source].fields[column.position].is_nullable
            && !select.may_lack(column.source)
    })
}

impl Scope<'_> {
    /// The output that a literal gives the number of. `None` if it is no literal.
    pub(super) fn numbered(&self, expr: &Expr, outputs: &[Output]) -> Result<Option<Term>> {
        let at = self.context.position(expr);
        let digits = match self.context.literal(expr)? {
            None => return Ok(None),
            Some(Literal::Number(digits)) => digits,
            Some(_) => {
                return Err(error(
                    at,
                    "a value is the same for every row; expected an expression, an alias or a column's number",
                ));
            }
        };
        let place = digits
            .parse::<usize>()
            .ok()
            .and_then(|number| number.checked_sub(1));
        match place.and_then(|place| outputs.get(place)) {
            Some(output) => self.context.repeat(&output.term.written_at(at)).map(Some),
            None => Err(error(at, format!("the result has no column {digits}"))),
        }
    }

    /// Here a name that stands alone is first an alias. If several tables have it, it is the selected column.
    pub(super) fn order_term(&self, expr: &Expr, outputs: &[Output]) -> Result<Term> {
        if let Expr::Identifier(name) = without_parentheses(expr) {
            if let Some(aliased) = self.aliased(name)? {
                return Ok(aliased);
            }
            let columns = outputs.iter().filter(|output| {
                output
                    .term
                    .as_column()
                    .is_some_and(|column| column.owner == self.id)
            });
            if named(name, &self.columns, |column| &column.name).len() > 1
                && let Some(selected) = named(name, columns, |output| &output.name).first()
            {
                return Ok(selected.term.written_at(name.span.start));
            }
        }
        match self.numbered(expr, outputs)? {
            Some(numbered) => Ok(numbered),
            None => self.term(expr),
        }
    }

    /// NULL sorts as the least value. To put it at the other end takes a term of its own.
    pub(super) fn order_terms(
        &self,
        term: Term,
        item: &ast::OrderByExpr,
        may_be_null: bool,
    ) -> Result<Vec<(Term, OrderDirection)>> {
        let at = term.at;
        let direction = match item.options.sort {
            None | Some(OrderBySort::Asc) => OrderDirection::Ascending,
            Some(OrderBySort::Desc) => OrderDirection::Descending,
            Some(OrderBySort::Using(_)) => return Err(unsupported(at, "ORDER BY ... USING")),
        };
        let mut terms = Vec::new();
        if may_be_null && item.options.nulls_first == Some(direction == OrderDirection::Descending)
        {
            terms.push((
                Term::condition("is null", [self.context.repeat(&term)?], at)?,
                direction,
            ));
        }
        terms.push((term, direction));
        Ok(terms)
    }

    /// The terms of `items`, for a select that has its sources.
    pub(super) fn set_order(
        &self,
        select: &mut Select,
        items: &[ast::OrderByExpr],
        terms: Vec<Term>,
    ) -> Result<()> {
        for (item, term) in items.iter().zip(terms) {
            let may_be_null = !is_required(&term, select);
            for (term, direction) in self.order_terms(term, item, may_be_null)? {
                // Ordering by something again changes nothing.
                if !select.order.iter().any(|(earlier, _)| *earlier == term) {
                    select.order.push((term, direction));
                }
            }
        }
        self.context.check_length(select.order.len())
    }

    pub(super) fn terms_of_order(
        &self,
        items: &[ast::OrderByExpr],
        outputs: &[Output],
    ) -> Result<Vec<Term>> {
        self.context.check_length(items.len())?;
        items
            .iter()
            .map(|item| self.order_term(&item.expr, outputs))
            .collect()
    }
}
