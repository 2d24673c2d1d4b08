//! Stable memory: all of it, or one virtual memory beside the canister's other data.

use cannery_storage::{HeapMemoryProvider, MemoryProvider};
use cannery_types::{MemoryError, MemoryResult};

/// The canister's stable memory. In a native build, as in a unit test, it is on the heap.
#[derive(Debug, Default)]
pub struct IcMemoryProvider {
    off_chain: HeapMemoryProvider,
}

const WASM_PAGE_BYTES: u64 = 65_536;
const IS_CANISTER: bool = cfg!(target_family = "wasm");

impl MemoryProvider for IcMemoryProvider {
    const PAGE_SIZE: u64 = WASM_PAGE_BYTES;
    const RELIABLE: bool = true;

    fn size(&self) -> u64 {
        if IS_CANISTER {
            stable::pages() * Self::PAGE_SIZE
        } else {
            self.off_chain.size()
        }
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        if !IS_CANISTER {
            return self.off_chain.grow(new_pages);
        }
        stable::grow(new_pages)
            .checked_mul(Self::PAGE_SIZE)
            .ok_or(MemoryError::FailedToAllocatePage)
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        if !IS_CANISTER {
            return self.off_chain.read(offset, buf);
        }
        stable::read(buf, offset);
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        if !IS_CANISTER {
            return self.off_chain.write(offset, buf);
        }
        stable::write(buf, offset);
        Ok(())
    }
}

pub use stable::use_memory;

/// Growing gives the old number of pages, or `u64::MAX`.
#[cfg(not(feature = "stable-structures"))]
mod stable {
    pub(super) use ic0::{
        stable64_grow as grow, stable64_read as read, stable64_size as pages,
        stable64_write as write,
    };

    #[diagnostic::on_unimplemented(
        message = "`memory = ...` needs the `stable-structures` feature of `cannery`"
    )]
    pub trait Memory {}

    /// Never compiles: nothing is a `Memory` without the feature.
    pub fn use_memory<M: Memory>(_: fn() -> M) {}
}

#[cfg(feature = "stable-structures")]
mod stable {
    use std::cell::OnceCell;

    use ic_stable_structures::Memory;

    use super::WASM_PAGE_BYTES;

    const MANAGER_MAGIC: &[u8] = b"MGR";
    /// Memory that is all zeros counts as empty, but only this much is read to find out.
    const MAX_BLANK_PAGES: u64 = 256;

    thread_local! {
        static CHOSEN: OnceCell<Box<dyn Memory>> = const { OnceCell::new() };
    }

    /// Keeps the database in this memory, instead of in all of stable memory.
    pub fn use_memory<M: Memory + 'static>(memory: fn() -> M) {
        let start = first_bytes();
        if start == cannery_storage::MAGIC {
            ic0::trap(b"the database has all of stable memory, so it cannot move to `memory = ...`; back it up, reinstall, and restore it");
        }
        let is_free_for_a_manager = start.starts_with(MANAGER_MAGIC) || is_blank();
        let chosen = memory();
        // A memory manager writes its header over whatever it finds. The trap undoes that.
        if !is_free_for_a_manager && first_bytes() != start {
            ic0::trap(b"stable memory holds data that is not a memory manager's, which `memory = ...` would overwrite; move that data into a manager first");
        }
        CHOSEN.with(|cell| _ = cell.get_or_init(|| Box::new(chosen)));
    }

    fn first_bytes() -> [u8; 8] {
        let mut start = [0; 8];
        if ic0::stable64_size() > 0 {
            ic0::stable64_read(&mut start, 0);
        }
        start
    }

    fn is_blank() -> bool {
        let pages = ic0::stable64_size();
        if pages > MAX_BLANK_PAGES {
            return false;
        }
        let mut page = vec![0; WASM_PAGE_BYTES as usize];
        (0..pages).all(|number| {
            ic0::stable64_read(&mut page, number * WASM_PAGE_BYTES);
            page.iter().all(|byte| *byte == 0)
        })
    }

    pub(super) fn pages() -> u64 {
        CHOSEN.with(|chosen| match chosen.get() {
            Some(memory) => memory.size(),
            None => ic0::stable64_size(),
        })
    }

    pub(super) fn grow(pages: u64) -> u64 {
        CHOSEN.with(|chosen| match chosen.get() {
            Some(memory) => memory.grow(pages) as u64,
            None => ic0::stable64_grow(pages),
        })
    }

    pub(super) fn read(buf: &mut [u8], offset: u64) {
        CHOSEN.with(|chosen| match chosen.get() {
            Some(memory) => memory.read(offset, buf),
            None => ic0::stable64_read(buf, offset),
        });
    }

    pub(super) fn write(buf: &[u8], offset: u64) {
        CHOSEN.with(|chosen| match chosen.get() {
            Some(memory) => memory.write(offset, buf),
            None => ic0::stable64_write(buf, offset),
        });
    }
}
