//! A front for the system allocator that serves small blocks from a fixed arena.
//!
//! The system allocator takes about 230 instructions to hand out a block and take it back, which was an eighth of a
//! read by key and of an insert. This takes about 60. It needs `unsafe` because every allocator does.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr;

/// Block sizes are multiples of this, and so are their addresses.
const STEP: usize = 16;
const LARGEST_BLOCK: usize = 2048;
/// A block keeps its size for good, so the arena is what bounds the memory that can lie unused.
const ARENA_BYTES: usize = 256 << 10;

#[repr(C, align(16))]
pub struct SmallBlocks {
    arena: UnsafeCell<MaybeUninit<[u8; ARENA_BYTES]>>,
    carved: Cell<usize>,
    /// For each size, the block freed last. A free block starts with the address of the one freed before it.
    free: [Cell<*mut u8>; LARGEST_BLOCK / STEP],
}

// SAFETY: Wasm without atomics has one thread.
#[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
unsafe impl Sync for SmallBlocks {}

impl SmallBlocks {
    /// It must not move once it has handed out a block.
    #[allow(clippy::declare_interior_mutable_const)]
    pub const EMPTY: Self = Self {
        arena: UnsafeCell::new(MaybeUninit::uninit()),
        carved: Cell::new(0),
        free: [const { Cell::new(ptr::null_mut()) }; LARGEST_BLOCK / STEP],
    };

    fn owns(&self, block: *mut u8) -> bool {
        block.addr().wrapping_sub(self.arena.get().addr()) < ARENA_BYTES
    }
}

fn class_of(size: usize) -> usize {
    size.wrapping_sub(1) / STEP
}

// SAFETY: blocks in the arena do not overlap, are aligned to `STEP`, and are on a free list only while nobody has them.
// Every other block is the system allocator's, with the caller's own layout.
unsafe impl GlobalAlloc for SmallBlocks {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let class = class_of(layout.size());
        if let Some(free) = self.free.get(class).filter(|_| layout.align() <= STEP) {
            let block = free.get();
            if !block.is_null() {
                free.set(unsafe { block.cast::<*mut u8>().read() });
                return block;
            }
            let start = self.carved.get();
            let end = start + (class + 1) * STEP;
            if end <= ARENA_BYTES {
                self.carved.set(end);
                return unsafe { self.arena.get().cast::<u8>().add(start) };
            }
        }
        unsafe { System.alloc(layout) }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if self.owns(block) {
            let free = &self.free[class_of(layout.size()) % self.free.len()];
            unsafe { block.cast::<*mut u8>().write(free.replace(block)) }
        } else {
            unsafe { System.dealloc(block, layout) }
        }
    }

    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !self.owns(block) {
            return unsafe { System.realloc(block, layout, size) };
        }
        if class_of(size) == class_of(layout.size()) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_keep_their_bytes_and_alignment_past_the_arenas_end() {
        let (allocator, mut held, mut seed) = (Box::new(SmallBlocks::EMPTY), Vec::new(), 1_u64);
        let mut below = |bound: usize| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) as usize % bound
        };
        let mut places = [0; 2];
        for round in 0..20_000 {
            let size = 1 + below(if round % 3 == 0 { 3000 } else { 100 });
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
            places[usize::from(allocator.owns(block))] += 1;
            held.push((block, layout, round as u8));
        }
        assert!(places.iter().all(|count| *count > 1000));
        assert!(allocator.carved.get() > ARENA_BYTES - LARGEST_BLOCK);
    }
}
