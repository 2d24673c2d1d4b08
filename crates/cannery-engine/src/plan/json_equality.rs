//! Equality on a JSON column, where an equal value may be stored under another key than the literal's own.
//!
//! A list of decimals keeps each item's scale, a serde type gains members, and a few rows keep the rounded keys of
//! format 1. The keys that an equal value could have narrow the search, and each row found is then compared in full.

use cannery_types::__private::Document;
use cannery_types::{ColumnDef, Decimal, Json, Value};

use super::json::JsonTest;
use super::predicate::{Predicate, Test};
use super::{ColumnRef, KeySet};
use crate::error::Result;
use crate::format::respelling::{respelled, respelling_cost};
use crate::format::rounding::{rounded_key, write_rounded};
use crate::format::{Cell, key};
use crate::session::Session;

pub(crate) fn holds_decimals(definition: &ColumnDef) -> bool {
    definition.list_item() == Some("Decimal")
}

/// Whether the column equals any of the literals, or none if not `expected`. `None` if their own keys decide that.
pub(super) fn bind<'t>(
    session: &mut Session<'_, 't>,
    (column, definition): (ColumnRef, &ColumnDef),
    literals: &[Value],
    expected: bool,
) -> Result<Option<Predicate<'t>>> {
    let are_documents = literals
        .iter()
        .all(|literal| literal.as_json().is_some() || expected && literal.is_null());
    if literals.is_empty() || !are_documents {
        return Ok(None);
    }
    let mut has_other_keys = holds_decimals(definition) || definition.may_lack_members;
    let mut respellings = Vec::new();
    for literal in literals {
        session.spend(Cell::of(literal).key_cost())?;
        has_other_keys |= rounded_key(literal).is_some();
        if definition.respell.is_some() && definition.list_item().is_none() {
            session.spend(respelling_cost(literal))?;
            respellings.extend(respelled(definition, literal).filter(|other| other != literal));
        }
    }
    has_other_keys |= !respellings.is_empty();
    if !has_other_keys {
        return Ok(None);
    }

    let mut tests = Vec::new();
    let mut candidates = KeySet::default();
    for literal in literals.iter().chain(&respellings) {
        let Some(json) = literal.as_json() else {
            continue;
        };
        let test = Box::new(JsonTest::bind_equal(definition, json, session)?);
        tests.push(Predicate::Column(column, Test::Json { test, expected }));
        session.spend(candidates.size())?;
        candidates = candidates.union(own_keys(literal));
        if holds_decimals(definition) {
            candidates = candidates.union(lists_that_start_alike(json));
        }
    }
    if !expected {
        return Ok(Some(Predicate::And(tests)));
    }
    if definition.may_lack_members {
        return Ok(Some(Predicate::Or(tests)));
    }
    let narrowed = Predicate::Column(column, Test::within(candidates));
    Ok(Some(Predicate::And(vec![narrowed, Predicate::Or(tests)])))
}

fn own_keys(literal: &Value) -> KeySet {
    let mut rounded = Vec::new();
    write_rounded(literal, &mut rounded);
    KeySet::points(vec![key::of(literal), rounded])
}

fn lists_between(low: &str, high: &str) -> KeySet {
    let key_of = |items: &str| key::of(&Json::from_stored(format!("[{items}]")).into());
    KeySet::between(key_of(low), key_of(high))
}

/// Lists whose first item spells this one's first decimal at any scale, or is no text at all.
fn lists_that_start_alike(list: &Json) -> KeySet {
    let mut lists = lists_between("", r#""""#);
    let Some(first) = first_decimal(list) else {
        return lists;
    };
    let shortest = first.0.normalize();
    let past_zeros = if shortest.scale() == 0 { ".1" } else { "1" };
    let signs: &[&str] = if shortest.is_zero() {
        &["", "-"]
    } else {
        &[""]
    };
    for sign in signs {
        let low = format!(r#""{sign}{shortest}""#);
        let high = format!(r#""{sign}{shortest}{past_zeros}""#);
        lists = lists.union(lists_between(&low, &high));
    }
    lists
}

fn first_decimal(list: &Json) -> Option<Decimal> {
    let document = Document::parse(list.as_str())?;
    let first = document.root().items()?.next()?;
    first.as_text().or(first.as_number())?.parse().ok()
}
