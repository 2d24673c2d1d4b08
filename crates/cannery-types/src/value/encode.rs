//! The bytes of a custom type, and of the built-in types that it is made of.

use std::borrow::Cow;

use super::scalar::*;
use super::structure::{Structure, UNKNOWN};
use super::{DecodeError, MemoryResult};

/// A length in bytes.
pub type MSize = u32;
/// The type of [`Encode::ALIGNMENT`].
pub type PageOffset = u16;
/// A value for [`Encode::ALIGNMENT`].
pub const DEFAULT_ALIGNMENT: PageOffset = 32;

/// Whether all values of a type encode to one length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataSize {
    /// Each value has this many bytes.
    Fixed(MSize),
    /// Values differ in length.
    Dynamic,
}

/// Turns a custom type into bytes and back. Equal values must give equal bytes.
pub trait Encode {
    /// Whether all values encode to one length.
    const SIZE: DataSize;
    /// Has no effect.
    const ALIGNMENT: PageOffset = DEFAULT_ALIGNMENT;
    /// Promises that the bytes sort as the values do, which lets ranges and orders use an index.
    const KEEPS_ORDER: bool = false;

    /// The value's bytes. They are stored, so a later release of the type must still read them.
    fn encode(&self) -> Cow<'_, [u8]>;

    /// Reads one value from the start of `data`.
    fn decode(data: Cow<[u8]>) -> MemoryResult<Self>
    where
        Self: Sized;

    /// The length of what [`encode`](Self::encode) gives.
    fn size(&self) -> MSize {
        self.encode().len() as MSize
    }

    #[doc(hidden)]
    fn __structure(out: &mut Structure) {
        out.kind(UNKNOWN);
    }
}

/// Reads one field of a derived type, and moves past it.
pub fn decode_part<T: Encode>(data: &mut &[u8]) -> MemoryResult<T> {
    let own = match T::SIZE {
        DataSize::Fixed(size) => data.get(..size as usize).ok_or(DecodeError::TooShort)?,
        DataSize::Dynamic => data,
    };
    let value = T::decode(Cow::Borrowed(own))?;
    *data = data
        .get(value.size() as usize..)
        .ok_or(DecodeError::TooShort)?;
    Ok(value)
}

/// The size of a struct whose fields have these sizes.
pub const fn sum_sizes(sizes: &[DataSize]) -> DataSize {
    match sizes {
        [] => DataSize::Fixed(0),
        [DataSize::Fixed(first), rest @ ..] => match sum_sizes(rest) {
            DataSize::Fixed(rest) => DataSize::Fixed(*first + rest),
            DataSize::Dynamic => DataSize::Dynamic,
        },
        _ => DataSize::Dynamic,
    }
}

macro_rules! fixed {
    ($($name:ty as $kind:ident, $size:literal, |$value:ident| $encode:expr, |$bytes:ident| $decode:expr;)*) => {$(
        impl Encode for $name {
            const SIZE: DataSize = DataSize::Fixed($size);

            fn encode(&self) -> Cow<'_, [u8]> {
                let $value = self;
                Cow::Owned($encode.to_vec())
            }

            fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
                let $bytes: [u8; $size] = *data.first_chunk().ok_or(DecodeError::TooShort)?;
                Ok($decode)
            }

            fn size(&self) -> MSize {
                $size
            }

            fn __structure(out: &mut Structure) {
                out.kind(stringify!($kind));
            }
        }
    )*};
}

macro_rules! numbers {
    ($($name:ident $inner:ident $size:literal),*) => {$(
        fixed! {
            $inner as $inner, $size, |n| n.to_le_bytes(), |bytes| Self::from_le_bytes(bytes);
            $name as $inner, $size, |n| n.0.to_le_bytes(), |bytes| Self($inner::from_le_bytes(bytes));
        }
    )*};
}

numbers!(
    Uint8 u8 1, Uint16 u16 2, Uint32 u32 4, Uint64 u64 8, Int8 i8 1, Int16 i16 2, Int32 i32 4, Int64 i64 8,
    Float32 f32 4, Float64 f64 8
);

