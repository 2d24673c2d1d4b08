//! The live pages and every snapshot of them.

use cannery_storage::Pager;
use cannery_types::__private::now_nanos;

use crate::backup::Backups;
use crate::error::Result;
use crate::format::catalog;
use crate::migrate::Committer;
use crate::transaction::Transactions;

pub(super) struct Storage {
    pub(super) pager: Pager,
    is_open: bool,
    pub(super) transactions: Transactions,
    pub(super) backups: Backups,
}

impl Storage {
    pub(super) fn new(pager: Pager) -> Self {
        Self {
            pager,
            is_open: false,
            transactions: Transactions::default(),
            backups: Backups::default(),
        }
    }

    /// Gets ready for a statement on the live database.
    pub(super) fn live(&mut self) -> Result<&mut Pager> {
        self.show_live();
        if !self.is_open {
            self.open()?;
        }
        Ok(&mut self.pager)
    }

    #[inline]
    fn show_live(&mut self) {
        // A user's validator may have panicked in the middle of the last statement.
        self.pager.rollback();
        self.pager.view(None);
    }

    #[cold]
    fn open(&mut self) -> Result<()> {
        if !self.pager.open()? {
            let formatted = catalog::format(&mut self.pager);
            self.settle(formatted)?;
        }
        self.is_open = true;
        Ok(())
    }

    /// Commits the statement if it went well, and otherwise forgets it.
    pub(super) fn settle<T>(&mut self, result: Result<T>) -> Result<T> {
        self.settle_pages(result.is_ok())?;
        result
    }

    /// An id that this database has never given out.
    pub(super) fn take_id(&mut self) -> Result<u64> {
        let pager = self.live()?;
        let id = catalog::last_id(pager)?.wrapping_add(1);
        let stored = catalog::set_last_id(pager, id);
        self.settle(stored)?;
        Ok(id)
    }

    pub(super) fn expire_snapshots(&mut self) {
        let now = now_nanos();
        self.transactions.close_expired(&mut self.pager, now);
        self.backups.end_expired(&mut self.pager, now);
    }

    /// A live write never waits or fails for a snapshot's sake, so snapshots end until they hold little enough.
    pub(super) fn shed_snapshots(&mut self) {
        let pager = &mut self.pager;
        while self.transactions.snapshots_hold_too_much(pager) {
            if let Some(position) = self.transactions.first_to_give_way(pager) {
                self.transactions.close(pager, position);
            } else if let Some(branch) = self.backups.largest_snapshot(pager) {
                self.backups.end_snapshot(pager, branch);
            } else {
                return;
            }
        }
    }

    pub(super) fn end_all_snapshots(&mut self) {
        self.end_transactions();
        while let Some(branch) = self.pager.oldest_branch() {
            self.backups.end_snapshot(&mut self.pager, branch);
        }
    }
}

impl Committer for Storage {
    fn pager(&mut self) -> &mut Pager {
        self.show_live();
        &mut self.pager
    }

    fn settle_pages(&mut self, is_good: bool) -> Result<()> {
        if !is_good {
            self.pager.rollback();
            return Ok(());
        }
        self.pager.commit()?;
        if self.pager.branch_pages() > 0 {
            self.shed_snapshots();
        }
        Ok(())
    }

    fn end_transactions(&mut self) {
        self.transactions.close_all(&mut self.pager);
    }
}
