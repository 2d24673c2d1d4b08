//! What an insert can take besides its rows: values of earlier steps, and a way to meet a stored row.

use serde::{Deserialize, Serialize};

use super::{Change, Expr, Filter, Operation};
use crate::codec::strict_option;

/// Starts the name of a column of the new row, in a [`Conflict`].
pub const EXCLUDED: &str = "excluded.";

/// What becomes of a stored row that has a new one's values in a unique key.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct Conflict {
    /// The columns of the primary key or of a unique index, in any order. With none, it is any of those.
    pub key: Vec<String>,
    /// With none, the row is left alone.
    pub changes: Vec<(String, Change)>,
    /// A row that does not pass it is left alone.
    #[serde(default, deserialize_with = "strict_option")]
    pub filter: Option<Filter>,
}

fn names(columns: &[&str]) -> Vec<String> {
    columns.iter().map(|column| column.to_string()).collect()
}

impl Conflict {
    pub(crate) fn changing(key: Vec<String>, changes: Vec<(String, Change)>) -> Self {
        Self {
            key,
            changes,
            filter: None,
        }
    }

    pub(crate) fn ignoring(key: Vec<String>) -> Self {
        Self::changing(key, Vec::new())
    }

    pub(crate) fn copying(key: Vec<String>, columns: Vec<String>) -> Self {
        let copy = |column: String| {
            let new = Expr::Column([EXCLUDED, &column].concat());
            (column, Change::Compute(new))
        };
        Self::changing(key, columns.into_iter().map(copy).collect())
    }
}

impl Operation {
    /// For an insert: leaves out each row that has a stored one's primary key, or its value in a unique index.
    pub fn or_ignore(self) -> Self {
        self.with_conflict(Conflict::ignoring(Vec::new()))
    }

    /// For an insert: a stored row that has a new one's values in the unique `key` gets its values in `columns`.
    pub fn or_update(self, key: &[&str], columns: &[&str]) -> Self {
        self.with_conflict(Conflict::copying(names(key), names(columns)))
    }

    /// For an insert: each row also gets, in `column`, the value in `returned` of the one row that an earlier step of
    /// the batch gave. The step just before it is 1 back.
    pub fn taking(self, column: &str, steps_back: u32, returned: &str) -> Self {
        self.with_computed(column.into(), Expr::earlier(steps_back, returned))
    }

    /// The columns that an insert gives back.
    #[doc(hidden)]
    pub fn returning(&self) -> &[String] {
        match self {
            Self::Insert { returning, .. }
            | Self::Upsert { returning, .. }
            | Self::InsertFrom { returning, .. } => returning,
            Self::InsertWith { insert, .. } => insert.returning(),
            _ => &[],
        }
    }

    pub(crate) fn with_computed(self, column: String, value: Expr) -> Self {
        self.extended(Some((column, value)), None)
    }

    #[doc(hidden)]
    pub fn with_conflict(self, conflict: Conflict) -> Self {
        self.extended(None, Some(conflict))
    }

    fn extended(self, further: Option<(String, Expr)>, conflict: Option<Conflict>) -> Self {
        let (insert, mut computed, on_conflict) = match self {
            Self::InsertWith {
                insert,
                computed,
                on_conflict,
            } => (insert, computed, on_conflict),
            plain => (Box::new(plain), Vec::new(), None),
        };
        computed.extend(further);
        Self::InsertWith {
            insert,
            computed,
            on_conflict: conflict.map(Box::new).or(on_conflict),
        }
    }
}
