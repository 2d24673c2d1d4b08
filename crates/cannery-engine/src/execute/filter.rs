//! Tests predicates on the bytes of rows.

use std::cmp::Ordering;

use super::evaluate::{evaluate, truth_of};
use super::tuple::Tuple;
use super::{json, like};
use crate::bind::{CompareBytes, Expr, TermSearch};
use crate::error::Result;
use crate::format::{Cell, KeySet, key};
use crate::plan::{Predicate, RowTest};
use crate::rows::RowStore;

pub(super) const PREDICATE_COST: usize = 200;
const KEYED_BYTE_COST: usize = 40;
const TERM_COST: usize = 500;
const DECODING_COST: usize = 2000;
const DECODED_BYTE_COST: usize = 20;

#[inline(always)]
pub(super) fn all_hold(
    store: &mut RowStore<'_>,
    predicates: &[Predicate<'_>],
    tuple: &Tuple<'_>,
) -> Result<bool> {
    for predicate in predicates {
        if !holds(store, predicate, tuple)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn holds(store: &mut RowStore<'_>, predicate: &Predicate<'_>, tuple: &Tuple<'_>) -> Result<bool> {
    let Some((column, (min, max))) = predicate.as_integers() else {
        return holds_in_general(store, predicate, tuple);
    };
    Ok(matches!(tuple.cell(column)?, Cell::Int(integer) if *min <= integer && integer <= *max))
}

#[inline(never)]
fn holds_in_general(
    store: &mut RowStore<'_>,
    predicate: &Predicate<'_>,
    tuple: &Tuple<'_>,
) -> Result<bool> {
    match predicate {
        Predicate::Test(Expr::Column(column), test) => passes(store, test, tuple.cell(*column)?),
        Predicate::Test(operand, test) => computed_value_passes(store, operand, test, tuple),
        Predicate::Computed {
            condition,
            expected,
        } => Ok(truth_of(store, condition, tuple)? == Some(*expected)),
        Predicate::And(all) => {
            store.spend(PREDICATE_COST * all.len())?;
            all_hold(store, all, tuple)
        }
        Predicate::Or(any) => {
            store.spend(PREDICATE_COST * any.len())?;
            for predicate in any {
                if holds(store, predicate, tuple)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
    }
}

#[inline(never)]
fn computed_value_passes(
    store: &mut RowStore<'_>,
    operand: &Expr<'_>,
    test: &RowTest,
    tuple: &Tuple<'_>,
) -> Result<bool> {
    let value = evaluate(store, operand, tuple)?;
    passes(store, test, value.cell())
}

fn passes(store: &mut RowStore<'_>, test: &RowTest, cell: Cell<'_>) -> Result<bool> {
    match (test, cell) {
        (
            RowTest::Within {
                set, longest_bound, ..
            },
            _,
        ) => is_within(store, set, *longest_bound, cell),
        (RowTest::Like { pattern, expected }, Cell::Bytes(text) | Cell::Folded(text)) => {
            Ok(like::matches(&mut store.work(), pattern, text)? == *expected)
        }
        (RowTest::Json { test, expected }, _) => {
            Ok(json::evaluate(&mut store.work(), test, cell)? == Some(*expected))
        }
        (
            RowTest::Decoded {
                comparison,
                compare,
                literal,
            },
            Cell::Bytes(bytes),
        ) => Ok(comparison.accepts(compare_decoded(store, *compare, bytes, literal)?)),
        (RowTest::Terms { search, expected }, _) if !cell.is_null() => {
            Ok(has_terms(store, search, cell)? == *expected)
        }
        _ => Ok(false),
    }
}

#[inline(never)]
pub(super) fn has_terms(
    store: &mut RowStore<'_>,
    search: &TermSearch,
    cell: Cell<'_>,
) -> Result<bool> {
    let own = store.terms_of(&search.of, cell)?;
    store.spend(TERM_COST * search.terms.len())?;
    let mut terms = search.terms.iter();
    if search.needs_all {
        return Ok(terms.all(|term| term.is_among(&own)));
    }
    Ok(terms.any(|term| term.is_among(&own)))
}

pub(super) fn compare_decoded(
    store: &mut RowStore<'_>,
    compare: CompareBytes,
    a: &[u8],
    b: &[u8],
) -> Result<Ordering> {
    store.spend(DECODING_COST + DECODED_BYTE_COST * (a.len() + b.len()))?;
    Ok(compare(a, b))
}

pub(super) fn is_within(
    store: &mut RowStore<'_>,
    set: &KeySet,
    longest_bound: usize,
    cell: Cell<'_>,
) -> Result<bool> {
    write_start_of_key(store, cell, longest_bound)?;
    Ok(set.contains(&store.scratch))
}

/// Leaves in the store's scratch a key that compares as the cell's own does with any of at most this length.
#[inline(always)]
pub(super) fn write_start_of_key(
    store: &mut RowStore<'_>,
    mut cell: Cell<'_>,
    longest: usize,
) -> Result<()> {
    let mut cost = cell.key_cost();
    if let Cell::Bytes(bytes) = &mut cell {
        *bytes = &bytes[..bytes.len().min(longest)];
        cost = KEYED_BYTE_COST * bytes.len();
    }
    store.spend(cost)?;
    store.scratch.clear();
    key::write(cell, &mut store.scratch);
    Ok(())
}
