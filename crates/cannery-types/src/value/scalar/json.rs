//! JSON documents.

use std::str::FromStr;

use serde_json::Value;

use super::{compares_by, displays_inner};
use crate::value::DecodeError;
use crate::value::json::{Document, Rounding, parse, text_of_order_key};

/// Starts text that stands in for a value which JSON cannot hold, and says why. No document starts with it.
const REFUSAL: &str = "!";

/// A JSON document, kept as the text that it came in, so that no digit is lost.
///
/// Documents compare by content: numbers by their exact size, and objects whatever the order of their keys.
#[derive(Debug, Clone)]
pub struct Json(String);

displays_inner!(Json);
compares_by!(Json, |json| json.order_key());
crate::codec::serde_as_text!(Json);

impl Json {
    /// The document's text, as it came in.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The parsed document. It fails only for one built from a value nested over 128 deep.
    pub fn to_value(&self) -> Result<Value, DecodeError> {
        match self.0.strip_prefix(REFUSAL) {
            Some(reason) => Err(DecodeError::InvalidJson(reason.into())),
            None => parse(&self.0),
        }
    }

    /// Text that is not JSON, so that the database refuses the write and names the column.
    pub(crate) fn refusal(reason: &str) -> Self {
        Self([REFUSAL, reason].concat())
    }

    /// Text that was checked before it was stored.
    #[doc(hidden)]
    pub fn from_stored(text: String) -> Self {
        Self(text)
    }

    /// Bytes that compare as the document does.
    #[doc(hidden)]
    pub fn order_key(&self) -> Vec<u8> {
        match Document::parse(&self.0) {
            Some(document) => document.root().order_key(Rounding::Exact),
            None => [&[u8::MAX], self.0.as_bytes()].concat(),
        }
    }

    /// A document equal to the one that gave `key`.
    #[doc(hidden)]
    pub fn from_order_key(key: &[u8]) -> Option<Self> {
        text_of_order_key(key).map(Self)
    }
}

impl Default for Json {
    fn default() -> Self {
        Value::Null.into()
    }
}

impl FromStr for Json {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        parse(text).map(|_| Self(text.to_owned()))
    }
}

impl From<Value> for Json {
    fn from(value: Value) -> Self {
        Self(value.to_string())
    }
}
