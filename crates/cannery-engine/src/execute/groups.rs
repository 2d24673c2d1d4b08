//! The groups that an aggregate has met so far, and their running totals.

use cannery_types::Value;

use super::evaluate::{evaluate, overflow_in};
use super::key_numbers::KeyNumbers;
use super::sort::SortedRow;
use super::total::Total;
use super::tuple::Tuple;
use crate::bind::{Aggregate, Aggregation, Summation, Typed};
use crate::error::Result;
use crate::format::key;
use crate::rows::{RowStore, Table};

/// For each aggregate, of a tuple and of a group.
const ADDITION_COST: usize = 30;
const FINISHING_COST: usize = 3000;
/// About the heap that each of a group's columns takes, while their vectors grow.
const GROUP_COLUMN_BYTES: usize = 3 * size_of::<Total>();

/// By number.
pub(super) struct Groups<'g> {
    pub(super) aggregate: &'g Aggregate<'g>,
    /// What they are the rows of.
    table: &'g Table,
    numbers: KeyNumbers,
    /// The values of each one's keys.
    rows: Vec<Vec<Value>>,
    /// Each one's totals, end to end.
    totals: Vec<Total>,
    /// Each value that a DISTINCT aggregate has taken, after the number of its total.
    taken: KeyNumbers,
    key: Vec<u8>,
    /// What they have had the meter hold.
    held: usize,
}

impl<'g> Groups<'g> {
    pub(super) fn new(aggregate: &'g Aggregate<'g>, table: &'g Table) -> Self {
        Self {
            aggregate,
            table,
            numbers: KeyNumbers::default(),
            rows: Vec::new(),
            totals: Vec::new(),
            taken: KeyNumbers::default(),
            key: Vec::new(),
            held: 0,
        }
    }

    fn open(&mut self, keys: Vec<Value>) {
        self.rows.push(keys);
        for aggregation in &self.aggregate.aggregations {
            self.totals.push(Total::new(aggregation));
        }
    }

    pub(super) fn open_only_group(&mut self, store: &mut RowStore<'_>) -> Result<()> {
        self.numbers.number(store, &[])?;
        self.open(Vec::new());
        Ok(())
    }

    #[inline(never)]
    fn open_for(&mut self, store: &mut RowStore<'_>, tuple: &Tuple<'_>) -> Result<()> {
        let outputs = self.table.columns();
        let mut keys = Vec::with_capacity(outputs.len());
        for (key, column) in self.aggregate.keys.iter().zip(outputs) {
            keys.push(evaluate(store, key, tuple)?.into_value(&column.data_type)?);
        }
        self.open(keys);
        let size = self.key.len() + GROUP_COLUMN_BYTES * outputs.len();
        self.held += size;
        store.meter.hold(size)
    }

    pub(super) fn is_in_new_group(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<bool> {
        tuple.write_keys(store, &self.aggregate.keys, &mut self.key)?;
        Ok(self.numbers.find(&self.key).is_none())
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

    /// It always wants more.
    pub(super) fn add(&mut self, store: &mut RowStore<'_>, tuple: &Tuple<'_>) -> Result<bool> {
        let aggregations = &self.aggregate.aggregations;
        let first_total = self.number_of(store, tuple)? * aggregations.len();
        for (number, aggregation) in (first_total..).zip(aggregations) {
            let Some(argument) = &aggregation.argument else {
                self.totals[number].count_row();
                continue;
            };
            match argument.value.as_column() {
                Some(column) if aggregation.is_plain() => {
                    self.totals[number].add(store, tuple.cell(column)?, argument.definition)?
                }
                _ => self.add_in_general(store, number, aggregation, argument, tuple)?,
            }
        }
        store.spend(ADDITION_COST * aggregations.len())?;
        Ok(true)
    }

    #[inline(never)]
    fn add_in_general(
        &mut self,
        store: &mut RowStore<'_>,
        number: usize,
        aggregation: &Aggregation<'_>,
        argument: &Typed<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<()> {
        let value = evaluate(store, &argument.value, tuple)?;
        if let (Summation::Concat { .. }, Some(separator)) =
            (aggregation.summation, &aggregation.separator)
        {
            let separator = evaluate(store, separator, tuple)?;
            return self.totals[number].add_text(store, value.cell(), separator.cell(), tuple);
        }
        if aggregation.is_distinct {
            self.key.clear();
            self.key.extend(number.to_le_bytes());
            store.work().write_key(value.cell(), &mut self.key)?;
            key::check_working_size(&self.key)?;
            let (_, is_new) = self.taken.number(store, &self.key)?;
            if !is_new {
                return Ok(());
            }
        }
        self.totals[number].add(store, value.cell(), argument.definition)
    }

    /// Finishes those so far, and starts afresh.
    pub(super) fn take(&mut self, store: &mut RowStore<'_>) -> Result<Vec<SortedRow>> {
        store.meter.release(self.held);
        std::mem::replace(self, Self::new(self.aggregate, self.table)).finish(store)
    }

    /// A row for each group, with the key that tells it from the others.
    pub(super) fn finish(self, store: &mut RowStore<'_>) -> Result<Vec<SortedRow>> {
        let Aggregate {
            rows, aggregations, ..
        } = self.aggregate;
        let mut totals = self.totals.into_iter();
        let mut groups = Vec::with_capacity(self.rows.len());
        for (key, mut values) in self.numbers.into_keys().into_iter().zip(self.rows) {
            store.spend(FINISHING_COST * aggregations.len())?;
            for (aggregation, total) in aggregations.iter().zip(&mut totals) {
                let Some(value) = total.finish(store)? else {
                    let label = aggregation
                        .argument
                        .as_ref()
                        .map(|argument| rows.scope.heading_of(argument));
                    return Err(overflow_in(&label.unwrap_or_default()));
                };
                values.push(value);
            }
            groups.push(SortedRow { key, values });
        }
        Ok(groups)
    }
}
