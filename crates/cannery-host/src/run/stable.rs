//! Stable memory: sparse 4 KiB pages with an undo log, so that a message costs what it touches.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::Regions;

pub(crate) const WASM_PAGE: u64 = 1 << 16;
const PAGE: usize = 4096;

type Page = Box<[u8; PAGE]>;

#[derive(Default)]
pub(crate) struct Stable {
    /// By page number. A missing page is all zeros.
    pages: HashMap<u64, Page>,
    size: u64,
    committed_size: u64,
    /// What each page written since the last commit held before.
    undo: HashMap<u64, Option<Page>>,
    /// The pages that this execution has touched, and whether it wrote them.
    touched: HashMap<u64, bool>,
    /// The regions that this execution has written or read again. The IC maps those, and copies from the others.
    mapped: BTreeSet<u64>,
    /// The pages committed since they were last asked for.
    changed: BTreeSet<u64>,
}

/// What one execution replaced.
pub(crate) struct StableUndo {
    pages: HashMap<u64, Option<Page>>,
    size: u64,
}

impl Stable {
    /// A memory that starts with `bytes`, rounded up to whole Wasm pages.
    pub fn with_content(bytes: &[u8]) -> Self {
        let size = (bytes.len() as u64).next_multiple_of(WASM_PAGE);
        let mut stable = Self {
            size,
            ..Self::default()
        };
        stable.write(0, bytes);
        stable.commit();
        stable.touched = HashMap::new();
        stable.mapped.clear();
        stable.changed.clear();
        stable
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Returns the earlier number of Wasm pages, or nothing if the size would pass `limit`.
    pub fn grow(&mut self, pages: u64, limit: u64) -> Option<u64> {
        let size = pages.checked_mul(WASM_PAGE)?.checked_add(self.size)?;
        (pages == 0 || size <= limit).then(|| std::mem::replace(&mut self.size, size) / WASM_PAGE)
    }

    pub fn contains(&self, offset: u64, length: u64) -> bool {
        offset
            .checked_add(length)
            .is_some_and(|end| end <= self.size)
    }

    /// Reads without counting towards the execution's cost.
    pub fn peek(&self, offset: u64, buffer: &mut [u8]) {
        for (number, in_page, in_buffer) in pieces(offset, buffer.len()) {
            match self.pages.get(&number) {
                Some(page) => buffer[in_buffer].copy_from_slice(&page[in_page]),
                None => buffer[in_buffer].fill(0),
            }
        }
    }

    pub fn read(&mut self, offset: u64, buffer: &mut [u8]) {
        let is_again =
            pieces(offset, buffer.len()).any(|(number, ..)| self.touched.contains_key(&number));
        for (number, ..) in pieces(offset, buffer.len()) {
            self.touched.entry(number).or_insert(false);
            if is_again {
                self.mapped.insert(region_of(number));
            }
        }
        self.peek(offset, buffer);
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        for (number, in_page, in_bytes) in pieces(offset, bytes.len()) {
            self.touched.insert(number, true);
            self.mapped.insert(region_of(number));
            self.undo
                .entry(number)
                .or_insert_with(|| self.pages.get(&number).cloned());
            let page = self
                .pages
                .entry(number)
                .or_insert_with(|| Box::new([0; PAGE]));
            page[in_page].copy_from_slice(&bytes[in_bytes]);
        }
    }

    pub fn touched_bytes(&self) -> u64 {
        (self.touched.len() * PAGE) as u64
    }

    /// Ends an execution's count of touched memory.
    pub fn take_regions(&mut self) -> Regions {
        let mut regions = HashMap::<u64, bool>::new();
        for (number, written) in std::mem::take(&mut self.touched) {
            *regions.entry(region_of(number)).or_default() |= written;
        }
        let written = regions.values().filter(|&&written| written).count();
        Regions {
            touched: regions.len() as u64,
            written: written as u64,
        }
    }

    /// Ends an execution's count of the regions that it pays for.
    pub fn take_mapped_regions(&mut self) -> u64 {
        std::mem::take(&mut self.mapped).len() as u64
    }

    pub fn commit(&mut self) {
        self.changed
            .extend(std::mem::take(&mut self.undo).into_keys());
        self.committed_size = self.size;
    }

    /// What the changes since the last commit replaced.
    pub fn undo(&self) -> StableUndo {
        StableUndo {
            pages: self.undo.clone(),
            size: self.committed_size,
        }
    }

    /// Goes back to an earlier state, until the next roll back.
    pub fn rewind(&mut self, undo: &StableUndo) {
        for (&number, earlier) in &undo.pages {
            let current = match earlier {
                Some(page) => self.pages.insert(number, page.clone()),
                None => self.pages.remove(&number),
            };
            self.undo.entry(number).or_insert(current);
        }
        self.size = undo.size;
    }

    pub fn roll_back(&mut self) {
        for (number, earlier) in std::mem::take(&mut self.undo) {
            match earlier {
                Some(page) => self.pages.insert(number, page),
                None => self.pages.remove(&number),
            };
        }
        self.size = self.committed_size;
    }

    /// The offset and content of each page that changed since the last call.
    pub fn take_changes(&mut self) -> Vec<(u64, Vec<u8>)> {
        let content = |number| {
            self.pages
                .get(&number)
                .map_or_else(|| vec![0; PAGE], |page| page.to_vec())
        };
        let numbers = std::mem::take(&mut self.changed).into_iter();
        numbers
            .map(|number| (number * PAGE as u64, content(number)))
            .collect()
    }
}

fn region_of(page: u64) -> u64 {
    page * PAGE as u64 / WASM_PAGE
}

/// Splits a range at page borders, into page numbers with the part of the page and of the range.
fn pieces(offset: u64, length: usize) -> impl Iterator<Item = (u64, Range<usize>, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let position = offset + done as u64;
        let start = (position % PAGE as u64) as usize;
        let size = (PAGE - start).min(length - done);
        done += size;
        (size > 0).then(|| {
            (
                position / PAGE as u64,
                start..start + size,
                done - size..done,
            )
        })
    })
}
