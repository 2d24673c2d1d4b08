//! Deletes and cascades.

use cannery_types::__private::OnDelete;
use cannery_types::Value;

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
        let mut bereft = Vec::new();
        while let Some((table, keys)) = waiting.pop() {
            for key in keys {
                let Some(old) = self.delete_row(table, &key)? else {
                    continue;
                };
                for foreign_key in &table.children {
                    let action = foreign_key.action(delete.cascades);
                    if action == OnDelete::Restrict {
                        continue;
                    }
                    let children = self.store.children_of(foreign_key, &old)?;
                    if children.is_empty() {
                        continue;
                    }
                    if action == OnDelete::SetNull {
                        bereft.push((foreign_key, children));
                    } else {
                        waiting.push((self.gate.open_child(foreign_key)?, children));
                    }
                }
            }
        }
        // Last, since a cascade may take some of them along another key.
        for (foreign_key, children) in bereft {
            for child in children {
                self.set_null(foreign_key, child)?;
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
        let mut keys = delete.table.children.iter();
        let reaches_children = keys.any(|key| key.action(delete.cascades) != OnDelete::Restrict);
        let reach = self.store.reach_of(delete.table, delete.cascades);
        let next = self.sweep(&delete.rows, request, &mut |writer, key| {
            if reaches_children {
                return writer.delete_children_first(delete.table, key, &reach, &mut count);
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
