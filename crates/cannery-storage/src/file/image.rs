//! The database file as whole pages: reading them, their digest, and the checks made at open.

use std::io;

use cannery_types::{MemoryError, MemoryResult};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::disk::Disk;
use crate::page::{PAGE_BYTES, PageId};
use crate::pager::{MAGIC, check_image_page};

pub(super) type Bytes = [u8; PAGE_BYTES];

pub(super) const ZEROS: Bytes = [0; PAGE_BYTES];
pub(super) const PAGE: u64 = PAGE_BYTES as u64;
/// A file's size is a multiple of this, as stable memory's is.
pub(super) const UNIT: u64 = 65_536;
pub(super) const MAX_SIZE: u64 = PAGE << PageId::BITS;

/// A file's digest is the wrapping sum of these, so a commit updates it from the pages that it changes.
pub(super) fn digest(offset: u64, page: &Bytes) -> u64 {
    if *page == ZEROS {
        0
    } else {
        xxh3_64_with_seed(page, offset)
    }
}

/// The page at `offset` of a file of `length` bytes, with zeros for what lies past its end.
pub(super) fn read_page(disk: &mut dyn Disk, offset: u64, length: u64) -> io::Result<Bytes> {
    let mut page = ZEROS;
    let present = length.saturating_sub(offset).min(PAGE) as usize;
    if present > 0 {
        disk.read(offset, &mut page[..present])?;
    }
    Ok(page)
}

pub(super) fn check_page(offset: u64, page: &Bytes) -> MemoryResult<Option<u32>> {
    check_image_page((offset / PAGE) as PageId, page).map_err(|error| *error)
}

/// Returns how many of the file's bytes are a database's pages. Whole units of anything else pass, as a provider may
/// be used without a database; one that is opened on them refuses them itself.
pub(super) fn check_header(header: &Bytes, size: u64) -> MemoryResult<u64> {
    let is_whole = size.is_multiple_of(UNIT) && size <= MAX_SIZE;
    let cut_short = || MemoryError::corrupt("it is cut short");
    let magic = &MAGIC[..size.min(MAGIC.len() as u64) as usize];
    if size == 0 || !header.starts_with(magic) {
        return is_whole.then_some(0).ok_or(MemoryError::ForeignMemory);
    }
    if size < PAGE {
        return Err(cut_short());
    }
    let used = u64::from(check_page(0, header)?.unwrap_or(0)) * PAGE;
    if used > size {
        Err(cut_short())
    } else if is_whole {
        Ok(used)
    } else {
        Err(MemoryError::corrupt(
            "it is cut short or added to: its size is not a multiple of 64 KiB",
        ))
    }
}
