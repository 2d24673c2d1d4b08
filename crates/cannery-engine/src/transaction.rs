//! Snapshot isolation.
//!
//! A transaction is a branch of the pager: its statements run as any do, on a snapshot plus pages of its own, and
//! reads leave no trace. It notes which rows it wrote. A commit fails if another has written any of them since the
//! snapshot; otherwise it copies those rows to the live database as one statement, which checks the constraints again.

use std::collections::{BTreeSet, VecDeque};

use cannery_storage::{BranchId, PAGE_BYTES};
use cannery_types::__private::now_nanos;
use cannery_types::{
    QueryError, TableFingerprint, TablePerms, TransactionError, TransactionId, Value,
};

use crate::budget::Meter;
use crate::catalog;
use crate::engine::{Call, Engine, PROGRAM};
use crate::fault::Res;
use crate::session::{Session, authorize};
use crate::table::Tables;
use crate::write::RowId;

const MAX_OPEN: usize = 1024;
const MAX_OPEN_PER_CALLER: usize = 64;
const MAX_STAGED_BYTES: usize = 32 << 20;
/// For all transactions' writes, and all that keeps snapshots, together.
const MAX_SNAPSHOT_BYTES: usize = 256 << 20;
const IDLE_NANOS: u64 = 5 * 60 * 1_000_000_000;

struct Transaction {
    id: TransactionId,
    branch: BranchId,
    owner: Vec<u8>,
    last_write: u64,
    rows: BTreeSet<RowId>,
    row_bytes: usize,
    permissions: Vec<(TableFingerprint, TablePerms)>,
}

/// The rows of one commit, and the newest transaction that was open before it.
struct Commit {
    after: TransactionId,
    rows: BTreeSet<RowId>,
}

#[derive(Default)]
pub(crate) struct Transactions {
    /// Oldest first.
    open: Vec<Transaction>,
    /// The commits that some open transaction has not seen.
    commits: VecDeque<Commit>,
    /// The heap that both take for their lists of rows.
    row_bytes: usize,
}

fn size_of_rows<'r>(rows: impl Iterator<Item = &'r RowId>) -> usize {
    rows.map(|(_, key)| 48 + key.len()).sum()
}

impl Transaction {
    fn has_expired(&self, now: u64) -> bool {
        now.saturating_sub(self.last_write) > IDLE_NANOS
    }
}

impl Transactions {
    pub(crate) fn any_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// Another caller's transaction is as good as none.
    fn position(&self, id: TransactionId, call: &Call<'_>) -> Res<usize> {
        let is_usable = |own: &Transaction| {
            (call.perms.is_none() || own.owner == call.caller) && !own.has_expired(now_nanos())
        };
        let position = self
            .open
            .binary_search_by_key(&id, |own| own.id)
            .ok()
            .filter(|position| is_usable(&self.open[*position]));
        position.ok_or_else(|| QueryError::TransactionNotFound.into())
    }

    fn conflict_of(&self, transaction: &Transaction) -> Option<u32> {
        let unseen = self
            .commits
            .iter()
            .rev()
            .take_while(|commit| commit.after >= transaction.id);
        unseen
            .flat_map(|commit| commit.rows.intersection(&transaction.rows))
            .map(|(table, _)| *table)
            .next()
    }
}

impl Engine {
    /// An id that this database has never given out.
    pub(crate) fn take_id(&mut self) -> Res<u64> {
        let pager = self.live()?;
        let result = catalog::last_id(pager).and_then(|last| {
            catalog::set_last_id(pager, last.wrapping_add(1)).map(|()| last.wrapping_add(1))
        });
        self.settle(result)
    }

    /// `owner` is `None` for the program's own transactions.
    pub fn begin(&mut self, owner: Option<&[u8]>) -> Res<TransactionId> {
        self.expire_snapshots();
        let open = &self.transactions.open;
        if open.len() >= MAX_OPEN
            || open
                .iter()
                .filter(|own| Some(&own.owner[..]) == owner)
                .count()
                >= MAX_OPEN_PER_CALLER
        {
            return Err(TransactionError::TooManyOpen.into());
        }
        let (id, branch) = (self.take_id()?, self.pager.open_branch()?);
        let owner = owner.unwrap_or(PROGRAM).to_vec();
        self.transactions.open.push(Transaction {
            id,
            branch,
            owner,
            last_write: now_nanos(),
            rows: BTreeSet::new(),
            row_bytes: 0,
            permissions: Vec::new(),
        });
        Ok(id)
    }

