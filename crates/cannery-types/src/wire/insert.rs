//! An insert request as a canister takes it. A caller that was built before a column was added leaves it out, so the
//! interface makes a field with a default optional, while the Rust request keeps the field's own type.

use candid::CandidType;
use candid::types::{Serializer, Type, TypeInner};

use super::OwnField;
use crate::model::table::TableSchema;

/// `#[derive(Table)]` implements it for a `#[candid]` table.
#[diagnostic::on_unimplemented(
    message = "add #[candid] to `{Self}`, so that its requests can cross the wire"
)]
pub trait WireInsert: TableSchema {
    /// Stands for the request in the interface.
    type Declared: CandidType;

    /// The fields that have a Candid type of their own.
    fn own_fields() -> Vec<OwnField>;
}

/// A field of type `T`, which may be left out if `MAY`.
pub struct Omissible<T, const MAY: bool>(pub Option<T>);

impl<T: CandidType, const MAY: bool> Omissible<T, MAY> {
    /// A second `opt` around a type's own would make an older caller's `null` mean "left out".
    fn is_wrapped() -> bool {
        MAY && !matches!(*T::ty(), TypeInner::Opt(_))
    }
}

impl<T: CandidType, const MAY: bool> CandidType for Omissible<T, MAY> {
    fn ty() -> Type {
        Self::_ty()
    }

    fn _ty() -> Type {
        if Self::is_wrapped() {
            TypeInner::Opt(T::ty()).into()
        } else {
            T::ty()
        }
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        match &self.0 {
            Some(field) if !Self::is_wrapped() => field.idl_serialize(serializer),
            field => field.idl_serialize(serializer),
        }
    }
}
