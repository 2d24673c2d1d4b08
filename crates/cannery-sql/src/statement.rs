//! What a text is translated into.

use cannery_types::{AggregateFunction, Operation, Outcome, Query};

/// One statement, bound to the schema.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statement {
    /// The line that it starts on, from 1.
    pub line: u64,
    /// What it asks for.
    pub action: Action,
}

/// What a statement asks for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Run the operation, and pass its outcome through the shape.
    Run(Operation, Shape),
    /// The arguments for `explain`: the table, the query and its aggregates. A plan that it cannot give, such as
    /// one with subqueries, is asked for with a `Run`.
    Explain(String, Query, Vec<AggregateFunction>),
    /// `BEGIN` or `START TRANSACTION`.
    Begin,
    /// `COMMIT` or `END`.
    Commit,
    /// `ROLLBACK`.
    Rollback,
}

/// The columns that a statement gives, and where each is in its operation's rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Shape {
    names: Vec<String>,
    /// No position occurs twice, so shaping never makes an answer larger than the engine allowed.
    pub(crate) positions: Vec<usize>,
}

impl Shape {
    /// For rows that have just these columns.
    pub(crate) fn of(names: Vec<String>) -> Self {
        let positions = (0..names.len()).collect();
        Self { names, positions }
    }

    /// The names of the result's columns, in order. Empty for a write without RETURNING.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Names and orders the outcome's columns as the statement did.
    pub fn apply(&self, mut outcome: Outcome) -> Outcome {
        for row in &mut outcome.rows {
            let take = |&position: &usize| row.get_mut(position).map(std::mem::take);
            *row = self.positions.iter().filter_map(take).collect();
        }
        outcome.columns = self.names.clone();
        outcome
    }
}
