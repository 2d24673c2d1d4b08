//! An error as Candid whose type has only the variants that the error is. That is a subtype of the declared one, and
//! about a twentieth as long.

use candid::CandidType;
use candid::ser::ValueSerializer;

use super::header::*;
use crate::scalar::*;
use crate::{DbmsError, TablePerms};

/// `#[derive(TrimmedCandid)]` implements it.
pub trait Trimmed {
    /// Adds the value to the message, and gives the type that it is written as.
    fn write(&self, message: &mut TrimmedMessage) -> Type;
}

#[derive(Default)]
pub struct TrimmedMessage {
    table: Vec<u8>,
    types: Type,
    values: ValueSerializer,
}

/// A reply of `variant { Err }`.
#[cold]
pub fn encode_error(error: &DbmsError) -> Vec<u8> {
    let mut message = TrimmedMessage::default();
    message.start_variant();
    let error = error.write(&mut message);
    let reply = message.composite(VARIANT, &[(const { label("Err") }, error)]);

    let mut out = MAGIC.to_vec();
    push_number(&mut out, message.types as usize);
    out.extend_from_slice(&message.table);
    push_number(&mut out, 1);
    push_type(&mut out, reply);
    out.extend_from_slice(message.values.get_result());
    out
}

impl TrimmedMessage {
    /// A variant's type has one case, so that is the one chosen.
    pub fn start_variant(&mut self) {
        self.value(&0_u8);
    }

    /// Declares a record or a variant. The fields are in the order of their labels.
    #[inline(never)]
    pub fn composite(&mut self, kind: u8, fields: &[(u32, Type)]) -> Type {
        self.table.push(kind);
        push_number(&mut self.table, fields.len());
        for (label, ty) in fields {
            push_number(&mut self.table, *label as usize);
            push_type(&mut self.table, *ty);
        }
        self.last_declared()
    }

    /// Declares an `opt` or a `vec`.
    fn wrapper(&mut self, kind: u8, inner: Type) -> Type {
        self.table.push(kind);
        push_type(&mut self.table, inner);
        self.last_declared()
    }

    fn last_declared(&mut self) -> Type {
        self.types += 1;
        self.types - 1
    }

    fn value(&mut self, value: &impl CandidType) {
        // These are numbers and strings, and they go to a vector, so nothing can fail.
        value.idl_serialize(&mut self.values).ok();
    }
}

macro_rules! whole_values {
    ($(|$message:ident| $ty:expr => $($name:ty),*;)*) => {$($(
        impl Trimmed for $name {
            fn write(&self, $message: &mut TrimmedMessage) -> Type {
                $message.value(self);
                $ty
            }
        }
    )*)*};
}

whole_values! {
    |message| BOOL => bool;
    |message| NAT8 => u8, Uint8, TablePerms;
    |message| NAT16 => u16, Uint16;
    |message| NAT32 => u32, Uint32;
    |message| NAT64 => u64, Uint64;
    |message| INT8 => Int8;
    |message| INT16 => i16, Int16;
    |message| INT32 => Int32;
    |message| INT64 => Int64;
    |message| FLOAT32 => Float32;
    |message| FLOAT64 => Float64;
    |message| TEXT => String, Text, Decimal, Json;
    |message| message.wrapper(VEC, NAT8) => Vec<u8>, Blob, Uuid;
    |message| message.wrapper(OPT, NAT64) => Option<u64>;
}

impl<T: Trimmed> Trimmed for Box<T> {
    fn write(&self, message: &mut TrimmedMessage) -> Type {
        T::write(self, message)
    }
}
