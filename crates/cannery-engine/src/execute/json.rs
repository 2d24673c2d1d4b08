//! Evaluates the filters that look inside JSON documents.

use cannery_types::__private::{Document, Part};
use cannery_types::{DataTypeSnapshot, Value};

use crate::bind::{JsonCheck, JsonTest, PathStep, item_keys, order_key_of};
use crate::error::{Result, corrupt};
use crate::format::respelling::respelling_cost;
use crate::format::{Cell, parsing_cost};
use crate::rows::Work;

const COMPARISON_COST: usize = 500;
const COMPARED_BYTE_COST: usize = 4;

/// `None` is SQL's unknown.
pub(super) fn evaluate(
    work: &mut Work<'_>,
    test: &JsonTest,
    cell: Cell<'_>,
) -> Result<Option<bool>> {
    let Cell::Json(text) = cell else {
        return match test.check {
            JsonCheck::IsNull(wanted) => Ok(Some(wanted)),
            _ => Ok(None),
        };
    };
    work.spend(cell.key_cost())?;
    let Some(document) = str::from_utf8(text).ok().and_then(Document::parse) else {
        return Err(corrupt("a JSON column holds something else"));
    };
    let root = document.root();
    let found = follow(&test.path, root);
    let value = found.filter(|found| !found.is_null());
    Ok(match &test.check {
        JsonCheck::Contains(pattern) => Some(contains(work, root, pattern.root())?),
        JsonCheck::Items {
            data_type,
            keys,
            is_whole,
        } => {
            let items = item_keys(root, data_type).unwrap_or_default();
            Some(has_items(work, &items, keys, *is_whole)?)
        }
        JsonCheck::Equal { key, .. } if order_key_of(root) == *key => Some(true),
        JsonCheck::Equal {
            document,
            key,
            respell: Some(respell),
        } if root.is_within(document.root(), true) => {
            Some(respelled_key(work, cell, *respell)?.as_ref() == Some(key))
        }
        JsonCheck::Equal { .. } => Some(false),
        JsonCheck::Exists => Some(found.is_some()),
        JsonCheck::IsNull(wanted) => Some(value.is_none() == *wanted),
        JsonCheck::Among {
            keys,
            has_null,
            is_negated,
        } => is_among(value, keys, *has_null).map(|is_among| is_among != *is_negated),
        JsonCheck::Compare(comparison, literal) => match (value, literal) {
            // A number is neither above nor below a string.
            (Some(value), Some(literal)) if value.is_same_kind(literal.root()) => {
                Some(comparison.accepts(order_key_of(value).cmp(&order_key_of(literal.root()))))
            }
            _ => None,
        },
    })
}

fn follow<'d>(path: &[PathStep], mut part: Part<'d>) -> Option<Part<'d>> {
    for step in path {
        part = match step {
            PathStep::Member(name) => part.member(name)?,
            PathStep::Item(index) => part.item(*index)?,
        };
    }
    Some(part)
}

fn respelled_key(
    work: &mut Work<'_>,
    cell: Cell<'_>,
    respell: fn(&Value) -> Option<Value>,
) -> Result<Option<Vec<u8>>> {
    let stored = cell.to_value(&DataTypeSnapshot::Json)?;
    work.spend(respelling_cost(&stored))?;
    let Some(Value::Json(respelled)) = respell(&stored) else {
        return Ok(None);
    };
    Ok(Document::parse(respelled.as_str()).map(|document| order_key_of(document.root())))
}

/// As SQL's IN.
fn is_among(value: Option<Part<'_>>, keys: &[Vec<u8>], has_null: bool) -> Option<bool> {
    match value {
        Some(value) if keys.binary_search(&order_key_of(value)).is_ok() => Some(true),
        None if !keys.is_empty() => None,
        _ if has_null => None,
        _ => Some(false),
    }
}

fn has_items(
    work: &mut Work<'_>,
    items: &[Option<Vec<u8>>],
    wanted: &[Option<Vec<u8>>],
    is_whole: bool,
) -> Result<bool> {
    if is_whole {
        return Ok(items == wanted);
    }
    for key in wanted {
        work.spend(COMPARISON_COST.saturating_mul(items.len()))?;
        if !items.contains(key) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn contains(work: &mut Work<'_>, document: Part<'_>, pattern: Part<'_>) -> Result<bool> {
    work.spend(COMPARISON_COST)?;
    if !document.is_same_kind(pattern) {
        return Ok(false);
    }
    if let Some(wanted) = pattern.members() {
        for (name, pattern) in wanted {
            work.spend(COMPARED_BYTE_COST * name.len())?;
            match document.member(name) {
                Some(member) if contains(work, member, pattern)? => {}
                _ => return Ok(false),
            }
        }
        return Ok(true);
    }
    if let (Some(items), Some(wanted)) = (document.items(), pattern.items()) {
        'wanted: for pattern in wanted {
            for item in items.clone() {
                if contains(work, item, pattern)? {
                    continue 'wanted;
                }
            }
            return Ok(false);
        }
        return Ok(true);
    }
    if let (Some(text), Some(wanted)) = (document.as_text(), pattern.as_text()) {
        work.spend(COMPARED_BYTE_COST * wanted.len())?;
        return Ok(text == wanted);
    }
    for number in [document, pattern].into_iter().filter_map(Part::as_number) {
        work.spend(parsing_cost(number.len()))?;
    }
    Ok(order_key_of(document) == order_key_of(pattern))
}
