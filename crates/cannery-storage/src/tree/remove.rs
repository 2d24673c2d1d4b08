//! Removing entries and whole trees, and merging the nodes that empty out.

use super::node::{CAPACITY, Cell, SLOT_BYTES};
use super::{Cursor, Entry, Tree, Turn, read_node, separator};
use crate::page::{LEAF, PageId};
use crate::{Pager, Result, corrupt};

const SPARSE_BYTES: usize = CAPACITY / 4;
/// Short of full, so that a merge is not undone by the next insert.
const MERGED_BYTES: usize = CAPACITY * 7 / 8;

impl Tree {
    /// Erases an entry. Returns whether it was there.
    pub fn remove(self, pager: &mut Pager, key: &[u8]) -> Result<bool> {
        let (balance, mut path) = (pager.balance, Vec::new());
        let (id, leaf) = self.descend(pager, key, Some(&mut path))?;
        let (index, true) = leaf.search(key)? else {
            return Ok(false);
        };
        Entry::of(leaf.cell(index)?)?.chain()?.free(pager)?;
        drop(leaf);

        let mut leaf = pager.write(id)?;
        leaf.check_node()?;
        leaf.remove(index)?;
        let (is_vacant, is_sparse) = (leaf.count() == 0, leaf.used() < SPARSE_BYTES);
        if is_sparse {
            self.rebalance(pager, &path, id, is_vacant)?;
        }
        if index == 0 && !path.is_empty() {
            self.scrub_separator(pager, key)?;
        }
        self.account(pager, -1, balance).map(|()| true)
    }

    /// Frees a little of the tree: one leaf, or one long value. Returns true once it is all gone, root included.
    ///
    /// In between the tree stays sound, so the work can stop at any point and go on later.
    pub fn shed(self, pager: &mut Pager) -> Result<bool> {
        let (balance, mut path) = (pager.balance, Vec::new());
        let (id, leaf) = self.descend(pager, &[], Some(&mut path))?;
        if let Some(cell) = leaf.cells()?.iter().find(|cell| cell.spilled) {
            return if self.remove(pager, cell.key)? {
                Ok(false)
            } else {
                Err(corrupt("a tree's keys are out of order"))
            };
        }
        if path.is_empty() {
            return pager.free(id).map(|()| true);
        }
        self.rebalance(pager, &path, id, true)?;
        self.account(pager, -(leaf.count() as i64), balance)
            .map(|()| false)
    }

    /// Frees node `id` if it is vacant or merges it if it is sparse, and goes on with its parent.
    fn rebalance(
        self,
        pager: &mut Pager,
        path: &[Turn],
        mut id: PageId,
        mut is_vacant: bool,
    ) -> Result<()> {
        for turn in path.iter().rev() {
            if is_vacant {
                pager.free(id)?;
                let mut parent = pager.write(turn.branch)?;
                parent.check_node()?;
                is_vacant = !parent.remove_child(turn.child)?;
            } else if read_node(pager, id, 1)?.used() >= SPARSE_BYTES {
                return Ok(());
            } else {
                let went_left = turn.child > 0 && merge(pager, turn.branch, turn.child - 1)?;
                if !went_left && !turn.is_last {
                    merge(pager, turn.branch, turn.child)?;
                }
            }
            id = turn.branch;
        }
        if is_vacant {
            pager.write(self.0)?.fill(LEAF, 0, &[])
        } else {
            self.collapse_root(pager)
        }
    }

    /// While the root has one child, it takes that child's place.
    fn collapse_root(self, pager: &mut Pager) -> Result<()> {
        loop {
            let root = read_node(pager, self.0, 0)?;
            if root.is_leaf() || root.count() > 0 {
                return Ok(());
            }
            let child = read_node(pager, root.link(), 1)?;
            pager
                .write(self.0)?
                .fill(child.kind(), child.link(), &child.cells()?)?;
            pager.free(root.link())?;
        }
    }

    /// Every separator is the start of the first key to its right. If that was `removed`, this takes the start of the
    /// new first key instead, so that nothing of the old one stays. The new separator is never longer.
    fn scrub_separator(self, pager: &mut Pager, removed: &[u8]) -> Result<()> {
        let mut path = Vec::new();
        self.descend(pager, removed, Some(&mut path))?;
        let Some(turn) = path.iter().rfind(|turn| turn.child > 0) else {
            return Ok(());
        };
        let branch = pager.read(turn.branch)?;
        let old = branch.cell(turn.child - 1)?;
        let cursor = Cursor::at_or_after(pager, self, old.key)?;
        let Some(first) = cursor
            .entry()?
            .filter(|first| !first.key.starts_with(old.key))
        else {
            return Ok(());
        };
        let mut branch = pager.write(turn.branch)?;
        branch.remove(turn.child - 1)?;
        let fits = branch.insert(
            turn.child - 1,
            &Cell {
                key: separator(old.key, first.key),
                ..old
            },
        )?;
        if fits {
            Ok(())
        } else {
            Err(corrupt("a tree's keys are out of order"))
        }
    }
}

/// Moves the child after `index` into the child at `index`, if both fit in one node.
fn merge(pager: &mut Pager, parent_id: PageId, index: usize) -> Result<bool> {
    let parent = read_node(pager, parent_id, 1)?;
    let (left_id, right_id) = (parent.child(index)?, parent.child(index + 1)?);
    let (left, right) = (
        read_node(pager, left_id, 1)?,
        read_node(pager, right_id, 1)?,
    );
    if left.kind() != right.kind() || left_id == right_id {
        return Err(corrupt("a tree's leaves are at different depths"));
    }
    // Between two branches, the parent's key comes down to stand before the right one's first child.
    let first_child = right.link().to_le_bytes();
    let between = Some(Cell {
        value: &first_child,
        ..parent.cell(index)?
    })
    .filter(|_| !left.is_leaf());
    if left.used() + right.used() + between.map_or(0, |cell| cell.size() + SLOT_BYTES)
        > MERGED_BYTES
    {
        return Ok(false);
    }
    let cells = [left.cells()?, between.into_iter().collect(), right.cells()?].concat();
    pager
        .write(left_id)?
        .fill(left.kind(), left.link(), &cells)?;
    pager.free(right_id)?;
    let mut parent = pager.write(parent_id)?;
    parent.check_node()?;
    parent.remove_child(index + 1)
}
