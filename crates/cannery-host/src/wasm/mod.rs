//! From the bytes of a module to code that can run: check, instrument, compile.

mod cache;
mod check;
mod instrument;
mod weights;

use std::path::Path;

pub use check::Metadata;
pub(crate) use check::Outline;
pub(crate) use instrument::{COUNTERS, EXPORT_PREFIX, READ_MARKS, WRITE_MARKS};
use wasmtime::{Module, Result};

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

pub(crate) fn compile(
    bytes: &[u8],
    flavor: Flavor,
    cache: Option<&Path>,
) -> Result<(Outline, Module)> {
    let wasm = check::unpack(bytes)?;
    let outline = check::check(&wasm)?;
    let wasm = instrument::instrument(&wasm, &outline, flavor)?;
    Ok((outline, cache::compile(&wasm, flavor.metering, cache)?))
}

pub(crate) fn invalid(cause: impl std::fmt::Display) -> Reject {
    let message = format!("invalid canister module: {cause:#}");
    Reject::new(ErrorCode::CanisterInvalidWasm, message)
}
