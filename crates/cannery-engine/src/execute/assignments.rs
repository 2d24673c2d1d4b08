//! Applies an update's assignments to one row.

use cannery_types::{ColumnDef, DateTime, DbmsError, Generated, QueryError, Value};

use super::evaluate::{add, compute, overflow_in};
use super::write::Writer;
use crate::bind::{Assignment, Assignments, Expr};
use crate::error::Result;
use crate::format::{Cell, Kind};
use crate::rows::{Table, apply_rules};

impl Writer<'_, '_> {
    /// `row` starts as a copy of `stored`.
    pub(super) fn assign(
        &mut self,
        table: &Table,
        assignments: &Assignments,
        stored: &[Value],
        row: &mut [Value],
    ) -> Result<()> {
        for (position, assignment) in &assignments.0 {
            let column = &table.columns()[*position];
            let old = &stored[*position];
            let new = match assignment {
                Assignment::Set(value) => value.clone(),
                Assignment::SetByRules { given, .. } if is_identical(given, old) => continue,
                Assignment::SetByRules { ruled, .. } => ruled.clone()?,
                Assignment::SetIfLater(time) if time > old => time.clone(),
                Assignment::SetIfLater(_) => DateTime::now().into(),
                Assignment::Compute(value) => self.derive(table, column, value, stored)?,
            };
            // A value for the version is the one that the row must still have.
            if column.generated == Some(Generated::Version) && new != *old {
                let table = table.name().into();
                return Err(QueryError::VersionConflict { table }.into());
            }
            row[*position] = new;
        }
        touch(table, row, assignments)
    }

    fn derive(
        &mut self,
        table: &Table,
        column: &ColumnDef,
        value: &Expr,
        stored: &[Value],
    ) -> Result<Value> {
        let computed = compute(value, &|column| Ok(Cell::of(&stored[column.column])))?;
        let computed = computed.to_value(&column.data_type)?;
        match apply_rules(&mut self.store.work(), column, computed) {
            // A rule's own words may quote the result, which tells the stored value.
            Err(error) if !error.is_over_limit() && !self.gate.may_show_written(table) => {
                let reason = format!("column '{}': its rules refuse the result", column.name);
                Err(DbmsError::Validation(reason).into())
            }
            ruled => ruled,
        }
    }
}

/// Moves a changed row's version on, and its updated time unless that was `assigned`.
pub(super) fn touch(table: &Table, row: &mut [Value], assigned: &Assignments) -> Result<()> {
    for (position, column) in table.columns().iter().enumerate() {
        match column.generated {
            Some(Generated::UpdatedAt) if !assigned.has(position) => {
                row[position] = DateTime::now().into()
            }
            Some(Generated::Version) => {
                let next = add(
                    &column.data_type,
                    Cell::of(&row[position]),
                    Cell::Int(1),
                    false,
                );
                let next = next.ok_or_else(|| overflow_in(&column.name))?;
                row[position] = next.to_value(&column.data_type)?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// Equal, and spelled alike too: a decimal's scale, a time's offset and a document's text are the same.
fn is_identical(a: &Value, b: &Value) -> bool {
    let stored = |value: &Value| {
        let mut bytes = Vec::new();
        Cell::of(value).write(Kind::of_value(value)?, &mut bytes);
        Some(bytes)
    };
    stored(a) == stored(b)
}
