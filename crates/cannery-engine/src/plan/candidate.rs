//! What each of a table's indexes can make of a filter.

use super::{IndexScan, Predicate};
use crate::error::Result;
use crate::format::{KeyRange, KeySet};
use crate::rows::{Statistics, Table};

/// Lists on several columns multiply. Past this many bytes of ranges, the later columns are filtered instead.
const MAX_RANGE_BYTES: usize = 1 << 20;
const MAX_UNION_SCANS: usize = 64;

pub(super) struct Candidate {
    pub(super) scan: IndexScan,
    pub(super) is_ordered: bool,
    /// Whether it finds at most one row for each range.
    is_unique: bool,
}

impl Candidate {
    pub(super) fn is_narrowed(&self) -> bool {
        self.scan.ranges.is_some()
    }

    pub(super) fn finds_one_row(&self) -> bool {
        let has_one_range = self
            .scan
            .ranges
            .as_ref()
            .is_some_and(|set| set.ranges().len() <= 1);
        self.is_unique && has_one_range
    }

    /// Whether it has a bound on every column that `other` has one on.
    fn is_within(&self, other: &Self) -> bool {
        other
            .scan
            .bounds
            .iter()
            .all(|(column, _)| self.scan.is_bounded_by(*column))
    }

    fn has_fewer_rows(
        &self,
        other: &Self,
        table: &Table,
        statistics: &mut Statistics<'_>,
    ) -> Result<bool> {
        let mut rows_of =
            |candidate: &Self| estimate(std::slice::from_ref(&candidate.scan), table, statistics);
        Ok(match (self.is_within(other), other.is_within(self)) {
            (true, true) => self.is_ordered && !other.is_ordered,
            (false, false) => rows_of(self)? < rows_of(other)?,
            (is_within, _) => is_within,
        })
    }
}

/// The place of the one with the fewest rows, if the filter narrows any.
pub(super) fn narrowest(
    candidates: &[Candidate],
    table: &Table,
    statistics: &mut Statistics<'_>,
) -> Result<Option<usize>> {
    let mut narrowest: Option<usize> = None;
    for (index, candidate) in candidates.iter().enumerate() {
        if !candidate.is_narrowed() {
            continue;
        }
        match narrowest {
            Some(best) if !candidate.has_fewer_rows(&candidates[best], table, statistics)? => {}
            _ => narrowest = Some(index),
        }
    }
    Ok(narrowest)
}

pub(super) fn narrowest_of(
    table: &Table,
    filter: &[Predicate<'_>],
    statistics: &mut Statistics<'_>,
) -> Result<Option<IndexScan>> {
    let mut candidates = Vec::new();
    for index in 0..table.indexes.len() {
        candidates.push(narrow(table, index, filter));
    }
    let best = narrowest(&candidates, table, statistics)?;
    Ok(best.map(|best| candidates.swap_remove(best).scan))
}

/// About how many entries the scans have between them.
pub(super) fn estimate(
    scans: &[IndexScan],
    table: &Table,
    statistics: &mut Statistics<'_>,
) -> Result<f64> {
    let mut entries = 0.0;
    for scan in scans {
        let index = &table.indexes[scan.index];
        entries += match &scan.ranges {
            Some(set) => statistics.entries_within(index.tree, set.ranges())?,
            None => statistics.entries(index)?,
        };
    }
    Ok(entries)
}

fn set_for<'f>(filter: &'f [Predicate<'_>], column: usize) -> Option<&'f KeySet> {
    let mut sets = filter.iter().filter_map(Predicate::as_set);
    let (_, set) = sets.find(|(own, _)| own.column == column)?;
    Some(set)
}

/// About the bytes of [`KeySet::followed_by`].
fn size_of_product(prefixes: &KeySet, set: &KeySet) -> usize {
    let prefix_bytes: usize = prefixes
        .ranges()
        .iter()
        .map(|prefix| prefix.high.len())
        .sum();
    let of_sets = prefixes.ranges().len().saturating_mul(set.size());
    let of_prefixes = prefix_bytes.saturating_mul(2 * set.ranges().len());
    of_sets.saturating_add(of_prefixes)
}

/// Single values for the index's leading columns, then any ranges for the next.
pub(super) fn narrow(table: &Table, position: usize, filter: &[Predicate<'_>]) -> Candidate {
    let index = &table.indexes[position];
    let mut scan = IndexScan::all_of(position);
    let mut is_unique = false;
    let mut has_null = false;
    for column in &index.columns {
        let Some(set) = set_for(filter, *column) else {
            break;
        };
        scan.ranges = match &scan.ranges {
            None => Some(set.clone()),
            Some(prefixes) if size_of_product(prefixes, set) > MAX_RANGE_BYTES => break,
            Some(prefixes) => Some(prefixes.followed_by(set)),
        };
        scan.bounds.push((*column, set.clone()));
        if !set.ranges().iter().all(KeyRange::is_point) {
            break;
        }
        has_null |= set.has_null();
        let has_own_columns = scan.bounds.len() >= index.own_columns().len();
        is_unique = scan.bounds.len() == index.columns.len()
            || index.is_unique && has_own_columns && !has_null;
    }
    Candidate {
        scan,
        is_ordered: false,
        is_unique,
    }
}

/// An OR each of whose sides narrows some index.
pub(super) fn find_union(table: &Table, filter: &[Predicate<'_>]) -> Option<Vec<IndexScan>> {
    filter.iter().find_map(|predicate| match predicate {
        Predicate::Or(sides) if sides.len() <= MAX_UNION_SCANS => sides
            .iter()
            .map(|side| best_scan_for(table, side))
            .collect(),
        _ => None,
    })
}

fn best_scan_for(table: &Table, side: &Predicate<'_>) -> Option<IndexScan> {
    let conditions = match side {
        Predicate::And(all) => all,
        one => std::slice::from_ref(one),
    };
    // Of equals the last is taken, and the first index is wanted.
    let candidates = (0..table.indexes.len())
        .rev()
        .map(|index| narrow(table, index, conditions));
    let best = candidates
        .filter(Candidate::is_narrowed)
        .max_by_key(|candidate| (candidate.is_unique, candidate.scan.bounds.len()))?;
    Some(best.scan)
}
