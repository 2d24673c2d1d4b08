//! From an entry that a scan has come to, to a tuple that has passed its source's filter.

use cannery_storage::Entry;
use cannery_types::Value;

use super::filter::{PREDICATE_COST, all_hold};
use super::tuple::{Sink, Tuple};
use crate::error::{Result, corrupt};
use crate::format::{Row, key};
use crate::plan::{Predicate, Source};
use crate::rows::{Index, LOOKUP_COST, RowStore, Table};

pub(super) const ROW_COST: usize = 300;
const LONG_ROW_BYTE_COST: usize = 4;
/// For making a row of an index entry.
const COVERED_ROW_COST: usize = 1000;
const COVERED_COLUMN_COST: usize = 100;
const COVERED_BYTE_COST: usize = 30;

pub(super) struct RowReader<'p> {
    pub(super) source: &'p Source<'p>,
    pub(super) table: &'p Table,
    position: usize,
    pub(super) filter: &'p [Predicate<'p>],
    /// The rows of the sources before this one.
    before: Option<&'p Tuple<'p>>,
    row_cost: usize,
    /// Holds a row that is not whole in its page.
    buffer: Vec<u8>,
}

impl<'p> RowReader<'p> {
    pub(super) fn new(source: &'p Source<'p>, before: Option<&'p Tuple<'p>>) -> Self {
        Self {
            source,
            table: source.table,
            position: source.position,
            filter: &source.filter,
            before,
            row_cost: ROW_COST + PREDICATE_COST * source.filter.len(),
            buffer: Vec::new(),
        }
    }

    /// `entry` is a key of a secondary index.
    #[inline(never)]
    pub(super) fn index_entry(
        &mut self,
        store: &mut RowStore<'_>,
        index: &Index,
        entry: &[u8],
        sink: Sink<'_>,
    ) -> Result<bool> {
        let row_key = self.table.primary_key_in(index, entry)?;
        if !self.source.is_covered {
            return self.row_by_key(store, row_key, sink);
        }
        let mut values = vec![Value::Null; self.table.kinds.len()];
        let mut rest = entry;
        for column in &index.columns {
            if self.source.reads.contains(column) {
                values[*column] = key::read(&self.table.columns()[*column].data_type, &mut rest)?;
            } else {
                key::split(self.table.kinds[*column], &mut rest)?;
            }
        }
        self.table.encode(&values, &mut self.buffer);
        store.spend(
            COVERED_ROW_COST + COVERED_COLUMN_COST * values.len() + COVERED_BYTE_COST * entry.len(),
        )?;
        self.offer(store, &self.buffer, row_key, sink)
    }

    #[inline(never)]
    pub(super) fn row_by_key(
        &mut self,
        store: &mut RowStore<'_>,
        key: &[u8],
        sink: Sink<'_>,
    ) -> Result<bool> {
        store.spend(LOOKUP_COST)?;
        let Some(found) = self.table.tree().find(store.pager, key)? else {
            return Err(corrupt("an index names a row that is not there"));
        };
        self.row(store, found.entry()?, sink)
    }

    #[inline(always)]
    pub(super) fn row(
        &mut self,
        store: &mut RowStore<'_>,
        entry: Entry<'_>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        if entry.is_whole() {
            self.offer(store, entry.local, entry.key, sink)
        } else {
            self.long_row(store, entry, sink)
        }
    }

    /// Reads as far as the filter needs, and only then, if the row passes, as far as the rest of the plan does.
    #[inline(never)]
    fn long_row(
        &mut self,
        store: &mut RowStore<'_>,
        entry: Entry<'_>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let mut filtered = Vec::new();
        for predicate in self.filter {
            predicate.for_each_column(&mut |column| filtered.push(column.column));
        }
        self.read_as_far_as(store, &entry, &filtered)?;
        if !all_hold(store, self.filter, &self.tuple(&self.buffer, entry.key)?)? {
            return Ok(true);
        }
        if !holds_columns(self.table, &self.buffer, &self.source.reads) {
            self.read_as_far_as(store, &entry, &self.source.reads)?;
        }
        sink(store, &self.tuple(&self.buffer, entry.key)?)
    }

    fn read_as_far_as(
        &mut self,
        store: &mut RowStore<'_>,
        entry: &Entry<'_>,
        columns: &[usize],
    ) -> Result<()> {
        let is_enough = |bytes: &[u8]| holds_columns(self.table, bytes, columns);
        entry.read_into(store.pager, &mut self.buffer, &is_enough)?;
        store.spend(self.row_cost + LONG_ROW_BYTE_COST * self.buffer.len())
    }

    #[inline(always)]
    fn tuple<'r>(&'r self, bytes: &'r [u8], key: &'r [u8]) -> Result<Tuple<'r>> {
        Ok(Tuple {
            source: self.position,
            row: Some(Row::new(bytes, &self.table.layouts)?),
            key,
            before: self.before,
        })
    }

    #[inline(always)]
    pub(super) fn offer(
        &self,
        store: &mut RowStore<'_>,
        bytes: &[u8],
        key: &[u8],
        sink: Sink<'_>,
    ) -> Result<bool> {
        store.spend(self.row_cost)?;
        let tuple = self.tuple(bytes, key)?;
        if !all_hold(store, self.filter, &tuple)? {
            return Ok(true);
        }
        sink(store, &tuple)
    }
}

fn holds_columns(table: &Table, start_of_row: &[u8], columns: &[usize]) -> bool {
    Row::new(start_of_row, &table.layouts).is_ok_and(|row| row.holds(columns))
}
