//! Chooses the index to read each table through.
//!
//! An index helps in two ways: the filter may narrow it to ranges, and it may give the wanted order, so that reading
//! stops at the limit. Where one is narrow and another is ordered, their trees say about how many rows each has.

use super::ordering::{direct_by_order, joins_keep_order};
use super::{Access, Goal, IndexScan, Plan, Predicate, Source};
use crate::error::Result;
use crate::format::{KeyRange, KeySet};
use crate::rows::{PRIMARY, Statistics, Table};

/// Lists on several columns multiply. Past this many bytes of ranges, the later columns are filtered instead.
const MAX_RANGE_BYTES: usize = 1 << 20;
/// A page sorts no more rows than this if it can scan them in order instead.
const MAX_ROWS_SORTED_FOR_A_PAGE: f64 = 2000.0;
const MAX_UNION_SCANS: usize = 64;

struct Candidate {
    scan: IndexScan,
    is_ordered: bool,
    /// Whether it finds at most one row for each range.
    is_unique: bool,
}

impl Candidate {
    fn is_narrowed(&self) -> bool {
        self.scan.ranges.is_some()
    }

    fn finds_one_row(&self) -> bool {
        self.is_unique
            && self
                .scan
                .ranges
                .as_ref()
                .is_some_and(|set| set.ranges().len() <= 1)
    }

    /// Whether it has a bound on every column that `other` has one on.
    fn is_within(&self, other: &Self) -> bool {
        other
            .scan
            .bounds
            .iter()
            .all(|(column, _)| self.scan.is_bounded_by(*column))
    }
}

pub(super) fn choose_access(
    plan: &mut Plan<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    let any_order = Goal::default();
    let goal = if joins_keep_order(plan, goal) {
        goal
    } else {
        &any_order
    };
    for source in &mut plan.sources {
        if source.join.is_none() {
            plan.is_ordered = choose(source, goal, statistics)?;
        } else if source.lookup.is_none() {
            // The rows of a hashed table are sorted by key as it is built.
            choose(source, &any_order, statistics)?;
        }
    }
    Ok(())
}

/// Returns whether the rows will come in the goal's order.
fn choose(
    source: &mut Source<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<bool> {
    let table = source.table;
    let mut candidates = Vec::new();
    for index in 0..table.indexes.len() {
        let mut candidate = narrow(table, index, &source.filter);
        if candidate.finds_one_row() {
            candidate.is_ordered = goal.order.is_some();
            return Ok(adopt(source, candidate));
        }
        candidates.push(candidate);
    }
    if let Some(order) = goal.order {
        for candidate in &mut candidates {
            candidate.is_ordered =
                direct_by_order(&mut candidate.scan, table, &source.filter, order);
        }
    }
    let ordered = best_ordered(&candidates, goal, &source.filter);

    if let Some(narrowest) = narrowest(&candidates, table, statistics)? {
        let mut chosen = narrowest;
        if let Some(ordered) = ordered
            && !candidates[narrowest].is_ordered
        {
            let narrow_scan = std::slice::from_ref(&candidates[narrowest].scan);
            if order_pays(
                &candidates[ordered].scan,
                narrow_scan,
                table,
                goal,
                statistics,
            )? {
                chosen = ordered;
            }
        }
        return Ok(adopt(source, candidates.swap_remove(chosen)));
    }
    let Some(union) = find_union(table, &source.filter) else {
        return Ok(adopt(
            source,
            candidates.swap_remove(ordered.unwrap_or(PRIMARY)),
        ));
    };
    if let Some(ordered) = ordered
        && order_pays(&candidates[ordered].scan, &union, table, goal, statistics)?
    {
        return Ok(adopt(source, candidates.swap_remove(ordered)));
    }
    source.access = Access::Union(union);
    let is_by_key = goal
        .order
        .is_some_and(|order| order.terms.is_empty() && !order.is_reversed);
    Ok(is_by_key && !goal.is_page)
}

/// The conditions that the ranges stand for need no test.
fn adopt(source: &mut Source<'_>, candidate: Candidate) -> bool {
    source.filter.retain(|predicate| match predicate.as_set() {
        Some((column, _)) => !candidate.scan.is_bounded_by(column.column),
        None => true,
    });
    source.access = Access::Scan(candidate.scan);
    candidate.is_ordered
}

/// The first of those that give the order, and have the most bounds.
fn best_ordered(candidates: &[Candidate], goal: &Goal<'_>, filter: &[Predicate]) -> Option<usize> {
    // With no limit every row is read anyway, and a scan and a sort beat a lookup for each row that a filter drops.
    let is_worth_scanning = |candidate: &Candidate| {
        goal.rows.is_some()
            || filter.is_empty()
            || candidate.scan.index == PRIMARY
            || candidate.is_narrowed()
    };
    let mut best: Option<usize> = None;
    for (index, candidate) in candidates.iter().enumerate() {
        let has_most_bounds = best
            .is_none_or(|best| candidate.scan.bounds.len() > candidates[best].scan.bounds.len());
        if candidate.is_ordered && is_worth_scanning(candidate) && has_most_bounds {
            best = Some(index);
        }
    }
    best
}

fn narrowest(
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
            Some(best) if !has_fewer_rows(candidate, &candidates[best], table, statistics)? => {}
            _ => narrowest = Some(index),
        }
    }
    Ok(narrowest)
}

fn has_fewer_rows(
    a: &Candidate,
    b: &Candidate,
    table: &Table,
    statistics: &mut Statistics<'_>,
) -> Result<bool> {
    Ok(match (a.is_within(b), b.is_within(a)) {
        (true, true) => a.is_ordered && !b.is_ordered,
        (false, false) => {
            estimate(&a.scan, table, statistics)? < estimate(&b.scan, table, statistics)?
        }
        (a_is_within, _) => a_is_within,
    })
}

/// Whether scanning in order until there are enough rows beats reading all that `narrow` finds, and sorting them.
fn order_pays(
    ordered: &IndexScan,
    narrow: &[IndexScan],
    table: &Table,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<bool> {
    let Some(wanted) = goal.rows else {
        return Ok(false);
    };
    let mut matching = 0.0;
    for scan in narrow {
        matching += estimate(scan, table, statistics)?;
    }
    // Scanning in order meets a matching row about once in `scanned / matching`.
    let scanned = estimate(ordered, table, statistics)?;
    let is_sooner = matching * matching > wanted as f64 * scanned;
    Ok(is_sooner || goal.is_page && matching > MAX_ROWS_SORTED_FOR_A_PAGE)
}

fn estimate(scan: &IndexScan, table: &Table, statistics: &mut Statistics<'_>) -> Result<f64> {
    let index = &table.indexes[scan.index];
    match &scan.ranges {
        Some(set) => statistics.entries_within(index, set.ranges()),
        None => statistics.entries(index),
    }
}

fn set_for(filter: &[Predicate], column: usize) -> Option<&KeySet> {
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
fn narrow(table: &Table, position: usize, filter: &[Predicate]) -> Candidate {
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
fn find_union(table: &Table, filter: &[Predicate]) -> Option<Vec<IndexScan>> {
    filter.iter().find_map(|predicate| match predicate {
        Predicate::Or(sides) if sides.len() <= MAX_UNION_SCANS => sides
            .iter()
            .map(|side| best_scan_for(table, side))
            .collect(),
        _ => None,
    })
}

fn best_scan_for(table: &Table, side: &Predicate) -> Option<IndexScan> {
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
