//! Walking a tree's entries in either direction.

use std::rc::Rc;

use super::{Entry, Tree, read_node};
use crate::page::Page;
use crate::{Pager, Result, corrupt};

/// A position in a tree. It holds its pages, not the pager, so several can be open at once. It is good only until
/// the tree changes.
pub struct Cursor {
    /// The branches above the leaf, and the child taken from each.
    branches: Vec<(Rc<Page>, usize)>,
    leaf: Rc<Page>,
    /// Not below `count` once the cursor has left the tree.
    index: usize,
    count: usize,
}

impl Cursor {
    /// At the first entry whose key is not less than `key`.
    pub fn at_or_after(pager: &mut Pager, tree: Tree, key: &[u8]) -> Result<Self> {
        let mut cursor = Self::seek(pager, tree, Some(key))?;
        if cursor.index >= cursor.count {
            cursor.change_leaf(pager, true)?;
        }
        Ok(cursor)
    }

    /// At the last entry whose key is less than `key`, or the very last.
    pub fn before(pager: &mut Pager, tree: Tree, key: Option<&[u8]>) -> Result<Self> {
        let mut cursor = Self::seek(pager, tree, key)?;
        cursor.step(pager, false).map(|()| cursor)
    }

    fn seek(pager: &mut Pager, tree: Tree, key: Option<&[u8]>) -> Result<Self> {
        let (mut branches, mut node) = (Vec::new(), read_node(pager, tree.0, 0)?);
        while !node.is_leaf() {
            let child = key.map_or(Ok(node.count()), |key| node.child_index(key))?;
            let below = read_node(pager, node.child(child)?, branches.len() + 1)?;
            branches.push((std::mem::replace(&mut node, below), child));
        }
        let index = key
            .map_or(Ok((node.count(), false)), |key| node.search(key))?
            .0;
        Ok(Self {
            branches,
            index,
            count: node.count(),
            leaf: node,
        })
    }

    /// `None` once the cursor has left the tree.
    #[inline(always)]
    pub fn entry(&self) -> Result<Option<Entry<'_>>> {
        if self.index >= self.count {
            return Ok(None);
        }
        Entry::of(self.leaf.cell(self.index)?).map(Some)
    }

    /// Moves to the next entry or the one before, or off the tree.
    #[inline(always)]
    pub fn step(&mut self, pager: &mut Pager, forward: bool) -> Result<()> {
        self.index = self
            .index
            .wrapping_add(if forward { 1 } else { usize::MAX });
        if self.index < self.count {
            Ok(())
        } else {
            self.change_leaf(pager, forward)
        }
    }

    /// Passes over entries whose key and whole value `skips` says to, but never off its leaf. Gives their number.
    #[inline(always)]
    pub fn skip_while(&mut self, forward: bool, skips: impl Fn(&[u8], &[u8]) -> bool) -> usize {
        if self.index >= self.count {
            return 0;
        }
        let (last, step) = if forward {
            (self.count - 1, 1)
        } else {
            (0, usize::MAX)
        };
        let (leaf, mut index) = (&*self.leaf, self.index);
        while index != last
            && leaf
                .cell(index)
                .is_ok_and(|cell| !cell.spilled && skips(cell.key, cell.value))
        {
            index = index.wrapping_add(step);
        }
        std::mem::replace(&mut self.index, index).abs_diff(index)
    }

    #[inline(never)]
    fn change_leaf(&mut self, pager: &mut Pager, forward: bool) -> Result<()> {
        self.count = 0;
        let height = self.branches.len();
        // Up to the first branch that has another child on that side.
        let mut id = loop {
            let Some((branch, child)) = self.branches.last_mut() else {
                return Ok(());
            };
            *child = child.wrapping_add(if forward { 1 } else { usize::MAX });
            if *child <= branch.count() {
                break branch.child(*child)?;
            }
            self.branches.pop();
        };
        while self.branches.len() < height {
            // Like the leaves, it takes no far frame, so that a scan's heap does not grow with the table.
            let mut branch = Rc::new(Page::ZERO);
            pager.read_once(id, &mut branch)?;
            branch.check_node()?;
            let child = if forward { 0 } else { branch.count() };
            id = branch.child(child)?;
            self.branches.push((branch, child));
        }
        pager.read_once(id, &mut self.leaf)?;
        self.leaf.check_node()?;
        if !self.leaf.is_leaf() || self.leaf.count() == 0 {
            return Err(corrupt("a tree's leaves are empty or at different depths"));
        }
        self.count = self.leaf.count();
        self.index = if forward { 0 } else { self.count - 1 };
        Ok(())
    }
}
