//! Applies an update's assignments to one row.

use cannery_types::__private::now_nanos;
use cannery_types::{ColumnDef, DbmsError, Generated, QueryError, Value};

use super::checks::ENCODED_BYTE_COST;
use super::evaluate::{add, overflow_in, value_of};
use super::tuple::Tuple;
use super::write::Writer;
use crate::bind::{Assignment, Assignments};
use crate::error::{Result, refuse};
use crate::format::{Cell, Kind, Row};
use crate::rows::{Table, apply_rules, convert, reply_size, time_for};

impl Writer<'_, '_> {
    /// The values of the assignments that are expressions, for a row as it is stored.
    pub(super) fn compute(
        &mut self,
        table: &Table,
        assignments: &Assignments<'_>,
        stored: &[Value],
    ) -> Result<Vec<Value>> {
        let mut values = Vec::new();
        let mut bytes = Vec::new();
        for computed in assignments.computed() {
            if bytes.is_empty() {
                table.encode(stored, &mut bytes);
                self.store.spend(ENCODED_BYTE_COST * bytes.len())?;
            }
            let tuple = Tuple::first(&[], Row::new(&bytes, &table.layouts)?);
            values.push(value_of(self.store, computed, &tuple)?);
            self.store
                .meter
                .check_room(values.iter().map(reply_size).sum())?;
        }
        Ok(values)
    }

    /// `row` starts as a copy of `stored`, for which [`compute`](Self::compute) gave `computed`.
    pub(super) fn assign(
        &mut self,
        table: &Table,
        assignments: &Assignments<'_>,
        computed: Vec<Value>,
        stored: &[Value],
        row: &mut [Value],
    ) -> Result<()> {
        let mut computed = computed.into_iter();
        for (position, assignment) in &assignments.0 {
            let column = &table.columns()[*position];
            let old = &stored[*position];
            let new = match assignment {
                Assignment::Set(value) => value.clone(),
                Assignment::SetByRules { given, .. } if is_identical(given, old) => continue,
                Assignment::SetByRules { ruled, .. } => ruled.clone()?,
                Assignment::SetIfLater(time) if time > old => time.clone(),
                Assignment::SetIfLater(_) => time_for(column, now_nanos()),
                Assignment::Copy(slot) if slot.borrow().is_null() && !column.nullable => {
                    return Err(QueryError::MissingNonNullableField(column.name.clone()).into());
                }
                Assignment::Copy(slot) => slot.borrow().clone(),
                Assignment::Add {
                    amount,
                    is_decrease,
                } => {
                    let sum = add(
                        &column.data_type,
                        Cell::of(old),
                        Cell::of(amount),
                        *is_decrease,
                    );
                    let sum = sum.ok_or_else(|| overflow_in(&column.name))?;
                    self.admit_derived(table, column, sum)?
                }
                Assignment::Compute(_) => {
                    let value = self.fit(column, computed.next().unwrap_or_default())?;
                    self.admit_derived(table, column, value)?
                }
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

    /// An error does not quote the number, which tells of stored ones.
    fn fit(&mut self, column: &ColumnDef, value: Value) -> Result<Value> {
        let is_number =
            Kind::of_value(&value).is_some_and(|kind| kind.is_exact_number() || kind.is_float());
        let has_fraction = value
            .as_decimal()
            .is_some_and(|number| !number.0.is_integer());
        match convert(&mut self.store.work(), column, value) {
            Err(error) if error.is_over_limit() => Err(error),
            Err(_) if has_fraction => {
                refuse!(
                    "column '{}' holds whole numbers, and the result has a fraction; round it",
                    column.name
                )
            }
            Err(_) if is_number => Err(overflow_in(&column.name)),
            converted => converted,
        }
    }

    fn admit_derived(
        &mut self,
        table: &Table,
        column: &ColumnDef,
        computed: Value,
    ) -> Result<Value> {
        match apply_rules(&mut self.store.work(), column, computed) {
            // A rule's own words may quote the result, which tells the stored value.
            Err(error) if !error.is_over_limit() && !self.gate.may_show_written(table) => {
                let reason = format!(
                    "column '{}': its rules refuse the result (table '{}')",
                    column.name,
                    table.name()
                );
                Err(DbmsError::Validation(reason).into())
            }
            ruled => ruled,
        }
    }
}

/// Moves a changed row's version on, and its updated time unless that was `assigned`.
pub(super) fn touch(table: &Table, row: &mut [Value], assigned: &Assignments<'_>) -> Result<()> {
    for (position, column) in table.columns().iter().enumerate() {
        match column.generated {
            Some(Generated::UpdatedAt) if !assigned.has(position) => {
                row[position] = time_for(column, now_nanos())
            }
            Some(Generated::Version) => {
                let next = add(
                    &column.data_type,
                    Cell::of(&row[position]),
                    Cell::Int(1),
                    false,
                );
                row[position] = next.ok_or_else(|| overflow_in(&column.name))?;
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
