//! The one expression tree: selected values, orders, groups, aggregates' arguments, assignments and filters.
//!
//! An [`Expr`] gives a value for each row, and a [`Condition`] gives TRUE, FALSE or unknown. `execute/evaluate.rs`
//! computes the first, and `plan/predicate.rs` turns the second into its fast form.

use std::cmp::Ordering;

use cannery_types::{DataTypeSnapshot, Value};

use super::json::JsonTest;
use super::json_equality::JsonEquality;
use super::like::Pattern;
use super::literal::Literal;
use super::order::CompareBytes;
use crate::format::{KeySet, Kind};
use crate::rows::Table;

/// A column of one of a query's tables, both by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ColumnRef {
    pub(crate) source: usize,
    pub(crate) column: usize,
}

impl ColumnRef {
    /// Of the table that the statement is from.
    pub(crate) fn in_first(column: usize) -> Self {
        Self { source: 0, column }
    }
}

#[derive(Clone)]
pub(crate) enum Expr {
    Column(ColumnRef),
    Constant(Box<Value>),
    Sum(Box<Sum>),
}

/// Exact, or an error that names `column`. It is NULL if `left` is.
#[derive(Clone)]
pub(crate) struct Sum {
    pub(crate) left: Expr,
    pub(crate) right: Expr,
    pub(crate) is_difference: bool,
    pub(crate) data_type: DataTypeSnapshot,
    pub(crate) column: String,
}

impl Expr {
    #[inline]
    pub(crate) fn as_column(&self) -> Option<ColumnRef> {
        match self {
            Self::Column(column) => Some(*column),
            _ => None,
        }
    }

    pub(crate) fn for_each_column(&self, visit: &mut dyn FnMut(ColumnRef)) {
        match self {
            Self::Column(column) => visit(*column),
            Self::Constant(_) => {}
            Self::Sum(sum) => {
                sum.left.for_each_column(visit);
                sum.right.for_each_column(visit);
            }
        }
    }
}

pub(crate) enum Condition<'t> {
    /// With nothing in it, it is TRUE.
    And(Vec<Condition<'t>>),
    Or(Vec<Condition<'t>>),
    Not(Box<Condition<'t>>),
    /// What a comparison with NULL is.
    Unknown,
    Test(Expr, Test<'t>),
}

pub(crate) enum Test<'t> {
    IsNull,
    Compare(Comparison, Literal),
    /// For a custom type whose bytes do not keep its order.
    CompareDecoded(Comparison, CompareBytes, Vec<u8>),
    In(List),
    Like(Pattern),
    Json(Box<JsonTest>),
    EqualsJson(Box<JsonEquality>),
    /// The executor runs it, and puts [`InSet`](Self::InSet) in its place.
    InSubquery(Box<Subquery<'t>>),
    /// It is never unknown: NULL is simply not in the set.
    InSet(KeySet),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Below,
    AtMost,
    Above,
    AtLeast,
}

impl Comparison {
    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Below => Self::AtLeast,
            Self::AtLeast => Self::Below,
            Self::AtMost => Self::Above,
            Self::Above => Self::AtMost,
        }
    }

    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Below => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Above => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        }
    }
}

pub(crate) struct List {
    /// Of the values that the operand could equal.
    pub(crate) keys: Vec<Vec<u8>>,
    pub(crate) has_null: bool,
    pub(crate) is_empty: bool,
}

/// The values of one column in the rows of a table that pass a filter.
pub(crate) struct Subquery<'t> {
    pub(crate) table: &'t Table,
    pub(crate) value: Expr,
    pub(crate) filter: Option<Condition<'t>>,
    /// Of the operand that they are compared with.
    pub(crate) kind: Kind,
}
