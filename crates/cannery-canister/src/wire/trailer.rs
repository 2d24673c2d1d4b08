//! Values that follow a reply's own. Candid has a reader pass over those that it does not expect.

use cannery_types::__private::wire::*;

use super::encoder::Encoder;

/// The Internet Computer's limit, for a reply that goes through consensus.
pub(crate) const MAX_REPLY_BYTES: usize = 2 << 20;
/// Padding stops this far short of the limit, which leaves room for a stamp.
const SPARE_BYTES: usize = 128;
/// Motoko traps on a message that has more values than bytes, once the difference passes this.
const MOTOKO_FREE_VALUES: usize = 1024;

/// Ends a reply that we wrote ourselves.
#[inline]
pub(super) fn finish(encoder: Encoder) -> Vec<u8> {
    let values = encoder.values;
    let mut reply = encoder.finish();
    pad(&mut reply, values);
    reply
}

/// Lengthens a reply of `values` values, if Motoko would refuse it.
///
/// Records and nulls take no bytes, so a few thousand narrow rows can be too many.
#[inline]
fn pad(reply: &mut Vec<u8>, values: usize) {
    if values >= reply.len() + MOTOKO_FREE_VALUES {
        pad_to(reply, values);
    }
}

#[cold]
#[inline(never)]
fn pad_to(reply: &mut Vec<u8>, length: usize) {
    let length = length.min(MAX_REPLY_BYTES - SPARE_BYTES);
    let missing = length.saturating_sub(reply.len());
    if missing > 0 && announce(reply, TEXT).is_some() {
        push_number(reply, missing);
        reply.resize(reply.len() + missing, b' ');
    }
}

/// [`pad`], for a reply whose values were not counted as they were written.
pub(super) fn count_and_pad(reply: &mut Vec<u8>) {
    if let Some(values) = count_values(reply) {
        pad(reply, values);
    }
}

fn count_values(reply: &[u8]) -> Option<usize> {
    let header = Header::parse(reply)?;
    let mut decoder = Decoder::new(&header, header.values_of(reply));
    let allowed = decoder.values_left;
    decoder.skip_arguments()?;
    Some(allowed - decoder.values_left)
}

/// Tells which version of the canister gave the reply; see [`stamp`].
#[inline(never)]
pub(crate) fn add_stamp(reply: &mut Vec<u8>, version: u64) {
    // Its type, its value and the mark.
    const STAMP_BYTES: usize = 1 + 8 + 3;
    if reply.len() + STAMP_BYTES > MAX_REPLY_BYTES {
        return;
    }
    if packed::is_packed(reply) {
        packed::add_stamp(reply, version);
    } else if announce(reply, NAT64).is_some() {
        reply.extend_from_slice(&version.to_le_bytes());
        stamp::mark(reply);
    }
}

/// Adds a primitive type to the header's list of values.
fn announce(reply: &mut Vec<u8>, primitive: Type) -> Option<()> {
    let list = Header::parse(reply)?.argument_list;
    // A reply has three values at most, so their number is one byte.
    *reply.get_mut(list.start)? += 1;
    reply.insert(list.end, primitive as u8 & 0x7f);
    Some(())
}
