//! Universally unique ids.

use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Blob, displays_inner, wraps};
use crate::value::DecodeError;
use crate::value::platform::{fresh_bits, now_nanos};

/// A 128-bit id. One made inside a canister is unique, but can be guessed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uuid(pub uuid::Uuid);

wraps!(Uuid, uuid::Uuid);
displays_inner!(Uuid);
crate::codec::candid_as!(Uuid, Blob, |id| Blob::from(&id.as_bytes()[..]));

impl Uuid {
    /// A new id in no order.
    pub fn new_v4() -> Self {
        Self(uuid::Builder::from_random_bytes(fresh_bits().to_le_bytes()).into_uuid())
    }

    /// A new id that sorts after the ones this program made before it.
    pub fn new_v7() -> Self {
        // Milliseconds above 12 bits of sequence: a canister's clock stands still during a message.
        static LAST_TICK: AtomicU64 = AtomicU64::new(0);
        LAST_TICK.fetch_max((now_nanos() / 1_000_000) << 12, Ordering::Relaxed);
        let tick = u128::from(LAST_TICK.fetch_add(1, Ordering::Relaxed));
        let version = 7 << 76;
        let variant = 2 << 62;
        Self(uuid::Uuid::from_u128(
            (tick >> 12) << 80 | version | (tick & 0xfff) << 64 | variant | fresh_bits() >> 66,
        ))
    }

    /// The id that has these bytes, in the order in which they print.
    pub const fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(uuid::Uuid::from_bytes(bytes))
    }

    /// The id's bytes, in the order in which they print.
    pub const fn as_bytes(&self) -> &[u8; 16] {
        self.0.as_bytes()
    }
}

impl FromStr for Uuid {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        let unreadable = |_| DecodeError::UuidError("expected 32 hexadecimal digits".into());
        uuid::Uuid::try_parse(text).map(Self).map_err(unreadable)
    }
}

impl Serialize for Uuid {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_bytes(self.as_bytes())
        }
    }
}

impl<'de> Deserialize<'de> for Uuid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return String::deserialize(deserializer)?
                .parse()
                .map_err(D::Error::custom);
        }
        let bytes = Blob::deserialize(deserializer)?.0.try_into();
        bytes
            .map(Self::from_bytes)
            .map_err(|_| D::Error::custom("a UUID has 16 bytes"))
    }
}
