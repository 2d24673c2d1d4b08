//! Fields stored as JSON: lists of scalars, and any serde type.

use std::ops::{Deref, DerefMut};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::field::Scalar;
use crate::schema::{ColumnDef, LIST_OF};
use crate::value::json::to_text_without_loss;
use crate::value::scalar::*;
use crate::value::structure::{of_number_list, of_serde_type};
use crate::value::{DataTypeSnapshot, Value};

/// Stores any serde type in a JSON column, where JSON filters can look inside it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct AsJson<T>(pub T);

impl<T> Deref for AsJson<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for AsJson<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

#[cfg(feature = "candid")]
impl<T: candid::CandidType> candid::CandidType for AsJson<T> {
    fn ty() -> candid::types::Type {
        T::ty()
    }

    fn _ty() -> candid::types::Type {
        T::ty()
    }

    fn idl_serialize<S: candid::types::Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        self.0.idl_serialize(serializer)
    }
}

impl<T: Serialize + DeserializeOwned> Scalar for AsJson<T> {
    const PLAIN: bool = false;
    const REFINED: bool = true;

    fn column(name: &str) -> ColumnDef {
        ColumnDef {
            refinement: "serde".into(),
            structure: Some(of_serde_type::<T>),
            respell: Some(respell::<T>),
            ..ColumnDef::new(name, DataTypeSnapshot::Json)
        }
    }

    fn into_value(self) -> Value {
        to_json(&self.0)
    }

    fn from_value(value: Value) -> Option<Self> {
        from_json(&value)
    }
}

/// A type that a `Vec` field can hold.
#[diagnostic::on_unimplemented(
    message = "a list column cannot hold `{Self}`",
    note = "wrap the list in `AsJson`"
)]
pub trait ListItem: Scalar + Serialize + DeserializeOwned {
    /// Of a list of these, if they are numbers that a float might round.
    #[doc(hidden)]
    const STRUCTURE: Option<fn() -> String> = None;
}

macro_rules! list_items {
    ($($name:ty),*) => {$(impl ListItem for $name {})*};
}

macro_rules! number_items {
    ($($kind:ident $wrapper:ident),*) => {$(
        impl ListItem for $kind {
            const STRUCTURE: Option<fn() -> String> = Some(|| of_number_list(stringify!($kind)));
        }

        impl ListItem for $wrapper {
            const STRUCTURE: Option<fn() -> String> = <$kind>::STRUCTURE;
        }
    )*};
}

number_items!(u32 Uint32, u64 Uint64, i32 Int32, i64 Int64, f32 Float32, f64 Float64);
// Not `u8`: a list of those is a blob.
list_items!(u16, i8, i16, bool, String);
list_items!(Uint8, Uint16, Int8, Int16, Text, Decimal, Date, Uuid);
#[cfg(feature = "candid")]
list_items!(candid::Principal);

impl<T: ListItem> Scalar for Vec<T> {
    const PLAIN: bool = false;
    const IS_LIST: bool = true;
    const REFINED: bool = true;

    fn column(name: &str) -> ColumnDef {
        let item = T::column(name).data_type;
        let is_float = matches!(item, DataTypeSnapshot::Float32 | DataTypeSnapshot::Float64);
        ColumnDef {
            refinement: format!("{LIST_OF}{item}"),
            structure: T::STRUCTURE,
            respell: is_float.then_some(respell::<Self>),
            ..ColumnDef::new(name, DataTypeSnapshot::Json)
        }
    }

    fn into_value(self) -> Value {
        to_json(&self)
    }

    fn from_value(value: Value) -> Option<Self> {
        from_json(&value)
    }
}

fn respell<T: Serialize + DeserializeOwned>(value: &Value) -> Option<Value> {
    Some(to_json(&from_json::<T>(value)?))
}

fn to_json(value: &impl Serialize) -> Value {
    Value::Json(match to_text_without_loss(value) {
        Ok(text) => Json::from_stored(text),
        Err(error) => Json::refusal(&error.to_string()),
    })
}

fn from_json<T: DeserializeOwned>(value: &Value) -> Option<T> {
    serde_json::from_str(value.as_json()?.as_str()).ok()
}
