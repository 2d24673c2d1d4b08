//! Chooses the index to read each table through.
//!
//! An index helps in two ways: the filter may narrow it to ranges, and it may give the wanted order, so that reading
//! stops at the limit. Where one is narrow and another is ordered, their trees say about how many rows each has. They
//! cannot say where in the order the matching rows are, so the ordered one is tried with an allowance.

use super::candidate::{Candidate, estimate, find_union, narrow, narrowest};
use super::costs::{self, INDEX_ENTRY, LOOKUP, SCANNED_ROW, SPLIT_VALUE, cost_of_row_in};
use super::ordering::{direct_by_order, joins_keep_order, order_of_first_term};
use super::terms::{self, Found};
use super::{Access, Goal, IndexScan, Plan, Predicate, Source, Union, derived};
use crate::bind::Order;
use crate::error::Result;
use crate::rows::{PRIMARY, Statistics};

/// A page sorts no more rows than this if it can scan them in order instead.
const MAX_ROWS_SORTED_FOR_A_PAGE: f64 = 2000.0;
/// An ordered scan may take this many times what is expected of it, or else this part of what the other way takes.
const PATIENCE: f64 = 4.0;
/// Picking the first keys out of an index pays if it spares reading this many rows.
const LEAST_ROWS_SPARED: f64 = 16.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    /// Whether the rows will come in the goal's order.
    pub(super) is_ordered: bool,
    pub(super) allowance: Option<i64>,
}

pub(super) fn choose_access(
    plan: &mut Plan<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    let unordered = Goal {
        order: Order::any(),
        rows: None,
        ..*goal
    };
    for source in &mut plan.sources[1..] {
        if source.lookup.is_none() {
            // The rows of a hashed table are sorted by key as it is built.
            choose(source, &unordered, statistics)?;
        }
    }
    if joins_keep_order(plan, goal) {
        let choice = choose(&mut plan.sources[0], goal, statistics)?;
        plan.is_ordered = choice.is_ordered;
        plan.give_up_after(choice.allowance);
    } else if let Some(order) = order_of_first_term(plan, goal) {
        let choice = choose(
            &mut plan.sources[0],
            &Goal {
                order: &order,
                ..*goal
            },
            statistics,
        )?;
        plan.is_presorted = choice.is_ordered;
        plan.give_up_after(choice.allowance);
    } else {
        choose(&mut plan.sources[0], &unordered, statistics)?;
    }
    Ok(())
}

fn choose(
    source: &mut Source<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<Choice> {
    let table = source.table;
    if table.is_derived() {
        return derived::choose(source, goal, statistics);
    }
    if source.filter.iter().any(Predicate::never_holds) {
        source.access = Access::Union(Union {
            scans: Vec::new(),
            is_backward: false,
            rows_wanted: None,
        });
        return Ok(Choice {
            is_ordered: true,
            allowance: None,
        });
    }
    let may_repeat = statistics.is_deferring;
    let mut candidates = Vec::with_capacity(table.indexes.len());
    for index in 0..table.indexes.len() {
        let mut candidate = narrow(table, index, &source.filter);
        if candidate.finds_one_row() && (index == PRIMARY || !may_repeat) {
            candidate.is_ordered = true;
            return Ok(adopt(source, candidate));
        }
        candidates.push(candidate);
    }
    let try_order = |candidates: &mut [Candidate], are_narrowed: bool| {
        for candidate in candidates
            .iter_mut()
            .filter(|own| own.is_narrowed() == are_narrowed)
        {
            candidate.is_ordered = goal.order.is_any()
                || direct_by_order(
                    &mut candidate.scan,
                    table,
                    &source.filter,
                    goal.order,
                    may_repeat,
                );
        }
    };
    try_order(&mut candidates, true);
    let narrowest = narrowest(&candidates, table, statistics)?;
    if let Some(found) = terms::find(table, &source.filter, statistics)? {
        try_order(&mut candidates, false);
        let chooser = Chooser {
            source,
            goal,
            statistics,
            candidates,
        };
        return chooser.choose_with_terms(found, narrowest);
    }
    let ordered = narrowest.filter(|narrowest| candidates[*narrowest].is_ordered);
    // The range that keeps NULL out of a MIN may be nearly the whole index.
    let is_extreme = goal.order.ignores_ties && !goal.order.is_any();
    if let Some(best) = ordered.filter(|_| !is_extreme) {
        return Ok(adopt(source, candidates.swap_remove(best)));
    }
    try_order(&mut candidates, false);
    let chooser = Chooser {
        source,
        goal,
        statistics,
        candidates,
    };
    match ordered {
        Some(_) => chooser.ordered_or_whole(ordered),
        None => chooser.choose(narrowest),
    }
}

/// The conditions that the ranges stand for need no test.
fn adopt(source: &mut Source<'_>, candidate: Candidate) -> Choice {
    source
        .filter
        .retain(|predicate| !candidate.scan.stands_for(predicate));
    source.access = Access::Scan(candidate.scan);
    Choice {
        is_ordered: candidate.is_ordered,
        allowance: None,
    }
}

struct Chooser<'c, 's, 't> {
    source: &'c mut Source<'t>,
    goal: &'c Goal<'c>,
    statistics: &'c mut Statistics<'s>,
    candidates: Vec<Candidate>,
}

