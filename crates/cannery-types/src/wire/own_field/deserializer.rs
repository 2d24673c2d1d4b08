//! Hands a field's parts to its type's `Deserialize`, in the forms that it would get from the `candid` crate.

use candid::Int;
use candid::Principal;
use candid::types::{Field, Label, Type as Declared, TypeInner};
use serde::de::value::{StrDeserializer, U32Deserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};

use super::bytes::visit_each_byte;
use super::parts::{PartReader, Record, Walked, found};
use super::{Mismatch, Source};
use crate::codec::candid::Type;

impl<'de> Deserializer<'de> for PartReader<'_, '_, 'de> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        let declared = self.resolved()?;
        match declared.as_ref() {
            TypeInner::Null => self.read().and_then(|()| visitor.visit_unit()),
            TypeInner::Reserved => self.deserialize_ignored_any(visitor),
            TypeInner::Bool => visitor.visit_bool(self.read()?),
            TypeInner::Nat8 => visitor.visit_u8(self.read()?),
            TypeInner::Nat16 => visitor.visit_u16(self.read()?),
            TypeInner::Nat32 => visitor.visit_u32(self.read()?),
            TypeInner::Nat64 => visitor.visit_u64(self.read()?),
            TypeInner::Int8 => visitor.visit_i8(self.read()?),
            TypeInner::Int16 => visitor.visit_i16(self.read()?),
            TypeInner::Int32 => visitor.visit_i32(self.read()?),
            TypeInner::Int64 => visitor.visit_i64(self.read()?),
            TypeInner::Float32 => visitor.visit_f32(self.read()?),
            TypeInner::Float64 => visitor.visit_f64(self.read()?),
            TypeInner::Text => visitor.visit_borrowed_str(self.text()?),
            TypeInner::Principal => visitor.visit_bytes(self.read::<Principal>()?.as_slice()),
            TypeInner::Nat | TypeInner::Int => {
                visit_integer(visitor, self.integer(&declared)?, &declared)
            }
            TypeInner::Func(_) | TypeInner::Service(_) => {
                visitor.visit_byte_buf(self.reference(&declared)?)
            }
            TypeInner::Opt(_) => self.deserialize_option(visitor),
            TypeInner::Vec(_) => self.deserialize_seq(visitor),
            TypeInner::Record(_) => self.deserialize_map(visitor),
            TypeInner::Variant(_) => self.deserialize_enum("", &[], visitor),
            _ => Err(Mismatch(None)),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Walked<V::Value> {
        let declared = self.resolved()?;
        let TypeInner::Opt(inner) = declared.as_ref() else {
            return Err(Mismatch(None));
        };
        match found(self.source.decoder.optional(self.sent))? {
            Some(sent) => self
                .source
                .inside(None, sent, inner, |part| visitor.visit_some(part)),
            None => visitor.visit_none(),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        let declared = self.resolved()?;
        if matches!(declared.as_ref(), TypeInner::Vec(item) if **item == TypeInner::Nat8) {
            return visit_each_byte(visitor, self.blob()?);
        }
        if let TypeInner::Vec(item) = declared.as_ref() {
            let mut items = Items::open(self, item)?;
            let value = visitor.visit_seq(&mut items)?;
            return items.close().map(|()| value);
        }
        let mut fields = Fields::open(self, &declared)?;
        let value = visitor.visit_seq(&mut fields)?;
        fields.close().map(|()| value)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Walked<V::Value> {
        let declared = self.resolved()?;
        if let TypeInner::Vec(item) = declared.as_ref() {
            let mut items = Items::open(self, item)?;
            let value = visitor.visit_map(&mut items)?;
            return items.close().map(|()| value);
        }
        self.deserialize_struct("", &[], visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Walked<V::Value> {
        let declared = self.resolved()?;
        let mut fields = Fields::open(self, &declared)?;
        let value = visitor.visit_map(&mut fields)?;
        fields.close().map(|()| value)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Walked<V::Value> {
        let declared = self.resolved()?;
        let TypeInner::Variant(cases) = declared.as_ref() else {
            return Err(Mismatch(None));
        };
        let (case, sent) = self.source.case(self.sent, cases)?;
        self.source.inside(Some(&case.id), sent, &case.ty, |part| {
            visitor.visit_enum(Case(&case.id, part))
        })
    }

    fn deserialize_bytes<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        match self.resolved()?.as_ref() {
            TypeInner::Principal => visitor.visit_bytes(self.read::<Principal>()?.as_slice()),
            _ => visitor.visit_borrowed_bytes(self.blob()?),
        }
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        match self.resolved()?.as_ref() {
            TypeInner::Principal => self.deserialize_bytes(visitor),
            _ => visitor.visit_byte_buf(self.blob()?.to_vec()),
        }
    }

    fn deserialize_u128<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        let integer = self.integer(&TypeInner::Nat)?.0;
        visitor.visit_u128(found(integer.try_into().ok())?)
    }

    fn deserialize_i128<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        let integer = self.integer(&TypeInner::Int)?.0;
        visitor.visit_i128(found(integer.try_into().ok())?)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(mut self, visitor: V) -> Walked<V::Value> {
        self.skip()?;
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Walked<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Walked<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: usize,
        visitor: V,
    ) -> Walked<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string unit unit_struct identifier
    }
}

/// A large one goes in the form in which the `candid` crate's `Int` and `Nat` take it.
fn visit_integer<'de, V: Visitor<'de>>(
    visitor: V,
    Int(integer): Int,
    declared: &TypeInner,
) -> Walked<V::Value> {
    const INT_TAG: u8 = 0;
    const NAT_TAG: u8 = 1;
    if let Ok(natural) = u64::try_from(&integer) {
        return visitor.visit_u64(natural);
    }
    if let Ok(negative) = i64::try_from(&integer) {
        return visitor.visit_i64(negative);
    }
    let tagged = match declared {
        TypeInner::Nat => [vec![NAT_TAG], integer.magnitude().to_bytes_le()],
        _ => [vec![INT_TAG], integer.to_signed_bytes_le()],
    };
    visitor.visit_byte_buf(tagged.concat())
}

fn name_for<'de, S: DeserializeSeed<'de>>(seed: S, label: &Label) -> Walked<S::Value> {
    match label {
        Label::Named(name) => seed.deserialize(StrDeserializer::new(name)),
        Label::Id(id) | Label::Unnamed(id) => seed.deserialize(U32Deserializer::new(*id)),
    }
}

/// A record, as a struct or a tuple.
struct Fields<'p, 's, 'a> {
    source: &'p mut Source<'s, 'a>,
    record: Record<'p>,
    /// The field whose name has been given.
    named: Option<(&'p Field, Type)>,
}

impl<'p, 's, 'a> Fields<'p, 's, 'a> {
    fn open(part: PartReader<'p, 's, 'a>, declared: &'p Declared) -> Walked<Self> {
        Ok(Self {
            record: Record::open(part.source, part.sent, declared)?,
            source: part.source,
            named: None,
        })
    }

    fn close(self) -> Walked<()> {
        self.record.close(self.source)
    }
}

fn read_field<'de, S: DeserializeSeed<'de>>(
    source: &mut Source<'_, 'de>,
    (field, sent): (&Field, Type),
    seed: S,
) -> Walked<S::Value> {
    source.inside(Some(&field.id), sent, &field.ty, |part| {
        seed.deserialize(part)
    })
}

impl<'de> de::SeqAccess<'de> for Fields<'_, '_, 'de> {
    type Error = Mismatch;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<Option<S::Value>> {
        match self.record.next(self.source)? {
            Some(field) => read_field(self.source, field, seed).map(Some),
            None => Ok(None),
        }
    }
}

impl<'de> de::MapAccess<'de> for Fields<'_, '_, 'de> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<Option<S::Value>> {
        self.named = self.record.next(self.source)?;
        match self.named {
            Some((field, _)) => name_for(seed, &field.id).map(Some),
            None => Ok(None),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<S::Value> {
        read_field(self.source, found(self.named.take())?, seed)
    }
}

/// A vector, as a list or a map.
struct Items<'p, 's, 'a> {
    source: &'p mut Source<'s, 'a>,
    left: usize,
    sent: Type,
    declared: &'p Declared,
    /// The pair whose key has been read.
    entry: Option<Record<'p>>,
}

