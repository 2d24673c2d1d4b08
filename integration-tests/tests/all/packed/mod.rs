//! Packed batches: they mean what plain Candid ones do, bad ones are cheap errors, and any database can be called.

mod agreement;
mod bad_input;
mod fallback;

use candid::CandidType;
use cannery::__private::wire::packed::{self, BATCH_TYPES, Reading};
use cannery::prelude::*;

use crate::wire::random_values;

/// Released clients and databases know these types by their number alone.
#[test]
fn the_known_types_are_those_of_a_batch() {
    let batches = random_values::<Batch>(600);
    assert!(batches.len() > 200);
    for batch in batches {
        let read: (Batch, Option<u64>) =
            candid::decode_args(&packed::as_candid(&batch, Some(7)).unwrap())
                .expect("`Batch` has changed, so its types need a new number");
        assert_eq!(format!("{read:?}"), format!("{:?}", (batch, Some(7))));
    }
    assert_eq!(BATCH_TYPES.len(), 1292);
    assert_eq!(
        cannery::table_fingerprint(&format!("{BATCH_TYPES:?}")),
        FINGERPRINT
    );
}

const FINGERPRINT: u64 = 16_226_947_553_358_875_486;

#[test]
fn the_carrier_is_an_empty_batch_to_the_candid_crate() {
    let mut batch = Batch::new([Operation::ResetCounters { table: "t".into() }]);
    let request = packed::pack(&mut batch, Some(3), Reading::Typed).unwrap();
    let read: (Batch, Option<u64>) = candid::decode_args(&request).unwrap();
    assert_eq!(read, (Batch::default(), None));

    #[derive(CandidType, candid::Deserialize)]
    struct Carrier {
        steps: Vec<candid::Empty>,
    }
    let (carrier, (), blob): (Carrier, (), Vec<u8>) = candid::decode_args(&request).unwrap();
    assert!(carrier.steps.is_empty());
    assert_eq!(blob[0], 0x81);
}

/// The example in docs/wire.md.
#[test]
fn a_read_by_key_has_these_bytes() {
    let query = Query::builder()
        .columns(["id", "name"])
        .filter(Filter::eq("id", 300_u32.into()));
    let mut batch = Batch::new([Operation::Select {
        table: "users".into(),
        query: query.build(),
        include: Vec::new(),
    }]);
    let outcome = Outcome::new(
        vec!["id".into(), "name".into()],
        vec![vec![300_u32.into(), "Ada".into()]],
    );
    let in_hex = |bytes: Vec<u8>| Blob(bytes).to_string();
    let request = in_hex(packed::pack(&mut batch, None, Reading::AsValues).unwrap());
    let reply = in_hex(packed::write_outcomes(&[outcome], &batch.steps));

    let page = include_str!("../../../../docs/wire.md").replace([' ', '\n'], "");
    assert!(
        page.contains(&format!("request{request}reply{reply}")),
        "{request} {reply}"
    );
}
