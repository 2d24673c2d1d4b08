//! A page's cursor: a place in the query's order, not in a plan, so it outlasts changes to the rows and indexes.
//!
//! ```text
//! flags (1), a row's sort key, checksum (8) seeded by the query
//! flags (1), the start of a long sort key, its hash (8), the row's primary key, checksum (8)
//! ```

use cannery_types::{PageAt, QueryError};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::error::{Error, Result};

pub(crate) const BACKWARD: u8 = 1;
pub(crate) const INCLUSIVE: u8 = 2;
const ABRIDGED: u8 = 4;

/// A reply has room for its largest row and two cursors of this size.
pub(crate) const MAX_SORT_KEY_BYTES: usize = 64 << 10;

/// Where a page starts.
pub(crate) enum Place<'c> {
    /// An end of the result.
    End,
    SortKey(&'c [u8]),
    Abridged {
        beginning: &'c [u8],
        hash: u64,
        /// Empty if an outer join found no row of the first table.
        row_key: &'c [u8],
    },
}

pub(crate) fn invalid_cursor() -> Error {
    let reason = "it is damaged, or belongs to another query; start again from the first page";
    QueryError::InvalidCursor(reason.into()).into()
}

pub(crate) fn hash_of(sort_key: &[u8]) -> u64 {
    xxh3_64(sort_key)
}

/// The cursors of one query.
pub(crate) struct Cursors {
    pub(crate) seed: u64,
}

impl Cursors {
    pub(crate) fn write(&self, flags: u8, place: &Place<'_>) -> Vec<u8> {
        let mut bytes = vec![flags];
        match *place {
            Place::End => {}
            Place::SortKey(sort_key) => bytes.extend(sort_key),
            Place::Abridged {
                beginning,
                hash,
                row_key,
            } => {
                bytes[0] |= ABRIDGED;
                bytes.extend(beginning);
                bytes.extend(hash.to_le_bytes());
                bytes.extend(row_key);
            }
        }
        let checksum = xxh3_64_with_seed(&bytes, self.seed);
        bytes.extend(checksum.to_le_bytes());
        bytes
    }

    /// Gives the flags, and the place.
    pub(crate) fn read<'c>(&self, at: &'c PageAt) -> Result<(u8, Place<'c>)> {
        let cursor = match at {
            PageAt::First => return Ok((0, Place::End)),
            PageAt::Last => return Ok((BACKWARD, Place::End)),
            PageAt::Cursor(cursor) => &cursor.0,
        };
        let Some((body @ [flags, rest @ ..], checksum)) = cursor.split_last_chunk() else {
            return Err(invalid_cursor());
        };
        if !cfg!(fuzzing) && xxh3_64_with_seed(body, self.seed) != u64::from_le_bytes(*checksum) {
            return Err(invalid_cursor());
        }
        if flags & ABRIDGED == 0 {
            return Ok((*flags, Place::SortKey(rest)));
        }
        let (beginning, rest) = rest
            .split_at_checked(MAX_SORT_KEY_BYTES)
            .ok_or_else(invalid_cursor)?;
        let (hash, row_key) = rest.split_first_chunk().ok_or_else(invalid_cursor)?;
        let hash = u64::from_le_bytes(*hash);
        Ok((
            *flags,
            Place::Abridged {
                beginning,
                hash,
                row_key,
            },
        ))
    }
}
