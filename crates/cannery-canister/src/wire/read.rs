//! The decoder's readers. Each accepts only the subtypes of its type, and gives the value that Candid's rules give.

use cannery_types::__private::{FieldStructure, MAX_FILTER_DEPTH, Strict};
use cannery_types::*;

use super::decoder::*;
use super::label;

pub trait Read: Sized {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self>;

    /// The value of a field or an argument that is left out.
    fn absent() -> Option<Self> {
        None
    }
}

/// An endpoint's arguments, as a tuple.
pub trait Arguments: Sized {
    fn read_all(decoder: &mut Decoder<'_>, types: &[Type]) -> Option<Self>;
}

macro_rules! arguments {
    ($(($($name:ident),*))*) => {$(
        impl<$($name: Read),*> Arguments for ($($name,)*) {
            fn read_all(decoder: &mut Decoder<'_>, types: &[Type]) -> Option<Self> {
                let mut types = types.iter();
                let arguments = ($(types.next().map_or_else($name::absent, |ty| $name::read(decoder, *ty))?,)*);
                types.try_for_each(|ty| decoder.skip(*ty)).map(|()| arguments)
            }
        }
    )*};
}

arguments!((A)(A, B)(A, B, C)(A, B, C, D));

/// Reads a value, and on a failure notes the name of its field or variant.
#[inline(never)]
pub(super) fn read_as<'a, T: Read>(
    decoder: &mut Decoder<'a>,
    ty: Type,
    name: &'a str,
) -> Option<T> {
    let read = T::read(decoder, ty);
    decoder.within(name, read)
}

/// Labels do not repeat, so there is nothing to drop, and no code to drop it is needed.
#[inline(always)]
fn set_once<T>(field: &mut Option<T>, value: T) {
    std::mem::forget(field.replace(value));
}

/// Binds a variable to each of a record's fields.
macro_rules! record {
    ($decoder:ident, $ty:expr, $($field:ident),*) => {
        $(let mut $field = None;)*
        for place in $decoder.record($ty)? {
            let (own, ty) = $decoder.field(place)?;
            $(if own == const { spread(label(stringify!($field))) } {
                set_once(&mut $field, read_as($decoder, ty, stringify!($field))?);
                continue;
            })*
            $decoder.skip(ty)?;
        }
        $(let $field = $decoder.within(stringify!($field), $field.or_else(Read::absent))?;)*
    };
}

/// Implements `Read` for records, by the expression that builds each from its fields.
macro_rules! records {
    ($($name:ty { $($field:ident),* } => $built:expr;)*) => {$(
        impl Read for $name {
            #[inline(never)]
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                record!(decoder, ty, $($field),*);
                Some($built)
            }
        }
    )*};
}

/// Implements `Read` for enums, from their variants with no data, with one value, with two, and with named fields.
macro_rules! variants {
    ($($name:ident: [$($unit:ident)*] [$($single:ident)*] [$($pair:ident)*] [$($named:ident { $($field:ident),* })*];)*) => {$(
        impl Read for $name {
            #[inline(never)]
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                let (own, ty) = decoder.variant(ty)?;
                $(if own == const { spread(label(stringify!($unit))) } {
                    return (ty == NULL).then_some(Self::$unit);
                })*
                $(if own == const { spread(label(stringify!($single))) } {
                    return read_as(decoder, ty, stringify!($single)).map(Self::$single);
                })*
                $(if own == const { spread(label(stringify!($pair))) } {
                    return read_as(decoder, ty, stringify!($pair)).map(|(first, second)| Self::$pair(first, second));
                })*
                $(if own == const { spread(label(stringify!($named))) } {
                    record!(decoder, ty, $($field),*);
                    return Some(Self::$named { $($field),* });
                })*
                None
            }
        }
    )*};
}

