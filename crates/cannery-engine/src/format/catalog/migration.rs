//! What a migration keeps in the catalog: its progress, and the trees that it leaves to be freed.

use cannery_storage::{Pager, Tree};

use super::table_record::{read_table, write_table};
use super::{CATALOG, GARBAGE, MIGRATION, StoredTable, entries, numbered, remove_all};
use crate::error::Result;
use crate::format::{Reader, Writer};

/// The value of the one entry among the garbage that this release does not free; see [`seal`].
const SEAL: &[u8] = &[1];

/// A migration under way. The tables in the catalog stay as they were until it ends.
pub(crate) struct Progress {
    /// Tells the schema that it leads to from any other.
    pub(crate) goal: u64,
    pub(crate) tables: Vec<StoredTable>,
    pub(crate) task: usize,
    /// The key of the next row of that task.
    pub(crate) next_key: Vec<u8>,
    pub(crate) rows_done: u64,
}

pub(crate) fn load_progress(pager: &mut Pager) -> Result<Option<Progress>> {
    let Some(bytes) = CATALOG.get(pager, &[MIGRATION])? else {
        return Ok(None);
    };
    let from = &mut Reader(&bytes);
    Ok(Some(Progress {
        goal: from.number()?,
        tables: from.list(read_table)?,
        task: from.narrow()?,
        next_key: from.bytes()?.to_vec(),
        rows_done: from.number()?,
    }))
}

pub(crate) fn save_progress(pager: &mut Pager, progress: Option<&Progress>) -> Result<()> {
    let Some(progress) = progress else {
        return remove_all(pager, CATALOG, &[MIGRATION]);
    };
    let mut out = Writer::default();
    out.number(progress.goal);
    out.list(&progress.tables, write_table);
    out.number(progress.task as u64);
    out.bytes(&progress.next_key);
    out.number(progress.rows_done);
    Ok(CATALOG.put(pager, &[MIGRATION], &out.0)?)
}

/// The trees that `tables` have and `others` do not.
pub(crate) fn trees_only_in(tables: &[StoredTable], others: &[StoredTable]) -> Vec<Tree> {
    let mut trees = Vec::new();
    for tree in tables.iter().flat_map(StoredTable::trees) {
        let has_it = |other: &StoredTable| other.trees().any(|own| own == tree);
        if !others.iter().any(has_it) {
            trees.push(tree);
        }
    }
    trees
}

/// Trees that nothing uses any more, and that are waiting to be freed.
pub(crate) fn garbage(pager: &mut Pager) -> Result<Vec<Tree>> {
    unused_trees(pager, &[])
}

/// An empty tree that an older release takes for garbage, and so frees when it first writes. While it is there, no
/// such release has written since it was added.
pub(crate) fn seal(pager: &mut Pager) -> Result<Option<Tree>> {
    Ok(unused_trees(pager, SEAL)?.pop())
}

pub(crate) fn add_seal(pager: &mut Pager) -> Result<()> {
    let tree = Tree::create(pager)?;
    Ok(CATALOG.put(pager, &numbered(GARBAGE, tree.0), SEAL)?)
}

fn unused_trees(pager: &mut Pager, mark: &[u8]) -> Result<Vec<Tree>> {
    let mut trees = Vec::new();
    for (key, value) in entries(pager, CATALOG, &[GARBAGE], usize::MAX)? {
        if value == mark
            && let Some(root) = key.last_chunk()
        {
            trees.push(Tree(u32::from_be_bytes(*root)));
        }
    }
    Ok(trees)
}

pub(crate) fn set_garbage(pager: &mut Pager, tree: Tree, is_garbage: bool) -> Result<()> {
    let key = numbered(GARBAGE, tree.0);
    if is_garbage {
        Ok(CATALOG.put(pager, &key, &[])?)
    } else {
        remove_all(pager, CATALOG, &key)
    }
}
