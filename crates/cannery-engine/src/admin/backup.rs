//! Backup and restore. A backup is the pages of a snapshot, so its chunks end to end are a database file.
//!
//! A restore first shrinks the empty database to a few pages. Incoming pages past those go straight to memory, where
//! nothing refers to them. The first few wait on the heap, and replace the database's own in one last statement.

use cannery_storage::{BranchId, PAGE_BYTES, PageId, Pager, Tree, check_image_page};
use cannery_types::__private::now_nanos;
use cannery_types::{BackupChunk, BackupError, BackupManifest, MemoryError};

use crate::budget::Budget;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::format::catalog::{self, ACCESS, COUNTERS, Entries};

const MAX_BACKUPS: usize = 4;
/// An image is a whole number of Wasm pages, as stable memory is.
const IMAGE_UNIT: u64 = 65_536;
const PAGES_PER_CHUNK: u64 = BackupManifest::CHUNK_BYTES / PAGE_BYTES as u64;

struct Backup {
    manifest: BackupManifest,
    branch: BranchId,
    pages: u32,
    opened: u64,
}

struct Restore {
    manifest: BackupManifest,
    next_chunk: u64,
    /// The size of the database being replaced.
    own_pages: u32,
    /// The size of the incoming one, once its header is in.
    image_pages: u32,
    /// The incoming pages below `own_pages`.
    first_pages: Vec<[u8; PAGE_BYTES]>,
}

#[derive(Default)]
pub(crate) struct Backups {
    open: Vec<Backup>,
    restore: Option<Restore>,
}

impl Backups {
    pub(super) fn snapshots(&self) -> impl Iterator<Item = (BranchId, u64)> {
        self.open
            .iter()
            .map(|backup| (backup.branch, backup.opened))
    }

    pub(super) fn forget(&mut self, branch: BranchId) {
        self.open.retain(|backup| backup.branch != branch);
    }

    fn find(&self, id: u64) -> Result<&Backup> {
        self.open
            .iter()
            .find(|backup| backup.manifest.id == id)
            .ok_or_else(|| BackupError::NotFound.into())
    }
}

fn damaged(why: &str) -> Error {
    BackupError::Damaged(why.into()).into()
}

fn put_all(pager: &mut Pager, tree: Tree, entries: &Entries) -> Result<()> {
    entries
        .iter()
        .try_for_each(|(key, value)| Ok(tree.put(pager, key, value)?))
}

impl Engine {
    pub fn begin_backup(&mut self) -> Result<BackupManifest> {
        if self.backups.open.len() >= MAX_BACKUPS {
            self.end_admin_snapshot(self.backups.open[0].branch);
        }
        // With the time in it, the id also tells this database's backups from another's.
        let (opened, number) = (now_nanos(), self.take_id()?);
        let (id, pages) = (
            crate::format::digest(&(opened, number)),
            self.pager.page_count()?,
        );
        let manifest = BackupManifest {
            id,
            bytes: (u64::from(pages) * PAGE_BYTES as u64).next_multiple_of(IMAGE_UNIT),
        };
        self.backups.open.push(Backup {
            manifest,
            branch: self.pager.open_branch()?,
            pages,
            opened,
        });
        Ok(manifest)
    }

    pub fn backup_chunk(&mut self, id: u64, index: u64) -> Result<BackupChunk> {
        self.live()?;
        let Backup {
            manifest,
            branch,
            pages,
            ..
        } = self.backups.find(id)?;
        if index >= manifest.chunks() {
            crate::error::refuse!("the backup has only {} chunks", manifest.chunks());
        }
        self.pager.view(Some(*branch));
        let length = (manifest.bytes - index * BackupManifest::CHUNK_BYTES)
            .min(BackupManifest::CHUNK_BYTES) as usize;
        let mut data = Vec::with_capacity(length);
        for page in index * PAGES_PER_CHUNK..((index + 1) * PAGES_PER_CHUNK).min((*pages).into()) {
            self.pager.export_page(page as PageId, &mut data)?;
        }
        data.resize(length, 0);
        Ok(BackupChunk::new(manifest, index, data))
    }

    pub fn end_backup(&mut self, id: u64) -> Result<()> {
        let branch = self.backups.find(id)?.branch;
        self.end_admin_snapshot(branch);
        Ok(())
    }

    fn check_empty(&mut self) -> Result<()> {
        for table in self.stored_tables()? {
            if table.tree.entries(&mut self.pager)? > 0 {
                return Err(BackupError::NotEmpty.into());
            }
        }
        Ok(())
    }

