//! Chooses which table of some inner joins to start from, and the order of the rest.
//!
//! The written order stays unless another is far cheaper, since it spares a sort and the estimates are rough.

use cannery_types::JoinType;

use super::costs::{self, Estimate, KEPT_ROW, LOOKUP, SCANNED_ROW, cost_of_row_in};
use super::{Goal, JoinKey, Plan, Predicate, Source};
use crate::bind::ColumnRef;
use crate::error::Result;
use crate::rows::{Statistics, Table};

/// Another order must cost less than this share of the written one, and save this much.
const MAX_SHARE: f64 = 0.5;
const LEAST_SAVING: f64 = 100_000.0;
/// How many rows share a value, where nothing says.
const USUAL_PARTNERS: f64 = 10.0;
/// For weighing one equality once.
const LINK_COST: usize = 100;

/// An equality by which a source's rows can be found, once those of some others are known.
struct Link {
    to: usize,
    /// A bit for each position.
    needs: u64,
    /// The index that it can look them up in.
    index: Option<usize>,
    /// Before the source's own filter.
    partners: f64,
}

struct Graph {
    /// By position.
    estimates: Vec<Estimate>,
    links: Vec<Link>,
}

#[derive(Clone)]
struct Path {
    order: Vec<usize>,
    joined: u64,
    cost: f64,
    rows: f64,
}

pub(super) fn reorder_joins(
    plan: &mut Plan<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    if plan.sources.len() == 1 || plan.sources.iter().any(Source::keeps_right) {
        return Ok(());
    }
    let count = plan
        .sources
        .iter()
        .take_while(|source| source.kind == JoinType::Inner)
        .count();
    let sorted_by = source_that_orders(plan, goal).filter(|position| *position < count);
    if sorted_by.is_some_and(|position| position > 0) || may_start_elsewhere(plan, count) {
        reorder(plan, count, sorted_by, goal, statistics)?;
    }
    Ok(())
}

/// The one that, if it is read first, lets the query stop once it has its rows.
fn source_that_orders(plan: &Plan<'_>, goal: &Goal<'_>) -> Option<usize> {
    goal.rows?;
    let Some(term) = goal.order.terms.first() else {
        return Some(0);
    };
    let column = term.value.as_column().filter(|_| term.decoded.is_none())?;
    plan.sources[column.source]
        .table
        .index_starting_with(column.column)?;
    Some(column.source)
}

/// It asks for no estimate, so that a join which is written in its best order pays nothing for this rewrite.
fn may_start_elsewhere(plan: &Plan<'_>, count: usize) -> bool {
    plan.sources[1..count].iter().any(|source| {
        let mut has_lookup = false;
        for predicate in &plan.filter {
            if predicate.sources() == 1 << source.position {
                return true;
            }
            let is_known_by_then = predicate.sources() >> source.position == 1;
            let column = JoinKey::of(predicate, source.position).and_then(|key| key.own_column());
            has_lookup |= is_known_by_then
                && column.is_some_and(|column| source.table.index_starting_with(column).is_some());
        }
        !has_lookup
    })
}

#[inline(never)]
fn reorder(
    plan: &mut Plan<'_>,
    count: usize,
    sorted_by: Option<usize>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    let graph = Graph::of(plan, count, statistics)?;
    let whole_cost_of = |path: &Path| path.cost + path.rows * KEPT_ROW;
    let stops_early = |path: &Path| {
        let can_be_presorted = !goal.order.terms.is_empty() && !goal.is_cautious;
        goal.order.is_any()
            || sorted_by == Some(path.order[0]) && (can_be_presorted || path.order.is_sorted())
    };
    let cost_of = |path: &Path| match goal.rows {
        Some(wanted) if stops_early(path) => {
            path.cost * (wanted as f64 / path.rows.max(1.0)).min(1.0)
        }
        _ if goal.order.is_any() || path.order.is_sorted() && goal.order.terms.is_empty() => {
            path.cost
        }
        _ => whole_cost_of(path),
    };
    let mut written = graph.start(0);
    for position in 1..count {
        written = graph.extend(&written, position);
    }
    let mut best = written.clone();
    for start in 0..count {
        statistics
            .work()
            .spend(LINK_COST * count * count * (1 + graph.links.len()))?;
        let path = graph.greedy_from(start);
        if cost_of(&path) < cost_of(&best) {
            best = path;
        }
    }
    let saving = cost_of(&written) - cost_of(&best);
    if cost_of(&best) >= MAX_SHARE * cost_of(&written) || saving < LEAST_SAVING {
        return Ok(());
    }
    let sorting = whole_cost_of(&written);
    if goal.rows.is_some() && stops_early(&best) && !goal.order.is_any() {
        plan.allowance = costs::allowance(MAX_SHARE * sorting, sorting, false, statistics);
    } else if goal.is_page
        && sorted_by == Some(0)
        && costs::allowance(0.0, cost_of(&best), true, statistics).is_none()
    {
        return Ok(());
    }
    for (stage, position) in best.order.iter().enumerate() {
        let current = plan.stage_of(*position);
        plan.sources.swap(stage, current);
    }
    plan.is_reordered = true;
    Ok(())
}

