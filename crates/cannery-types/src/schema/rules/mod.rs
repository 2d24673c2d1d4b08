//! Sanitizers change the values that a write supplies; validators then accept or refuse them. Neither sees NULL.

mod codes;
mod sanitize;
mod validate;

pub use sanitize::*;
pub use validate::*;

use crate::error::DbmsResult;
use crate::value::Value;

/// A check on a column's values, named in `#[validate(...)]`.
pub trait Validate {
    /// Refuses a value with [`DbmsError::Validation`](crate::DbmsError::Validation).
    fn validate(&self, value: &Value) -> DbmsResult<()>;
}

/// A change to a column's values before they are stored, named in `#[sanitizer(...)]`.
pub trait Sanitize {
    fn sanitize(&self, value: Value) -> DbmsResult<Value>;
}
