//! A page's cursor: a place in the query's order, not in a plan, so it outlasts changes to the rows and indexes.
//!
//! ```text
//! flags (1), a row's sort key, checksum (8) seeded by the query
//! flags (1), the start of a long sort key, its hash (8), the row's primary key, checksum (8)
//! ```
//!
//! If the query reads the clock, the time of its first page (8) follows the flags, so that all pages have one order.

use cannery_types::{DateTime, PageAt, QueryError};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::error::{Error, Result};

pub(crate) const BACKWARD: u8 = 1;
pub(crate) const INCLUSIVE: u8 = 2;
const ABRIDGED: u8 = 4;
const HAS_TIME: u8 = 8;

/// A reply has room for its largest row and two cursors of this size.
pub(crate) const MAX_SORT_KEY_BYTES: usize = 64 << 10;

/// Where a page starts.
#[derive(Clone)]
pub(crate) enum Place {
    /// An end of the result.
    End,
    SortKey(Vec<u8>),
    Abridged {
        beginning: Vec<u8>,
        hash: u64,
        /// Empty if the first table has no row in it, or its key would not find that.
        row_key: Vec<u8>,
    },
}

pub(crate) fn invalid_cursor() -> Error {
    let reason = "it is damaged, or belongs to another query; start again from the first page";
    QueryError::InvalidCursor(reason.into()).into()
}

pub(crate) fn hash_of(sort_key: &[u8]) -> u64 {
    xxh3_64(sort_key)
}

/// The time that a cursor's query goes by. Its checksum is verified later, with the rest.
pub(crate) fn time_in(at: &PageAt) -> Option<DateTime> {
    let PageAt::Cursor(cursor) = at else {
        return None;
    };
    let (flags, rest) = cursor.0.split_first()?;
    let micros = rest.first_chunk().filter(|_| flags & HAS_TIME != 0)?;
    DateTime::from_timestamp_micros(i64::from_le_bytes(*micros), 0)
}

/// The cursors of one query.
#[derive(Clone, Copy)]
pub(crate) struct Cursors {
    pub(crate) seed: u64,
    pub(crate) now: Option<DateTime>,
}

impl Cursors {
    pub(crate) fn write(&self, flags: u8, place: &Place) -> Vec<u8> {
        let mut bytes = vec![flags];
        if let Some(now) = self.now {
            bytes[0] |= HAS_TIME;
            bytes.extend(now.timestamp_micros().to_le_bytes());
        }
        match place {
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
    pub(crate) fn read(&self, at: &PageAt) -> Result<(u8, Place)> {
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
        let rest = match flags & HAS_TIME {
            0 => rest,
            _ => rest.get(size_of::<i64>()..).ok_or_else(invalid_cursor)?,
        };
        let flags = flags & !HAS_TIME;
        if flags & ABRIDGED == 0 {
            return Ok((flags, Place::SortKey(rest.to_vec())));
        }
        let (beginning, rest) = rest
            .split_at_checked(MAX_SORT_KEY_BYTES)
            .ok_or_else(invalid_cursor)?;
        let (hash, row_key) = rest.split_first_chunk().ok_or_else(invalid_cursor)?;
        let hash = u64::from_le_bytes(*hash);
        Ok((
            flags,
            Place::Abridged {
                beginning: beginning.to_vec(),
                hash,
                row_key: row_key.to_vec(),
            },
        ))
    }
}
