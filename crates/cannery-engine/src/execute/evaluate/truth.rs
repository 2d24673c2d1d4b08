//! Whether a condition is TRUE, FALSE or unknown for one row. `None` is unknown.

use std::cmp::Ordering;

use cannery_types::__private::{Wide, float_order_bits};

use super::text::as_str;
use super::{evaluate, evaluate_and_hold};
use crate::bind::{Against, Condition, JsonEquality, List, Literal, Pattern, Test};
use crate::error::Result;
use crate::execute::filter::{compare_decoded, has_terms, is_within, write_start_of_key};
use crate::execute::tuple::Tuple;
use crate::execute::{json, like, membership, subquery};
use crate::format::{Cell, Kind};
use crate::rows::RowStore;

const CONDITION_COST: usize = 300;
const COMPARED_BYTE_COST: usize = 4;
const DECIMAL_COMPARISON_COST: usize = 500;
const PATTERN_BYTE_COST: usize = 60;

pub(in crate::execute) fn truth_of(
    store: &mut RowStore<'_>,
    condition: &Condition<'_>,
    tuple: &Tuple<'_>,
) -> Result<Option<bool>> {
    store.spend(CONDITION_COST)?;
    match condition {
        Condition::And(parts) => decided_by(store, false, parts, tuple),
        Condition::Or(parts) => decided_by(store, true, parts, tuple),
        Condition::Not(inner) => Ok(truth_of(store, inner, tuple)?.map(|truth| !truth)),
        Condition::Unknown => Ok(None),
        Condition::Exists(subquery) => subquery::has_row(store, subquery, tuple).map(Some),
        Condition::Test(operand, test) => {
            let held = store.meter.held();
            let operand = evaluate_and_hold(store, operand, tuple)?;
            let truth = passes(store, operand.cell(), test, tuple);
            store.meter.release_to(held);
            truth
        }
    }
}

