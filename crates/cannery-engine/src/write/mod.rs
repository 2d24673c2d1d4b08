//! Inserts, updates and deletes.
//!
//! Every change goes through [`Session::replace_row`], which keeps the indexes in step and notes what must be
//! checked. The checks run when the operation has changed all its rows, so the order of the rows does not matter.

mod assignments;
mod counters;
mod delete;
mod fill;
mod footprint;
mod insert;
mod row;
mod update;
mod value;

use cannery_types::{Outcome, TableFingerprint, TablePerms, Value};
pub(crate) use counters::Mark;
pub(crate) use fill::Filler;
pub(crate) use footprint::Footprint;
pub(crate) use insert::OnConflict;
pub(crate) use value::{check_value, convert, generate};

use crate::error::Result;
use crate::plan::check_clause_length;
use crate::session::{Session, reply_size};
use crate::table::Table;

/// What a statement has written.
#[derive(Default)]
pub(crate) struct Writes {
    checks: Vec<row::Check>,
    /// The row of a many-row insert that is being written.
    row_number: Option<u64>,
    /// Kept only while some transaction needs to know.
    pub(crate) footprint: Option<Footprint>,
    /// Kept in a transaction, whose commit asks for them again.
    pub(crate) permissions: Option<Vec<(TableFingerprint, TablePerms)>>,
    pub(crate) counters: counters::Counters,
    /// Whether some values were worked out from stored ones, which an error would then give away.
    pub(crate) has_derived_values: bool,
    /// Whether it has left a record for a retry, which will expire.
    pub(crate) has_remembered: bool,
}

impl Writes {
    pub(crate) fn is_in_transaction(&self) -> bool {
        self.permissions.is_some()
    }

    pub(crate) fn note_permission(&mut self, table: TableFingerprint, needed: TablePerms) {
        if let Some(permissions) = self
            .permissions
            .as_mut()
            .filter(|permissions| !permissions.contains(&(table, needed)))
        {
            permissions.push((table, needed));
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
    pub(crate) fn bind(table: &Table, names: &[String]) -> Result<Self> {
        check_clause_length(names.len())?;
        Ok(Self {
            columns: names
                .iter()
                .map(|name| table.column(name))
                .collect::<Result<_>>()?,
            rows: Vec::new(),
        })
    }

    fn key_of(table: &Table) -> Self {
        Self {
            columns: table.key_columns().to_vec(),
            rows: Vec::new(),
        }
    }

    fn add(
        &mut self,
        session: &mut Session<'_, '_>,
        table: &Table,
        values: &[Value],
    ) -> Result<()> {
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
    ) -> Result<Outcome> {
        let mut outcome = session.outcome(table.def.names(&self.columns), self.rows)?;
        outcome.count = count;
        Ok(outcome)
    }
}