impl Chooser<'_, '_, '_> {
    /// For when no index is both the narrowest and ordered.
    fn choose(mut self, narrowest: Option<usize>) -> Result<Choice> {
        let ordered = self.best_ordered();
        let narrow = match narrowest {
            Some(narrowest) => Some(vec![self.candidates[narrowest].scan.clone()]),
            None => find_union(self.source.table, &self.source.filter),
        };
        let Some(narrow) = narrow else {
            return self.ordered_or_whole(ordered);
        };
        let mut has_rows_to_spare = false;
        if let (Some(ordered), Some(wanted)) = (ordered, self.goal.rows)
            && !self.goal.order.is_any()
        {
            let matching = estimate(&narrow, self.source.table, self.statistics)?;
            if let Some(choice) = self.try_in_order(ordered, &narrow, matching, wanted as f64)? {
                return Ok(choice);
            }
            has_rows_to_spare =
                self.is_by_key() && matching > 2.0 * wanted as f64 + LEAST_ROWS_SPARED;
        }
        match narrowest {
            Some(narrowest) if !has_rows_to_spare => Ok(self.adopt(narrowest, None)),
            _ => Ok(self.unite(narrow)),
        }
    }

    /// Any other way has to split the text or the list of each row that it meets.
    #[inline(never)]
    fn choose_with_terms(mut self, found: Found, narrowest: Option<usize>) -> Result<Choice> {
        let is_by_key = self.is_by_key();
        let wanted = self.goal.rows.map_or(f64::INFINITY, |rows| rows as f64);
        // Other conditions may drop most of the rows that come first.
        let table = self.source.table;
        let is_whole_filter = self
            .source
            .filter
            .iter()
            .all(|predicate| found.stands_for(table, predicate));
        let cost = found.cost_for(if is_by_key && is_whole_filter {
            wanted
        } else {
            found.rows
        });
        if let Some(narrowest) = narrowest
            && self.entries_of(narrowest)? * (LOOKUP + SPLIT_VALUE) < cost
        {
            return Ok(self.adopt(narrowest, None));
        }
        let cost = found.cost_for(if is_by_key { wanted } else { found.rows });
        if let Some(ordered) = self.best_ordered().filter(|_| !self.goal.is_cautious) {
            let expected_rows = wanted * self.entries_of(ordered)? / found.rows.max(1.0);
            if expected_rows * (LOOKUP + SPLIT_VALUE) < cost {
                let allowance = costs::allowance(cost, cost, self.goal.is_page, self.statistics);
                return Ok(self.adopt(ordered, allowance));
            }
        }
        self.source
            .filter
            .retain(|predicate| !found.stands_for(table, predicate));
        let bounds = self.candidates[PRIMARY].scan.bounds.iter();
        let prefix = bounds.map_while(|(_, set)| set.as_point()).flatten();
        self.source.access = Access::Terms {
            lookup: found.lookup,
            prefix: prefix.copied().collect(),
            is_backward: is_by_key && self.candidates[PRIMARY].scan.is_backward,
            rows: found.rows,
        };
        Ok(Choice {
            is_ordered: is_by_key,
            allowance: None,
        })
    }

    fn entries_of(&mut self, candidate: usize) -> Result<f64> {
        let scan = std::slice::from_ref(&self.candidates[candidate].scan);
        estimate(scan, self.source.table, self.statistics)
    }

    fn adopt(&mut self, index: usize, allowance: Option<i64>) -> Choice {
        let choice = adopt(self.source, self.candidates.swap_remove(index));
        Choice {
            allowance,
            ..choice
        }
    }

    /// Whether the order wanted is that of the primary key, in one direction or the other.
    fn is_by_key(&self) -> bool {
        let primary = &self.candidates[PRIMARY];
        primary.is_ordered && primary.scan.turn_after.is_none()
    }

    fn unite(self, scans: Vec<IndexScan>) -> Choice {
        let is_ordered = self.is_by_key();
        let is_backward = is_ordered && self.candidates[PRIMARY].scan.is_backward;
        if let [only] = &scans[..] {
            self.source
                .filter
                .retain(|predicate| !only.stands_for(predicate));
        }
        let rows_wanted = self.goal.rows.filter(|_| is_ordered);
        self.source.access = Access::Union(Union {
            scans,
            is_backward,
            rows_wanted,
        });
        Choice {
            is_ordered,
            allowance: None,
        }
    }

    /// The first of those that give the order, and have the most bounds.
    fn best_ordered(&self) -> Option<usize> {
        // With no limit every row is read anyway, and a scan and a sort beat a lookup for each row that a filter drops.
        let any_will_do = self.goal.rows.is_some() || self.source.filter.is_empty();
        let mut best: Option<usize> = None;
        for (index, candidate) in self.candidates.iter().enumerate() {
            let has_most_bounds = best.is_none_or(|best| {
                candidate.scan.bounds.len() > self.candidates[best].scan.bounds.len()
            });
            let is_worth_scanning = any_will_do || index == PRIMARY || candidate.is_narrowed();
            if candidate.is_ordered && is_worth_scanning && has_most_bounds {
                best = Some(index);
            }
        }
        best
    }

    /// An index looks up each row that it passes, and the filter may drop nearly all.
    fn ordered_or_whole(mut self, ordered: Option<usize>) -> Result<Choice> {
        let index = ordered.unwrap_or(PRIMARY);
        let scan = &self.candidates[index].scan;
        if index == PRIMARY
            || self
                .source
                .filter
                .iter()
                .all(|predicate| scan.stands_for(predicate))
        {
            return Ok(self.adopt(index, None));
        }
        if self.goal.is_cautious {
            return Ok(self.adopt(PRIMARY, None));
        }
        let scanning = SCANNED_ROW * self.statistics.entries(self.source.table.primary())?;
        let allowance = costs::allowance(scanning, scanning, self.goal.is_page, self.statistics);
        Ok(self.adopt(index, allowance))
    }

    /// Scans in order until there are enough rows, if that should beat going through all the `matching` ones.
    fn try_in_order(
        &mut self,
        ordered: usize,
        narrow: &[IndexScan],
        matching: f64,
        wanted: f64,
    ) -> Result<Option<Choice>> {
        if self.goal.is_cautious {
            return Ok(None);
        }
        let scanned = self.entries_of(ordered)?;
        // It meets a matching row about once in `scanned / matching`.
        let expected_rows = wanted * scanned / matching.max(1.0);
        let is_too_many_to_sort = self.goal.is_page && matching > MAX_ROWS_SORTED_FOR_A_PAGE;
        if expected_rows >= matching && !is_too_many_to_sort {
            return Ok(None);
        }
        let is_all_of_filter = |predicate: &Predicate<'_>| narrow[0].stands_for(predicate);
        let reads_only_keys = self.is_by_key() && self.source.filter.iter().all(is_all_of_filter);
        let cautious_cost = matching * if reads_only_keys { INDEX_ENTRY } else { LOOKUP };
        let patience = PATIENCE * expected_rows * cost_of_row_in(ordered) + wanted * LOOKUP;
        let worth = patience.min(cautious_cost).max(cautious_cost / PATIENCE);
        let allowance = costs::allowance(worth, cautious_cost, self.goal.is_page, self.statistics);
        Ok(Some(self.adopt(ordered, allowance)))
    }
}
