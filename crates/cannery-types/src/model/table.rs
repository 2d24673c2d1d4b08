//! What `#[derive(Table)]` implements.

use super::field::{Field, Presence, Values};
use crate::error::{DbmsError, DbmsResult};
use crate::request::{Change, Filter};
use crate::schema::{ColumnDef, TableDef, TableSchemaSnapshot};
use crate::value::Value;

/// A struct that is a table. Derive it with `#[derive(Table)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a table",
    note = "add `#[derive(Table)]` to it"
)]
pub trait TableSchema: Sized + 'static {
    /// A row as a select returns it: each field is `None` unless it was selected.
    type Record;
    /// A new row: the struct's fields, with the generated ones optional.
    type InsertRequest;
    /// Changes to the rows that a filter matches. Its `builder` makes one.
    type UpdateRequest: UpdateRecord;
    /// The primary key's type, a tuple if it has several fields.
    type Key;

    #[doc(hidden)]
    const NAME: &'static str;
    /// The tables that foreign keys refer to, each with the error for a schema that leaves it out.
    #[doc(hidden)]
    const PARENTS: &'static [(&'static str, &'static str)];
    #[doc(hidden)]
    const CANDID: bool;
    /// Whether every field is [`Field::PLAIN`].
    #[doc(hidden)]
    const PLAIN: bool;
    /// Whether the parents that a record can hold are plain too.
    #[doc(hidden)]
    const PLAIN_RECORD: bool;
    #[doc(hidden)]
    const HAS_COMPOSITE_KEY: bool;

    /// The name in its `#[table = "..."]`.
    fn table_name() -> &'static str {
        Self::NAME
    }

    /// Its columns, in the fields' order. An embedded field has several.
    fn columns() -> Vec<ColumnDef> {
        Self::describe().columns
    }

    /// Its shape as compiled, which the stored one may differ from.
    fn schema_snapshot() -> TableSchemaSnapshot {
        Self::describe().snapshot()
    }

    #[doc(hidden)]
    fn describe() -> TableDef;
    /// A cell for each column; `None` leaves it to the database.
    #[doc(hidden)]
    fn insert_cells(request: Self::InsertRequest) -> Vec<Option<Value>>;
    /// Those of them that are the primary key's.
    #[doc(hidden)]
    fn key_cells(request: &Self::InsertRequest) -> Vec<Option<Value>>;
    #[doc(hidden)]
    fn read_record(source: &mut RecordSource) -> Option<Self::Record>;
    #[doc(hidden)]
    fn read_key(values: &mut Values) -> Option<Self::Key>;
}

/// A table's update request.
pub trait UpdateRecord: Sized {
    /// Sets columns to values whose types are checked only when the update runs.
    fn from_values(values: &[(ColumnDef, Value)], filter: Option<Filter>) -> Self {
        let changes = values
            .iter()
            .map(|(column, value)| (column.name.clone(), Change::Set(value.clone())));
        Self::from_changes(changes.collect(), filter)
    }

    #[doc(hidden)]
    fn from_changes(changes: Vec<(String, Change)>, filter: Option<Filter>) -> Self;
    #[doc(hidden)]
    fn into_parts(self) -> UpdateParts;
}

/// The new value of each column, the changes by name, and the filter.
pub type UpdateParts = (Vec<Option<Value>>, Vec<(String, Change)>, Option<Filter>);

