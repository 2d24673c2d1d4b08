//! The pages in use: every changed one, and a bounded number of unchanged ones.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::rc::Rc;

use crate::page::{Page, PageId, PageMut};

const UNCHANGED_PAGES: usize = 256;

struct Frame {
    id: PageId,
    page: Rc<Page>,
    /// The changed granules.
    changed: u64,
    recently_used: bool,
}

#[derive(Default)]
pub(super) struct Cache {
    frames: Vec<Frame>,
    positions: HashMap<PageId, usize, BuildHasherDefault<PageHasher>>,
    changed: Vec<usize>,
    /// Kept so that a read need not allocate and zero a buffer first.
    spare: Vec<Rc<Page>>,
    clock_hand: usize,
}

impl Cache {
    #[inline]
    pub(super) fn find(&self, id: PageId) -> Option<usize> {
        self.positions.get(&id).copied()
    }

    #[inline]
    pub(super) fn page(&mut self, frame: usize) -> Rc<Page> {
        let frame = &mut self.frames[frame];
        frame.recently_used = true;
        frame.page.clone()
    }

    /// A reader that still holds the page keeps the old bytes.
    pub(super) fn page_mut(&mut self, position: usize) -> PageMut<'_> {
        let frame = &mut self.frames[position];
        let is_first_change = frame.changed == 0;
        let mut page = PageMut {
            id: frame.id,
            page: Rc::make_mut(&mut frame.page),
            changed: &mut frame.changed,
        };
        if is_first_change {
            self.changed.push(position);
            page.bytes(0..1);
        }
        page
    }

    pub(super) fn take_buffer(&mut self) -> Rc<Page> {
        self.spare.pop().unwrap_or_else(|| Rc::new(Page::ZERO))
    }

    pub(super) fn return_buffer(&mut self, buffer: Rc<Page>) {
        if Rc::strong_count(&buffer) == 1 && self.spare.len() < UNCHANGED_PAGES {
            self.spare.push(buffer);
        }
    }

    pub(super) fn insert(&mut self, id: PageId, page: Rc<Page>) -> usize {
        let frame = Frame {
            id,
            page,
            changed: 0,
            recently_used: false,
        };
        let position = if self.frames.len() - self.changed.len() < UNCHANGED_PAGES {
            self.frames.push(frame);
            self.frames.len() - 1
        } else {
            let position = self.choose_victim();
            let evicted = std::mem::replace(&mut self.frames[position], frame);
            self.positions.remove(&evicted.id);
            self.return_buffer(evicted.page);
            position
        };
        self.positions.insert(id, position);
        position
    }

    fn choose_victim(&mut self) -> usize {
        loop {
            self.clock_hand = if self.clock_hand + 1 < self.frames.len() {
                self.clock_hand + 1
            } else {
                0
            };
            let frame = &mut self.frames[self.clock_hand];
            if frame.changed == 0 && !std::mem::take(&mut frame.recently_used) {
                return self.clock_hand;
            }
        }
    }

    pub(super) fn changed_pages(&self) -> usize {
        self.changed.len()
    }

    /// Each changed page, with its changed granules.
    pub(super) fn changed(&self) -> impl Iterator<Item = (PageId, &Rc<Page>, u64)> {
        self.changed
            .iter()
            .map(|position| &self.frames[*position])
            .map(|frame| (frame.id, &frame.page, frame.changed))
    }

    pub(super) fn seal(&mut self) {
        for position in &self.changed {
            let frame = &mut self.frames[*position];
            Rc::make_mut(&mut frame.page).seal(frame.id, frame.changed);
        }
    }

    /// The changes are stored.
    pub(super) fn settle(&mut self) {
        while let Some(position) = self.changed.pop() {
            self.frames[position].changed = 0;
        }
        if self.frames.len() > 2 * UNCHANGED_PAGES {
            self.clear();
        }
    }

    pub(super) fn clear(&mut self) {
        if self.frames.len() > 2 * UNCHANGED_PAGES {
            // Gives the heap back, but for the buffers that a small statement needs.
            let spare = self
                .frames
                .drain(..16)
                .rev()
                .map(|frame| frame.page)
                .collect();
            *self = Self {
                spare,
                ..Self::default()
            };
        }
        self.changed.clear();
        // Last first, so that the buffers come out again in the order they were allocated.
        while let Some(frame) = self.frames.pop() {
            self.positions.remove(&frame.id);
            self.return_buffer(frame.page);
        }
    }
}

/// Callers do not choose page numbers, so one multiplication is hash enough.
#[derive(Default)]
struct PageHasher(u64);

impl Hasher for PageHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u32((*byte).into()));
    }

    fn write_u32(&mut self, id: u32) {
        self.0 = (self.0 ^ u64::from(id)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
}
