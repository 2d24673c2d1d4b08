//! Nothing that a caller sends makes a call trap, or costs much before it is refused.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use futures_util::StreamExt;
use test_shared::kitchen::*;

use crate::support::*;

fn with_content(id: u64, bytes: usize) -> SampleInsertRequest {
    SampleInsertRequest {
        content: (0..bytes)
            .map(|n| (n % 251) as u8)
            .collect::<Vec<_>>()
            .into(),
        ..sample(id).into()
    }
}

fn is_over(error: &DbmsError, wanted: Limit) -> bool {
    matches!(error, DbmsError::Query(QueryError::LimitExceeded { limit, .. }) if *limit == wanted)
}

#[tokio::test]
async fn a_reply_that_is_too_large_is_an_error_and_pages_get_through() {
    let network = Network::start().await;
    let (_, db) = network.database("test-kitchen").await;
    for start in (0..5000).step_by(1000) {
        ok!(db.insert_many::<Sample>(
            "samples",
            (start..start + 1000)
                .map(|id| with_content(id, 1000))
                .collect(),
            None
        ));
    }
    assert!(is_over(
        &error!(db.select::<Sample>("samples", Query::default(), None)),
        Limit::ReplySize
    ));
    assert!(is_over(
        &error!(db.select_raw("samples", Query::default(), None)),
        Limit::ReplySize
    ));
    // A write whose answer cannot be sent changes nothing.
    let wipe = Sample::filter(Sample::FIELDS.id().lt(10)).delete(DeleteBehavior::Restrict);
    assert!(is_over(
        &error!(db.run((wipe, Sample::all()))),
        Limit::ReplySize
    ));

    let replicated = db.replicated();
    let pages: Vec<_> = replicated
        .pages::<Sample>("samples", Query::builder().limit(u64::MAX).build(), None)
        .collect()
        .await;
    assert!(pages.len() > 2);
    assert!(
        pages
            .into_iter()
            .flat_map(|page| page.unwrap().unwrap())
            .map(|row| row.id.unwrap().0)
            .eq(0..5000)
    );
}

#[tokio::test]
async fn megabyte_rows_come_back_whole_and_leave_no_trace() {
    let host = RefCell::new(Host::new());
    let (db, mut sizes) = (on_host(&host, "test-kitchen"), Vec::new());
    for id in 0..12 {
        ok!(db.insert::<Sample>("samples", with_content(id, 1 << 20), None));
        assert!(
            ok!(db.select::<Sample>("samples", Query::default(), None))[0].content
                == Some(with_content(id, 1 << 20).content)
        );
        ok!(db.delete::<Sample>("samples", DeleteBehavior::Restrict, None, None));
        sizes.push(host.borrow().stable_size(db.canister).unwrap());
    }
    assert!(sizes.iter().all(|size| *size == sizes[0]));
    assert!(matches!(
        error!(db.insert::<Sample>("samples", with_content(0, 1_500_000), None)),
        DbmsError::Memory(MemoryError::DataTooLarge { .. })
    ));
}

#[tokio::test]
async fn memory_that_cannot_grow_fails_the_write_and_keeps_the_rest() {
    use example_schema::User;

    let host = RefCell::new(Host::new());
    let db = on_host(&host, "example");
    let users = |count| {
        (0..count)
            .map(|n| {
                User::create()
                    .name("a")
                    .email(format!("{n}@example.com"))
                    .age(1)
            })
            .collect::<Vec<_>>()
    };
    let before = host.borrow().stable_memory(db.canister).unwrap();
    host.borrow_mut()
        .limits_mut(db.canister)
        .unwrap()
        .stable_bytes = before.len() as u64;
    assert_eq!(
        error!(db.run(users(1000))),
        MemoryError::FailedToAllocatePage.into()
    );
    assert!(host.borrow().stable_memory(db.canister).unwrap() == before);
    ok!(db.run(users(2)));
    assert_eq!(ok!(db.check_integrity()).rows, 2);
}

