//! An error as Candid whose type has only the variants that the error is. That is a subtype of the declared one, and
//! about a twentieth as long.

use candid::CandidType;
use candid::ser::ValueSerializer;

use super::header::*;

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

impl TrimmedMessage {
    /// The whole message, whose one value has the type `reply`.
    #[inline]
    pub(crate) fn to_bytes(&self, reply: Type) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        push_number(&mut out, self.types as usize);
        out.extend_from_slice(&self.table);
        push_number(&mut out, 1);
        push_type(&mut out, reply);
        out.extend_from_slice(self.values.get_result());
        out
    }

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
    pub(crate) fn wrapper(&mut self, kind: u8, inner: Type) -> Type {
        self.table.push(kind);
        push_type(&mut self.table, inner);
        self.last_declared()
    }

    fn last_declared(&mut self) -> Type {
        self.types += 1;
        self.types - 1
    }

    pub(crate) fn value(&mut self, value: &impl CandidType) {
        // These are numbers and strings, and they go to a vector, so nothing can fail.
        value.idl_serialize(&mut self.values).ok();
    }
}

/// Implements [`Trimmed`] for types that have no variants to leave out.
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
pub(crate) use whole_values;

whole_values! {
    |message| BOOL => bool;
    |message| NAT8 => u8;
    |message| NAT16 => u16;
    |message| NAT32 => u32;
    |message| NAT64 => u64;
    |message| INT16 => i16;
    |message| TEXT => String;
    |message| message.wrapper(VEC, NAT8) => Vec<u8>;
    |message| message.wrapper(OPT, NAT64) => Option<u64>;
}

impl<T: Trimmed> Trimmed for Box<T> {
    fn write(&self, message: &mut TrimmedMessage) -> Type {
        T::write(self, message)
    }
}
