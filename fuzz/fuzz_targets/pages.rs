//! Damaged memory may give errors, but never a panic or a hang.
#![no_main]

use cannery::prelude::*;
use cannery_fuzz::{IMAGE, Kitchen, open, queries};
use test_shared::kitchen::{Post, Sample, User, post, user};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut image = IMAGE.clone();
    for [page, low, high, byte] in input.as_chunks::<4>().0 {
        let offset = usize::from(u16::from_le_bytes([*low, *high]));
        // Half of the damage goes to the start of a page, where its structure is.
        let at = usize::from(*page) * 4096 + offset % if *high < 128 { 64 } else { 4096 };
        image[at % IMAGE.len()] = *byte;
    }
    let Ok(context) = open(image) else { return };
    let db = WasmDbmsDatabase::oneshot(&context, Kitchen);
    for (table, query) in queries() {
        _ = db.select_join(table, query);
    }
    _ = db.select::<Sample>(Query::default());
    _ = db.insert_many::<User>((200..230).map(user).collect());
    _ = db.insert::<Post>(post(99, 3));
    _ = db.run(Sample::all().update([Sample::FIELDS.content().set(vec![1; 5000])]));
    _ = db.delete::<User>(
        DeleteBehavior::Cascade,
        Some(Filter::lt("id", 90_u32.into())),
    );
    _ = context.stats();
    _ = context.check_integrity();
});
