//! What can be wrong with one stored row.

use cannery_types::__private::linked;
use cannery_types::Value;

use crate::error::Result;
use crate::execute::RowChecks;
use crate::format::key;
use crate::format::rounding::rounded_key_in;
use crate::rows::{Index, RowStore, Table, check_value, entry_of};

/// Each in words that follow the row's name.
pub(super) enum Flaw {
    Damage(String),
    /// An earlier release did not refuse it.
    Allowed(String),
}

fn damage(what: &str) -> Result<Option<Flaw>> {
    Ok(Some(Flaw::Damage(what.into())))
}

fn keeps_rounded_keys() -> Option<Flaw> {
    let what = "has a JSON key whose exact form is too long, or is another row's";
    Some(Flaw::Allowed(what.into()))
}

/// Counts the row's entries in each index of terms.
pub(super) fn flaw_in_terms(
    store: &mut RowStore<'_>,
    table: &Table,
    key: &[u8],
    row: &[Value],
    counts: &mut [u64],
) -> Result<Option<Flaw>> {
    for (index, count) in table.term_indexes.iter().zip(counts) {
        for term in store.terms_in(index, Some(row))? {
            if !store.has_prefixed(index.tree, &entry_of(&term, key))? {
                return damage("is missing from an index of its words or items");
            }
            *count += 1;
        }
    }
    Ok(None)
}

pub(super) fn flaw_in_row<'t>(
    store: &mut RowStore<'_>,
    checks: &mut RowChecks<'t>,
    table: &'t Table,
    key: &[u8],
    row: &[Value],
) -> Result<Option<Flaw>> {
    if let Some(column) = unsound_column(store, table, row)? {
        let column = &table.columns()[column].name;
        return damage(&format!("holds a value that its column '{column}' cannot"));
    }
    let mut allowed = None;
    if table.primary().key_of(row) != key {
        if rounded_key_in(table.key_columns(), row) != key {
            return damage("is under the wrong key");
        }
        allowed = keeps_rounded_keys();
    }
    for counter in &table.counters {
        if row[counter.column].as_integer() > Some(counter.last.get()) {
            return damage("is ahead of its autoincrement counter");
        }
    }
    for index in table.secondary_indexes() {
        match flaw_in_index(store, table, index, key, row)? {
            None => {}
            damage @ Some(Flaw::Damage(_)) => return Ok(damage),
            other => allowed = other,
        }
    }
    for foreign_key in &table.parents {
        if let Some(reference) = table.reference_in(foreign_key.columns(table), row)
            && !store.has_parent(foreign_key, &reference)?
        {
            return damage("refers to a row that is not there");
        }
    }
    if linked::checks::is_linked() {
        match checks.first_failed(store, table, row) {
            Ok(Some(failed)) => return damage(&format!("fails {}", table.describe_check(failed))),
            Err(error) if error.is_over_limit() => return Err(error),
            // As when it orders by a type that is not compiled in.
            Err(error) => {
                allowed = Some(Flaw::Allowed(format!(
                    "cannot be held against its checks: {}",
                    error.0
                )))
            }
            Ok(None) => {}
        }
    }
    Ok(allowed)
}

fn flaw_in_index(
    store: &mut RowStore<'_>,
    table: &Table,
    index: &Index,
    key: &[u8],
    row: &[Value],
) -> Result<Option<Flaw>> {
    let own = index.key_of(row);
    let mut allowed = None;
    if !store.has_prefixed(index.tree, &key::join(&own, key))? {
        let rounded = key::join(&rounded_key_in(index.own_columns(), row), key);
        if !store.has_prefixed(index.tree, &rounded)? {
            return damage("is missing from an index");
        }
        allowed = keeps_rounded_keys();
    }
    if !index.must_be_unique(row) || !store.has_several_prefixed(index.tree, &own)? {
        return Ok(allowed);
    }
    // Format 1 was written without telling apart the values of an enum with fields, or long JSON numbers.
    let was_enforced = |column: &usize| !row[*column].is_null() && row[*column].as_json().is_none();
    if index.own_columns().iter().all(was_enforced) {
        return damage("repeats a unique value");
    }
    let columns = table.list_columns(index.own_columns());
    Ok(Some(Flaw::Allowed(format!(
        "has the same '{columns}' as another"
    ))))
}

fn unsound_column(store: &mut RowStore<'_>, table: &Table, row: &[Value]) -> Result<Option<usize>> {
    for (position, (value, column)) in row.iter().zip(table.columns()).enumerate() {
        let is_sound = match value {
            Value::Null => column.nullable,
            _ => match check_value(&mut store.work(), column, value) {
                Err(error) if error.is_over_limit() => return Err(error),
                checked => checked.is_ok(),
            },
        };
        if !is_sound {
            return Ok(Some(position));
        }
    }
    Ok(table.misfit_in(row))
}
