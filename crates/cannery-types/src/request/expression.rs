//! Expressions and views, as SQL and typed statements send them. docs/wire.md lists the functions.

use serde::{Deserialize, Serialize};

use super::Operation;
use crate::value::Value;

/// A value for each row. A condition is an expression whose value is a boolean.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum Expr {
    /// By its name, as in a filter.
    Column(String),
    /// A constant.
    Value(Value),
    /// An operator or a function, by its name, so that a new one changes no Candid type.
    Call(String, Vec<Expr>),
    /// A view of one select, and the values that it is run with.
    Subquery(String, Vec<Expr>),
    /// One of those values, inside the subquery.
    Argument(u32),
}

impl Expr {
    /// A call of the function with this name.
    pub fn call(name: &str, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Call(name.into(), arguments.into())
    }

    /// A value of the one row that an earlier step of the batch gave.
    pub fn earlier(steps_back: u32, column: &str) -> Self {
        Self::call(
            "earlier",
            [Self::Value(steps_back.into()), Self::Value(column.into())],
        )
    }
}

/// The rows of some reads, under a name that the rest of an operation uses as it would a table's.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct View {
    /// It hides a table of that name from the views after it, and from the operation.
    pub name: String,
    /// A name for each of the reads' columns.
    pub columns: Vec<String>,
    /// Selects and aggregates, with no includes or pages.
    pub reads: Vec<Operation>,
    /// How their rows become the view's.
    pub combination: Combination,
}

/// How the rows of several reads become those of a view. All but the first give each row once, in ascending order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum Combination {
    /// Those of each read in turn.
    UnionAll,
    /// Those that any has.
    Union,
    /// Those that all have.
    Intersect,
    /// Those that only the first has.
    Except,
}

/// The table of a select that reads none. It has one row, and no columns.
pub const NO_TABLE: &str = "";

/// The most views, those of subqueries among them, that one operation may have.
pub const MAX_VIEWS: usize = 1000;

/// What a select inside another counts for against the limit on nesting. It takes far more stack than an AND does.
pub const DEPTH_OF_A_SELECT: usize = 15;

/// What each of that select's joins adds.
pub const DEPTH_OF_A_JOIN: usize = 2;
