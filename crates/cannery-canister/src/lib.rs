//! What turns Cannery's engine into a canister: endpoints, access control, the Candid wire, the lifecycle and stable
//! memory. Depend on the `cannery` crate with its `canister` feature, which re-exports it.

#![warn(missing_docs)]

mod allocator;
#[allow(missing_docs, reason = "public only under `__private`")]
mod endpoints;
mod lifecycle;
mod memory;
mod message;
mod own_methods;
#[allow(missing_docs, reason = "public only under `__private`")]
mod wire;

use cannery_engine::DbmsContext;
pub use memory::IcMemoryProvider;

thread_local! {
    /// The canister's database, for its own methods. Calls made through it are not checked against the access list.
    pub static DBMS_CONTEXT: DbmsContext<IcMemoryProvider> = DbmsContext::new(IcMemoryProvider::default());
}

/// What `#[derive(DbmsCanister)]` builds on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::allocator::SmallBlocks;
    pub use crate::lifecycle::{init, is_worth_running, post_upgrade};
    pub use crate::memory::use_memory;
    pub use crate::own_methods::enter;
    pub use crate::wire::Reply;

    pub mod endpoints {
        pub use crate::endpoints::*;
    }

    /// For tests that hold our decoder against the `candid` crate.
    pub mod requests {
        pub use crate::wire::{
            Fields, Stored, decode, decode_packed, decode_patch, decode_row, decode_rows,
        };
    }
}
