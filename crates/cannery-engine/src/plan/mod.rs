//! From a bound statement to a plan. It runs nothing, and learns of the data only through [`Statistics`].
//!
//! It starts from the plainest plan: scan each table, hash each join, filter at the end, then sort. Each of the
//! [`REWRITES`] then improves it.

mod access;
mod candidate;
mod costs;
mod derived;
mod describe;
mod explain;
mod extremes;
mod join_order;
mod joins;
mod json_keys;
mod lower;
mod ordering;
mod predicate;
mod read;
mod related;
mod rewrite;
mod sets;
mod source;
mod terms;
mod words;

pub(crate) use derived::{narrowing_of_groups, narrowing_of_view, order_of_groups};
pub(crate) use describe::describe_values;
pub(crate) use explain::{explain_ending, explain_source};
pub(crate) use extremes::extremes_in_indexes;
pub(crate) use predicate::{Predicate, RowTest};
pub(crate) use read::{Narrowing, Read, order_by_parent};
pub(crate) use related::{Approach, Outer, approach_to, cost_of_collecting};
pub(crate) use source::{Access, IndexScan, JoinKey, Source, Union};
pub(crate) use terms::Lookup;

use cannery_types::JoinType;

use crate::bind::{ColumnRef, Expr, Order};
use crate::error::Result;
use crate::rows::Statistics;

type Rewrite = fn(&mut Plan<'_>, &Goal<'_>, &mut Statistics<'_>) -> Result<()>;

const REWRITES: [Rewrite; 6] = [
    rewrite::merge_ranges,
    join_order::reorder_joins,
    rewrite::push_filters,
    joins::join_by_keys,
    access::choose_access,
    rewrite::read_from_index,
];

/// How to get the rows of some tables that pass a filter.
pub(crate) struct Plan<'t> {
    /// In the order that they are joined.
    pub(crate) sources: Vec<Source<'t>>,
    /// The conditions that have no place among the sources yet.
    filter: Vec<Predicate<'t>>,
    is_reordered: bool,
    /// Whether rows already come in the order wanted.
    pub(crate) is_ordered: bool,
    /// Whether they at least come in the order of its first term.
    pub(crate) is_presorted: bool,
    /// Whether a row's partners in a join come last key first.
    pub(crate) joins_backward: bool,
    /// For a plan that counts on finding its rows early: the work after which a cautious one takes its place.
    pub(crate) allowance: Option<i64>,
}

/// What the rows are wanted for.
#[derive(Clone, Copy)]
struct Goal<'g> {
    order: &'g Order<'g>,
    /// How many rows are enough.
    rows: Option<usize>,
    /// A page must cost the same however deep it is.
    is_page: bool,
    is_cautious: bool,
}

impl<'t> Plan<'t> {
    fn plainest(read: &Read<'_, 't>, statistics: &mut Statistics<'_>) -> Result<Self> {
        let scope = &read.select.scope;
        let work = &mut statistics.work();
        let mut sources = Vec::with_capacity(scope.source_count());
        sources.push(Source::new(scope.table, &scope.origin, 0, JoinType::Inner));
        for joined in &scope.joined {
            let mut source = Source::new(joined.table, &joined.origin, sources.len(), joined.kind);
            source.on = lower::lower_filter(work, joined.on.as_ref())?;
            sources.push(source);
        }
        let mut filter = lower::lower_filter(work, read.filter)?;
        for (column, set) in read.narrowing {
            filter.push(lower::within(work, &Expr::Column(*column), set.clone())?);
        }
        Ok(Self {
            sources,
            filter,
            is_reordered: false,
            is_ordered: false,
            is_presorted: false,
            joins_backward: read.order.is_reversed,
            allowance: None,
        })
    }

    /// Notes that a value is needed from each row. The sources must still be in their written order.
    #[inline]
    fn will_read(&mut self, value: &Expr<'_>) {
        let mut read = |column: ColumnRef| self.sources[column.source].reads.push(column.column);
        match value.as_column() {
            Some(column) => read(column),
            None => value.for_each_column(&mut read),
        }
    }

    /// Where a source comes among the joins, given where the query has it.
    fn stage_of(&self, position: usize) -> usize {
        let stage = self
            .sources
            .iter()
            .position(|source| source.position == position);
        stage.unwrap_or(position)
    }

    pub(crate) fn first(&self) -> &Source<'t> {
        &self.sources[0]
    }

    /// Whether the rows arrive in their final order, so that none need be kept.
    pub(crate) fn can_stream(&self, read: &Read<'_, '_>) -> bool {
        let has_distinct = !read.select.distinct.is_empty();
        read.order.is_any() || self.is_ordered && (!has_distinct || read.order.terms.is_empty())
    }

    /// Of two reasons to give it up, the sooner counts.
    pub(crate) fn give_up_after(&mut self, allowance: Option<i64>) {
        self.allowance = self.allowance.into_iter().chain(allowance).min();
    }
}

pub(crate) fn plan<'t>(read: &Read<'_, 't>, statistics: &mut Statistics<'_>) -> Result<Plan<'t>> {
    let mut plan = Plan::plainest(read, statistics)?;
    for selected in &read.select.columns {
        plan.will_read(&selected.value);
    }
    for value in &read.select.distinct {
        plan.will_read(value);
    }
    for term in &read.order.terms {
        plan.will_read(&term.value);
    }
    let by_key = Order::BY_KEY;
    let mut goal = Goal {
        order: read.order,
        rows: read.rows_needed(),
        is_page: read.page.is_some(),
        is_cautious: read.is_cautious,
    };
    if !read.select.distinct.is_empty() {
        // DISTINCT keeps the first row by key, which is easiest if they come in that order.
        goal.order = &by_key;
        goal.rows = None;
    }
    for rewrite in REWRITES {
        rewrite(&mut plan, &goal, statistics)?;
    }
    Ok(plan)
}
