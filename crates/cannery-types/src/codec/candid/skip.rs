//! Walks past values without reading them, within bounds on their depth and number.

use super::decoder::Decoder;
use super::header::*;
use crate::codec::MAX_NESTING;

/// Each level of a filter is a variant and a record. Past this, no filter is within its limit.
const MAX_DEPTH: usize = 2 * MAX_NESTING + 100;

impl Decoder<'_> {
    /// Passes over a field or an argument that the endpoint does not have.
    #[cold]
    pub fn skip(&mut self, ty: Type) -> Option<()> {
        self.is_unusual = true;
        self.skip_at(ty, 0)
    }

    /// Passes over a value if it is null, and says whether it was.
    #[cold]
    pub fn skip_null(&mut self, ty: Type) -> Option<bool> {
        self.is_unusual = true;
        self.count_values(1)?;
        Some(self.optional(ty)?.is_none())
    }

    fn skip_at(&mut self, ty: Type, depth: usize) -> Option<()> {
        self.is_too_deep = depth > MAX_DEPTH;
        self.values_left = self
            .values_left
            .checked_sub(1)
            .filter(|_| !self.is_too_deep)?;
        match self.entry(ty) {
            None => skip_primitive(self, ty),
            Some(Entry::Opt(inner)) => {
                if self.flag()? {
                    self.skip_at(inner, depth + 1)
                } else {
                    Some(())
                }
            }
            Some(Entry::Vec(NAT8)) => self.bytes().map(drop),
            Some(Entry::Vec(item)) => {
                (0..self.length().filter(|length| *length <= self.values_left)?)
                    .try_for_each(|_| self.skip_at(item, depth + 1))
            }
            Some(Entry::Record(..)) => self
                .record(ty)?
                .try_for_each(|place| self.skip_at(self.field(place)?.1, depth + 1)),
            Some(Entry::Variant(..)) => self
                .variant(ty)
                .and_then(|(_, inner)| self.skip_at(inner, depth + 1)),
            Some(Entry::Func) => self
                .flag()
                .and_then(|_| skip_primitive(self, PRINCIPAL))
                .and_then(|()| skip_primitive(self, TEXT)),
            Some(Entry::Service) => skip_primitive(self, PRINCIPAL),
        }
    }
}

fn skip_primitive(decoder: &mut Decoder<'_>, ty: Type) -> Option<()> {
    let length = match ty {
        NULL | RESERVED => 0,
        BOOL | NAT8 | INT8 => 1,
        NAT16 | INT16 => 2,
        NAT32 | INT32 | FLOAT32 => 4,
        NAT64 | INT64 | FLOAT64 => 8,
        NAT | INT => return decoder.big_number().map(drop),
        TEXT => decoder.length()?,
        PRINCIPAL => decoder.flag().and_then(|_| decoder.length())?,
        _ => return None,
    };
    decoder.take(length).map(drop)
}
