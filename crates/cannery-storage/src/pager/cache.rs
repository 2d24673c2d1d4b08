//! The pages in use: the roots of recent trees, every changed page, and a bounded number of others.
//!
//! The first few frames are *near*: a small statement needs no others, so it touches little of the heap. The *far* ones
//! are not in a `HashMap`, because they must be let go as each message starts, and that cost 47,000 instructions. Here
//! a bucket counts only if its frame is in use and agrees, so letting go is setting one number.

use std::rc::Rc;

use crate::page::{Page, PageId, PageMut};

/// The first frames are for roots. They outlast a message.
const ROOT_FRAMES: usize = 5;
/// How many pages a cache allocates as it is made. A query cannot keep what it allocates.
pub const NEAR_PAGES: usize = ROOT_FRAMES + 4;
const UNCHANGED_PAGES: usize = 256;
const BUCKETS: usize = 2048;
const NO_PAGE: PageId = PageId::MAX;
const NO_FRAME: usize = usize::MAX;

struct Frame {
    id: PageId,
    /// Stays when the frame is let go, so that the next read need not allocate and zero one.
    page: Rc<Page>,
    /// For a near frame whose page had to be replaced, the one that it was made with. It takes that back when it can.
    home: Option<Rc<Page>>,
    /// The changed granules.
    changed: u64,
    next_changed: usize,
    /// The statement that used it last, or 0 once the clock's hand has passed it.
    used_in: u64,
    next_in_bucket: usize,
}

pub(super) struct Cache {
    near: [Frame; NEAR_PAGES],
    /// Has the [`bit_of`] each near page, and perhaps others.
    near_bits: u64,
    has_strays: bool,
    /// Their positions go on from the near ones'.
    far: Vec<Frame>,
    /// The frames from here on are not in use.
    end: usize,
    buckets: Box<[usize; BUCKETS]>,
    first_changed: usize,
    changed_pages: usize,
    clock_hand: usize,
    statement: u64,
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            near: std::array::from_fn(|_| Frame::unused()),
            near_bits: 0,
            has_strays: false,
            far: Vec::new(),
            end: ROOT_FRAMES,
            buckets: Box::new([NO_FRAME; BUCKETS]),
            first_changed: NO_FRAME,
            changed_pages: 0,
            clock_hand: NEAR_PAGES,
            statement: 1,
        }
    }
}

fn bit_of(id: PageId) -> u64 {
    1 << (id % u64::BITS)
}

impl Frame {
    fn unused() -> Self {
        Self {
            id: NO_PAGE,
            page: Rc::new(Page::ZERO),
            home: None,
            changed: 0,
            next_changed: NO_FRAME,
            used_in: 0,
            next_in_bucket: NO_FRAME,
        }
    }

    /// Returns false if a reader or a branch still holds the frame's own page.
    fn go_home(&mut self) -> bool {
        let Some(mut home) = self.home.take() else {
            return true;
        };
        let Some(page) = Rc::get_mut(&mut home) else {
            self.home = Some(home);
            return false;
        };
        if self.id != NO_PAGE {
            page.0 = self.page.0;
        }
        self.page = home;
        true
    }
}

impl Cache {
    #[inline(always)]
    fn frame(&self, position: usize) -> &Frame {
        match self.near.get(position) {
            Some(frame) => frame,
            None => &self.far[position - NEAR_PAGES],
        }
    }

    #[inline(always)]
    fn frame_mut(&mut self, position: usize) -> &mut Frame {
        match self.near.get_mut(position) {
            Some(frame) => frame,
            None => &mut self.far[position - NEAR_PAGES],
        }
    }

    #[inline]
    fn first_in_bucket(&self, id: PageId) -> usize {
        let bucket = id as usize % BUCKETS;
        let position = self.buckets[bucket];
        match self.far.get(position.wrapping_sub(NEAR_PAGES)) {
            Some(frame)
                if position < self.end
                    && frame.id as usize % BUCKETS == bucket
                    && frame.id != NO_PAGE =>
            {
                position
            }
            _ => NO_FRAME,
        }
    }

    #[inline(always)]
    pub(super) fn find(&self, id: PageId) -> Option<usize> {
        if self.near_bits & bit_of(id) != 0
            && let Some(position) = self.near.iter().position(|frame| frame.id == id)
        {
            return (id != NO_PAGE).then_some(position);
        }
        if self.end <= NEAR_PAGES {
            return None;
        }
        let mut position = self.first_in_bucket(id);
        loop {
            let frame = self.far.get(position.wrapping_sub(NEAR_PAGES))?;
            if frame.id == id {
                return Some(position);
            }
            position = frame.next_in_bucket;
        }
    }

    #[inline]
    pub(super) fn page(&mut self, position: usize) -> Rc<Page> {
        let statement = self.statement;
        let frame = self.frame_mut(position);
        frame.used_in = statement;
        frame.page.clone()
    }