macro_rules! numbers {
    ($($number:ident $wrapper:ident $opcode:ident),*) => {$(
        impl Read for $number {
            #[inline]
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                decoder.take(size_of::<Self>()).filter(|_| ty == $opcode)?.try_into().ok().map(Self::from_le_bytes)
            }
        }

        impl Read for $wrapper {
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                $number::read(decoder, ty).map(Self)
            }
        }
    )*};
}

numbers!(
    u8 Uint8 NAT8, u16 Uint16 NAT16, u32 Uint32 NAT32, u64 Uint64 NAT64, i8 Int8 INT8, i16 Int16 INT16, i32 Int32 INT32,
    i64 Int64 INT64, f32 Float32 FLOAT32, f64 Float64 FLOAT64
);

macro_rules! simple {
    ($($name:ty => |$decoder:ident, $ty:ident| $read:expr;)*) => {$(
        impl Read for $name {
            #[inline(never)]
            fn read($decoder: &mut Decoder<'_>, $ty: Type) -> Option<Self> {
                $read
            }
        }
    )*};
}

simple! {
    bool => |decoder, ty| decoder.flag().filter(|_| ty == BOOL);
    usize => |decoder, ty| u64::read(decoder, ty).map(|count| count.try_into().unwrap_or(usize::MAX));
    String => |decoder, ty| str::from_utf8(decoder.bytes().filter(|_| ty == TEXT)?).ok().map(str::to_owned);
    Text => |decoder, ty| String::read(decoder, ty).map(Self);
    Decimal => |decoder, ty| String::read(decoder, ty)?.parse().ok();
    Json => |decoder, ty| String::read(decoder, ty)?.parse().ok();
    Uuid => |decoder, ty| Blob::read(decoder, ty)?.0.try_into().ok().map(Self::from_bytes);
}

impl Read for Blob {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let bytes = decoder.bytes()?;
        match decoder.entry(ty)? {
            Entry::Vec(NAT8) => Some(bytes.into()),
            // What a tool sends for `vec {}` when it does not know the interface.
            Entry::Vec(EMPTY) if bytes.is_empty() => Some(bytes.into()),
            _ => None,
        }
    }
}

impl Read for Principal {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let is_principal = ty == PRINCIPAL || matches!(decoder.entry(ty), Some(Entry::Service));
        if !is_principal || !decoder.flag()? {
            return None;
        }
        Self::try_from_slice(decoder.bytes()?).ok()
    }
}

impl<T: Read> Read for Option<T> {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        decoder
            .optional(ty)?
            .map_or(Some(None), |inner| T::read(decoder, inner).map(Some))
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

impl<T: Read> Read for Strict<T> {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        T::read(decoder, ty).map(Self)
    }
}

impl Decoder<'_> {
    /// Only boxes and vectors let a type hold itself, so only they count towards the depth.
    #[inline]
    fn nested<T: Read>(&mut self, ty: Type) -> Option<T> {
        self.depth += 1;
        if self.depth > MAX_FILTER_DEPTH + 8 {
            self.is_too_deep = true;
            return None;
        }
        T::read(self, ty).inspect(|_| self.depth -= 1)
    }
}

impl<T: Read> Read for Box<T> {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        decoder.nested(ty).map(Self::new)
    }
}

impl<T: Read> Read for Vec<T> {
    /// It grows as items arrive, so a claimed length costs nothing by itself.
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let (Entry::Vec(item), mut items) = (decoder.entry(ty)?, Self::new()) else {
            return None;
        };
        for _ in 0..decoder.length()? {
            decoder.values_left = decoder.values_left.checked_sub(1)?;
            items.push(decoder.nested(item)?);
        }
        Some(items)
    }
}

impl<A: Read, B: Read> Read for (A, B) {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let places = decoder.record(ty).filter(|places| places.len() >= 2)?;
        let ((0, first), (1, second)) = (
            decoder.field(places.start)?,
            decoder.field(places.start + 1)?,
        ) else {
            return None;
        };
        let pair = (A::read(decoder, first)?, B::read(decoder, second)?);
        // A longer tuple is a subtype.
        for place in places.start + 2..places.end {
            let (_, extra) = decoder.field(place)?;
            decoder.skip(extra)?;
        }
        Some(pair)
    }
}

