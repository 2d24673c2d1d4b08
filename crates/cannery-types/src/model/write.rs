//! Typed writes of one row.

use super::Model;
use super::column::Condition;
use super::outcome::{column_names, each_row, expected, structures_of};
use super::statement::Typed;
use crate::argument::{Arg, cells_of};
use crate::field::{Field, Given};
use crate::schema::TableDef;
use crate::{Change, DeleteBehavior, Filter, Generated, Operation, QueryError, Value};

/// The state of a field of a create builder that can be run. `Self` is otherwise a marker named after the field.
#[diagnostic::on_unimplemented(
    message = "the required field `{Self}` is not set",
    label = "call `.{Self}(...)` before running this"
)]
pub trait Provided {}

#[diagnostic::do_not_recommend]
impl Provided for Given {}

/// The cells that a create builder has been given, by column position.
#[derive(Clone, Default)]
pub struct Draft(std::collections::BTreeMap<usize, Value>);

impl Draft {
    pub fn set<T: Field>(mut self, position: usize, given: impl Arg<T>) -> Self {
        self.0.extend((position..).zip(cells_of(given)));
        self
    }

    pub fn finish<M: Model>(self, upsert: bool) -> Typed<M> {
        let definition = M::describe();
        let columns = definition.names(&self.0.keys().copied().collect::<Vec<_>>());
        let (table, rows, returning) = (
            M::NAME.into(),
            vec![self.0.into_values().collect()],
            column_names(&definition),
        );
        let operation = if upsert {
            Operation::Upsert {
                table,
                columns,
                rows,
                returning,
            }
        } else {
            Operation::Insert {
                table,
                columns,
                rows,
                returning,
            }
        };
        giving_row(&definition, operation)
    }
}

/// The position of the column at which a row cannot be read as an `M`.
pub fn misfit_in_row<M: Model>(row: &[Value]) -> Option<usize> {
    let mut values = Vec::from(row).into_iter();
    match M::read_row(&mut values) {
        Some(_) => None,
        None => Some((row.len() - values.len()).saturating_sub(1)),
    }
}

fn giving_row<M: Model>(table: &TableDef, operation: Operation) -> Typed<M> {
    let read = each_row::<M, M>(table, M::read_row);
    Typed::new(operation, structures_of(table), move |outcome| {
        expected(read(outcome)?.pop())
    })
}

pub(super) fn has_key<M>(table: &TableDef, key: Vec<Value>) -> Condition<M> {
    Condition::all_equal(table.names(&table.primary_key()).into_iter().zip(key))
}

pub(super) fn save<M: Model>(copy: M) -> Typed<M> {
    let (table, mut key, mut changes) = (M::describe(), Vec::new(), Vec::new());
    for (column, value) in table.columns.iter().zip(copy.into_row()) {
        if column.primary_key {
            key.push(value);
        } else if !matches!(
            column.generated,
            Some(Generated::CreatedAt | Generated::UpdatedAt)
        ) {
            // The database takes a value for the version as the one that the row must still have.
            changes.push((column.name.clone(), Change::Set(value)));
        }
    }
    let operation = Operation::Update {
        table: M::NAME.into(),
        changes,
        filter: has_key::<M>(&table, key).into(),
        returning: column_names(&table),
    };
    giving_row(&table, operation).one_row_or(QueryError::RecordNotFound)
}

pub(super) fn delete<M: Model>(copy: M) -> Typed<()> {
    let table = M::describe();
    let is_version = |generated| generated == Some(Generated::Version);
    let identifying = table
        .columns
        .iter()
        .zip(copy.into_row())
        .filter(|(column, _)| column.primary_key || is_version(column.generated));
    let filter: Filter =
        Condition::<M>::all_equal(identifying.map(|(column, value)| (column.name.clone(), value)))
            .into();
    let missing = match table
        .columns
        .iter()
        .any(|column| is_version(column.generated))
    {
        true => QueryError::VersionConflict {
            table: M::NAME.into(),
        },
        false => QueryError::RecordNotFound,
    };
    let operation = Operation::Delete {
        table: M::NAME.into(),
        filter,
        behavior: DeleteBehavior::Restrict,
    };
    Typed::new(operation, structures_of(&table), |_| Ok(())).one_row_or(missing)
}
