//! A request that is cut, too large or too deep is a cheap typed error.

use std::cell::RefCell;

use cannery::__private::wire::packed::{self, Reading, Request};
use cannery::__private::wire::{label, push_number};
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::kitchen::*;

use crate::support::*;

const CHEAP: u64 = 300_000;

fn delete_where(filter: Filter) -> Vec<u8> {
    let table = "users".into();
    let behavior = DeleteBehavior::Restrict;
    let mut batch = Batch::new([Operation::Delete {
        table,
        filter,
        behavior,
    }]);
    packed::pack(&mut batch, None, Reading::AsValues).unwrap()
}

fn values_of(request: &[u8]) -> &[u8] {
    Request::from_packed(request).unwrap().values
}

/// A whole carrier around any bytes.
fn carrying(first_byte: u8, values: &[u8]) -> Vec<u8> {
    let mut request = delete_where(Filter::All);
    request.truncate(request.len() - values_of(&request).len() - 2);
    push_number(&mut request, 1 + values.len());
    [&request, &[first_byte][..], values].concat()
}

async fn refusal(db: &HostClient<'_>, request: Vec<u8>) -> QueryError {
    let length = request.len() as u64;
    let reply = db.call(CallKind::Update, "batch", request).await.unwrap();
    // A byte is copied in and perhaps once more.
    let instructions = db.last_cost.get().instructions;
    assert!(
        instructions < CHEAP + 3 * length,
        "{instructions} instructions"
    );
    match candid::decode_one::<DbmsResult<()>>(&reply)
        .unwrap()
        .unwrap_err()
    {
        DbmsError::Query(error) => error,
        other => panic!("{other}"),
    }
}

#[tokio::test]
async fn bad_packed_requests_change_nothing() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>("users", user(1), None));
    let whole = delete_where(has_id(1).or(Filter::in_list("name", vec!["é".into()])));
    let values = values_of(&whole);

    let mut bad = vec![
        [&whole[..], &[0]].concat(),
        carrying(1, &[values, &[0]].concat()),
        // Types of a later release.
        carrying(2, values),
        // Four billion steps.
        carrying(1, &[0xff, 0xff, 0xff, 0xff, 0x0f]),
        carrying(1, &vec![0xff; 2_000_000]),
    ];
    // A cut in the carrier's own header is any Candid message's cut.
    bad.extend((0..whole.len()).map(|length| whole[..length].to_vec()));
    bad.extend((0..values.len()).map(|length| carrying(1, &values[..length])));
    for request in bad {
        assert!(matches!(
            refusal(&db, request).await,
            QueryError::SerializationError(_)
        ));
    }

    // `Not` is one byte, so this is a million deep.
    let (once, twice) = (
        delete_where(Filter::All.not()),
        delete_where(Filter::All.not().not()),
    );
    let (once, twice) = (values_of(&once), values_of(&twice));
    let at = once.iter().zip(twice).position(|(a, b)| a != b).unwrap();
    let deep = [&once[..at], &vec![twice[at]; 1_000_000], &once[at..]].concat();
    let error = refusal(&db, carrying(1, &deep)).await;
    assert!(
        error.to_string().contains("nested at most 256 deep"),
        "{error}"
    );

    assert_eq!(ok!(db.run(User::all().count())), 1);
    let reply = db
        .call(CallKind::Update, "batch", carrying(1, values))
        .await
        .unwrap();
    assert_eq!(reply, [1, 0, 1]);
    assert_eq!(ok!(db.run(User::all().count())), 0);
}

#[tokio::test]
async fn a_packed_batch_has_the_checks_of_a_plain_one() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>("users", user(1), None));
    let request = delete_where(Filter::All);
    let answer = async |db: &HostClient<'_>| {
        let reply = db
            .call(CallKind::Query, "batch_query", request.clone())
            .await;
        candid::decode_one::<DbmsResult<()>>(&reply.unwrap())
            .unwrap()
            .unwrap_err()
    };
    assert!(
        answer(&db)
            .await
            .to_string()
            .contains("a query call cannot write")
    );
    let other = db.called_by(OTHER);
    assert!(matches!(
        answer(&other).await,
        DbmsError::AccessDenied { .. }
    ));

    ok!(db.grant_table_perms(OTHER, "users", TablePerms::READ));
    let delete = User::all().delete(DeleteBehavior::Restrict);
    assert_eq!(
        error!(other.run(delete)),
        denied("users", TablePerms::DELETE)
    );
}

/// A null takes no bytes, so a short message can have millions.
#[tokio::test]
async fn rows_of_countless_unknown_nulls_are_refused() {
    const NULLS: usize = 15_000;
    const ROWS: usize = 9_000;
    let record = |own: &[(&str, u8)], nulls: usize| {
        let mut fields = Vec::from_iter((0..nulls).map(|number| (number, 0x7f)));
        fields.extend(own.iter().map(|(name, ty)| (label(name) as usize, *ty)));
        fields.sort();
        let mut entry = vec![0x6c];
        push_number(&mut entry, fields.len());
        for (label, ty) in fields {
            push_number(&mut entry, label);
            entry.push(ty);
        }
        entry
    };
    let (nat32, text) = (0x79, 0x71);
    let likes = [
        record(&[("user", nat32), ("post", nat32)], NULLS),
        record(&[], 0),
    ];
    let tasks = [record(&[("place", 2)], 0), record(&[("city", text)], NULLS)];

    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    for (table, types, row_bytes) in [("likes", likes, 8), ("tasks", tasks, 1)] {
        let mut request = [b"DIDL\x03\x6d\x01", &types.concat()[..], &[1, 0]].concat();
        push_number(&mut request, ROWS);
        request.resize(request.len() + ROWS * row_bytes, 0);
        let method = format!("insert_many_{table}");
        let reply = db.call(CallKind::Update, &method, request).await.unwrap();
        let error = candid::decode_one::<DbmsResult<()>>(&reply).unwrap();
        assert!(error.unwrap_err().to_string().contains("too large"));
        let instructions = db.last_cost.get().instructions;
        assert!(instructions < 100_000_000, "{table}: {instructions}");
    }
}
