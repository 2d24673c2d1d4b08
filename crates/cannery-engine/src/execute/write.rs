//! What inserts, updates and deletes share.

use cannery_types::__private::linked;
use cannery_types::{Outcome, PageAt, Value};

use super::checks::RowChecks;
use super::evaluate::value_of;
use super::output::{add_display_text, outcome_of};
use super::search::count_equal;
use super::select::for_each_row;
use super::tuple::Tuple;
use crate::bind::{Arena, ColumnRef, Gate, Returning, Scope, Select, Typed};
use crate::error::Result;
use crate::plan::Read;
use crate::rows::{RowStore, Table, reply_size};

/// A cell for each column; `None` leaves it to the database.
pub(crate) type Cells = Vec<Option<Value>>;

/// Runs bound writes. It has the gate for the children that a write comes upon.
pub(crate) struct Writer<'w, 's> {
    pub(crate) store: &'w mut RowStore<'s>,
    pub(crate) gate: &'w mut Gate<'s>,
}

/// What a write has done.
pub(crate) struct Written {
    pub(crate) count: u64,
    /// Those that it was asked to give back.
    pub(crate) rows: Vec<Vec<Value>>,
    /// Where the next call of a sweep starts.
    pub(crate) next: Option<PageAt>,
}

impl Written {
    pub(crate) fn of(count: u64, rows: Vec<Vec<Value>>) -> Self {
        Self {
            count,
            rows,
            next: None,
        }
    }
}

/// The rows that a write gives back.
pub(super) struct Returned<'r> {
    returning: &'r Returning,
    pub(super) rows: Vec<Vec<Value>>,
}

impl<'r> Returned<'r> {
    pub(super) fn new(returning: &'r Returning) -> Self {
        Self {
            returning,
            rows: Vec::new(),
        }
    }

    pub(super) fn is_wanted(&self) -> bool {
        !self.returning.columns.is_empty()
    }

    pub(super) fn add(
        &mut self,
        store: &mut RowStore<'_>,
        table: &Table,
        written: &[Value],
    ) -> Result<()> {
        let mut row = Vec::with_capacity(self.returning.columns.len());
        for column in &self.returning.columns {
            let value = row.push_mut(written[*column].clone());
            if !self.returning.is_read_as_types {
                add_display_text(store, value, &table.columns()[*column])?;
            }
            store.meter.reply(1 + reply_size(value))?;
        }
        store.hold_row(&row)?;
        self.rows.push(row);
        Ok(())
    }
}

impl Writer<'_, '_> {
    /// Call it when an operation has changed all its rows.
    pub(crate) fn check_constraints(&mut self) -> Result<()> {
        self.check_constraints_of(&[])
    }

    /// Call it at the end of a batch whose constraints have waited.
    pub(crate) fn check_deferred(&mut self) -> Result<()> {
        let steps = self.store.stop_deferring();
        self.check_constraints_of(&steps)
    }

    fn check_constraints_of(&mut self, steps: &[u64]) -> Result<()> {
        // An update may have given only a part of a composite key.
        let may_show = |table: &Table, columns: &[usize]| match columns {
            [_] => self.gate.may_show_written(table),
            _ => self.gate.permissions.may_read(table.fingerprint),
        };
        if !linked::checks::is_linked() {
            return self
                .store
                .check_constraints(steps, &may_show, count_equal, &mut |_, _, _| Ok(None));
        }
        let arena = Arena::default();
        let mut checks = RowChecks::new(&arena);
        self.store
            .check_constraints(steps, &may_show, count_equal, &mut |store, table, row| {
                checks.first_failed(store, table, row)
            })
    }

    /// For a value that reads no row.
    pub(crate) fn value_of(&mut self, value: &Typed<'_>) -> Result<Value> {
        value_of(self.store, value, &Tuple::NONE)
    }

    /// The written rows have these columns.
    pub(crate) fn outcome(
        &mut self,
        table: &Table,
        columns: &[usize],
        written: Written,
    ) -> Result<Outcome> {
        let mut outcome = outcome_of(self.store, table.def.names(columns), written.rows)?;
        outcome.count = written.count;
        outcome.next = written.next;
        Ok(outcome)
    }

    /// Has each counter go on from the greatest value in its column, or from zero.
    pub(crate) fn reset_counters(&mut self, table: &Table) -> Result<()> {
        for (position, counter) in table.counters.iter().enumerate() {
            let scope = Scope::of(table);
            let column = scope.typed_column(ColumnRef::in_first(counter.column));
            let values = Select::of(scope, None, vec![column]);
            let mut greatest = 0;
            for_each_row(self.store, &Read::of(&values), None, &mut |_, _, row| {
                greatest = row[0].as_integer().unwrap_or(0).max(greatest);
                Ok(true)
            })?;
            self.store.counters.set_shared(table, position, greatest);
        }
        Ok(())
    }
}
