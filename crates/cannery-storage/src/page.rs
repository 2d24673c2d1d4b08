//! A page's bytes, and what every kind of page shares.
//!
//! ```text
//! 0      kind (the header page has its magic number here instead)
//! 8..12  link: a node's first child, or the next overflow or free page
//! 12..16 checksum
//! ```
//!
//! A page is 64 granules of 64 bytes. The checksum is the sum of the granules' hashes, so a write updates it from the
//! granules that it changed, and only those go back to memory.

use std::ops::Range;

/// The size of the pager's pages, whatever a provider's are.
pub const PAGE_BYTES: usize = 4096;
pub(crate) const GRANULE_BYTES: usize = 64;

/// A page's number. Page 0 is the header.
pub type PageId = u32;

pub(crate) const LEAF: u8 = 1;
pub(crate) const BRANCH: u8 = 2;
pub(crate) const OVERFLOW: u8 = 3;
pub(crate) const FREE: u8 = 4;

pub(crate) const LINK: usize = 8;
const CHECKSUM: usize = 12;

#[derive(Clone)]
pub(crate) struct Page(pub(crate) [u8; PAGE_BYTES]);

impl Page {
    pub(crate) const ZERO: Self = Self([0; PAGE_BYTES]);

    #[inline(always)]
    pub(crate) fn kind(&self) -> u8 {
        self.0[0]
    }

    /// Zeros past the page's end, so that a damaged offset cannot panic.
    #[inline(always)]
    pub(crate) fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        if at > PAGE_BYTES - N {
            return [0; N];
        }
        self.0[at..].first_chunk().copied().unwrap_or([0; N])
    }

    #[inline(always)]
    pub(crate) fn u16_at(&self, at: usize) -> usize {
        u16::from_le_bytes(self.array(at)).into()
    }

    #[inline(always)]
    pub(crate) fn u32_at(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.array(at))
    }

    pub(crate) fn link(&self) -> PageId {
        self.u32_at(LINK)
    }

    pub(crate) fn checksum_holds(&self, id: PageId) -> bool {
        self.hash_granules(id, u64::MAX) == self.u32_at(CHECKSUM)
    }

    /// The hash covers the page's number, so a page in the wrong place fails too.
    fn hash_granules(&self, id: PageId, mut granules: u64) -> u32 {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut sum = 0_u32;
        while granules != 0 {
            let granule = granules.trailing_zeros() as usize % 64;
            granules &= granules - 1;
            let words = self.0.as_chunks::<GRANULE_BYTES>().0[granule]
                .as_chunks::<8>()
                .0;
            let mut hash = u64::from(id) << 7 | (granule as u64) << 1 | 1;
            for (index, word) in words.iter().enumerate() {
                let word = u64::from_le_bytes(*word);
                let word = if index == CHECKSUM / 8 && granule == 0 {
                    word & 0xffff_ffff
                } else {
                    word
                };
                hash = (hash.rotate_left(29) ^ word).wrapping_mul(ODD);
            }
            sum = sum.wrapping_add(((hash ^ hash >> 32).wrapping_mul(ODD) >> 32) as u32);
        }
        sum
    }

    /// Adds the changed granules back into the checksum that [`PageMut`] took them out of.
    pub(crate) fn seal(&mut self, id: PageId, changed: u64) {
        self.set_checksum(
            self.u32_at(CHECKSUM)
                .wrapping_add(self.hash_granules(id, changed)),
        );
    }

    fn set_checksum(&mut self, sum: u32) {
        self.0[CHECKSUM..CHECKSUM + 4].copy_from_slice(&sum.to_le_bytes());
    }
}

/// A page being changed. It records which granules are.
pub(crate) struct PageMut<'a> {
    pub(crate) id: PageId,
    pub(crate) page: &'a mut Page,
    pub(crate) changed: &'a mut u64,
}

impl std::ops::Deref for PageMut<'_> {
    type Target = Page;

    fn deref(&self) -> &Page {
        self.page
    }
}

impl PageMut<'_> {
    /// The bytes in `range`, to write to. The range is inside the page.
    #[inline]
    pub(crate) fn bytes(&mut self, range: Range<usize>) -> &mut [u8] {
        if range.start < range.end {
            let (first, last) = (range.start / GRANULE_BYTES, (range.end - 1) / GRANULE_BYTES);
            // The first granule holds the checksum, so it changes with any other.
            let fresh = (u64::MAX << first & u64::MAX >> (63 - last) | 1) & !*self.changed;
            if fresh != 0 {
                self.unseal(fresh);
            }
        }
        &mut self.page.0[range]
    }

    #[inline(never)]
    fn unseal(&mut self, granules: u64) {
        let sum = self
            .u32_at(CHECKSUM)
            .wrapping_sub(self.hash_granules(self.id, granules));
        self.page.set_checksum(sum);
        *self.changed |= granules;
    }

    #[inline]
    pub(crate) fn put(&mut self, at: usize, bytes: &[u8]) {
        self.bytes(at..at + bytes.len()).copy_from_slice(bytes);
    }

    #[inline]
    pub(crate) fn set_u16(&mut self, at: usize, value: usize) {
        self.put(at, &(value as u16).to_le_bytes());
    }

    #[inline]
    pub(crate) fn set_u32(&mut self, at: usize, value: u32) {
        self.put(at, &value.to_le_bytes());
    }

    /// Replaces the whole page.
    pub(crate) fn overwrite(&mut self, content: &Page) {
        self.page.0 = content.0;
        self.page.set_checksum(0);
        *self.changed = u64::MAX;
    }
}
