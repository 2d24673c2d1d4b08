//! The related rows that a select in a batch brings with its own.

use cannery_types::__private::linked;
use cannery_types::{PageAt, Query};

use super::Binder;
use super::expression::ColumnRef;
use super::scope::{are_comparable, pairs_of_columns};
use super::select::{Select, Shape};
use crate::error::{Result, refuse};
use crate::format::Kind;

const MAX_INCLUDE_DEPTH: usize = 16;
const SELECT_COST: usize = 10_000;

/// The `related_column` of an included row has the value at `position` in an outer row.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub(crate) position: usize,
    pub(crate) related_column: ColumnRef,
    pub(crate) kind: Kind,
}

/// The rows of another select that are linked to one of the outer one's. Its window counts for each of those.
#[derive(Clone)]
pub(crate) struct Include<'t> {
    pub(crate) link: Link,
    /// For a key of several columns.
    pub(crate) further_links: Vec<Link>,
    pub(crate) select: Box<Select<'t>>,
    /// See [`Subquery::planning_cost`](super::Subquery::planning_cost).
    pub(crate) planning_cost: usize,
}

fn link(
    outer: &Select<'_>,
    column: &str,
    inner: &Select<'_>,
    related_column: &str,
) -> Result<Link> {
    let own = outer.scope.column_named(column)?;
    let other = inner.scope.column_named(related_column)?;
    let Some(position) = outer.position_of(own) else {
        refuse!("column '{column}' must be selected for rows to be included by it");
    };
    let definition = inner.scope.column(other);
    if !are_comparable(&outer.scope.column(own).data_type, &definition.data_type) {
        refuse!("cannot relate '{column}' to '{related_column}', which holds another type");
    }
    Ok(Link {
        position,
        related_column: other,
        kind: Kind::of_column(definition),
    })
}

impl<'t> Binder<'_, 't> {
    /// `depth` is how many includes it is inside.
    pub(super) fn select_with_includes(
        &mut self,
        table: &str,
        query: &Query,
        at: Option<&PageAt>,
        includes: &[cannery_types::Include],
        depth: usize,
    ) -> Result<Box<Select<'t>>> {
        if depth > MAX_INCLUDE_DEPTH {
            refuse!("includes may be nested at most {MAX_INCLUDE_DEPTH} deep");
        }
        self.work.spend(SELECT_COST)?;
        let mut outer = self.select(table, query, at, Shape::Plain)?;
        for include in includes {
            let include = self.include(&outer, include, depth + 1)?;
            outer.includes.push(include);
        }
        Ok(outer)
    }

    fn include(
        &mut self,
        outer: &Select<'_>,
        include: &cannery_types::Include,
        depth: usize,
    ) -> Result<Include<'t>> {
        let cannery_types::Include {
            column,
            related_column,
            query,
            ..
        } = include;
        if query.has_joins() {
            refuse!("an include takes no join");
        }
        let spent_before = self.work.spent();
        let select =
            self.select_with_includes(&include.table, query, None, &include.include, depth)?;
        let mut further_links = Vec::new();
        if linked::composite_keys::is_linked() && column.contains(',') {
            for (column, related_column) in pairs_of_columns(column, related_column)? {
                further_links.push(link(outer, column, &select, related_column)?);
            }
        }
        let link = match further_links.pop() {
            Some(last) => last,
            None => link(outer, column, &select, related_column)?,
        };
        Ok(Include {
            link,
            further_links,
            select,
            planning_cost: self.work.spent_since(spent_before),
        })
    }
}
