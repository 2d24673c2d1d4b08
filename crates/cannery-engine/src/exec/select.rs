//! Selects: filter, DISTINCT, order, offset and limit, then the rows that are included with them.

use cannery_storage::compare_keys;
use cannery_types::{Include, OrderDirection, Outcome, PageAt, Query, QueryError, Select, Value};

use super::output::{self, DescribedRows, Output, Records, Shape};
use super::page::Paging;
use super::sort::Sorter;
use super::{KeyNumbers, Sink, hold_set, join, set_of_keys};
use crate::error::{Result, refuse};
use crate::format::{Cell, Kind, key};
use crate::plan::{
    ColumnRef, Goal, KeySet, Names, Order, Plan, Predicate, Scope, Test, Tuple, are_comparable,
    describe_order,
};
use crate::session::Session;

const MAX_INCLUDE_DEPTH: usize = 16;
const COST_OF_A_KEY: usize = 500;
const USUAL_KEY_BYTES: usize = 16;
/// For looking at one row's key, even if it is NULL.
const INCLUDE_COST_PER_ROW: usize = 100;

/// A select that is bound, and so can no longer fail on a name, a type or a permission.
pub(crate) struct Reading<'q, 't> {
    scope: Scope<'q, 't>,
    query: &'q Query,
    plan: Plan<'t>,
    order: Order,
    distinct: Vec<ColumnRef>,
    output: Output<'t>,
    paging: Option<Paging>,
    includes: Vec<Included<'q, 't>>,
}

struct Included<'q, 't> {
    /// The place, in a row of the outer answer, of the column that they go with.
    position: usize,
    related_column: ColumnRef,
    reading: Box<Reading<'q, 't>>,
}

impl<'t> Session<'_, 't> {
    /// With `at`, one page of them.
    pub fn select_records(
        &mut self,
        table: &str,
        query: &Query,
        at: Option<&PageAt>,
    ) -> Result<Records> {
        if query.has_joins() {
            return Err(QueryError::JoinInsideTypedSelect.into());
        }
        let mut reading = Reading::bind(self, table, query, at, Shape::Records)?;
        let (next, previous) = reading.run(self)?;
        let Output {
            columns,
            rows,
            parents,
            ..
        } = reading.output;
        Ok(Records {
            columns: columns.iter().map(|column| column.column).collect(),
            rows,
            parents,
            next,
            previous,
        })
    }

    pub fn select_described(&mut self, table: &str, query: &Query) -> Result<DescribedRows> {
        let mut reading = Reading::bind(self, table, query, None, Shape::Described)?;
        reading.run(self)?;
        let columns = reading
            .output
            .columns
            .iter()
            .map(|column| output::describe(&reading.scope, *column))
            .collect();
        Ok(DescribedRows {
            columns,
            rows: reading.output.rows,
        })
    }

    pub(super) fn explain_select(&mut self, table: &str, query: &Query) -> Result<Vec<String>> {
        let shape = if query.eager_relations.is_empty() {
            Shape::Plain
        } else {
            Shape::Records
        };
        let mut reading = Reading::bind(self, table, query, None, shape)?;
        reading.plan.optimize(self)?;
        let mut lines = reading.plan.explain(&reading.scope);
        lines.extend(describe_distinct(&reading.scope, &reading.distinct));
        lines.extend(describe_window(
            &reading.scope,
            &reading.order,
            query,
            reading.is_streamed(),
        ));
        lines.extend(
            query
                .eager_relations
                .iter()
                .map(|parent| format!("Load parents from {parent}")),
        );
        Ok(lines)
    }
}

impl<'q, 't> Reading<'q, 't> {
    fn bind(
        session: &mut Session<'_, 't>,
        table: &str,
        query: &'q Query,
        at: Option<&PageAt>,
        shape: Shape,
    ) -> Result<Box<Self>> {
        let scope = Scope::new(session, table, &query.joins)?;
        if !query.group_by.is_empty() || query.having.is_some() {
            return Err(QueryError::AggregateClauseInSelect.into());
        }
        let columns = match &query.columns {
            Select::All => scope.all_columns(),
            Select::Columns(names) => scope.resolve_all(names)?,
        };
        let output = Output::new(session, &scope, columns, &query.eager_relations, shape)?;
        let (mut order, distinct) = (
            Order::bind(&scope, &query.order_by)?,
            scope.resolve_all(&query.distinct_by)?,
        );
        let paging = at.map(|at| Paging::bind(table, query, at)).transpose()?;
        order.reversed = paging.as_ref().is_some_and(Paging::is_backward);

        let (goal, reads) = match &paging {
            Some(paging) => (
                Goal {
                    order: Some(order.clone()),
                    rows: Some(paging.size),
                    is_page: true,
                },
                None,
            ),
            None if distinct.is_empty() => (
                Goal {
                    order: Some(order.clone()),
                    rows: rows_wanted(query),
                    is_page: false,
                },
                None,
            ),
            None => (
                distinct_goal(),
                Some(
                    output
                        .columns
                        .iter()
                        .chain(&distinct)
                        .copied()
                        .chain(order.columns())
                        .collect::<Vec<_>>(),
                ),
            ),
        };
        let plan = Plan::bind(
            session,
            &scope,
            query.filter.as_ref(),
            reads.as_ref().unwrap_or(&output.columns),
            goal,
        )?;
        // Boxed, since each move of it would cost an instruction a byte.
        Ok(Box::new(Self {
            scope,
            query,
            plan,
            order,
            distinct,
            output,
            paging,
            includes: Vec::new(),
        }))
    }

