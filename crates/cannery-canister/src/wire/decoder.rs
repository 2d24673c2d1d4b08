//! A Candid message's type table, and its values read one by one. `None` always means "not for this decoder".

use std::ops::Range;

use super::Fields;

/// A primitive's opcode, or a place in the type table.
pub type Type = i32;

pub(super) const NULL: Type = -1;
pub(super) const BOOL: Type = -2;
pub(super) const NAT: Type = -3;
pub(super) const INT: Type = -4;
pub(super) const NAT8: Type = -5;
pub(super) const NAT16: Type = -6;
pub(super) const NAT32: Type = -7;
pub(super) const NAT64: Type = -8;
pub(super) const INT8: Type = -9;
pub(super) const INT16: Type = -10;
pub(super) const INT32: Type = -11;
pub(super) const INT64: Type = -12;
pub(super) const FLOAT32: Type = -13;
pub(super) const FLOAT64: Type = -14;
pub(super) const TEXT: Type = -15;
pub(super) const RESERVED: Type = -16;
pub(super) const EMPTY: Type = -17;
pub(super) const PRINCIPAL: Type = -24;

pub(super) const OPT: u8 = 0x6e;
pub(super) const VEC: u8 = 0x6d;
pub(super) const RECORD: u8 = 0x6c;
pub(super) const VARIANT: u8 = 0x6b;
const FUNC: u8 = 0x6a;
const SERVICE: u8 = 0x69;

const MAX_TYPES: usize = 1000;
const MAX_HEADER_BYTES: usize = 64 << 10;
/// Bounds the heap that rows take, since a wide row with most of its fields left out is only a few bytes.
const MAX_CELLS: usize = 4_000_000;

#[derive(Clone, Copy)]
pub(super) enum Entry {
    Opt(Type),
    Vec(Type),
    /// Where its fields start and end among all the table's.
    Record(u32, u32),
    Variant(u32, u32),
    Func,
    Service,
}

pub struct Decoder<'a> {
    pub(super) rest: &'a [u8],
    entries: Vec<Entry>,
    fields: Vec<(u32, Type)>,
    pub(super) arguments: Vec<Type>,
    /// Whether the table has function or service types, which are not checked here as the `candid` crate checks them.
    pub(super) has_references: bool,
    pub(super) depth: usize,
    pub(super) cells_left: usize,
    /// The table whose rows are expected.
    pub(super) table: Option<&'a Fields>,
}

#[inline(always)]
fn byte(bytes: &mut &[u8]) -> Option<u8> {
    bytes.split_off_first().copied()
}

/// LEB128, up to 32 bits.
#[inline(always)]
fn number(bytes: &mut &[u8]) -> Option<u32> {
    let first = byte(bytes)?;
    if first < 0x80 {
        Some(first.into())
    } else {
        long_number(first, bytes)
    }
}

#[inline(never)]
fn long_number(first: u8, bytes: &mut &[u8]) -> Option<u32> {
    let mut number = u64::from(first & 0x7f);
    for shift in [7, 14, 21, 28] {
        let next = byte(bytes)?;
        number |= u64::from(next & 0x7f) << shift;
        if next < 0x80 {
            return number.try_into().ok();
        }
    }
    None
}

/// A field's label. They are most of a table, and hashes, so long: all five bytes are read at once.
#[inline(always)]
fn field_label(bytes: &mut &[u8]) -> Option<u32> {
    let Some(word) = bytes.first_chunk().map(|word| u64::from_le_bytes(*word)) else {
        return number(bytes);
    };
    let ends = !word & 0x80_8080_8080;
    let word = word & (ends ^ ends.wrapping_sub(1));
    if ends == 0 || word >> 36 != 0 {
        return None;
    }
    *bytes = &bytes[(ends.trailing_zeros() as usize % 64) / 8 + 1..];
    Some(
        (word & 0x7f
            | word >> 1 & 0x3f80
            | word >> 2 & 0x1f_c000
            | word >> 3 & 0xfe0_0000
            | word >> 4 & 0xf000_0000) as u32,
    )
}

#[inline(always)]
fn type_in(bytes: &mut &[u8], types: usize) -> Option<Type> {
    let first = Type::from(byte(bytes)?);
    let place = match first {
        0x6f..0x80 | 0x68 => return Some(first - 0x80),
        ..0x40 => first,
        0x80.. => Type::from(byte(bytes).filter(|second| *second < 0x40)?) << 7 | first & 0x7f,
        _ => return None,
    };
    ((place as usize) < types).then_some(place)
}

