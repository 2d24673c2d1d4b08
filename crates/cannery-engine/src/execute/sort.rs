//! Sorts rows, keeping no more than are wanted.

use cannery_types::Value;

use super::scan::Cutoff;
use super::sort_key;
use super::tuple::Tuple;
use crate::bind::Order;
use crate::error::Result;
use crate::format::{Prefilter, key, sorted_positions, take_in_order};
use crate::plan::{Plan, Source};
use crate::rows::{RowStore, heap_size, sorting_cost};

const SORT_KEY_BYTE_COST: usize = 10;
/// About the heap that a row takes besides its key and values.
const SORTED_ROW_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct SortedRow {
    pub(super) key: Vec<u8>,
    pub(super) values: Vec<Value>,
}

impl SortedRow {
    pub(super) fn size(&self) -> usize {
        SORTED_ROW_BYTES + self.key.len() + heap_size(&self.values)
    }
}

/// Gathers rows until it has twice the number wanted, then drops the worse half. From then on most rows are turned
/// away by one comparison with the last one kept.
pub(super) struct Sorter<'s> {
    order: &'s Order<'s>,
    wanted: usize,
    rows: Vec<SortedRow>,
    /// Whether the row at `wanted - 1` is the last of the best so far.
    has_threshold: bool,
    key: Vec<u8>,
    /// The table that is scanned, and where to tell its scan which rows it need not send.
    scan: Option<(&'s Source<'s>, &'s Cutoff)>,
    /// For tuples that come in the order of the first term: its key in the last one.
    first_term: Vec<u8>,
}

impl<'s> Sorter<'s> {
    pub(super) fn new(order: &'s Order<'s>, wanted: Option<usize>) -> Self {
        Self {
            order,
            wanted: wanted.unwrap_or(usize::MAX).max(1),
            rows: Vec::new(),
            has_threshold: false,
            key: Vec::new(),
            scan: None,
            first_term: Vec::new(),
        }
    }

    /// For a sort that gets every tuple of `plan`.
    pub(super) fn guide(&mut self, plan: &'s Plan<'s>, cutoff: &'s Cutoff) {
        // Without a row of the first table, its partners would seem to have none.
        if !plan.sources.iter().any(Source::keeps_right) {
            self.scan = Some((plan.first(), cutoff));
        }
    }

    /// For tuples that come in the order of the first term: whether this one and all after it come too late.
    pub(super) fn has_all_before(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<bool> {
        self.key.clear();
        tuple.write_key(store, &self.order.terms[0].value, &mut self.key)?;
        let is_tied = self.key == self.first_term;
        std::mem::swap(&mut self.key, &mut self.first_term);
        Ok(!is_tied && self.rows.len() >= self.wanted)
    }

    /// The tuple's sort key if it may be among the wanted ones. Then [`keep`](Self::keep) it.
    #[inline]
    pub(super) fn consider(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<Option<&[u8]>> {
        sort_key::write_terms(store, self.order, tuple, &mut self.key)?;
        let comparison_cost = sort_key::comparison_cost(self.order, self.key.len());
        store.spend(comparison_cost + SORT_KEY_BYTE_COST * self.key.len())?;
        let threshold = self.has_threshold.then(|| &self.rows[self.wanted - 1].key);
        if threshold.is_some_and(|last| sort_key::is_surely_after(self.order, &self.key, last)) {
            return Ok(None);
        }
        tuple.write_identity(&mut self.key);
        if threshold.is_some_and(|last| sort_key::compare(self.order, &self.key, last).is_ge()) {
            return Ok(None);
        }
        Ok(Some(&self.key))
    }

    pub(super) fn keep(&mut self, store: &mut RowStore<'_>, values: Vec<Value>) -> Result<()> {
        let row = SortedRow {
            key: self.key.clone(),
            values,
        };
        store.meter.hold(row.size())?;
        self.rows.push(row);
        if self.rows.len() < self.wanted.saturating_mul(2) {
            return Ok(());
        }
        self.sort(store)?;
        self.has_threshold = true;
        if let Some((source, cutoff)) = self.scan
            && let Some(prefilter) = self.prefilter(source)
        {
            cutoff.get_or_init(|| prefilter.into()).set(prefilter);
        }
        Ok(())
    }

    /// There is one if the order starts with an integer column of the table.
    fn prefilter(&self, source: &Source<'_>) -> Option<Prefilter> {
        let table = source.table;
        let term = self.order.terms.first()?;
        let column = term.value.as_column()?;
        if column.source != source.position || !term.kind.is_integer() {
            return None;
        }
        let definition = &table.columns()[column.column];
        let (terms, _) = sort_key::split(self.order, &self.rows.get(self.wanted - 1)?.key).ok()?;
        let last = key::read(&definition.data_type, &mut &terms.first()?[..]).ok()?;
        let last = last.as_integer()?;
        let bounds = if term.is_descending != self.order.is_reversed {
            (last, i128::MAX)
        } else if definition.nullable {
            // NULL comes first, and a prefilter takes it for zero.
            (i128::MIN, last.max(0))
        } else {
            (i128::MIN, last)
        };
        table.layouts.last()?.prefilter(column.column, bounds)
    }

    fn sort(&mut self, store: &mut RowStore<'_>) -> Result<()> {
        let rows = &mut self.rows;
        let key_bytes: usize = rows.iter().map(|row| row.key.len()).sum();
        let comparison_cost = sort_key::comparison_cost(self.order, key_bytes / rows.len().max(1));
        store.spend(sorting_cost(rows.len(), comparison_cost))?;
        let positions = sorted_positions(rows.len(), &|a, b| {
            sort_key::compare(self.order, &rows[a].key, &rows[b].key)
        });
        let (kept, dropped) = positions.split_at(self.wanted.min(positions.len()));
        for position in dropped {
            store.meter.release(rows[*position].size());
        }
        *rows = take_in_order(rows, kept);
        Ok(())
    }

    pub(super) fn finish(mut self, store: &mut RowStore<'_>) -> Result<Vec<SortedRow>> {
        self.sort(store)?;
        Ok(self.rows)
    }
}
