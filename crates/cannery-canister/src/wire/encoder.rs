//! Writes a Candid reply: first its types, then its value.

use cannery_types::__private::wire::*;
use cannery_types::{PageAt, Value};

pub(super) struct Encoder {
    /// Grows a type at a time, and then has the value after it.
    out: Vec<u8>,
    /// Where each type starts.
    types: Vec<usize>,
    /// How many values have been written, at every depth.
    values: usize,
}

const USUAL_REPLY_BYTES: usize = 512;
/// The magic number, and a byte for the number of types.
const HEADER: &[u8] = b"DIDL\x00";

impl Encoder {
    pub(super) fn new() -> Self {
        let mut out = Vec::with_capacity(USUAL_REPLY_BYTES);
        out.extend_from_slice(HEADER);
        Self {
            out,
            types: Vec::with_capacity(16),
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
            out: Vec::with_capacity(64),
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

    fn bytes(&mut self, bytes: &[u8]) {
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
        self.tag(1);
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
            if *label >= 1 << 28 && *ty < 0x40 {
                // Most labels take five bytes, and most types one.
                let field = spread(*label) | 0x8080_8080 | (*ty as u64 & 0x7f) << 40;
                self.raw(&field.to_le_bytes()[..6]);
            } else {
                self.number(*label as usize);
                self.type_reference(*ty);
            }
        }
        self.upcoming(0) - 1
    }

    /// `opt inner`, which is declared only once.
    pub(super) fn option(&mut self, inner: Type) -> Type {
        let ty = self.wrapper(OPT, inner);
        self.shared(ty)
    }

    /// Drops the type just added if there is an equal one already, so that a wide table's do not pile up.
    pub(super) fn shared(&mut self, ty: Type) -> Type {
        let Some((start, earlier)) = self
            .types
            .split_last()
            .filter(|_| ty == self.upcoming(0) - 1)
        else {
            return ty;
        };
        let (before, own) = self.out.split_at(*start);
        let Some(equal) = earlier
            .iter()
            .position(|start| before[*start..].starts_with(own))
        else {
            return ty;
        };
        self.out.truncate(before.len());
        self.types.pop();
        equal as Type
    }

    /// Ends the types. What is written next is the value of `variant { Ok : ty }`.
    pub(super) fn start_ok(&mut self, ty: Type) {
        let ok = self.composite(VARIANT, &[(const { label("Ok") }, ty)]);
        match self.types.len() {
            count @ ..0x80 => self.out[4] = count as u8,
            count => {
                let in_two_bytes = [count as u8 | 0x80, (count >> 7) as u8];
                self.out.splice(4..5, in_two_bytes);
            }
        }
        self.number(1);
        self.type_reference(ok);
        self.tag(0);
    }

    pub(super) fn reserve(&mut self, bytes: usize) {
        self.out.reserve(bytes);
    }

    pub(super) fn values(&self) -> usize {
        self.values
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.out
    }

    /// The type of a value of one of [`VALUE_NAMES`].
    pub(super) fn scalar_type(&mut self, kind: usize) -> Type {
        let fields = |encoder: &mut Self, fields: &[(u32, Type)]| encoder.composite(RECORD, fields);
        let ty = match SCALAR_TYPES[kind] {
            _ if kind == DATE => fields(self, &DATE_FIELDS),
            _ if kind == DATE_TIME => fields(self, &DATE_TIME_FIELDS),
            _ if kind == CUSTOM => {
                let blob = self.scalar_type(BLOB);
                fields(
                    self,
                    &[
                        (const { label("encoded") }, blob),
                        (const { label("display") }, TEXT),
                        (const { label("type_tag") }, TEXT),
                    ],
                )
            }
            EMPTY => self.wrapper(VEC, NAT8),
            primitive => return primitive,
        };
        self.shared(ty)
    }

    /// An `opt` that has this value. Most of a select's reply is these, so the commonest take a short way.
    #[inline(always)]
    pub(super) fn some_scalar(&mut self, value: &Value) {
        match value {
            Value::Uint32(number) => self.some_fixed(number.0.to_le_bytes()),
            Value::Uint64(number) => self.some_fixed(number.0.to_le_bytes()),
            Value::Text(text) if text.0.len() < 0x80 => {
                self.some_fixed([text.0.len() as u8]);
                self.raw(text.0.as_bytes());
            }
            _ => {
                self.tag(1);
                self.scalar(value);
            }
        }
    }

    #[inline(always)]
    fn some_fixed<const N: usize>(&mut self, bytes: [u8; N]) {
        let mut some = [1; 1 + size_of::<u64>()];
        some[1..=N].copy_from_slice(&bytes);
        self.values += 2;
        self.raw(&some[..=N]);
    }

    pub(super) fn scalar(&mut self, value: &Value) {
        self.values += 1;
        match value {
            Value::Uint32(n) => self.raw(&n.0.to_le_bytes()),
            Value::Uint64(n) => self.raw(&n.0.to_le_bytes()),
            Value::Uint16(n) => self.raw(&n.0.to_le_bytes()),
            Value::Uint8(n) => self.raw(&n.0.to_le_bytes()),
            Value::Int8(n) => self.raw(&n.0.to_le_bytes()),
            Value::Int16(n) => self.raw(&n.0.to_le_bytes()),
            Value::Int32(n) => self.raw(&n.0.to_le_bytes()),
            Value::Int64(n) => self.raw(&n.0.to_le_bytes()),
            Value::Float32(n) => self.raw(&n.0.to_le_bytes()),
            Value::Float64(n) => self.raw(&n.0.to_le_bytes()),
            Value::Boolean(flag) => self.raw(&[(*flag).into()]),
            Value::Text(text) => self.bytes(text.0.as_bytes()),
            Value::Json(json) => self.bytes(json.as_str().as_bytes()),
            Value::Decimal(decimal) => self.bytes(decimal.to_string().as_bytes()),
            Value::Blob(blob) => self.bytes(&blob.0),
            Value::Uuid(id) => self.bytes(id.as_bytes()),
            Value::Date(date) => {
                let [low, high] = date.year.to_le_bytes();
                self.values += DATE_FIELDS.len();
                self.raw(&[date.day, date.month, low, high]);
            }
            Value::DateTime(time) => {
                self.values += DATE_TIME_FIELDS.len();
                let ([m0, m1, m2, m3], [y0, y1], [o0, o1]) = (
                    time.microsecond.to_le_bytes(),
                    time.year.to_le_bytes(),
                    time.timezone_offset_minutes.to_le_bytes(),
                );
                self.raw(&[
                    time.day,
                    time.month,
                    m0,
                    m1,
                    m2,
                    m3,
                    time.hour,
                    y0,
                    y1,
                    time.minute,
                    time.second,
                    o0,
                    o1,
                ]);
            }
            Value::Custom(custom) => [
                &custom.encoded[..],
                custom.display.as_bytes(),
                custom.type_tag.as_bytes(),
            ]
            .iter()
            .for_each(|part| self.string(part)),
            _ => {}
        }
    }

    /// `opt PageAt`, as far as a reply has one.
    pub(super) fn cursor_type(&mut self) -> Type {
        let blob = self.scalar_type(BLOB);
        let cursor = self.composite(VARIANT, &[(const { label("Cursor") }, blob)]);
        self.wrapper(OPT, cursor)
    }

    pub(super) fn cursor(&mut self, at: Option<&PageAt>) {
        match at {
            Some(PageAt::Cursor(cursor)) => {
                self.tag(1);
                self.tag(0);
                self.string(&cursor.0);
            }
            _ => self.tag(0),
        }
    }
}

const DATE_FIELDS: [(u32, Type); 3] = [
    (label("day"), NAT8),
    (label("month"), NAT8),
    (label("year"), NAT16),
];

const DATE_TIME_FIELDS: [(u32, Type); 8] = [
    (label("day"), NAT8),
    (label("month"), NAT8),
    (label("microsecond"), NAT32),
    (label("hour"), NAT8),
    (label("year"), NAT16),
    (label("minute"), NAT8),
    (label("second"), NAT8),
    (label("timezone_offset_minutes"), INT16),
];

/// Numbers the kinds of value in the order of their labels, which a column's type has too.
macro_rules! kinds {
    ($($constant:ident $name:ident $ty:ident),*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Kind { $($constant),* }

        $(#[allow(dead_code)] pub(super) const $constant: usize = Kind::$constant as usize;)*
        pub(super) const VALUE_NAMES: &[u32] = &[$(label(stringify!($name))),*];
        /// `EMPTY` stands for a type that is no primitive.
        const SCALAR_TYPES: &[Type] = &[$($ty),*];

        pub(super) fn kind_of(value: &Value) -> usize {
            match value {
                $(Value::$name { .. } => $constant,)*
                _ => NO_VALUE,
            }
        }

        pub(super) fn kind_of_column(data_type: &cannery_types::DataTypeKind) -> usize {
            kinds!(@columns data_type $($constant $name)*)
        }
    };
    (@columns $data_type:ident $($constant:ident $name:ident)*) => {{
        $(kinds!(@column $data_type $constant $name);)*
        NO_VALUE
    }};
    (@column $data_type:ident $constant:ident Null) => {};
    (@column $data_type:ident $constant:ident $name:ident) => {
        if matches!($data_type, cannery_types::DataTypeKind::$name { .. }) {
            return $constant;
        }
    };
}

kinds!(
    BLOB Blob EMPTY, DATE Date EMPTY, I8 Int8 INT8, JSON Json TEXT, NO_VALUE Null NULL,
    U8 Uint8 NAT8, STRING Text TEXT, UUID Uuid EMPTY, BOOLEAN Boolean BOOL, I16 Int16 INT16,
    I32 Int32 INT32, I64 Int64 INT64, CUSTOM Custom EMPTY, DATE_TIME DateTime EMPTY, DECIMAL Decimal TEXT,
    F32 Float32 FLOAT32, F64 Float64 FLOAT64, U16 Uint16 NAT16, U32 Uint32 NAT32, U64 Uint64 NAT64
);

/// The variants of `Value` that a reply uses. Its type has only those.
#[derive(Clone, Copy, Default)]
pub(super) struct Variants(u32);

impl Variants {
    pub(super) fn add(&mut self, kind: usize) {
        self.0 |= 1 << kind;
    }

    pub(super) fn add_rows(&mut self, rows: &[Vec<Value>]) {
        rows.iter()
            .flatten()
            .for_each(|value| self.add(kind_of(value)));
    }

    /// A variant of these among `labels`, with the type that `type_of` gives each.
    pub(super) fn declare_with(
        self,
        encoder: &mut Encoder,
        labels: &[u32],
        type_of: &dyn Fn(&mut Encoder, usize) -> Type,
    ) -> Type {
        let used = (0..labels.len()).filter(|kind| self.0 >> kind & 1 == 1);
        let fields: Vec<_> = used
            .map(|kind| (labels[kind], type_of(encoder, kind)))
            .collect();
        encoder.composite(VARIANT, &fields)
    }

    pub(super) fn declare(self, encoder: &mut Encoder) -> Type {
        self.declare_with(encoder, VALUE_NAMES, &Encoder::scalar_type)
    }

    pub(super) fn select(self, encoder: &mut Encoder, kind: usize) {
        encoder.tag((self.0 & ((1 << kind) - 1)).count_ones() as u8);
    }

    pub(super) fn value(self, encoder: &mut Encoder, value: &Value) {
        self.select(encoder, kind_of(value));
        encoder.scalar(value);
    }

    pub(super) fn values(self, encoder: &mut Encoder, values: &[Value]) {
        encoder.vector(values.len());
        values.iter().for_each(|value| self.value(encoder, value));
    }

    pub(super) fn rows(self, encoder: &mut Encoder, rows: &[Vec<Value>]) {
        encoder.vector(rows.len());
        rows.iter().for_each(|row| self.values(encoder, row));
    }
}
