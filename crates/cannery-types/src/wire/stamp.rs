//! How a client asks which state an answer came from, and how the database tells it.
//!
//! A message is *marked* when the number of its types is written in four bytes. Candid allows that and no decoder
//! minds, so a database that knows nothing of stamps reads the request as usual. One that does answers with a marked
//! reply, whose last value is a further `nat64`: the canister's version as the call found it. A
//! [packed](super::packed) reply ends with the same eight bytes, and says so in its first.

use std::ops::Range;

use super::packed;
use crate::codec::candid::MAGIC;

const COUNT: Range<usize> = 4..8;
/// In LEB128, says that another byte follows.
const MORE: u8 = 0x80;

/// How much of a message [`is_marked`] looks at.
pub const MARK_BYTES: usize = COUNT.end;

pub fn is_marked(message: &[u8]) -> bool {
    matches!(
        message.get(COUNT),
        Some([MORE..=u8::MAX, MORE..=u8::MAX, MORE, 0])
    ) && message.starts_with(MAGIC)
}

/// A message with 16,384 types or more is left as it is.
pub fn mark(message: &mut Vec<u8>) {
    let (low, high, length) = match message.strip_prefix(MAGIC) {
        Some(&[low @ ..MORE, ..]) => (low, 0, 1),
        Some(&[low, high @ ..MORE, ..]) => (low, high, 2),
        _ => return,
    };
    let padded = [low | MORE, high | MORE, MORE, 0];
    message.splice(COUNT.start..COUNT.start + length, padded);
}

/// The version that a reply is stamped with, if it is.
pub fn version_of(reply: &[u8]) -> Option<u64> {
    if !is_marked(reply) && !packed::is_stamped(reply) {
        return None;
    }
    reply.last_chunk().copied().map(u64::from_le_bytes)
}
