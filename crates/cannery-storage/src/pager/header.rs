//! Page 0, and the allocation of the others.
//!
//! ```text
//! 0..8   magic "CANNERY\0"
//! 8..12  format version
//! 12..16 checksum
//! 16..20 pages in the database
//! 20..24 first free page, or 0
//! 24..28 free pages
//! 28..   spare, zero
//! ```

use cannery_types::MemoryError;

use super::{Pager, verify};
use crate::page::{FREE, LINK, PAGE_BYTES, Page, PageId, PageMut};
use crate::{Result, corrupt};

/// The first bytes of every database.
pub const MAGIC: [u8; 8] = *b"CANNERY\0";
/// A database has the first format until it holds something that needs a later one.
const FIRST_FORMAT: u32 = 1;
const NEWEST_FORMAT: u32 = 3;

const VERSION: usize = 8;
const PAGE_COUNT: usize = 16;
const FIRST_FREE: usize = 20;
const FREE_COUNT: usize = 24;

/// Memory that is all zeros counts as empty, but only this much is read to find out.
const MAX_BLANK_PAGES: u64 = 4096;

/// Checks one page of an image from outside. For page 0, returns how many pages the image has.
pub fn check_image_page(id: PageId, bytes: &[u8; PAGE_BYTES]) -> Result<Option<u32>> {
    let page = Page(*bytes);
    if id == 0 {
        check_header(&page).map(Some)
    } else {
        verify(id, &page).map(|()| None)
    }
}

fn check_header(header: &Page) -> Result<u32> {
    if header.array(0) != MAGIC {
        return Err(MemoryError::ForeignMemory.into());
    }
    // Before the checksum, which a later format may compute differently.
    match header.u32_at(VERSION) {
        found if found > NEWEST_FORMAT => Err(MemoryError::NewerFormat {
            found,
            supported: NEWEST_FORMAT,
        }
        .into()),
        _ => verify(0, header).map(|()| header.u32_at(PAGE_COUNT)),
    }
}

impl Pager {
    /// Returns whether the memory holds a database. If it is empty instead, call [`format`](Self::format).
    pub fn open(&mut self) -> Result<bool> {
        self.cache.clear();
        self.write_owed()?;
        let size = self.medium.size();
        self.capacity = size / PAGE_BYTES as u64;
        let mut header = Page::ZERO;
        if size > 0 {
            self.medium
                .read(0, &mut header.0[..size.min(PAGE_BYTES as u64) as usize])?;
        }
        if header.0 == Page::ZERO.0 && self.is_blank(size)? {
            return Ok(false);
        }
        if header.array(0) == MAGIC && self.capacity == 0
            || u64::from(check_header(&header)?) > self.capacity
        {
            return Err(corrupt("it is cut short"));
        }
        Ok(true)
    }

    fn is_blank(&mut self, size: u64) -> Result<bool> {
        let mut page = Page::ZERO;
        for id in 1..self.capacity.min(MAX_BLANK_PAGES) {
            self.medium.read(id * PAGE_BYTES as u64, &mut page.0)?;
            if page.0 != Page::ZERO.0 {
                return Ok(false);
            }
        }
        Ok(self.capacity <= MAX_BLANK_PAGES && size.is_multiple_of(PAGE_BYTES as u64))
    }

    /// Starts a database with no trees, as part of the statement. Pages are then allocated from 1 up.
    pub fn format(&mut self) {
        let mut header = self.replace(0, &Page::ZERO);
        header.put(0, &MAGIC);
        header.set_u32(VERSION, FIRST_FORMAT);
        header.set_u32(PAGE_COUNT, 1);
    }

    /// The format that a release must know to open this database.
    pub fn format_version(&mut self) -> Result<u32> {
        Ok(self.read(0)?.u32_at(VERSION))
    }

    /// Keeps out, as part of the statement, the releases that do not know this format.
    pub fn require_format(&mut self, version: u32) -> Result<()> {
        if self.format_version()? < version {
            self.write(0)?.set_u32(VERSION, version);
        }
        Ok(())
    }

    /// How many pages the database has, with the header and the free ones.
    pub fn page_count(&mut self) -> Result<u32> {
        Ok(self.read(0)?.u32_at(PAGE_COUNT))
    }

    /// How many pages are on the free list.
    pub fn free_pages(&mut self) -> Result<u32> {
        Ok(self.read(0)?.u32_at(FREE_COUNT))
    }

    pub(crate) fn first_free_page(&mut self) -> Result<PageId> {
        Ok(self.read(0)?.u32_at(FIRST_FREE))
    }

    /// A page of zeros, but for its kind.
    pub(crate) fn allocate(&mut self, kind: u8) -> Result<PageMut<'_>> {
        let id = match self.first_free_page()? {
            0 => {
                let mut header = self.write(0)?;
                let id = header.u32_at(PAGE_COUNT);
                header.set_u32(
                    PAGE_COUNT,
                    id.checked_add(1).ok_or(MemoryError::FailedToAllocatePage)?,
                );
                id
            }
            id => {
                let free = self.read(id)?;
                if free.kind() != FREE {
                    return Err(corrupt("the free list holds a page in use"));
                }
                self.set_free_list(free.link(), -1)?;
                id
            }
        };
        self.balance = self.balance.wrapping_add(1);
        let mut page = self.replace(id, &Page::ZERO);
        page.put(0, &[kind]);
        Ok(page)
    }

    /// Erases the page, and keeps it for the next allocation.
    pub(crate) fn free(&mut self, id: PageId) -> Result<()> {
        let next = self.first_free_page()?;
        let mut page = self.replace(id, &Page::ZERO);
        page.put(0, &[FREE]);
        page.set_u32(LINK, next);
        self.balance = self.balance.wrapping_sub(1);
        self.set_free_list(id, 1)
    }

    fn set_free_list(&mut self, first: PageId, added: i32) -> Result<()> {
        let mut header = self.write(0)?;
        header.set_u32(FIRST_FREE, first);
        header.set_u32(
            FREE_COUNT,
            header.u32_at(FREE_COUNT).wrapping_add_signed(added),
        );
        Ok(())
    }
}
