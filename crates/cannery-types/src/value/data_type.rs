//! The type of a value, as data.

use std::fmt;

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Serialize};

/// A column's type.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum DataTypeSnapshot {
    Int8,
    Int16,
    Int32,
    Int64,
    Uint8,
    Uint16,
    Uint32,
    Uint64,
    Float32,
    Float64,
    Decimal,
    Boolean,
    Date,
    Datetime,
    Blob,
    Text,
    Uuid,
    Json,
    Custom(CustomDataTypeSnapshot),
}

impl DataTypeSnapshot {
    /// The least and greatest value of an integer type.
    pub fn integer_range(&self) -> Option<(i128, i128)> {
        Some(match self {
            Self::Int8 => (i8::MIN.into(), i8::MAX.into()),
            Self::Int16 => (i16::MIN.into(), i16::MAX.into()),
            Self::Int32 => (i32::MIN.into(), i32::MAX.into()),
            Self::Int64 => (i64::MIN.into(), i64::MAX.into()),
            Self::Uint8 => (0, u8::MAX.into()),
            Self::Uint16 => (0, u16::MAX.into()),
            Self::Uint32 => (0, u32::MAX.into()),
            Self::Uint64 => (0, u64::MAX.into()),
            _ => return None,
        })
    }
}

impl fmt::Display for DataTypeSnapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Custom(custom) => f.write_str(&custom.tag),
            Self::Datetime => f.write_str("DateTime"),
            built_in => fmt::Debug::fmt(built_in, f),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub struct CustomDataTypeSnapshot {
    pub tag: String,
    pub wire_size: WireSize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub enum WireSize {
    Fixed(u32),
    LengthPrefixed,
}
