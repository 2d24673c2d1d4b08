//! Turns a [`Condition`] into a [`Predicate`].

use super::json_keys::possible_keys;
use super::predicate::{Predicate, RowTest};
use crate::bind::{Comparison, Condition, Expr, JsonEquality, List, Literal, Pattern, Test};
use crate::error::{Result, corrupt};
use crate::format::key::{self, AFTER, PRESENT};
use crate::format::{Cell, KeySet};
use crate::rows::{KEY_COMPARISON_COST, Work, sorting_cost};

/// Gives what holds where `condition` is TRUE, or where it is FALSE if not `expected`.
pub(super) fn lower(
    work: &mut Work<'_>,
    condition: Condition<'_>,
    expected: bool,
) -> Result<Predicate> {
    match condition {
        Condition::Not(inner) => lower(work, *inner, !expected),
        Condition::And(parts) => lower_all(work, parts, expected, expected),
        Condition::Or(parts) => lower_all(work, parts, expected, !expected),
        Condition::Unknown => Ok(Predicate::NEVER),
        Condition::Test(operand, test) => lower_test(work, operand, test, expected),
    }
}

fn lower_all(
    work: &mut Work<'_>,
    conditions: Vec<Condition<'_>>,
    expected: bool,
    is_and: bool,
) -> Result<Predicate> {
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
fn lower_test(
    work: &mut Work<'_>,
    operand: Expr,
    test: Test<'_>,
    expected: bool,
) -> Result<Predicate> {
    let as_expected = |comparison: Comparison| {
        if expected {
            comparison
        } else {
            comparison.negated()
        }
    };
    Ok(match test {
        Test::Compare(comparison, literal) => {
            Predicate::Test(operand, compare(as_expected(comparison), literal))
        }
        Test::CompareDecoded(comparison, compare, literal) => {
            let comparison = as_expected(comparison);
            Predicate::Test(
                operand,
                RowTest::Decoded {
                    comparison,
                    compare,
                    literal,
                },
            )
        }
        Test::IsNull if expected => Predicate::within(operand, KeySet::null()),
        Test::IsNull => Predicate::within(operand, KeySet::null().complement(false)),
        Test::InSet(set) if expected => Predicate::within(operand, set),
        Test::InSet(set) => Predicate::within(operand, set.complement(true)),
        Test::In(values) => list(work, operand, values, expected)?,
        Test::Like(pattern) => like(operand, pattern, expected),
        Test::Json(test) => Predicate::Test(operand, RowTest::Json { test, expected }),
        Test::EqualsJson(equality) => equals_json(work, operand, *equality, expected)?,
        Test::InSubquery(_) => return Err(corrupt("a subquery was not run before planning")),
    })
}

fn compare(comparison: Comparison, literal: Literal) -> RowTest {
    // An inexact literal lies just above its key.
    let comparison = match comparison {
        Comparison::Below if !literal.is_exact => Comparison::AtMost,
        Comparison::AtLeast if !literal.is_exact => Comparison::Above,
        other => other,
    };
    let integers = integer_range(comparison, &literal);
    let Literal { key, is_exact, .. } = literal;
    let longest_bound = key.len() + 1;
    let set = match comparison {
        Comparison::Equal if is_exact => KeySet::point(key),
        Comparison::Equal => KeySet::default(),
        Comparison::NotEqual if is_exact => KeySet::point(key).complement(false),
        Comparison::NotEqual => KeySet::default().complement(false),
        Comparison::Below => KeySet::between(vec![PRESENT], key),
        Comparison::AtMost => KeySet::between(vec![PRESENT], key::after(&key)),
        Comparison::Above => KeySet::between(key::after(&key), vec![AFTER]),
        Comparison::AtLeast => KeySet::between(key, vec![AFTER]),
    };
    RowTest::Within {
        set,
        longest_bound,
        integers,
    }
}

fn integer_range(comparison: Comparison, literal: &Literal) -> Option<(i128, i128)> {
    if !literal.kind.is_integer() {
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

fn list(work: &mut Work<'_>, operand: Expr, list: List, expected: bool) -> Result<Predicate> {
    work.spend(sorting_cost(list.keys.len(), KEY_COMPARISON_COST))?;
    let set = KeySet::points(list.keys);
    if expected {
        return Ok(Predicate::within(operand, set));
    }
    // No value is known to differ from NULL, and not even NULL is in an empty list.
    if list.has_null {
        return Ok(Predicate::NEVER);
    }
    Ok(Predicate::within(operand, set.complement(list.is_empty)))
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

fn like(operand: Expr, pattern: Pattern, expected: bool) -> Predicate {
    let (prefix, rest) = pattern.split_prefix();
    let set = match rest {
        [] => KeySet::point(key_of_text(prefix)),
        [Pattern::ANY_TEXT] => texts_starting_with(prefix),
        _ => {
            let mut all = Vec::new();
            if expected && !prefix.is_empty() {
                all.push(Predicate::within(
                    operand.clone(),
                    texts_starting_with(prefix),
                ));
            }
            all.push(Predicate::Test(
                operand,
                RowTest::Like { pattern, expected },
            ));
            return Predicate::And(all);
        }
    };
    if expected {
        return Predicate::within(operand, set);
    }
    Predicate::within(operand, set.complement(false))
}

/// The keys that an equal value could have narrow the search, and each row found is then compared in full.
fn equals_json(
    work: &mut Work<'_>,
    operand: Expr,
    equality: JsonEquality,
    expected: bool,
) -> Result<Predicate> {
    if !expected && equality.has_null {
        return Ok(Predicate::NEVER);
    }
    let candidates = possible_keys(work, &equality)?;
    let mut tests = Vec::new();
    for (_, test) in equality.documents {
        let test = Box::new(test);
        tests.push(Predicate::Test(
            operand.clone(),
            RowTest::Json { test, expected },
        ));
    }
    if !expected {
        return Ok(Predicate::And(tests));
    }
    if equality.may_lack_members {
        return Ok(Predicate::Or(tests));
    }
    Ok(Predicate::And(vec![
        Predicate::within(operand, candidates),
        Predicate::Or(tests),
    ]))
}
