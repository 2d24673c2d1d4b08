//! Inserts, updates and deletes.
//!
//! Every change goes through [`Session::replace_row`], which keeps the indexes in step and notes what must be
//! checked. The checks run when the operation has changed all its rows, so the order of the rows does not matter.

mod delete;
mod insert;
mod row;
mod update;
mod value;

use std::collections::BTreeSet;

use cannery_types::{Outcome, TableFingerprint, TablePerms, Value};
pub(crate) use {
    insert::next_number,
    value::{check_value, convert, generate},
};

use crate::catalog;
use crate::fault::Res;
use crate::plan::check_clause_length;
use crate::session::{Session, reply_size};
use crate::table::{Table, Tables};

/// A row, by its table's id and its key.
pub(crate) type RowId = (u32, Vec<u8>);

/// What a statement has written.
#[derive(Default)]
pub(crate) struct Writes {
    checks: Vec<row::Check>,
    /// The row of a many-row insert that is being written.
    row_number: Option<u64>,
    /// Kept only while some transaction needs to know.
    pub(crate) rows: Option<BTreeSet<RowId>>,
    /// Kept in a transaction, whose commit asks for them again.
    pub(crate) permissions: Option<Vec<(TableFingerprint, TablePerms)>>,
    /// The autoincrement counters that have moved: table id, which of its counters, and its value before.
    counters: Vec<(u32, usize, i128)>,
}

impl Writes {
    pub(crate) fn note_permission(&mut self, table: TableFingerprint, needed: TablePerms) {
        if let Some(permissions) = self
            .permissions
            .as_mut()
            .filter(|permissions| !permissions.contains(&(table, needed)))
        {
            permissions.push((table, needed));
        }
    }

    /// Marks a counter to be stored, and to be set back if the statement fails.
    pub(crate) fn note_counter(&mut self, table: &Table, counter: usize) {
        if !self
            .counters
            .iter()
            .any(|(id, number, _)| (*id, *number) == (table.id, counter))
        {
            self.counters
                .push((table.id, counter, table.counters[counter].1.get()));
        }
    }

    pub(crate) fn has_moved_counters(&self) -> bool {
        !self.counters.is_empty()
    }

    pub(crate) fn store_counters(
        &self,
        pager: &mut cannery_storage::Pager,
        tables: &Tables,
    ) -> Res<()> {
        for (id, counter, _) in &self.counters {
            let table = tables.by_id(*id)?;
            let (column, value) = &table.counters[*counter];
            catalog::set_autoincrement(pager, *id, table.column_ids[*column], value.get())?;
        }
        Ok(())
    }

    pub(crate) fn restore_counters(&self, tables: &Tables) {
        for (id, counter, before) in &self.counters {
            tables
                .by_id(*id)
                .into_iter()
                .for_each(|table| table.counters[*counter].1.set(*before));
        }
    }
}

/// The columns that a write gives back, and their values in the rows written so far.
#[derive(Default)]
pub(crate) struct Returning {
    columns: Vec<usize>,
    rows: Vec<Vec<Value>>,
}

impl Returning {
    pub(crate) fn bind(table: &Table, names: &[String]) -> Res<Self> {
        check_clause_length(names.len())?;
        Ok(Self {
            columns: names
                .iter()
                .map(|name| table.column(name))
                .collect::<Res<_>>()?,
            rows: Vec::new(),
        })
    }

    fn key_of(table: &Table) -> Self {
        Self {
            columns: table.key_columns().to_vec(),
            rows: Vec::new(),
        }
    }

    fn add(&mut self, session: &mut Session<'_, '_>, table: &Table, values: &[Value]) -> Res<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        let mut row = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            let mut value = [values[*column].clone()];
            session.describe_row(&mut value, &mut table.columns()[*column..].iter())?;
            session.meter.reply(1 + reply_size(&value[0]))?;
            row.extend(value);
        }
        session.hold_row(&row).map(|()| self.rows.push(row))
    }

    pub(crate) fn into_outcome(
        self,
        session: &mut Session<'_, '_>,
        table: &Table,
        count: u64,
    ) -> Res<Outcome> {
        let mut outcome = session.outcome(table.def.names(&self.columns), self.rows)?;
        outcome.count = count;
        Ok(outcome)
    }
}
