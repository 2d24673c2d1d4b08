//! The aggregate functions: their names, and what they give.

use super::{Number, Type};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Summary {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    /// Its second argument is the separator.
    Concat,
}

const SUMMARIES: [(Summary, &str); 6] = [
    (Summary::Count, "count"),
    (Summary::Sum, "sum"),
    (Summary::Avg, "avg"),
    (Summary::Min, "min"),
    (Summary::Max, "max"),
    (Summary::Concat, "group_concat"),
];

impl Summary {
    /// Follows the name of one that takes each value once.
    pub const DISTINCT: &str = " distinct";

    pub fn named(name: &str) -> Option<Self> {
        let (summary, _) = SUMMARIES.iter().find(|(_, own)| *own == name)?;
        Some(*summary)
    }

    pub fn name(self) -> &'static str {
        SUMMARIES[self as usize].1
    }

    /// `None` if it cannot take values of that type.
    pub fn result(self, given: &Type) -> Option<Type> {
        match self {
            Self::Count => Some(Type::Count),
            Self::Min | Self::Max => Some(given.clone()),
            Self::Sum => Some(given.number()?.max(Number::Whole).to_type()),
            Self::Avg => Some(given.number()?.max(Number::Quotient).to_type()),
            Self::Concat => given.has_text().then_some(Type::TEXT),
        }
    }
}
