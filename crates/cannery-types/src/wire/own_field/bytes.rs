//! A blob as a sequence, which is how serde takes a `Vec<u8>`. Read as other lists are, a byte costs 200 instructions.

use serde::de::{DeserializeSeed, Deserializer, SeqAccess, Visitor};

use super::Mismatch;
use super::parts::{Walked, found};

pub(super) fn visit_each_byte<'de, V: Visitor<'de>>(visitor: V, blob: &[u8]) -> Walked<V::Value> {
    let mut rest = Bytes(blob);
    let value = visitor.visit_seq(&mut rest)?;
    found(rest.0.is_empty().then_some(value))
}

struct Bytes<'b>(&'b [u8]);

impl<'de> SeqAccess<'de> for Bytes<'_> {
    type Error = Mismatch;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<Option<S::Value>> {
        match self.0.split_off_first() {
            Some(byte) => seed.deserialize(Byte(*byte)).map(Some),
            None => Ok(None),
        }
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

/// Unlike serde's own, it can be read as a newtype.
struct Byte(u8);

impl<'de> Deserializer<'de> for Byte {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Walked<V::Value> {
        visitor.visit_u8(self.0)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Walked<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit unit_struct seq
        tuple tuple_struct map struct enum identifier ignored_any
    }
}
