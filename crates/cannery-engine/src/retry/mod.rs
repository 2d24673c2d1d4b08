//! What lets a caller send a keyed batch or a commit again. Each record is stored with the writes that it tells of,
//! and lasts a day.
//!
//! ```text
//! 1, caller, key           -> when, the request's digest, the outcomes
//! 2, when, a key of 1 or 5 -> nothing; finds the oldest
//! 3, caller                -> its usage
//! 4, caller, when, key     -> the size of a large answer; finds the caller's oldest
//! 5, caller, transaction   -> nothing; it was committed
//! 6                        -> the last id before a restore
//! ```

mod outcomes;
mod usage;

use cannery_storage::Pager;
use cannery_types::__private::now_nanos;
use cannery_types::{DbmsError, Limit, Outcome, QueryError, TransactionId};
use usage::Usage;

use crate::error::Result;
use crate::format::catalog::{self, REPLIES};
use crate::format::{Reader, Writer};

const KEPT_NANOS: u64 = 24 * 60 * 60 * 1_000_000_000;
/// More than one, so that old records go faster than new ones come.
const FORGOTTEN_AT_ONCE: usize = 16;

/// Past this, a caller's oldest large answers are forgotten. Their keys stay, so that nothing applies twice.
const MAX_ANSWER_BYTES: u64 = 4 << 20;
const SMALL_ANSWER_BYTES: usize = 128;
/// Keys cannot be forgotten early, so a batch that would pass this in one day is refused.
const MAX_KEY_BYTES_A_DAY: u64 = 32 << 20;

const ANSWER: u8 = 1;
const BY_AGE: u8 = 2;
const USAGE: u8 = 3;
const LARGE_ANSWER: u8 = 4;
const COMMIT: u8 = 5;
const LAST_ID_BEFORE_RESTORE: u8 = 6;

/// A caller's idempotency key.
#[derive(Clone, Copy)]
pub(crate) struct Key<'k> {
    pub(crate) caller: &'k [u8],
    pub(crate) key: &'k [u8],
}

fn start_of_name(tag: u8, caller: &[u8]) -> Writer {
    let mut name = Writer(vec![tag]);
    name.bytes(caller);
    name
}

impl Key<'_> {
    fn name(self) -> Vec<u8> {
        let mut name = start_of_name(ANSWER, self.caller);
        name.bytes(self.key);
        name.0
    }

    fn name_among_large(self, when: u64) -> Vec<u8> {
        let start = start_of_name(LARGE_ANSWER, self.caller).0;
        [&start[..], &when.to_be_bytes(), self.key].concat()
    }
}

fn name_by_age(when: u64, name: &[u8]) -> Vec<u8> {
    [&[BY_AGE], &when.to_be_bytes()[..], name].concat()
}

/// Splits a time off the front of the rest of a name.
fn split_time(rest: &[u8]) -> (u64, &[u8]) {
    match rest.split_first_chunk() {
        Some((when, rest)) => (u64::from_be_bytes(*when), rest),
        None => (0, rest),
    }
}

fn has_expired(when: u64, now: u64) -> bool {
    now.saturating_sub(when) > KEPT_NANOS
}

pub(crate) fn recall(
    pager: &mut Pager,
    key: Key<'_>,
    request: u64,
) -> Result<Option<Vec<Outcome>>> {
    let name = key.name();
    let Some(bytes) = REPLIES.get(pager, &name)? else {
        return Ok(None);
    };
    let from = &mut Reader(&bytes);
    let when = from.number()?;
    if has_expired(when, now_nanos()) {
        forget(pager, when, &name)?;
        return Ok(None);
    }
    let digest = from.number()?;
    if digest == !request {
        let advice = "this batch was applied when it was first sent, but its answer has made room for later ones; do not send it again";
        return Err(DbmsError::over_limit(Limit::Memory, advice).into());
    }
    if digest != request {
        return Err(QueryError::IdempotencyKeyReused.into());
    }
    Ok(Some(outcomes::read(from)?))
}

/// The program's own batches stand for all its users, so only other callers have a quota of keys.
pub(crate) fn remember(
    pager: &mut Pager,
    key: Key<'_>,
    request: u64,
    answer: &[Outcome],
    has_quota: bool,
) -> Result<()> {
    let now = now_nanos();
    let name = key.name();
    let mut record = Writer::default();
    record.number(now).number(request);
    outcomes::write(&mut record, answer);
    let size = record.0.len();

    let mut usage = Usage::load(pager, key.caller, now)?;
    // The name is stored twice: with the answer, and by age.
    usage.key_bytes += (2 * name.len() + size.min(SMALL_ANSWER_BYTES)) as u64;
    if has_quota && usage.key_bytes > MAX_KEY_BYTES_A_DAY {
        let advice =
            "this caller has used up its idempotency keys for the day; use shorter or fewer ones";
        return Err(DbmsError::over_limit(Limit::Memory, advice).into());
    }
    if size > SMALL_ANSWER_BYTES {
        while usage.answer_bytes + size as u64 > MAX_ANSWER_BYTES {
            if !forget_oldest_answer(pager, key.caller, &mut usage)? {
                break;
            }
        }
        usage.answer_bytes += size as u64;
        let mut size_record = Writer::default();
        size_record.number(size as u64);
        REPLIES.put(pager, &key.name_among_large(now), &size_record.0)?;
    }
    usage.save(pager, key.caller)?;
    REPLIES.put(pager, &name_by_age(now, &name), &[])?;
    Ok(REPLIES.put(pager, &name, &record.0)?)
}

