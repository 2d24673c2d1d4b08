//! From a bound statement to a plan. It runs nothing, and learns of the data only through [`Statistics`].
//!
//! It starts from the plainest plan: scan each table, hash each join, filter at the end, then sort. Each of the
//! [`REWRITES`] then improves it.

mod access;
mod describe;
mod explain;
mod json_keys;
mod lower;
mod ordering;
mod predicate;
mod rewrite;
mod source;

pub(crate) use explain::{explain_aggregate, explain_select};
pub(crate) use predicate::{Predicate, RowTest};
pub(crate) use source::{Access, IndexScan, Source};

use crate::bind::{Aggregate, ColumnRef, Condition, Expr, Labels, Order, Scope, Select};
use crate::error::Result;
use crate::rows::{Statistics, Table};

type Rewrite = fn(&mut Plan<'_>, &Goal<'_>, &mut Statistics<'_>) -> Result<()>;

const REWRITES: [Rewrite; 5] = [
    rewrite::merge_ranges,
    rewrite::push_filters,
    rewrite::join_by_lookup,
    access::choose_access,
    rewrite::read_from_index,
];

/// How to get the rows of some tables that pass a filter.
pub(crate) struct Plan<'t> {
    /// The table that the query is from, then each joined one.
    pub(crate) sources: Vec<Source<'t>>,
    /// Whether rows already come in the order wanted.
    pub(crate) is_ordered: bool,
    /// Whether a row's partners in a join come last key first.
    pub(crate) joins_backward: bool,
}

pub(crate) struct AggregatePlan<'t> {
    /// `None` if all that is asked is the number of rows in a table, which its tree knows.
    pub(crate) rows: Option<Plan<'t>>,
    pub(crate) having: Vec<Predicate>,
}

/// What the rows are wanted for.
#[derive(Default)]
struct Goal<'g> {
    /// `None` if any order will do.
    order: Option<&'g Order>,
    /// How many rows are enough.
    rows: Option<usize>,
    /// A page must cost the same however deep it is.
    is_page: bool,
}

/// DISTINCT keeps the first row by key, which is easiest if they come in that order.
static BY_KEY: Order = Order {
    terms: Vec::new(),
    is_reversed: false,
    has_decoded_term: false,
};

impl<'t> Plan<'t> {
    fn plainest(
        scope: &Scope<'_, 't>,
        filter: Option<Condition<'_>>,
        statistics: &mut Statistics<'_>,
    ) -> Result<Self> {
        let mut sources = Vec::with_capacity(scope.source_count());
        sources.push(Source::new(scope.table, None));
        for joined in &scope.joined {
            sources[joined.on.left.source]
                .reads
                .push(joined.on.left.column);
            sources.push(Source::new(joined.table, Some(joined.on)));
        }
        if let (Some(filter), Some(last)) = (filter, sources.last_mut()) {
            last.after = match lower::lower(&mut statistics.work(), filter, true)? {
                Predicate::And(all) => all,
                one => vec![one],
            };
        }
        Ok(Self {
            sources,
            is_ordered: false,
            joins_backward: false,
        })
    }

    /// Notes that a value is needed from each row.
    #[inline]
    fn will_read(&mut self, value: &Expr) {
        let mut read = |column: ColumnRef| self.sources[column.source].reads.push(column.column);
        match value.as_column() {
            Some(column) => read(column),
            None => value.for_each_column(&mut read),
        }
    }

    fn rewrite(&mut self, goal: &Goal<'_>, statistics: &mut Statistics<'_>) -> Result<()> {
        self.joins_backward = goal.order.is_some_and(|order| order.is_reversed);
        for rewrite in REWRITES {
            rewrite(self, goal, statistics)?;
        }
        Ok(())
    }

    pub(crate) fn table(&self) -> &'t Table {
        self.sources[0].table
    }

    /// Whether a select's rows arrive in their final order, so that none need be kept.
    pub(crate) fn can_stream(&self, select: &Select<'_, '_>) -> bool {
        self.is_ordered && (select.distinct.is_empty() || select.order.terms.is_empty())
    }
}

/// `filter` is the select's own, once its subqueries have been run.
pub(crate) fn plan_select<'t>(
    select: &Select<'_, 't>,
    filter: Option<Condition<'_>>,
    statistics: &mut Statistics<'_>,
) -> Result<Plan<'t>> {
    let mut plan = Plan::plainest(&select.scope, filter, statistics)?;
    for selected in &select.columns {
        plan.will_read(&selected.value);
    }
    for value in &select.distinct {
        plan.will_read(value);
    }
    for term in &select.order.terms {
        plan.will_read(&term.value);
    }
    let mut goal = Goal {
        order: Some(&select.order),
        rows: select.window.rows_needed(),
        is_page: false,
    };
    if let Some(page) = &select.page {
        goal.rows = Some(page.size);
        goal.is_page = true;
    } else if !select.distinct.is_empty() {
        goal.order = Some(&BY_KEY);
        goal.rows = None;
    }
    plan.rewrite(&goal, statistics)?;
    Ok(plan)
}

/// For the rows of one table, in any order. Only their keys are read, and `value` if there is one.
pub(crate) fn plan_search<'t>(
    table: &'t Table,
    filter: Option<Condition<'_>>,
    value: Option<&Expr>,
    statistics: &mut Statistics<'_>,
) -> Result<Plan<'t>> {
    let mut plan = Plan::plainest(&Scope::of(table), filter, statistics)?;
    if let Some(value) = value {
        plan.will_read(value);
    }
    plan.rewrite(&Goal::default(), statistics)?;
    Ok(plan)
}

pub(crate) fn plan_aggregate<'t>(
    aggregate: &Aggregate<'_, 't>,
    filter: Option<Condition<'_>>,
    having: Option<Condition<'_>>,
    statistics: &mut Statistics<'_>,
) -> Result<AggregatePlan<'t>> {
    let mut plan = Plan::plainest(&aggregate.scope, filter, statistics)?;
    let having = match having {
        Some(having) => vec![lower::lower(&mut statistics.work(), having, true)?],
        None => Vec::new(),
    };
    let arguments = aggregate
        .aggregations
        .iter()
        .filter_map(|aggregation| aggregation.argument.as_ref());
    let values = aggregate.keys.iter().chain(&aggregate.distinct);
    let mut reads_values = false;
    for value in values.chain(arguments.map(|argument| &argument.value)) {
        plan.will_read(value);
        reads_values = true;
    }
    if !reads_values && matches!(&plan.sources[..], [only] if only.after.is_empty()) {
        return Ok(AggregatePlan { rows: None, having });
    }
    let mut goal = Goal::default();
    if !aggregate.distinct.is_empty() {
        goal.order = Some(&BY_KEY);
    }
    plan.rewrite(&goal, statistics)?;
    Ok(AggregatePlan {
        rows: Some(plan),
        having,
    })
}

/// An order that lets included rows come parent by parent, as their index has them, and so spares a sort. Each parent's
/// are in key order either way.
pub(crate) fn order_by_parent(select: &Select<'_, '_>, related_column: ColumnRef) -> Option<Order> {
    if !select.is_read_as_types || !select.order.terms.is_empty() || !select.distinct.is_empty() {
        return None;
    }
    select
        .scope
        .table
        .index_starting_with(related_column.column)?;
    select.position_of(related_column)?;
    let mut order = Order::default();
    order
        .add(
            related_column,
            select.scope.definition(related_column),
            false,
        )
        .ok()?;
    if order.has_decoded_term {
        return None;
    }
    Some(order)
}