    /// A reader that still holds the page keeps the old bytes.
    #[inline]
    pub(super) fn page_mut(&mut self, position: usize) -> PageMut<'_> {
        let is_first_change = self.frame(position).changed == 0;
        if is_first_change {
            self.frame_mut(position).next_changed = self.first_changed;
            self.first_changed = position;
            self.changed_pages += 1;
        }
        self.unshare(position);
        let frame = self.frame_mut(position);
        let mut page = PageMut {
            id: frame.id,
            page: Rc::make_mut(&mut frame.page),
            changed: &mut frame.changed,
        };
        if is_first_change {
            page.bytes(0..1);
        }
        page
    }

    #[inline(always)]
    fn unshare(&mut self, position: usize) {
        let page = &self.frame(position).page;
        if Rc::strong_count(page) > 1 {
            self.copy_shared(position);
        }
    }

    #[cold]
    fn copy_shared(&mut self, position: usize) {
        let copy = Page::clone(&self.frame(position).page);
        self.set_page(position, Rc::new(copy));
    }

    /// Gives the frame a page that is already on the heap.
    pub(super) fn set_page(&mut self, position: usize, page: Rc<Page>) {
        let frame = self.frame_mut(position);
        let old = std::mem::replace(&mut frame.page, page);
        if position < NEAR_PAGES {
            frame.home.get_or_insert(old);
            self.has_strays = true;
        }
    }

    /// Whether a page can be cached at no cost in heap.
    pub(super) fn has_near_room(&self) -> bool {
        self.end < NEAR_PAGES
    }

    /// A frame for a page that is not cached. It holds none until it is [`fill`](Self::fill)ed.
    pub(super) fn vacate(&mut self, is_root: bool) -> usize {
        let position = match is_root.then(|| self.oldest_root()).flatten() {
            Some(position) => position,
            None if self.end < NEAR_PAGES + UNCHANGED_PAGES + self.changed_pages => {
                self.add_frame()
            }
            None => self.evict(),
        };
        self.frame_mut(position).id = NO_PAGE;
        position
    }

    /// The root's frame that has gone unused the longest, unless the statement is using them all.
    fn oldest_root(&self) -> Option<usize> {
        let idle = (0..ROOT_FRAMES).filter(|position| {
            let frame = &self.near[*position];
            frame.changed == 0 && frame.used_in != self.statement
        });
        idle.min_by_key(|position| self.near[*position].used_in)
    }

    fn add_frame(&mut self) -> usize {
        if self.end == NEAR_PAGES + self.far.len() {
            self.far.push(Frame::unused());
        }
        self.end += 1;
        self.end - 1
    }

    pub(super) fn buffer(&mut self, position: usize) -> &mut Page {
        self.unshare(position);
        Rc::make_mut(&mut self.frame_mut(position).page)
    }

    pub(super) fn fill(&mut self, position: usize, id: PageId) {
        if position >= NEAR_PAGES {
            self.frame_mut(position).next_in_bucket = self.first_in_bucket(id);
            self.buckets[id as usize % BUCKETS] = position;
        } else {
            self.near_bits |= bit_of(id);
        }
        self.frame_mut(position).id = id;
    }

    /// Takes the first unchanged far frame that has not been used since the hand last passed it.
    fn evict(&mut self) -> usize {
        loop {
            self.clock_hand += 1;
            if self.clock_hand >= self.end {
                self.clock_hand = NEAR_PAGES;
            }
            let frame = self.frame_mut(self.clock_hand);
            if frame.changed == 0 && std::mem::take(&mut frame.used_in) == 0 {
                self.take_out_of_bucket(self.clock_hand);
                return self.clock_hand;
            }
        }
    }

    fn take_out_of_bucket(&mut self, victim: usize) {
        let id = self.frame(victim).id;
        let next = self.frame(victim).next_in_bucket;
        if id == NO_PAGE {
            return;
        }
        let mut position = self.first_in_bucket(id);
        if position == victim {
            self.buckets[id as usize % BUCKETS] = next;
        }
        while let Some(frame) = self.far.get_mut(position.wrapping_sub(NEAR_PAGES)) {
            position = frame.next_in_bucket;
            if position == victim {
                frame.next_in_bucket = next;
            }
        }
    }

    pub(super) fn changed_pages(&self) -> usize {
        self.changed_pages
    }

    /// Each changed page, with its changed granules.
    pub(super) fn changed(&self) -> impl Iterator<Item = (PageId, &Rc<Page>, u64)> {
        let mut position = self.first_changed;
        (0..self.changed_pages).map(move |_| {
            let frame = self.frame(position);
            position = frame.next_changed;
            (frame.id, &frame.page, frame.changed)
        })
    }

    /// Brings the changed pages' checksums up to date, and gives the last of their numbers.
    pub(super) fn seal(&mut self) -> PageId {
        let mut last = 0;
        let mut position = self.first_changed;
        for _ in 0..self.changed_pages {
            self.unshare(position);
            let frame = self.frame_mut(position);
            position = frame.next_changed;
            Rc::make_mut(&mut frame.page).seal(frame.id, frame.changed);
            last = last.max(frame.id);
        }
        last
    }

    /// The changes are stored, or are to be forgotten.
    pub(super) fn settle(&mut self) {
        for _ in 0..std::mem::take(&mut self.changed_pages) {
            let frame = self.frame_mut(self.first_changed);
            frame.changed = 0;
            self.first_changed = frame.next_changed;
        }
        if self.has_strays {
            self.bring_strays_home();
        }
        if self.far.len() > 2 * UNCHANGED_PAGES {
            self.far.truncate(UNCHANGED_PAGES);
            self.far.shrink_to_fit();
            self.keep_roots();
        }
    }

    #[cold]
    fn bring_strays_home(&mut self) {
        self.has_strays = false;
        for frame in &mut self.near {
            self.has_strays |= !frame.go_home();
        }
    }

    /// The roots that have been used so far may now give way to others.
    pub(super) fn start_statement(&mut self) {
        self.statement += 1;
    }

    /// Between statements.
    pub(super) fn keep_roots(&mut self) {
        self.end = ROOT_FRAMES;
        self.near_bits = 0;
        for frame in &self.near[..ROOT_FRAMES] {
            self.near_bits |= bit_of(frame.id);
        }
        for frame in &mut self.near[ROOT_FRAMES..] {
            frame.id = NO_PAGE;
        }
    }

    pub(super) fn clear(&mut self) {
        for frame in &mut self.near {
            frame.id = NO_PAGE;
            frame.used_in = 0;
        }
        self.settle();
        self.keep_roots();
    }
}
