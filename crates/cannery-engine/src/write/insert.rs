//! Inserts and upserts.

use cannery_types::{Change, Outcome, TablePerms, Value};

use super::Returning;
use super::assignments::Assignments;
use super::fill::Filler;
use super::row::in_row;
use super::value::{apply_rules, convert_in_place};
use crate::error::{Result, refuse};
use crate::format::key;
use crate::session::Session;
use crate::table::Table;

/// A cell for each column; `None` leaves it to the database.
type Cells = Vec<Option<Value>>;

/// What becomes of a row that has the new one's primary key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnConflict {
    Fail,
    Update,
    /// The new row is a whole struct, which may have been read from the table and edited.
    UpdateFromCopy,
}

impl<'t> Session<'_, 't> {
    pub fn insert(&mut self, table: &str, cells: Cells) -> Result<()> {
        let table = self.table(table, TablePerms::INSERT)?;
        self.write_cells(table, cells, OnConflict::Fail, &mut Returning::default())?;
        self.check_constraints()
    }

    /// Gives each row's primary key.
    pub fn insert_many(&mut self, table: &str, rows: Vec<Cells>) -> Result<Vec<Vec<Value>>> {
        let table = self.table(table, TablePerms::INSERT)?;
        let mut keys = Returning::key_of(table);
        self.write_rows(
            table,
            &mut rows.into_iter().map(Ok),
            true,
            OnConflict::Fail,
            &mut keys,
        )
        .map(|()| keys.rows)
    }

    /// Gives the row's primary key.
    pub fn upsert(&mut self, table: &str, cells: Cells) -> Result<Vec<Value>> {
        let table = self.table(table, TablePerms::INSERT | TablePerms::UPDATE)?;
        let mut keys = Returning::key_of(table);
        self.write_rows(
            table,
            &mut std::iter::once(Ok(cells)),
            false,
            OnConflict::UpdateFromCopy,
            &mut keys,
        )?;
        Ok(keys.rows.pop().unwrap_or_default())
    }

    /// An insert or upsert in a batch.
    pub(crate) fn insert_step(
        &mut self,
        table: &str,
        columns: &[String],
        rows: &[Vec<Value>],
        on_conflict: OnConflict,
        returning: &[String],
    ) -> Result<Outcome> {
        let is_upsert = on_conflict != OnConflict::Fail;
        let table = self.table(
            table,
            if is_upsert {
                TablePerms::INSERT | TablePerms::UPDATE
            } else {
                TablePerms::INSERT
            },
        )?;
        let (mut returning, positions) = (
            Returning::bind(table, returning)?,
            Returning::bind(table, columns)?.columns,
        );
        // An upsert can give back what was there before it.
        if is_upsert
            && returning
                .columns
                .iter()
                .any(|column| !table.columns()[*column].primary_key)
        {
            self.authorize(table, TablePerms::READ)?;
        }
        if let Some(twice) =
            (0..positions.len()).find(|place| positions[..*place].contains(&positions[*place]))
        {
            refuse!("column '{}' is given twice", columns[twice]);
        }
        let spread = |row: &Vec<Value>| {
            if row.len() != positions.len() {
                refuse!(
                    "the row has {} values for {} columns",
                    row.len(),
                    positions.len()
                );
            }
            let mut cells = vec![None; table.kinds.len()];
            positions
                .iter()
                .zip(row)
                .for_each(|(position, value)| cells[*position] = Some(value.clone()));
            Ok(cells)
        };
        self.write_rows(
            table,
            &mut rows.iter().map(spread),
            rows.len() > 1,
            on_conflict,
            &mut returning,
        )?;
        returning.into_outcome(self, table, rows.len() as u64)
    }

    fn write_rows(
        &mut self,
        table: &'t Table,
        rows: &mut dyn Iterator<Item = Result<Cells>>,
        names_rows: bool,
        on_conflict: OnConflict,
        returning: &mut Returning,
    ) -> Result<()> {
        for (number, cells) in (0..).zip(rows) {
            let number = names_rows.then_some(number);
            self.writes.row_number = number;
            cells
                .and_then(|cells| self.write_cells(table, cells, on_conflict, returning))
                .map_err(|error| in_row(number, error))?;
        }
        self.check_constraints()
    }

    fn write_cells(
        &mut self,
        table: &'t Table,
        mut cells: Cells,
        on_conflict: OnConflict,
        returning: &mut Returning,
    ) -> Result<()> {
        if cells.len() != table.kinds.len() {
            return Err(cannery_types::TableError::SchemaMismatch.into());
        }
        self.spend(300 * cells.len())?;
        for (cell, column) in cells.iter_mut().zip(table.columns()) {
            let Some(value) = cell else {
                continue;
            };
            // NULL, where it cannot be stored, is how SQL asks for a generated value.
            if value.is_null() && !column.nullable && column.generated.is_some() {
                *cell = None;
            } else {
                convert_in_place(self, column, value)?;
            }
        }
        let mut filler = Filler::default();
        if on_conflict != OnConflict::Fail
            && let Some(key) = self.key_if_stored(table, &cells, &mut filler)?
        {
            let mut assignments = self.assignments_of(table, cells)?;
            if on_conflict == OnConflict::UpdateFromCopy {
                assignments.take_as_copy(table);
            }
            return self.update_rows(table, vec![key], &assignments, returning);
        }

        let mut values = Vec::with_capacity(cells.len());
        for (position, cell) in cells.into_iter().enumerate() {
            values.push(match cell {
                Some(value) => apply_rules(self, &table.columns()[position], value)?,
                None => filler.fill(self, table, position)?,
            });
        }
        self.replace_row(
            table,
            &table.key_in(&table.paths[0], &values),
            None,
            Some(&values),
        )?;
        returning.add(self, table, &values)
    }

    fn assignments_of(&mut self, table: &Table, cells: Cells) -> Result<Assignments> {
        let mut assignments = Assignments::default();
        for (position, cell) in cells.into_iter().enumerate() {
            if let Some(value) = cell.filter(|_| !table.columns()[position].primary_key) {
                assignments.add(self, table, position, Change::Set(value))?;
            }
        }
        Ok(assignments)
    }

    /// The key is tried as it is given, since a copy's has been sanitized already, and then as an insert would store it.
    fn key_if_stored(
        &mut self,
        table: &Table,
        cells: &Cells,
        filler: &mut Filler,
    ) -> Result<Option<Vec<u8>>> {
        let mut tried = None;
        for is_ruled in [false, true] {
            let mut row_key = Vec::new();
            for position in table.key_columns() {
                let column = &table.columns()[*position];
                let part = match &cells[*position] {
                    Some(given) if is_ruled => Some(apply_rules(self, column, given.clone())?),
                    Some(given) => Some(given.clone()),
                    None if column.generated.is_none() => {
                        filler.default_of(self, column, *position)?
                    }
                    None => None,
                };
                let Some(part) = part else {
                    return Ok(None);
                };
                row_key.extend(key::of(&part));
            }
            if tried.as_ref() != Some(&row_key)
                && table.tree().find(self.pager, &row_key)?.is_some()
            {
                return Ok(Some(row_key));
            }
            tried = Some(row_key);
        }
        Ok(None)
    }
}
