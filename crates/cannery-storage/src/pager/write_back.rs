//! Moving a statement's changes into memory, and out again if that fails halfway.

use std::ops::Range;
use std::rc::Rc;

use super::{Pager, offset_of};
use crate::Result;
use crate::page::{GRANULE_BYTES, PAGE_BYTES, Page, PageId};

/// The byte ranges of the runs of set bits.
fn runs(mut granules: u64) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let first = (granules != 0).then(|| granules.trailing_zeros())?;
        let end = first + (granules >> first).trailing_ones();
        granules &= u64::MAX.checked_shl(end).unwrap_or(0);
        Some(first as usize * GRANULE_BYTES..end as usize * GRANULE_BYTES)
    })
}

impl Pager {
    pub(super) fn write_back(&mut self, last_changed: PageId) -> Result<()> {
        if let Some((.., error)) = &self.stand_in {
            return Err(error.clone());
        }
        if !self.owed.is_empty() {
            self.write_owed()?;
        }
        let mut old_bytes = Vec::new();
        let result = self.write_changes(last_changed, &mut old_bytes);
        result.inspect_err(|_| self.undo(old_bytes))
    }

    fn write_changes(
        &mut self,
        last_changed: PageId,
        old_bytes: &mut Vec<(u64, Vec<u8>)>,
    ) -> Result<()> {
        // Growing comes first: on a reliable medium it is the only step that can fail.
        self.reserve(u64::from(last_changed) + 1)?;
        if self.branches.any_open() {
            self.keep_snapshots()?;
        }
        for (id, page, granules) in self.cache.changed() {
            for run in runs(granules) {
                let offset = offset_of(id) + run.start as u64;
                if !self.reliable {
                    let mut old = vec![0; run.len()];
                    self.medium.read(offset, &mut old)?;
                    old_bytes.push((offset, old));
                }
                self.medium.write(offset, &page.0[run])?;
            }
        }
        self.medium.commit()
    }

    fn reserve(&mut self, pages: u64) -> Result<()> {
        if pages > self.capacity {
            self.medium.grow_to(pages * PAGE_BYTES as u64)?;
            self.capacity = self.medium.size() / PAGE_BYTES as u64;
        }
        Ok(())
    }

    fn keep_snapshots(&mut self) -> Result<()> {
        for (id, ..) in self.cache.changed() {
            if self.branches.needs_old_page(id) {
                let mut old = Rc::new(Page::ZERO);
                self.medium
                    .read(offset_of(id), &mut Rc::make_mut(&mut old).0)?;
                self.branches.keep_old_page(id, old);
            }
        }
        Ok(())
    }

    #[cold]
    fn undo(&mut self, old_bytes: Vec<(u64, Vec<u8>)>) {
        if !self.medium.rollback() {
            self.owed = old_bytes;
            // The caller gets the first error. If this fails too, the next read tries again.
            self.write_owed().ok();
        }
        self.capacity = self.medium.size() / PAGE_BYTES as u64;
    }

    #[cold]
    pub(super) fn write_owed(&mut self) -> Result<()> {
        while let Some((offset, bytes)) = self.owed.last() {
            self.medium.write(*offset, bytes)?;
            if self.owed.len() == 1 {
                self.medium.commit()?;
            }
            self.owed.pop();
        }
        Ok(())
    }

    /// Stores pages past the database's end at once, where nothing refers to them yet.
    pub fn write_past_end(&mut self, first: PageId, bytes: &[u8]) -> Result<()> {
        self.cache.clear();
        let mut write = || {
            self.reserve(u64::from(first) + bytes.len().div_ceil(PAGE_BYTES) as u64)?;
            self.medium.write(offset_of(first), bytes)?;
            self.medium.commit()
        };
        write().inspect_err(|_| self.undo_unreferenced())
    }

    fn undo_unreferenced(&mut self) {
        let owed = std::mem::take(&mut self.owed);
        self.undo(owed);
    }
}
