//! Our Candid decoder and our errors against the `candid` crate, on seeded random messages.

mod by_the_crate;
pub mod generator;
mod own_types;

use std::fmt::Debug;

use candid::types::Type;
use candid::{CandidType, IDLArgs, IDLValue};
use cannery::__private::requests::{Fields, Stored, decode, decode_patch, decode_row, decode_rows};
use cannery::__private::wire::{Read, encode_error};
use cannery::__private::{Strict, UpdateParts, WireInsert};
use cannery::prelude::*;
use generator::Generator;
use serde::de::DeserializeOwned;
use test_shared::kitchen::*;

const SEEDS: u64 = 900;

type Cells = Vec<Option<Value>>;

/// The crate's reading of a value and a transaction.
fn theirs<T: CandidType + DeserializeOwned>(message: &[u8]) -> Option<(T, Option<u64>)> {
    let (value, tx): (T, Option<Strict<u64>>) = by_the_crate::decode(message)?;
    Some((value, tx.map(|tx| tx.0)))
}

/// `is_stricter` says of a refusal, and of whether the types are the declared ones, that the crate need not share it.
fn compare_readers<T: Debug>(
    ty: Type,
    ours: impl Fn(&[u8]) -> DbmsResult<T>,
    theirs: impl Fn(&[u8]) -> Option<T>,
    is_stricter: fn(&DbmsError, bool) -> bool,
) {
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..SEEDS {
        let (message, is_whole) = Generator::message(seed, &[ty.clone(), Option::<u64>::ty()]);
        match ours(&message) {
            Ok(value) => {
                accepted += 1;
                assert_eq!(
                    format!("{:?}", Some(value)),
                    format!("{:?}", theirs(&message)),
                    "seed {seed}"
                );
            }
            Err(error) => {
                refused += 1;
                // On damage, the crate is lenient in ways that no encoder relies on.
                if is_whole && !is_stricter(&error, seed % 3 == 0) {
                    assert!(theirs(&message).is_none(), "seed {seed}: {error}");
                }
            }
        }
    }
    assert!(
        accepted > 200 && refused > 100,
        "{accepted} accepted, {refused} refused"
    );
}

fn compare<Ours: Read + Debug, Theirs: CandidType + DeserializeOwned>(convert: fn(Theirs) -> Ours) {
    compare_readers(
        Theirs::ty(),
        |message| Ok(decode::<(Ours, Option<u64>)>(message)?),
        |message| theirs(message).map(|(value, tx)| (convert(value), tx)),
        |_, _| false,
    );
}

#[test]
fn queries_filters_and_batches() {
    compare::<Query, Query>(|query| query);
    compare::<Option<Filter>, Option<Strict<Filter>>>(|filter| filter.map(|filter| filter.0));
    compare::<Vec<AggregateFunction>, Vec<AggregateFunction>>(|functions| functions);
    compare::<Batch, Batch>(|batch| batch);
    compare::<IcDbmsCanisterArgs, IcDbmsCanisterArgs>(|args| args);
}

/// Random values of a type, as the crate reads them.
pub fn random_values<T: CandidType + DeserializeOwned>(count: u64) -> Vec<T> {
    let whole = (0..count).map(|seed| Generator::message(3 * seed, &[T::ty()]));
    let values = whole
        .filter_map(|(message, is_whole)| candid::decode_one(&message).ok().filter(|_| is_whole));
    values.collect()
}

/// As a client reads a reply.
fn assert_read_back<T: Read + CandidType + DeserializeOwned + Debug>() {
    let values = random_values::<T>(200);
    assert!(values.len() > 50);
    for value in values {
        let (read,): (T,) = decode(&candid::encode_one(&value).unwrap()).unwrap();
        assert_eq!(format!("{read:?}"), format!("{value:?}"));
    }
}

#[test]
fn replies_are_read_as_the_crate_reads_them() {
    assert_read_back::<Vec<Outcome>>();
    assert_read_back::<MigrationOp>();
    assert_read_back::<DatabaseStats>();
    assert_read_back::<MigrationCheck>();
    assert_read_back::<(JoinColumnDef, AggregatedRow)>();
}

#[test]
fn every_error_is_read_back_from_its_short_reply() {
    let mut errors = random_values::<DbmsError>(1500);
    errors.extend(random_values::<QueryError>(300).into_iter().map(Into::into));
    errors.extend(
        random_values::<MigrationError>(200)
            .into_iter()
            .map(Into::into),
    );
    errors.extend(random_values::<Value>(200).into_iter().map(|key| {
        QueryError::BrokenForeignKeyReference {
            table: "t".into(),
            key,
        }
        .into()
    }));
    assert!(errors.len() > 1000);
    for error in errors {
        let reply = encode_error(&error);
        let expected = format!("{:?}", Err::<u64, _>(&error));
        assert_eq!(
            format!(
                "{:?}",
                candid::decode_one::<DbmsResult<u64>>(&reply).unwrap()
            ),
            expected
        );
        assert_eq!(
            format!("{:?}", decode::<(DbmsResult<u64>,)>(&reply).unwrap().0),
            expected
        );
    }
    assert!(encode_error(&QueryError::PrimaryKeyConflict.into()).len() < 40);
}

