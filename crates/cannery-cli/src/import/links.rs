//! References to rows that are stored later: further down the same file, or in a table that refers back to this one.
//!
//! Such a row is stored with NULL there, or referring to itself where NULL is not allowed, and gets its real value once
//! all rows are in. Whether a row is one follows from that row alone, so nothing is remembered about the others.

use cannery::{Change, Filter, Generated, Operation, TableSchemaSnapshot, Value};

use super::input::Row;
use super::order::keys_of;

#[derive(Clone)]
struct Reference {
    column: usize,
    /// The column that it refers to, if that is in the same table.
    own_target: Option<usize>,
    /// The greatest target so far.
    last: Option<Value>,
    /// Whether the file is sorted by the target, so that a smaller one is in an earlier row.
    is_sorted: bool,
}

pub(super) struct Links<'t> {
    table: &'t TableSchemaSnapshot,
    references: Vec<Reference>,
}

impl<'t> Links<'t> {
    pub(super) fn new(table: &'t TableSchemaSnapshot, later: &[&str]) -> Self {
        let mut references: Vec<Reference> = Vec::new();
        for key in keys_of(table) {
            let is_later = key.parent == table.name || later.contains(&key.parent);
            let Some(column) = key.spare.filter(|_| is_later) else {
                continue;
            };
            references.retain(|other| other.column != column);
            references.push(Reference {
                column,
                own_target: key.own_target,
                last: None,
                is_sorted: true,
            });
        }
        Self { table, references }
    }

    /// With nothing observed yet.
    pub(super) fn afresh(&self) -> Self {
        let reset = |own: &Reference| Reference {
            last: None,
            is_sorted: true,
            ..*own
        };
        Self {
            table: self.table,
            references: self.references.iter().map(reset).collect(),
        }
    }

    pub(super) fn observe(&mut self, row: &Row) {
        for reference in &mut self.references {
            let target = reference
                .own_target
                .and_then(|target| row.values[target].clone());
            reference.is_sorted &= target > reference.last;
            reference.last = target;
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.references.is_empty()
    }

    /// Takes out of the row the references that must wait, and gives the update that puts them back. Running that
    /// twice does no harm.
    pub(super) fn hold_back(&self, row: &mut Row) -> Option<Operation> {
        let columns = &self.table.columns;
        let given = |position: usize| {
            row.values[position]
                .clone()
                .filter(|value| !value.is_null())
        };
        let waiting = self.references.iter().filter_map(
            |Reference {
                 column,
                 own_target,
                 is_sorted,
                 ..
             }| {
                let (parent, own) = (given(*column)?, own_target.and_then(given));
                if own
                    .as_ref()
                    .is_some_and(|own| parent == *own || *is_sorted && parent < *own)
                {
                    return None;
                }
                Some((
                    *column,
                    parent,
                    if columns[*column].nullable {
                        Value::Null
                    } else {
                        own?
                    },
                ))
            },
        );
        let waiting: Vec<_> = waiting.collect();
        let (first, _, stand_in) = waiting.first()?;
        let mut filter = Filter::eq(&columns[*first].name, stand_in.clone());
        // A row whose key the database makes could not be found again.
        for (position, column) in columns
            .iter()
            .enumerate()
            .filter(|(_, column)| column.primary_key)
        {
            filter = filter.and(Filter::eq(&column.name, given(position)?));
        }

        let mut changes = Vec::new();
        for (column, parent, stand_in) in waiting {
            changes.push((columns[column].name.clone(), Change::Set(parent)));
            row.values[column] = Some(stand_in);
        }
        // The update must not show in the columns that track updates.
        for (column, value) in columns.iter().zip(&mut row.values) {
            match (column.generated, value) {
                (Some(Generated::UpdatedAt), Some(time)) => {
                    changes.push((column.name.clone(), Change::Set(time.clone())))
                }
                (Some(Generated::Version), Some(version)) => {
                    let earlier = version
                        .as_integer()
                        .and_then(|number| Value::from_integer(number - 1, &column.data_type));
                    *version = earlier.unwrap_or_else(|| version.clone());
                }
                _ => {}
            }
        }
        Some(Operation::Update {
            table: self.table.name.clone(),
            changes,
            filter,
            returning: Vec::new(),
        })
    }
}
