//! Changes one row and its index entries.

use cannery_types::__private::linked;
use cannery_types::{QueryError, Value};

use super::constraints::Rule;
use super::meter::LOOKUP_COST;
use super::store::RowStore;
use super::table::{PRIMARY, Table};
use crate::error::{Result, corrupt};
use crate::format::rounding::{EXACT_KEYS_FORMAT, rounded_key, rounded_key_in};
use crate::format::{Cell, Layout, key};

/// A write makes a row's key in each index about this often.
const KEYS_MADE_PER_INDEX: usize = 3;
const STORED_BYTE_COST: usize = 6;
/// For a table whose struct is read from each row, to see that it fits.
const CHECKED_BYTE_COST: usize = 200;

/// A row as it is stored now, and as it will be. Either may be absent.
#[derive(Clone, Copy)]
pub(super) struct Versions<'r> {
    pub(super) old: Option<&'r [Value]>,
    pub(super) new: Option<&'r [Value]>,
}

impl Versions<'_> {
    #[inline]
    pub(super) fn differ_in(&self, columns: &[usize]) -> bool {
        match (self.old, self.new) {
            (Some(old), Some(new)) => columns.iter().any(|column| old[*column] != new[*column]),
            _ => true,
        }
    }
}

impl RowStore<'_> {
    /// Inserts, changes or deletes the row with this key. `old` is what is stored now.
    pub(crate) fn replace_row(
        &mut self,
        table: &Table,
        key: &[u8],
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let versions = Versions { old, new };
        if !table.json_key_columns.is_empty()
            && let Some(row) = new.or(old)
        {
            self.require_format_for(table, row)?;
            self.check_spellings_later(table, key, versions)?;
        }
        match new {
            Some(row) => self.store_row(table, key, row, old.is_some())?,
            None => _ = table.tree().remove(self.pager, key)?,
        }
        self.spend(LOOKUP_COST * table.indexes.len())?;
        if linked::checks::is_linked()
            && new.is_some()
            && !table.checks.is_empty()
            && versions.differ_in(&table.checked_columns)
        {
            self.check_later(key.to_vec(), Rule::Checks { table: table.id })?;
        }
        if linked::terms::is_linked() && !table.term_indexes.is_empty() {
            self.replace_terms(table, key, versions)?;
        }
        for index in PRIMARY + 1..table.indexes.len() {
            self.replace_index_entry(table, index, key, versions)?;
        }
        self.check_references_later(table, versions)?;
        if let Some(footprint) = &mut self.footprint {
            footprint.rows.insert((table.id, key.to_vec()));
            self.meter.hold(key.len())?;
        }
        Ok(())
    }

    /// Call it for each row that is given keys.
    pub(crate) fn require_format_for(&mut self, table: &Table, row: &[Value]) -> Result<()> {
        for column in &table.json_key_columns {
            for _ in 0..KEYS_MADE_PER_INDEX * table.indexes.len() {
                self.spend(Cell::of(&row[*column]).key_cost())?;
            }
            if rounded_key(&row[*column]).is_some() {
                self.pager.require_format(EXACT_KEYS_FORMAT)?;
            }
        }
        Ok(())
    }

    /// Leaves the secondary indexes as they are.
    pub(crate) fn store_row(
        &mut self,
        table: &Table,
        key: &[u8],
        row: &[Value],
        is_update: bool,
    ) -> Result<()> {
        table.primary().check_key_size(row, key)?;
        table.encode(row, &mut self.scratch);
        Layout::check_size(&self.scratch)?;
        let byte_cost = match table.def.misfit_in_row {
            Some(_) => CHECKED_BYTE_COST,
            None => STORED_BYTE_COST,
        };
        self.spend(byte_cost * self.scratch.len())?;
        table.check_row(row)?;
        if is_update {
            table.tree().put(self.pager, key, &self.scratch)?;
        } else if !table.tree().insert(self.pager, key, &self.scratch)? {
            return Err(QueryError::PrimaryKeyConflict.into());
        }
        self.counters.advance(table, row);
        Ok(())
    }

    fn replace_index_entry(
        &mut self,
        table: &Table,
        position: usize,
        key: &[u8],
        versions: Versions<'_>,
    ) -> Result<()> {
        let index = &table.indexes[position];
        if !versions.differ_in(index.own_columns()) {
            return Ok(());
        }
        if let Some(old) = versions.old {
            let mut entry = index.key_of(old);
            entry.extend_from_slice(key);
            if !index.tree.remove(self.pager, &entry)? {
                let rounded = key::join(&rounded_key_in(index.own_columns(), old), key);
                if !index.tree.remove(self.pager, &rounded)? {
                    return Err(corrupt("an index lacks a row's entry"));
                }
            }
        }
        let Some(new) = versions.new else {
            return Ok(());
        };
        let mut entry = index.key_of(new);
        index.check_key_size(new, &entry)?;
        let own_bytes = entry.len();
        entry.extend_from_slice(key);
        if !index.must_be_unique(new) {
            index.tree.insert(self.pager, &entry, &[])?;
        } else if !index.tree.insert_alone(self.pager, &entry, own_bytes)? {
            // The other entry may yet go, later in the statement.
            entry.truncate(own_bytes);
            self.check_later(
                entry,
                Rule::Unique {
                    table: table.id,
                    index: position,
                },
            )?;
        }
        Ok(())
    }
}
