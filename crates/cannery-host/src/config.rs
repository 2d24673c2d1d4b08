//! What can be chosen about a host. The default limits are the IC's.

use std::env;
use std::path::PathBuf;

const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// How a [`Host`](crate::Host) runs canisters. Start from `Config::default()` and set fields.
///
/// ```
/// use cannery_host::{Config, Host, Metering};
///
/// let mut config = Config::default();
/// config.metering = Metering::IcWeights;
/// config.limits.update_instructions = 1_000_000;
/// config.query_lag = 2;
/// let host = Host::with_config(config);
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// How instructions are counted.
    pub metering: Metering,
    /// What each canister starts with; [`Host::limits_mut`](crate::Host::limits_mut) changes those of one.
    pub limits: Limits,
    /// Fills in [`Cost::heap`](crate::Cost::heap) and [`Cycles::regions`](crate::Cycles::regions). Runs slower, with the
    /// same instruction counts.
    pub heap_regions: bool,
    /// Fills in [`Outcome::profile`](crate::Outcome::profile). Runs slower, with the same
    /// instruction counts.
    pub profile: bool,
    /// Answers query calls as a node that lags does: from before the canister's latest this many replicated
    /// executions. An install or an upgrade lets it catch up.
    pub query_lag: usize,
    /// Refuses to install code in a canister until enough rounds have passed to pay for its last install.
    pub install_rate_limit: bool,
    /// Copies `debug_print` and trap messages to standard error. On by default.
    pub echo_log: bool,
    /// Where compiled modules are kept between runs. The folder holds machine code that the host
    /// will run, so nobody else should be able to write there.
    ///
    /// By default it is `cannery/modules` in `$XDG_CACHE_HOME` or `~/.cache`. `None` keeps nothing on disk.
    pub cache_dir: Option<PathBuf>,
}

impl Default for Config {
    fn default() -> Self {
        let folder = |name| {
            env::var_os(name)
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        Self {
            metering: Metering::default(),
            limits: Limits::default(),
            heap_regions: false,
            profile: false,
            query_lag: 0,
            install_rate_limit: false,
            echo_log: true,
            cache_dir: cache.map(|cache| cache.join("cannery/modules")),
        }
    }
}

/// What an opcode costs. Both modes add the IC's system-call prices, and neither adds its charges
/// for touching memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metering {
    /// Wasmtime's fuel: one for most opcodes, and one more for each byte of a bulk operation.
    #[default]
    Fuel,
    /// The IC's opcode weights, with bulk operations at 100 plus their length.
    IcWeights,
}

/// The limits of one execution or one canister. The defaults are the IC's.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// For an update, a callback or a timer.
    pub update_instructions: u64,
    /// For a query method, also in a replicated call.
    pub query_instructions: u64,
    /// For all the hooks of an install or upgrade together.
    pub install_instructions: u64,
    /// For `inspect_message`.
    pub inspect_instructions: u64,
    /// The size past which stable memory refuses to grow.
    pub stable_bytes: u64,
    /// Stable memory that an update, a callback or a timer may touch, counted in distinct 4 KiB pages.
    pub update_stable_access_bytes: u64,
    /// The same for a query method or `inspect_message`.
    pub query_stable_access_bytes: u64,
    /// The same for the hooks of an install or upgrade.
    pub install_stable_access_bytes: u64,
    /// The IC's `wasm_memory_limit`, which binds updates, `init` and `post_upgrade`.
    pub heap_bytes: u64,
    /// The argument of a call from outside.
    pub ingress_bytes: u64,
    /// The argument of a call between canisters. Across subnets the IC allows only 2 MiB.
    pub call_bytes: u64,
    /// The reply to a replicated call, also of a query method.
    pub update_reply_bytes: u64,
    /// The reply to a query call.
    pub query_reply_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            update_instructions: 40_000_000_000,
            query_instructions: 5_000_000_000,
            install_instructions: 300_000_000_000,
            inspect_instructions: 200_000_000,
            stable_bytes: 500 * GIB,
            update_stable_access_bytes: 2 * GIB,
            query_stable_access_bytes: GIB,
            install_stable_access_bytes: 8 * GIB,
            heap_bytes: 3 * GIB,
            ingress_bytes: 2 * MIB,
            call_bytes: 10 * MIB,
            update_reply_bytes: 2 * MIB,
            query_reply_bytes: 3 * MIB,
        }
    }
}
