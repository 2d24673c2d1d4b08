//! Deletes and cascades.

use cannery_types::TablePerms;

use super::search::matching_keys;
use super::write::Writer;
use crate::bind::Delete;
use crate::error::Result;

impl Writer<'_, '_> {
    /// Gives the number of rows that the filter matched.
    pub(crate) fn delete(&mut self, delete: &mut Delete<'_>) -> Result<u64> {
        let keys = matching_keys(self.store, delete.table, &mut delete.filter)?;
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
                let Some(old) = self.store.load_row(table, &key)? else {
                    continue;
                };
                self.store.replace_row(table, &key, Some(&old), None)?;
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
        Ok(count)
    }
}
