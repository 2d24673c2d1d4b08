//! The values of the columns that an insert leaves out.

use cannery_types::__private::now_nanos;
use cannery_types::{ColumnDef, DataTypeSnapshot, DateTime, Generated, QueryError, Uuid, Value};

use super::meter::Work;
use super::store::RowStore;
use super::table::Table;
use super::value::convert;
use crate::error::Result;

const NANOS_IN_A_MICRO: u64 = 1000;

/// A time, in nanoseconds since 1970, as a column for it holds it.
pub(crate) fn time_for(column: &ColumnDef, nanos: u64) -> Value {
    match column.data_type {
        DataTypeSnapshot::Datetime => {
            DateTime::from_timestamp_micros((nanos / NANOS_IN_A_MICRO) as i64, 0).into()
        }
        _ => nanos.into(),
    }
}

/// A new row's value for a column that the database fills. An autoincrement column is its table's to fill.
pub(crate) fn generate(column: &ColumnDef) -> Option<Value> {
    match column.generated? {
        Generated::Uuid => Some(Uuid::new_v7().into()),
        Generated::CreatedAt | Generated::UpdatedAt => Some(time_for(column, now_nanos())),
        Generated::Version => Some(1_u64.into()),
        _ => None,
    }
}

/// Fills the columns of one row.
#[derive(Default)]
pub(crate) struct Filler {
    /// Keeps the row's times equal while the clock moves.
    now: Option<u64>,
    /// What each field's default expression gave, by the position of its first column. An embedded field's columns
    /// share one result.
    computed: Vec<(usize, Vec<Value>)>,
}

impl Filler {
    pub(crate) fn fill(
        &mut self,
        store: &mut RowStore<'_>,
        table: &Table,
        position: usize,
    ) -> Result<Value> {
        let column = &table.columns()[position];
        let value = match column.generated {
            Some(Generated::Autoincrement) => return store.counters.next_number(table, position),
            Some(Generated::CreatedAt | Generated::UpdatedAt) => {
                return Ok(time_for(column, *self.now.get_or_insert_with(now_nanos)));
            }
            Some(_) => generate(column),
            None if column.default.is_some() => {
                self.default_of(&mut store.work(), column, position)?
            }
            None if column.nullable => Some(Value::Null),
            None => None,
        };
        value.ok_or_else(|| QueryError::MissingNonNullableField(column.name.clone()).into())
    }

    pub(crate) fn default_of(
        &mut self,
        work: &mut Work<'_>,
        column: &ColumnDef,
        position: usize,
    ) -> Result<Option<Value>> {
        let Some(default) = column.computed_default else {
            return Ok(column.default.clone());
        };
        let first = position - default.part;
        let (_, parts) = match self.computed.iter().position(|(own, _)| *own == first) {
            Some(known) => &self.computed[known],
            None => self.computed.push_mut((first, (default.compute)())),
        };
        match parts.get(default.part) {
            Some(value) => convert(work, column, value.clone()).map(Some),
            None => Ok(None),
        }
    }
}
