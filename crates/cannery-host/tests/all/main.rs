//! The host from outside, with canisters written in the WebAssembly text format.

mod agents;
mod calls;
mod cycles;
mod harshness;
mod lifecycle;
mod limits;
mod metering;
mod pocket;
mod probe;
mod state;
