//! Typed writes of one row.

use super::Model;
use super::argument::{Arg, cells_of};
use super::column::{Condition, all_equal};
use super::field::{Field, Given};
use super::outcome::{each_row, expected};
use super::outline::Outline;
use super::statement::Typed;
use crate::error::QueryError;
use crate::request::{Change, DeleteBehavior, Operation};
use crate::schema::Generated;
use crate::value::Value;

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
pub struct Draft(Vec<Option<Value>>);

impl Draft {
    pub fn set<T: Field>(mut self, position: usize, given: impl Arg<T>) -> Self {
        self.put(position, cells_of(given));
        self
    }

    #[inline(never)]
    fn put(&mut self, first: usize, values: Vec<Value>) {
        for (position, value) in (first..).zip(values) {
            if self.0.len() <= position {
                self.0.resize_with(position + 1, || None);
            }
            self.0[position] = Some(value);
        }
    }

    pub fn finish<M: Model>(self, upsert: bool) -> Typed<M> {
        giving_row(self.into_operation(M::NAME, M::outline(), upsert))
    }

    #[inline(never)]
    pub(super) fn into_operation(self, table: &str, outline: &Outline, upsert: bool) -> Operation {
        let mut columns = Vec::with_capacity(self.0.len());
        let mut row = Vec::with_capacity(self.0.len());
        for (name, cell) in outline.columns.iter().zip(self.0) {
            if let Some(value) = cell {
                columns.push(name.clone());
                row.push(value);
            }
        }
        let table = table.into();
        let rows = vec![row];
        let returning = outline.columns.clone();
        match upsert {
            true => Operation::Upsert {
                table,
                columns,
                rows,
                returning,
            },
            false => Operation::Insert {
                table,
                columns,
                rows,
                returning,
            },
        }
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

pub(super) fn giving_row<M: Model>(operation: Operation) -> Typed<M> {
    let read = each_row::<M, M>(M::read_row);
    let structures = M::outline().structures.clone();
    Typed::new(operation, structures, move |outcome| {
        expected(read(outcome)?.pop())
    })
}

pub(super) fn has_key<M>(table: &Outline, key: Vec<Value>) -> Condition<M> {
    Condition::new(all_equal(table.key.clone(), key))
}

pub(super) fn save<M: Model>(copy: M) -> Typed<M> {
    let table = M::outline();
    let mut key = Vec::new();
    let mut changes = Vec::new();
    let columns = table.columns.iter().zip(&table.generated);
    for ((name, generated), value) in columns.zip(copy.into_row()) {
        if table.key.contains(name) {
            key.push(value);
        } else if !matches!(generated, Some(Generated::CreatedAt | Generated::UpdatedAt)) {
            // The database takes a value for the version as the one that the row must still have.
            changes.push((name.clone(), Change::Set(value)));
        }
    }
    let operation = Operation::Update {
        table: M::NAME.into(),
        changes,
        filter: all_equal(table.key.clone(), key),
        returning: table.columns.clone(),
    };
    giving_row(operation).one_row_or(QueryError::RecordNotFound)
}

pub(super) fn delete<M: Model>(copy: M) -> Typed<()> {
    const VERSION: Option<Generated> = Some(Generated::Version);
    let table = M::outline();
    let mut names = Vec::new();
    let mut values = Vec::new();
    let columns = table.columns.iter().zip(&table.generated);
    for ((name, generated), value) in columns.zip(copy.into_row()) {
        if table.key.contains(name) || *generated == VERSION {
            names.push(name.clone());
            values.push(value);
        }
    }
    let missing = match table.generated.contains(&VERSION) {
        true => QueryError::VersionConflict {
            table: M::NAME.into(),
        },
        false => QueryError::RecordNotFound,
    };
    let operation = Operation::Delete {
        table: M::NAME.into(),
        filter: all_equal(names, values),
        behavior: DeleteBehavior::Restrict,
    };
    Typed::new(operation, table.structures.clone(), |_| Ok(())).one_row_or(missing)
}
