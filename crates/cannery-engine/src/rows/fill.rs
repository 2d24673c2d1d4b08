//! The values of the columns that an insert leaves out.

use cannery_types::{ColumnDef, DateTime, Generated, QueryError, Uuid, Value};

use super::meter::Work;
use super::store::RowStore;
use super::table::Table;
use super::value::convert;
use crate::error::Result;

/// A new row's value for a column that the database fills. An autoincrement column is its table's to fill.
pub(crate) fn generate(generated: Generated) -> Option<Value> {
    match generated {
        Generated::Uuid => Some(Uuid::new_v7().into()),
        Generated::CreatedAt | Generated::UpdatedAt => Some(DateTime::now().into()),
        Generated::Version => Some(1_u64.into()),
        _ => None,
    }
}

/// Fills the columns of one row.
#[derive(Default)]
pub(crate) struct Filler {
    /// Keeps the row's times equal while the clock moves.
    now: Option<DateTime>,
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
                return Ok((*self.now.get_or_insert_with(DateTime::now)).into());
            }
            Some(other) => generate(other),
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
