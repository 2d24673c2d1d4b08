//! Accounts for every page: each is sound, and belongs to exactly one tree or to the free list.

use crate::page::{FREE, Page, PageId};
use crate::pager::verify;
use crate::tree::{Entry, Tree, read_node};
use crate::{Pager, Result, corrupt};

/// A node still to be checked, and the range that its keys must lie in.
struct Visit {
    id: PageId,
    depth: usize,
    from: Vec<u8>,
    below: Option<Vec<u8>>,
}

/// What has been found of the tree being walked.
struct Tally {
    tree: Tree,
    entries: u64,
    pages_before: u32,
    leaf_depth: Option<usize>,
}

/// A check that goes one page at a time. The database must not change in between, so run it on a branch.
pub struct Audit {
    page_count: u32,
    seen: Vec<u64>,
    pages_seen: u32,
    trees: Vec<Tree>,
    tally: Option<Tally>,
    visits: Vec<Visit>,
    next_free: PageId,
    free_seen: u32,
}

impl Audit {
    /// `trees` is every tree of the database.
    pub fn new(pager: &mut Pager, trees: Vec<Tree>) -> Result<Self> {
        let page_count = pager.page_count()?;
        let header = pager.read(0)?;
        // First, so that a damaged count allocates nothing.
        verify(0, &header)?;
        let seen = vec![0; page_count.div_ceil(64) as usize];
        let next_free = pager.first_free_page()?;
        let mut audit = Self {
            page_count,
            seen,
            pages_seen: 0,
            trees,
            tally: None,
            visits: Vec::new(),
            next_free,
            free_seen: 0,
        };
        audit.claim(0, &header).map(|()| audit)
    }

    /// How many pages have been accounted for so far.
    pub fn pages_checked(&self) -> u32 {
        self.pages_seen
    }

    /// Checks a little more, and returns true once all is checked.
    pub fn step(&mut self, pager: &mut Pager) -> Result<bool> {
        if let Some(visit) = self.visits.pop() {
            self.check_node(pager, visit)?;
        } else if let Some(tally) = self.tally.take() {
            if (tally.entries, self.pages_seen - tally.pages_before)
                != pager.read(tally.tree.0)?.totals()
            {
                return Err(corrupt("a tree miscounts its entries or pages"));
            }
        } else if let Some(tree) = self.trees.pop() {
            self.tally = Some(Tally {
                tree,
                entries: 0,
                pages_before: self.pages_seen,
                leaf_depth: None,
            });
            self.visits.push(Visit {
                id: tree.0,
                depth: 0,
                from: Vec::new(),
                below: None,
            });
        } else if self.next_free != 0 {
            let page = pager.read(self.next_free)?;
            self.claim(self.next_free, &page)?;
            if page.kind() != FREE {
                return Err(corrupt("the free list holds a page in use"));
            }
            (self.next_free, self.free_seen) = (page.link(), self.free_seen + 1);
        } else if self.pages_seen != self.page_count || self.free_seen != pager.free_pages()? {
            return Err(corrupt("some pages are neither in use nor free"));
        } else {
            return Ok(true);
        }
        Ok(false)
    }

    fn claim(&mut self, id: PageId, page: &Page) -> Result<()> {
        verify(id, page)?;
        let word = self
            .seen
            .get_mut(id as usize / 64)
            .filter(|word| id < self.page_count && **word >> (id % 64) & 1 == 0);
        *word
            .ok_or_else(|| corrupt(&format!("page {id} is used twice or lies past the end")))? |=
            1 << (id % 64);
        self.pages_seen += 1;
        Ok(())
    }

    fn check_node(&mut self, pager: &mut Pager, visit: Visit) -> Result<()> {
        let node = read_node(pager, visit.id, visit.depth)?;
        self.claim(visit.id, &node)?;
        let cells = node.cells()?;
        let in_order = cells.is_sorted_by(|a, b| a.key < b.key)
            && cells
                .first()
                .is_none_or(|first| first.key >= &visit.from[..])
            && cells
                .last()
                .zip(visit.below.as_deref())
                .is_none_or(|(last, below)| last.key < below);
        if !in_order || cells.iter().map(|cell| cell.size() + 2).sum::<usize>() != node.used() {
            return Err(corrupt(&format!(
                "the cells of page {} are out of order or overlap",
                visit.id
            )));
        }

        if !node.is_leaf() {
            for child in 0..=cells.len() {
                let from = child
                    .checked_sub(1)
                    .map_or(&visit.from[..], |cell| cells[cell].key)
                    .to_vec();
                let below = cells
                    .get(child)
                    .map(|cell| cell.key.to_vec())
                    .or_else(|| visit.below.clone());
                self.visits.push(Visit {
                    id: node.child(child)?,
                    depth: visit.depth + 1,
                    from,
                    below,
                });
            }
            return Ok(());
        }
        if let Some(tally) = &mut self.tally {
            tally.entries += cells.len() as u64;
            if *tally.leaf_depth.get_or_insert(visit.depth) != visit.depth
                || cells.is_empty() && visit.depth > 0
            {
                return Err(corrupt("a tree's leaves are empty or at different depths"));
            }
        }
        for cell in cells {
            let mut chain = Entry::of(cell)?.chain()?;
            while let Some((id, page, _)) = chain.step(pager)? {
                self.claim(id, page)?;
            }
        }
        Ok(())
    }
}
