//! Reads a Candid reply.

use candid::CandidType;
use cannery_types::__private::wire::{
    Arguments, Decoder, Header, Read, label, read_exactly, spread,
};
use cannery_types::{DbmsError, DbmsResult};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{CallError, CallResult};

pub(crate) fn read<R: Read>(reply: &[u8]) -> CallResult<R> {
    let header =
        Header::parse(reply).ok_or_else(|| CallError::BadReply("it is not Candid".into()))?;
    let mut decoder = Decoder::new(&header, header.values_of(reply));
    match Arguments::read_all(&mut decoder) {
        Some((value,)) => Ok(value),
        None => Err(mismatch(&decoder)),
    }
}

#[cold]
fn mismatch(decoder: &Decoder<'_>) -> CallError {
    let place = decoder.place_of_failure();
    let place = if place.is_empty() {
        "its value"
    } else {
        &place
    };
    CallError::BadReply(format!(
        "{place} is missing, cut short, or not of the type that this client knows"
    ))
}

fn is_error(reply: &[u8]) -> bool {
    let Some(header) = Header::parse(reply) else {
        return false;
    };
    let mut decoder = Decoder::new(&header, header.values_of(reply));
    let case = decoder.next_argument().and_then(|ty| decoder.variant(ty));
    matches!(case, Some((case, _)) if case == const { spread(label("Err")) })
}

/// The database's error, if that is what the reply is.
pub(crate) fn error_in(reply: &[u8]) -> Option<DbmsError> {
    read::<DbmsResult<()>>(reply).ok()?.err()
}

/// A `Result` without its error, whose type the `candid` crate would take millions of instructions to build.
#[derive(CandidType, Deserialize)]
enum Success<T> {
    Ok(T),
}

/// For an answer that holds the user's own types. One from a database of another schema is left to the `candid` crate,
/// whose rules say what becomes of the fields that differ.
pub(crate) fn read_records<R: CandidType + DeserializeOwned + 'static>(
    reply: &[u8],
) -> CallResult<DbmsResult<R>> {
    if is_error(reply)
        && let Err(error) = read::<DbmsResult<()>>(reply)?
    {
        return Ok(Err(error));
    }
    if let Some(Success::Ok(records)) = read_exactly(reply) {
        return Ok(Ok(records));
    }
    let mut config = candid::DecoderConfig::new();
    config.set_skipping_quota(10_000 + 10 * reply.len());
    config.set_full_error_message(false);
    match candid::utils::decode_one_with_config(reply, &config) {
        Ok(Success::Ok(records)) => Ok(Ok(records)),
        Err(error) => Err(CallError::BadReply(error.to_string())),
    }
}
