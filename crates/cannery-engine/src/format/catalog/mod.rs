//! What the database knows about itself. Four trees have fixed roots, and the first names all the others.

mod counters;
mod extras;
mod migration;
mod table;
mod table_record;

use cannery_storage::{Cursor, Pager, Tree};

pub(crate) use self::counters::*;
pub(crate) use self::migration::*;
pub(crate) use self::table::*;
pub(crate) use self::table_record::{encode_tables, load_tables, save_tables};
use crate::error::Result;
use crate::format::key;

pub(crate) const CATALOG: Tree = Tree(1);
pub(crate) const ACCESS: Tree = Tree(2);
pub(crate) const COUNTERS: Tree = Tree(3);
pub(crate) const REPLIES: Tree = Tree(4);
pub(crate) const SYSTEM_TREES: [Tree; 4] = [CATALOG, ACCESS, COUNTERS, REPLIES];

// The first byte of a key in the catalog.
const TABLE: u8 = 1;
const MIGRATION: u8 = 2;
const GARBAGE: u8 = 3;

fn numbered(tag: u8, number: u32) -> Vec<u8> {
    key::join(&[tag], &number.to_be_bytes())
}

/// Starts an empty database.
pub(crate) fn format(pager: &mut Pager) -> Result<()> {
    pager.format();
    for _ in SYSTEM_TREES {
        Tree::create(pager)?;
    }
    Ok(())
}

pub(crate) type Entries = Vec<(Vec<u8>, Vec<u8>)>;

/// Up to `limit` entries whose keys start with `prefix`.
pub(crate) fn entries(
    pager: &mut Pager,
    tree: Tree,
    prefix: &[u8],
    limit: usize,
) -> Result<Entries> {
    let mut cursor = Cursor::at_or_after(pager, tree, prefix)?;
    let mut found = Vec::new();
    while let Some(entry) = cursor.entry()? {
        if !entry.key.starts_with(prefix) || found.len() >= limit {
            break;
        }
        found.push((entry.key.to_vec(), entry.value(pager)?));
        cursor.step(pager, true)?;
    }
    Ok(found)
}

pub(crate) fn remove_all(pager: &mut Pager, tree: Tree, prefix: &[u8]) -> Result<()> {
    for (key, _) in entries(pager, tree, prefix, usize::MAX)? {
        tree.remove(pager, &key)?;
    }
    Ok(())
}
