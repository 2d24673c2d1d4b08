//! What the planner takes each step to cost, in instructions, and how many rows it expects of a table.

use super::candidate::{estimate, find_union, narrowest_of};
use super::{Access, Predicate, Source, terms};
use crate::bind::Origin;
use crate::error::Result;
use crate::rows::{PRIMARY, Statistics, Table};

pub(super) const SCANNED_ROW: f64 = 400.0;
/// For looking at no more than an index entry's primary key.
pub(super) const INDEX_ENTRY: f64 = 250.0;
/// For finding a key in a tree.
pub(super) const LOOKUP: f64 = 4000.0;
/// For putting a row in a hash table or a set.
pub(super) const KEPT_ROW: f64 = 2000.0;

/// For gathering a primary key from an index, and sorting it among others.
pub(super) const KEPT_KEY: f64 = 3000.0;
/// For finding the words or items in a row.
pub(super) const SPLIT_VALUE: f64 = 30_000.0;

/// The share of rows that are taken to pass a test which no index can measure.
const EQUAL_SHARE: f64 = 0.1;
const OTHER_SHARE: f64 = 0.3;
/// What a view is taken to have, since nothing counts its rows.
const DERIVED_ROWS: f64 = 1000.0;

/// A page that counts on finding its rows early goes on doing so if the other way would cost more than this. It can
/// stop anywhere with a cursor, and a sort cannot.
const MAX_CAUTIOUS_PAGE: f64 = 500e6;
/// Nor may the other way take more than this share of what the statement has left.
const MAX_CAUTIOUS_SHARE: f64 = 0.25;
/// Less than this is not worth planning a second time for.
const LEAST_ALLOWANCE: f64 = 100_000.0;

/// For one table and its own conditions.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub(super) cost: f64,
    /// Those that pass.
    pub(super) rows: f64,
    pub(super) table_rows: f64,
}

pub(super) fn cost_of_row_in(index: usize) -> f64 {
    if index == PRIMARY {
        SCANNED_ROW
    } else {
        LOOKUP
    }
}

/// `None` if the plan had better not be given up at all.
pub(super) fn allowance(
    worth: f64,
    cautious_cost: f64,
    is_page: bool,
    statistics: &Statistics<'_>,
) -> Option<i64> {
    let affordable = MAX_CAUTIOUS_PAGE.min(MAX_CAUTIOUS_SHARE * statistics.work_left());
    if is_page && cautious_cost > affordable {
        return None;
    }
    Some(worth.max(LEAST_ALLOWANCE) as i64)
}

/// Subqueries are left out, since this is asked to decide how they are run.
fn share_passing<'p>(filter: impl Iterator<Item = &'p Predicate<'p>>) -> f64 {
    let mut share = 1.0;
    for predicate in filter.filter(|predicate| !predicate.has_subquery()) {
        let is_equality = predicate
            .as_set()
            .is_some_and(|(_, set)| set.as_point().is_some());
        share *= if is_equality {
            EQUAL_SHARE
        } else {
            OTHER_SHARE
        };
    }
    share
}

impl Estimate {
    fn of_scan(
        table: &Table,
        filter: &[Predicate<'_>],
        statistics: &mut Statistics<'_>,
    ) -> Result<Self> {
        let table_rows = if table.is_derived() {
            DERIVED_ROWS
        } else {
            statistics.entries(table.primary())?
        };
        let rows = table_rows * share_passing(filter.iter());
        Ok(Self {
            cost: table_rows * SCANNED_ROW,
            rows,
            table_rows,
        })
    }

    /// Before its access is chosen.
    pub(super) fn of_filter(
        table: &Table,
        filter: &[Predicate<'_>],
        statistics: &mut Statistics<'_>,
    ) -> Result<Self> {
        let by_ranges = Self::of_ranges(table, filter, statistics)?;
        match terms::find(table, filter, statistics)? {
            Some(found) if found.rows < by_ranges.rows => Ok(Self {
                cost: LOOKUP + found.cost_for(found.rows),
                rows: found.rows,
                ..by_ranges
            }),
            _ => Ok(by_ranges),
        }
    }

    fn of_ranges(
        table: &Table,
        filter: &[Predicate<'_>],
        statistics: &mut Statistics<'_>,
    ) -> Result<Self> {
        let whole = Self::of_scan(table, filter, statistics)?;
        let scans = match narrowest_of(table, filter, statistics)? {
            Some(scan) => vec![scan],
            None => find_union(table, filter).unwrap_or_default(),
        };
        let Some(first) = scans.first() else {
            return Ok(whole);
        };
        let found = estimate(&scans, table, statistics)?.max(1.0);
        let unmeasured = filter
            .iter()
            .filter(|predicate| !first.stands_for(predicate));
        Ok(Self {
            cost: LOOKUP + found * cost_of_row_in(first.index),
            rows: found * share_passing(unmeasured),
            ..whole
        })
    }

    /// After it is chosen.
    pub(super) fn of_source(source: &Source<'_>, statistics: &mut Statistics<'_>) -> Result<Self> {
        let whole = Self::of_scan(source.table, &source.filter, statistics)?;
        let (found, row_cost) = match &source.access {
            Access::Scan(scan) => (
                estimate(std::slice::from_ref(scan), source.table, statistics)?,
                cost_of_row_in(scan.index),
            ),
            Access::Union(union) => (estimate(&union.scans, source.table, statistics)?, LOOKUP),
            Access::Terms { rows, .. } => (*rows, LOOKUP),
            Access::Derived { .. } if matches!(source.origin, Origin::Nothing) => (1.0, 0.0),
            Access::Derived { .. } => return Ok(whole),
        };
        Ok(Self {
            cost: found * row_cost,
            rows: found * share_passing(source.filter.iter()),
            ..whole
        })
    }
}