fixed! {
    bool as bool, 1, |flag| [u8::from(*flag)], |bytes| bytes[0] != 0;
    Uuid as uuid, 16, |id| id.as_bytes(), |bytes| Self::from_bytes(bytes);
    // Normalized, because 1.0 and 1.00 are equal.
    Decimal as decimal, 16, |n| n.0.normalize().serialize(), |bytes| Self(rust_decimal::Decimal::deserialize(bytes));
    Date as date, 4, |date| [&date.year.to_le_bytes()[..], &[date.month, date.day]].concat(),
        |bytes| Self::new(u16::from_le_bytes([bytes[0], bytes[1]]), bytes[2], bytes[3]);
    DateTime as time, 13,
        |time| [
            &time.date().encode()[..],
            &[time.hour, time.minute, time.second],
            &time.microsecond.to_le_bytes(),
            &time.timezone_offset_minutes.to_le_bytes(),
        ].concat(),
        |bytes| Self {
            hour: bytes[4],
            minute: bytes[5],
            second: bytes[6],
            microsecond: u32::from_le_bytes([bytes[7], bytes[8], bytes[9], bytes[10]]),
            timezone_offset_minutes: i16::from_le_bytes([bytes[11], bytes[12]]),
            ..Date::decode(Cow::Borrowed(&bytes))?.into()
        };
}

impl<const N: usize> Encode for [u8; N] {
    const SIZE: DataSize = DataSize::Fixed(N as MSize);
    const KEEPS_ORDER: bool = true;

    fn encode(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(self)
    }

    fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
        Ok(*data.first_chunk().ok_or(DecodeError::TooShort)?)
    }

    fn __structure(out: &mut Structure) {
        out.kind(&format!("{N} bytes"));
    }
}

/// Two bytes of length, then the data. From 65,535 bytes up, that length is followed by the real one in four.
fn with_length(data: &[u8]) -> Cow<'static, [u8]> {
    match u16::try_from(data.len()) {
        Ok(length) if length < u16::MAX => [&length.to_le_bytes(), data].concat().into(),
        _ => {
            let length = (data.len() as u32).to_le_bytes();
            let mark = u16::MAX.to_le_bytes();
            [&mark[..], &length, data].concat().into()
        }
    }
}

fn after_length(mut data: &[u8]) -> MemoryResult<Vec<u8>> {
    let length = match decode_part::<u16>(&mut data)? {
        u16::MAX => decode_part::<u32>(&mut data)? as usize,
        short => short.into(),
    };
    Ok(data.get(..length).ok_or(DecodeError::TooShort)?.to_vec())
}

fn utf8(bytes: Vec<u8>) -> MemoryResult<String> {
    String::from_utf8(bytes).map_err(|error| DecodeError::Utf8Error(error.to_string()).into())
}

macro_rules! dynamic {
    ($($name:ty as $kind:ident, |$value:ident| $encode:expr, |$bytes:ident| $decode:expr;)*) => {$(
        impl Encode for $name {
            const SIZE: DataSize = DataSize::Dynamic;

            fn encode(&self) -> Cow<'_, [u8]> {
                let $value = self;
                with_length($encode)
            }

            fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
                let $bytes = after_length(&data)?;
                Ok($decode)
            }

            fn __structure(out: &mut Structure) {
                out.kind(stringify!($kind));
            }
        }
    )*};
}

dynamic! {
    Vec<u8> as bytes, |bytes| bytes, |bytes| bytes;
    Blob as bytes, |blob| &blob.0, |bytes| Self(bytes);
    String as text, |text| text.as_bytes(), |bytes| utf8(bytes)?;
    Text as text, |text| text.0.as_bytes(), |bytes| Self(utf8(bytes)?);
    Json as json, |json| json.as_str().as_bytes(), |bytes| utf8(bytes)?.parse()?;
}

macro_rules! optional {
    ($($name:ident),*) => {$(
        impl<T: Encode> Encode for $name<T> {
            const SIZE: DataSize = DataSize::Dynamic;

            fn encode(&self) -> Cow<'_, [u8]> {
                self.as_ref().map_or(Cow::Borrowed(&[0]), |value| [&[1], &value.encode()[..]].concat().into())
            }

            fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
                let mut data = &data[..];
                let present: bool = decode_part(&mut data)?;
                Ok(present.then(|| decode_part::<T>(&mut data)).transpose()?.into())
            }

            fn __structure(out: &mut Structure) {
                out.kind("option");
                out.field(0, "", T::__structure);
            }
        }
    )*};
}

optional!(Option, Nullable);

#[cfg(feature = "candid")]
impl Encode for candid::Principal {
    const SIZE: DataSize = DataSize::Dynamic;
    const KEEPS_ORDER: bool = true;

    fn encode(&self) -> Cow<'_, [u8]> {
        [&[self.len()], self.as_slice()].concat().into()
    }

    fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
        let (length, rest) = data.split_first().ok_or(DecodeError::TooShort)?;
        let bytes = rest
            .get(..usize::from(*length))
            .ok_or(DecodeError::TooShort)?;
        Self::try_from_slice(bytes)
            .map_err(|_| DecodeError::IdentityDecodeError("over 29 bytes".into()).into())
    }

    fn __structure(out: &mut Structure) {
        out.kind("principal");
    }
}