impl<'p, 's, 'a> Items<'p, 's, 'a> {
    fn open(part: PartReader<'p, 's, 'a>, declared: &'p Declared) -> Walked<Self> {
        let (left, sent) = part.source.items(part.sent)?;
        Ok(Self {
            source: part.source,
            left,
            sent,
            declared,
            entry: None,
        })
    }

    fn take_one(&mut self) -> bool {
        let has_more = self.left > 0;
        self.left -= usize::from(has_more);
        has_more
    }

    fn close(self) -> Walked<()> {
        found((self.left == 0).then_some(()))
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, '_, 'de> {
    type Error = Mismatch;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<Option<S::Value>> {
        if !self.take_one() {
            return Ok(None);
        }
        let read = |part: PartReader<'_, '_, 'de>| seed.deserialize(part);
        self.source
            .inside(None, self.sent, self.declared, read)
            .map(Some)
    }
}

impl<'de> de::MapAccess<'de> for Items<'_, '_, 'de> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<Option<S::Value>> {
        if !self.take_one() {
            return Ok(None);
        }
        let entry = self
            .entry
            .insert(Record::open(self.source, self.sent, self.declared)?);
        let key = found(entry.next(self.source)?)?;
        read_field(self.source, key, seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Walked<S::Value> {
        let mut entry = found(self.entry.take())?;
        let field = found(entry.next(self.source)?)?;
        let value = read_field(self.source, field, seed)?;
        entry.close(self.source).map(|()| value)
    }
}

/// A variant's name, and its value.
struct Case<'l, 'p, 's, 'a>(&'l Label, PartReader<'p, 's, 'a>);

impl<'de, 'p, 's> de::EnumAccess<'de> for Case<'_, 'p, 's, 'de> {
    type Error = Mismatch;
    type Variant = PartReader<'p, 's, 'de>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Walked<(S::Value, Self::Variant)> {
        Ok((name_for(seed, self.0)?, self.1))
    }
}

impl<'de> de::VariantAccess<'de> for PartReader<'_, '_, 'de> {
    type Error = Mismatch;

    fn unit_variant(mut self) -> Walked<()> {
        self.read()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Walked<S::Value> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Walked<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Walked<V::Value> {
        self.deserialize_struct("", &[], visitor)
    }
}
