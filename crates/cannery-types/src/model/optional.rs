//! Fields that may be absent: an `Option` or a `Nullable` of a scalar, or of an embedded type.
//!
//! An absent embedded type is NULL in all its columns. An enum's first column tells that from any variant. A struct gets
//! a column of the field's own name for it, which is TRUE where it is there.

use serde::{Deserialize, Deserializer};

use super::field::{Field, Given, Presence, Required, Scalar, Values};
use super::{Column, Maybe};
use crate::codec::{Strict, WireForm};
use crate::linked;
use crate::schema::ColumnDef;
use crate::value::{DataTypeSnapshot, Nullable, Value};

/// A type that a field can have in an `Option`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an optional column",
    note = "only a column type or an `Embed` type can be optional, and only once"
)]
pub trait Optional: Field<Presence = Required> {
    /// What `FIELDS` gives for a field of type `Whole`, which holds one of these.
    type PathIn<M, Whole>;
    /// Whether it needs a column that says that it is there.
    const IS_STRUCT: bool = false;

    fn path_in<M, Whole>(name: String) -> Self::PathIn<M, Whole>;
}

#[diagnostic::do_not_recommend]
impl<T: Scalar> Optional for T {
    type PathIn<M, Whole> = Column<M, Whole>;

    fn path_in<M, Whole>(name: String) -> Column<M, Whole> {
        Column::named(name)
    }
}

/// `start` is the position of the first of its parts.
fn make_struct_optional(name: &str, columns: &mut Vec<ColumnDef>, start: usize) {
    linked::optional_parts::link();
    for part in &mut columns[start..] {
        part.put_in_variant(name, true.into());
        // An insert would also give it to the rows in which the whole is absent.
        let default = part.default.take();
        if let (Some(whole), Some(default), None) =
            (&mut part.part_of, default, part.computed_default.take())
        {
            whole.default = Some(default);
        }
    }
    let mut mark = ColumnDef::new(name, DataTypeSnapshot::Boolean);
    mark.optional_parts = columns.len() - start;
    columns.insert(start, mark);
}

#[inline(never)]
fn make_optional(column: Option<&mut ColumnDef>, form: WireForm) {
    if let Some(column) = column {
        column.nullable = true;
        if column.wire == WireForm::Plain {
            column.wire = form;
        }
    }
}

fn write<T: Optional>(field: Option<T>, push: &mut dyn FnMut(Value)) {
    let Some(field) = field else {
        return (0..<Option<T>>::WIDTH).for_each(|_| push(Value::Null));
    };
    if const { T::IS_STRUCT } {
        push(true.into());
    }
    field.write(push);
}

fn read<T: Optional>(values: &mut Values) -> Option<Option<T>> {
    if values.as_slice().first()?.is_null() {
        let is_all_null =
            (0..<Option<T>>::WIDTH).all(|_| values.next().is_some_and(|part| part.is_null()));
        return is_all_null.then_some(None);
    }
    if const { T::IS_STRUCT } && !matches!(values.next()?, Value::Boolean(true)) {
        return None;
    }
    T::read(values).map(Some)
}

macro_rules! nullable {
    ($($wrapper:ident $presence:ident),*) => {$(
        pub struct $presence;

        impl Presence for $presence {
            const NULLABLE: bool = true;
            const FORM: WireForm = WireForm::$presence;
            type Wrap<R> = $wrapper<R>;
            type Parents = Maybe;
            type Initial<Missing> = Given;
            type Or<Other: Presence> = Self;

            fn wrap<R>(value: Option<R>) -> Option<$wrapper<R>> {
                Some(value.into())
            }

            fn strict<'de, D: Deserializer<'de>, R: Deserialize<'de>>(deserializer: D) -> Result<$wrapper<R>, D::Error> {
                let value = Option::from($wrapper::<Strict<R>>::deserialize(deserializer)?);
                Ok(value.map(|Strict(value)| value).into())
            }
        }

        impl<T: Optional> Field for $wrapper<T> {
            type Bare = T;
            type Presence = $presence;
            type Path<M> = T::PathIn<M, Self>;
            const WIDTH: usize = T::IS_STRUCT as usize + T::WIDTH;
            const PLAIN: bool = T::PLAIN;
            const REFINED: bool = T::IS_STRUCT | T::REFINED;
            const IS_LIST: bool = T::IS_LIST;

            fn describe(name: &str, columns: &mut Vec<ColumnDef>) {
                let start = columns.len();
                T::describe(name, columns);
                if const { T::IS_STRUCT } {
                    make_struct_optional(name, columns, start);
                }
                make_optional(columns.get_mut(start), WireForm::$presence);
            }

            fn write(self, push: &mut dyn FnMut(Value)) {
                write::<T>(self.into(), push);
            }

            fn read(values: &mut Values) -> Option<Self> {
                read::<T>(values).map(Into::into)
            }

            fn path<M>(name: String) -> Self::Path<M> {
                T::path_in(name)
            }
        }
    )*};
}

nullable!(Option InOption, Nullable InNullable);
