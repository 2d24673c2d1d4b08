//! The pages in use: the roots of recent trees, every changed page, and a bounded number of others.
//!
//! It is not a `HashMap` because it must be emptied as each message starts, and that cost 47,000 instructions. Here
//! a bucket counts only if its frame is in use and agrees, so emptying is setting one number.

use std::rc::Rc;

use crate::page::{Page, PageId, PageMut};

/// The first frames are for roots, each for the pages whose number leads to it. They outlast a message.
const ROOT_FRAMES: usize = 16;
const UNCHANGED_PAGES: usize = 256;
const BUCKETS: usize = 2048;
const NO_PAGE: PageId = PageId::MAX;
const NO_FRAME: usize = usize::MAX;

struct Frame {
    id: PageId,
    /// Stays when the frame is let go, so that the next read need not allocate and zero one.
    page: Rc<Page>,
    /// The changed granules.
    changed: u64,
    recently_used: bool,
    next_in_bucket: usize,
}

pub(super) struct Cache {
    frames: Vec<Frame>,
    /// The frames from here on are not in use.
    end: usize,
    buckets: Box<[usize; BUCKETS]>,
    changed: Vec<usize>,
    clock_hand: usize,
}

impl Default for Cache {
    fn default() -> Self {
        let mut cache = Self {
            frames: Vec::new(),
            end: ROOT_FRAMES,
            buckets: Box::new([NO_FRAME; BUCKETS]),
            changed: Vec::new(),
            clock_hand: ROOT_FRAMES,
        };
        // A query cannot keep what it allocates, so the frames that a small one needs are made now.
        cache.frames.resize_with(ROOT_FRAMES + 12, Frame::unused);
        cache
    }
}

impl Frame {
    fn unused() -> Self {
        Self {
            id: NO_PAGE,
            page: Rc::new(Page::ZERO),
            changed: 0,
            recently_used: false,
            next_in_bucket: NO_FRAME,
        }
    }
}

impl Cache {
    #[inline]
    fn first_in_bucket(&self, id: PageId) -> usize {
        let bucket = id as usize % BUCKETS;
        let frame = self.buckets[bucket];
        if frame < self.end
            && self
                .frames
                .get(frame)
                .is_some_and(|frame| frame.id as usize % BUCKETS == bucket && frame.id != NO_PAGE)
        {
            frame
        } else {
            NO_FRAME
        }
    }

    #[inline]
    pub(super) fn find(&self, id: PageId) -> Option<usize> {
        let mut position = id as usize % ROOT_FRAMES;
        if self.frames.get(position)?.id != id {
            position = self.first_in_bucket(id);
            while let Some(frame) = self.frames.get(position).filter(|frame| frame.id != id) {
                position = frame.next_in_bucket;
            }
        }
        (position != NO_FRAME && id != NO_PAGE).then_some(position)
    }

    #[inline]
    pub(super) fn page(&mut self, frame: usize) -> Rc<Page> {
        let frame = &mut self.frames[frame];
        frame.recently_used = true;
        frame.page.clone()
    }

    /// A reader that still holds the page keeps the old bytes.
    #[inline]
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

    /// A frame for a page that is not cached. It holds none until it is [`fill`](Self::fill)ed.
    pub(super) fn vacate(&mut self, id: PageId, is_root: bool) -> usize {
        let own = id as usize % ROOT_FRAMES;
        let position = if is_root && self.frames[own].changed == 0 {
            own
        } else if self.end < ROOT_FRAMES + UNCHANGED_PAGES + self.changed.len() {
            self.frames
                .extend((self.end == self.frames.len()).then(Frame::unused));
            self.end += 1;
            self.end - 1
        } else {
            self.evict()
        };
        self.frames[position].id = NO_PAGE;
        position
    }

    pub(super) fn buffer(&mut self, position: usize) -> &mut Rc<Page> {
        &mut self.frames[position].page
    }

    pub(super) fn fill(&mut self, position: usize, id: PageId) {
        if position >= ROOT_FRAMES {
            self.frames[position].next_in_bucket = self.first_in_bucket(id);
            self.buckets[id as usize % BUCKETS] = position;
        }
        self.frames[position].id = id;
    }

    /// Takes the first unchanged frame that has not been used since the hand last passed it.
    fn evict(&mut self) -> usize {
        let (victim, id, next) = loop {
            self.clock_hand = if self.clock_hand + 1 < self.end {
                self.clock_hand + 1
            } else {
                ROOT_FRAMES
            };
            let frame = &mut self.frames[self.clock_hand];
            if frame.changed == 0 && !std::mem::take(&mut frame.recently_used) {
                break (self.clock_hand, frame.id, frame.next_in_bucket);
            }
        };
        let mut position = if id == NO_PAGE {
            NO_FRAME
        } else {
            self.first_in_bucket(id)
        };
        if position == victim {
            self.buckets[id as usize % BUCKETS] = next;
        }
        while let Some(frame) = self.frames.get_mut(position) {
            position = frame.next_in_bucket;
            if position == victim {
                frame.next_in_bucket = next;
            }
        }
        victim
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

    /// Brings the changed pages' checksums up to date, and gives the last of their numbers.
    pub(super) fn seal(&mut self) -> PageId {
        let mut last = 0;
        for position in &self.changed {
            let frame = &mut self.frames[*position];
            Rc::make_mut(&mut frame.page).seal(frame.id, frame.changed);
            last = last.max(frame.id);
        }
        last
    }

    /// The changes are stored, or are to be forgotten.
    pub(super) fn settle(&mut self) {
        while let Some(position) = self.changed.pop() {
            self.frames[position].changed = 0;
        }
        if self.frames.len() > 2 * UNCHANGED_PAGES {
            self.frames.truncate(UNCHANGED_PAGES);
            self.frames.shrink_to_fit();
            self.keep_roots();
        }
    }

    /// Between statements.
    pub(super) fn keep_roots(&mut self) {
        self.end = ROOT_FRAMES;
    }

    pub(super) fn clear(&mut self) {
        self.settle();
        self.keep_roots();
        self.frames[..ROOT_FRAMES]
            .iter_mut()
            .for_each(|frame| frame.id = NO_PAGE);
    }
}