impl<'a> Decoder<'a> {
    /// Reads and checks the header.
    pub(super) fn new(message: &'a [u8], table: Option<&'a Fields>) -> Option<Self> {
        let header = message.get(..MAX_HEADER_BYTES).unwrap_or(message);
        let bytes = &mut header.strip_prefix(b"DIDL")?;
        let types = number(bytes)
            .map(|count| count as usize)
            .filter(|count| *count <= MAX_TYPES.min(bytes.len()))?;
        let (mut entries, mut fields, mut has_references) = (
            Vec::with_capacity(types),
            Vec::with_capacity((8 * types).min(512)),
            false,
        );
        for _ in 0..types {
            entries.push(match byte(bytes)? {
                OPT => Entry::Opt(type_in(bytes, types)?),
                VEC => Entry::Vec(type_in(bytes, types)?),
                kind @ (RECORD | VARIANT) => {
                    let (start, mut least) = (fields.len() as u32, 0);
                    for _ in 0..number(bytes)? {
                        let label =
                            field_label(bytes).filter(|label| u64::from(*label) >= least)?;
                        fields.push((label, type_in(bytes, types)?));
                        least = u64::from(label) + 1;
                    }
                    if kind == RECORD {
                        Entry::Record(start, fields.len() as u32)
                    } else {
                        Entry::Variant(start, fields.len() as u32)
                    }
                }
                other => {
                    has_references = true;
                    let entry;
                    (entry, *bytes) = reference_type(other, bytes, types)?;
                    entry
                }
            });
        }
        let mut arguments = Vec::new();
        for _ in 0..number(bytes)? {
            arguments.push(type_in(bytes, types)?);
        }
        let rest = &message[header.len() - bytes.len()..];
        Some(Self {
            rest,
            entries,
            fields,
            arguments,
            has_references,
            depth: 0,
            cells_left: MAX_CELLS,
            table,
        })
    }

    #[inline]
    pub(super) fn entry(&self, ty: Type) -> Option<Entry> {
        self.entries.get(ty as usize).copied()
    }

    pub(super) fn field(&self, place: usize) -> Option<(u32, Type)> {
        self.fields.get(place).copied()
    }

    /// The places of a record's fields.
    #[inline]
    pub(super) fn record(&self, ty: Type) -> Option<Range<usize>> {
        if let Entry::Record(start, end) = self.entry(ty)? {
            Some(start as usize..end as usize)
        } else {
            None
        }
    }

    /// Reads which variant a value is.
    pub(super) fn variant(&mut self, ty: Type) -> Option<(u32, Type)> {
        let Entry::Variant(start, end) = self.entry(ty)? else {
            return None;
        };
        let index = self
            .length()
            .filter(|index| *index < (end - start) as usize)?;
        self.field(start as usize + index)
    }

    #[inline]
    pub(super) fn length(&mut self) -> Option<usize> {
        number(&mut self.rest).map(|length| length as usize)
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        byte(&mut self.rest)
            .filter(|flag| *flag <= 1)
            .map(|flag| flag == 1)
    }

    #[inline]
    pub(super) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..length)
    }

    /// A length, then that many bytes.
    pub(super) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        self.take(length)
    }

    /// Reads whether an optional value is there, and gives its type if it is.
    pub(super) fn optional(&mut self, ty: Type) -> Option<Option<Type>> {
        Some(match self.entry(ty) {
            Some(Entry::Opt(inner)) => self.flag()?.then_some(inner),
            _ => Some(ty).filter(|ty| !matches!(*ty, NULL | RESERVED)),
        })
    }
}

#[cold]
fn reference_type(kind: u8, mut bytes: &[u8], types: usize) -> Option<(Entry, &[u8])> {
    let bytes = &mut bytes;
    let skip_bytes = |bytes: &mut &[u8]| {
        number(bytes)
            .and_then(|length| bytes.split_off(..length as usize))
            .map(drop)
    };
    match kind {
        FUNC => {
            for _arguments_then_results in 0..2 {
                (0..number(bytes)?).try_for_each(|_| type_in(bytes, types).map(drop))?;
            }
            skip_bytes(bytes).map(|()| (Entry::Func, *bytes))
        }
        SERVICE => (0..number(bytes)?)
            .try_for_each(|_| {
                skip_bytes(bytes)
                    .and_then(|()| type_in(bytes, types))
                    .map(drop)
            })
            .map(|()| (Entry::Service, *bytes)),
        _ => None,
    }
}
