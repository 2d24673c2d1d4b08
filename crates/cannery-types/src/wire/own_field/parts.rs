//! Walks a value as it was sent beside its type as it is declared.

use std::ops::Range;

use candid::Principal;
use candid::types::internal::find_type;
use candid::types::{Field, SharedLabel, Type as Declared, TypeInner};
use candid::{CandidType, Int, Nat};

use super::{Mismatch, Source};
use crate::codec::as_text;
use crate::codec::candid::Read;
use crate::codec::candid::header::*;
use crate::value::{Date, DateTime};

thread_local! {
    static DATE: Declared = Date::ty();
    static TIME: Declared = DateTime::ty();
}

pub(super) type Walked<T> = Result<T, Mismatch>;

pub(super) fn found<T>(read: Option<T>) -> Walked<T> {
    read.ok_or(Mismatch(None))
}

/// A value that is about to be read.
pub(super) struct PartReader<'p, 's, 'a> {
    pub(super) source: &'p mut Source<'s, 'a>,
    pub(super) sent: Type,
    pub(super) declared: Declared,
}

/// Whether a type's parts can come any number of times.
pub(super) fn can_repeat(declared: &Declared) -> bool {
    matches!(**declared, TypeInner::Vec(_) | TypeInner::Knot(_))
}

impl<'a> PartReader<'_, '_, 'a> {
    /// The declared type, and not a reference to it.
    pub(super) fn resolved(&self) -> Walked<Declared> {
        let TypeInner::Knot(id) = self.declared.as_ref() else {
            return Ok(self.declared.clone());
        };
        if find_type(id).is_none() {
            (self.source.declare)();
        }
        found(find_type(id))
    }

    pub(super) fn read<T: Read>(&mut self) -> Walked<T> {
        found(T::read(self.source.decoder, self.sent))
    }

    pub(super) fn skip(&mut self) -> Walked<()> {
        found(self.source.decoder.skip(self.sent))
    }

    pub(super) fn integer(&mut self, declared: &TypeInner) -> Walked<Int> {
        let is_signed = self.sent == INT && *declared == TypeInner::Int;
        if self.sent != NAT && !is_signed {
            return Err(Mismatch(None));
        }
        let mut bytes = found(self.source.decoder.big_number())?;
        let integer = match is_signed {
            true => Int::decode(&mut bytes),
            false => Nat::decode(&mut bytes).map(Int::from),
        };
        found(integer.ok())
    }

    pub(super) fn text(&mut self) -> Walked<&'a str> {
        let bytes = self.source.decoder.bytes().filter(|_| self.sent == TEXT);
        found(bytes.and_then(as_text))
    }

    pub(super) fn blob(&mut self) -> Walked<&'a [u8]> {
        found(self.source.decoder.blob(self.sent))
    }

    /// A reference, in the form in which the `candid` crate's `Service` and `Func` take it.
    pub(super) fn reference(&mut self, declared: &TypeInner) -> Walked<Vec<u8>> {
        const SERVICE_TAG: u8 = 4;
        const FUNC_TAG: u8 = 5;
        let decoder = &mut *self.source.decoder;
        match (declared, decoder.entry(self.sent)) {
            (TypeInner::Service(_), Some(Entry::Service)) => {
                let id: Principal = self.read()?;
                Ok([&[SERVICE_TAG], id.as_slice()].concat())
            }
            (TypeInner::Func(_), Some(Entry::Func)) if decoder.flag() == Some(true) => {
                let id = found(Principal::read(decoder, PRINCIPAL))?;
                let method = found(decoder.bytes())?;
                let mut bytes = vec![FUNC_TAG];
                push_number(&mut bytes, method.len());
                Ok([&bytes, method, id.as_slice()].concat())
            }
            _ => Err(Mismatch(None)),
        }
    }
}

