//! From a query to a plan.
//!
//! Binding resolves every name and literal, so that a bad query fails before a row is read. It gives the plainest
//! plan: scan each table, hash each join, filter at the end, then sort. Each of the [`REWRITES`] then improves it.

mod access;
mod bind;
mod explain;
mod json;
mod json_equality;
mod key_set;
mod like;
mod order;
mod predicate;
mod rewrite;
mod scope;

pub(crate) use bind::bind_filter;
pub(crate) use explain::{describe_order, describe_predicates};
pub(crate) use json_equality::holds_decimals;
pub(crate) use key_set::{KeyRange, KeySet, sort_keys};
pub(crate) use order::{
    CompareBytes, Order, compare_column, comparison_of, sorted_positions, sorting_cost,
};
pub(crate) use predicate::{Predicate, Test, Tuple, all_hold};
pub(crate) use scope::{ColumnRef, Names, Scope, are_comparable, check_clause_length};

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use cannery_types::{Filter, JoinType};

use crate::error::Result;
use crate::format::Prefilter;
use crate::session::Session;
use crate::table::Table;

type Rewrite = for<'t> fn(&mut Plan<'t>, &mut Session<'_, 't>) -> Result<()>;

const REWRITES: [Rewrite; 5] = [
    rewrite::merge_ranges,
    rewrite::push_filters,
    rewrite::join_by_lookup,
    access::choose_access,
    rewrite::read_from_index,
];

pub(crate) struct Plan<'t> {
    /// The table that the query is from, then each joined one.
    pub(crate) sources: Vec<Source<'t>>,
    pub(crate) goal: Goal,
    /// Whether rows already come in the goal's order.
    pub(crate) is_ordered: bool,
}

/// What the rows are wanted for.
#[derive(Default)]
pub(crate) struct Goal {
    /// `None` if any order will do.
    pub(crate) order: Option<Order>,
    /// How many rows are enough.
    pub(crate) rows: Option<usize>,
    /// A page must cost the same however deep it is.
    pub(crate) is_page: bool,
}

pub(crate) struct Source<'t> {
    pub(crate) table: &'t Table,
    /// `None` for the first source.
    pub(crate) join: Option<JoinStep>,
    pub(crate) access: Access,
    /// On this table's rows as they are read.
    pub(crate) filter: Vec<Predicate<'t>>,
    /// On the rows that this source's join gives.
    pub(crate) after: Vec<Predicate<'t>>,
    /// The columns that anything reads.
    pub(crate) reads: Vec<usize>,
    /// Whether the index that it walks has all those columns, so that the table is not read.
    pub(crate) is_covered: bool,
    /// Lets through the rows that can still be among the first of a sort. The sort narrows it as it goes.
    pub(crate) contenders: OnceCell<Cell<Prefilter>>,
}

#[derive(Clone, Copy)]
pub(crate) struct JoinStep {
    pub(crate) kind: JoinType,
    pub(crate) left: ColumnRef,
    pub(crate) column: usize,
    /// The path that finds the rows for one value. Without one, the table is hashed.
    pub(crate) lookup: Option<usize>,
}

impl JoinStep {
    pub(crate) fn keeps_left(&self) -> bool {
        matches!(self.kind, JoinType::Left | JoinType::Full)
    }

    pub(crate) fn keeps_right(&self) -> bool {
        matches!(self.kind, JoinType::Right | JoinType::Full)
    }
}

pub(crate) enum Access {
    Walk(Walk),
    /// The rows that any of these finds, each once and in key order.
    Union(Vec<Walk>),
}

/// Ranges of one path's keys, and the direction to go through them.
#[derive(Default)]
pub(crate) struct Walk {
    pub(crate) path: usize,
    /// In order and apart. `None` is the whole path.
    pub(crate) ranges: Option<Rc<Vec<KeyRange>>>,
    /// The columns that the ranges come from, and the values allowed for each.
    pub(crate) bounds: Vec<(usize, KeySet)>,
    pub(crate) backward: bool,
    /// Entries that share this many leading columns are read against the direction. It is how a descending order
    /// still breaks ties by ascending key.
    pub(crate) turn_after: Option<usize>,
}

impl<'t> Plan<'t> {
    /// `reads` are the columns that the caller will read from each row.
    pub(crate) fn bind(
        session: &mut Session<'_, 't>,
        scope: &Scope<'_, 't>,
        filter: Option<&Filter>,
        reads: &[ColumnRef],
        goal: Goal,
    ) -> Result<Self> {
        let source = |(table, join): (&'t Table, Option<JoinStep>)| {
            let (access, reads) = (
                Access::Walk(Walk::default()),
                join.iter().map(|join| join.column).collect(),
            );
            Source {
                table,
                join,
                access,
                filter: Vec::new(),
                after: Vec::new(),
                reads,
                is_covered: false,
                contenders: OnceCell::new(),
            }
        };
        let mut plan = Self {
            sources: scope.sources().map(source).collect(),
            goal,
            is_ordered: false,
        };
        let ordered_by = plan.goal.order.iter().flat_map(Order::columns);
        for read in scope
            .sources()
            .filter_map(|(_, join)| Some(join?.left))
            .chain(ordered_by)
            .chain(reads.iter().copied())
        {
            plan.sources[read.source].reads.push(read.column);
        }
        if let Some(filter) = filter {
            let predicate = bind_filter(session, scope, filter)?;
            plan.require(predicate);
        }
        Ok(plan)
    }

    /// Adds a condition, before the plan is [`optimize`](Self::optimize)d.
    pub(crate) fn require(&mut self, predicate: Predicate<'t>) {
        if let Some(last) = self.sources.last_mut() {
            match predicate {
                Predicate::And(all) if last.after.is_empty() => last.after = all,
                Predicate::And(all) => last.after.extend(all),
                one => last.after.push(one),
            }
        }
    }

    /// Call it once the whole request is bound: it reads the rows that filters on related tables need.
    pub(crate) fn optimize(&mut self, session: &mut Session<'_, 't>) -> Result<()> {
        for predicate in self.sources.iter_mut().flat_map(|source| &mut source.after) {
            predicate.resolve_related(session)?;
        }
        REWRITES
            .iter()
            .try_for_each(|rewrite| rewrite(self, session))
    }

    pub(crate) fn table(&self) -> &'t Table {
        self.sources[0].table
    }
}
