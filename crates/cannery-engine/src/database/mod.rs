//! Wires the stages together, and commits or forgets each statement.
//!
//! [`Engine`] picks the live database or a transaction's branch for a statement, and opens a [`Session`] on it. That
//! has each request bound and executed.

mod admin;
mod batch;
mod context;
mod engine;
mod handle;
mod migrations;
mod operation;
mod schemas;
mod session;
mod storage;
mod transactions;

pub use context::DbmsContext;
pub use engine::{Call, Engine};
pub use handle::WasmDbmsDatabase;
pub use session::Session;
