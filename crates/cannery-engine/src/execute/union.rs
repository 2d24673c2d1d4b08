//! The primary keys that some scans of indexes find, in order. Where few rows are wanted, only the first are kept.

use cannery_storage::{Cursor, compare_keys};

use crate::error::Result;
use crate::format::{KeyRange, key, sort_keys};
use crate::plan::Union;
use crate::rows::{Index, KEY_COMPARISON_COST, LOOKUP_COST, RowStore, Table, sorting_cost};

const PASSED_ENTRY_COST: usize = 200;
const KEPT_KEY_COST: usize = 600;
/// The filter may drop some of the rows, and a page looks at one more than it holds.
const SPARE_KEYS: usize = 8;
/// Each pass goes through all the entries, so few may be needed.
const GROWTH: usize = 16;

pub(super) struct Passes<'p> {
    table: &'p Table,
    union: &'p Union,
    /// The keys that have not been given yet.
    left: KeyRange,
    /// How many the next pass keeps. None are left if it is 0.
    size: usize,
}

impl<'p> Passes<'p> {
    /// It starts at the key `from`.
    pub(super) fn new(table: &'p Table, union: &'p Union, from: Option<&[u8]>) -> Self {
        let mut left = KeyRange::starting_with(Vec::new());
        match from {
            Some(from) if union.is_backward => left.high = key::after(from),
            Some(from) => left.low = from.to_vec(),
            None => {}
        }
        let size = union
            .rows_wanted
            .map_or(usize::MAX, |rows| rows.saturating_add(SPARE_KEYS));
        Self {
            table,
            union,
            left,
            size,
        }
    }

    /// Gives none once it has given all.
    pub(super) fn next_keys(&mut self, store: &mut RowStore<'_>) -> Result<Vec<Vec<u8>>> {
        if self.size == 0 {
            return Ok(Vec::new());
        }
        let is_backward = self.union.is_backward;
        let mut first = FirstKeys {
            keys: Vec::new(),
            wanted: self.size,
            within: self.left.clone(),
            is_backward,
        };
        for scan in &self.union.scans {
            for range in scan.ranges.iter().flat_map(|set| set.ranges()) {
                first.add_range(store, self.table, &self.table.indexes[scan.index], range)?;
            }
        }
        first.keep_wanted(store)?;
        match first.keys.last() {
            Some(last) if first.keys.len() == self.size && is_backward => {
                self.left.high.clone_from(last)
            }
            Some(last) if first.keys.len() == self.size => self.left.low = key::after(last),
            _ => self.size = 0,
        }
        self.size = self.size.saturating_mul(GROWTH);
        Ok(first.keys)
    }
}

struct FirstKeys {
    keys: Vec<Vec<u8>>,
    wanted: usize,
    /// It narrows as better keys are found.
    within: KeyRange,
    is_backward: bool,
}

impl FirstKeys {
    /// It goes through the entries in the direction wanted, since keys often rise with the indexed values.
    fn add_range(
        &mut self,
        store: &mut RowStore<'_>,
        table: &Table,
        index: &Index,
        range: &KeyRange,
    ) -> Result<()> {
        store.spend(LOOKUP_COST)?;
        let is_backward = self.is_backward;
        let mut cursor = match is_backward {
            true => Cursor::before(store.pager, index.tree, Some(&range.high))?,
            false => Cursor::at_or_after(store.pager, index.tree, &range.low)?,
        };
        let far_bound = if is_backward { &range.low } else { &range.high };
        let is_in_range = |entry: &[u8]| compare_keys(entry, far_bound).is_lt() != is_backward;
        while let Some(entry) = cursor.entry()?
            && is_in_range(entry.key)
        {
            let key = table.primary_key_in(index, entry.key)?;
            if self.is_within(key) {
                self.add(store, key)?;
            }
            cursor.step(store.pager, !is_backward)?;
            let is_passed = |entry: &[u8], _: &[u8]| {
                is_in_range(entry)
                    && table
                        .primary_key_in(index, entry)
                        .is_ok_and(|key| !self.is_within(key))
            };
            let passed = cursor.skip_while(!is_backward, is_passed);
            store.spend(PASSED_ENTRY_COST * (1 + passed))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn is_within(&self, key: &[u8]) -> bool {
        compare_keys(key, &self.within.high).is_lt() && compare_keys(key, &self.within.low).is_ge()
    }

    fn add(&mut self, store: &mut RowStore<'_>, key: &[u8]) -> Result<()> {
        store.spend(KEPT_KEY_COST)?;
        store.meter.hold(key.len())?;
        self.keys.push(key.to_vec());
        if self.keys.len() >= self.wanted.saturating_mul(2) {
            self.keep_wanted(store)?;
        }
        Ok(())
    }

    fn keep_wanted(&mut self, store: &mut RowStore<'_>) -> Result<()> {
        store.spend(sorting_cost(self.keys.len(), KEY_COMPARISON_COST))?;
        sort_keys(&mut self.keys);
        if self.is_backward {
            self.keys.reverse();
        }
        if self.keys.len() < self.wanted {
            return Ok(());
        }
        for dropped in self.keys.drain(self.wanted..) {
            store.meter.release(dropped.len());
        }
        let last = self.keys[self.wanted - 1].clone();
        if self.is_backward {
            self.within.low = last;
        } else {
            self.within.high = last;
        }
        Ok(())
    }
}
