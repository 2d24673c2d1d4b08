//! Adding and replacing entries, and splitting the nodes that fill up.

use cannery_types::MemoryError;

use super::node::{CAPACITY, CELL_HEADER_BYTES, Cell, MAX_CELL_BYTES, MAX_KEY_BYTES, SLOT_BYTES};
use super::{Entry, Tree, Turn, has_prefix, overflow, separator};
use crate::page::{BRANCH, Page, PageId};
use crate::{Pager, Result, corrupt};

impl Tree {
    /// Adds an entry, unless the key is there already. Returns whether it did.
    pub fn insert(self, pager: &mut Pager, key: &[u8], value: &[u8]) -> Result<bool> {
        self.store(pager, key, value, false, &mut |_, _| {})
    }

    /// Adds a key with no value. Returns true only if no other key starts with the same `prefix` bytes; at the edge of
    /// a leaf it does not look further, and returns false.
    pub fn insert_alone(self, pager: &mut Pager, key: &[u8], prefix: usize) -> Result<bool> {
        let (prefix, mut is_alone) = (key.get(..prefix).unwrap_or(key), false);
        self.store(pager, key, &[], false, &mut |leaf, index| {
            let differs = |index: usize| {
                index < leaf.count()
                    && leaf
                        .cell(index)
                        .is_ok_and(|cell| !has_prefix(cell.key, prefix))
            };
            is_alone = differs(index.wrapping_sub(1)) && differs(index);
        })
        .map(|_| is_alone)
    }

    /// Adds an entry or replaces its value.
    pub fn put(self, pager: &mut Pager, key: &[u8], value: &[u8]) -> Result<()> {
        self.store(pager, key, value, true, &mut |_, _| {})
            .map(drop)
    }

    /// `look` is shown the leaf and the place in it before they change.
    fn store(
        self,
        pager: &mut Pager,
        key: &[u8],
        value: &[u8],
        replace: bool,
        look: &mut dyn FnMut(&Page, usize),
    ) -> Result<bool> {
        if key.len() > MAX_KEY_BYTES {
            return Err(MemoryError::KeyTooLarge {
                size: key.len() as u64,
                max: MAX_KEY_BYTES as u64,
            }
            .into());
        }
        let balance = pager.balance;
        let (id, leaf) = self.descend_with_hint(pager, key, !replace, None)?;
        let (index, found) = if replace {
            leaf.search(key)?
        } else {
            leaf.search_from_end(key)?
        };
        if found && !replace {
            return Ok(false);
        }
        if found {
            Entry::of(leaf.cell(index)?)?.chain()?.free(pager)?;
        }
        look(&leaf, index);
        // Held any longer, it would make the write copy the page.
        drop(leaf);

        let spilled = CELL_HEADER_BYTES + key.len() + value.len() > MAX_CELL_BYTES;
        let local = if spilled {
            overflow::spill(pager, key.len(), value)?
        } else {
            Vec::new()
        };
        let cell = Cell {
            key,
            value: if spilled { &local } else { value },
            spilled,
        };
        let mut leaf = pager.write(id)?;
        leaf.check_node()?;
        if !(found && leaf.replace_in_place(index, &cell)?) {
            if found {
                leaf.remove(index)?;
            }
            if !leaf.insert(index, &cell)? {
                // Splits are rare, so only they pay for recording the way down.
                let mut path = Vec::new();
                self.descend(pager, key, Some(&mut path))?;
                split(pager, &path, id, index, cell)?;
            }
        }
        self.account(pager, i64::from(!found), balance)
            .map(|()| true)
    }
}

/// Shares node `id`'s cells, and `new` at `index`, between it and a new node to its right.
fn split(pager: &mut Pager, path: &[Turn], id: PageId, index: usize, new: Cell<'_>) -> Result<()> {
    let old = pager.read(id)?;
    let mut cells = old.cells()?;
    cells.insert(index.min(cells.len()), new);
    // Rows often arrive in key order. Leaving the old node full then fills every page.
    let is_append = index == old.count() && path.iter().all(|turn| turn.is_last);
    let middle = if is_append {
        index
    } else {
        balanced_middle(&cells)
    };
    let (left, rest) = cells.split_at(middle);
    let (Some(last_left), Some((first_right, after))) = (left.last(), rest.split_first()) else {
        return Err(corrupt("a node's cells overlap"));
    };

    // A branch gives its middle key to the parent, and that key's child becomes the new node's first.
    let (key, first_child, right) = match first_right.value.try_into() {
        _ if old.is_leaf() => (separator(last_left.key, first_right.key), 0, rest),
        Ok(child) => (first_right.key, PageId::from_le_bytes(child), after),
        Err(_) => return Err(corrupt("a branch cell names no child")),
    };
    let mut new_node = |first_child: PageId, cells: &[Cell<'_>]| -> Result<PageId> {
        let mut node = pager.allocate(old.kind())?;
        node.fill(old.kind(), first_child, cells).map(|()| node.id)
    };
    let right_id = new_node(first_child, right)?.to_le_bytes();
    let link = Cell {
        key,
        value: &right_id,
        spilled: false,
    };

    let Some((turn, above)) = path.split_last() else {
        let left_id = new_node(old.link(), left)?;
        return pager.write(id)?.fill(BRANCH, left_id, &[link]);
    };
    if !is_append {
        pager.write(id)?.fill(old.kind(), old.link(), left)?;
    }
    let mut parent = pager.write(turn.branch)?;
    parent.check_node()?;
    if parent.insert(turn.child, &link)? {
        Ok(())
    } else {
        split(pager, above, turn.branch, turn.child, link)
    }
}

/// Splits by bytes, not by count, so that both halves fit however uneven the cells are.
fn balanced_middle(cells: &[Cell<'_>]) -> usize {
    let total: usize = cells.iter().map(|cell| cell.size() + SLOT_BYTES).sum();
    let mut left = 0;
    for (index, cell) in cells.iter().enumerate() {
        let with_it = left + cell.size() + SLOT_BYTES;
        if with_it * 2 >= total {
            let goes_left = index == 0
                || total - left > CAPACITY
                || with_it < total - left && with_it <= CAPACITY;
            return index + usize::from(goes_left);
        }
        left = with_it;
    }
    cells.len()
}
