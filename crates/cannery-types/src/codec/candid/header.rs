//! A Candid message's type table, and the types of its values. `None` is a failure.

use std::ops::Range;

/// A primitive's opcode, or a place in the type table.
pub type Type = i32;

pub const NULL: Type = -1;
pub const BOOL: Type = -2;
pub const NAT: Type = -3;
pub const INT: Type = -4;
pub const NAT8: Type = -5;
pub const NAT16: Type = -6;
pub const NAT32: Type = -7;
pub const NAT64: Type = -8;
pub const INT8: Type = -9;
pub const INT16: Type = -10;
pub const INT32: Type = -11;
pub const INT64: Type = -12;
pub const FLOAT32: Type = -13;
pub const FLOAT64: Type = -14;
pub const TEXT: Type = -15;
pub const RESERVED: Type = -16;
pub const EMPTY: Type = -17;
pub const PRINCIPAL: Type = -24;

pub const OPT: u8 = 0x6e;
pub const VEC: u8 = 0x6d;
pub const RECORD: u8 = 0x6c;
pub const VARIANT: u8 = 0x6b;
pub const FUNC: u8 = 0x6a;
pub const SERVICE: u8 = 0x69;

pub const MAGIC: &[u8] = b"DIDL";

const MAX_TYPES: usize = 1000;
const MAX_HEADER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy)]
pub enum Entry {
    Opt(Type),
    Vec(Type),
    /// Where its fields start and end among all the table's.
    Record(u32, u32),
    Variant(u32, u32),
    Func,
    Service,
}

/// All of a message that comes before its values.
pub struct Header {
    pub(super) entries: Vec<Entry>,
    /// Each is its [`spread`] label above 16 bits of type, counted from [`PRINCIPAL`].
    pub(super) fields: Vec<u64>,
    pub(super) arguments: Vec<Type>,
    pub(super) has_reference: bool,
    /// Where the message has the number of its arguments, and their types. The values follow.
    pub argument_list: Range<usize>,
}

/// A label as it lies in a message, seven bits to a byte. That keeps its order, and saves unpacking it.
pub const fn spread(label: u32) -> u64 {
    let label = label as u64;
    label & 0x7f
        | (label & 0x3f80) << 1
        | (label & 0x1f_c000) << 2
        | (label & 0xfe0_0000) << 3
        | (label & 0xf000_0000) << 4
}

pub const fn unspread(label: u64) -> u32 {
    (label & 0x7f
        | label >> 1 & 0x3f80
        | label >> 2 & 0x1f_c000
        | label >> 3 & 0xfe0_0000
        | label >> 4 & 0xf000_0000) as u32
}

/// LEB128, up to 32 bits, at `at`. Gives it and the place after it.
#[inline(always)]
pub(crate) fn number_at(bytes: &[u8], at: usize) -> Option<(u32, usize)> {
    match *bytes.get(at)? {
        small @ ..0x80 => Some((small.into(), at + 1)),
        _ => long_number_at(bytes, at),
    }
}

#[inline(never)]
fn long_number_at(bytes: &[u8], at: usize) -> Option<(u32, usize)> {
    let mut number = 0;
    for (length, byte) in bytes.get(at..)?.iter().take(5).enumerate() {
        number |= u64::from(byte & 0x7f) << (7 * length);
        if *byte < 0x80 {
            return Some((number.try_into().ok()?, at + length + 1));
        }
    }
    None
}

/// For each byte, the type that it names by itself, counted from [`PRINCIPAL`]; or 255 if it names none.
static RANKS: [u8; 256] = {
    let (mut ranks, mut byte) = ([u8::MAX; 256], 0);
    while byte < 0x80 {
        if let ..0x40 | 0x68 | 0x6f.. = byte {
            ranks[byte] = (byte as u8 + RANK_OF_FIRST_PLACE) & 0x7f;
        }
        byte += 1;
    }
    ranks
};
const RANK_OF_FIRST_PLACE: u8 = -PRINCIPAL as u8;

/// The number of types in a table.
#[derive(Clone, Copy)]
struct Places {
    count: usize,
    /// The bytes of a lower rank name a primitive, or a place that there is.
    rank_limit: u32,
}

impl Places {
    fn new(count: usize) -> Self {
        Self {
            count,
            rank_limit: count.min(0x40) as u32 + u32::from(RANK_OF_FIRST_PLACE),
        }
    }

    /// Gives the type at `at`, and the place after it.
    #[inline(always)]
    fn type_at(self, bytes: &[u8], at: usize) -> Option<(Type, usize)> {
        match u32::from(RANKS[usize::from(*bytes.get(at)?)]) {
            rank if rank < self.rank_limit => Some((rank as Type + PRINCIPAL, at + 1)),
            _ => long_type_at(bytes, at, self.count).map(|ty| (ty, at + 2)),
        }
    }