/// The memory manager of `ic-stable-structures` panics where it could report failure.
#[tokio::test]
async fn shared_memory_that_cannot_grow_traps_the_write_and_keeps_the_rest() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<Sample>("samples", with_content(1, 10), None));
    let before = host.borrow().stable_memory(db.canister).unwrap();
    host.borrow_mut()
        .limits_mut(db.canister)
        .unwrap()
        .stable_bytes = before.len() as u64;
    assert!(
        db.insert::<Sample>("samples", with_content(2, 1 << 20), None)
            .await
            .unwrap_err()
            .did_not_run()
    );
    assert!(host.borrow().stable_memory(db.canister).unwrap() == before);
    ok!(db.insert::<Sample>("samples", with_content(2, 10), None));
    assert_eq!(ok!(db.check_integrity()).rows, 2);
}

#[tokio::test]
async fn work_stops_short_of_the_instruction_limit() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let named = |id| UserInsertRequest {
        name: "a".repeat(if id == 0 { 1_000_000 } else { 1 }).into(),
        ..user(id)
    };
    ok!(db.insert_many::<User>("users", (0..1500).map(named).collect(), None));

    let slow_pattern = Query::builder()
        .filter(Filter::like("name", &format!("%{}b", "a".repeat(5000))))
        .build();
    assert!(is_over(
        &error!(db.select::<User>("users", slow_pattern, None)),
        Limit::Instructions
    ));
    let same_age = |alias: &str| Join::new(JoinType::Inner, "users", "age", "age").alias(alias);
    let product = Query::builder()
        .join(same_age("b"))
        .join(same_age("c"))
        .build();
    assert!(is_over(
        &error!(db.aggregate::<User>("users", product, vec![AggregateFunction::Count(None)], None)),
        Limit::Instructions
    ));
    assert!(db.last_cost.get().instructions > 4_000_000_000);
}

fn nested(depth: usize, wrap: fn(Filter) -> Filter) -> Filter {
    (1..depth).fold(has_id(1), |inner, _| wrap(inner))
}

async fn refusal_of(db: &HostClient<'_>, method: &str, arguments: Vec<u8>) -> DbmsError {
    let reply = db.call(CallKind::Update, method, arguments).await.unwrap();
    assert!(
        db.last_cost.get().instructions < 50_000_000,
        "{method}: {:?}",
        db.last_cost.get()
    );
    candid::decode_one::<DbmsResult<candid::Reserved>>(&reply)
        .unwrap()
        .expect_err(method)
}

/// Arguments with a filter 20,000 deep, made by repeating the bytes that one more level adds.
fn deepened(encode: impl Fn(Filter) -> Vec<u8>) -> Vec<u8> {
    let (shallow, deeper) = (
        encode(nested(2, Filter::not)),
        encode(nested(3, Filter::not)),
    );
    let at = shallow
        .iter()
        .zip(&deeper)
        .position(|(a, b)| a != b)
        .unwrap();
    [
        &shallow[..at],
        &deeper[at..=at].repeat(20_000),
        &shallow[at..],
    ]
    .concat()
}

