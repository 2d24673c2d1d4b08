//! What operators ask of the whole database: access lists, sizes, integrity, backup and restore.

use cannery_storage::{PAGE_BYTES, Pager};
use cannery_types::__private::now_nanos;
use cannery_types::{
    BackupChunk, BackupError, BackupManifest, DatabaseStats, IdentityPerms, IntegrityReport,
    TableSchemaSnapshot, TableStats, table_fingerprint,
};

use super::engine::Engine;
use crate::access;
use crate::backup::{Inspection, Restore, check_empty};
use crate::bind::Permissions;
use crate::error::Result;
use crate::format::catalog::{REPLIES, StoredTable};
use crate::rows::Budget;

fn bytes_of(pages: u32) -> u64 {
    u64::from(pages) * PAGE_BYTES as u64
}

fn stats_of(pager: &mut Pager, table: StoredTable) -> Result<TableStats> {
    let mut stats = TableStats::default();
    stats.name = table.name;
    stats.rows = table.tree.entries(pager)?;
    stats.data_bytes = bytes_of(table.tree.pages(pager)?);
    for index in table.indexes {
        stats.index_bytes += bytes_of(index.tree.pages(pager)?);
    }
    Ok(stats)
}

impl Engine {
    pub fn identity(&mut self, identity: &[u8]) -> Result<IdentityPerms> {
        access::load(self.storage.live()?, identity)
    }

    pub fn set_identity(&mut self, identity: &[u8], perms: &IdentityPerms) -> Result<()> {
        let stored = access::store(self.storage.live()?, identity, perms);
        self.storage.settle(stored)
    }

    /// Goes through the identities, in order, while `visit` returns true.
    pub fn visit_identities(
        &mut self,
        visit: &mut dyn FnMut(&[u8], IdentityPerms) -> bool,
    ) -> Result<()> {
        access::visit_all(self.storage.live()?, visit)
    }

    /// The stored tables that the caller may use in any way.
    pub fn schema(&mut self, perms: Option<&IdentityPerms>) -> Result<Vec<TableSchemaSnapshot>> {
        let mut usable = Vec::new();
        for table in self.stored_tables()? {
            if Permissions(perms).may_use(table_fingerprint(&table.name)) {
                usable.push(table.definition().snapshot());
            }
        }
        Ok(usable)
    }

    /// The sizes of the tables that the caller may read. Only an admin learns the database's own.
    pub fn stats(&mut self, perms: Option<&IdentityPerms>) -> Result<DatabaseStats> {
        let permissions = Permissions(perms);
        let tables = self.stored_tables()?;
        let pager = &mut self.storage.pager;
        let mut stats = DatabaseStats::default();
        if permissions.is_admin() {
            stats.total_bytes = bytes_of(pager.page_count()?);
            stats.free_bytes = bytes_of(pager.free_pages()?);
            stats.retry_bytes = Some(bytes_of(REPLIES.pages(pager)?));
        }
        for table in tables {
            if permissions.may_read(table_fingerprint(&table.name)) {
                stats.tables.push(stats_of(pager, table)?);
            }
        }
        Ok(stats)
    }

    /// Checks as much as the budget allows. Call it again until the report is finished.
    pub fn check_integrity(&mut self, budget: Budget) -> Result<IntegrityReport> {
        self.storage.live()?;
        let inspection = match self.storage.backups.inspection.take() {
            Some(inspection) => inspection,
            None => self.begin_inspection()?,
        };
        let (report, unfinished) = inspection.advance(&mut self.storage.pager, budget)?;
        self.storage.backups.inspection = unfinished;
        Ok(report)
    }

    fn begin_inspection(&mut self) -> Result<Inspection> {
        // What is cached may no longer be what is stored.
        self.storage.pager.clear_cache();
        let stored = self.stored_tables()?;
        let tables = self.tables_to_inspect(&stored)?;
        Inspection::begin(&mut self.storage.pager, &stored, tables)
    }

    pub fn begin_backup(&mut self) -> Result<BackupManifest> {
        let storage = &mut self.storage;
        storage.backups.make_room(&mut storage.pager);
        let number = storage.take_id()?;
        storage
            .backups
            .begin(&mut storage.pager, number, now_nanos())
    }

    pub fn backup_chunk(&mut self, id: u64, index: u64) -> Result<BackupChunk> {
        self.storage.live()?;
        self.storage
            .backups
            .chunk(&mut self.storage.pager, id, index)
    }

    pub fn end_backup(&mut self, id: u64) -> Result<()> {
        self.storage.backups.end(&mut self.storage.pager, id)
    }

    /// Starts over if a restore is under way.
    pub fn begin_restore(&mut self, manifest: BackupManifest, budget: Budget) -> Result<()> {
        check_empty(self.storage.live()?)?;
        Restore::check_manifest(&manifest)?;
        self.restore = None;
        // Shrinking would lose track of these, with their old rows not yet erased.
        self.migrations.clear_leftovers(&mut self.storage, budget)?;
        self.prepare_to_replace_pages();
        let restore = Restore::begin(&mut self.storage.pager, manifest);
        self.restore = Some(self.storage.settle(restore)?);
        Ok(())
    }

    /// Returns true after the last chunk, when the restored data takes the database's place.
    pub fn restore_chunk(&mut self, chunk: &BackupChunk) -> Result<bool> {
        let mut restore = self.restore.take().ok_or(BackupError::NotFound)?;
        restore.check_undisturbed(self.storage.live()?)?;
        let accepted = restore.accept(&mut self.storage.pager, chunk);
        if !restore.is_complete() {
            self.restore = Some(restore);
            accepted?;
            return Ok(false);
        }
        self.prepare_to_replace_pages();
        let swapped = restore.swap_in(&mut self.storage.pager);
        self.storage.settle(swapped)?;
        Ok(true)
    }

    fn prepare_to_replace_pages(&mut self) {
        self.storage.end_all_snapshots();
        self.schemas.forget_database();
    }
}
