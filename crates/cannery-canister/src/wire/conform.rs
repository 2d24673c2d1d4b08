//! Holds a row that the `candid` crate has decoded against its declared type, for what Candid lets pass in silence.
//!
//! The crate skips a field that the table lacks, and reads an `opt` that is left out or has another type as null. Each
//! loses a value if the caller was built for another schema.

use candid::CandidType;
use candid::types::internal::find_type;
use candid::types::{Field, SharedLabel, Type as Declared, TypeInner};
use cannery_engine::__private::Res;
use cannery_types::{Date, DateTime, DbmsError, Value};

use super::decoder::*;
use super::read::HOUR;
use super::rows::{Fields, is_part_of_patch};
use super::walk;

pub(crate) type Cells = Vec<Option<Value>>;

/// What a write does to a stored row that has the same key.
#[derive(Clone, Copy, PartialEq)]
pub enum Stored {
    IsKept,
    IsOverwritten,
}

/// Takes out of `rows` the cells that the caller did not send. The message's first argument has type `declared`: a
/// row, or a list of them.
pub(super) fn conform(
    bytes: &[u8],
    declared: &Declared,
    table: &Fields,
    rows: &mut [Cells],
    stored: Stored,
) -> Res<()> {
    let mut walker = Walker {
        table,
        rows: rows.iter_mut(),
        row: None,
        path: Vec::new(),
        incomplete: None,
    };
    walk(bytes, Some(table), &mut |decoder, types| {
        let [first, others @ ..] = types else {
            return false;
        };
        walker.value(decoder, *first, declared).is_some()
            && others.iter().all(|ty| decoder.skip(*ty).is_some())
    })?;
    match walker.incomplete {
        Some(path) if stored == Stored::IsOverwritten => Err(DbmsError::invalid(format!(
            "the request has no '{path}', so it would erase that; send it, as null if that is meant"
        ))
        .into()),
        _ => Ok(()),
    }
}

struct Walker<'w> {
    table: &'w Fields,
    /// The ones not yet reached.
    rows: std::slice::IterMut<'w, Cells>,
    row: Option<&'w mut Cells>,
    /// From the row to the current value.
    path: Vec<SharedLabel>,
    /// The first part that was left out of a value which is stored as a whole.
    incomplete: Option<String>,
}

impl Walker<'_> {
    fn value(&mut self, decoder: &mut Decoder<'_>, ty: Type, declared: &Declared) -> Option<()> {
        match declared.as_ref() {
            TypeInner::Knot(id) => self.value(decoder, ty, &find_type(id)?),
            TypeInner::Opt(inner) => match decoder.optional(ty)? {
                Some(ty) => self.value(decoder, ty, inner),
                None => Some(()),
            },
            TypeInner::Vec(item) => self.list(decoder, ty, item),
            TypeInner::Record(fields) => self.record(decoder, ty, declared, fields),
            TypeInner::Variant(cases) => {
                let (label, ty) = decoder.variant(ty)?;
                let case = cases
                    .iter()
                    .find(|case| spread(case.id.get_id()) == label)?;
                self.part(decoder, ty, case)
            }
            primitive if accepts(primitive, ty) => decoder.skip(ty),
            _ => None,
        }
    }

    fn list(&mut self, decoder: &mut Decoder<'_>, ty: Type, item: &Declared) -> Option<()> {
        let Entry::Vec(sent) = decoder.entry(ty)? else {
            return None;
        };
        if sent == NAT8 && **item == TypeInner::Nat8 {
            return decoder.skip(ty);
        }
        for _ in 0..decoder.length()? {
            self.value(decoder, sent, item)?;
        }
        Some(())
    }

    fn part(&mut self, decoder: &mut Decoder<'_>, ty: Type, field: &Field) -> Option<()> {
        self.path.push(field.id.clone());
        self.value(decoder, ty, &field.ty)?;
        self.path.pop().map(drop)
    }

    fn record(
        &mut self,
        decoder: &mut Decoder<'_>,
        ty: Type,
        declared: &Declared,
        fields: &[Field],
    ) -> Option<()> {
        if self.path.is_empty() {
            self.row = self.rows.next();
        }
        let mut fields = fields
            .iter()
            .map(|field| (spread(field.id.get_id()), field))
            .peekable();
        for place in decoder.record(ty)? {
            let (label, ty) = decoder.field(place)?;
            while let Some((_, left_out)) = fields.next_if(|(own, _)| *own < label) {
                self.note_left_out(left_out);
            }
            match fields.next_if(|(own, _)| *own == label) {
                _ if self.path.is_empty() && is_part_of_patch(label) => decoder.skip(ty)?,
                Some((_, field)) => self.part(decoder, ty, field)?,
                None if label == HOUR && *declared == Date::ty() => return None,
                None if is_one_value(declared) => decoder.skip(ty)?,
                None if self.path.is_empty() && self.row.is_some() => {
                    decoder.skip_in_row(label, ty)?
                }
                None => decoder.skip_if_null(label, ty)?,
            }
        }
        fields.for_each(|(_, left_out)| self.note_left_out(left_out));
        Some(())
    }

    fn note_left_out(&mut self, field: &Field) {
        let names: Vec<String> = self
            .path
            .iter()
            .chain([&field.id])
            .map(ToString::to_string)
            .collect();
        let column_at = |depth: usize| self.table.position_of(&names[..depth].join("_"));
        let is_inside_column = (1..names.len()).any(|depth| column_at(depth).is_some());
        match column_at(names.len()).filter(|_| !is_inside_column) {
            Some(position) => {
                if let Some(cell) = self.row.as_mut().and_then(|row| row.get_mut(position)) {
                    *cell = None;
                }
            }
            None if self.path.is_empty() => {}
            None => _ = self.incomplete.get_or_insert_with(|| names.join(".")),
        }
    }
}

/// Whether a record's fields are fixed, so that a further one is no column that a caller could have had.
fn is_one_value(record: &Declared) -> bool {
    record.is_tuple() || *record == Date::ty() || *record == DateTime::ty()
}

/// References are left to the crate.
fn accepts(declared: &TypeInner, sent: Type) -> bool {
    let expected = match declared {
        TypeInner::Int => return sent == INT || sent == NAT,
        TypeInner::Null => NULL,
        TypeInner::Bool => BOOL,
        TypeInner::Nat => NAT,
        TypeInner::Nat8 => NAT8,
        TypeInner::Nat16 => NAT16,
        TypeInner::Nat32 => NAT32,
        TypeInner::Nat64 => NAT64,
        TypeInner::Int8 => INT8,
        TypeInner::Int16 => INT16,
        TypeInner::Int32 => INT32,
        TypeInner::Int64 => INT64,
        TypeInner::Float32 => FLOAT32,
        TypeInner::Float64 => FLOAT64,
        TypeInner::Text => TEXT,
        TypeInner::Principal => return sent == PRINCIPAL || sent >= 0,
        _ => return true,
    };
    sent == expected
}
