//! How one of a plan's tables is read.

use std::rc::Rc;

use cannery_types::JoinType;

use super::predicate::Predicate;
use super::terms::Lookup;
use crate::bind::{Against, Comparison, Condition, Expr, Origin, Test};
use crate::format::{KeySet, Kind};
use crate::rows::{PRIMARY, Table};

const USUAL_COLUMNS_READ: usize = 8;

pub(crate) struct Source<'t> {
    pub(crate) table: &'t Table,
    pub(crate) origin: Origin<'t>,
    /// Where the query has it, which is how its columns are named.
    pub(crate) position: usize,
    pub(crate) kind: JoinType,
    /// With none, each of its rows is tried with each row so far.
    pub(crate) keys: Vec<JoinKey<'t>>,
    /// The index that finds a join's rows for the keys' values. Without one, the rows of `access` are hashed.
    pub(crate) lookup: Option<usize>,
    pub(crate) access: Access,
    /// On this table's rows as they are read.
    pub(crate) filter: Vec<Predicate<'t>>,
    /// What else a row must pass to be a partner.
    pub(crate) on: Vec<Predicate<'t>>,
    /// On the rows that this source's join gives.
    pub(crate) after: Vec<Predicate<'t>>,
    /// The columns that anything reads.
    pub(crate) reads: Vec<usize>,
    /// Whether the index that it scans has all those columns, so that the table is not read.
    pub(crate) is_covered: bool,
}

/// A value of the rows so far, which one of the joined source must equal.
pub(crate) struct JoinKey<'t> {
    pub(crate) left: Expr<'t>,
    pub(crate) own: Expr<'t>,
    left_kind: Kind,
    pub(crate) own_kind: Kind,
}

pub(crate) enum Access {
    Scan(IndexScan),
    Union(Union),
    /// The rows that have some words or items, in key order.
    Terms {
        lookup: Lookup,
        /// What the filter has their keys start with.
        prefix: Vec<u8>,
        is_backward: bool,
        /// About how many there are.
        rows: f64,
    },
    /// The rows of a view, or groups.
    Derived {
        /// `None` if they need not come by their keys.
        is_backward: Option<bool>,
        rows_wanted: Option<usize>,
    },
}

/// The rows that any of some scans finds, each once and in key order.
pub(crate) struct Union {
    pub(crate) scans: Vec<IndexScan>,
    pub(crate) is_backward: bool,
    /// Only the first keys are kept, as long as those turn out to be enough.
    pub(crate) rows_wanted: Option<usize>,
}

/// Ranges of one index's keys, and the direction to go through them.
#[derive(Clone)]
pub(crate) struct IndexScan {
    pub(crate) index: usize,
    /// `None` is the whole index.
    pub(crate) ranges: Option<KeySet>,
    /// The columns that the ranges come from, and the values allowed for each.
    pub(crate) bounds: Vec<(usize, KeySet)>,
    pub(crate) is_backward: bool,
    /// Entries that share this many leading columns are read against the direction. It is how a descending order
    /// still breaks ties by ascending key.
    pub(crate) turn_after: Option<usize>,
}

impl IndexScan {
    pub(crate) fn all_of(index: usize) -> Self {
        Self {
            index,
            ranges: None,
            bounds: Vec::new(),
            is_backward: false,
            turn_after: None,
        }
    }

    pub(super) fn is_bounded_by(&self, column: usize) -> bool {
        self.bounds.iter().any(|(own, _)| *own == column)
    }

    /// Whether its ranges were made from this part of the filter.
    pub(super) fn stands_for(&self, predicate: &Predicate<'_>) -> bool {
        predicate
            .as_set()
            .is_some_and(|(column, _)| self.is_bounded_by(column.column))
    }
}

impl<'t> JoinKey<'t> {
    /// If the predicate equates a value of the source at `position` with one of others.
    pub(super) fn of(predicate: &Predicate<'t>, position: usize) -> Option<Self> {
        let Predicate::Computed {
            condition: Condition::Test(operand, Test::Against(against)),
            expected,
        } = predicate
        else {
            return None;
        };
        let comparison = if *expected {
            against.comparison
        } else {
            against.comparison.negated()
        };
        if comparison != Comparison::Equal {
            return None;
        }
        let is_key = |own: &Expr<'_>, left: &Expr<'_>| {
            own.sources() == 1 << position
                && left.sources() != 0
                && left.sources() & 1 << position == 0
        };
        let Against {
            other,
            own_kind,
            other_kind,
            ..
        } = &**against;
        if is_key(other, operand) {
            return Some(Self {
                left: operand.clone(),
                own: other.clone(),
                left_kind: *own_kind,
                own_kind: *other_kind,
            });
        }
        is_key(operand, other).then(|| Self {
            left: other.clone(),
            own: operand.clone(),
            left_kind: *other_kind,
            own_kind: *own_kind,
        })
    }

    pub(super) fn own_column(&self) -> Option<usize> {
        Some(self.own.as_column()?.column)
    }

    pub(super) fn into_predicate(self) -> Predicate<'t> {
        let against = Against {
            comparison: Comparison::Equal,
            other: self.own,
            own_kind: self.left_kind,
            other_kind: self.own_kind,
            decoded: None,
        };
        Predicate::Computed {
            condition: Condition::Test(self.left, Test::Against(Rc::new(against))),
            expected: true,
        }
    }
}

impl<'t> Source<'t> {
    #[inline]
    pub(super) fn new(
        table: &'t Table,
        origin: &Origin<'t>,
        position: usize,
        kind: JoinType,
    ) -> Self {
        Self {
            table,
            origin: origin.clone(),
            position,
            kind,
            keys: Vec::new(),
            lookup: None,
            access: Access::Scan(IndexScan::all_of(PRIMARY)),
            filter: Vec::new(),
            on: Vec::new(),
            after: Vec::new(),
            reads: Vec::with_capacity(USUAL_COLUMNS_READ),
            is_covered: false,
        }
    }

    /// Whether its join keeps the rows so far that find no partner in it.
    pub(crate) fn keeps_left(&self) -> bool {
        matches!(self.kind, JoinType::Left | JoinType::Full)
    }

    /// Whether its join keeps those of its own rows that find none.
    pub(crate) fn keeps_right(&self) -> bool {
        matches!(self.kind, JoinType::Right | JoinType::Full)
    }

    pub(crate) fn predicates(&self) -> impl Iterator<Item = &Predicate<'t>> {
        self.filter.iter().chain(&self.on).chain(&self.after)
    }
}
