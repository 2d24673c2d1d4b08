//! Whatever our decoder accepts, the `candid` crate accepts with the same value.
#![no_main]

use std::fmt::Debug;

use candid::CandidType;
use cannery::__private::wire::{
    Arguments, Fields, Patch, Row, Stored, decode, decode_row, simplify,
};
use cannery::prelude::*;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use serde::de::DeserializeOwned;
use test_shared::kitchen::{Sample, SampleInsertRequest, SampleUpdateRequest, has_id, sample};

thread_local! {
    static FIELDS: Fields = Fields::of(&Sample::describe());
}

fn compare<Ours: Debug, Theirs: CandidType + DeserializeOwned>(
    message: &[u8],
    convert: fn(Theirs) -> Ours,
) where
    (Ours,): Arguments,
{
    if let Ok((ours,)) = FIELDS.with(|fields| decode::<(Ours,)>(message, Some(fields))) {
        let simplified = simplify(message, <(Theirs,)>::ty).expect("it is well formed");
        let theirs: Theirs = candid::decode_one(&simplified).expect("the crate refuses it");
        assert_eq!(format!("{ours:?}"), format!("{:?}", convert(theirs)));
    }
}

fuzz_target!(|message: &[u8]| {
    compare::<Query, Query>(message, |query| query);
    compare::<Batch, Batch>(message, |batch| batch);
    FIELDS.with(|fields| {
        if let Ok((ours, _)) = decode::<(Row, Option<u64>)>(message, Some(fields)) {
            let (theirs, _) = decode_row::<Sample>(message, fields, Stored::IsKept)
                .expect("the crate refuses it");
            assert_eq!(format!("{ours:?}"), format!("{theirs:?}"));
        }
    });
    compare(message, |patch: SampleUpdateRequest| {
        Patch(patch.into_parts())
    });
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
        _ => return fuzzer_mutate(data, size, max_size),
    };
    let real = real.expect("it encodes");
    let length = real.len().min(max_size);
    data[..length].copy_from_slice(&real[..length]);
    length
});
