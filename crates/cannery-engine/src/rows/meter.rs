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
    /// The work at which the attempt that is under way is given up.
    attempt_ends_at: i64,
    held: usize,
    reply_left: usize,
    traffic_at_start: u64,
    is_running_low: bool,
}

/// A try at something that there is another way to do.
pub(crate) struct Attempt {
    ends_at: i64,
    outer_ends_at: i64,
    held: usize,
    reply_left: usize,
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
            attempt_ends_at: i64::MAX,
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

    /// The estimated work so far.
    pub(crate) fn spent(&self) -> i64 {
        self.budget.work - self.work_left - self.countdown
    }

    pub(super) fn work_left(&self) -> i64 {
        match self.budget.instructions_left {
            Some(left) => left().min(self.work_left),
            None => self.work_left,
        }
    }

    fn restart_countdown(&mut self) {
        let until_attempt_ends = (self.attempt_ends_at - self.spent()).max(0);
        let countdown = self.budget.check_interval().min(until_attempt_ends);
        self.work_left += self.countdown - countdown;
        self.countdown = countdown;
    }

    /// From now on, [`spend`](Self::spend) fails after this much work.
    pub(crate) fn begin_attempt(&mut self, allowance: i64) -> Attempt {
        let attempt = Attempt {
            ends_at: self.spent().saturating_add(allowance),
            outer_ends_at: self.attempt_ends_at,
            held: self.held,
            reply_left: self.reply_left,
        };
        self.attempt_ends_at = attempt.ends_at.min(attempt.outer_ends_at);
        // The next `spend` then checks the other limits too, which many short attempts would otherwise put off.
        self.work_left += self.countdown;
        self.countdown = 0;
        attempt
    }

    /// Gives false if the attempt was given up. What it held is then counted no longer.
    pub(crate) fn end_attempt(&mut self, attempt: Attempt, result: Result<()>) -> Result<bool> {
        self.attempt_ends_at = attempt.outer_ends_at;
        match result {
            Err(error) if error.is_over_limit() && self.spent() > attempt.ends_at => {
                self.held = attempt.held;
                self.reply_left = attempt.reply_left;
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    #[inline(never)]
    fn check(&mut self, pager: &Pager) -> Result<()> {
        let overshoot = -self.countdown;
        self.restart_countdown();
        if self.spent() > self.attempt_ends_at {
            return Err(over(Limit::Instructions));
        }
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

    /// Accounts for heap that stays until the statement ends, whatever is released.
    pub(crate) fn keep(&mut self, bytes: usize) -> Result<()> {
        self.check_room(bytes + ALLOCATION_BYTES)?;
        self.budget.heap_bytes -= bytes + ALLOCATION_BYTES;
        Ok(())
    }

    pub(crate) fn held(&self) -> usize {
        self.held
    }

    /// For when all that was held since [`held`](Self::held) gave this has been dropped.
    pub(crate) fn release_to(&mut self, held: usize) {
        self.held = held;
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

    pub(crate) fn spent(&self) -> i64 {
        self.meter.spent()
    }

    /// `earlier` is what [`spent`](Self::spent) gave.
    pub(crate) fn spent_since(&self, earlier: i64) -> usize {
        (self.spent() - earlier).min(i32::MAX.into()) as usize
    }

    pub(crate) fn keep(&mut self, bytes: usize) -> Result<()> {
        self.meter.keep(bytes)
    }

    /// Appends a value's key, having first paid for parsing or folding it.
    #[inline(always)]
    pub(crate) fn write_key(&mut self, cell: Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
        if let Cell::Json(_) | Cell::Folded(_) = cell {
            self.spend(cell.key_cost())?;
        }
        key::write(cell, out);
        Ok(())
    }
}