#[tokio::test]
async fn deep_filters_and_inflated_vectors_are_refused_cheaply() {
    let host = RefCell::new(Host::new());
    let (db, too_deep) = (
        on_host(&host, "test-kitchen"),
        DbmsError::invalid("a filter may be nested at most 256 deep"),
    );
    let query = |filter: Filter| Query::builder().filter(filter).build();
    let patch = |filter: Filter| TaskUpdateRequest::builder().filter(filter).build();
    for wrap in [
        Filter::not,
        |inner: Filter| inner.and(has_id(1)),
        |inner| has_id(2).or(inner),
    ] {
        ok!(db.select::<User>("users", query(nested(256, wrap)), None));
        assert_eq!(
            error!(db.select::<User>("users", query(nested(257, wrap)), None)),
            too_deep
        );
    }
    // This table's requests are read by the `candid` crate, which must have the stack for the deepest that it is given.
    assert_eq!(
        error!(db.update::<Task>(
            "tasks",
            patch((0..300).fold(Filter::All, |inner, _| inner.and(Filter::All))),
            None
        )),
        too_deep
    );
    assert_eq!(
        refusal_of(
            &db,
            "select_users",
            deepened(|filter| candid::encode_one(query(filter)).unwrap())
        )
        .await,
        too_deep
    );
    assert_eq!(
        refusal_of(
            &db,
            "update_tasks",
            deepened(|filter| candid::encode_one(patch(filter)).unwrap())
        )
        .await,
        too_deep
    );

    let list = |values: u32| {
        query(Filter::in_list(
            "id",
            (0..values).map(Value::from).collect(),
        ))
    };
    ok!(db.select::<User>("users", list(10_000), None));
    assert!(matches!(
        refusal_of(
            &db,
            "select_users",
            candid::encode_one(list(10_001)).unwrap()
        )
        .await,
        DbmsError::Query(QueryError::InvalidQuery(_))
    ));

    // Four billion nulls, the same of empty records, and a record nested in itself.
    let bombs: [&[u8]; 4] = [
        b"DIDL\x01\x6d\x7f\x01\x00\xff\xff\xff\xff\x0f",
        b"DIDL\x02\x6d\x01\x6c\x00\x01\x00\xff\xff\xff\xff\x0f",
        b"DIDL\x01\x6c\x01\x00\x00\x01\x00",
        b"",
    ];
    for method in [
        "select_users",
        "insert_many_users",
        "insert_many_tasks",
        "update_readings",
        "batch",
        "grant_admin",
        "commit",
        "restore_chunk",
    ] {
        for bomb in bombs {
            assert!(
                matches!(
                    refusal_of(&db, method, bomb.to_vec()).await,
                    DbmsError::Query(_)
                ),
                "{method}"
            );
        }
    }
}

#[tokio::test]
async fn an_option_of_the_wrong_type_is_refused_and_not_taken_as_absent() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>("users", user(1), None));
    ok!(db.run(
        Task::create()
            .place(Place {
                city: "Oslo".into(),
                floor: None
            })
            .assignee(1)
    ));
    let before = host.borrow().stable_memory(db.canister).unwrap();
    for (method, arguments) in [
        (
            "delete_users",
            r#"(variant { Cascade }, opt variant { Eq = record { "id"; variant { Uint32 = 2 : nat64 } } })"#,
        ),
        ("delete_users", "(variant { Cascade }, null, opt (1 : nat))"),
        ("update_users", "(record { age = opt (5 : nat64) })"),
        (
            "update_users",
            r#"(record { age = opt (5 : nat32); where_clause = opt "id = 2" })"#,
        ),
        (
            "update_tasks",
            r#"(record { priority = opt variant { High }; where_clause = opt variant { Unknown } })"#,
        ),
        (
            "update_tasks",
            "(record { assignee = opt opt (1 : nat64) })",
        ),
        (
            "update_tasks",
            "(record { priority = opt variant { Highest } })",
        ),
        ("update_samples", r#"(record { price = opt "1,5" })"#),
    ] {
        let error = refusal_of(
            &db,
            method,
            candid_parser::parse_idl_args(arguments)
                .unwrap()
                .to_bytes()
                .unwrap(),
        )
        .await;
        assert!(
            matches!(error, DbmsError::Query(QueryError::SerializationError(_))),
            "{arguments}: {error}"
        );
    }
    assert!(host.borrow().stable_memory(db.canister).unwrap() == before);
}

#[tokio::test]
async fn a_long_column_named_many_times_is_refused_and_does_not_trap() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>(
        "users",
        UserInsertRequest {
            name: "é".repeat(500_000).into(),
            ..user(1)
        },
        None
    ));
    let names = ["name"; 2000];
    let errors = [
        error!(db.select_raw("users", Query::builder().fields(names).build(), None)),
        error!(db.select_raw("users", Query::builder().distinct(&names).build(), None)),
        error!(db.aggregate::<User>(
            "users",
            Query::builder().group_by(&names).build(),
            Vec::new(),
            None
        )),
        error!(db.aggregate::<User>(
            "users",
            Query::default(),
            vec![AggregateFunction::Max("name".into()); 2000],
            None
        )),
    ];
    for error in errors {
        assert!(
            matches!(error, DbmsError::Query(QueryError::LimitExceeded { .. })),
            "{error}"
        );
    }
}
