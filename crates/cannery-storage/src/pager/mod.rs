//! Pages in, pages out, one atomic statement at a time.
//!
//! A statement changes pages in the cache only. [`Pager::commit`] writes the changed bytes back, and
//! [`Pager::rollback`] forgets them, so undo costs nothing until it is needed. A statement runs either on the live
//! database or on a branch: a snapshot whose own commits stay on the heap.

mod branches;
mod cache;
mod header;
mod write_back;

use std::rc::Rc;

pub use branches::BranchId;
use branches::Branches;
use cache::Cache;
pub use cache::NEAR_PAGES;
use cannery_types::MemoryError;
pub use header::{MAGIC, check_image_page};

use crate::page::{PAGE_BYTES, Page, PageId, PageMut};
use crate::provider::{Medium, MemoryProvider};
use crate::{Result, corrupt};

/// A provider's memory as cached pages, changed one atomic statement at a time.
pub struct Pager {
    medium: Box<dyn Medium>,
    reliable: bool,
    /// How many pages the medium holds.
    capacity: u64,
    cache: Cache,
    branches: Branches,
    view: Option<BranchId>,
    /// Old bytes that a failed commit could not write back. Nothing is read until they are.
    owed: Vec<(u64, Vec<u8>)>,
    /// Set by [`commit_or_stand_in`](Self::commit_or_stand_in): the pages that the memory should hold, and why it cannot.
    stand_in: Option<(Branches, BranchId, Box<MemoryError>)>,
    traffic: u64,
    /// Pages allocated less pages freed, wrapping, so that a tree can count its own.
    pub(crate) balance: u32,
}

fn offset_of(id: PageId) -> u64 {
    u64::from(id) * PAGE_BYTES as u64
}

