//! A relational database for the Internet Computer, from Rust structs.
//!
//! ```
//! use cannery::prelude::*;
//!
//! #[derive(Table, Clone, Debug)]
//! #[table = "users"]
//! struct User {
//!     #[primary_key]
//!     #[autoincrement]
//!     id: u64,
//!     #[unique]
//!     email: String,
//!     age: u8,
//! }
//!
//! // Add `DbmsCanister` here, and this is a canister.
//! #[derive(DatabaseSchema)]
//! #[tables(User = "users")]
//! struct App;
//!
//! # fn main() -> DbmsResult<()> {
//! let context = DbmsContext::new(HeapMemoryProvider::default());
//! App::register_tables(&context)?;
//! let db = WasmDbmsDatabase::oneshot(&context, App);
//!
//! db.run(User::create().email("ada@example.com").age(36))?;
//! let adults: Vec<User> = db.run(User::filter(User::FIELDS.age().ge(18)))?;
//! assert_eq!(adults[0].id, 1);
//! # Ok(())
//! # }
//! ```
//!
//! | Feature | Gives |
//! |---|---|
//! | `engine` (default) | a database in this program |
//! | `candid` | `#[candid]` tables and `Principal` columns; all that a shared schema crate needs |
//! | `canister` | `#[derive(DbmsCanister)]` |
//! | `stable-structures` | a canister whose database shares stable memory with other data |
//! | `sql` | SQL text as queries and writes; in a canister, the endpoints `sql` and `sql_query` |
//! | `client` | the client for calls from another canister |
//! | `ic-agent`, `pocket-ic` | the clients for outside programs and for tests |

#[cfg(feature = "canister")]
pub use cannery_canister::{DBMS_CONTEXT, IcMemoryProvider};
#[cfg(feature = "client")]
pub use cannery_client::*;
#[cfg(feature = "engine")]
pub use cannery_engine::{DbmsContext, WasmDbmsDatabase};
#[cfg(feature = "canister")]
pub use cannery_macros::DbmsCanister;
pub use cannery_macros::{CustomDataType, DatabaseSchema, Embed, Encode, Table};
#[cfg(feature = "sql")]
pub use cannery_sql as sql;
#[cfg(feature = "engine")]
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub use cannery_storage::{FileMemoryProvider, WasiMemoryProvider};
#[cfg(feature = "engine")]
pub use cannery_storage::{HeapMemoryProvider, MemoryProvider};
pub use cannery_types::*;

/// Everything at the crate's root, and the traits that typed statements need.
pub mod prelude {
    pub use crate::model::{Model, Statement};
    #[doc(no_inline)]
    pub use crate::*;
}

/// What the derives' code builds on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    #[cfg(feature = "canister")]
    pub use cannery_canister::__private::*;
    #[cfg(feature = "engine")]
    pub use cannery_engine::__private::Budget;
    pub use cannery_types::__private::*;
}
