//! One client for Cannery database canisters, written once over a [`Transport`]. Depend on the `cannery` crate with its
//! `client`, `ic-agent` or `pocket-ic` feature, which re-exports it.

#![warn(missing_docs)]

#[cfg(feature = "ic-agent")]
mod agent;
mod batch;
mod canister;
mod client;
mod exchange;
mod headway;
#[cfg(feature = "pocket-ic")]
mod pocket;
mod reply;
mod rows;
mod transport;
mod watermark;

#[cfg(feature = "ic-agent")]
pub use agent::IcDbmsAgentClient;
pub use canister::IcDbmsCanisterClient;
pub use client::Client;
#[doc(hidden)]
pub use headway::Headway;
#[cfg(feature = "pocket-ic")]
pub use pocket::IcDbmsPocketIcClient;
pub use transport::{CallError, CallKind, CallResult, Replicated, Transport};
pub use watermark::Watermark;
