//! The record of one commit: each page that it changes, before and after.
//!
//! ```text
//! 0..8   magic "CANNERYJ"
//! 8..16  journal version
//! 16..24 the file's size before
//! 24..32 the file's size after
//! 32..40 the file's digest before
//! 40..   for each page: its offset (8), its old bytes (4096, left out past the old size), its new bytes (4096)
//! last 8 xxh3-64 of all that comes before, in every version
//! ```

use std::collections::BTreeMap;
use std::io;

use cannery_types::{MemoryError, MemoryResult};
use xxhash_rust::xxh3::xxh3_64;

use super::disk::{Disk, Part};
use super::image::{self, Bytes, MAX_SIZE, PAGE, UNIT, ZEROS};
use crate::page::PAGE_BYTES;

const MAGIC: [u8; 8] = *b"CANNERYJ";
const VERSION: u32 = 1;

/// Pages by their offset.
pub(super) type Pages = BTreeMap<u64, Box<Bytes>>;

/// One of a commit's two states, as far as it differs from the other. A page that is added and not listed is zeros.
#[derive(Default)]
pub(super) struct State {
    pub(super) size: u64,
    pub(super) pages: Pages,
}

pub(super) struct Journal {
    pub(super) old: State,
    pub(super) new: State,
    pub(super) old_digest: u64,
}

/// How a file relates to a journal.
pub(super) enum Fit {
    /// Every byte of the commit is there.
    Finished,
    /// Every byte is as it was before the commit or after it.
    Unfinished,
    /// The commit cannot have left the file like this.
    Unrelated,
    /// The journal's file, but for a page that no commit wrote.
    Garbled,
}

impl State {
    /// Puts this state into a file whose other pages are right up to `length`, and syncs it.
    pub(super) fn store(&self, disk: &mut dyn Disk, length: u64) -> io::Result<()> {
        if length > self.size {
            disk.truncate(Part::Database, self.size)?;
        }
        // Added space is written out, and first, so that a full disk shows before anything is overwritten.
        for start in (length..self.size).step_by(UNIT as usize) {
            let mut unit = vec![0; UNIT as usize];
            for (offset, page) in self.pages.range(start..start + UNIT) {
                unit[(offset - start) as usize..][..PAGE_BYTES].copy_from_slice(&page[..]);
            }
            disk.write(Part::Database, start, &unit)?;
        }
        for (offset, page) in self.pages.range(..length) {
            disk.write(Part::Database, *offset, &page[..])?;
        }
        disk.sync(Part::Database)
    }

    fn page(&self, offset: u64) -> &Bytes {
        self.pages.get(&offset).map_or(&ZEROS, |page| page)
    }

    fn digest(&self) -> u64 {
        self.pages.iter().fold(0, |sum: u64, (offset, page)| {
            sum.wrapping_add(image::digest(*offset, page))
        })
    }
}

impl Journal {
    pub(super) fn new_digest(&self) -> u64 {
        self.old_digest
            .wrapping_sub(self.old.digest())
            .wrapping_add(self.new.digest())
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let pages = self.old.pages.len() + self.new.pages.len();
        let mut bytes = Vec::with_capacity(48 + pages * (8 + PAGE_BYTES));
        bytes.extend(MAGIC);
        for word in [
            VERSION.into(),
            self.old.size,
            self.new.size,
            self.old_digest,
        ] {
            bytes.extend(word.to_le_bytes());
        }
        for (offset, page) in &self.new.pages {
            bytes.extend(offset.to_le_bytes());
            if *offset < self.old.size {
                bytes.extend_from_slice(self.old.page(*offset));
            }
            bytes.extend_from_slice(&page[..]);
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// `None` for a journal that is not whole: its commit had not touched the file, or had finished.
    pub(super) fn decode(bytes: &[u8]) -> MemoryResult<Option<Self>> {
        let whole = bytes
            .split_last_chunk()
            .filter(|(body, sum)| xxh3_64(body) == u64::from_le_bytes(**sum));
        let Some(mut rest) = whole.and_then(|(body, _)| body.strip_prefix(&MAGIC)) else {
            return Ok(None);
        };
        match take_word(&mut rest) {
            Some(found) if found > u64::from(VERSION) => Err(MemoryError::NewerFormat {
                found: found.try_into().unwrap_or(u32::MAX),
                supported: VERSION,
            }),
            _ => Self::decode_states(rest)
                .map(Some)
                .ok_or_else(|| MemoryError::corrupt("its journal is malformed")),
        }
    }

    fn decode_states(mut rest: &[u8]) -> Option<Self> {
        let mut take_state = || {
            let size = take_word(&mut rest)?;
            (size.is_multiple_of(UNIT) && size <= MAX_SIZE).then(|| State {
                size,
                pages: Pages::new(),
            })
        };
        let (mut old, mut new) = (take_state()?, take_state()?);
        let old_digest = take_word(&mut rest)?;
        while !rest.is_empty() {
            let offset = take_word(&mut rest)
                .filter(|offset| offset.is_multiple_of(PAGE) && *offset < new.size)?;
            if offset < old.size {
                old.pages.insert(offset, Box::new(take(&mut rest)?));
            }
            new.pages.insert(offset, Box::new(take(&mut rest)?));
        }
        (old.size <= new.size).then_some(Self {
            old,
            new,
            old_digest,
        })
    }

    /// A file carries no id, being the same image as on any other memory, so it is known by all of its content.
    pub(super) fn fit(&self, disk: &mut dyn Disk, length: u64) -> io::Result<Fit> {
        if !(self.old.size..=self.new.size).contains(&length) {
            return Ok(Fit::Unrelated);
        }
        let mut digest = self.old.digest();
        let mut is_finished = length == self.new.size;
        let (mut is_unrelated, mut is_garbled) = (false, false);
        for offset in (0..length).step_by(PAGE_BYTES) {
            let page = image::read_page(disk, offset, length)?;
            let (old, new) = (self.old.page(offset), self.new.page(offset));
            if offset < self.old.size && !self.new.pages.contains_key(&offset) {
                digest = digest.wrapping_add(image::digest(offset, &page));
            } else if page != *new {
                is_finished = false;
                if page != *old && !is_blend(&page, old, new) {
                    is_unrelated = true;
                    is_garbled |= page != ZEROS && image::check_page(offset, &page).is_err();
                }
            }
        }
        Ok(if digest != self.old_digest {
            Fit::Unrelated
        } else if is_garbled {
            Fit::Garbled
        } else if is_unrelated {
            Fit::Unrelated
        } else if is_finished {
            Fit::Finished
        } else {
            Fit::Unfinished
        })
    }
}

fn is_blend(page: &Bytes, old: &Bytes, new: &Bytes) -> bool {
    (0..PAGE_BYTES).all(|at| page[at] == old[at] || page[at] == new[at])
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    let (first, after) = rest.split_first_chunk()?;
    *rest = after;
    Some(*first)
}

fn take_word(rest: &mut &[u8]) -> Option<u64> {
    take(rest).map(u64::from_le_bytes)
}
