//! What `#[derive(Table)]` and `#[derive(DatabaseSchema)]` call.

use serde::{Deserialize, Deserializer};

use crate::codec::strict_option;
use crate::error::DbmsResult;
use crate::linked;
use crate::model::field::{Field, Presence};
use crate::model::table::TableSchema;
use crate::model::{Condition, Model};
use crate::schema::{
    Check, Checks, ColumnDef, CompositeKey, OnDelete, Schema, TableDef, as_expression,
};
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

    pub fn with_checks(mut self, make: fn() -> Vec<Check>) -> Self {
        linked::checks::link();
        self.checks = Checks::Compiled(make);
        self
    }

    pub fn with_composite_key(
        mut self,
        table: &str,
        members: &[KeyMember],
        on_delete: Option<OnDelete>,
    ) -> Self {
        linked::composite_keys::link();
        linked::delete_actions::link();
        let mut key = CompositeKey {
            columns: Vec::new(),
            table: table.into(),
            referenced: Vec::new(),
            on_delete,
        };
        for member in members {
            // Whether an optional struct is there follows from its parts.
            for position in member
                .columns
                .clone()
                .filter(|own| self.columns[*own].optional_parts == 0)
            {
                let part = self.columns[position].name.get(member.field.len()..);
                key.columns.push(position);
                key.referenced
                    .push([member.referenced, part.unwrap_or_default()].concat());
            }
        }
        self.composite_keys.push(key);
        self
    }
}

/// A field that is in a foreign key's group.
pub struct KeyMember {
    pub field: &'static str,
    /// Those that hold its value.
    pub columns: std::ops::Range<usize>,
    /// The parent's field.
    pub referenced: &'static str,
}

pub fn check<M: Model>(name: &str, condition: impl FnOnce(M::Fields) -> Condition<M>) -> Check {
    Check {
        name: name.into(),
        condition: as_expression(condition(M::FIELDS).into()),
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
