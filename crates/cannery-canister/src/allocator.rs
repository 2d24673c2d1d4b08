//! A front for the system allocator that keeps what a small call touches in one 64 KiB region of memory.
//!
//! The replica's source charges 160,000 cycles for each region that an update writes to, which is more than all of a
//! small call's instructions. It needs `unsafe` because every allocator does.
//!
//! ```text
//! the arena, which starts a region:  its lists | the first pages | the reserve | blocks carved as they are needed
//! ```
//!
//! The reserve serves only the generated endpoints, so that what lives long does not use it up. A large call spills
//! into the carved blocks and then to the system allocator, and the next small one is back in the reserve.
#![allow(unsafe_code)]
#![cfg_attr(
    not(target_family = "wasm"),
    allow(dead_code, reason = "only a canister installs it")
)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::RangeInclusive;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use cannery_storage::{NEAR_PAGES, PAGE_BYTES};

const REGION_BYTES: usize = 64 << 10;
/// A block keeps its size for good, so the arena is what bounds the memory that can lie unused.
const ARENA_BYTES: usize = 4 * REGION_BYTES;

/// Block sizes double from this on, and their addresses are multiples of it.
const SMALLEST_BLOCK: usize = 16;
/// How many blocks of each size the reserve has.
const RESERVED_BLOCKS: [usize; 8] = [56, 32, 16, 12, 8, 4, 1, 0];
const SIZES: usize = RESERVED_BLOCKS.len();

/// A page with its reference counts.
const PAGE_BLOCK: RangeInclusive<usize> = PAGE_BYTES + 1..=PAGE_BYTES + SMALLEST_BLOCK;

const PAGES_START: usize = size_of::<Arena>().next_multiple_of(SMALLEST_BLOCK);
const RESERVE_START: usize = PAGES_START + NEAR_PAGES * *PAGE_BLOCK.end();
const RESERVE_END: usize = {
    let mut end = RESERVE_START;
    let mut class = 0;
    while class < SIZES {
        end += RESERVED_BLOCKS[class] * bytes_of(class);
        class += 1;
    }
    end
};
const _: () = assert!(RESERVE_END < REGION_BYTES);

/// Written once, so that the statics' region is only read after that.
static ARENA: AtomicPtr<Arena> = AtomicPtr::new(ptr::null_mut());

/// The global allocator that `#[derive(DbmsCanister)]` installs.
pub struct SmallBlocks;

/// The block freed last. A free block starts with the address of the one freed before it.
#[derive(Default)]
struct FreeList(Cell<*mut u8>);

impl FreeList {
    #[inline(always)]
    fn pop(&self) -> Option<*mut u8> {
        let block = self.0.get();
        if block.is_null() {
            return None;
        }
        // SAFETY: `push` put an address there, and nobody has had the block since.
        self.0.set(unsafe { block.cast::<*mut u8>().read() });
        Some(block)
    }

    /// The block must be the arena's, and in nobody's use.
    #[inline(always)]
    unsafe fn push(&self, block: *mut u8) {
        unsafe { block.cast::<*mut u8>().write(self.0.replace(block)) }
    }
}

#[derive(Default)]
struct Arena {
    start: *mut u8,
    is_reserve_open: Cell<bool>,
    carved_end: Cell<usize>,
    pages: FreeList,
    reserved: [FreeList; SIZES],
    carved: [FreeList; SIZES],
}

/// For a size that no class holds, it is [`SIZES`] or more.
#[inline(always)]
fn class_of(size: usize) -> usize {
    let steps = size.wrapping_sub(1) / SMALLEST_BLOCK;
    (usize::BITS - steps.leading_zeros()) as usize
}

const fn bytes_of(class: usize) -> usize {
    SMALLEST_BLOCK << class
}

