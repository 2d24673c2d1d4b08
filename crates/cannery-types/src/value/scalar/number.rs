//! Integers and floats.

use serde::{Deserialize, Serialize};

use super::{compares_by, displays_inner, wraps};
use crate::value::float_order::float_order_bits;

macro_rules! integers {
    ($($name:ident($inner:ty)),*) => {$(
        #[doc = concat!("An `", stringify!($inner), "` column.")]
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub $inner);

        wraps!($name, $inner);
        displays_inner!($name);
        crate::codec::candid_as!($name, $inner, |number| number.0);
    )*};
}

integers!(
    Uint8(u8),
    Uint16(u16),
    Uint32(u32),
    Uint64(u64),
    Int8(i8),
    Int16(i16),
    Int32(i32),
    Int64(i64)
);

macro_rules! floats {
    ($($name:ident($inner:ty)),*) => {$(
        #[doc = concat!("An `", stringify!($inner), "` column. -0.0 equals 0.0; NaN equals itself and sorts last.")]
        #[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub $inner);

        wraps!($name, $inner);
        displays_inner!($name);
        compares_by!($name, |float| float_order_bits(float.0.into()));
        crate::codec::candid_as!($name, $inner, |number| number.0);
    )*};
}

floats!(Float32(f32), Float64(f64));
