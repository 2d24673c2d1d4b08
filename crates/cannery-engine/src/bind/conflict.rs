//! What an insert does with a stored row that has a new one's values in a unique key.

use cannery_types::__private::{self as request, Conflict, EXCLUDED};
use cannery_types::{Change, Generated, TablePerms};

use super::Binder;
use super::assignments::{Assignment, Assignments};
use super::expression::{Condition, Expr, Slot, Typed};
use super::scope::{Names, Scope, check_clause_length, column_of};
use crate::error::{Result, refuse};
use crate::rows::{PRIMARY, Table};

pub(crate) struct Resolution<'t> {
    /// The places of the indexes to look in.
    pub(crate) indexes: Vec<usize>,
    /// With none, the stored row is left alone.
    pub(crate) assignments: Assignments<'t>,
    pub(crate) filter: Option<Condition<'t>>,
    /// Where those find each column of the new row.
    pub(crate) new_row: Vec<Slot>,
}

/// A bare name is the stored row's column.
struct BothRows<'t> {
    stored: Scope<'t>,
    new: Vec<Typed<'t>>,
}

impl<'t> Names<'t> for BothRows<'t> {
    fn typed(&self, name: &str) -> Result<Typed<'t>> {
        match name.strip_prefix(EXCLUDED) {
            Some(column) => Ok(self.new[column_of(self.stored.table, column)?].clone()),
            None => self.stored.typed(name),
        }
    }
}

fn indexes_for(table: &Table, key: &[String]) -> Result<Vec<usize>> {
    check_clause_length(key.len())?;
    let mut columns = Vec::new();
    for name in key {
        columns.push(column_of(table, name)?);
    }
    let is_meant = |place: &usize| {
        let own = table.indexes[*place].own_columns();
        let is_the_key =
            own.len() == columns.len() && own.iter().all(|column| columns.contains(column));
        table.indexes[*place].is_unique && (key.is_empty() || is_the_key)
    };
    let indexes: Vec<usize> = (0..table.indexes.len()).filter(is_meant).collect();
    if indexes.is_empty() {
        refuse!(
            "({}) is neither the primary key of '{}' nor one of its unique indexes",
            table.list_columns(&columns),
            table.name()
        );
    }
    Ok(indexes)
}

fn copies_new_value(name: &str, change: &Change) -> bool {
    matches!(change, Change::Compute(request::Expr::Column(source)) if source.strip_prefix(EXCLUDED) == Some(name))
}

impl<'t> Binder<'_, 't> {
    /// Also checks what the caller needs beyond INSERT.
    pub(crate) fn resolution(
        &mut self,
        table: &'t Table,
        conflict: &Conflict,
        returning: &[String],
    ) -> Result<Resolution<'t>> {
        let indexes = self.authorize_conflict(table, conflict, returning)?;
        let new_row: Vec<Slot> = table.columns().iter().map(|_| Slot::default()).collect();
        let mut names = BothRows {
            stored: Scope::of(table),
            new: Vec::new(),
        };
        for (slot, definition) in new_row.iter().zip(table.columns()) {
            let value = Expr::Argument(slot.clone());
            names
                .new
                .push(self.keeping_collation(Typed { value, definition })?);
        }
        let mut assignments = Assignments::default();
        for (name, change) in &conflict.changes {
            let position = column_of(table, name)?;
            let is_version = table.columns()[position].generated == Some(Generated::Version);
            if copies_new_value(name, change) && !is_version && !assignments.has(position) {
                assignments
                    .0
                    .push((position, Assignment::Copy(new_row[position].clone())));
            } else {
                self.assign(&mut assignments, table, &names, position, change.clone())?;
            }
        }
        Ok(Resolution {
            indexes,
            assignments,
            filter: self.filter(&names, conflict.filter.as_ref())?,
            new_row,
        })
    }

    /// Gives the places of the indexes to look in.
    pub(super) fn authorize_conflict(
        &mut self,
        table: &Table,
        conflict: &Conflict,
        returning: &[String],
    ) -> Result<Vec<usize>> {
        let indexes = indexes_for(table, &conflict.key)?;
        if conflict.changes.is_empty() {
            return Ok(indexes);
        }
        self.gate.require(table, TablePerms::UPDATE)?;
        if indexes == [PRIMARY] {
            self.authorize_upsert_answer(table, returning)?;
        } else if !returning.is_empty() {
            // Even the primary key is then news to the caller.
            self.gate.require(table, TablePerms::READ)?;
        }
        Ok(indexes)
    }
}
