//! The serde and Candid machinery that the other folders' types are read and written with. It knows none of them.

#[cfg(feature = "candid")]
pub(crate) mod candid;
mod serde_support;
mod text;

pub use serde_support::*;
pub use text::*;

/// How many levels of a type that holds itself the decoder must get through.
pub(crate) const MAX_NESTING: usize = 256;

/// The Candid shape of the field that a column comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WireForm {
    Plain,
    InNullable,
    InOption,
    /// Only the field's own `CandidType` knows.
    Opaque,
}
