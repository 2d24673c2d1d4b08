//! Ordered bytes in pages: memory providers, a pager with statement undo and snapshots, and a B+tree.
//!
//! Users need only the providers, which the `cannery` crate re-exports. The rest serves `cannery-engine` and may
//! change in any release.

#![warn(missing_docs)]

mod audit;
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
mod file;
mod page;
mod pager;
mod provider;
mod tree;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
#[doc(hidden)]
pub use file::{Disk, Part};
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub use file::{FileMemoryProvider, WasiMemoryProvider};
pub use provider::{HeapMemoryProvider, MemoryProvider};
#[doc(hidden)]
pub use {
    audit::Audit,
    page::{PAGE_BYTES, PageId},
    pager::{BranchId, MAGIC, NEAR_PAGES, Pager, check_image_page},
    tree::{Cursor, Entry, Found, MAX_KEY_BYTES, Tree, compare_keys, has_prefix},
};

use cannery_types::MemoryError;

/// Boxed, so that the result of a hot function stays one word.
type Result<T> = std::result::Result<T, Box<MemoryError>>;

#[cold]
#[inline(never)]
fn corrupt(what: &str) -> Box<MemoryError> {
    Box::new(MemoryError::corrupt(what))
}
