//! Reads a field whose Candid type is the user's own: a custom, embedded, list or serde one.
//!
//! Candid would pass over a part that the type lacks, and read an `opt` of another type as null. Each loses a value if
//! the caller was built for another schema, so both are failures here. A part that is left out is noted.

mod bytes;
mod deserializer;
mod parts;

use std::any::TypeId;
use std::fmt;

use candid::CandidType;
use candid::types::{SharedLabel, Type as Declared};
use serde::de::DeserializeOwned;

use crate::codec::candid::{Decoder, Header, Type, type_of};
use crate::model::field::{Field, values_of};
use crate::value::Value;
use parts::{PartReader, can_repeat};

/// How one such field is read into its columns.
pub struct OwnField {
    pub name: &'static str,
    /// Of its first column.
    pub position: usize,
    pub width: usize,
    /// Whether it has a default, or may be NULL.
    pub may_be_left_out: bool,
    pub declared: Declared,
    declare: fn() -> Declared,
    read: fn(PartReader<'_, '_, '_>) -> Result<Vec<Value>, Mismatch>,
}

/// What reading a field came upon, besides its value.
#[derive(Default)]
pub struct Findings {
    /// The way from the field to each optional part that was not sent. Inside lists and recursive types, only the first.
    pub left_out: Vec<Vec<String>>,
    /// After a failure, the label of a part that had a value and is not declared.
    pub unknown_part: Option<u32>,
    /// The way to the part being read, and so after a failure to the one at fault.
    pub path: Vec<SharedLabel>,
}

/// A failure, with the reason if it was the field's own type that refused.
#[derive(Debug, Default)]
pub struct Mismatch(pub Option<String>);

impl OwnField {
    /// `None` for a field that its column's description is enough to read.
    pub fn of<T: Field + CandidType + DeserializeOwned>(
        name: &'static str,
        position: usize,
        may_be_left_out: bool,
    ) -> Option<Self> {
        if const { T::PLAIN } {
            return None;
        }
        Some(Self {
            name,
            position,
            width: T::WIDTH,
            may_be_left_out,
            declared: T::ty(),
            declare: T::ty,
            read: |part| T::deserialize(part).map(values_of),
        })
    }

    /// Gives a value for each of the field's columns.
    pub fn read(
        &self,
        decoder: &mut Decoder<'_>,
        sent: Type,
        findings: &mut Findings,
    ) -> Result<Vec<Value>, Mismatch> {
        let mut source = Source::new(decoder, findings, &self.declared, self.declare);
        (self.read)(PartReader {
            source: &mut source,
            sent,
            declared: self.declared.clone(),
        })
    }
}

/// A message's one value, if it has nothing that `T` lacks.
pub fn read_exactly<T: CandidType + DeserializeOwned + 'static>(message: &[u8]) -> Option<T> {
    let header = Header::parse(message)?;
    let mut decoder = Decoder::new(&header, header.values_of(message));
    let sent = decoder.next_argument()?;
    let declared = type_of(TypeId::of::<T>(), T::ty);
    let mut findings = Findings::default();
    let part = PartReader {
        source: &mut Source::new(&mut decoder, &mut findings, &declared, T::ty),
        sent,
        declared: declared.clone(),
    };
    let value = T::deserialize(part).ok()?;
    decoder.skip_arguments()?;
    Some(value)
}

struct Source<'s, 'a> {
    decoder: &'s mut Decoder<'a>,
    findings: &'s mut Findings,
    /// Builds the field's type again, for the `candid` crate forgets what a recursive type refers to.
    declare: fn() -> Declared,
    /// How many lists and recursive types the part being read is inside.
    repetitions: usize,
    has_noted_repeated_part: bool,
}

impl<'s, 'a> Source<'s, 'a> {
    fn new(
        decoder: &'s mut Decoder<'a>,
        findings: &'s mut Findings,
        declared: &Declared,
        declare: fn() -> Declared,
    ) -> Self {
        Self {
            decoder,
            findings,
            declare,
            repetitions: usize::from(can_repeat(declared)),
            has_noted_repeated_part: false,
        }
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            self.0
                .as_deref()
                .unwrap_or("it is not of the declared type"),
        )
    }
}

impl std::error::Error for Mismatch {}

impl serde::de::Error for Mismatch {
    fn custom<T: fmt::Display>(reason: T) -> Self {
        Self(Some(reason.to_string()))
    }
}