trait Requested:
    WireInsert<InsertRequest: CandidType, UpdateRequest: CandidType + DeserializeOwned>
{
}

impl<T: WireInsert<InsertRequest: CandidType, UpdateRequest: CandidType + DeserializeOwned>>
    Requested for T
{
}

/// The crate cannot tell a `null` from a field that was left out, where the field's type is an `opt`.
fn without_nulls<T: TableSchema>(cells: Cells) -> Cells {
    let columns = T::columns().into_iter().zip(cells);
    let is_option = |column: &ColumnDef| {
        column.nullable && column.wire != cannery::__private::WireForm::InNullable
    };
    columns
        .map(|(column, cell)| cell.filter(|value| !(value.is_null() && is_option(&column))))
        .collect()
}

/// To the crate a row is a patch that has every required field, and nothing but fields.
fn as_row<T: Requested>(patch: T::UpdateRequest) -> Option<Cells> {
    let (cells, ..) = patch.into_parts();
    let is_required = |column: &ColumnDef| {
        !column.nullable && column.default.is_none() && column.generated.is_none()
    };
    let lacks_one = T::columns()
        .iter()
        .zip(&cells)
        .any(|(column, cell)| is_required(column) && cell.is_none());
    (!lacks_one).then(|| without_nulls::<T>(cells))
}

/// A patch has `opt opt` where a row has `opt`, so the crate takes a row's field with an `opt` too many.
fn has_doubled_option(message: &[u8]) -> bool {
    fn is_in(value: &IDLValue) -> bool {
        use IDLValue::{None, Null, Opt, Record, Reserved, Vec};
        match value {
            Vec(rows) => rows.iter().any(is_in),
            Record(fields) => fields.iter().any(|field| {
                matches!(&field.val, Opt(inner) if matches!(**inner, Null | Reserved | None | Opt(_)))
            }),
            _ => false,
        }
    }
    IDLArgs::from_bytes(message).is_ok_and(|read| read.args.first().is_some_and(is_in))
}

fn compare_table<T: Requested>(is_stricter: fn(&DbmsError, bool) -> bool) {
    let table = &Fields::new(&[], &T::describe(), T::own_fields());
    for ty in [T::InsertRequest::ty(), T::Declared::ty()] {
        compare_readers(
            ty,
            |message| {
                Ok(decode_row(message, table, Stored::IsKept)
                    .map(|(row, tx)| (without_nulls::<T>(row), tx))?)
            },
            |message| {
                let (patch, tx) = theirs(message).filter(|_| !has_doubled_option(message))?;
                Some((as_row::<T>(patch)?, tx))
            },
            is_stricter,
        );
    }
    compare_readers(
        Vec::<T::InsertRequest>::ty(),
        |message| {
            let (rows, tx) = decode_rows(message, table)?;
            Ok((Vec::from_iter(rows.into_iter().map(without_nulls::<T>)), tx))
        },
        |message| {
            let (patches, tx) = theirs::<Vec<T::UpdateRequest>>(message)
                .filter(|_| !has_doubled_option(message))?;
            Some((
                patches
                    .into_iter()
                    .map(as_row::<T>)
                    .collect::<Option<_>>()?,
                tx,
            ))
        },
        is_stricter,
    );
    let comparable = |((cells, changes, filter), tx): (UpdateParts, Option<u64>)| match T::PLAIN {
        true => (cells, changes, filter, tx),
        false => (without_nulls::<T>(cells), changes, filter, tx),
    };
    compare_readers(
        T::UpdateRequest::ty(),
        |message| Ok(decode_patch(message, table).map(comparable)?),
        |message| {
            theirs::<T::UpdateRequest>(message)
                .map(|(patch, tx)| comparable((patch.into_parts(), tx)))
        },
        is_stricter,
    );
}

#[derive(Table, CandidType, candid::Deserialize, Clone, Debug)]
#[candid]
#[table = "defaults"]
struct Defaults {
    #[primary_key]
    id: u8,
    #[default = 7]
    plain: u32,
    #[default = 7]
    optional: Option<u32>,
    #[default = 7]
    nullable: Nullable<u32>,
}

#[test]
fn rows_of_every_built_in_type() {
    // The crate passes over a field that the table lacks.
    let is_stricter = |error: &DbmsError, is_as_declared: bool| {
        !is_as_declared && matches!(error, DbmsError::Query(QueryError::UnknownColumn(_)))
    };
    compare_table::<Sample>(is_stricter);
    compare_table::<Reading>(is_stricter);
    compare_table::<Defaults>(is_stricter);
}

#[test]
fn rows_with_types_of_their_own() {
    // Inside those, the crate also reads an `opt` of another type as null.
    compare_table::<Task>(|_, is_as_declared| !is_as_declared);
}
