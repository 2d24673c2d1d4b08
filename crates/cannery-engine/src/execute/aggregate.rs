//! Aggregates. Groups are gathered in a hash table, and then filtered and sorted as rows of a table of their own.

use cannery_types::{ColumnDef, Outcome, Value};

use super::distinct;
use super::evaluate::overflow_in;
use super::filter::all_hold;
use super::key_numbers::KeyNumbers;
use super::output::{add_display_text, outcome_of};
use super::search::take_filter;
use super::sort::{SortedRow, Sorter};
use super::total::Total;
use super::tuple::Tuple;
use crate::bind::{Aggregate, Labels};
use crate::error::Result;
use crate::format::{Kind, Layout, LayoutColumn, Row};
use crate::plan::{self, AggregatePlan, Plan, Predicate};
use crate::rows::{RowStore, reply_size};

/// For each aggregate, of a tuple and of a group.
const ADDITION_COST: usize = 30;
const FINISHING_COST: usize = 3000;
/// For making a row of a group.
const GROUP_COST: usize = 1000;
const GROUP_VALUE_COST: usize = 200;
const GROUP_BYTE_COST: usize = 2;
/// About the heap that each of a group's columns takes, while their vectors grow.
const GROUP_COLUMN_BYTES: usize = 3 * size_of::<Total>();
/// What a group takes in a reply besides its values, and a byte for each of those.
const GROUP_REPLY_BYTES: usize = 4;

/// A row for each group: its keys, then its aggregates.
pub(crate) fn aggregate_rows(
    store: &mut RowStore<'_>,
    aggregate: &mut Aggregate<'_, '_>,
) -> Result<Vec<Vec<Value>>> {
    let plan = prepare(store, aggregate)?;
    let groups = match &plan.rows {
        Some(rows) => gather(store, aggregate, rows)?,
        None => vec![count_from_tree(store, aggregate)?],
    };
    let groups = filter_and_sort(store, aggregate, &plan.having, groups)?;
    let to_skip = aggregate.window.offset.unwrap_or(0);
    let limit = aggregate.window.limit.unwrap_or(usize::MAX);
    let mut rows = Vec::new();
    for mut group in groups.into_iter().skip(to_skip).take(limit) {
        let mut size = GROUP_REPLY_BYTES;
        for (value, column) in group.values.iter_mut().zip(&aggregate.outputs.0) {
            if !aggregate.is_read_as_types {
                add_display_text(store, value, column)?;
            }
            size += 1 + reply_size(value);
        }
        store.meter.reply(size)?;
        rows.push(group.values);
    }
    Ok(rows)
}

pub(crate) fn aggregate_outcome(
    store: &mut RowStore<'_>,
    aggregate: &mut Aggregate<'_, '_>,
) -> Result<Outcome> {
    let rows = aggregate_rows(store, aggregate)?;
    let names = aggregate.outputs.0.iter().map(|column| column.name.clone());
    outcome_of(store, names.collect(), rows)
}

pub(crate) fn explain_aggregate(
    store: &mut RowStore<'_>,
    aggregate: &mut Aggregate<'_, '_>,
) -> Result<Vec<String>> {
    let plan = prepare(store, aggregate)?;
    Ok(plan::explain_aggregate(aggregate, &plan))
}

fn prepare<'t>(
    store: &mut RowStore<'_>,
    aggregate: &mut Aggregate<'_, 't>,
) -> Result<AggregatePlan<'t>> {
    let filter = take_filter(store, &mut aggregate.filter)?;
    let having = aggregate.having.take();
    plan::plan_aggregate(aggregate, filter, having, &mut store.statistics())
}

fn count_from_tree(store: &mut RowStore<'_>, aggregate: &Aggregate<'_, '_>) -> Result<SortedRow> {
    let count = aggregate.scope.table.tree().entries(store.pager)?;
    Ok(SortedRow {
        key: Vec::new(),
        values: vec![count.into(); aggregate.aggregations.len()],
    })
}

/// The groups so far, by number.
struct Groups<'g> {
    aggregate: &'g Aggregate<'g, 'g>,
    numbers: KeyNumbers,
    /// The values of each one's keys.
    rows: Vec<Vec<Value>>,
    /// Each one's totals, end to end.
    totals: Vec<Total>,
    key: Vec<u8>,
}

