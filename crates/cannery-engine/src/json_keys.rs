//! Brings the keys of JSON columns from format 1, which rounds a number to a float, to exact ones.
//!
//! Most documents have the same key either way, so a database stays in format 1 until it holds one that does not. As
//! long as it does, an older release may write to it, with rounded keys. So the rows are gone through when the database
//! is opened, unless it has the catalog's seal, which such a release breaks with its first write.

use cannery_storage::Pager;
use cannery_types::{MemoryError, Value};

use crate::budget::{Budget, Meter};
use crate::catalog::{self, StoredTable};
use crate::codec::rounding::{EXACT_KEYS_FORMAT, rounded_key};
use crate::codec::{Cell, key};
use crate::fault::Res;
use crate::session::Session;
use crate::table::{Path, Table, Tables};

fn needs_seal(pager: &mut Pager, tables: &[StoredTable]) -> Res<bool> {
    let has_json_keys = tables
        .iter()
        .any(|table| !table.json_key_columns().is_empty());
    Ok(has_json_keys
        && pager.format_version()? < EXACT_KEYS_FORMAT
        && catalog::seal(pager)?.is_none())
}

/// For tables whose JSON keys this release is about to build.
pub(crate) fn seal_new_keys(pager: &mut Pager, tables: &[StoredTable]) -> Res<()> {
    if needs_seal(pager, tables)? {
        catalog::add_seal(pager)?;
    }
    Ok(())
}

/// Commits what it changes. A read-only file is read as if it had been changed.
pub(crate) fn make_exact(pager: &mut Pager, stored: &[StoredTable]) -> Res<()> {
    if !needs_seal(pager, stored)? {
        return Ok(());
    }
    let tables = Tables::stored(pager, stored)?;
    let meter = Meter::new(Budget::UNLIMITED, pager);
    let mut session = Session::new(pager, &tables, meter);
    for table in tables
        .0
        .iter()
        .filter(|table| !table.json_key_columns.is_empty())
    {
        rekey(&mut session, table)?;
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

fn rounded_key_in(path: &Path, row: &[Value]) -> Vec<u8> {
    let mut entry = Vec::new();
    for column in &path.columns {
        match rounded_key(&row[*column]) {
            Some(rounded) => key::write(Cell::Bytes(&rounded), &mut entry),
            None => key::write(Cell::of(&row[*column]), &mut entry),
        }
    }
    entry
}

fn rekey(session: &mut Session<'_, '_>, table: &Table) -> Res<()> {
    let mut rows = Vec::new();
    let mut next = Some(Vec::new());
    while let Some(from) = next {
        next = session.visit_some_rows(table, &from, &mut |_, _, row| {
            if table
                .json_key_columns
                .iter()
                .any(|column| rounded_key(&row[*column]).is_some())
            {
                rows.push(row);
            }
            Ok(())
        })?;
    }
    // All go out before any comes back, since one's new key may be another's old one.
    for row in &rows {
        for path in &table.paths {
            path.tree
                .remove(session.pager, &rounded_key_in(path, row))?;
        }
    }
    for row in &rows {
        put_back(session, table, row).map_err(|fault| {
            let key = table.describe_key(&table.key_in(&table.paths[0], row));
            MemoryError::ConstraintViolation(format!(
                "the row of '{}' with {key} cannot be kept once JSON numbers compare exactly ({}); change it under \
                the release that wrote it",
                table.name(),
                fault.0
            ))
        })?;
    }
    Ok(())
}

fn put_back(session: &mut Session<'_, '_>, table: &Table, row: &[Value]) -> Res<()> {
    let row_key = table.key_in(&table.paths[0], row);
    session.store_row(table, (&row_key, row), false)?;
    for path in &table.paths[1..] {
        let entry = key::join(&table.key_in(path, row), &row_key);
        path.tree.insert(session.pager, &entry, &[])?;
    }
    session.pager.require_format(EXACT_KEYS_FORMAT)?;
    Ok(())
}
