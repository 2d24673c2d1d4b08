//! Turns a [`Condition`] into a [`Predicate`].

use super::json_keys::possible_keys;
use super::predicate::{Predicate, RowTest};
use crate::bind::{Comparison, Condition, Expr, JsonEquality, List, Literal, Pattern, Test};
use crate::error::Result;
use crate::format::key::{self, AFTER, PRESENT};
use crate::format::{Cell, KeySet};
use crate::rows::Work;

/// A subquery is planned for each of its runs, so these are paid again each time.
const CONDITION_COST: usize = 300;
const RANGE_COST: usize = 30;
const COPIED_BYTE_COST: usize = 4;

/// The predicates that must all hold.
#[inline]
pub(super) fn lower_filter<'t>(
    work: &mut Work<'_>,
    filter: Option<&Condition<'t>>,
) -> Result<Vec<Predicate<'t>>> {
    let Some(filter) = filter else {
        return Ok(Vec::new());
    };
    match lower(work, filter, true)? {
        Predicate::And(all) => Ok(all),
        one => Ok(vec![one]),
    }
}

/// Gives what holds where `condition` is TRUE, or where it is FALSE if not `expected`.
fn lower<'t>(
    work: &mut Work<'_>,
    condition: &Condition<'t>,
    expected: bool,
) -> Result<Predicate<'t>> {
    match condition {
        Condition::Not(inner) => lower(work, inner, !expected),
        Condition::And(parts) => lower_all(work, parts, expected, expected),
        Condition::Or(parts) => lower_all(work, parts, expected, !expected),
        Condition::Unknown => Ok(Predicate::NEVER),
        _ => lower_test(work, condition, expected),
    }
}

fn lower_all<'t>(
    work: &mut Work<'_>,
    conditions: &[Condition<'t>],
    expected: bool,
    is_and: bool,
) -> Result<Predicate<'t>> {
    work.spend(CONDITION_COST * conditions.len())?;
    let mut parts = Vec::new();
    for condition in conditions {
        match (lower(work, condition, expected)?, is_and) {
            (Predicate::And(inner), true) | (Predicate::Or(inner), false) if parts.is_empty() => {
                parts = inner
            }
            (Predicate::And(inner), true) | (Predicate::Or(inner), false) => parts.extend(inner),
            (other, _) => parts.push(other),
        }
    }
    if is_and {
        return Ok(Predicate::And(parts));
    }
    Ok(Predicate::Or(parts))
}

/// Apart from the rest, so that the frames that nest stay small.
#[inline(never)]
fn lower_test<'t>(
    work: &mut Work<'_>,
    condition: &Condition<'t>,
    expected: bool,
) -> Result<Predicate<'t>> {
    let computed = || {
        Ok(Predicate::Computed {
            condition: condition.clone(),
            expected,
        })
    };
    let Condition::Test(operand, test) = condition else {
        return computed();
    };
    let as_expected = |comparison: &Comparison| {
        if expected {
            *comparison
        } else {
            comparison.negated()
        }
    };
    let test = match test {
        Test::Compare(comparison, literal) => compare(work, as_expected(comparison), literal)?,
        Test::CompareDecoded(comparison, compare, literal) => RowTest::Decoded {
            comparison: as_expected(comparison),
            compare: *compare,
            literal: literal.clone(),
        },
        Test::Json(test) => RowTest::Json {
            test: test.clone(),
            expected,
        },
        Test::Terms(search) => RowTest::Terms {
            search: search.clone(),
            expected,
        },
        Test::IsNull if expected => return within(work, operand, KeySet::null()),
        Test::IsNull => return within(work, operand, KeySet::not_null()),
        Test::InSet(set) if expected => return within(work, operand, set.clone()),
        Test::InSet(set) => return outside(work, operand, set, true),
        Test::In(values) => return list(work, operand, values, expected),
        Test::Like(pattern) => return like(work, operand, pattern, expected),
        Test::EqualsJson(equality) => return equals_json(work, operand, equality, expected),
        Test::IsTrue | Test::Against(_) | Test::LikeComputed(..) | Test::InSubquery(_) => {
            return computed();
        }
    };
    Ok(Predicate::Test(operand.clone(), test))
}

pub(super) fn within<'t>(
    work: &mut Work<'_>,
    operand: &Expr<'t>,
    set: KeySet,
) -> Result<Predicate<'t>> {
    work.spend(RANGE_COST * set.ranges().len())?;
    let longest_bound = set.longest_bound();
    Ok(Predicate::Test(
        operand.clone(),
        RowTest::Within {
            set,
            longest_bound,
            integers: None,
        },
    ))
}

fn outside<'t>(
    work: &mut Work<'_>,
    operand: &Expr<'t>,
    set: &KeySet,
    with_null: bool,
) -> Result<Predicate<'t>> {
    work.spend(COPIED_BYTE_COST * set.size())?;
    within(work, operand, set.clone().complement(with_null))
}

