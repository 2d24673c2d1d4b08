//! The messages that a database and its clients exchange: packed batches, stamps, insert requests and errors.

pub(crate) mod insert;
mod own_field;
pub mod packed;
pub mod stamp;

pub use own_field::{Findings, Mismatch, OwnField, read_exactly};

use crate::codec::candid::{Trimmed, TrimmedMessage, VARIANT, label};
use crate::error::DbmsError;

/// A reply of `variant { Err }`, whose type has only the variants that the error is.
#[cold]
pub fn encode_error(error: &DbmsError) -> Vec<u8> {
    let mut message = TrimmedMessage::default();
    message.start_variant();
    let error = error.write(&mut message);
    let reply = message.composite(VARIANT, &[(const { label("Err") }, error)]);
    message.to_bytes(reply)
}
