//! The answer to a call, and what it cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::AddAssign;

use crate::{Cycles, Reject};

/// The end of one call from outside.
#[derive(Clone, Debug)]
#[must_use = "the call may have been rejected"]
#[non_exhaustive]
pub struct Outcome {
    /// The reply's bytes, or why there is none.
    pub result: Result<Vec<u8>, Reject>,
    /// What it used, also if it trapped.
    pub cost: Cost,
    /// Where the instructions went, dearest first. Empty without
    /// [`Config::profile`](crate::Config::profile).
    pub profile: Vec<FunctionCost>,
}

/// The cost of a call, summed over every execution that it caused before it was answered.
///
/// ```
/// # use cannery_host::{Host, Principal};
/// # let wasm = wat::parse_str(r#"(module (import "ic0" "msg_reply" (func $reply))
/// #     (func (export "canister_update ping") (call $reply)))"#)?;
/// # let owner = Principal::from_slice(&[1]);
/// # let mut host = Host::new();
/// # let canister = host.create_canister(owner);
/// # host.install(canister, owner, &wasm, &[])?;
/// let cost = host.update(canister, owner, "ping", &[]).cost;
/// assert!(cost.instructions < 10_000);
/// assert!(cost.cycles.total() > 5_000_000);
/// assert_eq!(cost.stable.written, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// What the IC would charge. No balance is debited.
    pub cycles: Cycles,
    /// Counted as [`Config::metering`](crate::Config::metering) says, with the prices of system calls.
    pub instructions: u64,
    /// Spent in `inspect_message`. The IC does not charge for that, so no other field counts it.
    pub inspect_instructions: u64,
    /// The regions of stable memory that each execution used, added up.
    pub stable: Regions,
    /// The same for the heap. Counted only with [`Config::heap_regions`](crate::Config::heap_regions).
    pub heap: Option<Regions>,
    /// The size of the largest heap at the end of its execution.
    pub heap_bytes: u64,
}

/// Distinct 64 KiB regions of a memory. A written region is also a touched one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Regions {
    /// How many were read or written.
    pub touched: u64,
    /// How many were written.
    pub written: u64,
}

impl AddAssign for Regions {
    fn add_assign(&mut self, other: Self) {
        self.touched += other.touched;
        self.written += other.written;
    }
}

/// The instructions that a function spent itself, without those of the functions that it called.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionCost {
    /// From the module's name section, or `func[N]` without one; `ic0.NAME` for a system call.
    pub name: String,
    /// Over all its calls.
    pub instructions: u64,
    /// How often it was called.
    pub calls: u64,
}

/// The running total of a call.
#[derive(Default)]
pub(crate) struct Bill {
    pub cost: Cost,
    /// Instructions and calls by function name.
    functions: BTreeMap<String, (u64, u64)>,
}

impl Bill {
    pub fn add_function(&mut self, name: String, instructions: u64, calls: u64) {
        let total = self.functions.entry(name).or_default();
        total.0 += instructions;
        total.1 += calls;
    }

    pub fn settle(self, result: Result<Vec<u8>, Reject>) -> Outcome {
        let entry = |(name, (instructions, calls))| FunctionCost {
            name,
            instructions,
            calls,
        };
        let mut profile: Vec<_> = self.functions.into_iter().map(entry).collect();
        profile.sort_by_key(|function| Reverse(function.instructions));
        Outcome {
            result,
            cost: self.cost,
            profile,
        }
    }
}