/// How a table's old rows fit its new schema. Put `#[migrate]` on the table to write your own.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "orders"]
/// #[migrate]
/// struct Order {
///     #[primary_key]
///     id: u32,
///     /// It used to be a number.
///     postcode: String,
/// }
///
/// impl Migrate for Order {
///     fn transform_column(column: &str, old: Value) -> DbmsResult<Option<Value>> {
///         match (column, old.as_integer()) {
///             ("postcode", Some(number)) => Ok(Some(format!("{number:05}").into())),
///             _ => Ok(None),
///         }
///     }
/// }
/// # #[derive(DatabaseSchema)] #[tables(Order = "orders")] struct App;
/// # #[derive(Table, Clone, Debug)] #[table = "orders"]
/// # struct OldOrder { #[primary_key] id: u32, postcode: u32 }
/// # #[derive(DatabaseSchema)] #[tables(OldOrder = "orders")] struct OldApp;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # OldApp::register_tables(&context)?;
/// # WasmDbmsDatabase::oneshot(&context, OldApp).run(OldOrder::create().id(1).postcode(501))?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// // The one order has the postcode 501.
/// db.migrate(MigrationPolicy::default())?;
/// assert_eq!(db.run(Order::all())?[0].postcode, "00501");
/// # Ok::<(), DbmsError>(())
/// ```
pub trait Migrate: TableSchema {
    /// The value that existing rows get in a new column. `None` falls back on its `#[default]`.
    fn default_value(_column: &str) -> Option<Value> {
        None
    }

    /// The new value of a column whose type changed other than by widening. `None` for a NULL keeps it NULL.
    fn transform_column(_column: &str, _old: Value) -> DbmsResult<Option<Value>> {
        Ok(None)
    }
}

/// The error for a stored row that is no value of the struct that reads it. `key` is as much of its key as is known.
#[cold]
pub fn misfit(table: &str, key: &[(&str, Value)], column: &str) -> DbmsError {
    let parts: Vec<String> = key
        .iter()
        .map(|(name, value)| match value {
            Value::Custom(custom) if custom.display.is_empty() => {
                format!("{name} = {}", custom.to_text())
            }
            _ => format!("{name} = {value}"),
        })
        .collect();
    let row = if parts.is_empty() {
        format!("a row of '{table}'")
    } else {
        format!("the row of '{table}' with {}", parts.join(", "))
    };
    DbmsError::Validation(format!(
        "{row} does not fit its Rust type, at column '{column}'"
    ))
}

/// The selected cells of one row, and the parent rows loaded with it, read off field by field.
#[derive(Default)]
pub struct RecordSource {
    /// One for each column; may stop short.
    pub cells: Vec<Option<Value>>,
    /// By the position of the foreign key.
    pub parents: Vec<(usize, Vec<Value>)>,
    /// The column at which the next field starts.
    pub position: usize,
}

impl RecordSource {
    fn take(&mut self, width: usize) -> Option<Vec<Value>> {
        self.position += width;
        self.cells
            .get_mut(self.position - width..self.position)?
            .iter_mut()
            .map(Option::take)
            .collect()
    }

    /// The outer `None` is a mismatch; the inner one is a field that was not selected.
    pub fn field<T: Field>(&mut self) -> Option<Option<T>> {
        match self.take(T::WIDTH) {
            Some(values) => T::read(&mut values.into_iter()).map(Some),
            None => Some(None),
        }
    }

    /// The whole parent if it was loaded, and otherwise one with just the column at `referenced`.
    #[allow(clippy::type_complexity, reason = "it is the type of a record's field")]
    pub fn parent<T: Field, P: TableSchema>(
        &mut self,
        referenced: usize,
    ) -> Option<Option<<T::Presence as Presence>::Wrap<Box<P::Record>>>> {
        let parent = match self.parent_source(referenced) {
            None => return Some(None),
            Some(None) => None,
            Some(Some(mut source)) => Some(Box::new(P::read_record(&mut source)?)),
        };
        T::Presence::wrap(parent).map(Some)
    }

    fn parent_source(&mut self, referenced: usize) -> Option<Option<Self>> {
        let position = self.position;
        let key = self.take(1)?.pop()?;
        let mut parents = self.parents.iter_mut();
        let cells = match parents.find(|(column, _)| *column == position) {
            Some((_, row)) => std::mem::take(row).into_iter().map(Some).collect(),
            None if key.is_null() => return Some(None),
            None => std::iter::repeat_n(None, referenced)
                .chain([Some(key)])
                .collect(),
        };
        Some(Some(Self {
            cells,
            ..Self::default()
        }))
    }
}
