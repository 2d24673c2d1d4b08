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
//! # Where to look
//!
//! | To | See |
//! |---|---|
//! | describe tables | the derives [`Table`](macro@Table), [`Embed`], [`CustomDataType`](macro@CustomDataType) and [`DatabaseSchema`](macro@DatabaseSchema) |
//! | read and write, checked by the compiler | [`Model`](model::Model), and the rest of [`model`] |
//! | read and write by names | [`Database`], [`Query`], [`Filter`], [`Batch`] and [`Value`] |
//! | clean and check values | [`Sanitize`] and [`Validate`] |
//! | change a schema | [`MigrationPolicy`] and [`Migrate`] |
//! | handle a failure | [`DbmsError`] |
//!
//! # Features
//!
//! With `default-features = false`, a schema crate or a client compiles no engine.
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

#![warn(missing_docs)]

#[cfg(feature = "canister")]
pub use cannery_canister::{DBMS_CONTEXT, IcMemoryProvider};
#[cfg(feature = "client")]
pub use cannery_client::*;
#[cfg(feature = "engine")]
pub use cannery_engine::{DbmsContext, WasmDbmsDatabase};
#[cfg(feature = "sql")]
pub use cannery_sql as sql;
#[cfg(feature = "engine")]
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub use cannery_storage::{FileMemoryProvider, WasiMemoryProvider};
#[cfg(feature = "engine")]
pub use cannery_storage::{HeapMemoryProvider, MemoryProvider};
pub use cannery_types::*;

/// Makes a struct a table.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "posts"]
/// struct Post {
///     #[primary_key]
///     #[autoincrement]
///     id: u64,
///     #[unique]
///     #[sanitizer(TrimSanitizer)]
///     #[validate(MaxStrlenValidator(80))]
///     title: String,
///     #[foreign_key(entity = "Post", column = "id")]
///     reply_to: Option<u64>,
///     #[default = false]
///     pinned: bool,
/// }
/// # #[derive(DatabaseSchema)] #[tables(Post = "posts")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// let post = db.run(Post::create().title(" Notes "))?;
/// assert_eq!((post.id, post.title.as_str(), post.pinned), (1, "Notes", false));
/// # Ok::<(), DbmsError>(())
/// ```
///
pub use cannery_macros::Table;

/// Makes a struct or an enum a field type that is stored as columns of its own.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Embed, Clone, Debug, PartialEq)]
/// enum Status {
///     Open,
///     Held { reason: String },
/// }
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "orders"]
/// struct Order {
///     #[primary_key]
///     id: u32,
///     status: Status,
/// }
///
/// let names: Vec<String> = Order::columns().into_iter().map(|column| column.name).collect();
/// assert_eq!(names, ["id", "status", "status_held_reason"]);
/// # #[derive(DatabaseSchema)] #[tables(Order = "orders")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// db.run(Order::create().id(1).status(Status::Held { reason: "unpaid".into() }))?;
/// assert!(db.run(Order::filter(Order::FIELDS.status().is_held()).exists())?);
/// # Ok::<(), DbmsError>(())
/// ```
///
pub use cannery_macros::Embed;

/// Implements [`Encode`](trait@Encode), which a custom type needs.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Encode, Debug, PartialEq)]
/// struct Point {
///     x: i16,
///     y: i16,
/// }
///
/// let point = Point { x: 3, y: -4 };
/// assert_eq!(Point::SIZE, DataSize::Fixed(4));
/// assert_eq!(Point::decode(point.encode()).as_ref(), Ok(&point));
/// ```
///
pub use cannery_macros::Encode;

/// Makes a type of your own a column type.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Encode, CustomDataType, Clone, Debug, PartialEq)]
/// #[type_tag = "priority"]
/// enum Priority {
///     Low,
///     Due(Date),
/// }
///
/// let value = Value::from(Priority::Low);
/// assert_eq!(value.type_name(), "priority");
/// assert_eq!(value.as_custom_type(), Some(Priority::Low));
/// ```
///
pub use cannery_macros::CustomDataType;

/// Names the tables of a database.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "tags"]
/// struct Tag {
///     #[primary_key]
///     name: String,
/// }
///
/// #[derive(DatabaseSchema)]
/// #[tables(Tag = "tags")]
/// struct App;
///
/// let context = DbmsContext::new(HeapMemoryProvider::default());
/// App::register_tables(&context)?;
/// assert_eq!(context.schema()?[0].name, "tags");
/// # Ok::<(), DbmsError>(())
/// ```
///
pub use cannery_macros::DatabaseSchema;

/// Makes a schema a database canister, with its endpoints and lifecycle.
///
/// ```standalone_crate
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "tags"]
/// #[candid]
/// pub struct Tag {
///     #[primary_key]
///     pub name: String,
/// }
///
/// #[derive(DatabaseSchema, DbmsCanister)]
/// #[tables(Tag = "tags")]
/// #[canister(migrate_on_upgrade)]
/// pub struct App;
///
/// ic_cdk::export_candid!();
/// # fn main() {}
/// ```
///
#[cfg(feature = "canister")]
pub use cannery_macros::DbmsCanister;

/// Everything at the crate's root, and the traits that typed statements need.
pub mod prelude {
    pub use crate::model::{Model, NewRow as _, Statement};
    #[doc(no_inline)]
    pub use crate::*;

    /// Keeps `cannery::Account` out, which would clash with a table of that name from another glob.
    #[allow(hidden_glob_reexports, dead_code)]
    enum Account {}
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
