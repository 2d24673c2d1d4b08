//! Whatever our decoder accepts, the `candid` crate accepts with the same value.
#![no_main]

#[path = "../../integration-tests/tests/all/wire/by_the_crate.rs"]
mod by_the_crate;

use std::fmt::Debug;

use candid::CandidType;
use cannery::__private::WireInsert;
use cannery::__private::requests::{Fields, Stored, decode, decode_patch, decode_row};
use cannery::__private::wire::Read;
use cannery::prelude::*;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use serde::de::DeserializeOwned;
use test_shared::kitchen::*;

thread_local! {
    static SAMPLES: Fields = Fields::new(&[], &Sample::describe(), Sample::own_fields());
    static TASKS: Fields = Fields::new(&[], &Task::describe(), Task::own_fields());
}

fn compare<T: Debug + Read + CandidType + DeserializeOwned>(message: &[u8]) {
    if let Ok((ours,)) = decode::<(T,)>(message) {
        let (theirs,): (T,) = by_the_crate::decode(message).expect("the crate refuses it");
        assert_eq!(format!("{ours:?}"), format!("{theirs:?}"));
    }
}

/// A part that was left out is NULL to the crate, and no value to us.
fn assert_same_cells(ours: Vec<Option<Value>>, theirs: Vec<Option<Value>>) {
    let values = |cells: Vec<Option<Value>>| {
        Vec::from_iter(cells.into_iter().map(Option::unwrap_or_default))
    };
    assert_eq!(
        format!("{:?}", values(ours)),
        format!("{:?}", values(theirs))
    );
}

/// To the crate a row is a patch, in which any field may be missing.
fn compare_requests<T: TableSchema<UpdateRequest: CandidType + DeserializeOwned>>(
    message: &[u8],
    fields: &Fields,
) {
    let theirs = || {
        let (patch,): (T::UpdateRequest,) =
            by_the_crate::decode(message).expect("the crate refuses it");
        patch.into_parts()
    };
    if let Ok((cells, _)) = decode_row(message, fields, Stored::IsKept) {
        assert_same_cells(cells, theirs().0);
    }
    if let Ok(((cells, changes, filter), _)) = decode_patch(message, fields) {
        let theirs = theirs();
        assert_same_cells(cells, theirs.0);
        assert_eq!(
            format!("{changes:?} {filter:?}"),
            format!("{:?} {:?}", theirs.1, theirs.2)
        );
    }
}

fuzz_target!(|message: &[u8]| {
    compare::<Query>(message);
    compare::<Batch>(message);
    SAMPLES.with(|fields| compare_requests::<Sample>(message, fields));
    TASKS.with(|fields| compare_requests::<Task>(message, fields));
});

// Chance would never hit on the fields' labels, so a real message is put in now and then.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let query = || {
        Query::builder()
            .filter(has_id(1).or(Filter::like("name", "a%")))
            .order_by_asc("id")
            .limit(3)
            .build()
    };
    let real = match seed % 4096 {
        0 => candid::encode_one(query()),
        1 => candid::encode_one(Batch::new([Operation::Select {
            table: "users".into(),
            query: query(),
            include: Vec::new(),
        }])),
        2 => candid::encode_one(SampleInsertRequest::from(sample(2))),
        3 => candid::encode_one(SampleUpdateRequest {
            flag: Some(true),
            where_clause: Some(has_id(1)),
            ..Default::default()
        }),
        4 => candid::encode_one(TaskUpdateRequest {
            priority: Some(Priority::High),
            place: Some(Place {
                city: "Oslo".into(),
                floor: Some(1),
            }),
            state: Some(State::Done(Date::new(2024, 2, 29))),
            tags: Some(vec!["a".into()]),
            style: Some(Some(AsJson(Style::default()))),
            ..Default::default()
        }),
        _ => return fuzzer_mutate(data, size, max_size),
    };
    let real = real.expect("it encodes");
    let length = real.len().min(max_size);
    data[..length].copy_from_slice(&real[..length]);
    length
});
