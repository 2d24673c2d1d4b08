//! What the IC would charge, on a subnet of 13 nodes.

const PER_EXECUTION: u64 = 5_000_000;
const PER_INGRESS: u64 = 1_200_000;
const PER_INGRESS_BYTE: u64 = 2_000;
const PER_CALL: u64 = 260_000;
const PER_CALL_BYTE: u64 = 1_000;
const PER_REGION: u64 = 80_000;

/// The bill for a call, whichever canisters pay it. A query call is free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycles {
    /// For each execution, message from outside and call between canisters, whatever they do.
    pub fixed: u64,
    /// For method names and arguments, and for the answers that canisters get.
    pub bytes: u64,
    /// One for each instruction.
    pub instructions: u64,
    /// For 64 KiB regions of memory. Counted only with [`Config::heap_regions`](crate::Config::heap_regions).
    pub regions: Option<u64>,
}

impl Cycles {
    /// The sum of the four parts, with uncounted regions as zero.
    pub fn total(&self) -> u64 {
        self.fixed + self.bytes + self.instructions + self.regions.unwrap_or(0)
    }

    pub(crate) fn add_execution(&mut self) {
        self.fixed += PER_EXECUTION;
    }

    pub(crate) fn add_ingress(&mut self, bytes: usize) {
        self.fixed += PER_INGRESS;
        self.bytes += PER_INGRESS_BYTE * bytes as u64;
    }

    pub(crate) fn add_call(&mut self, bytes: usize) {
        self.fixed += PER_CALL;
        self.add_answer(bytes);
    }

    pub(crate) fn add_answer(&mut self, bytes: usize) {
        self.bytes += PER_CALL_BYTE * bytes as u64;
    }

    pub(crate) fn add_regions(&mut self, regions: u64) {
        *self.regions.get_or_insert(0) += PER_REGION * regions;
    }
}
