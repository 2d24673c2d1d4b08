//! Chooses the key or index to read each table through.
//!
//! A path helps in two ways: the filter may narrow it to ranges, and it may give the wanted order, so that reading
//! stops at the limit. Where one path is narrow and another is ordered, their trees say about how many rows each has.

use std::rc::Rc;

use super::{Access, Goal, KeyRange, KeySet, Order, Plan, Predicate, Source, Walk};
use crate::error::Result;
use crate::format::key;
use crate::session::{LOOKUP_COST, Session};
use crate::table::{Path, Table};

/// Lists on several columns multiply. Past this many bytes of ranges, the later columns are filtered instead.
const MAX_RANGE_BYTES: usize = 1 << 20;
/// A page sorts no more rows than this if it can walk them in order instead.
const MAX_ROWS_SORTED_FOR_A_PAGE: f64 = 2000.0;
/// How many ranges are measured; the rest are taken to be like them.
const SAMPLED_RANGES: usize = 4;

struct Candidate {
    walk: Walk,
    is_ordered: bool,
    /// Whether it finds at most one row for each range.
    is_unique: bool,
}

pub(super) fn choose_access<'t>(plan: &mut Plan<'t>, session: &mut Session<'_, 't>) -> Result<()> {
    // Joins keep the first table's order if each gives its rows in key order and adds none at the end.
    let keeps_order = |source: &Source<'_>| {
        source.join.is_none_or(|join| {
            !join.keeps_right()
                && join
                    .lookup
                    .is_none_or(|path| path == 0 || source.table.paths[path].own == 1)
        })
    };
    let can_be_ordered = plan.sources.iter().all(keeps_order)
        && plan
            .goal
            .order
            .iter()
            .flat_map(Order::columns)
            .all(|column| column.source == 0);
    let any_order = Goal::default();
    for source in &mut plan.sources {
        match source.join {
            None => {
                plan.is_ordered = choose(
                    source,
                    if can_be_ordered {
                        &plan.goal
                    } else {
                        &any_order
                    },
                    session,
                )?
            }
            // The rows of a hashed table are sorted by key as it is built.
            Some(join) if join.lookup.is_none() => _ = choose(source, &any_order, session)?,
            Some(_) => {}
        }
    }
    Ok(())
}

/// Returns whether the rows will come in the goal's order.
fn choose(source: &mut Source<'_>, goal: &Goal, session: &mut Session<'_, '_>) -> Result<bool> {
    let (table, mut candidates) = (source.table, Vec::with_capacity(source.table.paths.len()));
    for path in 0..table.paths.len() {
        let mut candidate = narrow(table, path, &source.filter);
        if candidate.is_unique
            && candidate
                .walk
                .ranges
                .as_ref()
                .is_some_and(|ranges| ranges.len() <= 1)
        {
            // One row is in any order.
            candidate.is_ordered = goal.order.is_some();
            return Ok(adopt(source, candidate));
        }
        candidates.push(candidate);
    }
    if let Some(order) = &goal.order {
        for candidate in &mut candidates {
            candidate.is_ordered = direct(&mut candidate.walk, table, &source.filter, order);
        }
    }

    // With no limit every row is read anyway, and a scan and a sort beat a lookup for each row that a filter drops.
    let is_worth_walking = |candidate: &Candidate| {
        candidate.is_ordered
            && (goal.rows.is_some()
                || source.filter.is_empty()
                || candidate.walk.path == 0
                || candidate.walk.ranges.is_some())
    };
    let ordered = (0..candidates.len())
        .rev()
        .filter(|path| is_worth_walking(&candidates[*path]))
        .max_by_key(|path| candidates[*path].walk.bounds.len());
    let mut narrowed = (0..candidates.len()).filter(|path| candidates[*path].walk.ranges.is_some());
    let mut narrowest = narrowed.next();
    for path in narrowed {
        let (best, other) = (&candidates[narrowest.unwrap_or(path)], &candidates[path]);
        if has_fewer_rows(other, best, table, session)? {
            narrowest = Some(path);
        }
    }
    let union = if narrowest.is_none() {
        find_union(table, &source.filter)
    } else {
        None
    };

    let unordered = match (narrowest, &union) {
        (Some(path), _) if candidates[path].is_ordered => {
            return Ok(adopt(source, candidates.swap_remove(path)));
        }
        (Some(path), _) => std::slice::from_ref(&candidates[path].walk),
        (None, Some(walks)) => walks,
        (None, None) => return Ok(adopt(source, candidates.swap_remove(ordered.unwrap_or(0)))),
    };
    if let (Some(ordered), Some(wanted)) = (ordered, goal.rows) {
        let matching = unordered
            .iter()
            .map(|walk| estimate(walk, table, session))
            .sum::<Result<f64>>()?;
        // Walking in order meets a matching row about once in `walked / matching`.
        let walked = estimate(&candidates[ordered].walk, table, session)?;
        if matching * matching > wanted as f64 * walked
            || goal.is_page && matching > MAX_ROWS_SORTED_FOR_A_PAGE
        {
            return Ok(adopt(source, candidates.swap_remove(ordered)));
        }
    }
    match union {
        Some(walks) => {
            source.access = Access::Union(walks);
            Ok(goal
                .order
                .as_ref()
                .is_some_and(|order| order.terms.is_empty() && !order.reversed && !goal.is_page))
        }
        None => Ok(adopt(
            source,
            candidates.swap_remove(narrowest.unwrap_or(0)),
        )),
    }
}

