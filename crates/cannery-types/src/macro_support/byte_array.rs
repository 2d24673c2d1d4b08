//! Lets the generated requests have a `[u8; N]` of any length, where serde knows those of up to 32.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::codec::Strict;
use crate::value::{Blob, Nullable};

/// An array of bytes, perhaps in some wrappers.
pub trait ByteArray: Sized {
    /// The same with a blob in its place.
    type Sent: Serialize;
    type Received: for<'de> Deserialize<'de>;

    fn to_blob(&self) -> Self::Sent;
    fn from_blob(received: Self::Received) -> Option<Self>;
}

impl<const N: usize> ByteArray for [u8; N] {
    type Sent = Blob;
    type Received = Blob;

    fn to_blob(&self) -> Blob {
        self[..].into()
    }

    fn from_blob(received: Blob) -> Option<Self> {
        received.0.try_into().ok()
    }
}

macro_rules! wrapped {
    ($($wrapper:ident),*) => {$(
        impl<T: ByteArray> ByteArray for $wrapper<T> {
            type Sent = $wrapper<T::Sent>;
            type Received = $wrapper<Strict<T::Received>>;

            fn to_blob(&self) -> Self::Sent {
                self.as_ref().map(T::to_blob).into()
            }

            fn from_blob(received: Self::Received) -> Option<Self> {
                match Option::from(received) {
                    Some(Strict(inner)) => Some(Some(T::from_blob(inner)?).into()),
                    None => Some(None.into()),
                }
            }
        }
    )*};
}

wrapped!(Option, Nullable);

pub fn serialize<T: ByteArray, S: Serializer>(field: &T, serializer: S) -> Result<S::Ok, S::Error> {
    field.to_blob().serialize(serializer)
}

pub fn deserialize<'de, T: ByteArray, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    let field = T::from_blob(T::Received::deserialize(deserializer)?);
    field.ok_or_else(|| D::Error::custom("an array of bytes has another length"))
}
