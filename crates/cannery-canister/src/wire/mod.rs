//! Candid, in and out.
//!
//! The `candid` crate spends about two million instructions a call on these types, nearly all of it on type tables, and
//! its decoders for them are 800 KB of Wasm. So arguments are read by a decoder of our own, which follows the caller's
//! type table, and the usual replies are written with only the fields and variants that they use. The crate checks any
//! message with something unusual in it, and reads and writes the rows that have a field with its own Candid type.

mod conform;
mod decoder;
mod encoder;
mod read;
mod records;
mod reply;
mod rows;
mod skip;
mod subtypes;
mod trailer;
mod typed_rows;

use candid::ser::IDLBuilder;
use candid::types::{Serializer, Type, TypeInner};
use candid::utils::ArgumentDecoder;
use candid::{CandidType, DecoderConfig};
use cannery_engine::__private::{Fault, Res};
use cannery_types::__private::{MAX_FILTER_DEPTH, Shape, Strict};
use cannery_types::{DbmsError, DbmsResult, QueryError, TransactionId};
pub(crate) use conform::Cells;
pub use conform::Stored;
use decoder::Decoder;
pub use read::Arguments;
pub(crate) use records::records;
pub(crate) use reply::{bare_number, count, described, groups, outcomes, unit, value_rows, values};
pub use rows::{Fields, Patch, Row};
pub use subtypes::simplify;
pub(crate) use trailer::{MAX_REPLY_BYTES, add_stamp};
pub use typed_rows::{decode_patch, decode_row, decode_rows};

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
        Shape::composite(
            TypeInner::Variant,
            &[("Ok", Shape::Of(T::ty)), ("Err", Shape::Of(DbmsError::ty))],
        )
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        self.0.idl_serialize(serializer)
    }
}

#[cold]
#[inline(never)]
fn unreadable(error: candid::Error) -> Fault {
    let message = error.to_string().replace('\n', " ");
    QueryError::SerializationError(message.chars().take(1000).collect()).into()
}

/// `table` is the one whose rows the arguments have, if any.
#[inline]
pub fn decode<A: Arguments>(bytes: &[u8], table: Option<&Fields>) -> Res<A> {
    let mut arguments = None;
    let is_unusual = walk(bytes, table, &mut |decoder, types| {
        arguments = A::read_all(decoder, types);
        arguments.is_some()
    })?;
    if is_unusual {
        check_with_candid(bytes)?;
    }
    arguments.ok_or_else(|| malformed(&[]))
}

/// Returns whether the message is unusual.
#[inline(never)]
fn walk(
    bytes: &[u8],
    table: Option<&Fields>,
    read: &mut dyn FnMut(&mut Decoder<'_>, &[decoder::Type]) -> bool,
) -> Res<bool> {
    let mut decoder = Decoder::new(bytes, table).ok_or_else(|| malformed(&["the header"]))?;
    let types = std::mem::take(&mut decoder.arguments);
    let is_read = read(&mut decoder, &types);
    if let Some((label, table)) = decoder.unknown_field.zip(table) {
        return Err(QueryError::UnknownColumn(table.former_name(label)).into());
    }
    match is_read {
        true if decoder.rest.is_empty() => Ok(decoder.is_unusual),
        _ if decoder.is_too_deep => Err(DbmsError::invalid(format!(
            "a filter may be nested at most {MAX_FILTER_DEPTH} deep"
        ))
        .into()),
        _ => Err(malformed(&decoder.trail)),
    }
}

#[cold]
#[inline(never)]
fn malformed(trail: &[&str]) -> Fault {
    let place = trail.iter().fold(String::new(), |inner, name| {
        [*name, if inner.is_empty() { "" } else { "." }, &inner].concat()
    });
    let place = if place.is_empty() {
        "an argument"
    } else {
        &place
    };
    QueryError::SerializationError(format!("{place} is missing, cut short, too large, or no value of the type that the interface declares")).into()
}

fn quota(bytes: &[u8]) -> usize {
    (100_000 + 100 * bytes.len()).min(10_000_000)
}

#[cold]
#[inline(never)]
fn check_with_candid(bytes: &[u8]) -> Res<()> {
    candid::utils::decode_args_with_config(
        bytes,
        DecoderConfig::new().set_skipping_quota(quota(bytes)),
    )
    .map_err(unreadable)
}

/// The `candid` crate's decoding. In Wasm it has no limit on depth, so the message is walked first.
pub fn decode_with_candid<A: CandidType + for<'a> ArgumentDecoder<'a>>(bytes: &[u8]) -> Res<A> {
    walk(bytes, None, &mut |decoder, types| {
        types.iter().all(|ty| decoder.skip(*ty).is_some())
    })?;
    let simplified = simplify(bytes, A::ty).ok_or_else(|| malformed(&[]))?;
    let mut config = DecoderConfig::new();
    config
        .set_decoding_quota(quota(bytes))
        .set_skipping_quota(quota(bytes));
    candid::utils::decode_args_with_config(&simplified, &config).map_err(unreadable)
}

#[inline(never)]
fn serialize(add: &dyn Fn(&mut IDLBuilder) -> candid::Result<&mut IDLBuilder>) -> Res<Vec<u8>> {
    let mut reply = add(&mut IDLBuilder::new())
        .and_then(IDLBuilder::serialize_to_vec)
        .map_err(unreadable)?;
    trailer::count_and_pad(&mut reply);
    Ok(reply)
}

pub(crate) fn encode(value: &impl CandidType) -> Res<Vec<u8>> {
    serialize(&|builder| builder.arg(value))
}

/// A variant with only one of a `Result`'s arms is a subtype of it, and spares the other's type.
struct Arm<T, const IS_OK: bool>(T);

impl<T: CandidType, const IS_OK: bool> CandidType for Arm<T, IS_OK> {
    fn ty() -> Type {
        Self::_ty()
    }

    fn _ty() -> Type {
        Shape::composite(
            TypeInner::Variant,
            &[(if IS_OK { "Ok" } else { "Err" }, Shape::Of(T::ty))],
        )
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        candid::types::Compound::serialize_element(&mut serializer.serialize_variant(0)?, &self.0)
    }
}

pub(crate) fn success<T: CandidType>(value: T) -> Res<Vec<u8>> {
    encode(&Arm::<T, true>(value))
}

#[cold]
pub(crate) fn failure(error: DbmsError) -> Res<Vec<u8>> {
    encode(&Arm::<_, false>(error))
}