    pub(crate) fn run_in_transaction(
        &mut self,
        id: TransactionId,
        call: &Call<'_>,
        tables: &Tables,
        is_write: bool,
        body: &mut dyn FnMut(&mut Session<'_, '_>) -> Res<()>,
    ) -> Res<()> {
        let position = self.transactions.position(id, call)?;
        let (heap_bytes, transaction) =
            (self.snapshot_bytes(), &mut self.transactions.open[position]);
        transaction.last_write = now_nanos();
        self.pager.view(Some(transaction.branch));
        let (pages_before, meter) = (
            self.pager.staged_pages(),
            Meter::new(call.budget, &self.pager),
        );
        let mut session = Session::new(&mut self.pager, tables, meter);
        session.perms = call.perms;
        (session.writes.rows, session.writes.permissions) =
            (Some(BTreeSet::new()), Some(transaction.permissions.clone()));
        let result = body(&mut session);
        if !is_write {
            return result;
        }

        let mut writes = session.writes;
        let rows = writes.rows.take().unwrap_or_default();
        let (row_bytes, pages) = (
            size_of_rows(rows.difference(&transaction.rows)),
            self.pager.staged_pages(),
        );
        let result = result.and_then(|()| {
            let too_large = |max: usize| Err(TransactionError::TooLarge { max: max as u64 }.into());
            if pages * PAGE_BYTES + transaction.row_bytes + row_bytes > MAX_STAGED_BYTES {
                return too_large(MAX_STAGED_BYTES);
            }
            if heap_bytes + (pages - pages_before) * PAGE_BYTES + row_bytes > MAX_SNAPSHOT_BYTES {
                return too_large(MAX_SNAPSHOT_BYTES);
            }
            Ok(self.pager.commit()?)
        });
        if result.is_err() {
            self.pager.rollback();
            writes.restore_counters(tables);
            return result;
        }
        transaction.rows.extend(rows);
        transaction.row_bytes += row_bytes;
        transaction.permissions = writes.permissions.take().unwrap_or_default();
        self.transactions.row_bytes += row_bytes;
        if writes.has_moved_counters() {
            // So that the numbers stay used after a rollback. The statement stands either way: a commit stores them too.
            let stored = self
                .live()
                .and_then(|pager| writes.store_counters(pager, tables));
            self.settle(stored).ok();
        }
        Ok(())
    }

    pub fn rollback(&mut self, id: TransactionId, call: &Call<'_>) -> Res<()> {
        let position = self.transactions.position(id, call)?;
        self.close(position);
        Ok(())
    }

    /// Ends the transaction, whether or not it applies.
    pub fn commit(&mut self, id: TransactionId, call: &Call<'_>) -> Res<()> {
        self.live()?;
        let position = self.transactions.position(id, call)?;
        let staged = self
            .tables(call.schema)
            .and_then(|tables| Ok((self.staged_rows(position, call, &tables)?, tables)));
        self.close(position);
        let (rows, tables) = staged?;
        if rows.is_empty() {
            return Ok(());
        }
        self.prepare_to_write(call.budget)?;
        self.run_live(call, &tables, true, &mut |session| {
            for ((table, key), new) in &rows {
                let table = session.tables.by_id(*table)?;
                let old = session.load_row(table, key)?;
                session.replace_row(table, key, old.as_deref(), new.as_deref())?;
                (0..table.counters.len())
                    .for_each(|counter| session.writes.note_counter(table, counter));
            }
            session.check_constraints()
        })
    }

    /// What the transaction would have each of its rows be, if it may commit.
    fn staged_rows(
        &mut self,
        position: usize,
        call: &Call<'_>,
        tables: &Tables,
    ) -> Res<Vec<(RowId, Option<Vec<Value>>)>> {
        let transaction = &self.transactions.open[position];
        transaction
            .permissions
            .iter()
            .try_for_each(|(table, needed)| authorize(call.perms, *table, *needed))?;
        if let Some(table) = self.transactions.conflict_of(transaction) {
            return Err(TransactionError::Conflict {
                table: tables.by_id(table)?.name().into(),
            }
            .into());
        }
        self.pager.view(Some(transaction.branch));
        let meter = Meter::new(call.budget, &self.pager);
        let (mut session, mut rows) = (Session::new(&mut self.pager, tables, meter), Vec::new());
        for (table, key) in &transaction.rows {
            let values = session.load_row(tables.by_id(*table)?, key)?;
            session.hold_row(values.as_deref().unwrap_or_default())?;
            rows.push(((*table, key.clone()), values));
        }
        Ok(rows)
    }

    pub(crate) fn record_commit(&mut self, rows: BTreeSet<RowId>) {
        if let Some(newest) = self.transactions.open.last().filter(|_| !rows.is_empty()) {
            self.transactions.row_bytes += size_of_rows(rows.iter());
            self.transactions.commits.push_back(Commit {
                after: newest.id,
                rows,
            });
            self.shed_snapshots();
        }
    }

    fn close(&mut self, position: usize) {
        let transactions = &mut self.transactions;
        let closed = transactions.open.remove(position);
        self.pager.close_branch(closed.branch);
        transactions.row_bytes -= closed.row_bytes;
        let oldest = transactions
            .open
            .first()
            .map_or(u64::MAX, |oldest| oldest.id);
        while let Some(seen) = transactions
            .commits
            .pop_front_if(|commit| commit.after < oldest)
        {
            transactions.row_bytes -= size_of_rows(seen.rows.iter());
        }
    }

    pub(crate) fn end_transactions(&mut self) {
        (0..self.transactions.open.len())
            .rev()
            .for_each(|position| self.close(position));
    }

    pub(crate) fn expire_snapshots(&mut self) {
        let now = now_nanos();
        while let Some(position) = self
            .transactions
            .open
            .iter()
            .position(|own| own.has_expired(now))
        {
            self.close(position);
        }
        self.expire_admin_snapshots(now);
    }

    fn snapshot_bytes(&self) -> usize {
        self.pager.branch_pages() * PAGE_BYTES + self.transactions.row_bytes
    }

    /// A live write never waits or fails for a snapshot's sake. When they take too much, the oldest ends.
    pub(crate) fn shed_snapshots(&mut self) {
        while let Some(oldest) = self
            .pager
            .oldest_branch()
            .filter(|_| self.snapshot_bytes() > MAX_SNAPSHOT_BYTES)
        {
            match self
                .transactions
                .open
                .iter()
                .position(|own| own.branch == oldest)
            {
                Some(position) => self.close(position),
                None => self.end_admin_snapshot(oldest),
            }
        }
    }
}
