//! The rows that stream through a plan.

use super::evaluate::evaluate;
use crate::bind::{ColumnRef, Expr};
use crate::error::Result;
use crate::format::{Cell, Kind, Row, key};
use crate::rows::RowStore;

/// Takes tuples, and says whether it wants more. Whatever feeds one passes that answer on.
pub(super) type Sink<'s> = &'s mut dyn FnMut(&mut RowStore<'_>, &Tuple<'_>) -> Result<bool>;

/// A row of each source so far, the last one joined first. A source that an outer join found no row for has none, and reads as NULL.
#[derive(Clone, Copy)]
pub(super) struct Tuple<'a> {
    pub(super) source: usize,
    pub(super) row: Option<Row<'a>>,
    /// The row's primary key.
    pub(super) key: &'a [u8],
    pub(super) before: Option<&'a Tuple<'a>>,
}

impl<'a> Tuple<'a> {
    /// For what reads no row.
    pub(super) const NONE: Self = Self {
        source: 0,
        row: None,
        key: &[],
        before: None,
    };

    /// Of the first source alone.
    pub(super) fn first(key: &'a [u8], row: Row<'a>) -> Self {
        Self {
            source: 0,
            row: Some(row),
            key,
            before: None,
        }
    }

    /// With a row of another source, or with none.
    pub(super) fn joined_to(&'a self, source: usize, key: &'a [u8], row: Option<Row<'a>>) -> Self {
        Self {
            source,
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

    /// Appends each source's primary key, in the query's order, which together tell this tuple from every other.
    #[inline]
    pub(super) fn write_identity(&self, out: &mut Vec<u8>) {
        if self.before.is_none() && self.source == 0 {
            out.extend_from_slice(self.key);
        } else {
            self.write_joined_identity(out);
        }
    }

    #[inline(never)]
    fn write_joined_identity(&self, out: &mut Vec<u8>) {
        let tuples = || std::iter::successors(Some(self), |tuple| tuple.before);
        let last = tuples().map(|tuple| tuple.source).max().unwrap_or(0);
        for source in 0..=last {
            match tuples().find(|tuple| tuple.source == source) {
                Some(Tuple {
                    row: Some(_), key, ..
                }) => out.extend_from_slice(key),
                _ => out.push(key::NULL),
            }
        }
    }

    /// Appends the key that a column of `kind` has where it equals `value`. Returns false if none can.
    pub(super) fn write_matching_key(
        &self,
        store: &mut RowStore<'_>,
        value: &Expr<'_>,
        kind: Kind,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        let value = evaluate(store, value, self)?;
        let (cell, is_exact) = value.cell().as_kind(kind);
        store.work().write_key(cell, out)?;
        key::check_working_size(out)?;
        Ok(is_exact && !cell.is_null())
    }

    #[inline(always)]
    pub(super) fn write_key(
        &self,
        store: &mut RowStore<'_>,
        value: &Expr<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        match value {
            Expr::Column(column) => store.work().write_key(self.cell(*column)?, out)?,
            computed => self.write_computed_key(store, computed, out)?,
        }
        key::check_working_size(out)
    }

    #[inline(never)]
    fn write_computed_key(
        &self,
        store: &mut RowStore<'_>,
        value: &Expr<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let value = evaluate(store, value, self)?;
        store.work().write_key(value.cell(), out)
    }

    /// Replaces `out` with the keys of these values, end to end.
    #[inline(never)]
    pub(super) fn write_keys(
        &self,
        store: &mut RowStore<'_>,
        values: &[Expr<'_>],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.clear();
        for value in values {
            self.write_key(store, value, out)?;
        }
        Ok(())
    }
}
