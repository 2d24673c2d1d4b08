//! A tree's node: a slotted page, searched and changed in place.
//!
//! ```text
//! 0      kind: leaf or branch
//! 2..4   cells
//! 4..6   where the cell area starts; it ends with the page
//! 6..8   bytes of the cell area that no cell uses
//! 8..12  a branch's first child
//! 12..16 checksum
//! 16..24 entries in the tree (root only)
//! 24..28 pages in the tree, overflow included (root only)
//! 28..   each cell's offset, in key order
//!
//! cell:  key length (2), value length (2), key, value
//! ```
//!
//! A branch cell's value is the child that holds its key and greater ones. If the top bit of a leaf cell's value
//! length is set, the value ends with the whole value's length (4) and its first overflow page (4).

use std::cmp::Ordering;

use crate::page::{BRANCH, LEAF, LINK, PAGE_BYTES, Page, PageId, PageMut};
use crate::{Result, corrupt};

const COUNT: usize = 2;
const CELL_AREA: usize = 4;
const UNUSED: usize = 6;
const TREE_ENTRIES: usize = 16;
const TREE_PAGES: usize = 24;
const SLOTS: usize = 28;

pub(super) const SLOT_BYTES: usize = 2;
pub(super) const CELL_HEADER_BYTES: usize = 4;
pub(super) const SPILL_BYTES: usize = 8;
const SPILLED: usize = 0x8000;

/// Room for slots and cells.
pub(super) const CAPACITY: usize = PAGE_BYTES - SLOTS;
/// Two cells always fit in a node, so a split always succeeds.
pub(super) const MAX_CELL_BYTES: usize = CAPACITY / 2 - SLOT_BYTES;
/// The longest key that a tree takes.
pub const MAX_KEY_BYTES: usize = MAX_CELL_BYTES - CELL_HEADER_BYTES - SPILL_BYTES;

#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a [u8],
    pub(crate) spilled: bool,
}

impl Cell<'_> {
    pub(crate) fn size(&self) -> usize {
        CELL_HEADER_BYTES + self.key.len() + self.value.len()
    }
}

/// Byte order, eight at a time: Wasm's `memcmp` goes one by one.
#[inline]
pub fn compare_keys(mut a: &[u8], mut b: &[u8]) -> Ordering {
    while let (Some((x, a_rest)), Some((y, b_rest))) =
        (a.split_first_chunk(), b.split_first_chunk())
    {
        let (x, y) = (u64::from_le_bytes(*x), u64::from_le_bytes(*y));
        if x != y {
            let shift = (x ^ y).trailing_zeros() & !7;
            return ((x >> shift) as u8).cmp(&((y >> shift) as u8));
        }
        (a, b) = (a_rest, b_rest);
    }
    match a.iter().zip(b).find(|(x, y)| x != y) {
        Some((x, y)) => x.cmp(y),
        None => a.len().cmp(&b.len()),
    }
}

/// Whether `key` starts with `prefix`.
#[inline]
pub fn has_prefix(key: &[u8], prefix: &[u8]) -> bool {
    key.get(..prefix.len())
        .is_some_and(|start| compare_keys(start, prefix).is_eq())
}

/// A key's first eight bytes, and zeros past its end.
#[inline]
fn first_word(key: &[u8]) -> u64 {
    match key.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => key
            .iter()
            .rev()
            .fold(0, |word, byte| word << 8 | u64::from(*byte)),
    }
}

impl Page {
    #[inline(always)]
    pub(crate) fn is_leaf(&self) -> bool {
        self.kind() == LEAF
    }

    #[inline(always)]
    pub(crate) fn count(&self) -> usize {
        self.u16_at(COUNT)
    }

    /// Checks what the other methods rely on not to panic. Each cell is checked when it is read.
    #[inline]
    pub(crate) fn check_node(&self) -> Result<()> {
        let area = self.u16_at(CELL_AREA);
        let fits =
            SLOTS + self.count() * SLOT_BYTES <= area && area + self.u16_at(UNUSED) <= PAGE_BYTES;
        if fits && matches!(self.kind(), LEAF | BRANCH) {
            Ok(())
        } else {
            Err(corrupt("a tree holds a page that is no node"))
        }
    }

    #[inline(always)]
    fn cell_offset(&self, index: usize) -> usize {
        // A node's slots are inside its page, so the remainder only spares a test.
        self.u16_at((SLOTS + index * SLOT_BYTES) % PAGE_BYTES)
    }

