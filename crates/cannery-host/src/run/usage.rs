//! What one execution used, and what that adds to its call's cost.

use super::Mode;
use crate::{Cost, Regions};

pub(super) struct Usage {
    pub mode: Mode,
    pub instructions: u64,
    pub heap_bytes: u64,
    pub heap: Option<Regions>,
    pub stable: Regions,
    pub mapped_stable_regions: u64,
}

impl Usage {
    pub fn add_to(&self, cost: &mut Cost) {
        cost.instructions += self.instructions;
        cost.stable += self.stable;
        cost.heap_bytes = cost.heap_bytes.max(self.heap_bytes);
        if let Some(heap) = self.heap {
            *cost.heap.get_or_insert_default() += heap;
        }
        if !self.mode.is_replicated() {
            return;
        }
        if self.mode.has_own_fee() {
            cost.cycles.add_execution();
        }
        cost.cycles.instructions += self.instructions;
        if let Some(heap) = self.heap {
            cost.cycles
                .add_regions(heap.touched + self.mapped_stable_regions);
            if self.mode.keeps_changes() {
                cost.cycles.add_regions(heap.written + self.stable.written);
            }
        }
    }
}
