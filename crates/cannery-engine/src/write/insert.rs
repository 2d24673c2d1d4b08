//! Inserts and upserts.

use cannery_types::{Change, Generated, MemoryError, Outcome, QueryError, TablePerms, Value};

use super::Returning;
use super::row::in_row;
use super::update::Assignments;
use super::value::{generate, prepare};
use crate::fault::{Res, refuse};
use crate::session::Session;
use crate::table::Table;

/// A cell for each column; `None` leaves it to the database.
type Cells = Vec<Option<Value>>;

impl<'t> Session<'_, 't> {
    pub fn insert(&mut self, table: &str, cells: Cells) -> Res<()> {
        let table = self.table(table, TablePerms::INSERT)?;
        self.write_cells(table, cells, false, &mut Returning::default())?;
        self.check_constraints()
    }

    /// Gives each row's primary key.
    pub fn insert_many(&mut self, table: &str, rows: Vec<Cells>) -> Res<Vec<Vec<Value>>> {
        let table = self.table(table, TablePerms::INSERT)?;
        let mut keys = Returning::key_of(table);
        self.write_rows(table, &mut rows.into_iter().map(Ok), true, false, &mut keys)
            .map(|()| keys.rows)
    }

    /// Gives the row's primary key.
    pub fn upsert(&mut self, table: &str, cells: Cells) -> Res<Vec<Value>> {
        let table = self.table(table, TablePerms::INSERT | TablePerms::UPDATE)?;
        let mut keys = Returning::key_of(table);
        self.write_rows(
            table,
            &mut std::iter::once(Ok(cells)),
            false,
            true,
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
        is_upsert: bool,
        returning: &[String],
    ) -> Res<Outcome> {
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
            is_upsert,
            &mut returning,
        )?;
        returning.into_outcome(self, table, rows.len() as u64)
    }

    fn write_rows(
        &mut self,
        table: &'t Table,
        rows: &mut dyn Iterator<Item = Res<Cells>>,
        names_rows: bool,
        is_upsert: bool,
        returning: &mut Returning,
    ) -> Res<()> {
        for (number, cells) in (0..).zip(rows) {
            let number = names_rows.then_some(number);
            self.writes.row_number = number;
            cells
                .and_then(|cells| self.write_cells(table, cells, is_upsert, returning))
                .map_err(|fault| in_row(number, fault))?;
        }
        self.check_constraints()
    }

    fn write_cells(
        &mut self,
        table: &'t Table,
        mut cells: Cells,
        is_upsert: bool,
        returning: &mut Returning,
    ) -> Res<()> {
        if cells.len() != table.kinds.len() {
            return Err(cannery_types::TableError::SchemaMismatch.into());
        }
        self.spend(300 * cells.len())?;
        for (cell, column) in cells.iter_mut().zip(table.columns()) {
            // NULL, where it cannot be stored, is how SQL asks for a generated value.
            if let Some(value) = cell
                .take()
                .filter(|value| !value.is_null() || column.nullable || column.generated.is_none())
            {
                *cell = Some(prepare(self, column, value)?);
            }
        }
        if is_upsert && let Some(key) = self.key_if_stored(table, &cells)? {
            let is_change =
                |(column, _): &(usize, Option<Value>)| !table.columns()[*column].primary_key;
            let changes = cells
                .into_iter()
                .enumerate()
                .filter(is_change)
                .filter_map(|(column, cell)| Some((column, Change::Set(cell?))));
            return self.update_rows(table, vec![key], &Assignments(changes.collect()), returning);
        }

        let (mut values, mut now) = (Vec::with_capacity(cells.len()), None);
        for (position, cell) in cells.into_iter().enumerate() {
            values.push(match cell {
                Some(value) => value,
                None => fill(table, position, &mut now)?,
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

    fn key_if_stored(&mut self, table: &Table, cells: &Cells) -> Res<Option<Vec<u8>>> {
        let parts: Option<Vec<Vec<u8>>> = table
            .key_columns()
            .iter()
            .map(|column| cells[*column].as_ref().map(crate::codec::key::of))
            .collect();
        let Some(key) = parts.map(|parts| parts.concat()) else {
            return Ok(None);
        };
        Ok(table.tree().find(self.pager, &key)?.map(|_| key))
    }
}

/// The value of a column that an insert leaves out. `now` keeps a new row's times equal while the clock moves.
fn fill(table: &Table, position: usize, now: &mut Option<Value>) -> Res<Value> {
    let column = &table.columns()[position];
    if column.generated == Some(Generated::Autoincrement) {
        return next_number(table, position);
    }
    let generated = match column.generated {
        Some(time @ (Generated::CreatedAt | Generated::UpdatedAt)) => {
            *now = now.take().or_else(|| generate(time));
            now.clone()
        }
        other => other.and_then(generate),
    };
    let value = generated
        .or_else(|| column.default.clone())
        .or(column.nullable.then_some(Value::Null));
    value.ok_or_else(|| QueryError::MissingNonNullableField(column.name.clone()).into())
}

/// Storing the row moves the counter.
pub(crate) fn next_number(table: &Table, position: usize) -> Res<Value> {
    let (column, last) = (
        &table.columns()[position],
        table.counters.iter().find(|(own, _)| *own == position),
    );
    let next = last
        .and_then(|(_, last)| Value::from_integer(last.get().saturating_add(1), &column.data_type));
    next.ok_or_else(|| MemoryError::AutoincrementOverflow(column.name.clone()).into())
}
