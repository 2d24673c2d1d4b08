//! The errors of reading and writing bytes, which [`Encode`](super::Encode) gives and the memory shares.

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Serialize};
use thiserror::Error;

/// The result of reading or writing memory.
pub type MemoryResult<T> = Result<T, MemoryError>;

/// A fault of the memory that holds the database, or a value too large for it.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum MemoryError {
    /// This `#[autoincrement]` column has reached its type's greatest value.
    #[error("autoincrement column '{0}' has used up its values")]
    AutoincrementOverflow(String),
    /// A change to the access list is not allowed, such as one that leaves nobody with `manage_acl`.
    #[error("{0}")]
    ConstraintViolation(String),
    /// Stored bytes fail a check. The text says which.
    #[error("the database is damaged: {0}")]
    Corrupt(String),
    /// A row is over 1,500,000 bytes.
    #[error("a row of {requested} bytes is over the limit of {page_size}")]
    DataTooLarge {
        /// The limit on a row, in bytes.
        page_size: u64,
        /// The row's size, in bytes.
        requested: u64,
    },
    /// Bytes are not a value of their type.
    #[error(transparent)]
    DecodeError(#[from] DecodeError),
    /// The memory cannot grow.
    #[error("the memory cannot grow")]
    FailedToAllocatePage,
    /// The memory holds something other than a Cannery database. It is left as it is.
    #[error("the memory holds something other than a Cannery database")]
    ForeignMemory,
    /// A primary key, an index's columns, or the two together are too long.
    #[error("an indexed key of {size} bytes is over the limit of {max}")]
    KeyTooLarge {
        /// The key's size, in bytes.
        size: u64,
        /// The limit that it is over, in bytes.
        max: u64,
    },
    /// A later release wrote the database, in a format that this one would misread.
    #[error("the database has format {found}, newer than this program's {supported}")]
    NewerFormat {
        /// The database's format.
        found: u32,
        /// The newest format that this program reads.
        supported: u32,
    },
    /// A read or a write went past the end of the memory.
    #[error("access past the end of the memory")]
    OutOfBounds,
    /// The memory's provider failed, as when a file cannot be opened or written.
    #[error("{0}")]
    ProviderError(String),
}

impl MemoryError {
    #[doc(hidden)]
    #[cold]
    #[inline(never)]
    pub fn corrupt(what: &str) -> Self {
        Self::Corrupt(what.into())
    }
}

/// Bytes that are not a value of the type asked for.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum DecodeError {
    /// They are no principal.
    #[error("not a principal: {0}")]
    IdentityDecodeError(String),
    /// No variant has this number. It is for a hand-written [`Encode`](super::Encode).
    #[error("no variant has the number {0}")]
    InvalidDiscriminant(u8),
    /// They are no JSON document, or one nested over 128 deep.
    #[error("not JSON: {0}")]
    InvalidJson(String),
    /// They end before the value does.
    #[error("the bytes end too soon")]
    TooShort,
    /// Any other reason, such as text that is no date or number.
    #[error("{0}")]
    TryFromSliceError(String),
    /// They are not UTF-8.
    #[error("not UTF-8: {0}")]
    Utf8Error(String),
    /// They are no UUID.
    #[error("not a UUID: {0}")]
    UuidError(String),
}
