//! What inserts, updates and deletes share.

use cannery_types::{Outcome, Value};

use super::output::{add_display_text, outcome_of};
use super::search::{count_equal, search};
use crate::bind::{ColumnRef, Expr, Gate, Returning};
use crate::error::Result;
use crate::format::Cell;
use crate::rows::{RowStore, Table, reply_size};

/// A cell for each column; `None` leaves it to the database.
pub(crate) type Cells = Vec<Option<Value>>;

/// Runs bound writes. It has the gate for the children that a write comes upon.
pub(crate) struct Writer<'w, 's> {
    pub(crate) store: &'w mut RowStore<'s>,
    pub(crate) gate: &'w mut Gate<'s>,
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
        let may_show = |table: &Table| self.gate.may_show_written(table);
        self.store.check_constraints(&may_show, count_equal)
    }

    /// For a write of `count` rows, of which `rows` has these columns.
    pub(crate) fn outcome(
        &mut self,
        table: &Table,
        columns: &[usize],
        rows: Vec<Vec<Value>>,
        count: u64,
    ) -> Result<Outcome> {
        let mut outcome = outcome_of(self.store, table.def.names(columns), rows)?;
        outcome.count = count;
        Ok(outcome)
    }

    /// Has each counter go on from the greatest value in its column, or from zero.
    pub(crate) fn reset_counters(&mut self, table: &Table) -> Result<()> {
        for (position, counter) in table.counters.iter().enumerate() {
            let value = Expr::Column(ColumnRef::in_first(counter.column));
            let mut greatest = 0;
            search(
                self.store,
                table,
                &mut None,
                Some(&value),
                &mut |_, tuple| {
                    if let Cell::Int(number) = tuple.evaluate(&value)? {
                        greatest = number.max(greatest);
                    }
                    Ok(true)
                },
            )?;
            self.store.counters.set_shared(table, position, greatest);
        }
        Ok(())
    }
}
