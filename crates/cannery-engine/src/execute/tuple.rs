//! The rows that stream through a plan.

use super::evaluate::compute;
use crate::bind::{ColumnRef, Expr};
use crate::error::Result;
use crate::format::{Cell, Kind, Row, key};
use crate::rows::RowStore;

/// Takes tuples, and says whether it wants more. Whatever feeds one passes that answer on.
pub(super) type Sink<'s> = &'s mut dyn FnMut(&mut RowStore<'_>, &Tuple<'_>) -> Result<bool>;

/// A row of each source so far. A source that an outer join found no row for has none, and reads as NULL.
#[derive(Clone, Copy)]
pub(super) struct Tuple<'a> {
    pub(super) source: usize,
    pub(super) row: Option<Row<'a>>,
    /// The row's primary key.
    pub(super) key: &'a [u8],
    pub(super) before: Option<&'a Tuple<'a>>,
}

impl<'a> Tuple<'a> {
    /// Of the first source alone.
    pub(super) fn first(key: &'a [u8], row: Row<'a>) -> Self {
        Self {
            source: 0,
            row: Some(row),
            key,
            before: None,
        }
    }

    /// With a row of the next source, or with none.
    pub(super) fn joined_to(&'a self, key: &'a [u8], row: Option<Row<'a>>) -> Self {
        Self {
            source: self.source + 1,
            row,
            key,
            before: Some(self),
        }
    }

    #[inline(always)]
    pub(super) fn cell(&self, column: ColumnRef) -> Result<Cell<'a>> {
        let mut tuple = self;
        while tuple.source != column.source {
            let Some(before) = tuple.before else {
                return Ok(Cell::Null);
            };
            tuple = before;
        }
        match tuple.row {
            Some(row) => row.cell(column.column),
            None => Ok(Cell::Null),
        }
    }

    /// For the loops in which a call would show. Elsewhere [`evaluate`](Self::evaluate) keeps the module small.
    #[inline(always)]
    pub(super) fn evaluate_inline(&self, value: &'a Expr) -> Result<Cell<'a>> {
        match value {
            Expr::Column(column) => self.cell(*column),
            computed => self.compute(computed),
        }
    }

    #[inline(never)]
    pub(super) fn evaluate(&self, value: &'a Expr) -> Result<Cell<'a>> {
        self.evaluate_inline(value)
    }

    #[cold]
    #[inline(never)]
    fn compute(&self, value: &'a Expr) -> Result<Cell<'a>> {
        compute(value, &|column| self.cell(column))
    }

    /// Appends each source's primary key, which together tell this tuple from every other.
    pub(super) fn write_identity(&self, out: &mut Vec<u8>) {
        match self.before {
            Some(before) => before.write_identity(out),
            None => out.resize(out.len() + self.source, key::NULL),
        }
        match self.row {
            Some(_) => out.extend_from_slice(self.key),
            None => out.push(key::NULL),
        }
    }

    /// Replaces `out` with the key that a column of `kind` has where it equals `value`. Returns false if none can.
    pub(super) fn write_matching_key(
        &self,
        store: &mut RowStore<'_>,
        value: &Expr,
        kind: Kind,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        let (cell, is_exact) = self.evaluate(value)?.as_kind(kind);
        out.clear();
        store.work().write_key(cell, out)?;
        Ok(is_exact && !cell.is_null())
    }

    /// Replaces `out` with the keys of these values, end to end.
    #[inline(never)]
    pub(super) fn write_keys(
        &self,
        store: &mut RowStore<'_>,
        values: &[Expr],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.clear();
        for value in values {
            store.work().write_key(self.evaluate_inline(value)?, out)?;
            key::check_working_size(out)?;
        }
        Ok(())
    }
}
