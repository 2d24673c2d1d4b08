//! Holds rows against their tables' checks.

use cannery_types::{DbmsError, QueryError, Value};

use super::evaluate::truth_of;
use super::tuple::Tuple;
use crate::bind::{Arena, Condition, conditions_of_checks};
use crate::error::Result;
use crate::format::Row;
use crate::rows::{RowStore, Table};

pub(super) const ENCODED_BYTE_COST: usize = 4;

/// Binds each table's checks once, when it first meets a row of it.
pub(crate) struct RowChecks<'t> {
    arena: &'t Arena,
    by_table: Vec<(u32, Vec<Condition<'t>>)>,
}

/// Whether a condition is TRUE, FALSE or unknown for a row of the table that it is on.
pub(super) fn truth_for_row(
    store: &mut RowStore<'_>,
    table: &Table,
    condition: &Condition<'_>,
    row: &[Value],
) -> Result<Option<bool>> {
    let mut bytes = Vec::new();
    table.encode(row, &mut bytes);
    store.spend(ENCODED_BYTE_COST * bytes.len())?;
    truth_of(
        store,
        condition,
        &Tuple::first(&[], Row::new(&bytes, &table.layouts)?),
    )
}

impl<'t> RowChecks<'t> {
    pub(crate) fn new(arena: &'t Arena) -> Self {
        Self {
            arena,
            by_table: Vec::new(),
        }
    }

    /// The place of the first check that the row makes false. As in SQL, one that is unknown passes.
    pub(crate) fn first_failed(
        &mut self,
        store: &mut RowStore<'_>,
        table: &'t Table,
        row: &[Value],
    ) -> Result<Option<usize>> {
        let (_, conditions) = match self.by_table.iter().position(|(id, _)| *id == table.id) {
            Some(known) => &self.by_table[known],
            None => self.by_table.push_mut((
                table.id,
                conditions_of_checks(store.work(), self.arena, table)?,
            )),
        };
        for (place, condition) in conditions.iter().enumerate() {
            match truth_for_row(store, table, condition, row) {
                Ok(Some(false)) => return Ok(Some(place)),
                Err(error) if matches!(*error.0, DbmsError::Query(_)) && !error.is_over_limit() => {
                    let reason = format!(
                        "{} has no result for a row: {}",
                        table.describe_check(place),
                        error.0
                    );
                    return Err(QueryError::ConstraintViolation(reason).into());
                }
                other => other.map(drop)?,
            }
        }
        Ok(None)
    }
}
