//! The built-in column types.

mod decimal;
mod json;
mod nullable;
mod number;
mod text;
mod time;
mod uuid;
#[cfg(feature = "candid")]
mod wire;

pub use decimal::Decimal;
pub use json::Json;
pub use nullable::Nullable;
pub use number::{Float32, Float64, Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64};
pub use text::{Blob, Text};
pub use time::{Date, DateTime};
pub use uuid::Uuid;

/// A true-or-false column.
pub type Boolean = bool;

/// Conversions both ways between a wrapper and the Rust value inside it.
macro_rules! wraps {
    ($name:ident, $inner:ty) => {
        impl From<$inner> for $name {
            fn from(value: $inner) -> Self {
                Self(value)
            }
        }

        impl From<$name> for $inner {
            fn from(value: $name) -> Self {
                value.0
            }
        }
    };
}

/// Prints a wrapper as the value inside it.
macro_rules! displays_inner {
    ($name:ident) => {
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(&self.0, f)
            }
        }
    };
}

/// Equality, order and hash that all follow one key, so that they cannot disagree.
macro_rules! compares_by {
    ($name:ident, |$this:ident| $key:expr) => {
        impl Ord for $name {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                let key = |$this: &Self| $key;
                key(self).cmp(&key(other))
            }
        }

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $name {}

        impl std::hash::Hash for $name {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let $this = self;
                $key.hash(state);
            }
        }
    };
}

pub(super) use compares_by;
use {displays_inner, wraps};
