//! How long transactions last and how much heap they may hold, so that no caller takes what another needs.
//!
//! When snapshots hold too much together, the caller that holds most gives way.

use std::collections::BTreeMap;

use cannery_storage::PAGE_BYTES;
use cannery_types::__private::now_nanos;
use cannery_types::TransactionError;

use super::{Transaction, Transactions};
use crate::engine::{Engine, PROGRAM};
use crate::error::{Error, Result};

const MAX_OPEN: usize = 1024;
const MAX_OPEN_PER_CALLER: usize = 64;

const MAX_STAGED_BYTES: usize = 32 << 20;
const MAX_STAGED_BYTES_PER_CALLER: usize = 64 << 20;
/// For all transactions' writes, and all that keeps snapshots, together.
const MAX_SNAPSHOT_BYTES: usize = 256 << 20;

const MINUTE: u64 = 60 * 1_000_000_000;
const MAX_IDLE_NANOS: u64 = 5 * MINUTE;
const MAX_AGE_NANOS: u64 = 60 * MINUTE;
/// For one that has written nothing, such as a long export's.
const MAX_READING_AGE_NANOS: u64 = 24 * 60 * MINUTE;

fn too_large(max: usize) -> Error {
    TransactionError::TooLarge { max: max as u64 }.into()
}

impl Transaction {
    pub(super) fn has_expired(&self, now: u64) -> bool {
        let max_age = if self.footprint.rows.is_empty() {
            MAX_READING_AGE_NANOS
        } else {
            MAX_AGE_NANOS
        };
        now.saturating_sub(self.last_write) > MAX_IDLE_NANOS
            || now.saturating_sub(self.begun) > max_age
    }
}

impl Transactions {
    fn of<'t>(&'t self, owner: &'t [u8]) -> impl Iterator<Item = &'t Transaction> {
        self.open.iter().filter(move |own| own.owner == owner)
    }

    pub(super) fn check_room_to_begin(&self, owner: Option<&[u8]>) -> Result<()> {
        let has_many = owner.is_some_and(|owner| self.of(owner).count() >= MAX_OPEN_PER_CALLER);
        if has_many || self.open.len() >= MAX_OPEN {
            return Err(TransactionError::TooManyOpen.into());
        }
        Ok(())
    }
}

/// A caller, by what its transactions hold.
#[derive(Clone, Copy, Default)]
struct Holder {
    bytes: usize,
    /// The position of its largest transaction.
    largest: usize,
    largest_bytes: usize,
}

impl Engine {
    /// Whether the transaction at `position` may grow by this much. If that passes the limit on all snapshots, then
    /// [`shed_snapshots`](Self::shed_snapshots) will take the room from callers that hold more.
    pub(super) fn check_room_to_stage(&self, position: usize, added_bytes: usize) -> Result<()> {
        let transaction = &self.transactions.open[position];
        if transaction.staged_bytes() + added_bytes > MAX_STAGED_BYTES {
            return Err(too_large(MAX_STAGED_BYTES));
        }
        let owners_bytes: usize = self
            .transactions
            .of(&transaction.owner)
            .map(Transaction::staged_bytes)
            .sum();
        // The program's own transactions stand for all its users.
        if transaction.owner != PROGRAM && owners_bytes + added_bytes > MAX_STAGED_BYTES_PER_CALLER
        {
            return Err(too_large(MAX_STAGED_BYTES_PER_CALLER));
        }
        let excess = (self.snapshot_bytes() + added_bytes).saturating_sub(MAX_SNAPSHOT_BYTES);
        if excess == 0 {
            return Ok(());
        }
        let holders = self.holders();
        let own_bytes = holders
            .get(&transaction.owner[..])
            .map_or(0, |own| own.bytes)
            + added_bytes;
        let held_beyond_own: usize = holders
            .values()
            .map(|holder| holder.bytes.saturating_sub(own_bytes))
            .sum();
        if held_beyond_own <= excess {
            return Err(too_large(MAX_SNAPSHOT_BYTES));
        }
        Ok(())
    }

    pub(crate) fn expire_snapshots(&mut self) {
        let now = now_nanos();
        for position in (0..self.transactions.open.len()).rev() {
            if self.transactions.open[position].has_expired(now) {
                self.close(position);
            }
        }
        self.expire_admin_snapshots(now);
    }

    fn snapshot_bytes(&self) -> usize {
        self.pager.branch_pages() * PAGE_BYTES
            + self.transactions.footprint_bytes
            + self.transactions.commit_bytes
    }

    fn holders(&self) -> BTreeMap<&[u8], Holder> {
        let mut holders: BTreeMap<&[u8], Holder> = BTreeMap::new();
        for (position, transaction) in self.transactions.open.iter().enumerate() {
            let mut bytes = self.pager.pages_of_branch(transaction.branch) * PAGE_BYTES
                + transaction.footprint_bytes;
            // The commits are kept for the oldest's sake.
            if position == 0 {
                bytes += self.transactions.commit_bytes;
            }
            let holder = holders.entry(&transaction.owner).or_default();
            holder.bytes += bytes;
            if bytes >= holder.largest_bytes {
                holder.largest = position;
                holder.largest_bytes = bytes;
            }
        }
        holders
    }

    /// A live write never waits or fails for a snapshot's sake. A backup or a check ends only if those hold more than
    /// all transactions do.
    pub(crate) fn shed_snapshots(&mut self) {
        while self.snapshot_bytes() > MAX_SNAPSHOT_BYTES {
            let holders = self.holders();
            let held_by_transactions: usize = holders.values().map(|holder| holder.bytes).sum();
            let greatest = holders.into_values().max_by_key(|holder| holder.bytes);
            match (greatest, self.largest_admin_snapshot()) {
                (Some(holder), _) if held_by_transactions >= self.snapshot_bytes() / 2 => {
                    self.close(holder.largest);
                }
                (_, Some(branch)) => self.end_admin_snapshot(branch),
                _ => return,
            }
        }
    }
}
