//! The types of expressions. SQL and the engine both check by these rules, the first so that it can say where.

mod function;
mod summary;

use std::fmt;

pub use function::{Function, Misuse, Signature};
pub use summary::Summary;

use crate::value::DataTypeSnapshot as Data;
use crate::value::wide::Wide;

/// The type of an expression. It says more than that of its values, since SQLite's answers depend on it.
#[derive(Debug, Clone, PartialEq)]
pub enum Type {
    /// Of the constant NULL, which goes with any other.
    Null,
    Of(Data),
    /// A `Uint64` that is known to fit an `Int64`.
    Count,
    /// A `Decimal` that divides as an integer does: a sum of integers, or arithmetic on a `Uint64`.
    Whole,
    /// A `Decimal` that comes of a division, and so is rounded where an exact one would be an error.
    Quotient,
    /// The `Text` that `date` gives, which can meet a `Date` or a `DateTime`.
    DayText,
    /// Likewise that of `datetime`.
    TimeText,
    /// The `Text` of a `strftime` that gives only digits. SQL casts it where a number is wanted.
    Digits,
    /// `Text` that compares without its case. So does any other text that it meets.
    Folded,
}

/// How arithmetic is done. Two numbers meet in the later of their classes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Number {
    Integer,
    Whole,
    /// Integers of over 64 bits.
    Wide,
    Decimal,
    Quotient,
    Float,
}

impl Number {
    pub fn to_type(self) -> Type {
        match self {
            Self::Integer => Type::INTEGER,
            Self::Whole => Type::Whole,
            Self::Wide => Type::Of(Wide::Int.data_type()),
            Self::Decimal => Type::Of(Data::Decimal),
            Self::Quotient => Type::Quotient,
            Self::Float => Type::FLOAT,
        }
    }
}

impl Type {
    pub const BOOLEAN: Self = Self::Of(Data::Boolean);
    pub const INTEGER: Self = Self::Of(Data::Int64);
    pub const FLOAT: Self = Self::Of(Data::Float64);
    pub const TEXT: Self = Self::Of(Data::Text);
    pub const TIME: Self = Self::Of(Data::Datetime);

    /// That of its values.
    pub fn data_type(&self) -> Data {
        match self {
            Self::Of(data_type) => data_type.clone(),
            Self::Null => Data::Int64,
            Self::Count => Data::Uint64,
            Self::Whole | Self::Quotient => Data::Decimal,
            Self::DayText | Self::TimeText | Self::Digits | Self::Folded => Data::Text,
        }
    }

    /// A boolean counts as 0 or 1.
    pub fn number(&self) -> Option<Number> {
        match self {
            Self::Whole | Self::Of(Data::Uint64) => Some(Number::Whole),
            Self::Null | Self::Count | Self::Of(Data::Boolean) => Some(Number::Integer),
            Self::Of(Data::Decimal) => Some(Number::Decimal),
            Self::Quotient => Some(Number::Quotient),
            Self::Of(Data::Float32 | Data::Float64) => Some(Number::Float),
            Self::Of(custom @ Data::Custom(_)) => Wide::of_type(custom).map(|_| Number::Wide),
            Self::Of(other) => other.integer_range().map(|_| Number::Integer),
            Self::DayText | Self::TimeText | Self::Digits | Self::Folded => None,
        }
    }

    pub fn is_text(&self) -> bool {
        self.data_type() == Data::Text
    }

    fn is_time_as_text(&self) -> bool {
        matches!(self, Self::DayText | Self::TimeText)
    }

    pub fn is_time(&self) -> bool {
        matches!(self, Self::Of(Data::Date | Data::Datetime))
    }

    fn is_unsigned(&self) -> bool {
        matches!(self.data_type().integer_range(), Some((0, _)))
    }

    /// Whether it has a text to stand for it where one is wanted.
    pub fn has_text(&self) -> bool {
        *self != Self::Of(Data::Blob)
    }

    /// The type that both become to be compared, if they can be.
    pub fn compared_with(&self, other: &Self) -> Option<Self> {
        if self == other || *other == Self::Null {
            return Some(self.clone());
        }
        if *self == Self::Null {
            return Some(other.clone());
        }
        if let (Some(own), Some(others)) = (self.number(), other.number()) {
            let class = own.max(others);
            if class == Number::Whole && self.is_unsigned() && other.is_unsigned() {
                return Some(Self::Of(Data::Uint64));
            }
            return Some(class.to_type());
        }
        if self.is_text() && other.is_text() {
            let is_folded = *self == Self::Folded || *other == Self::Folded;
            return Some(if is_folded { Self::Folded } else { Self::TEXT });
        }
        let is_a_day = |own: &Self| matches!(own, Self::DayText | Self::Of(Data::Date));
        if is_a_day(self) && is_a_day(other) {
            return Some(Self::Of(Data::Date));
        }
        let is_a_time = |own: &Self| own.is_time() || own.is_time_as_text();
        (is_a_time(self) && is_a_time(other)).then_some(Self::TIME)
    }

    /// The type of a result that may be either. To SQLite a time is text, so it can stand beside any.
    pub fn or(&self, other: &Self) -> Option<Self> {
        let is_text_or_time = |own: &Self| own.is_text() || own.is_time();
        let as_text = (is_text_or_time(self) && is_text_or_time(other)).then_some(Self::TEXT);
        self.compared_with(other).or(as_text)
    }

    /// What it becomes on its way into a column, if it can go there. The column then refuses a number that it would
    /// have to round.
    pub fn stored_as(&self, column: &Data) -> Option<Self> {
        let target = Self::Of(column.clone());
        if *self == Self::Null || *self == target {
            return Some(self.clone());
        }
        match (self.number(), target.number()) {
            (Some(Number::Integer), _) if target == Self::BOOLEAN => Some(target),
            _ if target == Self::BOOLEAN => None,
            (Some(_), Some(Number::Float)) => Some(Self::FLOAT),
            (Some(Number::Float), Some(_)) => Some(Self::Of(Data::Decimal)),
            (Some(own), Some(_)) => Some(own.to_type()),
            _ if self.is_text() && target.is_text() => Some(target),
            _ if self.is_time_as_text() && target.is_time() => Some(target),
            _ => (*self == Self::Of(Data::Date) && target == Self::TIME).then_some(target),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            other => other.data_type().fmt(f),
        }
    }
}