    #[inline(always)]
    pub(crate) fn cell(&self, index: usize) -> Result<Cell<'_>> {
        let offset = self.cell_offset(index);
        let lengths = self.u32_at(offset) as usize;
        let (key_length, value_length) = (lengths & 0xffff, lengths >> 16 & !SPILLED);
        let start = offset + CELL_HEADER_BYTES;
        let Some(body) = self.0.get(start..start + key_length + value_length) else {
            return Err(corrupt("a cell runs past its page"));
        };
        let (key, value) = body.split_at(key_length);
        Ok(Cell {
            key,
            value,
            spilled: lengths >> 16 & SPILLED != 0,
        })
    }

    pub(crate) fn cells(&self) -> Result<Vec<Cell<'_>>> {
        (0..self.count()).map(|index| self.cell(index)).collect()
    }

    /// The first cell whose key is not less than `key`, and whether it is equal.
    pub(crate) fn search(&self, key: &[u8]) -> Result<(usize, bool)> {
        let start = first_word(key);
        let start_bits = 8 * key.len().min(8) as u32;
        let (mut low, mut high) = (0, self.count());
        while low < high {
            let middle = (low + high) / 2;
            let offset = self.cell_offset(middle);
            // Most probes are settled by the first eight bytes, taken at once.
            if offset <= PAGE_BYTES - CELL_HEADER_BYTES - 8 {
                let probe = u64::from_le_bytes(self.array(offset + CELL_HEADER_BYTES));
                let shift = (probe ^ start).trailing_zeros() & !7;
                if shift < start_bits && shift < 8 * self.u16_at(offset) as u32 {
                    // The bytes below the one that differs are equal, and those above it are shifted out.
                    if probe << (56 ^ shift) < start << (56 ^ shift) {
                        low = middle + 1
                    } else {
                        high = middle
                    }
                    continue;
                }
            }
            match self
                .compare_cell(offset, key)
                .ok_or_else(|| corrupt("a cell runs past its page"))?
            {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Ok((middle, true)),
            }
        }
        Ok((low, false))
    }

    #[inline(always)]
    fn compare_cell(&self, offset: usize, key: &[u8]) -> Option<Ordering> {
        let start = offset + CELL_HEADER_BYTES;
        Some(compare_keys(
            self.0.get(start..start + self.u16_at(offset))?,
            key,
        ))
    }

    /// [`search`](Self::search), for a key that is likely to come after all the others.
    #[inline]
    pub(super) fn search_from_end(&self, key: &[u8]) -> Result<(usize, bool)> {
        let last = self
            .count()
            .checked_sub(1)
            .and_then(|last| self.compare_cell(self.cell_offset(last), key));
        if last == Some(Ordering::Less) {
            Ok((self.count(), false))
        } else {
            self.search(key)
        }
    }

    /// Which of a branch's `count() + 1` children holds `key`.
    #[inline]
    pub(crate) fn child_index(&self, key: &[u8]) -> Result<usize> {
        self.search(key)
            .map(|(index, found)| index + usize::from(found))
    }

    pub(crate) fn child(&self, index: usize) -> Result<PageId> {
        let Some(cell) = index.checked_sub(1) else {
            return Ok(self.link());
        };
        let child = self
            .cell(cell)?
            .value
            .try_into()
            .map_err(|_| corrupt("a branch cell names no child"))?;
        Ok(PageId::from_le_bytes(child))
    }

    /// The bytes that slots and cells take.
    pub(crate) fn used(&self) -> usize {
        self.count() * SLOT_BYTES + PAGE_BYTES - self.u16_at(CELL_AREA) - self.u16_at(UNUSED)
    }

    /// The entries and pages of the tree whose root this is.
    pub(crate) fn totals(&self) -> (u64, u32) {
        (
            u64::from_le_bytes(self.array(TREE_ENTRIES)),
            self.u32_at(TREE_PAGES),
        )
    }
}

