//! An embedded Internet Computer (IC) for tests, benchmarks and local use.
//!
//! A [`Host`] runs real canister modules under the IC's rules and limits, and says what each call
//! cost. It is a test bench, not a replica: there is one node and no consensus.
//!
//! ```no_run
//! use cannery_host::{Host, Principal};
//!
//! let owner = Principal::from_slice(&[1]);
//! let mut host = Host::new();
//! let canister = host.create_canister(owner);
//! host.install(canister, owner, &std::fs::read("counter.wasm")?, &candid::encode_args(())?)?;
//!
//! let outcome = host.update(canister, owner, "increment", &candid::encode_args(())?);
//! let count: u64 = candid::decode_one(&outcome.result?)?;
//! println!("{count}, for {} instructions", outcome.cost.instructions);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod canister;
mod config;
mod cycles;
mod host;
#[cfg(feature = "http")]
pub mod http;
mod lag;
mod management;
mod outcome;
mod reject;
mod run;
mod scheduler;
mod subnet;
mod wasm;

pub use candid::Principal;
pub use canister::InstallMode;
pub use config::{Config, Limits, Metering};
pub use cycles::Cycles;
pub use host::{Host, candid_interface};
pub use outcome::{Cost, FunctionCost, Outcome, Regions};
pub use reject::{ErrorCode, Reject, RejectCode};
pub use scheduler::MessageId;
pub use wasm::Metadata;