impl<'s, 'a> Source<'s, 'a> {
    /// Reads a value that is inside the current one. `name` is that of a field or a variant.
    pub(super) fn inside<T>(
        &mut self,
        name: Option<&SharedLabel>,
        sent: Type,
        declared: &Declared,
        read: impl FnOnce(PartReader<'_, 's, 'a>) -> Walked<T>,
    ) -> Walked<T> {
        self.enter(name, declared)?;
        let value = read(PartReader {
            source: self,
            sent,
            declared: declared.clone(),
        })?;
        self.leave(name, declared);
        Ok(value)
    }

    fn enter(&mut self, name: Option<&SharedLabel>, declared: &Declared) -> Walked<()> {
        self.repetitions += usize::from(can_repeat(declared));
        self.findings.path.extend(name.cloned());
        found(self.decoder.descend())
    }

    fn leave(&mut self, name: Option<&SharedLabel>, declared: &Declared) {
        self.repetitions -= usize::from(can_repeat(declared));
        if name.is_some() {
            self.findings.path.pop();
        }
        self.decoder.ascend();
    }

    /// A part that can repeat is no column, so one such says as much as all of them.
    fn note_left_out(&mut self, name: &SharedLabel) -> Walked<()> {
        /// Noting a name is about as much work as reading this many values.
        const VALUES_A_NAME: usize = 4;
        if self.repetitions > 0 && std::mem::replace(&mut self.has_noted_repeated_part, true) {
            return Ok(());
        }
        let path = self.findings.path.iter().chain([name]);
        let names: Vec<String> = path.map(ToString::to_string).collect();
        found(self.decoder.count_values(VALUES_A_NAME * names.len()))?;
        self.findings.left_out.push(names);
        Ok(())
    }

    /// Reads which variant a value is.
    pub(super) fn case<'d>(&mut self, sent: Type, cases: &'d [Field]) -> Walked<(&'d Field, Type)> {
        let (label, sent) = found(self.decoder.variant(sent))?;
        let case = cases.iter().find(|case| spread(case.id.get_id()) == label);
        Ok((found(case)?, sent))
    }

    /// Reads the length of a vector, and gives the type of its items.
    pub(super) fn items(&mut self, sent: Type) -> Walked<(usize, Type)> {
        let Some(Entry::Vec(item)) = self.decoder.entry(sent) else {
            return Err(Mismatch(None));
        };
        Ok((found(self.decoder.length())?, item))
    }
}

/// The fields of a record, in the order of their labels.
pub(super) struct Record<'d> {
    declared: &'d Declared,
    /// The ones that have not been reached.
    fields: &'d [Field],
    places: Range<usize>,
}

impl<'d> Record<'d> {
    pub(super) fn open(
        source: &Source<'_, '_>,
        sent: Type,
        declared: &'d Declared,
    ) -> Walked<Self> {
        let TypeInner::Record(fields) = declared.as_ref() else {
            return Err(Mismatch(None));
        };
        Ok(Self {
            declared,
            fields,
            places: found(source.decoder.record(sent))?,
        })
    }

    /// The next declared field, and the type that it was sent as. One that was left out is read as null.
    pub(super) fn next(
        &mut self,
        source: &mut Source<'_, '_>,
    ) -> Walked<Option<(&'d Field, Type)>> {
        let field = self.fields.split_off_first();
        let wanted = field.map_or(u64::MAX, |field| spread(field.id.get_id()));
        while !self.places.is_empty() {
            let (label, sent) = found(source.decoder.field(self.places.start))?;
            if label > wanted {
                break;
            }
            self.places.start += 1;
            if label == wanted {
                return Ok(field.map(|field| (field, sent)));
            }
            self.pass_over(source, label, sent)?;
        }
        let Some(field) = field else {
            return Ok(None);
        };
        source.note_left_out(&field.id)?;
        Ok(Some((field, NULL)))
    }

    /// Every declared field must have been read by now.
    pub(super) fn close(mut self, source: &mut Source<'_, '_>) -> Walked<()> {
        match self.next(source)? {
            None => Ok(()),
            Some(_) => Err(Mismatch(None)),
        }
    }

    /// For a field that is not declared.
    #[cold]
    fn pass_over(&self, source: &mut Source<'_, '_>, own: u64, sent: Type) -> Walked<()> {
        let is_date = DATE.with(|date| self.declared == date);
        if is_date && own == const { spread(label("hour")) } {
            return Err(Mismatch(None));
        }
        // These have fixed fields, so a further one is no column that a caller could have had.
        if is_date || self.declared.is_tuple() || TIME.with(|time| self.declared == time) {
            return found(source.decoder.skip(sent));
        }
        if found(source.decoder.skip_null(sent))? {
            return Ok(());
        }
        source.findings.unknown_part = Some(unspread(own));
        Err(Mismatch(None))
    }
}
