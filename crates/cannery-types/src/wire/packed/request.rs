//! A packed request, and the empty batch that carries it.

use crate::codec::candid::{MAGIC, number_at, push_number, values_of};
use crate::request::{Batch, TransactionId};
use crate::value::structure::abridge;
use crate::wire::stamp;

/// The Candid header of `(Batch, opt nat64)`. Released clients send values of these types, so when `Batch` changes,
/// its new header gets the next number and this one stays.
pub const BATCH_TYPES: &[u8] = include_bytes!("batch-types-1.didl");
const NUMBER_OF_BATCH_TYPES: u8 = 1;
/// Added to that number for [`Reading::Typed`].
const TYPED: u8 = 0x80;

const CARRIER_TYPE_COUNT: u8 = 3;
/// The rest of `(record { steps = vec {} }, null, blob)`, up to the blob's length.
const CARRIER: &[u8] = b"\x6d\x7b\x6d\x6f\x6c\x01\xa7\xf7\xb9\xa0\x08\x01\x03\x02\x7f\x00\x00";
/// For the magic number, a marked count of types, the blob's length and its first byte.
const OTHER_CARRIER_BYTES: usize = 14;

/// How the caller will read the outcomes.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    AsValues,
    /// As its own types, so custom values need no display text.
    Typed,
}

pub struct Request<'m> {
    pub reading: Reading,
    /// Values of [`BATCH_TYPES`].
    pub values: &'m [u8],
}

/// What follows the carrier, if the message starts with one.
#[inline]
fn after_carrier(message: &[u8]) -> Option<&[u8]> {
    let rest = match message.strip_prefix(MAGIC)? {
        [CARRIER_TYPE_COUNT, rest @ ..] => rest,
        [low, 0x80, _, _, rest @ ..]
            if *low == CARRIER_TYPE_COUNT | 0x80 && stamp::is_marked(message) =>
        {
            rest
        }
        _ => return None,
    };
    rest.strip_prefix(CARRIER)
}

pub fn is_request(message: &[u8]) -> bool {
    after_carrier(message).is_some()
}

/// The batch is as it was afterwards.
pub fn pack(
    batch: &mut Batch,
    transaction: Option<TransactionId>,
    reading: Reading,
) -> candid::Result<Vec<u8>> {
    let in_full = batch.structures.clone();
    for field in batch.structures.iter_mut().flatten() {
        abridge(&mut field.structure);
    }
    let values = values_of(&(&*batch, transaction));
    batch.structures = in_full;

    let values = values?;
    let values = values.get_result();
    let mut message = Vec::with_capacity(OTHER_CARRIER_BYTES + CARRIER.len() + values.len());
    message.extend_from_slice(MAGIC);
    message.push(CARRIER_TYPE_COUNT);
    message.extend_from_slice(CARRIER);
    push_number(&mut message, 1 + values.len());
    message.push(match reading {
        Reading::AsValues => NUMBER_OF_BATCH_TYPES,
        Reading::Typed => NUMBER_OF_BATCH_TYPES | TYPED,
    });
    message.extend_from_slice(values);
    Ok(message)
}

/// The same request for a database that cannot unpack it.
pub fn as_candid(batch: &Batch, transaction: Option<TransactionId>) -> candid::Result<Vec<u8>> {
    Ok([BATCH_TYPES, values_of(&(batch, transaction))?.get_result()].concat())
}

impl<'m> Request<'m> {
    /// `None` if the blob is cut, has bytes after it, or names types that this release does not know.
    pub fn from_packed(message: &'m [u8]) -> Option<Self> {
        let rest = after_carrier(message)?;
        let (length, start) = number_at(rest, 0)?;
        let blob = rest.get(start..)?;
        let (first, values) = blob.split_first()?;
        if blob.len() != length as usize || first & !TYPED != NUMBER_OF_BATCH_TYPES {
            return None;
        }
        let reading = match first & TYPED {
            0 => Reading::AsValues,
            _ => Reading::Typed,
        };
        Some(Self { reading, values })
    }
}
