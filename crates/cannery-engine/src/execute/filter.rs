//! Tests predicates on the bytes of rows.

use super::tuple::Tuple;
use super::{json, like};
use crate::error::Result;
use crate::format::{Cell, KeySet, key};
use crate::plan::{Predicate, RowTest};
use crate::rows::RowStore;

pub(super) const PREDICATE_COST: usize = 200;
const KEYED_BYTE_COST: usize = 40;
const DECODING_COST: usize = 2000;
const DECODED_BYTE_COST: usize = 20;

#[inline(always)]
pub(super) fn all_hold(
    store: &mut RowStore<'_>,
    predicates: &[Predicate],
    tuple: &Tuple<'_>,
) -> Result<bool> {
    for predicate in predicates {
        if !holds(store, predicate, tuple)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn holds(store: &mut RowStore<'_>, predicate: &Predicate, tuple: &Tuple<'_>) -> Result<bool> {
    let Some((column, (min, max))) = predicate.as_integers() else {
        return holds_in_general(store, predicate, tuple);
    };
    Ok(matches!(tuple.cell(column)?, Cell::Int(integer) if *min <= integer && integer <= *max))
}

#[inline(never)]
fn holds_in_general(
    store: &mut RowStore<'_>,
    predicate: &Predicate,
    tuple: &Tuple<'_>,
) -> Result<bool> {
    match predicate {
        Predicate::Test(operand, test) => passes(store, test, tuple.evaluate(operand)?),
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

fn passes(store: &mut RowStore<'_>, test: &RowTest, cell: Cell<'_>) -> Result<bool> {
    match (test, cell) {
        (
            RowTest::Within {
                set, longest_bound, ..
            },
            _,
        ) => is_within(store, set, *longest_bound, cell),
        (RowTest::Like { pattern, expected }, Cell::Bytes(text)) => {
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
        ) => {
            store.spend(DECODING_COST + DECODED_BYTE_COST * (bytes.len() + literal.len()))?;
            Ok(comparison.accepts(compare(bytes, literal)))
        }
        _ => Ok(false),
    }
}

fn is_within(
    store: &mut RowStore<'_>,
    set: &KeySet,
    longest_bound: usize,
    mut cell: Cell<'_>,
) -> Result<bool> {
    let mut cost = cell.key_cost();
    if let Cell::Bytes(bytes) = &mut cell {
        *bytes = &bytes[..bytes.len().min(longest_bound)];
        cost = KEYED_BYTE_COST * bytes.len();
    }
    store.spend(cost)?;
    store.scratch.clear();
    key::write(cell, &mut store.scratch);
    Ok(set.contains(&store.scratch))
}
