//! One execution of one canister: its instance, its stable memory and the system API.

mod ic0;
mod instance;
mod message;
mod program;
mod stable;
mod syscall;
mod usage;

pub(crate) use instance::{Entry, Env, HeapUndo, Instance};
pub(crate) use message::{Call, Callback, Closure, Effects, Message, Mode, Registers, System};
pub(crate) use program::Program;
pub(crate) use stable::{Stable, StableUndo, WASM_PAGE};
