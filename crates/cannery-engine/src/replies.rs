//! The answers to batches that carried an idempotency key. They are stored with the batch's own writes.
//!
//! ```text
//! 1, caller, key         -> when, the request's digest, the outcomes
//! 2, when, the key above -> nothing; finds the oldest
//! ```

use cannery_storage::Pager;
use cannery_types::__private::now_nanos;
use cannery_types::{Outcome, PageAt, QueryError};

use crate::catalog::{self, REPLIES};
use crate::codec::{Reader, Writer};
use crate::fault::{Res, corrupt};

const KEPT_NANOS: u64 = 24 * 60 * 60 * 1_000_000_000;
/// More than one, so that old answers go faster than new ones come.
const FORGOTTEN_AT_ONCE: usize = 4;
const BY_KEY: u8 = 1;
const BY_AGE: u8 = 2;

fn name(caller: &[u8], key: &[u8]) -> Vec<u8> {
    let mut name = Writer(vec![BY_KEY]);
    name.bytes(caller).bytes(key);
    name.0
}

fn name_by_age(when: u64, name: &[u8]) -> Vec<u8> {
    [&[BY_AGE], &when.to_be_bytes()[..], name].concat()
}

pub(crate) fn recall(
    pager: &mut Pager,
    caller: &[u8],
    key: &[u8],
    request: u64,
) -> Res<Option<Vec<Outcome>>> {
    let name = name(caller, key);
    let Some(bytes) = REPLIES.get(pager, &name)? else {
        return Ok(None);
    };
    let from = &mut Reader(&bytes);
    let when = from.number()?;
    if now_nanos().saturating_sub(when) > KEPT_NANOS {
        REPLIES.remove(pager, &name)?;
        REPLIES.remove(pager, &name_by_age(when, &name))?;
        return Ok(None);
    }
    if from.number()? != request {
        return Err(QueryError::IdempotencyKeyReused.into());
    }
    from.list(|from| read_outcome(from, 0)).map(Some)
}

pub(crate) fn remember(
    pager: &mut Pager,
    caller: &[u8],
    key: &[u8],
    request: u64,
    outcomes: &[Outcome],
) -> Res<()> {
    let (now, name) = (now_nanos(), name(caller, key));
    for (by_age, _) in catalog::entries(pager, REPLIES, &[BY_AGE], FORGOTTEN_AT_ONCE)? {
        if let Some(([_, stored @ ..], name)) = by_age.split_first_chunk::<9>()
            && now.saturating_sub(u64::from_be_bytes(*stored)) > KEPT_NANOS
        {
            REPLIES.remove(pager, name)?;
            REPLIES.remove(pager, &by_age)?;
        }
    }
    REPLIES.put(pager, &name_by_age(now, &name), &[])?;
    Ok(REPLIES.put(
        pager,
        &name,
        &Writer::default()
            .number(now)
            .number(request)
            .list(outcomes, write_outcome)
            .0,
    )?)
}

fn write_outcome<'w>(out: &'w mut Writer, outcome: &Outcome) -> &'w mut Writer {
    out.number(outcome.count)
        .list(&outcome.columns, |out, name| out.text(name));
    out.list(&outcome.rows, |out, row| out.list(row, Writer::value))
        .list(&outcome.related, write_outcome);
    [&outcome.next, &outcome.previous]
        .into_iter()
        .fold(out, |out, at| match at {
            Some(PageAt::Cursor(cursor)) => out.bytes(&cursor.0),
            _ => out.bytes(&[]),
        })
}

fn read_outcome(from: &mut Reader<'_>, depth: usize) -> Res<Outcome> {
    if depth > 64 {
        return Err(corrupt("a remembered answer nests without end"));
    }
    let mut outcome = Outcome::default();
    (outcome.count, outcome.columns) = (from.number()?, from.list(Reader::text)?);
    (outcome.rows, outcome.related) = (
        from.list(|from| from.list(Reader::value))?,
        from.list(|from| read_outcome(from, depth + 1))?,
    );
    for at in [&mut outcome.next, &mut outcome.previous] {
        *at = Some(from.bytes()?)
            .filter(|cursor| !cursor.is_empty())
            .map(|cursor| PageAt::Cursor(cursor.into()));
    }
    Ok(outcome)
}