impl Pager {
    /// Touches no memory until [`open`](Self::open).
    pub fn new<M: MemoryProvider + 'static>(provider: M) -> Self {
        Self {
            medium: Box::new(provider),
            reliable: M::RELIABLE,
            capacity: 0,
            cache: Cache::default(),
            branches: Branches::default(),
            view: None,
            owed: Vec::new(),
            stand_in: None,
            traffic: 0,
            balance: 0,
        }
    }

    #[inline]
    pub(crate) fn read(&mut self, id: PageId) -> Result<Rc<Page>> {
        self.read_as(id, false)
    }

    /// A root stays cached from one message to the next.
    #[inline(always)]
    pub(crate) fn read_as(&mut self, id: PageId, is_root: bool) -> Result<Rc<Page>> {
        let frame = self.frame_of(id, is_root)?;
        Ok(self.cache.page(frame))
    }

    /// Once the near frames are full it reads into `buffer` without caching, so that a scan neither evicts hot pages
    /// nor spreads over the heap.
    pub(crate) fn read_once(&mut self, id: PageId, buffer: &mut Rc<Page>) -> Result<()> {
        if self.cache.has_near_room() || self.cache.find(id).is_some() {
            *buffer = self.read(id)?;
        } else if let Some(page) = self.find_on_heap(id)? {
            *buffer = page;
        } else {
            self.medium
                .read(offset_of(id), &mut Rc::make_mut(buffer).0)?;
            check_if_unreliable(self.reliable, id, buffer)?;
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn write(&mut self, id: PageId) -> Result<PageMut<'_>> {
        let frame = self.frame_of(id, false)?;
        Ok(self.cache.page_mut(frame))
    }

    /// Gives a page new content without reading the old.
    pub(crate) fn replace(&mut self, id: PageId, content: &Page) -> PageMut<'_> {
        let frame = self.cache.find(id).unwrap_or_else(|| {
            let frame = self.cache.vacate(false);
            self.cache.fill(frame, id);
            frame
        });
        let mut page = self.cache.page_mut(frame);
        page.overwrite(content);
        page
    }

    #[inline(always)]
    fn frame_of(&mut self, id: PageId, is_root: bool) -> Result<usize> {
        match self.cache.find(id) {
            Some(frame) => Ok(frame),
            None => self.fetch(id, is_root),
        }
    }

    #[inline(never)]
    fn fetch(&mut self, id: PageId, is_root: bool) -> Result<usize> {
        let frame = self.cache.vacate(is_root);
        if let Some(page) = self.find_on_heap(id)? {
            self.cache.set_page(frame, page);
        } else {
            let page = self.cache.buffer(frame);
            self.medium.read(offset_of(id), &mut page.0)?;
            check_if_unreliable(self.reliable, id, page)?;
        }
        self.cache.fill(frame, id);
        Ok(frame)
    }

    /// The page, if it is a branch's or a stand-in. Otherwise it is to be read from memory, and is counted.
    #[inline(always)]
    fn find_on_heap(&mut self, id: PageId) -> Result<Option<Rc<Page>>> {
        if !self.owed.is_empty() {
            self.write_owed()?;
        }
        if let Some(page) = self.view.and_then(|branch| self.branches.page(branch, id)) {
            return Ok(Some(page));
        }
        if let Some((pages, branch, _)) = &self.stand_in
            && let Some(page) = pages.page(*branch, id)
        {
            return Ok(Some(page));
        }
        if u64::from(id) >= self.capacity {
            return Err(corrupt("a page lies past the end of the memory"));
        }
        self.traffic += 1;
        Ok(None)
    }

    /// Makes the statement's changes last: in memory, or in the branch being viewed. On an error it is rolled back.
    pub fn commit(&mut self) -> Result<()> {
        if self.cache.changed_pages() == 0 {
            return Ok(());
        }
        let last_changed = self.cache.seal();
        self.traffic += self.cache.changed_pages() as u64;
        let result = match self.view {
            Some(branch) => {
                self.branches.stage(
                    branch,
                    self.cache.changed().map(|(id, page, _)| (id, page.clone())),
                );
                Ok(())
            }
            None => self.write_back(last_changed),
        };
        if result.is_ok() {
            self.cache.settle()
        } else {
            self.rollback()
        }
        result
    }

    /// Commits on the live database. If the memory takes no writes, the changes stay on the heap instead, where
    /// reads find them, and every later commit fails as this one did.
    pub fn commit_or_stand_in(&mut self) {
        let last_changed = self.cache.seal();
        let mut pages = Branches::default();
        let branch = pages.open(0);
        pages.stage(
            branch,
            self.cache.changed().map(|(id, page, _)| (id, page.clone())),
        );
        if let Err(error) = self.write_back(last_changed) {
            self.stand_in = Some((pages, branch, error));
        }
        self.cache.clear();
    }

    /// Forgets the statement's changes, so that the next can start.
    pub fn rollback(&mut self) {
        self.cache.start_statement();
        if self.cache.changed_pages() > 0 {
            self.cache.clear();
        }
    }

    /// Lets go of all but the trees' roots, between statements. The next ones then use the cache's first, already
    /// touched, buffers.
    pub fn release_cache(&mut self) {
        self.rollback();
        self.cache.keep_roots();
    }

    /// Lets go of everything, so that what is read next comes from memory.
    pub fn clear_cache(&mut self) {
        self.cache.clear();
    }

    /// How many pages the statement has changed so far.
    pub fn changed_pages(&self) -> usize {
        self.cache.changed_pages()
    }

    /// How many pages have ever been read from memory or committed.
    pub fn traffic(&self) -> u64 {
        self.traffic
    }

    /// How many pages the memory holds, used or not.
    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// Takes a snapshot of the live database, between statements.
    pub fn open_branch(&mut self) -> Result<BranchId> {
        self.view(None);
        let pages = self.page_count()?;
        Ok(self.branches.open(pages))
    }

    /// Whether any branch is open.
    pub fn has_branches(&self) -> bool {
        self.branches.any_open()
    }

    /// The open branch that was opened first.
    pub fn oldest_branch(&self) -> Option<BranchId> {
        self.branches.oldest()
    }

    /// Drops a branch and its writes. If it was being viewed, the live database is from now on.
    pub fn close_branch(&mut self, branch: BranchId) {
        if self.view == Some(branch) {
            self.view(None);
        }
        self.branches.close(branch);
    }

    /// Chooses, between statements, the open branch that they see and change, or the live database.
    pub fn view(&mut self, branch: Option<BranchId>) {
        if self.view != branch {
            self.cache.clear();
            self.view = branch;
        }
    }

    /// The pages that the viewed branch would hold of its own if the statement were committed.
    pub fn staged_pages(&self) -> usize {
        self.view.map_or(0, |branch| {
            self.branches
                .staged_with(branch, self.cache.changed().map(|(id, ..)| id))
        })
    }

    /// The pages that all branches hold on the heap: their own, and the old ones that keep their snapshots.
    pub fn branch_pages(&self) -> usize {
        self.branches.pages()
    }

    /// One branch's share of those: its own, and the old ones that were kept while it was the newest.
    pub fn pages_of_branch(&self, branch: BranchId) -> usize {
        self.branches.pages_of(branch)
    }

    /// Appends a page's bytes to `out`, once its checksum is found to hold.
    pub fn export_page(&mut self, id: PageId, out: &mut Vec<u8>) -> Result<()> {
        let page = self.read(id)?;
        verify(id, &page).map(|()| out.extend_from_slice(&page.0))
    }

    /// Overwrites a page, as part of the statement.
    pub fn import_page(&mut self, id: PageId, bytes: &[u8; PAGE_BYTES]) {
        self.replace(id, &Page(*bytes));
    }
}

fn check_if_unreliable(is_reliable: bool, id: PageId, page: &Page) -> Result<()> {
    if is_reliable {
        Ok(())
    } else {
        verify(id, page)
    }
}

pub(crate) fn verify(id: PageId, page: &Page) -> Result<()> {
    if page.checksum_holds(id) {
        Ok(())
    } else {
        Err(corrupt(&format!("page {id} fails its checksum")))
    }
}
