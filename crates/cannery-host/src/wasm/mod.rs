//! From the bytes of a module to code that can run: check, instrument, compile.

mod cache;
mod check;
mod instrument;
mod weights;

pub(crate) use cache::{Program, load};
pub use check::Metadata;
pub(crate) use instrument::{COUNTERS, EXPORT_PREFIX, READ_MARKS, WRITE_MARKS};

use crate::{Config, ErrorCode, Metering, Reject};

/// The part of a [`Config`] that changes the compiled code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Flavor {
    pub metering: Metering,
    pub heap_regions: bool,
    pub profile: bool,
}

impl From<&Config> for Flavor {
    fn from(config: &Config) -> Self {
        Self {
            metering: config.metering,
            heap_regions: config.heap_regions,
            profile: config.profile,
        }
    }
}

pub(crate) fn invalid(cause: impl std::fmt::Display) -> Reject {
    Reject::new(
        ErrorCode::CanisterInvalidWasm,
        format!("invalid canister module: {cause:#}"),
    )
}
