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
    #[error("autoincrement column '{0}' has used up its values")]
    AutoincrementOverflow(String),
    #[error("{0}")]
    ConstraintViolation(String),
    #[error("the database is damaged: {0}")]
    Corrupt(String),
    /// `page_size` is the limit on a row.
    #[error("a row of {requested} bytes is over the limit of {page_size}")]
    DataTooLarge { page_size: u64, requested: u64 },
    #[error(transparent)]
    DecodeError(#[from] DecodeError),
    #[error("the memory cannot grow")]
    FailedToAllocatePage,
    #[error("the memory holds something other than a Cannery database")]
    ForeignMemory,
    #[error("an indexed key of {size} bytes is over the limit of {max}")]
    KeyTooLarge { size: u64, max: u64 },
    #[error("the database has format {found}, newer than this program's {supported}")]
    NewerFormat { found: u32, supported: u32 },
    #[error("access past the end of the memory")]
    OutOfBounds,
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
    #[error("not a principal: {0}")]
    IdentityDecodeError(String),
    #[error("no variant has the number {0}")]
    InvalidDiscriminant(u8),
    #[error("not JSON: {0}")]
    InvalidJson(String),
    #[error("the bytes end too soon")]
    TooShort,
    #[error("{0}")]
    TryFromSliceError(String),
    #[error("not UTF-8: {0}")]
    Utf8Error(String),
    #[error("not a UUID: {0}")]
    UuidError(String),
}
