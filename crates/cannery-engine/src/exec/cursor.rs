//! A page's cursor: a place in the query's order, not in a plan, so it outlasts changes to the rows and indexes.
//!
//! ```text
//! flags (1), a row's sort key, checksum (8) seeded by the query
//! flags (1), the start of a long sort key, its hash (8), the row's primary key, checksum (8)
//! ```

use cannery_types::{PageAt, QueryError};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::join::{self, Joins};
use crate::error::{Error, Result};
use crate::format::{Row, key};
use crate::plan::{Order, Plan, Tuple};
use crate::session::Session;

pub(super) const BACKWARD: u8 = 1;
pub(super) const INCLUSIVE: u8 = 2;
const ABRIDGED: u8 = 4;

/// A reply has room for its largest row and two cursors of this size.
const MAX_SORT_KEY_BYTES: usize = 64 << 10;

/// Where a page starts.
pub(super) struct Start {
    pub(super) sort_key: Vec<u8>,
    /// False if the row that an abridged cursor names has changed, so that only the start of its sort key is known.
    pub(super) is_whole: bool,
}

pub(super) fn invalid_cursor() -> Error {
    QueryError::InvalidCursor(
        "it is damaged, or belongs to another query; start again from the first page".into(),
    )
    .into()
}

pub(super) fn lost_place() -> Error {
    QueryError::InvalidCursor("its row, which is ordered by a very long value, has changed; start again from the first page".into()).into()
}

/// The cursors of one query.
pub(super) struct Cursors {
    pub(super) seed: u64,
}

impl Cursors {
    pub(super) fn write(
        &self,
        plan: &Plan<'_>,
        order: &Order,
        flags: u8,
        sort_key: &[u8],
    ) -> Result<Vec<u8>> {
        let mut bytes = vec![flags];
        if sort_key.len() <= MAX_SORT_KEY_BYTES {
            bytes.extend(sort_key);
        } else {
            bytes[0] |= ABRIDGED;
            bytes.extend(&sort_key[..MAX_SORT_KEY_BYTES]);
            bytes.extend(xxh3_64(sort_key).to_le_bytes());
            bytes.extend(first_row_key(plan, order, sort_key)?);
        }
        bytes.extend(xxh3_64_with_seed(&bytes, self.seed).to_le_bytes());
        Ok(bytes)
    }

    /// Gives the flags, and what says where the page starts.
    pub(super) fn read(&self, at: &PageAt) -> Result<(u8, Option<Vec<u8>>)> {
        let cursor = match at {
            PageAt::First => return Ok((0, None)),
            PageAt::Last => return Ok((BACKWARD, None)),
            PageAt::Cursor(cursor) => &cursor.0,
        };
        let Some((body @ [flags, place @ ..], sum)) = cursor.split_last_chunk() else {
            return Err(invalid_cursor());
        };
        if !cfg!(fuzzing) && xxh3_64_with_seed(body, self.seed) != u64::from_le_bytes(*sum) {
            return Err(invalid_cursor());
        }
        Ok((*flags, Some(place.to_vec())))
    }
}

/// Empty if an outer join found no row of the first table.
fn first_row_key<'k>(plan: &Plan<'_>, order: &Order, sort_key: &'k [u8]) -> Result<&'k [u8]> {
    let (_, identity) = order.split(sort_key)?;
    if identity.first() == Some(&key::NULL) {
        return Ok(&[]);
    }
    let table = plan.table();
    let mut rest = identity;
    for column in table.key_columns() {
        key::split(table.kinds[*column], &mut rest)?;
    }
    Ok(&identity[..identity.len() - rest.len()])
}

/// Takes what [`Cursors::read`] gave. An abridged cursor gets its sort key back from its row.
pub(super) fn start_at<'t>(
    session: &mut Session<'_, 't>,
    plan: &Plan<'t>,
    order: &Order,
    flags: u8,
    place: &[u8],
) -> Result<Start> {
    if flags & ABRIDGED == 0 {
        return Ok(Start {
            sort_key: place.to_vec(),
            is_whole: true,
        });
    }
    let (beginning, rest) = place
        .split_at_checked(MAX_SORT_KEY_BYTES)
        .ok_or_else(invalid_cursor)?;
    let (hash, row_key) = rest.split_first_chunk().ok_or_else(invalid_cursor)?;
    match find_sort_key(session, plan, order, row_key, u64::from_le_bytes(*hash))? {
        Some(sort_key) => Ok(Start {
            sort_key,
            is_whole: true,
        }),
        None if order.compares_bytes() => Ok(Start {
            sort_key: beginning.to_vec(),
            is_whole: false,
        }),
        None => Err(lost_place()),
    }
}

fn find_sort_key<'s, 't>(
    session: &mut Session<'s, 't>,
    plan: &Plan<'t>,
    order: &Order,
    row_key: &[u8],
    hash: u64,
) -> Result<Option<Vec<u8>>> {
    let mut found = None;
    let mut keep_looking = |session: &mut Session<'s, 't>, tuple: &Tuple<'_>| {
        let mut sort_key = Vec::new();
        order.write_key(session, tuple, &mut sort_key)?;
        session.spend(4 * sort_key.len())?;
        // A page that ran out of time may have stopped past all that a row is joined to.
        let past = key::after(&sort_key);
        found = [sort_key, past]
            .into_iter()
            .find(|candidate| xxh3_64(candidate) == hash);
        Ok(found.is_none())
    };
    if row_key.is_empty() {
        join::run(session, plan, &mut keep_looking)?;
        return Ok(found);
    }
    let table = plan.table();
    let Some(bytes) = table.tree().get(session.pager, row_key)? else {
        return Ok(None);
    };
    let row = Tuple {
        source: 0,
        row: Some(Row::new(&bytes, &table.layouts)?),
        key: row_key,
        before: None,
    };
    if keep_looking(session, &row)? {
        Joins::new(plan).extend(session, &row, &mut keep_looking)?;
    }
    Ok(found)
}
