//! Column types that users define, stored as the bytes of their [`Encode`].

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Deserializer, Serialize};

use super::wide::Wide;
use super::{Blob, DataSize, Encode, Value};

/// The type tag of a principal, which no other type may take.
pub const PRINCIPAL_TAG: &str = "principal";
/// That of an account.
pub const ACCOUNT_TAG: &str = "cannery:Account";

/// What people call the type that has this tag.
pub(crate) fn name_in(tag: &str) -> &str {
    tag.strip_prefix("cannery:").unwrap_or(tag)
}

/// Marks a column type. Cannery asks nothing of it; it is here for types that declare it.
pub trait DataType {}

/// A column type of your own. Derive it, with `#[type_tag = "name"]`.
pub trait CustomDataType: Encode + Sized {
    /// Names the type in stored data, so it never changes.
    const TYPE_TAG: &'static str;
}

/// A value of a custom type. Its `display` text is no part of its identity.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub struct CustomValue {
    /// The type's [`TYPE_TAG`](CustomDataType::TYPE_TAG), which is `principal` for a principal.
    pub type_tag: String,
    /// What the type's [`Encode`] gives.
    #[serde(deserialize_with = "bytes")]
    pub encoded: Vec<u8>,
    /// The value as text for people. It may be empty.
    pub display: String,
}

fn bytes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    Blob::deserialize(deserializer).map(Vec::from)
}

impl CustomValue {
    fn identity(&self) -> (&str, &[u8]) {
        (&self.type_tag, &self.encoded)
    }

    #[inline(never)]
    pub(crate) fn as_integer(&self) -> Option<i128> {
        Wide::of_tag(&self.type_tag)?;
        Wide::as_i128(&self.encoded)
    }

    #[inline(never)]
    pub(crate) fn of_integer(integer: i128, tag: &str) -> Option<Value> {
        Wide::of_tag(tag)?.value(Wide::of_i128(integer))
    }

    /// Its text, if it is a wide integer.
    #[inline(never)]
    pub(crate) fn digits(&self) -> Option<String> {
        Wide::of_tag(&self.type_tag)?;
        Wide::text_of(&self.encoded)
    }

    pub(crate) fn parse(text: &str, tag: &str) -> Option<Self> {
        let custom = |encoded| Self {
            type_tag: tag.into(),
            encoded,
            display: text.into(),
        };
        #[cfg(feature = "candid")]
        if tag == PRINCIPAL_TAG {
            let principal = candid::Principal::from_text(text).ok()?;
            return Some(custom(principal.encode().into_owned()));
        }
        #[cfg(feature = "candid")]
        if tag == ACCOUNT_TAG && crate::linked::accounts::is_linked() {
            let account: super::Account = text.parse().ok()?;
            return Some(custom(account.encode().into_owned()));
        }
        if let Some(wide) = Wide::of_tag(tag) {
            return wide.parse(text).map(custom);
        }
        hex::decode(text).ok().map(custom)
    }

    pub(crate) fn to_text(&self) -> String {
        #[cfg(feature = "candid")]
        if let Some(principal) = decode_custom::<candid::Principal>(&self.encoded)
            .filter(|_| self.type_tag == PRINCIPAL_TAG)
        {
            return principal.to_text();
        }
        #[cfg(feature = "candid")]
        if crate::linked::accounts::is_linked()
            && self.type_tag == ACCOUNT_TAG
            && let Some(account) = decode_custom::<super::Account>(&self.encoded)
        {
            return account.to_string();
        }
        if self.type_tag == ACCOUNT_TAG && !self.display.is_empty() {
            return self.display.clone();
        }
        self.digits().unwrap_or_else(|| hex::encode(&self.encoded))
    }
}

impl PartialEq for CustomValue {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for CustomValue {}

impl Ord for CustomValue {
    fn cmp(&self, other: &Self) -> Ordering {
        self.identity().cmp(&other.identity())
    }
}

impl PartialOrd for CustomValue {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for CustomValue {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// A custom type's value as a cell.
pub fn custom_value<T: CustomDataType>(value: &T, display: String) -> Value {
    Value::Custom(CustomValue {
        type_tag: T::TYPE_TAG.into(),
        encoded: value.encode().into_owned(),
        display,
    })
}

/// Checks the length first, so that a hand-written `decode` may index into a fixed-size value.
pub(crate) fn decode_custom<T: CustomDataType>(bytes: &[u8]) -> Option<T> {
    match T::SIZE {
        DataSize::Fixed(size) if bytes.len() != size as usize => None,
        _ => T::decode(Cow::Borrowed(bytes)).ok(),
    }
}

#[cfg(feature = "candid")]
impl CustomDataType for candid::Principal {
    const TYPE_TAG: &'static str = PRINCIPAL_TAG;
}

#[cfg(feature = "candid")]
impl From<candid::Principal> for Value {
    fn from(principal: candid::Principal) -> Self {
        custom_value(&principal, principal.to_text())
    }
}

pub type Compare = fn(&[u8], &[u8]) -> Ordering;
pub type Describe = fn(&[u8]) -> Option<String>;

/// What the engine can do with a custom type's bytes.
#[derive(Debug, Clone, Copy)]
pub struct CustomOps {
    /// Whether the bytes are what the type's own `encode` gives for some value.
    pub is_canonical: fn(&[u8]) -> bool,
    /// The type's [`Encode::KEEPS_ORDER`].
    pub keeps_order: bool,
    /// The type's `Ord`, if it has one.
    pub compare: Option<Compare>,
    /// The type's `Display` or `Debug`, if it has one.
    pub describe: Option<Describe>,
}

impl CustomOps {
    pub(crate) fn of<T: CustomDataType>() -> Self {
        let is_canonical =
            |bytes: &[u8]| decode_custom::<T>(bytes).is_some_and(|value| value.encode() == bytes);
        Self {
            is_canonical,
            keeps_order: T::KEEPS_ORDER,
            compare: None,
            describe: None,
        }
    }
}
