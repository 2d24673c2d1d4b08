//! What `#[derive(Table)]` and `#[derive(DatabaseSchema)]` call.

use serde::{Deserialize, Deserializer};

use crate::codec::strict_option;
use crate::error::DbmsResult;
use crate::model::field::{Field, Presence};
use crate::model::table::TableSchema;
use crate::schema::{ColumnDef, Schema, TableDef};
use crate::value::Value;

impl TableDef {
    pub fn of<T: TableSchema>(renamed_from: &[&str], columns: Vec<ColumnDef>) -> Self {
        let renamed_from = renamed_from.iter().map(|name| name.to_string()).collect();
        Self {
            name: T::NAME.into(),
            renamed_from,
            columns,
            rust_type: Some(std::any::TypeId::of::<T>()),
            ..Self::default()
        }
    }
}

/// Where a schema's tables can be created: a `DbmsContext`.
pub trait Registry {
    fn register(&self, schema: &Schema) -> DbmsResult<()>;
}

impl<R: Registry> Registry for std::rc::Rc<R> {
    fn register(&self, schema: &Schema) -> DbmsResult<()> {
        R::register(self, schema)
    }
}

impl<R: Registry> Registry for &R {
    fn register(&self, schema: &Schema) -> DbmsResult<()> {
        R::register(self, schema)
    }
}

/// Adds a field's cells to a row in which any field may be absent.
pub fn take_change<T: Field>(field: Option<T>, cells: &mut Vec<Option<Value>>) {
    match field {
        Some(field) => field.write(&mut |value| cells.push(Some(value))),
        None => cells.resize(cells.len() + T::WIDTH, None),
    }
}

/// An optional field, with [`Presence::strict`] inside it.
pub fn strict_change<'de, D: Deserializer<'de>, P: Presence, R: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<P::Wrap<R>>, D::Error> {
    struct Inner<P: Presence, R>(P::Wrap<R>);

    impl<'de, P: Presence, R: Deserialize<'de>> Deserialize<'de> for Inner<P, R> {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            P::strict(deserializer).map(Self)
        }
    }

    Ok(strict_option::<D, Inner<P, R>>(deserializer)?.map(|inner| inner.0))
}