impl Arena {
    /// It is never freed.
    #[cold]
    fn create() -> Option<&'static Self> {
        let layout = Layout::from_size_align(ARENA_BYTES, REGION_BYTES).ok()?;
        // SAFETY: the layout is not empty. The lists and the blocks lie inside it, and none overlap.
        unsafe {
            let start = System.alloc(layout);
            let place = ptr::NonNull::new(start)?.cast::<Self>();
            place.write(Self {
                start,
                carved_end: Cell::new(RESERVE_END),
                ..Self::default()
            });
            let arena = place.as_ref();
            let mut block = start.add(PAGES_START);
            let mut fill = |list: &FreeList, count: usize, bytes: usize| {
                for _ in 0..count {
                    list.push(block);
                    block = block.add(bytes);
                }
            };
            fill(&arena.pages, NEAR_PAGES, *PAGE_BLOCK.end());
            for (class, count) in RESERVED_BLOCKS.into_iter().enumerate() {
                fill(&arena.reserved[class], count, bytes_of(class));
            }
            Some(arena)
        }
    }

    #[inline(always)]
    fn offset_of(&self, block: *mut u8) -> usize {
        block.addr().wrapping_sub(ptr::from_ref(self).addr())
    }

    /// A block that has been used before, which is nearly all that are handed out.
    #[inline(always)]
    fn reuse(&self, layout: Layout) -> Option<*mut u8> {
        let class = class_of(layout.size());
        if class >= SIZES || layout.align() > SMALLEST_BLOCK {
            return None;
        }
        if self.is_reserve_open.get()
            && let Some(block) = self.reserved[class].pop()
        {
            return Some(block);
        }
        self.carved[class].pop()
    }

    #[inline(never)]
    unsafe fn alloc_afresh(&self, layout: Layout) -> *mut u8 {
        let block = match class_of(layout.size()) {
            _ if layout.align() > SMALLEST_BLOCK => None,
            class @ ..SIZES => self.carve(class),
            _ if PAGE_BLOCK.contains(&layout.size()) => self.pages.pop(),
            _ => None,
        };
        block.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    fn carve(&self, class: usize) -> Option<*mut u8> {
        let offset = self.carved_end.get();
        let end = offset + bytes_of(class);
        if end > ARENA_BYTES {
            return None;
        }
        self.carved_end.set(end);
        Some(self.start.wrapping_add(offset))
    }

    #[inline(never)]
    unsafe fn dealloc_large(&self, block: *mut u8, layout: Layout) {
        match self.offset_of(block) {
            ..ARENA_BYTES => unsafe { self.pages.push(block) },
            _ => unsafe { System.dealloc(block, layout) },
        }
    }

    // These three have the contracts of `GlobalAlloc`'s methods.

    #[inline(always)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.reuse(layout)
            .unwrap_or_else(|| unsafe { self.alloc_afresh(layout) })
    }

    #[inline(always)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let offset = self.offset_of(block);
        let lists = match offset {
            RESERVE_START..RESERVE_END => &self.reserved,
            RESERVE_END..ARENA_BYTES => &self.carved,
            _ => return unsafe { self.dealloc_large(block, layout) },
        };
        let list = &lists[class_of(layout.size()) % SIZES];
        unsafe { list.push(block) }
    }

    #[inline(always)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if self.offset_of(block) >= ARENA_BYTES {
            return unsafe { System.realloc(block, layout, size) };
        }
        let class = class_of(size);
        if class < SIZES && class == class_of(layout.size()) {
            return block;
        }
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

/// Does nothing in a canister that has an allocator of its own.
pub(crate) fn open_reserve(is_open: bool) {
    // SAFETY: it is null, or an arena that is never freed. Only Wasm with one thread makes one.
    if let Some(arena) = unsafe { ARENA.load(Ordering::Relaxed).as_ref() } {
        arena.is_reserve_open.set(is_open);
    }
}

#[cold]
#[inline(never)]
unsafe fn first_alloc(layout: Layout) -> *mut u8 {
    let Some(arena) = Arena::create() else {
        return ptr::null_mut();
    };
    ARENA.store(ptr::from_ref(arena).cast_mut(), Ordering::Relaxed);
    unsafe { arena.alloc(layout) }
}

// SAFETY: Wasm without atomics has one thread. The arena's blocks do not overlap, are aligned to `SMALLEST_BLOCK`, and
// are on a free list only while nobody has them. Every other block is the system allocator's, with the caller's own
// layout. No block is handed out before there is an arena, so `dealloc` and `realloc` find one.
#[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
unsafe impl GlobalAlloc for SmallBlocks {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match unsafe { ARENA.load(Ordering::Relaxed).as_ref() } {
            Some(arena) => unsafe { arena.alloc(layout) },
            None => unsafe { first_alloc(layout) },
        }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { (*ARENA.load(Ordering::Relaxed)).dealloc(block, layout) }
    }

    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { (*ARENA.load(Ordering::Relaxed)).realloc(block, layout, size) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_keep_their_bytes_and_alignment_past_the_arenas_end() {
        let (allocator, mut held, mut seed) = (Arena::create().unwrap(), Vec::new(), 1_u64);
        let mut below = |bound: usize| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) as usize % bound
        };
        let mut places = [0; 4];
        for round in 0..20_000 {
            allocator.is_reserve_open.set(round % 100 < 50);
            let size = match round % 9 {
                0 => PAGE_BYTES - 8 + below(32),
                1..=3 => 1 + below(3000),
                _ => 1 + below(100),
            };
            let (block, layout) = if held.len() > below(3000) {
                let (block, layout, mark): (*mut u8, Layout, u8) =
                    held.swap_remove(below(held.len()));
                let keeps_mark = |block, length| {
                    unsafe { std::slice::from_raw_parts(block, length) }
                        .iter()
                        .all(|byte| *byte == mark)
                };
                assert!(keeps_mark(block, layout.size()));
                if below(4) > 0 {
                    unsafe { allocator.dealloc(block, layout) };
                    continue;
                }
                let block = unsafe { allocator.realloc(block, layout, size) };
                assert!(keeps_mark(block, size.min(layout.size())));
                (
                    block,
                    Layout::from_size_align(size, layout.align()).unwrap(),
                )
            } else {
                let layout = Layout::from_size_align(size, 1 << below(7)).unwrap();
                (unsafe { allocator.alloc(layout) }, layout)
            };
            assert_eq!(block.addr() % layout.align(), 0);
            unsafe { block.write_bytes(round as u8, size) };
            let ends = [RESERVE_START, RESERVE_END, ARENA_BYTES];
            places[ends.partition_point(|end| *end <= allocator.offset_of(block))] += 1;
            held.push((block, layout, round as u8));
        }
        assert!(places[0] > 2 * NEAR_PAGES && places[1] > 300, "{places:?}");
        assert!(places[2..].iter().all(|count| *count > 1000), "{places:?}");
        assert!(allocator.carved_end.get() > ARENA_BYTES - bytes_of(SIZES - 1));
    }
}