/// An inexact literal lies just above its key.
fn against_key(comparison: Comparison, literal: &Literal) -> Comparison {
    match comparison {
        Comparison::Below if !literal.is_exact => Comparison::AtMost,
        Comparison::AtLeast if !literal.is_exact => Comparison::Above,
        other => other,
    }
}

#[inline]
pub(super) fn compared_set(comparison: Comparison, literal: &Literal) -> KeySet {
    let Literal { key, is_exact, .. } = literal;
    match against_key(comparison, literal) {
        Comparison::Equal if *is_exact => KeySet::point(key.clone()),
        Comparison::Equal => KeySet::default(),
        Comparison::NotEqual if *is_exact => KeySet::point(key.clone()).complement(false),
        Comparison::NotEqual => KeySet::not_null(),
        Comparison::Below => KeySet::between(vec![PRESENT], key.clone()),
        Comparison::AtMost => KeySet::between(vec![PRESENT], key::after(key)),
        Comparison::Above => KeySet::between(key::after(key), vec![AFTER]),
        Comparison::AtLeast => KeySet::between(key.clone(), vec![AFTER]),
    }
}

fn compare(work: &mut Work<'_>, comparison: Comparison, literal: &Literal) -> Result<RowTest> {
    work.spend(COPIED_BYTE_COST * literal.key.len())?;
    Ok(RowTest::Within {
        set: compared_set(comparison, literal),
        longest_bound: literal.key.len() + 1,
        integers: integer_range(against_key(comparison, literal), literal),
    })
}

fn integer_range(comparison: Comparison, literal: &Literal) -> Option<(i128, i128)> {
    // A wide literal may be more than the bounds hold.
    if !literal.kind.is_integer() || literal.key.len() > size_of::<i128>() {
        return None;
    }
    let bound = key::read_integer(&mut &literal.key[..])?;
    match comparison {
        Comparison::Equal if literal.is_exact => Some((bound, bound)),
        Comparison::Equal | Comparison::NotEqual => None,
        Comparison::Below => Some((i128::MIN, bound - 1)),
        Comparison::AtMost => Some((i128::MIN, bound)),
        Comparison::Above => Some((bound + 1, i128::MAX)),
        Comparison::AtLeast => Some((bound, i128::MAX)),
    }
}

fn list<'t>(
    work: &mut Work<'_>,
    operand: &Expr<'t>,
    list: &List,
    expected: bool,
) -> Result<Predicate<'t>> {
    if expected {
        return within(work, operand, list.keys.clone());
    }
    // No value is known to differ from NULL, and not even NULL is in an empty list.
    if list.has_null {
        return Ok(Predicate::NEVER);
    }
    outside(work, operand, &list.keys, list.is_empty)
}

fn key_of_text(text: &[u8]) -> Vec<u8> {
    let mut key = Vec::new();
    key::write(Cell::Bytes(text), &mut key);
    key
}

/// No UTF-8 text has the byte that [`key::after`] adds.
fn texts_starting_with(prefix: &[u8]) -> KeySet {
    KeySet::between(key_of_text(prefix), key_of_text(&key::after(prefix)))
}

fn like<'t>(
    work: &mut Work<'_>,
    operand: &Expr<'t>,
    pattern: &Pattern,
    expected: bool,
) -> Result<Predicate<'t>> {
    work.spend(COPIED_BYTE_COST * pattern.tokens.len())?;
    let matching = || {
        Predicate::Test(
            operand.clone(),
            RowTest::Like {
                pattern: pattern.clone(),
                expected,
            },
        )
    };
    let (prefix, rest) = pattern.split_prefix();
    let set = match rest {
        _ if pattern.ignores_case || operand.as_column().is_none() => return Ok(matching()),
        [] => KeySet::point(key_of_text(prefix)),
        [Pattern::ANY_TEXT] => texts_starting_with(prefix),
        _ if expected && !prefix.is_empty() => {
            let starts_alike = within(work, operand, texts_starting_with(prefix))?;
            return Ok(Predicate::And(vec![starts_alike, matching()]));
        }
        _ => return Ok(matching()),
    };
    if expected {
        return within(work, operand, set);
    }
    outside(work, operand, &set, false)
}

/// The keys that an equal value could have narrow the search, and each row found is then compared in full.
fn equals_json<'t>(
    work: &mut Work<'_>,
    operand: &Expr<'t>,
    equality: &JsonEquality,
    expected: bool,
) -> Result<Predicate<'t>> {
    if !expected && equality.has_null {
        return Ok(Predicate::NEVER);
    }
    let candidates = possible_keys(work, equality)?;
    let mut tests = Vec::new();
    for (_, test) in &equality.documents {
        tests.push(Predicate::Test(
            operand.clone(),
            RowTest::Json {
                test: test.clone(),
                expected,
            },
        ));
    }
    if !expected {
        return Ok(Predicate::And(tests));
    }
    if equality.may_lack_members {
        return Ok(Predicate::Or(tests));
    }
    Ok(Predicate::And(vec![
        within(work, operand, candidates)?,
        Predicate::Or(tests),
    ]))
}
