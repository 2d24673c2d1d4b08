//! Keeps a statement short of the limits of the message that it runs in.
//!
//! The stages estimate their own work. Every constant named `_COST` is about that many instructions.

use cannery_storage::{PAGE_BYTES, Pager};
use cannery_types::{DbmsError, Limit};

use crate::error::{Error, Result};
use crate::format::{Cell, key};

/// For finding one key in a tree.
pub(crate) const LOOKUP_COST: usize = 4000;
pub(crate) const KEY_COMPARISON_COST: usize = 200;

/// Roughly how many instructions go by between two looks at the real counter, which has a price of its own.
const CHECK_INTERVAL: i64 = 200_000;
/// However small a budget of work is, it is looked at this often.
const LEAST_CHECKS: i64 = 8;
/// Work that can go on in another message stops when fewer instructions than this are left.
const LOW_INSTRUCTIONS: i64 = 1_000_000_000;
/// Such work also commits when it has changed this many pages.
const PAGES_PER_COMMIT: usize = 8192;

/// For sealing a changed page, copying it out, and keeping the old one for snapshots.
const WRITE_BACK_COST: i64 = 30_000;
/// What the Internet Computer charges for the first read and the first write of a 64 KiB region.
const REGION_COST: i64 = 160_000;
const PAGES_PER_REGION: i64 = 16;
/// About the heap that an allocation takes besides its content.
const ALLOCATION_BYTES: usize = 64;

#[derive(Debug, Clone, Copy)]
#[doc(hidden)]
pub struct Budget {
    /// The instructions that the message may still use.
    pub instructions_left: Option<fn() -> i64>,
    /// A limit on the engine's own estimate of its instructions, for where there is no counter.
    pub work: i64,
    pub heap_bytes: usize,
    pub reply_bytes: usize,
    /// How many different pages of memory the message may touch.
    pub pages: u64,
}

impl Budget {
    pub const UNLIMITED: Self = Self {
        instructions_left: None,
        work: i64::MAX,
        heap_bytes: usize::MAX,
        reply_bytes: usize::MAX,
        pages: u64::MAX,
    };

    fn check_interval(&self) -> i64 {
        CHECK_INTERVAL.min(self.work / LEAST_CHECKS)
    }
}

pub(crate) struct Meter {
    budget: Budget,
    /// Estimated instructions until the next check.
    countdown: i64,
    work_left: i64,
    held: usize,
    reply_left: usize,
    traffic_at_start: u64,
    is_running_low: bool,
}

#[cold]
fn over(limit: Limit) -> Error {
    let advice = match limit {
        Limit::ReplySize => "read it in pages, set a limit or select fewer columns",
        _ => "read it in pages, add an index, narrow the filter or write fewer rows at once",
    };
    DbmsError::over_limit(limit, advice).into()
}

/// A commit cannot stop halfway, so a statement keeps this much in hand. Each page may lie in a region of its own.
fn cost_of_committing(pager: &Pager) -> i64 {
    let pages = pager.changed_pages() as i64;
    let regions = pages.min((pager.capacity() as i64 + pages) / PAGES_PER_REGION);
    pages * WRITE_BACK_COST + regions * REGION_COST
}

pub(crate) fn sorting_cost(items: usize, comparison_cost: usize) -> usize {
    let rounds = items.max(1).ilog2() as usize + 1;
    items.saturating_mul(rounds).saturating_mul(comparison_cost)
}

impl Meter {
    pub(crate) fn new(budget: Budget, pager: &Pager) -> Self {
        let countdown = budget.check_interval();
        Self {
            budget,
            countdown,
            work_left: budget.work - countdown,
            held: 0,
            reply_left: budget.reply_bytes,
            traffic_at_start: pager.traffic(),
            is_running_low: false,
        }
    }

    /// Accounts for about this many instructions, done or about to be.
    #[inline(always)]
    pub(crate) fn spend(&mut self, instructions: usize, pager: &Pager) -> Result<()> {
        self.countdown -= instructions as i64;
        if self.countdown < 0 {
            return self.check(pager);
        }
        Ok(())
    }

    #[inline(never)]
    fn check(&mut self, pager: &Pager) -> Result<()> {
        let overshoot = -self.countdown;
        self.countdown = self.budget.check_interval();
        self.work_left -= overshoot + self.countdown;
        let instructions_left = match self.budget.instructions_left {
            Some(left) => left() - overshoot - cost_of_committing(pager),
            None => i64::MAX,
        };
        // No more different pages can have been touched than there are.
        let touched = (pager.traffic() - self.traffic_at_start).min(pager.capacity());
        self.is_running_low = instructions_left < LOW_INSTRUCTIONS
            || self.work_left < self.budget.work / 2
            || touched > self.budget.pages / 2;
        if instructions_left < 0 || self.work_left < 0 {
            return Err(over(Limit::Instructions));
        }
        if touched > self.budget.pages {
            return Err(over(Limit::Memory));
        }
        self.check_room(pager.changed_pages() * PAGE_BYTES)
    }

    /// Whether work that can go on in another message should stop now.
    #[inline]
    pub(crate) fn is_running_low(&self) -> bool {
        self.is_running_low
    }

    /// Whether such work should stop for good, or at least to commit what it has changed.
    pub(crate) fn should_pause(&self, pager: &Pager) -> bool {
        self.is_running_low || pager.changed_pages() > PAGES_PER_COMMIT
    }

    /// Accounts for heap that the statement keeps, in one allocation or a few.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held = self.held.saturating_add(bytes + ALLOCATION_BYTES);
        self.check_room(0)
    }

    /// Fails if the heap has no room for this much more.
    #[inline]
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        if self.held.saturating_add(bytes) > self.budget.heap_bytes {
            return Err(over(Limit::Memory));
        }
        Ok(())
    }

    pub(crate) fn release(&mut self, bytes: usize) {
        self.held = self.held.saturating_sub(bytes + ALLOCATION_BYTES);
    }

    pub(crate) fn release_all(&mut self) {
        self.held = 0;
    }

    /// Accounts for bytes of the reply.
    #[inline]
    pub(crate) fn reply(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.reply_left {
            return Err(over(Limit::ReplySize));
        }
        self.reply_left -= bytes;
        Ok(())
    }

    /// Whether a page has room for more. It stops at half, leaving the rest for cursors and included rows.
    pub(crate) fn page_has_room(&self, bytes: usize) -> bool {
        self.reply_left.saturating_sub(bytes) >= self.budget.reply_bytes / 2
    }
}

/// The meter, for code that has no business with pages. None can be read through it.
pub(crate) struct Work<'w> {
    pub(super) meter: &'w mut Meter,
    pub(super) pager: &'w Pager,
}

impl Work<'_> {
    #[inline(always)]
    pub(crate) fn spend(&mut self, instructions: usize) -> Result<()> {
        self.meter.spend(instructions, self.pager)
    }

    /// Appends a value's key, having first paid for parsing it if it is a document.
    #[inline(always)]
    pub(crate) fn write_key(&mut self, cell: Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
        if let Cell::Json(_) = cell {
            self.spend(cell.key_cost())?;
        }
        key::write(cell, out);
        Ok(())
    }
}