/// To Candid a `DateTime` is a `Date` with further fields, but taking it for one would lose its time.
pub(super) const HOUR: u64 = spread(label("hour"));

impl Read for Date {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        for place in decoder.record(ty)? {
            decoder.field(place).filter(|(own, _)| *own != HOUR)?;
        }
        record!(decoder, ty, year, month, day);
        Some(Self { year, month, day })
    }
}

records! {
    DateTime { year, month, day, hour, minute, second, microsecond, timezone_offset_minutes } =>
        Self { year, month, day, hour, minute, second, microsecond, timezone_offset_minutes };
    CustomValue { type_tag, encoded, display } => Self { type_tag, encoded: <Blob as Into<_>>::into(encoded), display };
    RelatedFilter { column, table, related_column, filter } => Self { column, table, related_column, filter };
    FieldStructure { table, column, structure } => Self { table, column, structure };
    Include { column, table, related_column, query, include } => Self { column, table, related_column, query, include };
    Join { join_type, table, left_column, right_column, alias } => {
        let mut join = Self::new(join_type, "", "", "");
        (join.table, join.left_column, join.right_column, join.alias) = (table, left_column, right_column, alias);
        join
    };
    Query { columns, distinct_by, eager_relations, filter, group_by, having, joins, limit, offset, order_by } => {
        let mut query = Self::default();
        (query.columns, query.distinct_by, query.eager_relations, query.filter, query.joins) = (columns, distinct_by, eager_relations, filter, joins);
        (query.group_by, query.having, query.limit, query.offset, query.order_by) = (group_by, having, limit, offset, order_by);
        query
    };
    MigrationPolicy { allow_destructive } => Self { allow_destructive };
    BackupManifest { id, bytes } => Self { id, bytes };
    BackupChunk { index, data, checksum } => Self { index, data, checksum };
    IcDbmsCanisterInitArgs { allowed_principals } => Self { allowed_principals };
    Step { operation, expect_rows } => {
        let mut step = <Operation as Into<Self>>::into(operation);
        step.expect_rows = expect_rows;
        step
    };
    Batch { steps, idempotency_key, stored_schema, structures } => {
        let mut batch = Self::default();
        batch.steps = steps;
        batch.idempotency_key = idempotency_key;
        batch.stored_schema = stored_schema;
        batch.structures = structures;
        batch
    };
}

variants! {
    Value: [Null] [Uint32 Uint64 Text Int32 Int64 Boolean Uuid Custom Blob Date DateTime Decimal Float32 Float64 Int8 Int16 Json Uint8 Uint16] [] [];
    Filter: [All] [IsNull NotNull Not Related] [Eq Ne Gt Ge Lt Le And Or In Like Json] [];
    JsonFilter: [] [Contains HasKey] [Extract] [];
    JsonCmp: [IsNull NotNull] [Eq Ne Gt Ge Lt Le In] [] [];
    Select: [All] [Columns] [] [];
    OrderDirection: [Ascending Descending] [] [] [];
    JoinType: [Inner Left Right Full] [] [] [];
    DeleteBehavior: [Restrict Cascade] [] [] [];
    AggregateFunction: [] [Count Sum Avg Min Max] [] [];
    PageAt: [First Last] [Cursor] [] [];
    IcDbmsCanisterArgs: [Upgrade] [Init] [] [];
    Change: [] [Set Increase Decrease] [] [];
    Operation: [] [] [] [
        Select { table, query, include }
        Page { table, query, include, at }
        Aggregate { table, query, aggregates }
        Insert { table, columns, rows, returning }
        Upsert { table, columns, rows, returning }
        Update { table, changes, filter, returning }
        Delete { table, filter, behavior }
        ResetCounters { table }
    ];
}
