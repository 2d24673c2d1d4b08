//! What Cannery does with JSON text beyond storing it: exact comparison, and writing values without loss.

mod document;
mod lossless;
mod number;

pub use document::{Document, MAX_JSON_DEPTH, Part, Rounding};
pub(crate) use document::{parse, text_of_order_key};
pub(crate) use lossless::to_text_without_loss;
