//! Snapshot isolation.
//!
//! A transaction is a branch of the pager: its statements run as any do, on a snapshot plus pages of its own, and
//! reads leave no trace. It notes its footprint. A commit fails if that clashes with what another has committed since
//! the snapshot; otherwise it copies its rows to the live database as one statement, which checks the constraints again.

mod commit;
mod limits;

use std::collections::VecDeque;

use cannery_storage::{BranchId, PAGE_BYTES};
use cannery_types::__private::now_nanos;
use cannery_types::{QueryError, TableFingerprint, TablePerms, TransactionId};

use crate::budget::Meter;
use crate::engine::{Body, Call, Engine, PROGRAM};
use crate::error::Result;
use crate::format::catalog;
use crate::session::Session;
use crate::table::Tables;
use crate::write::{Footprint, Mark};

struct Transaction {
    id: TransactionId,
    branch: BranchId,
    owner: Vec<u8>,
    begun: u64,
    last_write: u64,
    footprint: Footprint,
    footprint_bytes: usize,
    /// The pages of its own.
    staged_pages: usize,
    permissions: Vec<(TableFingerprint, TablePerms)>,
    counters: Vec<Mark>,
    /// Whether it writes under the stored schema, as an admin may while a migration is stuck.
    is_on_stored_schema: bool,
}

/// What one commit wrote, and the newest transaction that was open before it.
struct Commit {
    after: TransactionId,
    footprint: Footprint,
    bytes: usize,
}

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

impl Transaction {
    fn staged_bytes(&self) -> usize {
        self.staged_pages * PAGE_BYTES + self.footprint_bytes
    }
}

impl Transactions {
    pub(crate) fn any_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// Another caller's transaction is as good as none.
    fn position(&self, id: TransactionId, call: &Call<'_>) -> Result<usize> {
        if let Ok(position) = self.open.binary_search_by_key(&id, |own| own.id) {
            let transaction = &self.open[position];
            let is_callers = call.perms.is_none() || transaction.owner == call.caller;
            if is_callers && !transaction.has_expired(now_nanos()) {
                return Ok(position);
            }
        }
        Err(QueryError::TransactionNotFound.into())
    }
}

impl Engine {
    /// An id that this database has never given out.
    pub(crate) fn take_id(&mut self) -> Result<u64> {
        let pager = self.live()?;
        let result = catalog::last_id(pager).and_then(|last| {
            catalog::set_last_id(pager, last.wrapping_add(1)).map(|()| last.wrapping_add(1))
        });
        self.settle(result)
    }

    /// `owner` is `None` for the program's own transactions.
    pub fn begin(&mut self, owner: Option<&[u8]>) -> Result<TransactionId> {
        self.expire_snapshots();
        self.transactions.check_room_to_begin(owner)?;
        let id = self.take_id()?;
        let now = now_nanos();
        self.transactions.open.push(Transaction {
            id,
            branch: self.pager.open_branch()?,
            owner: owner.unwrap_or(PROGRAM).to_vec(),
            begun: now,
            last_write: now,
            footprint: Footprint::default(),
            footprint_bytes: 0,
            staged_pages: 0,
            permissions: Vec::new(),
            counters: Vec::new(),
            is_on_stored_schema: false,
        });
        Ok(id)
    }

    pub(crate) fn run_in_transaction(
        &mut self,
        id: TransactionId,
        call: &Call<'_>,
        tables: &Tables,
        is_write: bool,
        body: Body<'_>,
    ) -> Result<()> {
        let position = self.transactions.position(id, call)?;
        let transaction = &mut self.transactions.open[position];
        transaction.last_write = now_nanos();
        self.pager.view(Some(transaction.branch));
        let meter = Meter::new(call.budget, &self.pager);
        let mut session = Session::new(&mut self.pager, tables, meter);
        session.perms = call.perms;
        session.writes.footprint = Some(Footprint::default());
        session.writes.permissions = Some(transaction.permissions.clone());
        session.writes.counters.private = Some(transaction.counters.clone());
        let result = body(&mut session);
        if !is_write {
            return result;
        }

        let mut writes = session.writes;
        let footprint = writes.footprint.take().unwrap_or_default();
        let footprint_bytes = footprint.bytes_beyond(&transaction.footprint);
        let staged_pages = self.pager.staged_pages();
        let added_bytes = (staged_pages - transaction.staged_pages) * PAGE_BYTES + footprint_bytes;
        let staged = result
            .and_then(|()| self.check_room_to_stage(position, added_bytes))
            .and_then(|()| Ok(self.pager.commit()?));
        if staged.is_err() {
            self.pager.rollback();
            writes.counters.restore(tables);
            return staged;
        }
        let transaction = &mut self.transactions.open[position];
        transaction.footprint.absorb(footprint);
        transaction.footprint_bytes += footprint_bytes;
        transaction.staged_pages = staged_pages;
        transaction.permissions = writes.permissions.take().unwrap_or_default();
        transaction.counters = writes.counters.private.take().unwrap_or_default();
        transaction.is_on_stored_schema = call.schema.is_stored();
        self.transactions.footprint_bytes += footprint_bytes;
        if writes.counters.have_moved() {
            // So that the numbers stay used after a rollback. The statement stands either way: a commit stores them too.
            let stored = self
                .live()
                .and_then(|pager| writes.counters.store(pager, tables));
            self.settle(stored).ok();
        }
        self.shed_snapshots();
        Ok(())
    }

    pub fn rollback(&mut self, id: TransactionId, call: &Call<'_>) -> Result<()> {
        let position = self.transactions.position(id, call)?;
        self.close(position);
        Ok(())
    }

    pub(crate) fn record_commit(&mut self, footprint: Footprint) {
        let Some(newest) = self.transactions.open.last() else {
            return;
        };
        if footprint.rows.is_empty() {
            return;
        }
        let bytes = footprint.bytes_beyond(&Footprint::default());
        self.transactions.commit_bytes += bytes;
        self.transactions.commits.push_back(Commit {
            after: newest.id,
            footprint,
            bytes,
        });
        self.shed_snapshots();
    }

    fn close(&mut self, position: usize) -> Transaction {
        let transactions = &mut self.transactions;
        let closed = transactions.open.remove(position);
        self.pager.close_branch(closed.branch);
        transactions.footprint_bytes -= closed.footprint_bytes;
        let oldest = transactions
            .open
            .first()
            .map_or(u64::MAX, |oldest| oldest.id);
        while let Some(seen) = transactions
            .commits
            .pop_front_if(|commit| commit.after < oldest)
        {
            transactions.commit_bytes -= seen.bytes;
        }
        closed
    }

    pub(crate) fn end_transactions(&mut self) {
        for position in (0..self.transactions.open.len()).rev() {
            self.close(position);
        }
    }
}
