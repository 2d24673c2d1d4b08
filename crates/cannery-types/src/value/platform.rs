//! The clock and fresh ids, wherever the code runs.

use std::cell::Cell;
use std::sync::OnceLock;

static CLOCK: OnceLock<fn() -> u64> = OnceLock::new();

/// Replaces the platform's clock with one that gives nanoseconds since 1970. Only the first call counts.
///
/// A bare `wasm32-unknown-unknown` module outside the Internet Computer has no clock of its own, and needs this for
/// [`DateTime::now`](crate::DateTime::now), new [`Uuid`](crate::Uuid)s and transaction expiry.
pub fn set_clock(nanos_since_1970: fn() -> u64) {
    CLOCK.get_or_init(|| nanos_since_1970);
}

thread_local!(static IS_CLOCK_READ: Cell<bool> = const { Cell::new(false) });

/// Runs `work`, and tells whether it asked for the time or for a new id.
pub fn watch_clock<T>(work: impl FnOnce() -> T) -> (T, bool) {
    IS_CLOCK_READ.set(false);
    let result = work();
    (result, IS_CLOCK_READ.get())
}

/// Nanoseconds since 1970.
pub fn now_nanos() -> u64 {
    // In a canister, a write to a static costs a further region of memory.
    if !IS_CLOCK_READ.get() {
        IS_CLOCK_READ.set(true);
    }
    CLOCK.get().map_or_else(system::now_nanos, |clock| clock())
}

/// 128 bits that no other call returns. Not secret inside a canister.
pub(crate) fn fresh_bits() -> u128 {
    use std::sync::atomic::{AtomicU64, Ordering};
    static CALLS: AtomicU64 = AtomicU64::new(0);

    let mut seed = system::entropy();
    seed.extend(now_nanos().to_le_bytes());
    seed.extend(CALLS.fetch_add(1, Ordering::Relaxed).to_le_bytes());
    xxhash_rust::xxh3::xxh3_128(&seed)
}

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
mod system {
    pub(super) fn now_nanos() -> u64 {
        let elapsed = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        u64::try_from(elapsed.as_nanos()).unwrap_or(u64::MAX)
    }

    pub(super) fn entropy() -> Vec<u8> {
        let mut bytes = vec![0; 16];
        // Should the system have no randomness, the time and the call count still tell ids apart.
        getrandom::fill(&mut bytes).ok();
        bytes
    }
}

#[cfg(all(target_family = "wasm", target_os = "unknown", feature = "ic"))]
mod system {
    pub(super) use ic0::time as now_nanos;

    /// The canister's version goes up with each upgrade, which resets the call count.
    pub(super) fn entropy() -> Vec<u8> {
        let mut bytes = vec![0; ic0::canister_self_size()];
        ic0::canister_self_copy(&mut bytes, 0);
        bytes.extend(ic0::canister_version().to_le_bytes());
        bytes
    }
}

#[cfg(all(target_family = "wasm", target_os = "unknown", not(feature = "ic")))]
mod system {
    pub(super) fn now_nanos() -> u64 {
        0
    }

    pub(super) fn entropy() -> Vec<u8> {
        Vec::new()
    }
}
