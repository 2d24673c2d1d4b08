//! The host from outside, with canisters written in the WebAssembly text format.

mod calls;
mod lifecycle;
mod limits;
mod metering;
mod probe;
mod state;