/// One part that is `decisive` makes the whole so, and the later ones are not evaluated.
fn decided_by(
    store: &mut RowStore<'_>,
    decisive: bool,
    parts: &[Condition<'_>],
    tuple: &Tuple<'_>,
) -> Result<Option<bool>> {
    let mut whole = Some(!decisive);
    for part in parts {
        match truth_of(store, part, tuple)? {
            Some(truth) if truth == decisive => return Ok(Some(decisive)),
            Some(_) => {}
            None => whole = None,
        }
    }
    Ok(whole)
}

fn passes(
    store: &mut RowStore<'_>,
    operand: Cell<'_>,
    test: &Test<'_>,
    tuple: &Tuple<'_>,
) -> Result<Option<bool>> {
    match test {
        Test::Against(against) => {
            let other = evaluate(store, &against.other, tuple)?;
            passes_against(store, operand, against, other.cell())
        }
        Test::LikeComputed(pattern, spelling) => {
            let pattern = evaluate(store, pattern, tuple)?;
            let Cell::Bytes(pattern) = pattern.cell() else {
                return Ok(None);
            };
            store.spend(PATTERN_BYTE_COST * pattern.len())?;
            matches(
                store,
                operand,
                &Pattern::parse(as_str(pattern)?, *spelling)?,
            )
        }
        Test::InSubquery(membership) => membership::contains(store, membership, operand, tuple),
        _ => passes_alone(store, operand, test),
    }
}

/// For the tests that evaluate nothing more. It is apart so that the frames that nest stay small.
#[inline(never)]
fn passes_alone(
    store: &mut RowStore<'_>,
    operand: Cell<'_>,
    test: &Test<'_>,
) -> Result<Option<bool>> {
    match (test, operand) {
        (Test::IsNull, _) => Ok(Some(operand.is_null())),
        (Test::IsTrue, _) => Ok(of_number(operand)),
        (Test::In(list), _) => is_in(store, operand, list),
        (Test::InSet(set), _) => is_within(store, set, usize::MAX, operand).map(Some),
        (Test::Json(test), _) => json::evaluate(&mut store.work(), test, operand),
        (_, Cell::Null) => Ok(None),
        (Test::Like(pattern), _) => matches(store, operand, pattern),
        (Test::Terms(search), _) => has_terms(store, search, operand).map(Some),
        (Test::EqualsJson(equality), _) => equals_json(store, operand, equality),
        (Test::Compare(comparison, literal), _) => Ok(Some(
            comparison.accepts(compare_with_literal(store, operand, literal)?),
        )),
        (Test::CompareDecoded(comparison, compare, literal), Cell::Bytes(bytes)) => Ok(Some(
            comparison.accepts(compare_decoded(store, *compare, bytes, literal)?),
        )),
        _ => Ok(None),
    }
}

pub(super) fn of_number(number: Cell<'_>) -> Option<bool> {
    match number {
        Cell::Int(integer) => Some(integer != 0),
        Cell::Float(float) => Some(float != 0.0),
        Cell::Decimal(decimal) => Some(!decimal.is_zero()),
        Cell::Wide(encoded) => Some(Wide::as_i128(encoded) != Some(0)),
        _ => None,
    }
}

pub(in crate::execute) fn is_in(
    store: &mut RowStore<'_>,
    operand: Cell<'_>,
    list: &List,
) -> Result<Option<bool>> {
    if list.is_empty {
        return Ok(Some(false));
    }
    if operand.is_null() {
        return Ok(None);
    }
    let is_found = is_within(store, &list.keys, usize::MAX, operand)?;
    Ok((is_found || !list.has_null).then_some(is_found))
}

fn matches(store: &mut RowStore<'_>, operand: Cell<'_>, pattern: &Pattern) -> Result<Option<bool>> {
    match operand {
        Cell::Bytes(text) | Cell::Folded(text) => {
            like::matches(&mut store.work(), pattern, text).map(Some)
        }
        _ => Ok(None),
    }
}

fn equals_json(
    store: &mut RowStore<'_>,
    operand: Cell<'_>,
    equality: &JsonEquality,
) -> Result<Option<bool>> {
    for (_, test) in &equality.documents {
        if json::evaluate(&mut store.work(), test, operand)? == Some(true) {
            return Ok(Some(true));
        }
    }
    Ok((!equality.has_null).then_some(false))
}

/// A value that had to be rounded down to be compared lies just above what it became.
fn unless_rounded(ordering: Ordering, is_exact: bool) -> Ordering {
    if is_exact {
        ordering
    } else {
        ordering.then(Ordering::Less)
    }
}

fn compare_with_literal(
    store: &mut RowStore<'_>,
    operand: Cell<'_>,
    literal: &Literal,
) -> Result<Ordering> {
    write_start_of_key(store, operand, literal.key.len())?;
    Ok(unless_rounded(
        store.scratch.cmp(&literal.key),
        literal.is_exact,
    ))
}

#[inline(never)]
fn passes_against(
    store: &mut RowStore<'_>,
    own: Cell<'_>,
    against: &Against<'_>,
    other: Cell<'_>,
) -> Result<Option<bool>> {
    let ordering = match (own, other, against.decoded) {
        (Cell::Null, ..) | (_, Cell::Null, _) => return Ok(None),
        (Cell::Bytes(own), Cell::Bytes(other), Some(compare)) => {
            compare_decoded(store, compare, own, other)?
        }
        _ => compare(store, own, against.own_kind, other)?,
    };
    Ok(Some(against.comparison.accepts(ordering)))
}

/// As their keys would in a column of `kind`, which is `own`'s. Neither is NULL.
pub(super) fn compare(
    store: &mut RowStore<'_>,
    own: Cell<'_>,
    kind: Kind,
    other: Cell<'_>,
) -> Result<Ordering> {
    let (other, is_exact) = other.as_kind(kind);
    let ordering = match (own, other) {
        (Cell::Int(own), Cell::Int(other)) => own.cmp(&other),
        (Cell::Float(own), Cell::Float(other)) => {
            float_order_bits(own).cmp(&float_order_bits(other))
        }
        (Cell::Date(own), Cell::Date(other)) => own.cmp(&other),
        (Cell::Time(own), Cell::Time(other)) => own.cmp(&other),
        (Cell::Decimal(own), Cell::Decimal(other)) => {
            store.spend(DECIMAL_COMPARISON_COST)?;
            own.cmp(&other)
        }
        (Cell::Bytes(own), Cell::Bytes(other)) => {
            store.spend(COMPARED_BYTE_COST * own.len().min(other.len()))?;
            own.cmp(other)
        }
        _ => {
            let other = Literal::of(&mut store.work(), other, kind)?;
            compare_with_literal(store, own, &other)?
        }
    };
    Ok(unless_rounded(ordering, is_exact))
}