/// The conditions that the ranges stand for need no test.
fn adopt(source: &mut Source<'_>, candidate: Candidate) -> bool {
    let is_bound = |column: usize| {
        candidate
            .walk
            .bounds
            .iter()
            .any(|(bound, _)| *bound == column)
    };
    source.filter.retain(|predicate| {
        !predicate
            .as_set()
            .is_some_and(|(column, _)| is_bound(column.column))
    });
    source.access = Access::Walk(candidate.walk);
    candidate.is_ordered
}

fn set_for<'p>(filter: &'p [Predicate<'_>], column: usize) -> Option<&'p KeySet> {
    filter
        .iter()
        .filter_map(Predicate::as_set)
        .find(|(own, _)| own.column == column)
        .map(|(_, set)| set)
}

/// Single values for the path's leading columns, then any ranges for the next.
fn narrow(table: &Table, position: usize, filter: &[Predicate<'_>]) -> Candidate {
    let (path, mut walk, mut is_unique) = (
        &table.paths[position],
        Walk {
            path: position,
            ..Walk::default()
        },
        false,
    );
    let mut has_null = false;
    for column in &path.columns {
        let Some(set) = set_for(filter, *column) else {
            break;
        };
        walk.ranges = Some(match &walk.ranges {
            None => set.0.clone(),
            Some(prefixes) => {
                let prefix_bytes: usize = prefixes.iter().map(|prefix| prefix.high.len()).sum();
                if prefixes
                    .len()
                    .saturating_mul(set.size())
                    .saturating_add(prefix_bytes.saturating_mul(2 * set.0.len()))
                    > MAX_RANGE_BYTES
                {
                    break;
                }
                let extend = |prefix: &KeyRange, range: &KeyRange| KeyRange {
                    low: key::join(&prefix.low, &range.low),
                    high: key::join(&prefix.low, &range.high),
                };
                let ranges = prefixes
                    .iter()
                    .flat_map(|prefix| set.0.iter().map(move |range| extend(prefix, range)));
                Rc::new(ranges.collect())
            }
        });
        walk.bounds.push((*column, set.clone()));
        if !set.0.iter().all(KeyRange::is_point) {
            break;
        }
        has_null |= set.0.first().is_some_and(|range| range.low == [key::NULL]);
        is_unique = walk.bounds.len() == path.columns.len()
            || path.unique && !has_null && walk.bounds.len() >= path.own;
    }
    Candidate {
        walk,
        is_ordered: false,
        is_unique,
    }
}

/// Sets the walk's direction so that it gives `order`, and returns whether there is one that does.
fn direct(walk: &mut Walk, table: &Table, filter: &[Predicate<'_>], order: &Order) -> bool {
    let path = &table.paths[walk.path];
    let mut settled: Vec<usize> = filter
        .iter()
        .filter_map(Predicate::as_set)
        .filter(|(_, set)| set.is_point())
        .map(|(column, _)| column.column)
        .collect();
    let terms = order
        .terms
        .iter()
        .map(|term| (term.column.column, term.descending, term.decoded.is_some()));
    let (mut next, mut backward, mut turn_after) = (0, None, None);
    for (column, descending, is_decoded) in terms.chain(
        table
            .key_columns()
            .iter()
            .map(|column| (*column, false, false)),
    ) {
        if identifies_row(table, path, &settled) {
            break;
        }
        if settled.contains(&column) {
            continue;
        }
        next += path.columns[next..]
            .iter()
            .take_while(|column| settled.contains(column))
            .count();
        if is_decoded || path.columns.get(next) != Some(&column) {
            return false;
        }
        let descending = descending != order.reversed;
        match (
            descending == *backward.get_or_insert(descending),
            turn_after,
        ) {
            (false, None) => turn_after = Some(next),
            (true, Some(_)) => return false,
            _ => {}
        }
        settled.push(column);
    }
    // Ranges are taken in the walk's direction, so they must not divide a group that is read against it.
    if turn_after.is_some_and(|turn| {
        walk.bounds
            .iter()
            .skip(turn)
            .any(|(_, set)| set.0.len() > 1)
    }) {
        return false;
    }
    (walk.backward, walk.turn_after) = (backward.unwrap_or(false), turn_after);
    true
}

fn identifies_row(table: &Table, path: &Path, columns: &[usize]) -> bool {
    let is_known = |column: &usize| columns.contains(column) && !table.columns()[*column].nullable;
    table.key_columns().iter().all(is_known)
        || path.unique && path.own_columns().iter().all(is_known)
}

/// An OR each of whose sides narrows some path.
fn find_union(table: &Table, filter: &[Predicate<'_>]) -> Option<Vec<Walk>> {
    let best_walk = |side: &Predicate<'_>| {
        let conditions = if let Predicate::And(all) = side {
            &all[..]
        } else {
            std::slice::from_ref(side)
        };
        let candidates = (0..table.paths.len())
            .rev()
            .map(|path| narrow(table, path, conditions));
        candidates
            .filter(|candidate| candidate.walk.ranges.is_some())
            .max_by_key(|candidate| (candidate.is_unique, candidate.walk.bounds.len()))
    };
    filter.iter().find_map(|predicate| match predicate {
        Predicate::Or(sides) if sides.len() <= 64 => sides
            .iter()
            .map(|side| Some(best_walk(side)?.walk))
            .collect(),
        _ => None,
    })
}

fn has_fewer_rows(
    a: &Candidate,
    b: &Candidate,
    table: &Table,
    session: &mut Session<'_, '_>,
) -> Result<bool> {
    let is_within = |inner: &Candidate, outer: &Candidate| {
        outer
            .walk
            .bounds
            .iter()
            .all(|(column, _)| inner.walk.bounds.iter().any(|(own, _)| own == column))
    };
    Ok(match (is_within(a, b), is_within(b, a)) {
        (true, true) => a.is_ordered && !b.is_ordered,
        (false, false) => estimate(&a.walk, table, session)? < estimate(&b.walk, table, session)?,
        (a_is_within, _) => a_is_within,
    })
}

fn estimate(walk: &Walk, table: &Table, session: &mut Session<'_, '_>) -> Result<f64> {
    let tree = table.paths[walk.path].tree;
    let rows = tree.entries(session.pager)? as f64;
    let Some(ranges) = &walk.ranges else {
        return Ok(rows);
    };
    let (mut share, mut sampled) = (0.0, 0.0_f64);
    for range in ranges
        .iter()
        .step_by(ranges.len().div_ceil(SAMPLED_RANGES).max(1))
    {
        session.spend(2 * LOOKUP_COST)?;
        share += tree.share_before(session.pager, &range.high)?
            - tree.share_before(session.pager, &range.low)?;
        sampled += 1.0;
    }
    Ok(rows * share * ranges.len() as f64 / sampled.max(1.0))
}
