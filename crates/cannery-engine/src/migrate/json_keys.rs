//! Brings the keys of JSON columns from format 1, which rounds a number to a float, to exact ones.
//!
//! Most documents have the same key either way, so a database stays in format 1 until it holds one that does not. As
//! long as it does, an older release may write to it, with rounded keys. So the rows are gone through when the database
//! is opened, unless it has the catalog's seal, which such a release breaks with its first write.
//!
//! A row whose exact key is too long, or is another row's, keeps its rounded keys. Equality looks under both.

use cannery_storage::{MAX_KEY_BYTES, Pager};
use cannery_types::Value;

use crate::error::Result;
use crate::format::catalog::{self, StoredTable};
use crate::format::key;
use crate::format::rounding::{EXACT_KEYS_FORMAT, rounded_key, rounded_key_in};
use crate::rows::{Budget, Meter, PRIMARY, RowStore, Table, Tables};

fn needs_seal(pager: &mut Pager, tables: &[StoredTable]) -> Result<bool> {
    let has_json_keys = tables
        .iter()
        .any(|table| !table.json_key_columns().is_empty());
    Ok(has_json_keys
        && pager.format_version()? < EXACT_KEYS_FORMAT
        && catalog::seal(pager)?.is_none())
}

/// For tables whose JSON keys this release is about to build.
pub(super) fn seal_new_keys(pager: &mut Pager, tables: &[StoredTable]) -> Result<()> {
    if needs_seal(pager, tables)? {
        catalog::add_seal(pager)?;
    }
    Ok(())
}

/// Commits what it changes. A read-only file is read as if it had been changed.
pub(crate) fn make_exact(pager: &mut Pager, stored: &[StoredTable]) -> Result<()> {
    if !needs_seal(pager, stored)? {
        return Ok(());
    }
    let tables = Tables::stored(pager, stored)?;
    let meter = Meter::new(Budget::UNLIMITED, pager);
    let mut store = RowStore::new(pager, &tables, meter);
    for table in &tables.0 {
        if !table.json_key_columns.is_empty() {
            rekey(&mut store, table)?;
        }
    }
    if pager.changed_pages() > 0 {
        pager.commit_or_stand_in();
        return Ok(());
    }
    catalog::add_seal(pager)?;
    // Without the seal, the rows are only gone through again next time.
    pager.commit().ok();
    Ok(())
}

fn rekey(store: &mut RowStore<'_>, table: &Table) -> Result<()> {
    let mut rows = Vec::new();
    let mut next = Some(Vec::new());
    while let Some(from) = next {
        next = store.visit_some_rows(table, &from, &mut |_, _, row| {
            let is_rounded = |column: &usize| rounded_key(&row[*column]).is_some();
            if table.json_key_columns.iter().any(is_rounded) {
                rows.push(row);
            }
            Ok(())
        })?;
    }
    // All go out before any comes back, since one's new key may be another's old one.
    for row in &rows {
        for index in &table.indexes {
            let entry = rounded_key_in(&index.columns, row);
            index.tree.remove(store.pager, &entry)?;
        }
    }
    // A row whose primary key is the same either way has nowhere else to go, so it comes back first.
    for is_moving in [false, true] {
        for row in &rows {
            let exact = table.primary().key_of(row);
            let rounded = rounded_key_in(table.key_columns(), row);
            if (exact != rounded) == is_moving {
                put_back(store, table, row)?;
            }
        }
    }
    Ok(())
}

/// The row's key in each index: first its primary key, then its entries.
fn exact_keys(table: &Table, row: &[Value]) -> Vec<Vec<u8>> {
    let mut keys = vec![table.primary().key_of(row)];
    for index in table.secondary_indexes() {
        keys.push(key::join(&index.key_of(row), &keys[PRIMARY]));
    }
    keys
}

fn put_back(store: &mut RowStore<'_>, table: &Table, row: &[Value]) -> Result<()> {
    let mut keys = exact_keys(table, row);
    let is_too_long = keys.iter().any(|key| key.len() > MAX_KEY_BYTES)
        || table.primary().check_key_size(row, &keys[PRIMARY]).is_err();
    if is_too_long || store.load_row(table, &keys[PRIMARY])?.is_some() {
        keys.clear();
        for index in &table.indexes {
            keys.push(rounded_key_in(&index.columns, row));
        }
    }
    store.store_row(table, &keys[PRIMARY], row, false)?;
    for (index, entry) in table.secondary_indexes().iter().zip(&keys[PRIMARY + 1..]) {
        index.tree.insert(store.pager, entry, &[])?;
    }
    store.pager.require_format(EXACT_KEYS_FORMAT)?;
    Ok(())
}
