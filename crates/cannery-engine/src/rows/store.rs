//! The rows that one statement sees, and how single ones are read.

use cannery_storage::{Cursor, Pager, Tree, has_prefix};
use cannery_types::Value;

use super::constraints::{Check, Timing};
use super::counters::Counters;
use super::footprint::Footprint;
use super::meter::{LOOKUP_COST, Meter, Work};
use super::sizes::heap_size;
use super::statistics::Statistics;
use super::table::{Index, Table};
use super::tables::Tables;
use crate::error::{Result, corrupt};
use crate::format::KeyRange;

const COLLECTED_KEY_COST: usize = 600;
const LONG_ROW_BYTE_COST: usize = 8;
const VISITED_ROW_COST: usize = 2000;
const VISITED_BYTE_COST: usize = 4;
const USUAL_ROW_BYTES: usize = 256;

/// Takes a row's key and values.
type RowVisitor<'v> = &'v mut dyn FnMut(&mut RowStore<'_>, &[u8], Vec<Value>) -> Result<()>;

pub(crate) struct RowStore<'s> {
    pub(crate) pager: &'s mut Pager,
    pub(crate) meter: Meter,
    pub(crate) counters: Counters,
    /// Kept only while some transaction needs to know.
    pub(crate) footprint: Option<Footprint>,
    /// The row of a many-row insert that is being written.
    pub(crate) row_number: Option<u64>,
    pub(crate) timing: Timing,
    pub(crate) scratch: Vec<u8>,
    /// For following foreign keys. The later stages get their tables from the gate.
    pub(super) tables: &'s Tables,
    pub(super) checks: Vec<Check>,
    /// Those that wait for the end of the batch, each with the number of its step.
    pub(super) deferred: Vec<(u64, Check)>,
}

impl<'s> RowStore<'s> {
    #[inline]
    pub(crate) fn new(pager: &'s mut Pager, tables: &'s Tables, meter: Meter) -> Self {
        Self {
            pager,
            meter,
            counters: Counters::default(),
            footprint: None,
            row_number: None,
            scratch: Vec::with_capacity(USUAL_ROW_BYTES),
            tables,
            checks: Vec::new(),
            deferred: Vec::new(),
            timing: Timing::EachOperation,
        }
    }

    #[inline(always)]
    pub(crate) fn spend(&mut self, instructions: usize) -> Result<()> {
        self.meter.spend(instructions, self.pager)
    }

    #[inline(always)]
    pub(crate) fn work(&mut self) -> Work<'_> {
        Work {
            meter: &mut self.meter,
            pager: self.pager,
        }
    }

    #[inline(always)]
    pub(crate) fn statistics(&mut self) -> Statistics<'_> {
        Statistics {
            meter: &mut self.meter,
            pager: self.pager,
            is_deferring: self.timing != Timing::EachOperation,
        }
    }

    /// Accounts for a row kept on the heap.
    pub(crate) fn hold_row(&mut self, row: &[Value]) -> Result<()> {
        self.meter.hold(heap_size(row))
    }

    pub(crate) fn load_row(&mut self, table: &Table, key: &[u8]) -> Result<Option<Vec<Value>>> {
        self.spend(LOOKUP_COST)?;
        let Some(found) = table.tree().find(self.pager, key)? else {
            return Ok(None);
        };
        let entry = found.entry()?;
        if entry.is_whole() {
            return table.decode(entry.local).map(Some);
        }
        let bytes = entry.value(self.pager)?;
        self.spend(LONG_ROW_BYTE_COST * bytes.len())?;
        table.decode(&bytes).map(Some)
    }

    /// A row that an index or a scan has just named.
    pub(crate) fn expect_row(&mut self, table: &Table, key: &[u8]) -> Result<Vec<Value>> {
        let row = self.load_row(table, key)?;
        row.ok_or_else(|| corrupt("an index names a row that is not there"))
    }

    /// Adds the primary keys of the rows in a range of an index.
    pub(crate) fn collect_keys(
        &mut self,
        table: &Table,
        index: &Index,
        range: &KeyRange,
        keys: &mut Vec<Vec<u8>>,
    ) -> Result<()> {
        self.spend(LOOKUP_COST)?;
        let mut cursor = Cursor::at_or_after(self.pager, index.tree, &range.low)?;
        while let Some(entry) = cursor.entry()?
            && *entry.key < *range.high
        {
            self.spend(COLLECTED_KEY_COST)?;
            self.meter.hold(entry.key.len())?;
            keys.push(table.primary_key_in(index, entry.key)?.to_vec());
            cursor.step(self.pager, true)?;
        }
        Ok(())
    }

    /// How many keys start with `prefix`, counting no further than `most`.
    fn count_prefixed(&mut self, tree: Tree, prefix: &[u8], most: usize) -> Result<usize> {
        self.spend(LOOKUP_COST)?;
        let mut cursor = Cursor::at_or_after(self.pager, tree, prefix)?;
        let mut count = 0;
        while let Some(entry) = cursor.entry()?
            && has_prefix(entry.key, prefix)
        {
            count += 1;
            if count == most {
                break;
            }
            cursor.step(self.pager, true)?;
        }
        Ok(count)
    }

    pub(crate) fn has_prefixed(&mut self, tree: Tree, prefix: &[u8]) -> Result<bool> {
        Ok(self.count_prefixed(tree, prefix, 1)? > 0)
    }

    pub(crate) fn has_several_prefixed(&mut self, tree: Tree, prefix: &[u8]) -> Result<bool> {
        Ok(self.count_prefixed(tree, prefix, 2)? > 1)
    }

    /// Calls `visit` with each row from the key `from` on, until the budget runs low or enough pages have changed for
    /// one commit. Returns the key to go on from, if any rows are left.
    pub(crate) fn visit_some_rows(
        &mut self,
        table: &Table,
        from: &[u8],
        visit: RowVisitor<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let mut cursor = Cursor::at_or_after(self.pager, table.tree(), from)?;
        let mut bytes = Vec::new();
        let mut has_visited = false;
        while let Some(entry) = cursor.entry()? {
            if has_visited && self.meter.should_pause(self.pager) {
                return Ok(Some(entry.key.to_vec()));
            }
            entry.read_into(self.pager, &mut bytes, &|_| false)?;
            self.spend(VISITED_ROW_COST + VISITED_BYTE_COST * bytes.len())?;
            visit(self, entry.key, table.decode(&bytes)?)?;
            has_visited = true;
            cursor.step(self.pager, true)?;
        }
        Ok(None)
    }
}
