//! The keys under which a JSON column may hold a value that equals a given one.

use cannery_types::__private::Document;
use cannery_types::{Decimal, Json, Value};

use crate::bind::JsonEquality;
use crate::error::Result;
use crate::format::rounding::write_rounded;
use crate::format::{KeySet, key};
use crate::rows::Work;

pub(super) fn possible_keys(work: &mut Work<'_>, equality: &JsonEquality) -> Result<KeySet> {
    let mut keys = KeySet::default();
    for (document, _) in &equality.documents {
        work.spend(keys.size())?;
        keys = keys.union(own_keys(document));
        if equality.holds_decimals {
            keys = keys.union(lists_that_start_alike(document));
        }
    }
    Ok(keys)
}

fn own_keys(document: &Value) -> KeySet {
    let mut rounded = Vec::new();
    write_rounded(document, &mut rounded);
    KeySet::points(vec![key::of(document), rounded])
}

fn lists_between(low: &str, high: &str) -> KeySet {
    let key_of = |items: &str| key::of(&Json::from_stored(format!("[{items}]")).into());
    KeySet::between(key_of(low), key_of(high))
}

/// Lists whose first item spells this one's first decimal at any scale, or is no text at all.
fn lists_that_start_alike(list: &Value) -> KeySet {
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

fn first_decimal(list: &Value) -> Option<Decimal> {
    let document = Document::parse(list.as_json()?.as_str())?;
    let first = document.root().items()?.next()?;
    first.as_text().or(first.as_number())?.parse().ok()
}
