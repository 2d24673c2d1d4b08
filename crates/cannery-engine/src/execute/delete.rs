//! Deletes and cascades.

use cannery_types::{TablePerms, Value};

use super::search::matching_keys;
use super::write::{Writer, Written};
use crate::bind::{Delete, PageRequest};
use crate::error::Result;
use crate::rows::Table;

impl Writer<'_, '_> {
    /// It counts the rows that the filter matched.
    pub(crate) fn delete(&mut self, delete: &Delete<'_>) -> Result<Written> {
        if let Some(request) = &delete.rows.page {
            return self.delete_some(delete, request);
        }
        let keys = matching_keys(self.store, &delete.rows)?;
        let count = keys.len() as u64;
        // A list, not recursion, so that a chain of any length is fine. A cycle ends at a row that is already gone.
        let mut waiting = vec![(delete.table, keys)];
        while let Some((table, keys)) = waiting.pop() {
            let cascades = if delete.cascades {
                &table.children[..]
            } else {
                &[]
            };
            for key in keys {
                let Some(old) = self.delete_row(table, &key)? else {
                    continue;
                };
                for foreign_key in cascades {
                    let children = self
                        .store
                        .children_of(foreign_key, &old[foreign_key.parent_column])?;
                    if !children.is_empty() {
                        let child = self.gate.open_at(foreign_key.child, TablePerms::DELETE)?;
                        waiting.push((child, children));
                    }
                }
            }
        }
        self.check_constraints()?;
        Ok(Written::of(count, Vec::new()))
    }

    /// Gives the row, unless it was gone already.
    pub(super) fn delete_row(&mut self, table: &Table, key: &[u8]) -> Result<Option<Vec<Value>>> {
        let old = self.store.load_row(table, key)?;
        if let Some(old) = &old {
            self.store.replace_row(table, key, Some(old), None)?;
        }
        Ok(old)
    }

    #[inline(never)]
    fn delete_some(&mut self, delete: &Delete<'_>, request: &PageRequest) -> Result<Written> {
        let mut count = 0;
        let next = self.sweep(&delete.rows, request, &mut |writer, key| {
            if delete.cascades && !delete.table.children.is_empty() {
                return writer.delete_children_first(delete.table, key, &mut count);
            }
            count += u64::from(writer.delete_row(delete.table, &key)?.is_some());
            Ok(true)
        })?;
        Ok(Written {
            count,
            rows: Vec::new(),
            next,
        })
    }
}
