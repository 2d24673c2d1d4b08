//! Candid, in and out.
//!
//! The `candid` crate spends about two million instructions a call on these types, nearly all of it on type tables. So
//! the usual arguments are read by a quick decoder, which follows the caller's own table and gives up on anything
//! unusual, and the usual replies are written with the smallest type that their values have.

mod decoder;
mod encoder;
mod read;
mod reply;
mod rows;
mod screen;

use candid::types::{Serializer, Type};
use candid::utils::ArgumentDecoder;
use candid::{CandidType, DecoderConfig};
use cannery_engine::__private::{Fault, Res};
use cannery_types::__private::Strict;
use cannery_types::{DbmsError, DbmsResult, QueryError, TransactionId};
pub use read::{Arguments, decode_quickly};
pub(crate) use reply::{bare_number, count, described, groups, outcomes, unit, value_rows, values};
pub(crate) use rows::records;
pub use rows::{Fields, Patch, Row};

pub(crate) type Transaction = Option<Strict<TransactionId>>;

/// The number by which Candid knows a field's or a variant's name.
pub(crate) const fn label(name: &str) -> u32 {
    let (mut hash, mut bytes) = (0_u32, name.as_bytes());
    while let [byte, rest @ ..] = bytes {
        hash = hash.wrapping_mul(223).wrapping_add(*byte as u32);
        bytes = rest;
    }
    hash
}

/// A reply's type as the interface declares it. It has no name there, where `Result_1`, `Result_2`... would shift with
/// each new table.
pub struct Reply<T>(pub DbmsResult<T>);

impl<T: CandidType> CandidType for Reply<T> {
    fn ty() -> Type {
        Self::_ty()
    }

    fn _ty() -> Type {
        candid::variant! { Ok: T::ty(); Err: DbmsError::ty() }
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        self.0.idl_serialize(serializer)
    }
}

#[cold]
#[inline(never)]
fn unreadable(error: candid::Error) -> Fault {
    QueryError::SerializationError(
        error
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(1000)
            .collect(),
    )
    .into()
}

/// The `candid` crate's decoding, within limits that it has not got of its own.
pub fn decode_with_candid<A: for<'a> ArgumentDecoder<'a>>(bytes: &[u8]) -> Res<A> {
    screen::screen(bytes)?;
    let mut config = DecoderConfig::new();
    config
        .set_decoding_quota((100_000 + 100 * bytes.len()).min(10_000_000))
        .set_skipping_quota(10_000);
    candid::utils::decode_args_with_config(bytes, &config).map_err(unreadable)
}

pub(crate) fn encode(value: &impl CandidType) -> Res<Vec<u8>> {
    candid::ser::IDLBuilder::new()
        .arg(value)
        .and_then(|builder| builder.serialize_to_vec())
        .map_err(unreadable)
}

/// A variant with only its `Ok` arm is a subtype of any `Result`, and spares the error's type.
pub(crate) fn success<T: CandidType>(value: T) -> Res<Vec<u8>> {
    #[derive(CandidType)]
    enum Success<T> {
        Ok(T),
    }
    encode(&Success::Ok(value))
}

#[cold]
pub(crate) fn failure(error: DbmsError) -> Res<Vec<u8>> {
    #[derive(CandidType)]
    enum Failure {
        Err(DbmsError),
    }
    encode(&Failure::Err(error))
}
