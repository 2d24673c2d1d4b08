//! Walks past values without reading them, within bounds on their depth and number.

use cannery_types::__private::MAX_FILTER_DEPTH;

use super::decoder::*;

/// Each level of a filter is a variant and a record. Past this, no filter is within its limit.
const MAX_DEPTH: usize = 2 * MAX_FILTER_DEPTH + 100;

impl Decoder<'_> {
    /// Passes over a field or an argument that the endpoint does not have.
    #[cold]
    pub(super) fn skip(&mut self, ty: Type) -> Option<()> {
        self.is_unusual = true;
        self.skip_at(ty, 0)
    }

    /// For a field of a row that the table lacks. To pass over its value would be to lose it.
    #[cold]
    pub(super) fn skip_if_null(&mut self, label: u64, ty: Type) -> Option<()> {
        self.is_unusual = true;
        if self.optional(ty)?.is_some() {
            self.unknown_field = Some(unspread(label));
            return None;
        }
        Some(())
    }

    /// In a whole row, a null under a column's former name is a value too: it would clear the column.
    #[cold]
    pub(super) fn skip_in_row(&mut self, label: u64, ty: Type) -> Option<()> {
        let field = unspread(label);
        if self.table.is_some_and(|table| table.had_column(field)) {
            self.unknown_field = Some(field);
            return None;
        }
        self.skip_if_null(label, ty)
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
        // Decoding a big number takes time with the square of its length.
        NAT | INT => {
            1 + decoder
                .rest
                .iter()
                .take(1000)
                .position(|byte| *byte < 0x80)?
        }
        TEXT => decoder.length()?,
        PRINCIPAL => decoder.flag().and_then(|_| decoder.length())?,
        _ => return None,
    };
    decoder.take(length).map(drop)
}
