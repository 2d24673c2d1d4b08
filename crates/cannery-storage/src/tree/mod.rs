//! A B+tree of byte keys and values.
//!
//! The root never moves: when it splits or shrinks, its content does. So a tree is named by one page number for life,
//! and the root also counts the tree's entries and pages.

mod cursor;
mod insert;
mod node;
mod overflow;
mod remove;

use std::rc::Rc;

pub use cursor::Cursor;
pub use node::{MAX_KEY_BYTES, compare_keys, has_prefix};
pub use overflow::Entry;

use crate::page::{LEAF, Page, PageId};
use crate::{Pager, Result, corrupt};

/// No sound tree comes near this, so a deeper one has a cycle.
pub(crate) const MAX_DEPTH: usize = 64;

/// A tree, by its root page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tree(pub PageId);

/// An entry's place. It is good only until the tree changes.
pub struct Found {
    leaf: Rc<Page>,
    index: usize,
}

impl Found {
    /// The key and the value there.
    pub fn entry(&self) -> Result<Entry<'_>> {
        Entry::of(self.leaf.cell(self.index)?)
    }
}

/// A branch on the way down, and the child taken from it.
#[derive(Clone, Copy)]
struct Turn {
    branch: PageId,
    child: usize,
    is_last: bool,
}

/// `depth` is 0 for a root, and need only be a lower bound for any other node.
#[inline(never)]
pub(crate) fn read_node(pager: &mut Pager, id: PageId, depth: usize) -> Result<Rc<Page>> {
    if depth > MAX_DEPTH {
        return Err(corrupt("a tree has a cycle"));
    }
    let is_root = depth == 0;
    let page = pager.read_as(id, is_root)?;
    page.check_node().map(|()| page)
}

impl Tree {
    /// Allocates an empty tree, as part of the statement.
    pub fn create(pager: &mut Pager) -> Result<Self> {
        let mut root = pager.allocate(LEAF)?;
        root.fill(LEAF, 0, &[])?;
        root.set_totals((0, 1));
        Ok(Self(root.id))
    }

    /// How many entries it has. It reads only the root.
    pub fn entries(self, pager: &mut Pager) -> Result<u64> {
        Ok(read_node(pager, self.0, 0)?.totals().0)
    }

    /// How many pages it takes, overflow pages too. It reads only the root.
    pub fn pages(self, pager: &mut Pager) -> Result<u32> {
        Ok(read_node(pager, self.0, 0)?.totals().1)
    }

    /// The place of the entry with this key, without copying its value.
    pub fn find(self, pager: &mut Pager, key: &[u8]) -> Result<Option<Found>> {
        let (_, leaf) = self.descend(pager, key, None)?;
        let (index, is_there) = leaf.search(key)?;
        Ok(is_there.then_some(Found { leaf, index }))
    }

    /// A copy of the value under this key.
    pub fn get(self, pager: &mut Pager, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.find(pager, key)?
            .map(|found| found.entry()?.value(pager))
            .transpose()
    }

    /// About what share of the entries is before `key`, from 0 to 1.
    pub fn share_before(self, pager: &mut Pager, key: &[u8]) -> Result<f64> {
        let mut path = Vec::new();
        let (_, leaf) = self.descend(pager, key, Some(&mut path))?;
        let mut share = leaf.search(key)?.0 as f64 / leaf.count().max(1) as f64;
        for turn in path.iter().rev() {
            share = (turn.child as f64 + share) / (pager.read(turn.branch)?.count() + 1) as f64;
        }
        Ok(share)
    }

    /// The leaf where `key` is or would be.
    fn descend(
        self,
        pager: &mut Pager,
        key: &[u8],
        path: Option<&mut Vec<Turn>>,
    ) -> Result<(PageId, Rc<Page>)> {
        self.descend_with_hint(pager, key, false, path)
    }

    fn descend_with_hint(
        self,
        pager: &mut Pager,
        key: &[u8],
        is_likely_last: bool,
        mut path: Option<&mut Vec<Turn>>,
    ) -> Result<(PageId, Rc<Page>)> {
        let (mut id, mut depth) = (self.0, 0);
        loop {
            let node = read_node(pager, id, depth)?;
            if node.is_leaf() {
                return Ok((id, node));
            }
            let (index, is_there) = if is_likely_last {
                node.search_from_end(key)?
            } else {
                node.search(key)?
            };
            let child = index + usize::from(is_there);
            if let Some(path) = &mut path {
                path.push(Turn {
                    branch: id,
                    child,
                    is_last: child == node.count(),
                });
            }
            (id, depth) = (node.child(child)?, depth + 1);
        }
    }

    /// Adds to the root's totals: `entries`, and the pages allocated since the pager's balance was `balance`.
    fn account(self, pager: &mut Pager, entries: i64, balance: u32) -> Result<()> {
        let pages = pager.balance.wrapping_sub(balance);
        if entries != 0 || pages != 0 {
            let mut root = pager.write(self.0)?;
            let totals = root.totals();
            root.set_totals((
                totals.0.wrapping_add_signed(entries),
                totals.1.wrapping_add(pages),
            ));
        }
        Ok(())
    }
}

/// The shortest start of `right` that sorts after `left`, which is less than it.
fn separator<'a>(left: &[u8], right: &'a [u8]) -> &'a [u8] {
    let shared = left.iter().zip(right).take_while(|(a, b)| a == b).count();
    right.get(..=shared).unwrap_or(right)
}
