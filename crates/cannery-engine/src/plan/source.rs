//! How one of a plan's tables is read.

use super::predicate::Predicate;
use crate::bind::Join;
use crate::format::KeySet;
use crate::rows::{PRIMARY, Table};

const USUAL_COLUMNS_READ: usize = 8;

pub(crate) struct Source<'t> {
    pub(crate) table: &'t Table,
    /// `None` for the first source.
    pub(crate) join: Option<Join>,
    /// The index that finds a join's rows for one value. Without one, the rows of `access` are hashed.
    pub(crate) lookup: Option<usize>,
    pub(crate) access: Access,
    /// On this table's rows as they are read.
    pub(crate) filter: Vec<Predicate>,
    /// On the rows that this source's join gives.
    pub(crate) after: Vec<Predicate>,
    /// The columns that anything reads.
    pub(crate) reads: Vec<usize>,
    /// Whether the index that it scans has all those columns, so that the table is not read.
    pub(crate) is_covered: bool,
}

pub(crate) enum Access {
    Scan(IndexScan),
    /// The rows that any of these finds, each once and in key order.
    Union(Vec<IndexScan>),
}

/// Ranges of one index's keys, and the direction to go through them.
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
    pub(super) fn all_of(index: usize) -> Self {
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
}

impl<'t> Source<'t> {
    #[inline]
    pub(super) fn new(table: &'t Table, join: Option<Join>) -> Self {
        let mut reads = Vec::with_capacity(USUAL_COLUMNS_READ);
        if let Some(join) = join {
            reads.push(join.column);
        }
        Self {
            table,
            join,
            lookup: None,
            access: Access::Scan(IndexScan::all_of(PRIMARY)),
            filter: Vec::new(),
            after: Vec::new(),
            reads,
            is_covered: false,
        }
    }

    /// Whether its join keeps the rows so far that find no partner in it.
    pub(crate) fn keeps_left(&self) -> bool {
        self.join.is_some_and(|join| join.keeps_left())
    }

    /// Whether its join keeps those of its own rows that find none.
    pub(crate) fn keeps_right(&self) -> bool {
        self.join.is_some_and(|join| join.keeps_right())
    }
}
