//! Candid, in and out.
//!
//! Arguments are read by a decoder of our own, and the usual replies are written with only the fields and variants that
//! they use. The `candid` crate checks any message with something unusual in it.

mod encoder;
mod fields;
mod records;
mod reply;
mod rows;
mod scalars;
mod trailer;
mod variants;

use std::fmt::Display;

use candid::types::{Compound, Serializer, Type, TypeInner};
use candid::{CandidType, DecoderConfig};
use cannery_engine::__private::{Error, Result};
use cannery_types::__private::wire::{self, Arguments, Decoder, Header, packed};
use cannery_types::__private::{MAX_FILTER_DEPTH, Shape};
use cannery_types::{Batch, DbmsError, DbmsResult, Json, QueryError, TransactionId};
pub use fields::Fields;
pub(crate) use records::{prepare_replies, records};
pub(crate) use reply::{bare_number, count, described, groups, outcomes, unit, value_rows, values};
pub use rows::{Stored, decode_patch, decode_row, decode_rows};
pub(crate) use trailer::{MAX_REPLY_BYTES, add_stamp};

pub(crate) type Transaction = Option<TransactionId>;

/// Reads some or all of a message's values.
type ReadValues<'r> = &'r mut dyn FnMut(&mut Decoder<'_>) -> Option<()>;

/// A reply's type as the interface declares it. It has no name there, where `Result_1`, `Result_2`... would shift with
/// each new table.
pub struct Reply<T>(pub DbmsResult<T>);

impl<T: CandidType> CandidType for Reply<T> {
    fn ty() -> Type {
        Self::_ty()
    }

    fn _ty() -> Type {
        let cases = [("Ok", Shape::Of(T::ty)), ("Err", Shape::Of(DbmsError::ty))];
        Shape::composite(TypeInner::Variant, &cases)
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        self.0.idl_serialize(serializer)
    }
}

#[cold]
#[inline(never)]
fn unreadable(reason: &dyn Display) -> Error {
    const MAX_CHARACTERS: usize = 1000;
    let message = reason.to_string().replace('\n', " ");
    QueryError::SerializationError(message.chars().take(MAX_CHARACTERS).collect()).into()
}

#[cold]
#[inline(never)]
fn malformed(place: &str) -> Error {
    let place = if place.is_empty() {
        "an argument"
    } else {
        place
    };
    let flaw =
        "is missing, cut short, too large, or no value of the type that the interface declares";
    QueryError::SerializationError(format!("{place} {flaw}")).into()
}

#[inline]
pub fn decode<A: Arguments>(bytes: &[u8]) -> Result<A> {
    let mut arguments = None;
    read_message(bytes, &mut |decoder| {
        arguments = Some(A::read_all(decoder)?);
        Some(())
    })?;
    arguments.ok_or_else(|| malformed(""))
}

/// `types` is the header of [`packed::BATCH_TYPES`].
pub fn decode_packed(
    bytes: &[u8],
    types: &Header,
) -> Result<(Batch, Transaction, packed::Reading)> {
    let Some(request) = packed::Request::from_packed(bytes) else {
        let reason = "the packed batch is cut short, or of a later release";
        return Err(unreadable(&reason));
    };
    let mut arguments = None;
    read_values(types, request.values, &mut |decoder| {
        arguments = Some(Arguments::read_all(decoder)?);
        Some(())
    })?;
    let (batch, transaction) = arguments.ok_or_else(|| malformed(""))?;
    Ok((batch, transaction, request.reading))
}

#[inline(never)]
fn read_message(bytes: &[u8], read: ReadValues<'_>) -> Result<()> {
    let header = Header::parse(bytes).ok_or_else(|| malformed("the header"))?;
    let is_unusual = read_values(&header, header.values_of(bytes), read)?;
    if is_unusual {
        check_with_candid(bytes)?;
    }
    Ok(())
}

/// Returns whether the message is unusual.
fn read_values(header: &Header, values: &[u8], read: ReadValues<'_>) -> Result<bool> {
    let mut decoder = Decoder::new(header, values);
    decoder.is_json = |text| text.parse::<Json>().is_ok();
    if read(&mut decoder).is_some() {
        return Ok(decoder.is_unusual);
    }
    if decoder.is_too_deep {
        let reason = format!("a filter may be nested at most {MAX_FILTER_DEPTH} deep");
        return Err(DbmsError::invalid(reason).into());
    }
    Err(malformed(&decoder.place_of_failure()))
}

#[cold]
#[inline(never)]
fn check_with_candid(bytes: &[u8]) -> Result<()> {
    // How much the `candid` crate may skip, in its own units.
    const BASE_QUOTA: usize = 100_000;
    const QUOTA_PER_BYTE: usize = 100;
    const MAX_QUOTA: usize = 10_000_000;
    let quota = (BASE_QUOTA + QUOTA_PER_BYTE * bytes.len()).min(MAX_QUOTA);
    let mut config = DecoderConfig::new();
    config.set_skipping_quota(quota);
    candid::utils::decode_args_with_config(bytes, &config).map_err(|error| unreadable(&error))
}

pub(crate) fn encode<T: CandidType + 'static>(value: T) -> Result<Vec<u8>> {
    let mut reply = wire::encode((value,)).map_err(|error| unreadable(&error))?;
    trailer::count_and_pad(&mut reply);
    Ok(reply)
}

/// A variant with only `Ok` is a subtype of a `Result`, and spares the error's type.
struct Success<T>(T);

impl<T: CandidType> CandidType for Success<T> {
    fn ty() -> Type {
        Self::_ty()
    }

    fn _ty() -> Type {
        Shape::composite(TypeInner::Variant, &[("Ok", Shape::Of(T::ty))])
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        serializer.serialize_variant(0)?.serialize_element(&self.0)
    }
}

pub(crate) fn success<T: CandidType + 'static>(value: T) -> Result<Vec<u8>> {
    encode(Success(value))
}
