//! Snapshot isolation.
//!
//! A transaction is a branch of the pager: its statements run as any do, on a snapshot plus pages of its own, and
//! reads leave no trace. It notes its footprint. A commit fails if that clashes with what another has committed since
//! the snapshot; otherwise it copies its rows to the live database as one statement, which checks the constraints again.

mod commit;
mod limits;

use std::collections::VecDeque;

use cannery_storage::{BranchId, PAGE_BYTES, Pager};
use cannery_types::__private::now_nanos;
use cannery_types::{QueryError, TransactionId};

pub(crate) use self::commit::Staged;
use crate::bind::Grant;
use crate::error::Result;
use crate::rows::{Footprint, Mark};

/// Who has a transaction, or asks for one. `None` is the program itself, which may use any.
pub(crate) type Owner<'o> = Option<&'o [u8]>;

struct Transaction {
    id: TransactionId,
    branch: BranchId,
    owner: Option<Vec<u8>>,
    begun: u64,
    last_write: u64,
    footprint: Footprint,
    footprint_bytes: usize,
    /// The pages of its own.
    staged_pages: usize,
    carried: Carried,
}

/// What each of a transaction's statements takes over from the last write.
#[derive(Clone, Default)]
pub(crate) struct Carried {
    pub(crate) grants_used: Vec<Grant>,
    pub(crate) counters: Vec<Mark>,
    /// Whether it writes under the stored schema, as an admin may while a migration is stuck.
    pub(crate) is_on_stored_schema: bool,
    /// Whether its constraints wait for the commit.
    pub(crate) is_deferred: bool,
}

/// What one commit wrote, and the newest transaction that was open before it.
struct Commit {
    after: TransactionId,
    footprint: Footprint,
    bytes: usize,
}

/// An open one is known by its position, until another is closed.
#[derive(Default)]
pub(crate) struct Transactions {
    /// Oldest first.
    open: Vec<Transaction>,
    /// The commits that some open transaction has not seen.
    commits: VecDeque<Commit>,
    commit_bytes: usize,
    /// Of the open ones together.
    footprint_bytes: usize,
}

impl Transactions {
    pub(crate) fn any_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub(crate) fn begin(
        &mut self,
        pager: &mut Pager,
        id: TransactionId,
        owner: Owner<'_>,
    ) -> Result<()> {
        let now = now_nanos();
        self.open.push(Transaction {
            id,
            branch: pager.open_branch()?,
            owner: owner.map(<[u8]>::to_vec),
            begun: now,
            last_write: now,
            footprint: Footprint::default(),
            footprint_bytes: 0,
            staged_pages: 0,
            carried: Carried::default(),
        });
        Ok(())
    }

    /// Another caller's transaction is as good as none.
    pub(crate) fn find(&self, id: TransactionId, caller: Owner<'_>) -> Result<usize> {
        if let Ok(position) = self.open.binary_search_by_key(&id, |own| own.id) {
            let transaction = &self.open[position];
            let is_callers = caller.is_none() || transaction.owner.as_deref() == caller;
            if is_callers && !transaction.has_expired(now_nanos()) {
                return Ok(position);
            }
        }
        Err(QueryError::TransactionNotFound.into())
    }

    pub(crate) fn carried(&self, position: usize) -> &Carried {
        &self.open[position].carried
    }

    /// Has the pager show the transaction's pages, for its next statement.
    pub(crate) fn resume(&mut self, pager: &mut Pager, position: usize) {
        let transaction = &mut self.open[position];
        transaction.last_write = now_nanos();
        pager.view(Some(transaction.branch));
    }

    /// Makes a statement's changed pages the transaction's own.
    pub(crate) fn stage(
        &mut self,
        pager: &mut Pager,
        position: usize,
        footprint: Footprint,
        carried: Carried,
    ) -> Result<()> {
        let transaction = &self.open[position];
        let footprint_bytes = footprint.bytes_beyond(&transaction.footprint);
        let staged_pages = pager.staged_pages();
        let added_bytes = (staged_pages - transaction.staged_pages) * PAGE_BYTES + footprint_bytes;
        self.check_room_to_stage(pager, position, added_bytes)?;
        pager.commit()?;

        let transaction = &mut self.open[position];
        transaction.footprint.absorb(footprint);
        transaction.footprint_bytes += footprint_bytes;
        transaction.staged_pages = staged_pages;
        transaction.carried = carried;
        self.footprint_bytes += footprint_bytes;
        Ok(())
    }

    /// Keeps what a statement has written to the live database, for the open transactions' commits to be held against.
    pub(crate) fn record_commit(&mut self, footprint: Footprint) {
        if let Some(newest) = self.open.last()
            && !footprint.rows.is_empty()
        {
            let bytes = footprint.bytes_beyond(&Footprint::default());
            self.commit_bytes += bytes;
            self.commits.push_back(Commit {
                after: newest.id,
                footprint,
                bytes,
            });
        }
    }

    /// Gives its footprint.
    pub(crate) fn close(&mut self, pager: &mut Pager, position: usize) -> Footprint {
        let closed = self.open.remove(position);
        pager.close_branch(closed.branch);
        self.footprint_bytes -= closed.footprint_bytes;
        let oldest = self.open.first().map_or(u64::MAX, |oldest| oldest.id);
        while let Some(seen) = self.commits.pop_front_if(|commit| commit.after < oldest) {
            self.commit_bytes -= seen.bytes;
        }
        closed.footprint
    }

    pub(crate) fn close_all(&mut self, pager: &mut Pager) {
        for position in (0..self.open.len()).rev() {
            self.close(pager, position);
        }
    }
}
