//! A deserializer that leads a type down a path, and notes what it asks for at the end.
//!
//! Libraries that trace serde types build a whole value, so they fail on any type that checks its input, such as a
//! `Uuid` read from text. This one stops at the part in question, and makes up values only for what has to come before
//! it: a map's key, or a tuple's earlier fields.

use std::any::type_name;
use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::de::value::{BorrowedStrDeserializer, Error};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Visitor};

use super::UNKNOWN;
use super::sample::{Sample, TEXTS};

/// How deep a made-up value may be. A type can hold itself without end.
const MAX_SAMPLE_DEPTH: usize = 8;

type Names = &'static [&'static str];

#[derive(Clone, Copy)]
pub(super) enum Step {
    /// Into an option or a newtype.
    Inner,
    /// Into a tuple's field, a list's item or a map's value.
    Position(usize),
    /// Into a member or a variant.
    Name(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Plain(&'static str),
    Option,
    List,
    Map,
    Tuple(usize),
    Newtype(&'static str),
    Struct(&'static str, Names),
    Enum(&'static str, Names),
}

impl Expected {
    pub(super) fn is_named(self) -> bool {
        matches!(self, Self::Newtype(name) | Self::Struct(name, _) | Self::Enum(name, _) if !name.is_empty())
    }
}

/// What a type shows at the end of a path.
#[derive(Clone, Copy)]
pub(super) struct Finding {
    pub(super) expected: Expected,
    /// The same for the names of one member or variant, if the last step is by name and the type is derived.
    pub(super) identity: Option<u64>,
}

struct Run {
    text: &'static str,
    expected: Cell<Option<Expected>>,
    identity: Cell<Option<u64>>,
}

pub(super) fn find_at<T: DeserializeOwned>(steps: &[Step]) -> Finding {
    // It ends in an error by design.
    find(steps, |probe| drop(T::deserialize(probe)))
}

#[inline(never)]
fn find(steps: &[Step], deserialize: fn(Probe<'_>)) -> Finding {
    for text in TEXTS {
        let run = Run {
            text,
            expected: Cell::new(None),
            identity: Cell::new(None),
        };
        deserialize(Probe::Following(steps, &run));
        if let Some(expected) = run.expected.get() {
            let identity = run.identity.get();
            return Finding { expected, identity };
        }
    }
    Finding {
        expected: Expected::Plain(UNKNOWN),
        identity: None,
    }
}

#[derive(Clone, Copy)]
enum Probe<'p> {
    Following(&'p [Step], &'p Run),
    /// Makes up a value of at most this depth. The text is the one to try for types inside it.
    Sampling(usize, &'static str, Sample),
    Spent,
}

fn stop() -> Error {
    Error::custom("")
}

impl Probe<'_> {
    /// Gives the step to take, if there is a path, and the probe for what lies inside.
    #[inline(never)]
    fn enter(self, expected: Expected) -> Result<(Option<Step>, Self), Error> {
        match self {
            Self::Following([], run) => {
                run.expected.set(Some(expected));
                Err(stop())
            }
            Self::Following([step, rest @ ..], run) => {
                Ok((Some(*step), Self::Following(rest, run)))
            }
            Self::Spent | Self::Sampling(0, ..) => Err(stop()),
            Self::Sampling(depth, text, sample) => Ok((
                None,
                Self::Sampling(depth - 1, text, sample.inside_newtype()),
            )),
        }
    }

    fn text_for<Read>(self, kind: &'static str) -> Result<&'static str, Error> {
        self.enter(Expected::Plain(kind))?;
        let Self::Sampling(_, _, sample) = self else {
            return Err(stop());
        };
        sample.text_read_as::<Read>().ok_or_else(stop)
    }

    /// serde's derive reads a name into an enum called `__Field`, where aliases share a variant.
    fn note_identity<Name>(self, name: &Name) {
        if let Self::Following([], run) = self
            && type_name::<Name>().ends_with("::__Field")
        {
            let mut hasher = DefaultHasher::new();
            std::mem::discriminant(name).hash(&mut hasher);
            run.identity.set(Some(hasher.finish()));
        }
    }
}

macro_rules! texts {
    ($($method:ident $kind:literal;)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.visit_str(self.text_for::<V::Value>($kind)?)
        }
    )*};
}

macro_rules! plain {
    ($($method:ident $kind:literal $visit:ident($($sample:expr)?);)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.enter(Expected::Plain($kind))?;
            visitor.$visit($($sample)?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    texts! { deserialize_str "text"; deserialize_string "text"; deserialize_identifier "text"; }

    plain! {
        deserialize_bool "bool" visit_bool(false);
        deserialize_u8 "u8" visit_u64(1); deserialize_u16 "u16" visit_u64(1); deserialize_u32 "u32" visit_u64(1);
        deserialize_u64 "u64" visit_u64(1); deserialize_u128 "u128" visit_u64(1);
        deserialize_i8 "i8" visit_i64(1); deserialize_i16 "i16" visit_i64(1); deserialize_i32 "i32" visit_i64(1);
        deserialize_i64 "i64" visit_i64(1); deserialize_i128 "i128" visit_i64(1);
        deserialize_f32 "f32" visit_f64(1.0); deserialize_f64 "f64" visit_f64(1.0);
        deserialize_char "char" visit_str("1");
        deserialize_bytes "bytes" visit_bytes(&[]); deserialize_byte_buf "bytes" visit_bytes(&[]);
        deserialize_unit "unit" visit_unit();
        deserialize_any "any" visit_unit(); deserialize_ignored_any "any" visit_unit();
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.enter(Expected::Option)? {
            (Some(_), inner) => visitor.visit_some(inner),
            (None, _) => visitor.visit_none(),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        let (_, inner) = self.enter(Expected::Newtype(name))?;
        visitor.visit_newtype_struct(inner)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(Parts::of(self, Expected::List, 0)?)
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_seq(Parts::of(self, Expected::Tuple(length), length)?)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_map(Parts::of(self, Expected::Map, 0)?)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        members: Names,
        visitor: V,
    ) -> Result<V::Value, Error> {
        let parts = Parts::of(self, Expected::Struct(name, members), members.len())?;
        if parts.name.is_some() {
            visitor.visit_map(parts)
        } else {
            visitor.visit_seq(parts)
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: Names,
        visitor: V,
    ) -> Result<V::Value, Error> {
        let mut parts = Parts::of(self, Expected::Enum(name, variants), 0)?;
        parts.name = parts.name.or(variants.first().copied());
        visitor.visit_enum(parts)
    }
}

/// The inside of a compound value: some made-up parts, and then the one on the path, if there is one.
struct Parts<'p> {
    samples_left: usize,
    name: Option<&'static str>,
    inner: Probe<'p>,
}

impl<'p> Parts<'p> {
    /// `length` is how many parts a made-up value has.
    #[inline(never)]
    fn of(probe: Probe<'p>, expected: Expected, length: usize) -> Result<Self, Error> {
        let (step, inner) = probe.enter(expected)?;
        let (samples_left, name) = match step {
            Some(Step::Position(position)) => (position, None),
            Some(Step::Name(name)) => (0, Some(name)),
            Some(Step::Inner) => return Err(stop()),
            None => (length, None),
        };
        Ok(Self {
            samples_left,
            name,
            inner,
        })
    }

    fn sampler<T>(&self) -> Probe<'p> {
        let (depth, text) = match self.inner {
            Probe::Following(_, run) => (MAX_SAMPLE_DEPTH, run.text),
            Probe::Sampling(depth, text, _) => (depth, text),
            Probe::Spent => return Probe::Spent,
        };
        Probe::Sampling(depth, text, Sample::for_type::<T>(text))
    }

    fn is_on_path(&self) -> bool {
        matches!(self.inner, Probe::Following(..))
    }
}

impl<'de> de::SeqAccess<'de> for Parts<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        let probe = if self.samples_left > 0 {
            self.samples_left -= 1;
            self.sampler::<S::Value>()
        } else if self.is_on_path() {
            // A type that swallows the error must not be offered the part again.
            std::mem::replace(&mut self.inner, Probe::Spent)
        } else {
            return Ok(None);
        };
        seed.deserialize(probe).map(Some)
    }
}

impl<'de> de::MapAccess<'de> for Parts<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        if !self.is_on_path() {
            return Ok(None);
        }
        let Some(name) = self.name else {
            return seed.deserialize(self.sampler::<S::Value>()).map(Some);
        };
        let member = seed.deserialize(BorrowedStrDeserializer::<Error>::new(name))?;
        self.inner.note_identity(&member);
        Ok(Some(member))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(std::mem::replace(&mut self.inner, Probe::Spent))
    }
}

impl<'de, 'p> de::EnumAccess<'de> for Parts<'p> {
    type Error = Error;
    type Variant = Probe<'p>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Probe<'p>), Error> {
        let name = self.name.ok_or_else(stop)?;
        let variant = seed.deserialize(BorrowedStrDeserializer::<Error>::new(name))?;
        self.inner.note_identity(&variant);
        Ok((variant, self.inner))
    }
}

impl<'de> de::VariantAccess<'de> for Probe<'_> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        self.enter(Expected::Plain("unit")).map(drop)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_tuple(length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        members: Names,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_struct("", members, visitor)
    }
}
