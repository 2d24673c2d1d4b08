//! JSON documents.

use std::str::FromStr;

use serde_json::{Number, Value};

use super::{compares_by, displays_inner, float_order_bits};
use crate::DecodeError;

pub const MAX_JSON_DEPTH: usize = 128;

/// A JSON document, kept as the text that it came in, so that no digit is lost.
///
/// Documents compare by content: numbers by size, and objects whatever the order of their keys.
#[derive(Debug, Clone)]
pub struct Json(String);

displays_inner!(Json);
compares_by!(Json, |json| json.order_key());
crate::serde_support::serde_as_text!(Json);

impl Json {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The parsed document. It fails only for one built from a value nested over 128 deep.
    pub fn to_value(&self) -> Result<Value, DecodeError> {
        parse(&self.0)
    }

    /// Text that was checked before it was stored.
    #[doc(hidden)]
    pub fn from_stored(text: String) -> Self {
        Self(text)
    }

    /// Bytes that compare as the document does.
    #[doc(hidden)]
    pub fn order_key(&self) -> Vec<u8> {
        match self.to_value() {
            Ok(value) => Self::order_key_of(&value),
            Err(_) => [&[u8::MAX], self.0.as_bytes()].concat(),
        }
    }

    #[doc(hidden)]
    pub fn order_key_of(value: &Value) -> Vec<u8> {
        let mut key = Vec::new();
        write_key(value, &mut key);
        key
    }

    /// A document equal to the one that gave `key`.
    #[doc(hidden)]
    pub fn from_order_key(mut key: &[u8]) -> Option<Self> {
        read_key(&mut key, 0).map(Self::from)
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

fn parse(text: &str) -> Result<Value, DecodeError> {
    if nests_too_deep(text) {
        return Err(DecodeError::InvalidJson(format!(
            "nested more than {MAX_JSON_DEPTH} deep"
        )));
    }
    let mut reader = serde_json::Deserializer::from_str(text);
    // The library's own limit is one short of ours.
    reader.disable_recursion_limit();
    let value =
        serde::Deserialize::deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    value.map_err(|error| DecodeError::InvalidJson(error.to_string()))
}

fn nests_too_deep(text: &str) -> bool {
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    text.bytes().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_JSON_DEPTH
    })
}

// Order keys are stored in indexes, so these tags never change.
const END: u8 = 0;
const NULL: u8 = 1;
const FALSE: u8 = 2;
const TRUE: u8 = 3;
const NUMBER: u8 = 4;
const STRING: u8 = 5;
const ARRAY: u8 = 6;
const OBJECT: u8 = 7;

fn write_key(value: &Value, key: &mut Vec<u8>) {
    match value {
        Value::Null => key.push(NULL),
        Value::Bool(flag) => key.push(if *flag { TRUE } else { FALSE }),
        Value::Number(number) => {
            // The nearest float, then how far a large integer is from it: exact past 2^53.
            let nearest = number.as_f64().unwrap_or_default();
            let rest = number
                .as_i128()
                .map_or(0, |integer| integer - nearest as i128);
            key.push(NUMBER);
            key.extend(float_order_bits(nearest).to_be_bytes());
            key.extend(((rest + 0x8000) as u16).to_be_bytes());
        }
        Value::String(text) => write_string(text, key),
        Value::Array(items) => {
            key.push(ARRAY);
            items.iter().for_each(|item| write_key(item, key));
            key.push(END);
        }
        Value::Object(members) => {
            key.push(OBJECT);
            // Another crate may have switched serde_json to keeping the order of insertion.
            // Otherwise they come in order, and a real sort would only add 10 KB to each canister.
            let mut sorted: Vec<(&String, &Value)> = Vec::with_capacity(members.len());
            for member in members {
                sorted.insert(
                    sorted.partition_point(|earlier| earlier.0 < member.0),
                    member,
                );
            }
            for (name, member) in sorted {
                write_string(name, key);
                write_key(member, key);
            }
            key.push(END);
        }
    }
}

/// UTF-8 has no byte 255, so adding one to each frees zero to end the string.
fn write_string(text: &str, key: &mut Vec<u8>) {
    key.push(STRING);
    key.extend(text.bytes().map(|byte| byte + 1));
    key.push(END);
}

fn read_key(key: &mut &[u8], depth: usize) -> Option<Value> {
    let tag = *key.split_off_first().filter(|_| depth <= MAX_JSON_DEPTH)?;
    Some(match tag {
        NULL => Value::Null,
        FALSE | TRUE => Value::Bool(tag == TRUE),
        NUMBER => {
            let bits = u64::from_be_bytes(key.split_off(..8)?.try_into().ok()?);
            let nearest = f64::from_bits(if bits >> 63 == 1 {
                bits ^ 1 << 63
            } else {
                !bits
            });
            let rest =
                i128::from(u16::from_be_bytes(key.split_off(..2)?.try_into().ok()?)) - 0x8000;
            let integer = (nearest.fract() == 0.0)
                .then(|| Number::from_i128((nearest as i128).checked_add(rest)?));
            Value::Number(integer.flatten().or(Number::from_f64(nearest))?)
        }
        STRING => {
            let bytes = key.split_off(..=key.iter().position(|byte| *byte == END)?)?;
            Value::String(
                String::from_utf8(
                    bytes
                        .iter()
                        .filter_map(|byte| byte.checked_sub(1))
                        .collect(),
                )
                .ok()?,
            )
        }
        ARRAY | OBJECT => {
            let mut items = Vec::new();
            while *key.first()? != END {
                items.push(read_key(key, depth + 1)?);
            }
            key.split_off_first();
            if tag == ARRAY {
                return Some(Value::Array(items));
            }
            let member =
                |pair: &[Value]| Some((pair.first()?.as_str()?.to_owned(), pair.get(1)?.clone()));
            Value::Object(items.chunks(2).map(member).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}
