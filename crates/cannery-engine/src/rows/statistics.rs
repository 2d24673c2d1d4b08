//! All that the planner may learn of the data.

use cannery_storage::{Pager, Tree};

use super::meter::{LOOKUP_COST, Meter, Work};
use super::table::Index;
use crate::error::Result;
use crate::format::KeyRange;

/// How many ranges are measured; the rest are taken to be like them.
const SAMPLED_RANGES: usize = 4;

pub(crate) struct Statistics<'s> {
    pub(super) pager: &'s mut Pager,
    pub(super) meter: &'s mut Meter,
    /// Whether constraints are waiting, so that rows may be alike in a unique index.
    pub(crate) is_deferring: bool,
}

impl Statistics<'_> {
    #[inline(always)]
    pub(crate) fn work(&mut self) -> Work<'_> {
        Work {
            meter: self.meter,
            pager: self.pager,
        }
    }

    /// The most that the statement may still do.
    pub(crate) fn work_left(&self) -> f64 {
        self.meter.work_left() as f64
    }

    pub(crate) fn entries(&mut self, index: &Index) -> Result<f64> {
        Ok(index.tree.entries(self.pager)? as f64)
    }

    /// An estimate, from where the ranges' bounds fall in the tree.
    pub(crate) fn entries_within(&mut self, tree: Tree, ranges: &[KeyRange]) -> Result<f64> {
        let entries = tree.entries(self.pager)? as f64;
        let step = ranges.len().div_ceil(SAMPLED_RANGES).max(1);
        let mut share = 0.0;
        let mut sampled = 0.0_f64;
        for range in ranges.iter().step_by(step) {
            self.work().spend(2 * LOOKUP_COST)?;
            let below_high = tree.share_before(self.pager, &range.high)?;
            let below_low = tree.share_before(self.pager, &range.low)?;
            share += below_high - below_low;
            sampled += 1.0;
        }
        Ok(entries * share * ranges.len() as f64 / sampled.max(1.0))
    }
}
