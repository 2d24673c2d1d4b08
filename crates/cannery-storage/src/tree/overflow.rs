//! Values too long for a cell. The start stays in the leaf, and the rest goes to a chain of pages.
//!
//! ```text
//! 0      kind
//! 8..12  next page, or 0
//! 12..16 checksum
//! 16..   data
//! ```

use std::rc::Rc;

use super::node::{CELL_HEADER_BYTES, Cell, MAX_CELL_BYTES, SPILL_BYTES};
use crate::page::{LINK, OVERFLOW, PAGE_BYTES, Page, PageId};
use crate::{Pager, Result, corrupt};

const DATA: usize = 16;
const DATA_BYTES: usize = PAGE_BYTES - DATA;
/// At least this much stays in the leaf, so that a filter on a row's short columns follows no chain.
const MIN_LOCAL_BYTES: usize = 128;
const MAX_VALUE_BYTES: usize = 16 << 20;

/// A key and its value, borrowed from a leaf.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// The whole key: only values overflow.
    pub key: &'a [u8],
    /// The value, or its start if [`is_whole`](Self::is_whole) is false.
    pub local: &'a [u8],
    /// The whole value's length and its first overflow page.
    spill: Option<&'a [u8; SPILL_BYTES]>,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub(crate) fn of(cell: Cell<'a>) -> Result<Self> {
        if !cell.spilled {
            return Ok(Self {
                key: cell.key,
                local: cell.value,
                spill: None,
            });
        }
        let (local, spill) = cell
            .value
            .split_last_chunk()
            .ok_or_else(|| corrupt("a cell names no overflow page"))?;
        Ok(Self {
            key: cell.key,
            local,
            spill: Some(spill),
        })
    }

    /// Whether the value has no overflow pages.
    #[inline(always)]
    pub fn is_whole(&self) -> bool {
        self.spill.is_none()
    }

    pub(crate) fn chain(&self) -> Result<Chain> {
        let spill = self
            .spill
            .map_or(self.local.len() as u64, |spill| u64::from_le_bytes(*spill));
        let (length, next) = (spill as u32 as usize, (spill >> 32) as PageId);
        let remaining = length
            .checked_sub(self.local.len())
            .filter(|_| length <= MAX_VALUE_BYTES);
        Ok(Chain {
            next,
            remaining: remaining.ok_or_else(|| corrupt("a value has an impossible length"))?,
            buffer: None,
        })
    }

    /// Puts the value in `out`: all of it, or its start once `is_enough` says so.
    pub fn read_into(
        &self,
        pager: &mut Pager,
        out: &mut Vec<u8>,
        is_enough: &dyn Fn(&[u8]) -> bool,
    ) -> Result<()> {
        let mut chain = self.chain()?;
        out.clear();
        out.reserve(self.local.len() + chain.remaining);
        out.extend_from_slice(self.local);
        while !is_enough(out)
            && let Some((_, _, data)) = chain.step(pager)?
        {
            out.extend_from_slice(data);
        }
        Ok(())
    }

    /// A copy of the whole value.
    pub fn value(&self, pager: &mut Pager) -> Result<Vec<u8>> {
        let mut value = Vec::new();
        self.read_into(pager, &mut value, &|_| false)
            .map(|()| value)
    }
}

/// Walks a value's overflow pages.
pub(crate) struct Chain {
    next: PageId,
    remaining: usize,
    buffer: Option<Rc<Page>>,
}

impl Chain {
    pub(crate) fn step(&mut self, pager: &mut Pager) -> Result<Option<(PageId, &Page, &[u8])>> {
        if self.remaining == 0 {
            return Ok(None);
        }
        let (id, page) = (
            self.next,
            self.buffer.get_or_insert_with(|| Rc::new(Page::ZERO)),
        );
        pager.read_once(id, page)?;
        let length = self.remaining.min(DATA_BYTES);
        (self.next, self.remaining) = (page.link(), self.remaining - length);
        if page.kind() != OVERFLOW || (self.next == 0) != (self.remaining == 0) {
            return Err(corrupt("an overflow chain is broken"));
        }
        Ok(Some((id, page, &page.0[DATA..DATA + length])))
    }

    pub(super) fn free(mut self, pager: &mut Pager) -> Result<()> {
        while let Some((id, ..)) = self.step(pager)? {
            pager.free(id)?;
        }
        Ok(())
    }
}

/// Stores the end of a value that is too long for its cell, and returns what goes in the cell.
pub(super) fn spill(pager: &mut Pager, key_length: usize, value: &[u8]) -> Result<Vec<u8>> {
    if value.len() > MAX_VALUE_BYTES {
        let (page_size, requested) = (MAX_VALUE_BYTES as u64, value.len() as u64);
        return Err(cannery_types::MemoryError::DataTooLarge {
            page_size,
            requested,
        }
        .into());
    }
    let room = MAX_CELL_BYTES - CELL_HEADER_BYTES - SPILL_BYTES - key_length;
    // What would only part-fill a last page stays in the leaf if it fits.
    let odd = value.len() % DATA_BYTES;
    let local = if odd <= room {
        odd.max(MIN_LOCAL_BYTES)
    } else {
        MIN_LOCAL_BYTES
    };
    let (local, rest) = value.split_at(local.min(room));
    let mut next = 0;
    for data in rest.chunks(DATA_BYTES).rev() {
        let mut page = pager.allocate(OVERFLOW)?;
        page.set_u32(LINK, next);
        page.put(DATA, data);
        next = page.id;
    }
    Ok([
        local,
        &(value.len() as u32).to_le_bytes(),
        &next.to_le_bytes(),
    ]
    .concat())
}
