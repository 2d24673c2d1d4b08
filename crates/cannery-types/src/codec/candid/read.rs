//! The decoder's readers. Each accepts only the subtypes of its type, and gives the value that Candid's rules give.

use candid::Principal;

use super::decoder::Decoder;
use super::header::*;
use crate::codec::{MAX_NESTING, as_text};

/// How deep boxes and vectors may nest. A filter's depth is checked exactly when it is bound.
const MAX_DEPTH: usize = MAX_NESTING + 8;

/// `#[derive(OwnCandidType)]` implements it.
pub trait Read: Sized {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self>;

    /// The value of a field or an argument that is left out.
    fn absent() -> Option<Self> {
        None
    }
}

/// An endpoint's arguments, as a tuple.
pub trait Arguments: Sized {
    fn read_all(decoder: &mut Decoder<'_>) -> Option<Self>;
}

macro_rules! arguments {
    ($(($($name:ident),*))*) => {$(
        impl<$($name: Read),*> Arguments for ($($name,)*) {
            fn read_all(decoder: &mut Decoder<'_>) -> Option<Self> {
                let arguments = ($(decoder.argument::<$name>()?,)*);
                decoder.skip_arguments()?;
                Some(arguments)
            }
        }
    )*};
}

arguments!((A)(A, B)(A, B, C)(A, B, C, D));

/// Reads a value, and on a failure notes the name of its field or variant.
#[inline(never)]
pub fn read_as<'a, T: Read>(decoder: &mut Decoder<'a>, ty: Type, name: &'a str) -> Option<T> {
    let read = T::read(decoder, ty);
    decoder.within(name, read)
}

/// [`read_as`] for a record's field. It is read in place, since a copy costs an instruction a byte.
#[inline(never)]
pub fn read_into<'a, T: Read>(
    decoder: &mut Decoder<'a>,
    ty: Type,
    name: &'a str,
    field: &mut Option<T>,
) -> Option<()> {
    // Labels do not repeat, so there is nothing to drop, and no code to drop it is needed.
    std::mem::forget(std::mem::replace(field, T::read(decoder, ty)));
    decoder.within(name, field.is_some().then_some(()))
}

/// A field's value, or what stands for it if it was left out.
#[inline(always)]
pub fn or_absent<'a, T: Read>(
    decoder: &mut Decoder<'a>,
    field: Option<T>,
    name: &'a str,
) -> Option<T> {
    decoder.within(name, field.or_else(T::absent))
}

macro_rules! numbers {
    ($($number:ident $opcode:ident),*) => {$(
        impl Read for $number {
            #[inline]
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                decoder.take(size_of::<Self>()).filter(|_| ty == $opcode)?.try_into().ok().map(Self::from_le_bytes)
            }
        }
    )*};
}

numbers!(u8 NAT8, u16 NAT16, u32 NAT32, u64 NAT64, i8 INT8, i16 INT16, i32 INT32, i64 INT64, f32 FLOAT32, f64 FLOAT64);

/// Implements [`Read`] for types that take one expression.
macro_rules! reads {
    ($($name:ty => |$decoder:ident, $ty:ident| $read:expr;)*) => {$(
        impl Read for $name {
            #[inline(never)]
            fn read($decoder: &mut Decoder<'_>, $ty: Type) -> Option<Self> {
                $read
            }
        }
    )*};
}
pub(crate) use reads;

reads! {
    () => |_decoder, ty| (ty == NULL).then_some(());
    bool => |decoder, ty| decoder.flag().filter(|_| ty == BOOL);
    usize => |decoder, ty| u64::read(decoder, ty).map(|count| count.try_into().unwrap_or(usize::MAX));
    String => |decoder, ty| as_text(decoder.bytes().filter(|_| ty == TEXT)?).map(str::to_owned);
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

impl<T: Read, E: Read> Read for Result<T, E> {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        const OK: u64 = spread(label("Ok"));
        const ERR: u64 = spread(label("Err"));
        match decoder.variant(ty)? {
            (OK, ty) => read_as(decoder, ty, "Ok").map(Ok),
            (ERR, ty) => read_as(decoder, ty, "Err").map(Err),
            _ => None,
        }
    }
}

impl Decoder<'_> {
    /// Reads the next argument.
    #[inline]
    pub fn argument<T: Read>(&mut self) -> Option<T> {
        match self.next_argument() {
            Some(ty) => T::read(self, ty),
            None => T::absent(),
        }
    }

    /// Goes one level further in, which counts as one of the message's values.
    #[inline]
    pub fn descend(&mut self) -> Option<()> {
        self.count_values(1)?;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            self.is_too_deep = true;
            return None;
        }
        Some(())
    }

    #[inline]
    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// Only boxes and vectors let a type hold itself, so only they count towards the depth.
    #[inline]
    fn nested<T: Read>(&mut self, ty: Type) -> Option<T> {
        self.descend()?;
        T::read(self, ty).inspect(|_| self.ascend())
    }
}

impl<T: Read> Read for Box<T> {
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        decoder.nested(ty).map(Self::new)
    }
}

impl<T: Read> Read for Vec<T> {
    /// Past a few items it grows as they arrive, so a claimed length costs little by itself.
    #[inline(never)]
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        const ITEMS_TAKEN_ON_TRUST: usize = 8;
        let Entry::Vec(item) = decoder.entry(ty)? else {
            return None;
        };
        let length = decoder.length()?;
        if length == 0 {
            return Some(Self::new());
        }
        let mut items = Self::with_capacity(length.min(ITEMS_TAKEN_ON_TRUST));
        for _ in 0..length {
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
