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

/// Makes a row one that conditions on its table can read. `bytes` is empty, and then holds it.
pub(super) fn as_tuple<'r>(
    store: &mut RowStore<'_>,
    table: &'r Table,
    row: &[Value],
    bytes: &'r mut Vec<u8>,
) -> Result<Tuple<'r>> {
    table.encode(row, bytes);
    store.spend(ENCODED_BYTE_COST * bytes.len())?;
    Ok(Tuple::first(&[], Row::new(bytes, &table.layouts)?))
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
        if conditions.is_empty() {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        let tuple = as_tuple(store, table, row, &mut bytes)?;
        for (place, condition) in conditions.iter().enumerate() {
            match truth_of(store, condition, &tuple) {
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
