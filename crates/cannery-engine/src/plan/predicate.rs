//! A condition in its fast form, which is tested on the bytes of rows and can be answered by an index.
//!
//! Each NOT has been pushed down to a test, and a test holds only where SQL's answer is TRUE. So there is no third truth
//! value here.

use crate::bind::{ColumnRef, CompareBytes, Comparison, Expr, JsonTest, Pattern};
use crate::format::KeySet;

pub(crate) enum Predicate {
    /// With nothing in it, it always holds.
    And(Vec<Predicate>),
    /// With nothing in it, it never holds.
    Or(Vec<Predicate>),
    Test(Expr, RowTest),
}

pub(crate) enum RowTest {
    Within {
        set: KeySet,
        /// No more of a text's start than this can matter.
        longest_bound: usize,
        /// The set again, if it is just the integers from one to another. It is quicker to test.
        integers: Option<(i128, i128)>,
    },
    Like {
        pattern: Pattern,
        expected: bool,
    },
    Json {
        test: Box<JsonTest>,
        expected: bool,
    },
    /// For a custom type whose bytes do not keep its order.
    Decoded {
        comparison: Comparison,
        compare: CompareBytes,
        literal: Vec<u8>,
    },
}

impl Predicate {
    pub(super) const NEVER: Self = Self::Or(Vec::new());

    pub(super) fn within(operand: Expr, set: KeySet) -> Self {
        let longest_bound = set.longest_bound();
        Self::Test(
            operand,
            RowTest::Within {
                set,
                longest_bound,
                integers: None,
            },
        )
    }

    pub(crate) fn for_each_column(&self, visit: &mut dyn FnMut(ColumnRef)) {
        match self {
            Self::Test(operand, _) => operand.for_each_column(visit),
            Self::And(parts) | Self::Or(parts) => {
                for part in parts {
                    part.for_each_column(visit);
                }
            }
        }
    }

    /// The values that it allows in a column, if it is no more than that.
    #[inline]
    pub(crate) fn as_set(&self) -> Option<(ColumnRef, &KeySet)> {
        match self {
            Self::Test(Expr::Column(column), RowTest::Within { set, .. }) => Some((*column, set)),
            _ => None,
        }
    }

    /// The least and greatest integer that it allows in a column, if it is no more than that.
    #[inline(always)]
    pub(crate) fn as_integers(&self) -> Option<(ColumnRef, &(i128, i128))> {
        match self {
            Self::Test(
                Expr::Column(column),
                RowTest::Within {
                    integers: Some(bounds),
                    ..
                },
            ) => Some((*column, bounds)),
            _ => None,
        }
    }
}