    /// Gives the bytes after the table, and whether it has a reference type.
    #[inline(always)]
    fn read_table<'b>(
        self,
        mut bytes: &'b [u8],
        entries: &mut Vec<Entry>,
        fields: &mut Vec<u64>,
    ) -> Option<(&'b [u8], bool)> {
        let (mut has_reference, mut is_sound) = (false, true);
        for _ in 0..self.count {
            let (entry, length) = match *bytes.first()? {
                kind @ (RECORD | VARIANT) => {
                    let (count, at) =
                        number_at(bytes, 1).filter(|(count, _)| *count as usize <= bytes.len())?;
                    let (start, mut previous) = (fields.len() as u32, -1);
                    bytes = bytes.get(at..)?;
                    // With no early exit the vector need not check its room for each field.
                    fields.extend((0..count).map(|_| {
                        let field;
                        (field, bytes) =
                            self.read_field(bytes, previous).unwrap_or((u64::MAX, &[]));
                        previous = (field >> 16) as i64;
                        field
                    }));
                    is_sound &= previous <= spread(u32::MAX) as i64;
                    entries.push(if kind == RECORD {
                        Entry::Record(start, start + count)
                    } else {
                        Entry::Variant(start, start + count)
                    });
                    continue;
                }
                OPT => self
                    .type_at(bytes, 1)
                    .map(|(inner, next)| (Entry::Opt(inner), next))?,
                VEC => self
                    .type_at(bytes, 1)
                    .map(|(inner, next)| (Entry::Vec(inner), next))?,
                kind => {
                    has_reference = true;
                    (
                        if kind == FUNC {
                            Entry::Func
                        } else {
                            Entry::Service
                        },
                        reference_type_at(bytes, 0, self)?,
                    )
                }
            };
            entries.push(entry);
            bytes = bytes.get(length..)?;
        }
        is_sound.then_some((bytes, has_reference))
    }

    /// Fields are most of a message, so each is taken from one eight-byte load where it can be.
    #[inline(always)]
    fn read_field(self, bytes: &[u8], previous: i64) -> Option<(u64, &[u8])> {
        if let Some(word) = bytes.first_chunk().map(|word| u64::from_le_bytes(*word)) {
            let ends = !word & 0x80_8080_8080;
            // A label that does not end in five bytes keeps the fifth's top bit, which makes it too large.
            let label = word & (ends ^ ends.wrapping_sub(1)) & 0xff_7f7f_7f7f;
            let last_bit = ends.trailing_zeros();
            let rank = u32::from(RANKS[usize::from((word >> 1).wrapping_shr(last_bit) as u8)]);
            if rank < self.rank_limit && label as i64 > previous {
                return Some((
                    label << 16 | u64::from(rank),
                    &bytes[(last_bit as usize / 8 + 2) % 8..],
                ));
            }
        }
        self.read_any_field(bytes, previous)
    }

    #[cold]
    #[inline(never)]
    fn read_any_field(self, bytes: &[u8], previous: i64) -> Option<(u64, &[u8])> {
        let (label, at) =
            long_number_at(bytes, 0).filter(|(label, _)| spread(*label) as i64 > previous)?;
        let (ty, next) = self.type_at(bytes, at)?;
        Some((
            spread(label) << 16 | (ty - PRINCIPAL) as u64,
            bytes.get(next..)?,
        ))
    }
}

#[inline(never)]
fn long_type_at(bytes: &[u8], at: usize, places: usize) -> Option<Type> {
    let &[low @ 0x80..=0xff, high @ ..0x40] = bytes.get(at..at + 2)? else {
        return None;
    };
    Some(Type::from(high) << 7 | Type::from(low & 0x7f)).filter(|place| (*place as usize) < places)
}

impl Header {
    #[inline(never)]
    pub fn parse(message: &[u8]) -> Option<Self> {
        let header = message.get(..MAX_HEADER_BYTES).unwrap_or(message);
        if !header.starts_with(MAGIC) {
            return None;
        }
        let (count, at) = number_at(header, MAGIC.len())?;
        if count as usize > MAX_TYPES.min(header.len()) {
            return None;
        }
        let types = Places::new(count as usize);
        let mut entries = Vec::with_capacity(types.count);
        let mut fields = Vec::with_capacity((4 * types.count).min(256));
        let (after, has_reference) =
            types.read_table(header.get(at..)?, &mut entries, &mut fields)?;

        let table_end = header.len() - after.len();
        let (count, mut at) = number_at(header, table_end)?;
        let mut arguments = Vec::new();
        for _ in 0..count {
            let (ty, next) = types.type_at(header, at)?;
            arguments.push(ty);
            at = next;
        }
        Some(Self {
            entries,
            fields,
            arguments,
            has_reference,
            argument_list: table_end..at,
        })
    }

    /// What follows the header in the message that it was read from.
    #[inline]
    pub fn values_of<'m>(&self, message: &'m [u8]) -> &'m [u8] {
        message.get(self.argument_list.end..).unwrap_or_default()
    }
}

/// Passes over a function's or a service's type.
#[cold]
fn reference_type_at(bytes: &[u8], at: usize, types: Places) -> Option<usize> {
    let skip_bytes = |at: usize| {
        number_at(bytes, at)
            .and_then(|(length, next)| next.checked_add(length as usize))
            .filter(|end| *end <= bytes.len())
    };
    let skip_type = |at: usize| types.type_at(bytes, at).map(|(_, next)| next);
    let skip_list = |at: usize, skip: &dyn Fn(usize) -> Option<usize>| {
        number_at(bytes, at).and_then(|(count, next)| (0..count).try_fold(next, |at, _| skip(at)))
    };
    match *bytes.get(at)? {
        FUNC => skip_bytes(skip_list(skip_list(at + 1, &skip_type)?, &skip_type)?),
        SERVICE => skip_list(at + 1, &|at| skip_type(skip_bytes(at)?)),
        _ => None,
    }
}

/// The number by which Candid knows a field's or a variant's name.
pub const fn label(name: &str) -> u32 {
    let mut hash = 0_u32;
    let mut bytes = name.as_bytes();
    while let [byte, rest @ ..] = bytes {
        hash = hash.wrapping_mul(223).wrapping_add(*byte as u32);
        bytes = rest;
    }
    hash
}

/// LEB128.
#[inline]
pub fn push_number(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Signed LEB128, for a type of a table that has fewer than 8,192.
#[inline]
pub fn push_type(out: &mut Vec<u8>, ty: Type) {
    match ty {
        ..0x40 => out.push(ty as u8 & 0x7f),
        _ => out.extend_from_slice(&[ty as u8 | 0x80, (ty >> 7) as u8]),
    }
}
