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
    /// [`Int8`](super::Int8) or `i8`.
    Int8,
    /// [`Int16`](super::Int16) or `i16`.
    Int16,
    /// [`Int32`](super::Int32) or `i32`.
    Int32,
    /// [`Int64`](super::Int64) or `i64`.
    Int64,
    /// [`Uint8`](super::Uint8) or `u8`.
    Uint8,
    /// [`Uint16`](super::Uint16) or `u16`.
    Uint16,
    /// [`Uint32`](super::Uint32) or `u32`.
    Uint32,
    /// [`Uint64`](super::Uint64) or `u64`.
    Uint64,
    /// [`Float32`](super::Float32) or `f32`.
    Float32,
    /// [`Float64`](super::Float64) or `f64`.
    Float64,
    /// [`Decimal`](super::Decimal).
    Decimal,
    /// `bool`.
    Boolean,
    /// [`Date`](super::Date).
    Date,
    /// [`DateTime`](super::DateTime).
    Datetime,
    /// [`Blob`](super::Blob) or `Vec<u8>`.
    Blob,
    /// [`Text`](super::Text), `String`, or the name of an embedded enum's variant.
    Text,
    /// [`Uuid`](super::Uuid).
    Uuid,
    /// [`Json`](super::Json), a list, or an [`AsJson`](crate::AsJson).
    Json,
    /// A principal, an account, an integer of over 64 bits, or a [`CustomDataType`](super::CustomDataType).
    Custom(CustomDataTypeSnapshot),
}

impl DataTypeSnapshot {
    /// The least and greatest value of an integer type of up to 64 bits.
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
            Self::Custom(custom) => f.write_str(super::custom::name_in(&custom.tag)),
            Self::Datetime => f.write_str("DateTime"),
            built_in => fmt::Debug::fmt(built_in, f),
        }
    }
}

/// A custom type, as a schema records it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub struct CustomDataTypeSnapshot {
    /// Its [`TYPE_TAG`](super::CustomDataType::TYPE_TAG).
    pub tag: String,
    /// From its [`Encode::SIZE`](super::Encode::SIZE).
    pub wire_size: WireSize,
}

/// How long a custom type's values are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub enum WireSize {
    /// Each has this many bytes.
    Fixed(u32),
    /// They differ in length.
    LengthPrefixed,
}
