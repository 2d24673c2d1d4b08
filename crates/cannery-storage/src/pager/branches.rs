//! Snapshots, and the private pages written on top of them.
//!
//! Before a live commit overwrites a page, the old page is kept under the newest branch, unless that has one already.
//! A branch reads its own page if it has one; else the page kept under it or the nearest newer branch; else memory,
//! where the page has then not changed since the branch was opened.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::page::{Page, PageId};

/// Later branches have greater ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct BranchId(u64);

struct Branch {
    id: BranchId,
    /// The database's size when the branch was opened. It never looks at later pages.
    page_count: u32,
    /// Keyed like the old pages, so that one map type is compiled.
    own: BTreeMap<(PageId, BranchId), Rc<Page>>,
    /// The pages kept under this branch.
    kept: Vec<PageId>,
}

#[derive(Default)]
pub(super) struct Branches {
    /// Oldest first.
    open: Vec<Branch>,
    old_pages: BTreeMap<(PageId, BranchId), Rc<Page>>,
    own_pages: usize,
    opened: u64,
}

impl Branches {
    pub(super) fn any_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn oldest(&self) -> Option<BranchId> {
        self.open.first().map(|branch| branch.id)
    }

    pub(super) fn pages(&self) -> usize {
        self.own_pages + self.old_pages.len()
    }

    pub(super) fn pages_of(&self, id: BranchId) -> usize {
        self.position(id).map_or(0, |position| {
            let branch = &self.open[position];
            branch.own.len() + branch.kept.len()
        })
    }

    pub(super) fn open(&mut self, page_count: u32) -> BranchId {
        self.opened += 1;
        let id = BranchId(self.opened);
        self.open.push(Branch {
            id,
            page_count,
            own: BTreeMap::new(),
            kept: Vec::new(),
        });
        id
    }

    fn position(&self, id: BranchId) -> Option<usize> {
        self.open.binary_search_by_key(&id, |branch| branch.id).ok()
    }

    pub(super) fn close(&mut self, id: BranchId) {
        let Some(position) = self.position(id) else {
            return;
        };
        let closed = self.open.remove(position);
        self.own_pages -= closed.own.len();
        for page_id in closed.kept {
            let page = self.old_pages.remove(&(page_id, id));
            // The next older branch was reading this page too, unless it has an older one still.
            let older = position.checked_sub(1).map(|older| &mut self.open[older]);
            if let (Some(page), Some(older)) = (page, older)
                && page_id < older.page_count
                && !self.old_pages.contains_key(&(page_id, older.id))
            {
                self.old_pages.insert((page_id, older.id), page);
                older.kept.push(page_id);
            }
        }
    }

    pub(super) fn page(&self, branch: BranchId, id: PageId) -> Option<Rc<Page>> {
        let own = self.open[self.position(branch)?].own.get(&(id, branch));
        let old = || {
            self.old_pages
                .range((id, branch)..=(id, BranchId(u64::MAX)))
                .next()
                .map(|(_, page)| page)
        };
        own.or_else(old).cloned()
    }

    pub(super) fn stage(
        &mut self,
        branch: BranchId,
        pages: impl Iterator<Item = (PageId, Rc<Page>)>,
    ) {
        let Some(position) = self.position(branch) else {
            return;
        };
        for (id, page) in pages {
            self.own_pages +=
                usize::from(self.open[position].own.insert((id, branch), page).is_none());
        }
    }

    pub(super) fn staged_with(
        &self,
        branch: BranchId,
        changed: impl Iterator<Item = PageId>,
    ) -> usize {
        let Some(position) = self.position(branch) else {
            return 0;
        };
        let own = &self.open[position].own;
        own.len()
            + changed
                .filter(|id| !own.contains_key(&(*id, branch)))
                .count()
    }

    pub(super) fn needs_old_page(&self, id: PageId) -> bool {
        self.open.last().is_some_and(|newest| {
            id < newest.page_count && !self.old_pages.contains_key(&(id, newest.id))
        })
    }

    pub(super) fn keep_old_page(&mut self, id: PageId, page: Rc<Page>) {
        if let Some(newest) = self.open.last_mut() {
            self.old_pages.insert((id, newest.id), page);
            newest.kept.push(id);
        }
    }
}
