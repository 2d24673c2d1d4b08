//! Sanitizers change the values that a write supplies; validators then accept or refuse them. Neither sees NULL.

mod codes;
mod sanitize;
mod validate;

pub use sanitize::*;
pub use validate::*;

use crate::error::DbmsResult;
use crate::value::Value;

/// A check on a column's values, named in `#[validate(...)]`.
///
/// It runs after the sanitizers. It sees neither NULL nor a value that the row holds already, and cannot use the
/// database.
///
/// ```
/// use cannery::prelude::*;
///
/// struct Even;
///
/// impl Validate for Even {
///     fn validate(&self, value: &Value) -> DbmsResult<()> {
///         match value.as_integer() {
///             Some(number) if number % 2 == 0 => Ok(()),
///             _ => Err(DbmsError::Validation("must be even".into())),
///         }
///     }
/// }
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "pairs"]
/// struct Pair {
///     #[primary_key]
///     #[validate(Even)]
///     id: u32,
/// }
/// # #[derive(DatabaseSchema)] #[tables(Pair = "pairs")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// db.run(Pair::create().id(2))?;
/// assert!(db.run(Pair::create().id(3)).is_err());
/// # Ok::<(), DbmsError>(())
/// ```
pub trait Validate {
    /// Refuses a value with [`DbmsError::Validation`](crate::DbmsError::Validation).
    fn validate(&self, value: &Value) -> DbmsResult<()>;
}

/// A change to a column's values before they are stored, named in `#[sanitizer(...)]`.
///
/// It sees neither NULL nor a value that the row holds already, and cannot use the database.
///
/// ```
/// use cannery::prelude::*;
///
/// struct NoSpaces;
///
/// impl Sanitize for NoSpaces {
///     fn sanitize(&self, value: Value) -> DbmsResult<Value> {
///         match value {
///             Value::Text(text) => Ok(text.as_str().replace(' ', "").into()),
///             other => Ok(other),
///         }
///     }
/// }
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "accounts"]
/// struct Account {
///     #[primary_key]
///     #[sanitizer(NoSpaces)]
///     iban: String,
/// }
/// # #[derive(DatabaseSchema)] #[tables(Account = "accounts")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// assert_eq!(db.run(Account::create().iban("CH93 0076"))?.iban, "CH930076");
/// # Ok::<(), DbmsError>(())
/// ```
pub trait Sanitize {
    /// Gives the value to store, or fails the write with [`DbmsError::Sanitize`](crate::DbmsError::Sanitize).
    fn sanitize(&self, value: Value) -> DbmsResult<Value>;
}
