//! What a database and its clients both need to talk: a Candid decoder, cheap Candid encodings, and packed batches.
//!
//! The `candid` crate spends millions of instructions a call on the type tables of a batch or an error, and its
//! decoders for them are 800 KB of Wasm. This decoder follows the sender's own table instead.

mod decoder;
mod header;
mod known_types;
mod own_field;
pub mod packed;
mod read;
mod skip;
pub mod stamp;
mod trimmed;

pub use decoder::{Decoder, MAX_TRAIL};
pub use header::*;
pub use known_types::encode;
pub use own_field::{Findings, Mismatch, OwnField, read_exactly};
pub use read::{Arguments, Read, or_absent, read_as, read_into};
pub use trimmed::{Trimmed, TrimmedMessage, encode_error};
