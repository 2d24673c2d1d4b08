//! A statement in which every name has its meaning, and every expression its type.

mod select;
mod term;

use cannery_types::Value;
pub(crate) use select::{Field, Grouping, Origin, Output, Relation, Rows, Select, Source};
pub(crate) use term::{Aggregate, Column, Kind, Term};

/// Tells one select of a statement from the others. A select's is greater than those of the selects around it.
pub(crate) type SelectId = usize;

pub(crate) enum Command {
    Select(Select),
    Insert {
        table: String,
        columns: Vec<String>,
        rows: NewRows,
        on_conflict: Option<OnConflict>,
        returning: Returning,
    },
    Update {
        /// From the one table, with no outputs.
        rows: Select,
        changes: Vec<(String, Assigned)>,
        returning: Returning,
    },
    Delete(Select),
}

pub(crate) enum NewRows {
    Values(Vec<Vec<Value>>),
    Selected(Vec<Select>),
}

pub(crate) struct OnConflict {
    pub(crate) key: Vec<String>,
    pub(crate) changes: Vec<(String, Assigned)>,
    /// Its sources are the stored row and the new one, and its filter is the WHERE of DO UPDATE.
    pub(crate) rows: Select,
}

pub(crate) enum Assigned {
    /// One that reads no row but its own column.
    Plain(cannery_types::Change),
    Computed(Term),
}

#[derive(Default)]
pub(crate) struct Returning {
    pub(crate) columns: Vec<String>,
    pub(crate) headings: Vec<String>,
}