    /// A select in a batch, with the rows to include.
    pub(crate) fn bind_step(
        session: &mut Session<'_, 't>,
        table: &str,
        query: &'q Query,
        at: Option<&PageAt>,
        includes: &'q [Include],
        depth: usize,
    ) -> Result<Box<Self>> {
        if depth > MAX_INCLUDE_DEPTH {
            refuse!("includes may be nested at most {MAX_INCLUDE_DEPTH} deep");
        }
        session.spend(10_000)?;
        let mut outer = Self::bind(session, table, query, at, Shape::Plain)?;
        for include in includes {
            if include.query.limit.is_some()
                || include.query.offset.is_some()
                || include.query.has_joins()
            {
                refuse!("an include takes no limit, offset or join");
            }
            let mut reading = Self::bind_step(
                session,
                &include.table,
                &include.query,
                None,
                &include.include,
                depth + 1,
            )?;
            let (own, related_column) = (
                outer.scope.resolve(&include.column)?,
                reading.scope.resolve(&include.related_column)?,
            );
            let Some(position) = outer
                .output
                .columns
                .iter()
                .position(|column| *column == own)
            else {
                refuse!(
                    "column '{}' must be selected for rows to be included by it",
                    include.column
                );
            };
            if !are_comparable(
                &outer.scope.definition(own).data_type,
                &reading.scope.definition(related_column).data_type,
            ) {
                refuse!(
                    "cannot relate '{}' to '{}', which holds another type",
                    include.column,
                    include.related_column
                );
            }
            if session.is_read_as_types {
                reading.spare_the_sort(&include.related_column);
            }
            outer.includes.push(Included {
                position,
                related_column,
                reading,
            });
        }
        Ok(outer)
    }

    /// Lets included rows come parent by parent, as their index has them. Each parent's are in key order either way.
    fn spare_the_sort(&mut self, related_column: &str) {
        if !self.order.terms.is_empty() || !self.distinct.is_empty() {
            return;
        }
        let by_parent = [(related_column.into(), OrderDirection::Ascending)];
        if let Ok(order) = Order::bind(&self.scope, &by_parent)
            && order.compares_bytes()
            && order.columns().all(|column| {
                self.plan.table().path_from(column.column).is_some()
                    && self.output.columns.contains(&column)
            })
        {
            self.plan.goal.order = Some(order.clone());
            self.order = order;
        }
    }

    pub(crate) fn outcome(&mut self, session: &mut Session<'_, 't>) -> Result<Outcome> {
        let cursors = self.run(session)?;
        let names = self
            .output
            .columns
            .iter()
            .map(|column| self.scope.label(*column))
            .collect();
        let mut outcome = session.outcome(names, std::mem::take(&mut self.output.rows))?;
        (outcome.next, outcome.previous) = cursors;
        // One query for each include, however many rows it goes with.
        for include in &mut self.includes {
            let reading = &mut include.reading;
            let kind = Kind::of(&reading.scope.definition(include.related_column).data_type);
            let keys = keys_in_column(session, &outcome.rows, include.position, kind)?;
            reading.plan.require(Predicate::Column(
                include.related_column,
                Test::within(keys),
            ));
            outcome.related.push(reading.outcome(session)?);
        }
        Ok(outcome)
    }

    /// Whether rows arrive in their final order, so that none need be kept.
    fn is_streamed(&self) -> bool {
        self.plan.is_ordered && (self.distinct.is_empty() || self.order.terms.is_empty())
    }

    /// Fills the output. For a page, gives the next and previous ones.
    fn run(&mut self, session: &mut Session<'_, 't>) -> Result<(Option<PageAt>, Option<PageAt>)> {
        self.plan.optimize(session)?;
        if let Some(paging) = &self.paging {
            return paging.run(session, &self.plan, &self.order, &mut self.output);
        }
        let (mut to_skip, limit, is_streamed) = (
            self.query.offset.unwrap_or(0),
            self.query.limit.unwrap_or(usize::MAX),
            self.is_streamed(),
        );
        let output = &mut self.output;
        if limit == 0 {
            return Ok((None, None));
        }
        if is_streamed {
            run_distinct(
                session,
                &self.plan,
                &self.distinct,
                &mut |session, tuple| {
                    if to_skip > 0 {
                        to_skip -= 1;
                        return Ok(true);
                    }
                    let values = output.read(session, tuple)?;
                    output
                        .push(session, values)
                        .map(|()| output.rows.len() < limit)
                },
            )?;
            return Ok((None, None));
        }
        let mut sorter = Sorter::new(&self.order, rows_wanted(self.query));
        if self.distinct.is_empty() {
            sorter = sorter.guiding(&self.plan);
        }
        run_distinct(
            session,
            &self.plan,
            &self.distinct,
            &mut |session, tuple| {
                if sorter.consider(session, tuple)?.is_some() {
                    let values = output.read(session, tuple)?;
                    sorter.keep(session, values)?;
                }
                Ok(true)
            },
        )?;
        for row in sorter.finish(session)?.into_iter().skip(to_skip) {
            output.push(session, row.values)?;
        }
        Ok((None, None))
    }
}

