//! Writes a Candid reply: first its types, then its value.

use cannery_types::__private::wire::*;
use cannery_types::PageAt;

use super::scalars::BLOB;

pub(super) struct Encoder {
    /// Grows a type at a time, and then has the value after it.
    out: Vec<u8>,
    /// Where each type starts.
    types: Vec<usize>,
    /// How many values have been written, at every depth.
    pub(super) values: usize,
}

const USUAL_REPLY_BYTES: usize = 512;
const USUAL_PART_BYTES: usize = 64;
const USUAL_TYPES: usize = 16;
/// The magic number, and a byte for the number of types.
const HEADER: &[u8] = b"DIDL\x00";
const TYPE_COUNT_AT: usize = HEADER.len() - 1;
/// The bit of a LEB128 byte that says that another follows.
pub(super) const CONTINUES: u8 = 0x80;

// The tags of an `opt`.
const NONE: u8 = 0;
pub(super) const SOME: u8 = 1;
/// Starts a principal that is given by its bytes.
const TRANSPARENT: u8 = 1;
/// The tag of a variant that has one case.
const ONLY_CASE: u8 = 0;

impl Encoder {
    pub(super) fn new() -> Self {
        let mut out = Vec::with_capacity(USUAL_REPLY_BYTES);
        out.extend_from_slice(HEADER);
        Self {
            out,
            types: Vec::with_capacity(USUAL_TYPES),
            values: 0,
        }
    }

    /// Goes on from what an earlier one had written up to [`start_ok`](Self::start_ok).
    pub(super) fn after_ok(start: &[u8]) -> Self {
        let mut out = Vec::with_capacity(USUAL_REPLY_BYTES);
        out.extend_from_slice(start);
        Self {
            out,
            types: Vec::new(),
            values: 1,
        }
    }

    /// For bytes that will be copied into a reply.
    pub(super) fn for_part() -> Self {
        Self {
            out: Vec::with_capacity(USUAL_PART_BYTES),
            types: Vec::new(),
            values: 0,
        }
    }

    #[inline]
    fn number(&mut self, number: usize) {
        push_number(&mut self.out, number);
    }

    #[inline]
    pub(super) fn raw(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    pub(super) fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len());
        self.raw(bytes);
    }

    /// A `bool`, whether an `opt` is there, or which variant follows.
    #[inline]
    pub(super) fn tag(&mut self, tag: u8) {
        self.values += 1;
        self.out.push(tag);
    }

    /// A `null`, or the start of a record. Neither takes a byte.
    #[inline]
    pub(super) fn weightless(&mut self) {
        self.values += 1;
    }

    /// The start of a `vec`.
    #[inline]
    pub(super) fn vector(&mut self, length: usize) {
        self.values += 1;
        self.number(length);
    }

    /// A `text` or a `blob`.
    pub(super) fn string(&mut self, bytes: &[u8]) {
        self.values += 1;
        self.bytes(bytes);
    }

    pub(super) fn nat64(&mut self, number: u64) {
        self.values += 1;
        self.raw(&number.to_le_bytes());
    }

    /// A principal is stored as Candid has it: its length, then its bytes.
    pub(super) fn principal(&mut self, stored: &[u8]) {
        self.tag(TRANSPARENT);
        self.raw(stored);
    }

    #[inline]
    pub(super) fn part(&mut self, part: &Self) {
        self.values += part.values;
        self.raw(&part.out);
    }

    fn type_reference(&mut self, ty: Type) {
        push_type(&mut self.out, ty);
    }

    /// The type that will be added after `later` more.
    pub(super) fn upcoming(&self, later: usize) -> Type {
        (self.types.len() + later) as Type
    }

    /// An `opt` or a `vec`.
    pub(super) fn wrapper(&mut self, kind: u8, inner: Type) -> Type {
        self.types.push(self.out.len());
        self.out.push(kind);
        self.type_reference(inner);
        self.upcoming(0) - 1
    }

    /// A record or a variant. The fields are in the order of their labels, and so must their values be.
    pub(super) fn composite(&mut self, kind: u8, fields: &[(u32, Type)]) -> Type {
        debug_assert!(fields.is_sorted_by(|a, b| a.0 < b.0));
        self.types.push(self.out.len());
        self.out.push(kind);
        self.number(fields.len());
        for (label, ty) in fields {
            self.field(*label, *ty);
        }
        self.upcoming(0) - 1
    }

    #[inline(always)]
    fn field(&mut self, label: u32, ty: Type) {
        // Most labels take five bytes, and most types one.
        const LABEL_BYTES: usize = 5;
        const LEAST_LONG_LABEL: u32 = 1 << 28;
        const LEAST_LONG_TYPE: Type = 0x40;
        const CONTINUATIONS: u64 = 0x8080_8080;
        if label >= LEAST_LONG_LABEL && ty < LEAST_LONG_TYPE {
            let type_byte = u64::from(ty as u8 & !CONTINUES);
            let field = spread(label) | CONTINUATIONS | type_byte << (8 * LABEL_BYTES);
            self.raw(&field.to_le_bytes()[..LABEL_BYTES + 1]);
        } else {
            self.number(label as usize);
            self.type_reference(ty);
        }
    }

    /// `opt inner`, which is declared only once.
    pub(super) fn option(&mut self, inner: Type) -> Type {
        let ty = self.wrapper(OPT, inner);
        self.shared(ty)
    }

    /// Drops the type just added if there is an equal one already, so that a wide table's do not pile up.
    pub(super) fn shared(&mut self, ty: Type) -> Type {
        if ty != self.upcoming(0) - 1 {
            return ty;
        }
        let Some((start, earlier)) = self.types.split_last() else {
            return ty;
        };
        let (before, own) = self.out.split_at(*start);
        let is_equal = |start: &usize| before[*start..].starts_with(own);
        let Some(equal) = earlier.iter().position(is_equal) else {
            return ty;
        };
        self.out.truncate(before.len());
        self.types.pop();
        equal as Type
    }

    /// Ends the types. What is written next is the value of `variant { Ok : ty }`.
    pub(super) fn start_ok(&mut self, ty: Type) {
        let ok = self.composite(VARIANT, &[(const { label("Ok") }, ty)]);
        let count = self.types.len();
        if count < usize::from(CONTINUES) {
            self.out[TYPE_COUNT_AT] = count as u8;
        } else {
            let in_two_bytes = [count as u8 | CONTINUES, (count >> 7) as u8];
            self.out.splice(TYPE_COUNT_AT..HEADER.len(), in_two_bytes);
        }
        self.number(1);
        self.type_reference(ok);
        self.tag(ONLY_CASE);
    }

    pub(super) fn reserve(&mut self, bytes: usize) {
        self.out.reserve(bytes);
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.out
    }

    /// `opt PageAt`, as far as a reply has one.
    pub(super) fn cursor_type(&mut self) -> Type {
        let blob = self.scalar_type(BLOB);
        let cursor = self.composite(VARIANT, &[(const { label("Cursor") }, blob)]);
        self.wrapper(OPT, cursor)
    }

    pub(super) fn cursor(&mut self, at: Option<&PageAt>) {
        let Some(PageAt::Cursor(cursor)) = at else {
            return self.tag(NONE);
        };
        self.tag(SOME);
        self.tag(ONLY_CASE);
        self.string(&cursor.0);
    }
}
