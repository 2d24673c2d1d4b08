//! A condition in its fast form, which is tested on the bytes of rows and can be answered by an index.
//!
//! Each NOT has been pushed down to a test, and a test holds only where SQL's answer is TRUE. So there is no third truth
//! value here.

use std::rc::Rc;

use crate::bind::{
    ColumnRef, CompareBytes, Comparison, Condition, Expr, JsonTest, Part, Pattern, TermSearch,
};
use crate::format::KeySet;

#[derive(Clone)]
pub(crate) enum Predicate<'t> {
    /// With nothing in it, it always holds.
    And(Vec<Predicate<'t>>),
    /// With nothing in it, it never holds.
    Or(Vec<Predicate<'t>>),
    Test(Expr<'t>, RowTest),
    /// What has no fast form.
    Computed {
        condition: Condition<'t>,
        expected: bool,
    },
}

#[derive(Clone)]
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
        test: Rc<JsonTest>,
        expected: bool,
    },
    Terms {
        search: Rc<TermSearch>,
        expected: bool,
    },
    /// For a custom type whose bytes do not keep its order.
    Decoded {
        comparison: Comparison,
        compare: CompareBytes,
        literal: Vec<u8>,
    },
}

impl<'t> Predicate<'t> {
    pub(super) const NEVER: Self = Self::Or(Vec::new());

    /// See [`Expr::visit`].
    pub(crate) fn visit<'p>(&'p self, visit: &mut dyn FnMut(Part<'p, 't>)) {
        match self {
            Self::Test(operand, _) => operand.visit(visit),
            Self::Computed { condition, .. } => condition.visit(visit),
            Self::And(parts) | Self::Or(parts) => {
                for part in parts {
                    part.visit(visit);
                }
            }
        }
    }

    pub(crate) fn for_each_column(&self, visit: &mut dyn FnMut(ColumnRef)) {
        self.visit(&mut |part| {
            if let Part::Column(column) = part {
                visit(column);
            }
        });
    }

    /// A bit for each source that it reads.
    pub(super) fn sources(&self) -> u64 {
        let mut sources = 0;
        self.for_each_column(&mut |column| sources |= 1 << column.source);
        sources
    }

    pub(super) fn never_holds(&self) -> bool {
        matches!(self, Self::Or(sides) if sides.is_empty())
    }

    pub(super) fn has_subquery(&self) -> bool {
        let mut is_found = false;
        self.visit(&mut |part| is_found |= !matches!(part, Part::Column(_)));
        is_found
    }

    /// Whether it computes nothing, and so is quick and cannot fail.
    pub(super) fn is_on_columns(&self) -> bool {
        match self {
            Self::Test(operand, _) => operand.as_column().is_some(),
            Self::Computed { .. } => false,
            Self::And(parts) | Self::Or(parts) => parts.iter().all(Self::is_on_columns),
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
