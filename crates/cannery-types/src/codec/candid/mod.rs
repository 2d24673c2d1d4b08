//! A Candid decoder, and cheap Candid encodings. `OwnCandidType` and `TrimmedCandid` generate code that uses them.
//!
//! The `candid` crate spends millions of instructions a call on the type tables of a batch or an error, and its
//! decoders for them are 800 KB of Wasm. This decoder follows the sender's own table instead.

mod decoder;
pub(crate) mod header;
mod known_types;
mod read;
mod shape;
mod skip;
mod trimmed;

pub(crate) use ::candid;
pub use {decoder::*, header::*, known_types::*, read::*, shape::*, trimmed::*};
