//! Values as stored bytes: in rows, in keys and in the catalog. docs/format.md has the layouts.

pub(crate) mod catalog;
mod cell;
pub(crate) mod cursor;
pub(crate) mod key;
mod key_set;
mod kind;
pub(crate) mod notes;
mod prefilter;
mod record;
pub(crate) mod respelling;
pub(crate) mod rounding;
mod row;
mod sort;
pub(crate) mod terms;
pub(crate) mod words;

use std::hash::{Hash, Hasher};

pub(crate) use cell::{Cell, folding_cost, parsing_cost};
pub(crate) use key_set::{KeyRange, KeySet};
pub(crate) use kind::Kind;
pub(crate) use prefilter::Prefilter;
pub(crate) use record::{Reader, Writer};
pub(crate) use row::{Layout, LayoutColumn, MAX_ROW_BYTES, Row, Shortcut};
pub(crate) use sort::{sort_keys, sorted_positions, take_in_order};

/// Tells one request from another, in this build of the program.
pub(crate) fn digest(value: &impl Hash) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&hashed_bytes(value))
}

/// They also say about how large a request is.
pub(crate) fn hashed_bytes(value: &impl Hash) -> Vec<u8> {
    struct Bytes(Vec<u8>);

    impl Hasher for Bytes {
        #[inline(never)]
        fn write(&mut self, bytes: &[u8]) {
            self.0.extend_from_slice(bytes);
        }

        fn finish(&self) -> u64 {
            xxhash_rust::xxh3::xxh3_64(&self.0)
        }
    }

    let mut bytes = Bytes(Vec::new());
    value.hash(&mut bytes);
    bytes.0
}
