//! Inserts and upserts.

use cannery_types::__private::linked;
use cannery_types::{TableError, Value};

use super::select::for_each_row;
use super::write::{Cells, Returned, Writer};
use crate::bind::{Assignments, Insert, OnConflict, Select};
use crate::error::{Result, refuse};
use crate::format::{Cell, key};
use crate::plan::Read;
use crate::rows::{Filler, Table, apply_rules, convert_in_place, in_row};

const CELL_COST: usize = 300;

/// Puts each of a row's values in the cell at its position.
pub(super) fn spread(table: &Table, positions: &[usize], row: &[Value]) -> Result<Cells> {
    if row.len() != positions.len() {
        refuse!(
            "the row has {} values for {} columns",
            row.len(),
            positions.len()
        );
    }
    let mut cells = vec![None; table.kinds.len()];
    for (position, value) in positions.iter().zip(row) {
        cells[*position] = Some(value.clone());
    }
    Ok(cells)
}

/// An optional struct is there if any of its parts is given, unless the row says otherwise.
#[inline(never)]
fn mark_optional_structs(table: &Table, cells: &mut Cells) {
    for (position, column) in table.columns().iter().enumerate().rev() {
        let parts = &cells[position + 1..][..column.optional_parts];
        if cells[position].is_none() && parts.iter().flatten().any(|part| !part.is_null()) {
            cells[position] = Some(true.into());
        }
    }
}

impl Writer<'_, '_> {
    /// Each of these gives back the insert's `returning` columns.
    pub(crate) fn insert_one(
        &mut self,
        insert: &Insert<'_>,
        cells: Cells,
    ) -> Result<Vec<Vec<Value>>> {
        let mut returned = Returned::new(&insert.returning);
        self.insert_row(insert, cells, &mut returned)?;
        self.check_constraints()?;
        Ok(returned.rows)
    }

    /// An error names its row.
    pub(crate) fn insert_many(
        &mut self,
        insert: &Insert<'_>,
        rows: &mut dyn Iterator<Item = Result<Cells>>,
    ) -> Result<Vec<Vec<Value>>> {
        let mut returned = Returned::new(&insert.returning);
        for (number, cells) in (0..).zip(rows) {
            self.store.row_number = Some(number);
            let in_its_row = |error| in_row(Some(number), error);
            let cells = cells.map_err(in_its_row)?;
            self.insert_row(insert, cells, &mut returned)
                .map_err(in_its_row)?;
        }
        self.check_constraints()?;
        Ok(returned.rows)
    }

    /// Each row has a value for each of the columns at `positions`.
    pub(crate) fn insert_values(
        &mut self,
        insert: &Insert<'_>,
        positions: &[usize],
        rows: &[Vec<Value>],
    ) -> Result<Vec<Vec<Value>>> {
        let cells_of = |row: &Vec<Value>| spread(insert.table, positions, row);
        match rows {
            [only] => self.insert_one(insert, cells_of(only)?),
            _ => self.insert_many(insert, &mut rows.iter().map(cells_of)),
        }
    }

    /// All the rows are read before any is written, since they may be of the same table.
    pub(crate) fn rows_of(&mut self, selects: &[Select<'_>]) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for select in selects {
            for_each_row(self.store, &Read::of(select), None, &mut |store, _, row| {
                store.hold_row(rows.push_mut(row))?;
                Ok(true)
            })?;
        }
        Ok(rows)
    }

    fn insert_row(
        &mut self,
        insert: &Insert<'_>,
        mut cells: Cells,
        returned: &mut Returned<'_>,
    ) -> Result<()> {
        let table = insert.table;
        self.convert_cells(table, &mut cells)?;
        let mut filler = Filler::default();
        if insert.on_conflict != OnConflict::Fail
            && let Some(key) = self.key_if_stored(table, &cells, &mut filler)?
        {
            let is_copy = insert.on_conflict == OnConflict::UpdateFromCopy;
            let assignments =
                Assignments::of_upsert(&mut self.store.work(), table, cells, is_copy)?;
            return self.update_rows(table, vec![key], &assignments, returned);
        }

        let mut row = Vec::with_capacity(cells.len());
        for (position, (cell, column)) in cells.into_iter().zip(table.columns()).enumerate() {
            row.push(match cell {
                Some(value) => apply_rules(&mut self.store.work(), column, value)?,
                None => filler.fill(self.store, table, position)?,
            });
        }
        self.add_row(table, &row, returned)
    }

    #[inline]
    pub(super) fn add_row(
        &mut self,
        table: &Table,
        row: &[Value],
        returned: &mut Returned<'_>,
    ) -> Result<()> {
        let key = table.primary().key_of(row);
        self.store.replace_row(table, &key, None, Some(row))?;
        if returned.is_wanted() {
            returned.add(self.store, table, row)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn convert_cells(&mut self, table: &Table, cells: &mut Cells) -> Result<()> {
        if cells.len() != table.kinds.len() {
            return Err(TableError::SchemaMismatch.into());
        }
        if linked::optional_parts::is_linked() {
            mark_optional_structs(table, cells);
        }
        let work = &mut self.store.work();
        work.spend(CELL_COST * cells.len())?;
        for (cell, column) in cells.iter_mut().zip(table.columns()) {
            match cell {
                // NULL, where it cannot be stored, is how SQL asks for a generated value.
                Some(Value::Null) if !column.nullable && column.generated.is_some() => *cell = None,
                Some(value) => convert_in_place(work, column, value)?,
                None => {}
            }
        }
        Ok(())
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
            let Some(key) = self.key_in_cells(table, cells, filler, is_ruled)? else {
                return Ok(None);
            };
            if tried.as_ref() != Some(&key) && table.tree().find(self.store.pager, &key)?.is_some()
            {
                return Ok(Some(key));
            }
            tried = Some(key);
        }
        Ok(None)
    }

    /// `None` if part of it is yet to be generated.
    fn key_in_cells(
        &mut self,
        table: &Table,
        cells: &Cells,
        filler: &mut Filler,
        is_ruled: bool,
    ) -> Result<Option<Vec<u8>>> {
        let work = &mut self.store.work();
        let mut row_key = Vec::new();
        for position in table.key_columns() {
            let column = &table.columns()[*position];
            let part = match &cells[*position] {
                Some(given) if is_ruled => Some(apply_rules(work, column, given.clone())?),
                Some(given) => Some(given.clone()),
                None if column.generated.is_none() => filler.default_of(work, column, *position)?,
                None => None,
            };
            let Some(part) = part else {
                return Ok(None);
            };
            key::write(
                Cell::of(&part).collated(table.kinds[*position]),
                &mut row_key,
            );
        }
        Ok(Some(row_key))
    }
}
