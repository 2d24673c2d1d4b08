//! Fields stored as JSON: lists of scalars, and any serde type.

use std::ops::{Deref, DerefMut};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::field::Scalar;
use crate::json::to_text_without_loss;
use crate::scalar::*;
use crate::schema::LIST_OF;
use crate::structure::of_serde_type;
use crate::{ColumnDef, DataTypeSnapshot, Value};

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
            respell: Some(|value| Some(to_json(&from_json::<T>(value)?))),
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
pub trait ListItem: Scalar + Serialize + DeserializeOwned {}

macro_rules! list_items {
    ($($name:ty),*) => {$(impl ListItem for $name {})*};
}

// Not `u8`: a list of those is a blob.
list_items!(u16, u32, u64, i8, i16, i32, i64, f32, f64, bool, String);
list_items!(
    Uint8, Uint16, Uint32, Uint64, Int8, Int16, Int32, Int64, Float32, Float64, Text, Decimal,
    Date, Uuid
);
#[cfg(feature = "candid")]
list_items!(candid::Principal);

impl<T: ListItem> Scalar for Vec<T> {
    const PLAIN: bool = false;
    const REFINED: bool = true;

    fn column(name: &str) -> ColumnDef {
        let refinement = format!("{LIST_OF}{}", T::column(name).data_type);
        ColumnDef {
            refinement,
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

fn to_json(value: &impl Serialize) -> Value {
    Value::Json(match to_text_without_loss(value) {
        Ok(text) => Json::from_stored(text),
        Err(error) => Json::refusal(&error.to_string()),
    })
}

fn from_json<T: DeserializeOwned>(value: &Value) -> Option<T> {
    serde_json::from_str(value.as_json()?.as_str()).ok()
}
