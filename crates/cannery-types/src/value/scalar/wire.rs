//! How the built-in types are read from Candid, and written inside an error.

use super::*;
use crate::codec::candid::*;

macro_rules! numbers {
    ($($wrapper:ident $opcode:ident),*) => {$(
        impl Read for $wrapper {
            fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                Read::read(decoder, ty).map(Self)
            }
        }

        whole_values!(|message| $opcode => $wrapper;);
    )*};
}

numbers!(
    Uint8 NAT8, Uint16 NAT16, Uint32 NAT32, Uint64 NAT64, Int8 INT8, Int16 INT16, Int32 INT32, Int64 INT64,
    Float32 FLOAT32, Float64 FLOAT64
);

reads! {
    Blob => |decoder, ty| decoder.blob(ty).map(Self::from);
    Text => |decoder, ty| String::read(decoder, ty).map(Self);
    Decimal => |decoder, ty| String::read(decoder, ty)?.parse().ok();
    Json => |decoder, ty| String::read(decoder, ty).filter(|text| (decoder.is_json)(text)).map(Self::from_stored);
    Uuid => |decoder, ty| Blob::read(decoder, ty)?.0.try_into().ok().map(Self::from_bytes);
}

whole_values! {
    |message| TEXT => Text, Decimal, Json;
    |message| message.wrapper(VEC, NAT8) => Blob, Uuid;
}
