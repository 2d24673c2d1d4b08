//! The related rows that a select in a batch brings with its own.

use cannery_types::{PageAt, Query};

use super::Binder;
use super::expression::ColumnRef;
use super::scope::are_comparable;
use super::select::{Select, Shape};
use crate::error::{Result, refuse};
use crate::format::Kind;

const MAX_INCLUDE_DEPTH: usize = 16;
const SELECT_COST: usize = 10_000;

/// The rows of another select whose `related_column` has one of the values at `position` in the outer one's rows. Its
/// window counts for each of those values.
#[derive(Clone)]
pub(crate) struct Include<'t> {
    pub(crate) position: usize,
    pub(crate) related_column: ColumnRef,
    pub(crate) kind: Kind,
    pub(crate) select: Box<Select<'t>>,
    /// See [`Subquery::planning_cost`](super::Subquery::planning_cost).
    pub(crate) planning_cost: usize,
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
        let own = outer.scope.column_named(column)?;
        let other = select.scope.column_named(related_column)?;
        let Some(position) = outer.position_of(own) else {
            refuse!("column '{column}' must be selected for rows to be included by it");
        };
        let other_type = &select.scope.column(other).data_type;
        if !are_comparable(&outer.scope.column(own).data_type, other_type) {
            refuse!("cannot relate '{column}' to '{related_column}', which holds another type");
        }
        Ok(Include {
            position,
            related_column: other,
            kind: Kind::of(other_type),
            select,
            planning_cost: self.work.spent_since(spent_before),
        })
    }
}
