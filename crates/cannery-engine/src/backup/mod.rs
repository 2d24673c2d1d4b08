//! What operators do with the whole database's pages: back them up, check them, and restore them.
//!
//! A backup is the pages of a snapshot, so its chunks end to end are a database file. A check runs on a snapshot too,
//! so writes go on during both.

mod integrity;
mod restore;
mod soundness;

use cannery_storage::{BranchId, PAGE_BYTES, PageId, Pager};
use cannery_types::{BackupChunk, BackupError, BackupManifest};
pub(crate) use integrity::Inspection;
pub(crate) use restore::{Restore, check_empty};

use crate::error::{Result, refuse};
use crate::format::digest;

const MAX_BACKUPS: usize = 4;
/// An image is a whole number of Wasm pages, as stable memory is.
const IMAGE_UNIT: u64 = 65_536;
const PAGES_PER_CHUNK: u64 = BackupManifest::CHUNK_BYTES / PAGE_BYTES as u64;
/// A backup or a check that is left unfinished lets go of its snapshot after this long.
const SNAPSHOT_NANOS: u64 = 24 * 60 * 60 * 1_000_000_000;

#[derive(Clone, Copy)]
struct Snapshot {
    branch: BranchId,
    opened: u64,
}

struct Backup {
    manifest: BackupManifest,
    snapshot: Snapshot,
    pages: u32,
}

/// The backups and the check that are under way.
#[derive(Default)]
pub(crate) struct Backups {
    open: Vec<Backup>,
    pub(crate) inspection: Option<Inspection>,
}

fn length_of_chunk(manifest: &BackupManifest, index: u64) -> u64 {
    let rest = manifest.bytes - index * BackupManifest::CHUNK_BYTES;
    rest.min(BackupManifest::CHUNK_BYTES)
}

impl Backups {
    /// Ends the oldest, if another would be one too many.
    pub(crate) fn make_room(&mut self, pager: &mut Pager) {
        if self.open.len() >= MAX_BACKUPS {
            self.end_snapshot(pager, self.open[0].snapshot.branch);
        }
    }

    /// `number` is one that this database has never given out.
    pub(crate) fn begin(
        &mut self,
        pager: &mut Pager,
        number: u64,
        opened: u64,
    ) -> Result<BackupManifest> {
        let pages = pager.page_count()?;
        let manifest = BackupManifest {
            // With the time in it, the id also tells this database's backups from another's.
            id: digest(&(opened, number)),
            bytes: (u64::from(pages) * PAGE_BYTES as u64).next_multiple_of(IMAGE_UNIT),
        };
        let snapshot = Snapshot {
            branch: pager.open_branch()?,
            opened,
        };
        self.open.push(Backup {
            manifest,
            snapshot,
            pages,
        });
        Ok(manifest)
    }

    fn find(&self, id: u64) -> Result<&Backup> {
        let backup = self.open.iter().find(|backup| backup.manifest.id == id);
        backup.ok_or_else(|| BackupError::NotFound.into())
    }

    pub(crate) fn chunk(&self, pager: &mut Pager, id: u64, index: u64) -> Result<BackupChunk> {
        let Backup {
            manifest,
            snapshot,
            pages,
        } = self.find(id)?;
        if index >= manifest.chunks() {
            refuse!("the backup has only {} chunks", manifest.chunks());
        }
        pager.view(Some(snapshot.branch));
        let length = length_of_chunk(manifest, index) as usize;
        let mut data = Vec::with_capacity(length);
        let first = index * PAGES_PER_CHUNK;
        for page in first..(first + PAGES_PER_CHUNK).min((*pages).into()) {
            pager.export_page(page as PageId, &mut data)?;
        }
        data.resize(length, 0);
        Ok(BackupChunk::new(manifest, index, data))
    }

    pub(crate) fn end(&mut self, pager: &mut Pager, id: u64) -> Result<()> {
        let branch = self.find(id)?.snapshot.branch;
        self.end_snapshot(pager, branch);
        Ok(())
    }

    fn snapshots(&self) -> impl Iterator<Item = Snapshot> {
        let of_backups = self.open.iter().map(|backup| backup.snapshot);
        of_backups.chain(self.inspection.iter().map(|inspection| inspection.snapshot))
    }

    pub(crate) fn largest_snapshot(&self, pager: &Pager) -> Option<BranchId> {
        let branches = self.snapshots().map(|snapshot| snapshot.branch);
        branches.max_by_key(|branch| pager.pages_of_branch(*branch))
    }

    fn first_expired(&self, now: u64) -> Option<Snapshot> {
        self.snapshots()
            .find(|snapshot| now.saturating_sub(snapshot.opened) > SNAPSHOT_NANOS)
    }

    pub(crate) fn end_expired(&mut self, pager: &mut Pager, now: u64) {
        while let Some(expired) = self.first_expired(now) {
            self.end_snapshot(pager, expired.branch);
        }
    }

    pub(crate) fn end_snapshot(&mut self, pager: &mut Pager, branch: BranchId) {
        self.open.retain(|backup| backup.snapshot.branch != branch);
        self.inspection
            .take_if(|inspection| inspection.snapshot.branch == branch);
        pager.close_branch(branch);
    }
}
