//! The values of the columns that an insert leaves out.

use cannery_types::{ColumnDef, Generated, QueryError, Value};

use super::value::{convert, generate};
use crate::error::Result;
use crate::session::Session;
use crate::table::Table;

/// Fills the columns of one row.
#[derive(Default)]
pub(crate) struct Filler {
    /// Keeps the row's times equal while the clock moves.
    now: Option<Value>,
    /// What each field's default expression gave, by the position of its first column. An embedded field's columns
    /// share one result.
    computed: Vec<(usize, Vec<Value>)>,
}

impl Filler {
    pub(super) fn fill(
        &mut self,
        session: &mut Session<'_, '_>,
        table: &Table,
        position: usize,
    ) -> Result<Value> {
        let column = &table.columns()[position];
        let value = match column.generated {
            Some(Generated::Autoincrement) => {
                return session.writes.counters.next_number(table, position);
            }
            Some(time @ (Generated::CreatedAt | Generated::UpdatedAt)) => {
                self.now = self.now.take().or_else(|| generate(time));
                self.now.clone()
            }
            Some(other) => generate(other),
            None if column.default.is_some() => self.default_of(session, column, position)?,
            None => column.nullable.then_some(Value::Null),
        };
        value.ok_or_else(|| QueryError::MissingNonNullableField(column.name.clone()).into())
    }

    pub(crate) fn default_of(
        &mut self,
        session: &mut Session<'_, '_>,
        column: &ColumnDef,
        position: usize,
    ) -> Result<Option<Value>> {
        let Some(default) = column.computed_default else {
            return Ok(column.default.clone());
        };
        let first = position - default.part;
        let known = self.computed.iter().position(|(own, _)| *own == first);
        let place = known.unwrap_or_else(|| {
            self.computed.push((first, (default.compute)()));
            self.computed.len() - 1
        });
        let value = self.computed[place].1.get(default.part).cloned();
        value
            .map(|value| convert(session, column, value))
            .transpose()
    }
}
