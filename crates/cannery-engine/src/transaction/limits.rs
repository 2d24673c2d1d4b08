//! How long transactions last and how much heap they may hold, so that no caller takes what another needs.
//!
//! When snapshots hold too much together, the caller that holds most gives way.

use std::collections::BTreeMap;

use cannery_storage::{PAGE_BYTES, Pager};
use cannery_types::TransactionError;

use super::{Owner, Transaction, Transactions};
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

    fn staged_bytes(&self) -> usize {
        self.staged_pages * PAGE_BYTES + self.footprint_bytes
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

// The program's own transactions stand for all its users, so the limits for one caller leave it out.
impl Transactions {
    fn of<'t>(&'t self, owner: Owner<'t>) -> impl Iterator<Item = &'t Transaction> {
        self.open
            .iter()
            .filter(move |own| own.owner.as_deref() == owner)
    }

    pub(crate) fn check_room_to_begin(&self, owner: Owner<'_>) -> Result<()> {
        let has_many = owner.is_some() && self.of(owner).count() >= MAX_OPEN_PER_CALLER;
        if has_many || self.open.len() >= MAX_OPEN {
            return Err(TransactionError::TooManyOpen.into());
        }
        Ok(())
    }

    /// Whether the transaction at `position` may grow by this much. If that passes the limit on all snapshots, then the
    /// room will be taken from callers that hold more.
    pub(super) fn check_room_to_stage(
        &self,
        pager: &Pager,
        position: usize,
        added_bytes: usize,
    ) -> Result<()> {
        let transaction = &self.open[position];
        if transaction.staged_bytes() + added_bytes > MAX_STAGED_BYTES {
            return Err(too_large(MAX_STAGED_BYTES));
        }
        let owner = transaction.owner.as_deref();
        let owners_bytes: usize = self.of(owner).map(Transaction::staged_bytes).sum();
        if owner.is_some() && owners_bytes + added_bytes > MAX_STAGED_BYTES_PER_CALLER {
            return Err(too_large(MAX_STAGED_BYTES_PER_CALLER));
        }
        let excess = (self.snapshot_bytes(pager) + added_bytes).saturating_sub(MAX_SNAPSHOT_BYTES);
        if excess == 0 {
            return Ok(());
        }
        let holders = self.holders(pager);
        let own_bytes = holders.get(&owner).map_or(0, |own| own.bytes) + added_bytes;
        let held_beyond_own: usize = holders
            .values()
            .map(|holder| holder.bytes.saturating_sub(own_bytes))
            .sum();
        if held_beyond_own <= excess {
            return Err(too_large(MAX_SNAPSHOT_BYTES));
        }
        Ok(())
    }

    pub(crate) fn close_expired(&mut self, pager: &mut Pager, now: u64) {
        for position in (0..self.open.len()).rev() {
            if self.open[position].has_expired(now) {
                self.close(pager, position);
            }
        }
    }

    /// With those of backups and checks.
    fn snapshot_bytes(&self, pager: &Pager) -> usize {
        pager.branch_pages() * PAGE_BYTES + self.footprint_bytes + self.commit_bytes
    }

    pub(crate) fn snapshots_hold_too_much(&self, pager: &Pager) -> bool {
        self.snapshot_bytes(pager) > MAX_SNAPSHOT_BYTES
    }

    fn holders(&self, pager: &Pager) -> BTreeMap<Owner<'_>, Holder> {
        let mut holders: BTreeMap<Owner<'_>, Holder> = BTreeMap::new();
        for (position, transaction) in self.open.iter().enumerate() {
            let mut bytes = pager.pages_of_branch(transaction.branch) * PAGE_BYTES
                + transaction.footprint_bytes;
            // The commits are kept for the oldest's sake.
            if position == 0 {
                bytes += self.commit_bytes;
            }
            let holder = holders.entry(transaction.owner.as_deref()).or_default();
            holder.bytes += bytes;
            if bytes >= holder.largest_bytes {
                holder.largest = position;
                holder.largest_bytes = bytes;
            }
        }
        holders
    }

    /// The largest one of the caller that holds most. `None` if backups and checks hold more than all transactions do.
    pub(crate) fn first_to_give_way(&self, pager: &Pager) -> Option<usize> {
        let holders = self.holders(pager);
        let held: usize = holders.values().map(|holder| holder.bytes).sum();
        if held < self.snapshot_bytes(pager) / 2 {
            return None;
        }
        let greatest = holders.into_values().max_by_key(|holder| holder.bytes)?;
        Some(greatest.largest)
    }
}