fn is_unique_in(table: &Table, column: usize) -> bool {
    table
        .indexes
        .iter()
        .any(|index| index.is_unique && index.own_columns() == [column])
}

impl Graph {
    fn of(plan: &Plan<'_>, count: usize, statistics: &mut Statistics<'_>) -> Result<Self> {
        let mut graph = Self {
            estimates: Vec::new(),
            links: Vec::new(),
        };
        for source in &plan.sources[..count] {
            statistics.work().spend(LINK_COST * plan.filter.len())?;
            let is_own = |predicate: &&Predicate<'_>| predicate.sources() == 1 << source.position;
            let filter: Vec<Predicate<'_>> = plan.filter.iter().filter(is_own).cloned().collect();
            graph
                .estimates
                .push(Estimate::of_filter(source.table, &filter, statistics)?);
        }
        for source in &plan.sources[..count] {
            for predicate in &plan.filter {
                if let Some(key) = JoinKey::of(predicate, source.position) {
                    let needs = predicate.sources() & !(1 << source.position);
                    graph.links.push(graph.link(plan, source, &key, needs));
                }
            }
        }
        Ok(graph)
    }

    fn link(&self, plan: &Plan<'_>, source: &Source<'_>, key: &JoinKey<'_>, needs: u64) -> Link {
        let own_rows = self.estimates[source.position].table_rows;
        let is_parents_key = |left: &ColumnRef| {
            left.source < self.estimates.len()
                && is_unique_in(plan.sources[left.source].table, left.column)
        };
        let partners = match (
            key.own_column(),
            key.left.as_column().filter(is_parents_key),
        ) {
            (Some(column), _) if is_unique_in(source.table, column) => 1.0,
            (_, Some(parent)) => own_rows / self.estimates[parent.source].table_rows.max(1.0),
            _ => USUAL_PARTNERS.min(own_rows),
        };
        let index = key
            .own_column()
            .and_then(|column| source.table.index_starting_with(column));
        Link {
            to: source.position,
            needs,
            index,
            partners,
        }
    }

    fn start(&self, position: usize) -> Path {
        let Estimate { cost, rows, .. } = self.estimates[position];
        Path {
            order: vec![position],
            joined: 1 << position,
            cost,
            rows: rows.max(1.0),
        }
    }

    /// What joining a source to a path adds to its cost, and how many rows it then has.
    fn step(&self, path: &Path, position: usize) -> (f64, f64) {
        let own = self.estimates[position];
        let mut partners = own.table_rows;
        let mut lookup: Option<f64> = None;
        for link in &self.links {
            if link.to != position || link.needs & !path.joined != 0 {
                continue;
            }
            partners = partners.min(link.partners);
            if let Some(index) = link.index {
                let cost = LOOKUP + link.partners * cost_of_row_in(index);
                lookup = Some(lookup.map_or(cost, |other| other.min(cost)));
            }
        }
        let rows = path.rows * partners * own.rows / own.table_rows.max(1.0);
        match lookup {
            Some(cost) => (path.rows * cost, rows),
            None => (
                own.cost + own.rows * KEPT_ROW + (path.rows + rows) * SCANNED_ROW,
                rows,
            ),
        }
    }

    fn extend(&self, path: &Path, position: usize) -> Path {
        let (cost, rows) = self.step(path, position);
        Path {
            order: [&path.order[..], &[position]].concat(),
            joined: path.joined | 1 << position,
            cost: path.cost + cost,
            rows,
        }
    }

    /// Takes the cheapest next step each time, counting what its rows will cost later.
    fn greedy_from(&self, start: usize) -> Path {
        let mut path = self.start(start);
        loop {
            let mut best: Option<(f64, usize)> = None;
            for position in
                (0..self.estimates.len()).filter(|position| path.joined & 1 << position == 0)
            {
                let (cost, rows) = self.step(&path, position);
                let burden = cost + rows * LOOKUP;
                if best.is_none_or(|(least, _)| burden < least) {
                    best = Some((burden, position));
                }
            }
            let Some((_, position)) = best else {
                return path;
            };
            path = self.extend(&path, position);
        }
    }
}