/// Returns false if the caller has no large answer. The record stays, with its digest inverted.
fn forget_oldest_answer(pager: &mut Pager, caller: &[u8], usage: &mut Usage) -> Result<bool> {
    let start = start_of_name(LARGE_ANSWER, caller).0;
    let Some((oldest, _)) = catalog::entries(pager, REPLIES, &start, 1)?.pop() else {
        return Ok(false);
    };
    release_answer(pager, &oldest, usage)?;
    let (when, key) = split_time(&oldest[start.len()..]);
    let name = Key { caller, key }.name();
    if let Some(record) = REPLIES.get(pager, &name)? {
        let from = &mut Reader(&record);
        if from.number()? == when {
            let digest = from.number()?;
            let mut emptied = Writer::default();
            emptied.number(when).number(!digest);
            REPLIES.put(pager, &name, &emptied.0)?;
        }
    }
    Ok(true)
}

fn release_answer(pager: &mut Pager, name_among_large: &[u8], usage: &mut Usage) -> Result<()> {
    if let Some(size) = REPLIES.get(pager, name_among_large)? {
        usage.answer_bytes = usage.answer_bytes.saturating_sub(Reader(&size).number()?);
        REPLIES.remove(pager, name_among_large)?;
    }
    Ok(())
}

fn forget(pager: &mut Pager, when: u64, name: &[u8]) -> Result<()> {
    REPLIES.remove(pager, name)?;
    REPLIES.remove(pager, &name_by_age(when, name))?;
    let [ANSWER, rest @ ..] = name else {
        return Ok(());
    };
    let from = &mut Reader(rest);
    let key = Key {
        caller: from.bytes()?,
        key: from.bytes()?,
    };
    let mut usage = Usage::load(pager, key.caller, now_nanos())?;
    release_answer(pager, &key.name_among_large(when), &mut usage)?;
    usage.save(pager, key.caller)
}

/// Forgets a few of the records that have expired.
pub(crate) fn forget_expired(pager: &mut Pager) -> Result<()> {
    let now = now_nanos();
    for (by_age, _) in catalog::entries(pager, REPLIES, &[BY_AGE], FORGOTTEN_AT_ONCE)? {
        let (when, name) = split_time(&by_age[1..]);
        if has_expired(when, now) {
            forget(pager, when, name)?;
        }
    }
    Ok(())
}

/// When the oldest record expires, if there is one.
pub(crate) fn next_expiry(pager: &mut Pager) -> Result<Option<u64>> {
    let Some((oldest, _)) = catalog::entries(pager, REPLIES, &[BY_AGE], 1)?.pop() else {
        return Ok(None);
    };
    let (when, _) = split_time(&oldest[1..]);
    Ok(Some(expiry_of(when)))
}

pub(crate) fn expiry_of(when: u64) -> u64 {
    when.saturating_add(KEPT_NANOS)
}

fn name_of_commit(caller: &[u8], transaction: TransactionId) -> Vec<u8> {
    let start = start_of_name(COMMIT, caller).0;
    [&start[..], &transaction.to_be_bytes()].concat()
}

pub(crate) fn remember_commit(
    pager: &mut Pager,
    caller: &[u8],
    transaction: TransactionId,
) -> Result<()> {
    let name = name_of_commit(caller, transaction);
    REPLIES.put(pager, &name_by_age(now_nanos(), &name), &[])?;
    Ok(REPLIES.put(pager, &name, &[])?)
}

pub(crate) fn was_committed(
    pager: &mut Pager,
    caller: &[u8],
    transaction: TransactionId,
) -> Result<bool> {
    if transaction <= last_id_before_restore(pager)? {
        return Ok(false);
    }
    let record = REPLIES.find(pager, &name_of_commit(caller, transaction))?;
    Ok(record.is_some())
}

fn last_id_before_restore(pager: &mut Pager) -> Result<TransactionId> {
    match REPLIES.get(pager, &[LAST_ID_BEFORE_RESTORE])? {
        Some(record) => Reader(&record).number(),
        None => Ok(0),
    }
}

/// For a restore. The backup's commits with these ids were other transactions than this database's callers know.
pub(crate) fn disown_commits_up_to(pager: &mut Pager, last_id: TransactionId) -> Result<()> {
    let last_id = last_id.max(last_id_before_restore(pager)?);
    let mut record = Writer::default();
    record.number(last_id);
    Ok(REPLIES.put(pager, &[LAST_ID_BEFORE_RESTORE], &record.0)?)
}
