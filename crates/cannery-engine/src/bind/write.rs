//! Inserts, updates and deletes.

use cannery_types::{Change, DeleteBehavior, Filter, TableError, TablePerms, Value};

use super::Binder;
use super::assignments::Assignments;
use super::expression::Condition;
use super::scope::{Scope, check_clause_length, column_of};
use crate::error::{Result, refuse};
use crate::rows::Table;

/// What becomes of a row that has a new one's primary key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnConflict {
    Fail,
    Update,
    /// The new row is a whole struct, which may have been read from the table and edited.
    UpdateFromCopy,
}

/// Its rows are checked one by one as they are written, so that an error can name its row.
pub(crate) struct Insert<'t> {
    pub(crate) table: &'t Table,
    pub(crate) on_conflict: OnConflict,
    pub(crate) returning: Returning,
}

pub(crate) struct Update<'t> {
    pub(crate) table: &'t Table,
    pub(crate) filter: Option<Condition<'t>>,
    pub(crate) assignments: Assignments,
    pub(crate) returning: Returning,
}

pub(crate) struct Delete<'t> {
    pub(crate) table: &'t Table,
    pub(crate) filter: Option<Condition<'t>>,
    pub(crate) cascades: bool,
}

/// The columns that a write gives back for each of its rows.
pub(crate) struct Returning {
    pub(crate) columns: Vec<usize>,
    /// See [`Binder::is_read_as_types`].
    pub(crate) is_read_as_types: bool,
}

fn columns_of(table: &Table, names: &[String]) -> Result<Vec<usize>> {
    check_clause_length(names.len())?;
    let mut columns = Vec::with_capacity(names.len());
    for name in names {
        columns.push(column_of(table, name)?);
    }
    Ok(columns)
}

impl<'t> Binder<'_, 't> {
    fn returning(&self, columns: Vec<usize>) -> Returning {
        Returning {
            columns,
            is_read_as_types: self.is_read_as_types,
        }
    }

    /// For rows that have a cell for each column. It gives nothing back.
    #[inline]
    pub(crate) fn insert(&mut self, table: &str, on_conflict: OnConflict) -> Result<Insert<'t>> {
        let needed = match on_conflict {
            OnConflict::Fail => TablePerms::INSERT,
            _ => TablePerms::INSERT | TablePerms::UPDATE,
        };
        Ok(Insert {
            table: self.gate.open(table, needed)?,
            on_conflict,
            returning: self.returning(Vec::new()),
        })
    }

    pub(crate) fn insert_returning_keys(
        &mut self,
        table: &str,
        on_conflict: OnConflict,
    ) -> Result<Insert<'t>> {
        let mut insert = self.insert(table, on_conflict)?;
        insert.returning.columns = insert.table.key_columns().to_vec();
        Ok(insert)
    }

    /// For rows that have a value for each of `columns`. It also gives the positions of those.
    pub(crate) fn insert_columns(
        &mut self,
        table: &str,
        columns: &[String],
        on_conflict: OnConflict,
        returning: &[String],
    ) -> Result<(Insert<'t>, Vec<usize>)> {
        let mut insert = self.insert(table, on_conflict)?;
        insert.returning.columns = columns_of(insert.table, returning)?;
        let positions = columns_of(insert.table, columns)?;
        if on_conflict != OnConflict::Fail {
            self.authorize_upsert_answer(insert.table, returning)?;
        }
        for (place, position) in positions.iter().enumerate() {
            if positions[..place].contains(position) {
                refuse!("column '{}' is given twice", columns[place]);
            }
        }
        Ok((insert, positions))
    }

    /// An upsert can give back what was there before it.
    pub(super) fn authorize_upsert_answer(
        &mut self,
        table: &Table,
        returning: &[String],
    ) -> Result<()> {
        let is_key = |name: &String| {
            table
                .key_columns()
                .iter()
                .any(|key| table.columns()[*key].name == *name)
        };
        if returning.iter().all(is_key) {
            return Ok(());
        }
        self.gate.require(table, TablePerms::READ)
    }

    /// `cells` has the new value of each column, or `None`, and `changes` are further ones by name.
    pub(crate) fn update(
        &mut self,
        table: &str,
        cells: Vec<Option<Value>>,
        changes: &[(String, Change)],
        filter: Option<&Filter>,
        returning: &[String],
    ) -> Result<Update<'t>> {
        let mut needed = TablePerms::UPDATE;
        if !returning.is_empty() {
            needed |= TablePerms::READ;
        }
        let table = self.gate.open(table, needed)?;
        if cells.len() > table.kinds.len() {
            return Err(TableError::SchemaMismatch.into());
        }
        let returning = self.returning(columns_of(table, returning)?);
        let mut assignments = Assignments::default();
        for (position, cell) in cells.into_iter().enumerate() {
            if let Some(value) = cell {
                assignments.add(&mut self.work, table, position, Change::Set(value))?;
            }
        }
        for (name, change) in changes {
            let position = column_of(table, name)?;
            assignments.add(&mut self.work, table, position, change.clone())?;
        }
        self.gate.has_derived_values |= assignments.derive_values();
        let filter = self.filter(&Scope::of(table), filter)?;
        Ok(Update {
            table,
            filter,
            assignments,
            returning,
        })
    }

    pub(crate) fn delete(
        &mut self,
        table: &str,
        behavior: DeleteBehavior,
        filter: Option<&Filter>,
    ) -> Result<Delete<'t>> {
        let table = self.gate.open(table, TablePerms::DELETE)?;
        Ok(Delete {
            table,
            filter: self.filter(&Scope::of(table), filter)?,
            cascades: behavior == DeleteBehavior::Cascade,
        })
    }

    /// Gives the table whose counters are to be reset.
    pub(crate) fn reset_counters(
        &mut self,
        table: &str,
        is_in_transaction: bool,
    ) -> Result<&'t Table> {
        self.gate.permissions.require_admin()?;
        if is_in_transaction {
            refuse!("counters are shared, so they cannot be reset inside a transaction");
        }
        let table = self.gate.open(table, TablePerms::READ)?;
        if table.counters.is_empty() {
            refuse!("'{}' has no autoincrement column", table.name());
        }
        Ok(table)
    }
}
