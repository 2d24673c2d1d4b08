//! The types of column, as the stored format tells them apart.

use cannery_types::__private::{Wide, linked};
use cannery_types::{ColumnDef, DataTypeSnapshot, Value};

/// A date, then the hour, minute and second, the microsecond (4) and the offset (2).
pub(super) const DATETIME_BYTES: usize = 13;

macro_rules! kinds {
    ($($name:ident = $tag:literal),*) => {
        /// A column's type. The numbers are stored, and never change.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Kind {
            $($name = $tag,)*
            Custom = 19,
            /// An integer of over 64 bits. It is stored as a custom type, and has an integer's key.
            Wide,
            /// `#[case_insensitive]`. It is stored as text, and has the key of its folded form.
            Folded,
        }

        impl Kind {
            pub(crate) fn of(data_type: &DataTypeSnapshot) -> Self {
                match data_type {
                    $(DataTypeSnapshot::$name => Self::$name,)*
                    custom if Wide::of_type(custom).is_some() => Self::Wide,
                    _ => Self::Custom,
                }
            }

            /// `None` for a custom type, which has more to it than its tag.
            pub(crate) fn built_in(tag: u8) -> Option<DataTypeSnapshot> {
                match tag {
                    $($tag => Some(DataTypeSnapshot::$name),)*
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    Int8 = 1, Int16 = 2, Int32 = 3, Int64 = 4,
    Uint8 = 5, Uint16 = 6, Uint32 = 7, Uint64 = 8,
    Float32 = 9, Float64 = 10, Decimal = 11, Boolean = 12,
    Date = 13, Datetime = 14,
    Uuid = 15, Text = 16, Blob = 17, Json = 18
}

impl Kind {
    /// What its values compare as.
    #[inline]
    pub(crate) fn of_column(column: &ColumnDef) -> Self {
        if linked::folding::is_linked() && column.folds_case {
            return Self::Folded;
        }
        Self::of(&column.data_type)
    }

    /// What the catalog has for it.
    pub(crate) fn stored(self) -> Self {
        match self {
            Self::Wide => Self::Custom,
            Self::Folded => Self::Text,
            other => other,
        }
    }

    pub(crate) fn of_value(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Int8(_) => Self::Int8,
            Value::Int16(_) => Self::Int16,
            Value::Int32(_) => Self::Int32,
            Value::Int64(_) => Self::Int64,
            Value::Uint8(_) => Self::Uint8,
            Value::Uint16(_) => Self::Uint16,
            Value::Uint32(_) => Self::Uint32,
            Value::Uint64(_) => Self::Uint64,
            Value::Float32(_) => Self::Float32,
            Value::Float64(_) => Self::Float64,
            Value::Decimal(_) => Self::Decimal,
            Value::Boolean(_) => Self::Boolean,
            Value::Date(_) => Self::Date,
            Value::DateTime(_) => Self::Datetime,
            Value::Uuid(_) => Self::Uuid,
            Value::Text(_) => Self::Text,
            Value::Blob(_) => Self::Blob,
            Value::Json(_) => Self::Json,
            Value::Custom(custom) if Wide::of_value(custom).is_some() => Self::Wide,
            Value::Custom(_) => Self::Custom,
            _ => return None,
        })
    }

    /// The bytes that a value takes in a row, or `None` if that varies.
    pub(crate) fn width(self) -> Option<usize> {
        Some(match self {
            Self::Int8 | Self::Uint8 | Self::Boolean => 1,
            Self::Int16 | Self::Uint16 => 2,
            Self::Int32 | Self::Uint32 | Self::Float32 | Self::Date => 4,
            Self::Int64 | Self::Uint64 | Self::Float64 => 8,
            Self::Datetime => DATETIME_BYTES,
            Self::Decimal | Self::Uuid => 16,
            Self::Text | Self::Blob | Self::Json | Self::Custom | Self::Wide | Self::Folded => {
                return None;
            }
        })
    }

    /// Of up to 64 bits.
    pub(crate) fn is_integer(self) -> bool {
        self as u8 <= Self::Uint64 as u8
    }

    pub(crate) fn is_signed(self) -> bool {
        self as u8 <= Self::Int64 as u8
    }

    /// Integers and decimals, which all compare with each other.
    pub(crate) fn is_exact_number(self) -> bool {
        self.is_integer() || self == Self::Decimal || self == Self::Wide
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// Whether both are numbers that compare with each other.
    pub(crate) fn is_number_like(self, other: Self) -> bool {
        self.is_exact_number() && other.is_exact_number() || self.is_float() && other.is_float()
    }

    /// Whether a key gives back the very value. A decimal's scale, a time's offset, a zero's sign, a document's
    /// spelling and the case of folded text are no part of their keys.
    pub(crate) fn has_exact_key(self) -> bool {
        !(self.is_float()
            || matches!(
                self,
                Self::Decimal | Self::Datetime | Self::Json | Self::Folded
            ))
    }
}
