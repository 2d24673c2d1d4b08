//! Autoincrement counters.
//!
//! Transactions share them, so that their rows do not collide, and a generated number stays used after a rollback. A
//! number that a transaction gives is its own business until it commits, since any caller could give the largest.

use std::cell::Cell;

use cannery_storage::Pager;
use cannery_types::{MemoryError, Value};

use super::table::Table;
use super::tables::Tables;
use crate::error::Result;
use crate::format::catalog;

/// The shared counter of one column.
pub(crate) struct Counter {
    pub(crate) column: usize,
    pub(crate) last: Cell<i128>,
}

impl Counter {
    pub(super) fn of_column(column: usize) -> Self {
        Self {
            column,
            last: Cell::new(0),
        }
    }
}

/// A counter's value. It is known by its table's id and its place among that table's counters.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    table: u32,
    counter: usize,
    value: i128,
}

impl Mark {
    fn new(table: &Table, counter: usize, value: i128) -> Self {
        Self {
            table: table.id,
            counter,
            value,
        }
    }
}

fn find(marks: &[Mark], table: &Table, counter: usize) -> Option<usize> {
    marks
        .iter()
        .position(|mark| mark.table == table.id && mark.counter == counter)
}

/// What one statement has done to the counters.
#[derive(Default)]
pub(crate) struct Counters {
    /// The shared ones that have moved, as they were before.
    before: Vec<Mark>,
    /// In a transaction: where its own rows are ahead of the shared ones.
    pub(crate) private: Option<Vec<Mark>>,
}

impl Counters {
    pub(crate) fn next_number(&mut self, table: &Table, position: usize) -> Result<Value> {
        let column = &table.columns()[position];
        let used_up = || MemoryError::AutoincrementOverflow(column.name.clone());
        let counter = table.counters.iter().position(|own| own.column == position);
        let counter = counter.ok_or_else(used_up)?;
        let last = self.last(table, counter);
        let next = last.checked_add(1).ok_or_else(used_up)?;
        let number = Value::from_integer(next, &column.data_type).ok_or_else(used_up)?;
        if last == table.counters[counter].last.get() {
            self.set_shared(table, counter, next);
        }
        Ok(number)
    }

    fn last(&self, table: &Table, counter: usize) -> i128 {
        let shared = table.counters[counter].last.get();
        let private = self.private.as_deref().unwrap_or_default();
        match find(private, table, counter) {
            Some(own) => private[own].value.max(shared),
            None => shared,
        }
    }

    /// Moves the counters past a row that is stored.
    pub(crate) fn advance(&mut self, table: &Table, row: &[Value]) {
        for (counter, own) in table.counters.iter().enumerate() {
            if let Some(value) = row[own.column].as_integer()
                && value > self.last(table, counter)
            {
                self.set(table, counter, value);
            }
        }
    }

    fn set(&mut self, table: &Table, counter: usize, value: i128) {
        let Some(private) = &mut self.private else {
            return self.set_shared(table, counter, value);
        };
        match find(private, table, counter) {
            Some(own) => private[own].value = value,
            None => private.push(Mark::new(table, counter, value)),
        }
    }

    pub(crate) fn set_shared(&mut self, table: &Table, counter: usize, value: i128) {
        let before = table.counters[counter].last.replace(value);
        if find(&self.before, table, counter).is_none() {
            self.before.push(Mark::new(table, counter, before));
        }
    }

    /// Has the table's counters stored, even if this statement does not move them.
    pub(crate) fn keep(&mut self, table: &Table) {
        for (counter, shared) in table.counters.iter().enumerate() {
            self.set_shared(table, counter, shared.last.get());
        }
    }

    pub(crate) fn have_moved(&self) -> bool {
        !self.before.is_empty()
    }

    pub(crate) fn store(&self, pager: &mut Pager, tables: &Tables) -> Result<()> {
        for mark in &self.before {
            let table = tables.by_id(mark.table)?;
            let counter = &table.counters[mark.counter];
            let column = table.column_ids[counter.column];
            catalog::set_autoincrement(pager, table.id, column, counter.last.get())?;
        }
        Ok(())
    }

    /// For a statement that has failed.
    pub(crate) fn restore(&self, tables: &Tables) {
        for mark in &self.before {
            if let Ok(table) = tables.by_id(mark.table) {
                table.counters[mark.counter].last.set(mark.value);
            }
        }
    }
}