/// The values, other than NULL, that an answer has in one place of its rows, as keys for a column of `kind`.
fn keys_in_column(
    session: &mut Session<'_, '_>,
    rows: &[Vec<Value>],
    position: usize,
    kind: Kind,
) -> Result<KeySet> {
    session.spend(INCLUDE_COST_PER_ROW.saturating_mul(rows.len()))?;
    // Parents mostly come in key order, and while they do, none repeats.
    let mut rising: Vec<Vec<u8>> = Vec::with_capacity(rows.len());
    let mut others = KeyNumbers::default();
    for row in rows {
        let (cell, is_exact) = Cell::of(&row[position]).as_kind(kind);
        if !is_exact || cell.is_null() {
            continue;
        }
        let mut key = Vec::with_capacity(USUAL_KEY_BYTES);
        session.write_key(cell, &mut key)?;
        if rising
            .last()
            .is_none_or(|last| compare_keys(last, &key).is_lt())
        {
            session.spend(COST_OF_A_KEY + 8 * key.len())?;
            session.meter.hold(key.len())?;
            rising.push(key);
        } else {
            others.number(&key, session)?;
        }
    }
    let others = others.into_keys();
    if others.is_empty() {
        return hold_set(session, KeySet::rising_points(rising));
    }
    rising.extend(others);
    set_of_keys(session, rising)
}

pub(super) fn rows_wanted(query: &Query) -> Option<usize> {
    query
        .limit
        .map(|limit| limit.saturating_add(query.offset.unwrap_or(0)))
}

/// DISTINCT keeps the first row by key, which is easiest if they come in that order.
pub(super) fn distinct_goal() -> Goal {
    Goal {
        order: Some(Order::default()),
        ..Goal::default()
    }
}

#[inline(never)]
pub(super) fn write_columns(
    session: &mut Session<'_, '_>,
    tuple: &Tuple<'_>,
    columns: &[ColumnRef],
    out: &mut Vec<u8>,
) -> Result<()> {
    out.clear();
    for column in columns {
        session.write_key(tuple.cell_inlined(*column)?, out)?;
        key::check_working_size(out)?;
    }
    Ok(())
}

/// Streams the first row, by key, for each combination of `columns`; with no columns, every row.
pub(super) fn run_distinct<'s, 't>(
    session: &mut Session<'s, 't>,
    plan: &Plan<'t>,
    columns: &[ColumnRef],
    sink: Sink<'_, 's, 't>,
) -> Result<()> {
    if columns.is_empty() {
        return join::run(session, plan, sink);
    }
    let (mut seen, mut firsts, mut key, mut identity) = (
        KeyNumbers::default(),
        Vec::<Vec<u8>>::new(),
        Vec::new(),
        Vec::new(),
    );
    // Out of order, it takes one pass to find the first rows and another to hand them on.
    for is_search in [true, false].into_iter().skip(plan.is_ordered.into()) {
        join::run(session, plan, &mut |session, tuple| {
            write_columns(session, tuple, columns, &mut key)?;
            let (number, is_new) = seen.number(&key, session)?;
            if plan.is_ordered {
                return if is_new {
                    sink(session, tuple)
                } else {
                    Ok(true)
                };
            }
            identity.clear();
            tuple.write_identity(&mut identity);
            if is_new {
                session.meter.hold(identity.len())?;
                firsts.push(identity.clone());
            } else if is_search && identity < firsts[number] {
                firsts[number].clone_from(&identity);
            }
            if !is_search && identity == firsts[number] {
                sink(session, tuple)
            } else {
                Ok(true)
            }
        })?;
    }
    Ok(())
}

pub(super) fn labels(names: &dyn Names, columns: &[ColumnRef]) -> String {
    columns
        .iter()
        .map(|column| names.label(*column))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn describe_distinct(names: &dyn Names, columns: &[ColumnRef]) -> Option<String> {
    (!columns.is_empty()).then(|| format!("Distinct: {}", labels(names, columns)))
}

pub(super) fn describe_window(
    names: &dyn Names,
    order: &Order,
    query: &Query,
    is_streamed: bool,
) -> Vec<String> {
    let order = match (is_streamed, rows_wanted(query)) {
        (true, None) => None,
        (true, Some(rows)) => Some(format!("Stop after {rows}")),
        (false, None) => Some(format!("Sort: {}", describe_order(names, order))),
        (false, Some(rows)) => Some(format!(
            "Keep the top {rows}: {}",
            describe_order(names, order)
        )),
    };
    order
        .into_iter()
        .chain(query.offset.map(|rows| format!("Skip {rows}")))
        .collect()
}
