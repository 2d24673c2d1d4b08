//! The short form in which Cannery's own clients send a batch and get its outcomes. docs/wire.md specifies it.
//!
//! A request is the batch's Candid values without their type table, which both sides know by its number. It travels
//! as a further argument of an empty batch, so a database that cannot unpack it changes nothing, and says so.

mod cells;
mod outcomes;
mod request;

pub use outcomes::{add_stamp, is_packed, is_stamped, read_outcomes, write_outcomes};
pub use request::{BATCH_TYPES, Reading, Request, as_candid, is_request, pack};
