//! The Candid type and bytes of each kind of value.

use cannery_types::__private::wire::*;
use cannery_types::Value;

use super::encoder::{CONTINUES, Encoder, SOME};

impl Encoder {
    /// The type of a value of one of [`VALUE_NAMES`].
    pub(super) fn scalar_type(&mut self, kind: usize) -> Type {
        let ty = match kind {
            DATE => self.composite(RECORD, &DATE_FIELDS),
            DATE_TIME => self.composite(RECORD, &DATE_TIME_FIELDS),
            CUSTOM => {
                let fields = [
                    (const { label("encoded") }, self.scalar_type(BLOB)),
                    (const { label("display") }, TEXT),
                    (const { label("type_tag") }, TEXT),
                ];
                self.composite(RECORD, &fields)
            }
            BLOB | UUID => self.wrapper(VEC, NAT8),
            _ => return SCALAR_TYPES[kind],
        };
        self.shared(ty)
    }

    /// An `opt` that has this value. Most of a select's reply is these, so the commonest take a short way.
    #[inline(always)]
    pub(super) fn some_scalar(&mut self, value: &Value) {
        match value {
            Value::Uint32(number) => self.some_fixed(number.0.to_le_bytes()),
            Value::Uint64(number) => self.some_fixed(number.0.to_le_bytes()),
            Value::Text(text) if text.0.len() < usize::from(CONTINUES) => {
                self.some_fixed([text.0.len() as u8]);
                self.raw(text.0.as_bytes());
            }
            _ => {
                self.tag(SOME);
                self.scalar(value);
            }
        }
    }

    #[inline(always)]
    fn some_fixed<const N: usize>(&mut self, bytes: [u8; N]) {
        let mut some = [SOME; 1 + size_of::<u64>()];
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
                let [m0, m1, m2, m3] = time.microsecond.to_le_bytes();
                let [y0, y1] = time.year.to_le_bytes();
                let [o0, o1] = time.timezone_offset_minutes.to_le_bytes();
                self.values += DATE_TIME_FIELDS.len();
                self.raw(&[time.day, time.month, m0, m1, m2, m3]);
                self.raw(&[time.hour, y0, y1, time.minute, time.second, o0, o1]);
            }
            Value::Custom(custom) => {
                self.string(&custom.encoded);
                self.string(custom.display.as_bytes());
                self.string(custom.type_tag.as_bytes());
            }
            _ => {}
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
