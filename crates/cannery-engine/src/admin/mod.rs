//! What operators ask of the whole database: access lists, sizes, integrity, backup and restore.

mod access;
mod backup;
mod integrity;

pub(crate) use access::follow_tables;
pub(crate) use backup::Backups;
use cannery_storage::{BranchId, PAGE_BYTES};
use cannery_types::__private::Schema;
use cannery_types::{
    DatabaseStats, IdentityPerms, TableSchemaSnapshot, TableStats, table_fingerprint,
};
pub(crate) use integrity::Inspection;

use crate::engine::Engine;
use crate::error::Result;
use crate::format::catalog::{REPLIES, StoredTable};

/// A backup or a check that is left unfinished lets go of its snapshot after this long.
const SNAPSHOT_NANOS: u64 = 24 * 60 * 60 * 1_000_000_000;

impl Engine {
    /// The stored schema, with none of the code that goes with the compiled one.
    pub fn stored_schema(&mut self) -> Result<Schema> {
        Ok(Schema(
            self.stored_tables()?
                .iter()
                .map(StoredTable::definition)
                .collect(),
        ))
    }

    /// The stored tables that the caller may use in any way.
    pub fn schema(&mut self, perms: Option<&IdentityPerms>) -> Result<Vec<TableSchemaSnapshot>> {
        let is_usable = |table: &&StoredTable| {
            perms.is_none_or(|perms| !perms.on_table(table_fingerprint(&table.name)).is_empty())
        };
        Ok(self
            .stored_tables()?
            .iter()
            .filter(is_usable)
            .map(|table| table.definition().snapshot())
            .collect())
    }

    /// The sizes of the tables that the caller may read. Only an admin learns the database's own.
    pub fn stats(&mut self, perms: Option<&IdentityPerms>) -> Result<DatabaseStats> {
        let (tables, pager, mut stats) = (
            self.stored_tables()?,
            &mut self.pager,
            DatabaseStats::default(),
        );
        let bytes = |pages: u32| u64::from(pages) * PAGE_BYTES as u64;
        if perms.is_none_or(|perms| perms.admin) {
            (stats.total_bytes, stats.free_bytes) =
                (bytes(pager.page_count()?), bytes(pager.free_pages()?));
            stats.retry_bytes = Some(bytes(REPLIES.pages(pager)?));
        }
        for table in tables {
            if crate::session::authorize(
                perms,
                table_fingerprint(&table.name),
                cannery_types::TablePerms::READ,
            )
            .is_ok()
            {
                let mut own = TableStats::default();
                (own.name, own.rows, own.data_bytes) = (
                    table.name,
                    table.tree.entries(pager)?,
                    bytes(table.tree.pages(pager)?),
                );
                for index in table.indexes {
                    own.index_bytes += bytes(index.tree.pages(pager)?);
                }
                stats.tables.push(own);
            }
        }
        Ok(stats)
    }

    /// Each with the time when it was taken.
    fn admin_snapshots(&self) -> impl Iterator<Item = (BranchId, u64)> {
        self.backups
            .snapshots()
            .chain(self.inspection.iter().map(Inspection::snapshot))
    }

    pub(crate) fn largest_admin_snapshot(&self) -> Option<BranchId> {
        let branches = self.admin_snapshots().map(|(branch, _)| branch);
        branches.max_by_key(|branch| self.pager.pages_of_branch(*branch))
    }

    pub(crate) fn expire_admin_snapshots(&mut self, now: u64) {
        let expired: Vec<_> = self
            .admin_snapshots()
            .filter(|(_, opened)| now.saturating_sub(*opened) > SNAPSHOT_NANOS)
            .collect();
        expired
            .into_iter()
            .for_each(|(branch, _)| self.end_admin_snapshot(branch));
    }

    pub(crate) fn end_admin_snapshot(&mut self, branch: BranchId) {
        self.backups.forget(branch);
        self.inspection
            .take_if(|inspection| inspection.snapshot().0 == branch);
        self.pager.close_branch(branch);
    }

    fn end_all_snapshots(&mut self) {
        self.end_transactions();
        while let Some(branch) = self.pager.oldest_branch() {
            self.end_admin_snapshot(branch);
        }
    }
}
