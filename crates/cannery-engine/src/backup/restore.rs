//! Restores a backup into a database that has no rows.
//!
//! It first shrinks that database to a few pages. Incoming pages past those go straight to memory, where nothing refers
//! to them. The first few wait on the heap, and replace the database's own in one last statement.

use cannery_storage::{PAGE_BYTES, PageId, Pager, Tree, check_image_page};
use cannery_types::{BackupChunk, BackupError, BackupManifest, MemoryError};

use super::{PAGES_PER_CHUNK, length_of_chunk};
use crate::error::{Error, Result};
use crate::format::catalog::{self, ACCESS, COUNTERS, Entries};
use crate::retry;
use crate::rows::Tables;

type PageBytes = [u8; PAGE_BYTES];

pub(crate) struct Restore {
    manifest: BackupManifest,
    next_chunk: u64,
    /// The size of the database being replaced.
    own_pages: u32,
    /// The size of the incoming one, once its header is in.
    image_pages: u32,
    /// The incoming pages below `own_pages`.
    first_pages: Vec<PageBytes>,
}

fn damaged(why: &str) -> Error {
    BackupError::Damaged(why.into()).into()
}

fn all_of(pager: &mut Pager, tree: Tree) -> Result<Entries> {
    catalog::entries(pager, tree, &[], usize::MAX)
}

fn put_all(pager: &mut Pager, tree: Tree, entries: &Entries) -> Result<()> {
    for (key, value) in entries {
        tree.put(pager, key, value)?;
    }
    Ok(())
}

pub(crate) fn check_empty(pager: &mut Pager) -> Result<()> {
    for table in catalog::load_tables(pager)? {
        if table.tree.entries(pager)? > 0 {
            return Err(BackupError::NotEmpty.into());
        }
    }
    Ok(())
}

impl Restore {
    pub(crate) fn check_manifest(manifest: &BackupManifest) -> Result<()> {
        let pages = manifest.bytes / PAGE_BYTES as u64;
        if pages == 0
            || pages > u64::from(PageId::MAX)
            || !manifest.bytes.is_multiple_of(PAGE_BYTES as u64)
        {
            return Err(damaged(
                "it is cut short, or is not a whole number of pages",
            ));
        }
        Ok(())
    }

    /// Writes the empty database again in as few pages as it can take. The caller commits that.
    pub(crate) fn begin(pager: &mut Pager, manifest: BackupManifest) -> Result<Self> {
        let mut tables = catalog::load_tables(pager)?;
        let access = all_of(pager, ACCESS)?;
        let counters = all_of(pager, COUNTERS)?;
        catalog::format(pager)?;
        for tree in tables.iter_mut().flat_map(|table| table.trees_mut()) {
            *tree = Tree::create(pager)?;
        }
        catalog::save_tables(pager, &tables)?;
        put_all(pager, ACCESS, &access)?;
        put_all(pager, COUNTERS, &counters)?;
        Ok(Self {
            manifest,
            next_chunk: 0,
            own_pages: pager.page_count()?,
            image_pages: 0,
            first_pages: Vec::new(),
        })
    }

    /// It cannot go on once something has been written over the pages that have come in.
    pub(crate) fn check_undisturbed(&self, pager: &mut Pager) -> Result<()> {
        check_empty(pager)?;
        if pager.page_count()? != self.own_pages {
            return Err(BackupError::NotFound.into());
        }
        Ok(())
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.next_chunk >= self.manifest.chunks()
    }

    /// After an error the right chunk can still be sent.
    pub(crate) fn accept(&mut self, pager: &mut Pager, chunk: &BackupChunk) -> Result<()> {
        if chunk.index != self.next_chunk {
            return Err(BackupError::OutOfOrder {
                expected: self.next_chunk,
                found: chunk.index,
            }
            .into());
        }
        let length = length_of_chunk(&self.manifest, chunk.index);
        if chunk.data.0.len() as u64 != length || !chunk.belongs_to(&self.manifest) {
            return Err(damaged(&format!(
                "chunk {} is cut, changed or from another backup",
                chunk.index
            )));
        }
        let first = (chunk.index * PAGES_PER_CHUNK) as PageId;
        let (pages, _) = chunk.data.0.as_chunks::<PAGE_BYTES>();
        self.check_pages(first, pages)?;

        let in_image = pages
            .len()
            .min(self.image_pages.saturating_sub(first) as usize);
        let waiting = in_image.min(self.own_pages.saturating_sub(first) as usize);
        if waiting < in_image {
            pager.write_past_end(
                first + waiting as PageId,
                pages[waiting..in_image].as_flattened(),
            )?;
        }
        self.first_pages.extend_from_slice(&pages[..waiting]);
        self.next_chunk += 1;
        Ok(())
    }

    /// The header says how many of them are the image's.
    fn check_pages(&mut self, first: PageId, pages: &[PageBytes]) -> Result<()> {
        for (id, page) in (first..=PageId::MAX).zip(pages) {
            if id > 0 && id >= self.image_pages {
                break;
            }
            match check_image_page(id, page).map_err(|error| *error) {
                Ok(Some(image_pages)) => self.image_pages = image_pages,
                Ok(None) => {}
                Err(MemoryError::Corrupt(why)) => return Err(damaged(&why)),
                Err(other) => return Err(other.into()),
            }
        }
        if u64::from(self.image_pages) * PAGE_BYTES as u64 > self.manifest.bytes {
            return Err(damaged("it is cut short"));
        }
        Ok(())
    }

    /// The database keeps its own access list, and gives out no id that either of the two has.
    pub(crate) fn swap_in(&self, pager: &mut Pager) -> Result<()> {
        let access = all_of(pager, ACCESS)?;
        let last_id = catalog::last_id(pager)?;
        for (id, page) in (0..).zip(&self.first_pages) {
            pager.import_page(id, page);
        }
        let tables = catalog::load_tables(pager)?;
        Tables::stored(pager, &tables)?;
        catalog::remove_all(pager, ACCESS, &[])?;
        put_all(pager, ACCESS, &access)?;
        retry::disown_commits_up_to(pager, last_id)?;
        let last_id = last_id.max(catalog::last_id(pager)?);
        catalog::set_last_id(pager, last_id)
    }
}
