//! Typed statements: queries and writes that the compiler checks.
//!
//! A statement such as `User::filter(User::FIELDS.age().gt(18))` is only a value. Running it, with
//! [`Database::run`](crate::Database::run) or a client's `run`, sends it as an ordinary [`Batch`](crate::Batch)
//! and reads the outcome back into the user's own types.
//!
//! Start from [`Model`], which `#[derive(Table)]` implements.

#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod argument;
mod column;
mod computed;
mod conflict;
pub(crate) mod database;
mod earlier;
#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod field;
mod foreign_key;
mod groups;
pub(crate) mod json_field;
#[allow(missing_docs, reason = "only the bounds of public methods name it")]
mod operand;
#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod optional;
mod order;
mod outcome;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod outline;
mod relation;
mod select;
mod statement;
mod sweep;
pub(crate) mod table;
mod text;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod write;

pub use column::{Aggregate, Assignment, Column, Columns, Condition, Summaries, count};
pub use computed::Computed;
pub use conflict::{NewRow, OnConflict};
pub use earlier::{EarlierRow, EarlierValue};
pub use foreign_key::{CompositeKey, ForeignKey};
pub use groups::{GroupCondition, GroupOrder, Groups};
pub use order::Order;
pub use relation::{Cardinality, Many, Maybe, One, Relation};
pub use select::{Rows, Shaped, Unshaped};
pub use statement::{Statement, Typed};
pub use sweep::{Progress, Sweep};
pub use text::IgnoringCase;

use crate::value::Value;
use column::KeyArg;
use field::Values;
use table::TableSchema;

pub(crate) mod support {
    pub use super::column::{KeyArg, Path};
    pub use super::operand::Comparable;
    pub use super::outline::Outline;
    pub use super::statement::{Answer, Plan, Reader, prepare};
    pub use super::write::{Draft, Provided, misfit_in_row};
}

/// The typed statements of a table. `#[derive(Table)]` implements it.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// let user = User::FIELDS;
/// let mut eve = db.run(User::create().id(4).name("Eve").age(20))?;
/// eve.age += 1;
/// db.run(eve.save())?;
///
/// let found = db.run(User::filter(user.name().eq("Eve")).first())?;
/// assert_eq!(found.map(|eve| eve.age), Some(21));
/// # Ok::<(), DbmsError>(())
/// ```
pub trait Model: TableSchema {
    /// Has a method for each field, which gives its typed column.
    type Fields;
    /// Has a method for each field, which sets it.
    type Create;
    /// The typed columns, as in `User::FIELDS.age()`.
    const FIELDS: Self::Fields;

    /// Starts a new row. It can be run once every required field is set, and gives the stored row.
    fn create() -> Self::Create;

    /// Every row, in key order.
    fn all() -> Rows<Self> {
        Rows::all()
    }

    /// The rows that meet a condition.
    fn filter(condition: Condition<Self>) -> Rows<Self> {
        Rows::all().filter(condition)
    }

    /// The row with this primary key, a tuple if the key has several fields.
    fn get(key: impl KeyArg<Self::Key>) -> Typed<Option<Self>> {
        Self::filter(write::has_key(Self::outline(), key.into_values())).first()
    }

    /// Writes this copy over the row with its key, and gives the stored row.
    ///
    /// It fails with `RecordNotFound` if the row is gone, and with `VersionConflict` if its `#[version]` has moved on.
    fn save(self) -> Typed<Self> {
        write::save(self)
    }

    /// Deletes the row with this copy's key. If that is gone or has moved on, it fails with `VersionConflict`, or
    /// with `RecordNotFound` in a table with no `#[version]`.
    fn delete(self) -> Typed<()> {
        write::delete(self)
    }

    /// The tables that a unique foreign key of this one refers to.
    #[doc(hidden)]
    const ONE_TO_ONE: &'static [&'static str];

    #[doc(hidden)]
    fn outline() -> &'static support::Outline;
    #[doc(hidden)]
    fn read_row(values: &mut Values) -> Option<Self>;
    #[doc(hidden)]
    fn into_row(self) -> Vec<Value>;
}
