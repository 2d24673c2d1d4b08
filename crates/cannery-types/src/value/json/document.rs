//! A parsed JSON document that has kept every digit, and its order key.
//!
//! `serde_json` reads a number as a float or a 64-bit integer, and its feature for doing otherwise would change how
//! every other crate in a user's program reads JSON. So numbers are quoted before it sees them, and each string gets a
//! first letter that says which of the two it was.

use serde_json::Value;

use super::number;
use crate::value::DecodeError;

pub const MAX_JSON_DEPTH: usize = 128;

const NUMBER_MARK: char = 'n';
const TEXT_MARK: char = 't';

// Order keys are stored in indexes, so these tags never change.
const END: u8 = 0;
const NULL: u8 = 1;
const FALSE: u8 = 2;
const TRUE: u8 = 3;
const NUMBER: u8 = 4;
const STRING: u8 = 5;
const ARRAY: u8 = 6;
const OBJECT: u8 = 7;

/// How an order key treats a number that no float or 64-bit integer is.
#[derive(Clone, Copy, PartialEq)]
pub enum Rounding {
    Exact,
    /// As the keys stored in format 1 do.
    ToFloat,
}

/// A document or a part of one.
#[derive(Clone, Copy)]
pub struct Part<'d>(&'d Value);

pub struct Document(Value);

impl Document {
    /// For text that is known to be JSON. It refuses only some that is not.
    pub fn parse(text: &str) -> Option<Self> {
        parse(&mark_strings_and_numbers(text)).ok().map(Self)
    }

    pub fn root(&self) -> Part<'_> {
        Part(&self.0)
    }

    /// False only if both kinds of [`Rounding`] surely give this text the same key.
    pub fn may_be_rounded(text: &str) -> bool {
        let mut digits = 0;
        for byte in text.bytes() {
            match byte {
                b'0'..=b'9' => digits += 1,
                b'.' => {}
                b'e' | b'E' if digits > 0 => return true,
                _ => digits = 0,
            }
            if digits > number::SAFE_DIGITS {
                return true;
            }
        }
        false
    }
}

impl<'d> Part<'d> {
    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    pub fn as_number(self) -> Option<&'d str> {
        self.0.as_str()?.strip_prefix(NUMBER_MARK)
    }

    /// The nearest float to a number.
    pub fn as_float(self) -> Option<f64> {
        self.as_number().map(number::nearest_float)
    }

    pub fn as_text(self) -> Option<&'d str> {
        self.0.as_str()?.strip_prefix(TEXT_MARK)
    }

    pub fn member(self, name: &str) -> Option<Self> {
        self.0.get(format!("{TEXT_MARK}{name}")).map(Self)
    }

    pub fn item(self, index: usize) -> Option<Self> {
        self.0.get(index).map(Self)
    }

    pub fn items(self) -> Option<impl Iterator<Item = Self> + Clone> {
        Some(self.0.as_array()?.iter().map(Self))
    }

    pub fn members(self) -> Option<impl Iterator<Item = (&'d str, Self)>> {
        let members = self.0.as_object()?.iter();
        Some(members.map(|(name, member)| (name.get(1..).unwrap_or_default(), Self(member))))
    }

    /// Whether both are numbers, both are strings, and so on.
    /// Whether `other` is the same but for further members. With `may_drop_nulls`, it may lack those that are null.
    pub fn is_within(self, other: Part<'_>, may_drop_nulls: bool) -> bool {
        if !self.is_same_kind(other) {
            return false;
        }
        if let Some(mut members) = self.members() {
            return members.all(|(name, own)| match other.member(name) {
                Some(theirs) => own.is_within(theirs, may_drop_nulls),
                None => may_drop_nulls && own.is_null(),
            });
        }
        if let Some((items, others)) = self.items().zip(other.items()) {
            let is_as_long = items.clone().count() == others.clone().count();
            return is_as_long
                && items
                    .zip(others)
                    .all(|(own, theirs)| own.is_within(theirs, may_drop_nulls));
        }
        self.order_key(Rounding::Exact) == other.order_key(Rounding::Exact)
    }

    pub fn is_same_kind(self, other: Part<'_>) -> bool {
        std::mem::discriminant(self.0) == std::mem::discriminant(other.0)
            && self.as_number().is_some() == other.as_number().is_some()
    }

    /// Bytes that compare as it does.
    pub fn order_key(self, rounding: Rounding) -> Vec<u8> {
        let mut key = Vec::new();
        self.write_key(rounding, &mut key);
        key
    }

    fn write_key(self, rounding: Rounding, key: &mut Vec<u8>) {
        if let Some(literal) = self.as_number() {
            key.push(NUMBER);
            match rounding {
                Rounding::Exact => number::write_exact(literal, key),
                Rounding::ToFloat => number::write_rounded(literal, key),
            }
        } else if let Some(text) = self.as_text() {
            write_string(text, key);
        } else if let Some(items) = self.items() {
            key.push(ARRAY);
            items.for_each(|item| item.write_key(rounding, key));
            key.push(END);
        } else if let Some(members) = self.members() {
            key.push(OBJECT);
            for (name, member) in sorted_by_name(members) {
                write_string(name, key);
                member.write_key(rounding, key);
            }
            key.push(END);
        } else {
            key.push(match self.0.as_bool() {
                Some(true) => TRUE,
                Some(false) => FALSE,
                None => NULL,
            });
        }
    }
}

