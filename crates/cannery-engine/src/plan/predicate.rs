//! A bound filter, tested on the bytes of rows.
//!
//! Binding pushes each NOT down to a test, and a test holds only where SQL's answer is TRUE. So there is no third
//! truth value here.

use std::cmp::Ordering;

use super::json::JsonTest;
use super::like::Pattern;
use super::{ColumnRef, CompareBytes, KeySet, Plan};
use crate::error::Result;
use crate::format::{Cell, Kind, Layout, Prefilter, Row, key};
use crate::session::Session;

/// A row of each source so far. A source that an outer join found no row for has none, and reads as NULL.
#[derive(Clone, Copy)]
pub(crate) struct Tuple<'a> {
    pub(crate) source: usize,
    pub(crate) row: Option<Row<'a>>,
    /// The row's primary key.
    pub(crate) key: &'a [u8],
    pub(crate) before: Option<&'a Tuple<'a>>,
}

impl<'a> Tuple<'a> {
    pub(crate) fn cell(&self, column: ColumnRef) -> Result<Cell<'a>> {
        self.cell_inlined(column)
    }

    #[inline(always)]
    pub(crate) fn cell_inlined(&self, column: ColumnRef) -> Result<Cell<'a>> {
        let mut tuple = self;
        while tuple.source != column.source {
            let Some(before) = tuple.before else {
                return Ok(Cell::Null);
            };
            tuple = before;
        }
        tuple
            .row
            .map_or(Ok(Cell::Null), |row| row.cell(column.column))
    }

    /// Appends each source's primary key, which together tell this tuple from every other.
    pub(crate) fn write_identity(&self, out: &mut Vec<u8>) {
        match self.before {
            Some(before) => before.write_identity(out),
            None => out.resize(out.len() + self.source, key::NULL),
        }
        out.extend_from_slice(if self.row.is_some() {
            self.key
        } else {
            &[key::NULL]
        });
    }
}

pub(crate) enum Predicate<'t> {
    /// With nothing in it, it always holds.
    And(Vec<Predicate<'t>>),
    /// With nothing in it, it never holds.
    Or(Vec<Predicate<'t>>),
    Column(ColumnRef, Test<'t>),
}

pub(crate) enum Test<'t> {
    Within {
        set: KeySet,
        /// No more of a text's start than this can matter.
        reach: usize,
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
    /// A comparison on a custom type whose bytes do not keep its order.
    Decoded {
        compare: CompareBytes,
        literal: Vec<u8>,
        accepts: fn(Ordering) -> bool,
        expected: bool,
    },
    /// Becomes `Within` once the rows of `plan` are read.
    Related {
        plan: Box<Plan<'t>>,
        column: usize,
        kind: Kind,
        expected: bool,
    },
}

impl Test<'_> {
    pub(crate) fn within(set: KeySet) -> Self {
        Self::Within {
            reach: set.reach(),
            set,
            integers: None,
        }
    }
}

#[inline(always)]
pub(crate) fn all_hold(
    predicates: &[Predicate<'_>],
    tuple: &Tuple<'_>,
    session: &mut Session<'_, '_>,
) -> Result<bool> {
    for predicate in predicates {
        if !predicate.holds(tuple, session)? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl<'t> Predicate<'t> {
    fn holds(&self, tuple: &Tuple<'_>, session: &mut Session<'_, '_>) -> Result<bool> {
        match self {
            Self::Column(
                column,
                Test::Within {
                    integers: Some((min, max)),
                    ..
                },
            ) => Ok(
                matches!(tuple.cell_inlined(*column)?, Cell::Int(integer) if *min <= integer && integer <= *max),
            ),
            other => other.holds_in_general(tuple, session),
        }
    }

    #[inline(never)]
    fn holds_in_general(&self, tuple: &Tuple<'_>, session: &mut Session<'_, '_>) -> Result<bool> {
        match self {
            Self::Column(column, test) => test.holds(tuple.cell(*column)?, session),
            Self::And(all) => session
                .spend(200 * all.len())
                .and_then(|()| all_hold(all, tuple, session)),
            Self::Or(any) => {
                session.spend(200 * any.len())?;
                for predicate in any {
                    if predicate.holds(tuple, session)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }

    pub(crate) fn for_each_column(&self, visit: &mut dyn FnMut(ColumnRef)) {
        match self {
            Self::Column(column, _) => visit(*column),
            Self::And(parts) | Self::Or(parts) => {
                parts.iter().for_each(|part| part.for_each_column(visit))
            }
        }
    }

    /// A quick test that passes every row that this does, for a predicate on one table's rows.
    pub(crate) fn prefilter(&self, layout: &Layout) -> Option<Prefilter> {
        match self {
            Self::Column(column, Test::Within { integers, .. }) => {
                layout.prefilter(column.column, (*integers)?)
            }
            _ => None,
        }
    }

    /// The values that it allows, if it is no more than that.
    pub(crate) fn as_set(&self) -> Option<(ColumnRef, &KeySet)> {
        if let Self::Column(column, Test::Within { set, .. }) = self {
            Some((*column, set))
        } else {
            None
        }
    }

    pub(super) fn resolve_related(&mut self, session: &mut Session<'_, 't>) -> Result<()> {
        match self {
            Self::And(parts) | Self::Or(parts) => parts
                .iter_mut()
                .try_for_each(|part| part.resolve_related(session)),
            Self::Column(_, test) => {
                if let Test::Related {
                    plan,
                    column,
                    kind,
                    expected,
                } = test
                {
                    let set = crate::exec::values_of_column(session, plan, *column, *kind)?;
                    *test = Test::within(if *expected { set } else { set.complement(true) });
                }
                Ok(())
            }
        }
    }
}

impl Test<'_> {
    fn holds(&self, cell: Cell<'_>, session: &mut Session<'_, '_>) -> Result<bool> {
        Ok(match (self, cell) {
            (Self::Within { set, reach, .. }, _) => {
                let (cell, cost) = match cell {
                    Cell::Bytes(bytes) => (
                        Cell::Bytes(bytes.get(..*reach).unwrap_or(bytes)),
                        40 * bytes.len().min(*reach),
                    ),
                    _ => (cell, cell.key_cost()),
                };
                session.spend(cost)?;
                session.scratch.clear();
                key::write(cell, &mut session.scratch);
                set.contains(&session.scratch)
            }
            (Self::Like { pattern, expected }, Cell::Bytes(text)) => {
                pattern.matches(text, session)? == *expected
            }
            (Self::Json { test, expected }, _) => test.evaluate(cell, session)? == Some(*expected),
            (
                Self::Decoded {
                    compare,
                    literal,
                    accepts,
                    expected,
                },
                Cell::Bytes(bytes),
            ) => {
                session.spend(2000 + 20 * (bytes.len() + literal.len()))?;
                accepts(compare(bytes, literal)) == *expected
            }
            _ => false,
        })
    }
}
