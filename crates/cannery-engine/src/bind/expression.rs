//! The one expression tree: selected values, orders, groups, aggregates' arguments, assignments and filters.
//!
//! An [`Expr`] gives a value for each row, and a [`Condition`] gives TRUE, FALSE or unknown. `execute/evaluate/`
//! computes both, and `plan/lower.rs` finds a condition's fast form where it has one.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::rc::Rc;

use cannery_types::__private::{Function, Number};
use cannery_types::{ColumnDef, Value};

use super::json::JsonTest;
use super::json_equality::JsonEquality;
use super::like::{Pattern, Spelling};
use super::literal::Literal;
use super::order::CompareBytes;
use super::subquery::{Membership, Subquery};
use super::terms::TermSearch;
use crate::format::{KeySet, Kind};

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

/// Where a subquery finds one of its arguments. The executor fills it before each run.
pub(crate) type Slot = Rc<RefCell<Value>>;

#[derive(Clone)]
pub(crate) enum Expr<'t> {
    Column(ColumnRef),
    /// The bytes of the row's primary key, in a query of one table.
    RowKey,
    Constant(Rc<Value>),
    Argument(Slot),
    Call(Rc<Call<'t>>),
    /// A boolean, or NULL.
    Truth(Rc<Condition<'t>>),
    /// Its one value, or NULL if it has no row.
    Subquery(Rc<Subquery<'t>>),
}

/// An expression, and the description that a column of its values would have.
#[derive(Clone)]
pub(crate) struct Typed<'t> {
    pub(crate) value: Expr<'t>,
    pub(crate) definition: &'t ColumnDef,
}

/// Its arguments have been converted to the types that the function takes, except in a cast, which does just that.
pub(crate) struct Call<'t> {
    pub(crate) function: Function,
    pub(crate) arguments: Vec<Typed<'t>>,
    /// Of its result. It has the name of a column that goes into it, for an error to give.
    pub(crate) definition: &'t ColumnDef,
    /// That of its result, if that is a number.
    pub(crate) class: Option<Number>,
}

