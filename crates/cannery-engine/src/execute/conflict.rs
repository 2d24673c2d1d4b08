//! Inserts whose rows may meet stored ones in a unique key, and then change those or are left out.

use cannery_types::{Generated, Value};

use super::checks::as_tuple;
use super::evaluate::truth_of;
use super::insert::spread;
use super::write::{Returned, Writer, Written};
use crate::bind::{Insert, Resolution};
use crate::error::{Result, refuse};
use crate::format::KeyRange;
use crate::rows::{Filler, Table, apply_rules, in_row};

impl Writer<'_, '_> {
    /// It counts the rows that it inserts or changes.
    pub(crate) fn insert_or_resolve(
        &mut self,
        insert: &Insert<'_>,
        resolution: &Resolution<'_>,
        positions: &[usize],
        rows: &[Vec<Value>],
    ) -> Result<Written> {
        let mut returned = Returned::new(&insert.returning);
        let mut count = 0;
        for (number, given) in (0..).zip(rows) {
            let number = (rows.len() > 1).then_some(number);
            self.store.row_number = number;
            let is_written = self
                .proposed_row(insert.table, positions, given)
                .and_then(|row| self.place(insert.table, resolution, row, &mut returned));
            count += u64::from(is_written.map_err(|error| in_row(number, error))?);
        }
        self.check_constraints()?;
        Ok(Written::of(count, returned.rows))
    }

    /// The row as it would be inserted, but with NULL for the numbers that only an insert takes.
    fn proposed_row(
        &mut self,
        table: &Table,
        positions: &[usize],
        given: &[Value],
    ) -> Result<Vec<Value>> {
        let mut cells = spread(table, positions, given)?;
        self.convert_cells(table, &mut cells)?;
        let mut filler = Filler::default();
        let mut row = Vec::with_capacity(cells.len());
        for (position, (cell, column)) in cells.into_iter().zip(table.columns()).enumerate() {
            row.push(match cell {
                Some(value) => apply_rules(&mut self.store.work(), column, value)?,
                None if column.generated == Some(Generated::Autoincrement) => Value::Null,
                None => filler.fill(self.store, table, position)?,
            });
        }
        Ok(row)
    }

    /// Gives whether it wrote a row.
    fn place(
        &mut self,
        table: &Table,
        resolution: &Resolution<'_>,
        mut row: Vec<Value>,
        returned: &mut Returned<'_>,
    ) -> Result<bool> {
        let Some(key) = self.key_of_rival(table, resolution, &row)? else {
            for counter in &table.counters {
                if row[counter.column].is_null() {
                    row[counter.column] = self.store.counters.next_number(table, counter.column)?;
                }
            }
            self.add_row(table, &row, returned)?;
            return Ok(true);
        };
        if resolution.assignments.0.is_empty() {
            return Ok(false);
        }
        for (slot, value) in resolution.new_row.iter().zip(row) {
            slot.replace(value);
        }
        if let Some(filter) = &resolution.filter {
            let stored = self.store.expect_row(table, &key)?;
            let mut bytes = Vec::new();
            let tuple = as_tuple(self.store, table, &stored, &mut bytes)?;
            if truth_of(self.store, filter, &tuple)? != Some(true) {
                return Ok(false);
            }
        }
        self.update_rows(table, vec![key], &resolution.assignments, returned)?;
        Ok(true)
    }

    /// The primary key of a stored row that has the same values in one of the indexes.
    fn key_of_rival(
        &mut self,
        table: &Table,
        resolution: &Resolution<'_>,
        row: &[Value],
    ) -> Result<Option<Vec<u8>>> {
        let mut keys = Vec::new();
        for index in resolution
            .indexes
            .iter()
            .map(|place| &table.indexes[*place])
        {
            if keys.is_empty() && index.must_be_unique(row) {
                self.store.collect_keys(
                    table,
                    index,
                    &KeyRange::starting_with(index.key_of(row)),
                    &mut keys,
                )?;
            }
        }
        if keys.len() > 1 && !resolution.assignments.0.is_empty() {
            refuse!(
                "while constraints are deferred, several rows of '{}' have that key",
                table.name()
            );
        }
        Ok(keys.into_iter().next())
    }
}