impl Groups<'_> {
    fn open(&mut self, keys: Vec<Value>) {
        self.rows.push(keys);
        for aggregation in &self.aggregate.aggregations {
            self.totals.push(Total::new(aggregation.function));
        }
    }

    #[inline(never)]
    fn open_for(&mut self, store: &mut RowStore<'_>, tuple: &Tuple<'_>) -> Result<()> {
        let outputs = &self.aggregate.outputs.0;
        let mut keys = Vec::with_capacity(outputs.len());
        for (key, column) in self.aggregate.keys.iter().zip(outputs) {
            keys.push(tuple.evaluate(key)?.to_value(&column.data_type)?);
        }
        self.open(keys);
        store
            .meter
            .hold(self.key.len() + GROUP_COLUMN_BYTES * outputs.len())
    }

    #[inline(always)]
    fn number_of(&mut self, store: &mut RowStore<'_>, tuple: &Tuple<'_>) -> Result<usize> {
        if self.aggregate.keys.is_empty() {
            return Ok(0);
        }
        tuple.write_keys(store, &self.aggregate.keys, &mut self.key)?;
        let (number, is_new) = self.numbers.number(store, &self.key)?;
        if is_new {
            self.open_for(store, tuple)?;
        }
        Ok(number)
    }

    #[inline(always)]
    fn add(&mut self, store: &mut RowStore<'_>, tuple: &Tuple<'_>) -> Result<()> {
        let aggregations = &self.aggregate.aggregations;
        let first_total = self.number_of(store, tuple)? * aggregations.len();
        for (total, aggregation) in self.totals[first_total..].iter_mut().zip(aggregations) {
            match &aggregation.argument {
                None => total.count_row(),
                Some(argument) => {
                    total.add(store, tuple.evaluate(&argument.value)?, argument.definition)?
                }
            }
        }
        store.spend(ADDITION_COST * aggregations.len())
    }

    fn finish(self, store: &mut RowStore<'_>) -> Result<Vec<SortedRow>> {
        let Aggregate {
            scope,
            aggregations,
            ..
        } = self.aggregate;
        let labels: &dyn Labels = scope;
        let mut totals = self.totals.into_iter();
        let mut groups = Vec::with_capacity(self.rows.len());
        for (key, mut values) in self.numbers.into_keys().into_iter().zip(self.rows) {
            store.spend(FINISHING_COST * aggregations.len())?;
            for (aggregation, total) in aggregations.iter().zip(&mut totals) {
                let Some(value) = total.finish() else {
                    let label = aggregation
                        .argument
                        .as_ref()
                        .map(|argument| labels.label_of(&argument.value));
                    return Err(overflow_in(&label.unwrap_or_default()));
                };
                values.push(value);
            }
            groups.push(SortedRow { key, values });
        }
        Ok(groups)
    }
}

/// A row for each group, with the key that tells it from the others.
fn gather(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'_, '_>,
    plan: &Plan<'_>,
) -> Result<Vec<SortedRow>> {
    let mut groups = Groups {
        aggregate,
        numbers: KeyNumbers::default(),
        rows: Vec::new(),
        totals: Vec::new(),
        key: Vec::new(),
    };
    // Without GROUP BY there is one group, even of no rows.
    if aggregate.keys.is_empty() {
        groups.numbers.number(store, &[])?;
        groups.open(Vec::new());
    }
    distinct::run(store, plan, &aggregate.distinct, &mut |store, tuple| {
        groups.add(store, tuple)?;
        Ok(true)
    })?;
    groups.finish(store)
}

fn filter_and_sort(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'_, '_>,
    having: &[Predicate],
    groups: Vec<SortedRow>,
) -> Result<Vec<SortedRow>> {
    let layouts = [layout_of(&aggregate.outputs.0)];
    let mut bytes = Vec::new();
    let mut sorter = Sorter::new(&aggregate.order, aggregate.window.rows_needed());
    for SortedRow { key, values } in groups {
        layouts[0].write(&values, &mut bytes);
        store
            .spend(GROUP_COST + GROUP_VALUE_COST * values.len() + GROUP_BYTE_COST * bytes.len())?;
        let tuple = Tuple::first(&key, Row::new(&bytes, &layouts)?);
        if all_hold(store, having, &tuple)? && sorter.consider(store, &tuple)?.is_some() {
            sorter.keep(store, values)?;
        }
    }
    sorter.finish(store)
}

fn layout_of(columns: &[ColumnDef]) -> Layout {
    let mut fixed = Vec::new();
    let mut varying = Vec::new();
    let mut fills = Vec::new();
    for (id, column) in (0..).zip(columns) {
        let kind = Kind::of(&column.data_type);
        let stored = LayoutColumn {
            id,
            kind,
            nullable: true,
        };
        match kind.width() {
            Some(_) => fixed.push(stored),
            None => varying.push(stored),
        }
        fills.push((id, &Value::Null));
    }
    fixed.extend(varying);
    Layout::new(0, &fixed, &fills)
}