impl PageMut<'_> {
    pub(super) fn set_totals(&mut self, (entries, pages): (u64, u32)) {
        self.put(TREE_ENTRIES, &entries.to_le_bytes());
        self.set_u32(TREE_PAGES, pages);
    }

    /// Makes this a node of exactly these cells. A root keeps its totals.
    pub(super) fn fill(&mut self, kind: u8, first_child: PageId, cells: &[Cell<'_>]) -> Result<()> {
        let totals = self.totals();
        self.overwrite(&Page::ZERO);
        self.put(0, &[kind]);
        self.set_u32(LINK, first_child);
        self.set_totals(totals);
        let mut area = PAGE_BYTES;
        for (index, cell) in cells.iter().enumerate() {
            let slot = SLOTS + index * SLOT_BYTES;
            area = area
                .checked_sub(cell.size())
                .filter(|area| *area >= slot + SLOT_BYTES)
                .ok_or_else(|| corrupt("a node's cells overlap"))?;
            self.page.0[slot..slot + SLOT_BYTES].copy_from_slice(&(area as u16).to_le_bytes());
            write_cell(&mut self.page.0[area..area + cell.size()], cell);
        }
        self.set_u16(COUNT, cells.len());
        self.set_u16(CELL_AREA, area);
        Ok(())
    }

    /// Returns false, and changes nothing, if the cell does not fit.
    pub(super) fn insert(&mut self, index: usize, cell: &Cell<'_>) -> Result<bool> {
        let (count, size) = (self.count(), cell.size());
        let (slot, slots_end) = (
            SLOTS + index.min(count) * SLOT_BYTES,
            SLOTS + (count + 1) * SLOT_BYTES,
        );
        if self.used() + SLOT_BYTES + size > CAPACITY {
            return Ok(false);
        }
        if self.u16_at(CELL_AREA) < slots_end + size {
            self.compact()?;
        }
        let offset = self
            .u16_at(CELL_AREA)
            .checked_sub(size)
            .filter(|offset| *offset >= slots_end);
        let offset = offset.ok_or_else(|| corrupt("a node's cells overlap"))?;
        write_cell(self.bytes(offset..offset + size), cell);
        let slots = self.bytes(slot..slots_end);
        slots.copy_within(..slots.len() - SLOT_BYTES, SLOT_BYTES);
        slots[..SLOT_BYTES].copy_from_slice(&(offset as u16).to_le_bytes());
        self.set_u32(COUNT, (count as u32 + 1) | (offset as u32) << 16);
        Ok(true)
    }

    #[inline(never)]
    fn compact(&mut self) -> Result<()> {
        let old = self.page.clone();
        self.fill(old.kind(), old.link(), &old.cells()?)
    }

    /// Where a cell is and how long, once that is found to be inside the cell area.
    fn extent(&self, index: usize) -> Result<(usize, usize)> {
        let (offset, size, area) = (
            self.cell_offset(index),
            self.cell(index)?.size(),
            self.u16_at(CELL_AREA),
        );
        let is_sound = index < self.count()
            && offset >= area
            && area + self.u16_at(UNUSED) + size <= PAGE_BYTES;
        if is_sound {
            Ok((offset, size))
        } else {
            Err(corrupt("a node's cells overlap"))
        }
    }

    /// Returns false, and changes nothing, unless the new cell is exactly as long as the old.
    pub(super) fn replace_in_place(&mut self, index: usize, cell: &Cell<'_>) -> Result<bool> {
        let (offset, size) = self.extent(index)?;
        if size == cell.size() {
            write_cell(self.bytes(offset..offset + size), cell);
        }
        Ok(size == cell.size())
    }

    /// Erases a cell.
    pub(super) fn remove(&mut self, index: usize) -> Result<()> {
        let ((offset, size), count) = (self.extent(index)?, self.count());
        self.bytes(offset..offset + size).fill(0);
        let slots = self.bytes(SLOTS + index * SLOT_BYTES..SLOTS + count * SLOT_BYTES);
        slots.copy_within(SLOT_BYTES.., 0);
        self.set_u16(SLOTS + (count - 1) * SLOT_BYTES, 0);
        self.set_u16(COUNT, count - 1);
        let field = if offset == self.u16_at(CELL_AREA) {
            CELL_AREA
        } else {
            UNUSED
        };
        self.set_u16(field, self.u16_at(field) + size);
        Ok(())
    }

    /// Drops a branch's child and the key that parts it from a neighbour. Returns false if it was the only one.
    pub(super) fn remove_child(&mut self, index: usize) -> Result<bool> {
        if self.count() == 0 {
            return Ok(false);
        }
        if index == 0 {
            self.set_u32(LINK, self.child(1)?);
        }
        self.remove(index.saturating_sub(1)).map(|()| true)
    }
}

#[inline]
fn write_cell(target: &mut [u8], cell: &Cell<'_>) {
    let lengths =
        cell.key.len() | (cell.value.len() | if cell.spilled { SPILLED } else { 0 }) << 16;
    let (header, body) = target.split_at_mut(CELL_HEADER_BYTES);
    let (key, value) = body.split_at_mut(cell.key.len());
    header.copy_from_slice(&(lengths as u32).to_le_bytes());
    key.copy_from_slice(cell.key);
    value.copy_from_slice(cell.value);
}