#[derive(Clone)]
pub(crate) enum Condition<'t> {
    /// With nothing in it, it is TRUE.
    And(Vec<Condition<'t>>),
    Or(Vec<Condition<'t>>),
    Not(Box<Condition<'t>>),
    /// What a comparison with NULL is.
    Unknown,
    Test(Expr<'t>, Test<'t>),
    Exists(Rc<Subquery<'t>>),
}

#[derive(Clone)]
pub(crate) enum Test<'t> {
    IsNull,
    /// It is a number other than zero.
    IsTrue,
    Compare(Comparison, Literal),
    /// For a custom type whose bytes do not keep its order.
    CompareDecoded(Comparison, CompareBytes, Vec<u8>),
    Against(Rc<Against<'t>>),
    In(List),
    Like(Pattern),
    LikeComputed(Expr<'t>, Spelling),
    Json(Rc<JsonTest>),
    EqualsJson(Rc<JsonEquality>),
    Terms(Rc<TermSearch>),
    InSubquery(Rc<Membership<'t>>),
    /// It is never unknown: NULL is in the set or is not.
    InSet(KeySet),
}

/// A comparison with what is not known until the statement runs.
pub(crate) struct Against<'t> {
    pub(crate) comparison: Comparison,
    pub(crate) other: Expr<'t>,
    pub(crate) own_kind: Kind,
    pub(crate) other_kind: Kind,
    pub(crate) decoded: Option<CompareBytes>,
}

/// What an expression reads.
#[derive(Clone, Copy)]
pub(crate) enum Part<'p, 't> {
    Column(ColumnRef),
    Subquery(&'p Subquery<'t>),
    Membership(&'p Membership<'t>),
}

type Visitor<'v, 'p, 't> = &'v mut dyn FnMut(Part<'p, 't>);

impl<'t> Expr<'t> {
    #[inline]
    pub(crate) fn as_column(&self) -> Option<ColumnRef> {
        match self {
            Self::Column(column) => Some(*column),
            _ => None,
        }
    }

    /// It goes into a subquery's arguments, but not into its select.
    pub(crate) fn visit<'p>(&'p self, visit: Visitor<'_, 'p, 't>) {
        match self {
            Self::Column(column) => visit(Part::Column(*column)),
            Self::RowKey | Self::Constant(_) | Self::Argument(_) => {}
            Self::Call(call) => {
                for argument in &call.arguments {
                    argument.value.visit(visit);
                }
            }
            Self::Truth(condition) => condition.visit(visit),
            Self::Subquery(subquery) => subquery.visit(Part::Subquery(subquery), visit),
        }
    }

    pub(crate) fn for_each_column(&self, visit: &mut dyn FnMut(ColumnRef)) {
        self.visit(&mut |part| {
            if let Part::Column(column) = part {
                visit(column);
            }
        });
    }

    /// A bit for each source that it reads.
    pub(crate) fn sources(&self) -> u64 {
        if let Self::Column(column) = self {
            return 1 << column.source;
        }
        let mut sources = 0;
        self.for_each_column(&mut |column| sources |= 1 << column.source);
        sources
    }

    /// If not, it has one value for all the rows of a run.
    pub(crate) fn reads_row(&self) -> bool {
        self.sources() != 0
    }
}

impl<'t> Subquery<'t> {
    fn visit<'p>(&'p self, itself: Part<'p, 't>, visit: Visitor<'_, 'p, 't>) {
        visit(itself);
        for (argument, _) in &self.arguments {
            argument.value.visit(visit);
        }
    }
}

impl<'t> Condition<'t> {
    pub(crate) fn not(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// `None` is unknown.
    pub(crate) fn constant(truth: Option<bool>) -> Self {
        match truth {
            Some(true) => Self::And(Vec::new()),
            Some(false) => Self::Or(Vec::new()),
            None => Self::Unknown,
        }
    }

    pub(crate) fn is_always_true(&self) -> bool {
        matches!(self, Self::And(parts) if parts.iter().all(Self::is_always_true))
    }

    /// The two must be comparable as they are.
    pub(super) fn between(
        left: Typed<'t>,
        comparison: Comparison,
        right: Typed<'t>,
        decoded: Option<CompareBytes>,
    ) -> Self {
        let against = Against {
            comparison,
            own_kind: Kind::of_column(left.definition),
            other_kind: Kind::of_column(right.definition),
            other: right.value,
            decoded,
        };
        Self::Test(left.value, Test::Against(Rc::new(against)))
    }

    /// The operand has one of a set's values.
    pub(crate) fn within(operand: Expr<'t>, set: KeySet) -> Self {
        Self::Test(operand, Test::InSet(set))
    }

    /// Adds to what a filter asks for.
    pub(crate) fn require(filter: &mut Option<Self>, condition: Self) {
        *filter = Some(match filter.take() {
            Some(earlier) => Self::And(vec![earlier, condition]),
            None => condition,
        });
    }

    /// See [`Expr::visit`].
    pub(crate) fn visit<'p>(&'p self, visit: Visitor<'_, 'p, 't>) {
        match self {
            Self::And(parts) | Self::Or(parts) => {
                for part in parts {
                    part.visit(visit);
                }
            }
            Self::Not(inner) => inner.visit(visit),
            Self::Unknown => {}
            Self::Exists(subquery) => subquery.visit(Part::Subquery(subquery), visit),
            Self::Test(operand, test) => {
                operand.visit(visit);
                match test {
                    Test::Against(against) => against.other.visit(visit),
                    Test::LikeComputed(pattern, _) => pattern.visit(visit),
                    Test::InSubquery(membership) => membership
                        .subquery
                        .visit(Part::Membership(membership), visit),
                    _ => {}
                }
            }
        }
    }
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

const SIGNS: [(Comparison, &str); 6] = [
    (Comparison::Equal, "="),
    (Comparison::NotEqual, "<>"),
    (Comparison::Below, "<"),
    (Comparison::AtMost, "<="),
    (Comparison::Above, ">"),
    (Comparison::AtLeast, ">="),
];

impl Comparison {
    pub(super) fn of_sign(sign: &str) -> Option<Self> {
        let (comparison, _) = SIGNS.iter().find(|(_, own)| *own == sign)?;
        Some(*comparison)
    }

    pub(crate) fn sign(self) -> &'static str {
        SIGNS[self as usize].1
    }

    pub(super) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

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

    /// The same, with its sides exchanged.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Below => Self::Above,
            Self::Above => Self::Below,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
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

/// The right side of an IN.
#[derive(Clone)]
pub(crate) struct List {
    /// The values that the operand could equal.
    pub(crate) keys: KeySet,
    pub(crate) has_null: bool,
    pub(crate) is_empty: bool,
}