/// Another crate may have switched serde_json to keeping the order of insertion. Otherwise they come in order, and a
/// real sort would only add 10 KB to each canister.
fn sorted_by_name<'d>(
    members: impl Iterator<Item = (&'d str, Part<'d>)>,
) -> Vec<(&'d str, Part<'d>)> {
    let mut sorted: Vec<(&str, Part<'_>)> = Vec::new();
    for member in members {
        let place = sorted.partition_point(|earlier| earlier.0 < member.0);
        sorted.insert(place, member);
    }
    sorted
}

/// UTF-8 has no byte 255, so adding one to each frees zero to end the string.
fn write_string(text: &str, key: &mut Vec<u8>) {
    key.push(STRING);
    key.extend(text.bytes().map(|byte| byte + 1));
    key.push(END);
}

fn mark_strings_and_numbers(text: &str) -> String {
    let bytes = text.as_bytes();
    let mut marked = String::with_capacity(text.len() + text.len() / 4);
    let mut copied = 0;
    let mut at = 0;
    while let Some(byte) = bytes.get(at) {
        let (end, mark, content) = match byte {
            b'"' => (end_of_string(bytes, at), TEXT_MARK, at + 1),
            b'-' | b'0'..=b'9' => (end_of_number(bytes, at), NUMBER_MARK, at),
            _ => {
                at += 1;
                continue;
            }
        };
        marked.push_str(&text[copied..at]);
        marked.extend(['"', mark]);
        marked.push_str(&text[content..end]);
        if mark == NUMBER_MARK {
            marked.push('"');
        }
        copied = end;
        at = end;
    }
    marked + &text[copied..]
}

/// The place after the quote that closes the one at `start`.
fn end_of_string(bytes: &[u8], start: usize) -> usize {
    let mut at = start + 1;
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'"' => return at + 1,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    bytes.len()
}

fn end_of_number(bytes: &[u8], start: usize) -> usize {
    let is_in_number = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
    start + bytes[start..].iter().take_while(is_in_number).count()
}

pub(crate) fn parse(text: &str) -> Result<Value, DecodeError> {
    if nests_too_deep(text.as_bytes()) {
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

fn nests_too_deep(bytes: &[u8]) -> bool {
    let mut depth = 0_usize;
    let mut at = 0;
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'"' => at = end_of_string(bytes, at) - 1,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_JSON_DEPTH {
            return true;
        }
        at += 1;
    }
    false
}

/// A document equal to the one that gave `key`.
pub(crate) fn text_of_order_key(mut key: &[u8]) -> Option<String> {
    let mut text = String::new();
    read_key(&mut key, 0, &mut text)?;
    Some(text)
}

fn read_key(key: &mut &[u8], depth: usize, text: &mut String) -> Option<()> {
    if depth > MAX_JSON_DEPTH {
        return None;
    }
    match *key.split_off_first()? {
        NULL => text.push_str("null"),
        FALSE => text.push_str("false"),
        TRUE => text.push_str("true"),
        NUMBER => text.push_str(&number::read(key)?),
        STRING => text.push_str(&Value::String(read_string(key)?).to_string()),
        tag @ (ARRAY | OBJECT) => {
            let is_object = tag == OBJECT;
            text.push(if is_object { '{' } else { '[' });
            let mut parts = 0;
            while *key.first()? != END {
                if parts > 0 {
                    text.push(if is_object && parts % 2 == 1 {
                        ':'
                    } else {
                        ','
                    });
                }
                read_key(key, depth + 1, text)?;
                parts += 1;
            }
            key.split_off_first();
            text.push(if is_object { '}' } else { ']' });
        }
        _ => return None,
    }
    Some(())
}

fn read_string(key: &mut &[u8]) -> Option<String> {
    let length = key.iter().position(|byte| *byte == END)?;
    let bytes = key.split_off(..=length)?;
    String::from_utf8(bytes[..length].iter().map(|byte| byte - 1).collect()).ok()
}
