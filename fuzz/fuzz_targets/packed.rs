//! A packed request means what the same values mean to the `candid` crate, and a packed reply survives a round trip.
#![no_main]

use cannery::__private::requests::decode_packed;
use cannery::__private::wire::Header;
use cannery::__private::wire::packed::{self, BATCH_TYPES, Reading, Request};
use cannery::prelude::*;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use test_shared::kitchen::*;

thread_local! {
    static TYPES: Header = Header::parse(BATCH_TYPES).expect("it is a header");
    static BATCH: Batch = real_batch();
}

fn real_batch() -> Batch {
    let users = User::filter(
        User::FIELDS
            .id()
            .eq(1_u32)
            .or(User::FIELDS.name().like("a%")),
    );
    let statements = (
        users.with(Post::FIELDS.author().children()),
        sample(2).save(),
    );
    cannery::__private::prepare(statements)
        .expect("it has no key")
        .0
}

fn check_request(message: &[u8]) {
    let Ok((batch, transaction, _)) = TYPES.with(|types| decode_packed(message, types)) else {
        return;
    };
    let values = Request::from_packed(message).expect("it was read").values;
    let theirs: (Batch, Option<u64>) =
        candid::decode_args(&[BATCH_TYPES, values].concat()).expect("the crate refuses it");
    assert_eq!(format!("{:?}", (batch, transaction)), format!("{theirs:?}"));
}

fn check_reply(reply: &[u8], steps: &[Step]) {
    let Some(outcomes) = packed::read_outcomes(reply, steps) else {
        return;
    };
    let again = packed::read_outcomes(&packed::write_outcomes(&outcomes, steps), steps);
    assert_eq!(format!("{again:?}"), format!("{:?}", Some(outcomes)));
}

fuzz_target!(|message: &[u8]| {
    check_request(message);
    BATCH.with(|batch| check_reply(message, &batch.steps));
    // With a length that fits, so that a change of size gets past the carrier.
    if let Some(request) = carrying(message) {
        check_request(&request);
    }
});

fn carrying(values: &[u8]) -> Option<Vec<u8>> {
    let mut request = packed::pack(&mut Batch::default(), None, Reading::Typed).ok()?;
    let own_values = Request::from_packed(&request)?.values.len();
    let first_byte = request[request.len() - own_values - 1];
    request.truncate(request.len() - own_values - 2);
    cannery::__private::wire::push_number(&mut request, 1 + values.len());
    request.push(first_byte);
    request.extend(values);
    Some(request)
}

// Chance would seldom spell a whole batch, so a real one is put in now and then.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let request =
        || packed::pack(&mut real_batch(), Some(7), Reading::AsValues).expect("it encodes");
    let real = match seed % 4096 {
        0 => request(),
        1 => Request::from_packed(&request())
            .expect("it is whole")
            .values
            .to_vec(),
        _ => return fuzzer_mutate(data, size, max_size),
    };
    let length = real.len().min(max_size);
    data[..length].copy_from_slice(&real[..length]);
    length
});
