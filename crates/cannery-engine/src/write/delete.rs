//! Deletes and cascades.

use cannery_types::{DeleteBehavior, Filter, TablePerms};

use crate::error::Result;
use crate::session::Session;

impl Session<'_, '_> {
    /// Gives the number of rows that the filter matched.
    pub fn delete(
        &mut self,
        table: &str,
        behavior: DeleteBehavior,
        filter: Option<&Filter>,
    ) -> Result<u64> {
        let table = self.table(table, TablePerms::DELETE)?;
        let keys = self.find_rows(table, filter)?;
        let count = keys.len() as u64;
        // A list, not recursion, so that a chain of any length is fine. A cycle ends at a row that is already gone.
        let mut waiting = vec![(table, keys)];
        while let Some((table, keys)) = waiting.pop() {
            for key in keys {
                let Some(old) = self.load_row(table, &key)? else {
                    continue;
                };
                self.replace_row(table, &key, Some(&old), None)?;
                for link in table
                    .children
                    .iter()
                    .filter(|_| behavior == DeleteBehavior::Cascade)
                {
                    let (child, keys) = (
                        &self.tables.0[link.child],
                        self.children_of(link, &old[link.parent_column])?,
                    );
                    if !keys.is_empty() {
                        self.authorize(child, TablePerms::DELETE)?;
                        waiting.push((child, keys));
                    }
                }
            }
        }
        self.check_constraints().map(|()| count)
    }
}