    /// Starts over if a restore is under way.
    pub fn begin_restore(&mut self, manifest: BackupManifest, budget: Budget) -> Result<()> {
        self.check_empty()?;
        if manifest.bytes == 0
            || !manifest.bytes.is_multiple_of(PAGE_BYTES as u64)
            || manifest.bytes > u64::from(PageId::MAX) * PAGE_BYTES as u64
        {
            return Err(damaged(
                "it is cut short, or is not a whole number of pages",
            ));
        }
        self.backups.restore = None;
        // Shrinking would lose track of these, with their old rows not yet erased.
        self.abandon_migration()?;
        self.free_garbage(budget, usize::MAX)?;
        self.end_all_snapshots();
        self.unbind();
        self.has_exact_keys = false;
        let result = shrink(&mut self.pager);
        let own_pages = self.settle(result)?;
        self.backups.restore = Some(Restore {
            manifest,
            next_chunk: 0,
            own_pages,
            image_pages: 0,
            first_pages: Vec::new(),
        });
        Ok(())
    }

    /// Returns true after the last chunk, when the restored data takes the database's place.
    pub fn restore_chunk(&mut self, chunk: &BackupChunk) -> Result<bool> {
        let mut restore = self.backups.restore.take().ok_or(BackupError::NotFound)?;
        self.check_empty()?;
        if self.pager.page_count()? != restore.own_pages {
            return Err(BackupError::NotFound.into());
        }
        let result = restore.accept(&mut self.pager, chunk);
        if result.is_err() || restore.next_chunk < restore.manifest.chunks() {
            // After an error the right chunk can still be sent.
            self.backups.restore = Some(restore);
            return result.map(|()| false);
        }
        self.end_all_snapshots();
        self.unbind();
        self.has_exact_keys = false;
        let result = restore.swap_in(&mut self.pager);
        self.settle(result).map(|()| true)
    }
}

/// Writes a database with no rows again in as few pages as it can take, and gives their number.
fn shrink(pager: &mut Pager) -> Result<u32> {
    let mut tables = catalog::load_tables(pager)?;
    let (access, counters) = (
        catalog::entries(pager, ACCESS, &[], usize::MAX)?,
        catalog::entries(pager, COUNTERS, &[], usize::MAX)?,
    );
    catalog::format(pager)?;
    for tree in tables.iter_mut().flat_map(|table| table.trees_mut()) {
        *tree = Tree::create(pager)?;
    }
    catalog::save_tables(pager, &tables)?;
    put_all(pager, ACCESS, &access)?;
    put_all(pager, COUNTERS, &counters)?;
    Ok(pager.page_count()?)
}

impl Restore {
    fn accept(&mut self, pager: &mut Pager, chunk: &BackupChunk) -> Result<()> {
        if chunk.index != self.next_chunk {
            return Err(BackupError::OutOfOrder {
                expected: self.next_chunk,
                found: chunk.index,
            }
            .into());
        }
        let length = (self.manifest.bytes - chunk.index * BackupManifest::CHUNK_BYTES)
            .min(BackupManifest::CHUNK_BYTES);
        if chunk.data.0.len() as u64 != length || !chunk.belongs_to(&self.manifest) {
            return Err(damaged(&format!(
                "chunk {} is cut, changed or from another backup",
                chunk.index
            )));
        }
        let (first, mut pages) = (
            (chunk.index * PAGES_PER_CHUNK) as PageId,
            chunk.data.0.as_chunks::<PAGE_BYTES>().0,
        );
        for (id, page) in (first..=PageId::MAX).zip(pages) {
            if id > 0 && id >= self.image_pages {
                break;
            }
            let image_pages = check_image_page(id, page).map_err(|error| match *error {
                MemoryError::Corrupt(why) => damaged(&why),
                other => other.into(),
            })?;
            self.image_pages = image_pages.unwrap_or(self.image_pages);
        }
        if u64::from(self.image_pages) * PAGE_BYTES as u64 > self.manifest.bytes {
            return Err(damaged("it is cut short"));
        }

        pages = &pages[..pages
            .len()
            .min(self.image_pages.saturating_sub(first) as usize)];
        let (waiting, past_end) = pages.split_at(
            pages
                .len()
                .min(self.own_pages.saturating_sub(first) as usize),
        );
        if !past_end.is_empty() {
            pager.write_past_end(first + waiting.len() as PageId, past_end.as_flattened())?;
        }
        self.first_pages.extend_from_slice(waiting);
        self.next_chunk += 1;
        Ok(())
    }

    fn swap_in(&self, pager: &mut Pager) -> Result<()> {
        let (access, last_id) = (
            catalog::entries(pager, ACCESS, &[], usize::MAX)?,
            catalog::last_id(pager)?,
        );
        (0..)
            .zip(&self.first_pages)
            .for_each(|(id, page)| pager.import_page(id, page));
        let tables = catalog::load_tables(pager)?;
        crate::table::Tables::stored(pager, &tables)?;
        catalog::remove_all(pager, ACCESS, &[])?;
        put_all(pager, ACCESS, &access)?;
        crate::retry::disown_commits_up_to(pager, last_id)?;
        let last_id = last_id.max(catalog::last_id(pager)?);
        catalog::set_last_id(pager, last_id)
    }
}
