//! Decoding rules that serde's derives do not give.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// A value that must decode if it is there.
///
/// Candid reads an `opt` of the wrong type as absent. For a delete's filter that would mean "every row", and for a
/// transaction id "at once", so this turns the mismatch into an error that Candid does not swallow.
pub struct Strict<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Strict<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Candid knows a mismatch by how its message starts, so the message must start otherwise.
        T::deserialize(deserializer)
            .map(Strict)
            .map_err(|error| mismatch(&error))
    }
}

#[cold]
fn mismatch<E: Error>(cause: &dyn std::fmt::Display) -> E {
    E::custom(format_args!(
        "an optional value has the wrong type: {cause}"
    ))
}

#[cfg(feature = "candid")]
impl<T: candid::CandidType> candid::CandidType for Strict<T> {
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

pub fn strict_option<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(Option::<Strict<T>>::deserialize(deserializer)?.map(|strict| strict.0))
}

/// A `nat64` count, which may be more than a canister's 32-bit `usize` holds.
pub(crate) fn saturating_count<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<usize>, D::Error> {
    let count: Option<u64> = strict_option(deserializer)?;
    Ok(count.map(|count| usize::try_from(count).unwrap_or(usize::MAX)))
}

/// Keeps `Some(None)` in formats such as JSON, where it is a `null` and `None` is an absent field.
pub(crate) fn nested_option<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<Option<T>>, D::Error> {
    if deserializer.is_human_readable() {
        Option::deserialize(deserializer).map(Some)
    } else {
        Option::deserialize(deserializer)
    }
}

/// Gives a type the Candid type of `$wire`, and encodes it as `$encoded`.
macro_rules! candid_as {
    ($name:ty, $wire:ty, |$this:ident| $encoded:expr) => {
        #[cfg(feature = "candid")]
        impl candid::CandidType for $name {
            fn ty() -> candid::types::Type {
                <$wire>::ty()
            }

            fn _ty() -> candid::types::Type {
                <$wire>::ty()
            }

            fn idl_serialize<S: candid::types::Serializer>(
                &self,
                serializer: S,
            ) -> Result<(), S::Error> {
                let $this = self;
                $encoded.idl_serialize(serializer)
            }
        }
    };
}
pub(crate) use candid_as;

/// Serializes a type as its `Display` text, and reads it with `FromStr`.
macro_rules! serde_as_text {
    ($name:ty) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }

        $crate::codec::candid_as!($name, String, |value| value.to_string());
    };
}
pub(crate) use serde_as_text;
