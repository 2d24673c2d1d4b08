//! What a caller, or an upgrade into someone else's memory, cannot spoil.

use std::cell::{Cell, RefCell};

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::kitchen::*;

use crate::support::*;

const EMPTY_MODULE: &[u8] = b"\0asm\x01\0\0\0";

fn canister_holding<'h>(
    host: &'h RefCell<Host>,
    controller: Principal,
    memory: &[u8],
) -> HostClient<'h> {
    let mut borrowed = host.borrow_mut();
    let canister = borrowed.create_canister(controller);
    borrowed
        .install(canister, controller, EMPTY_MODULE, &[])
        .unwrap();
    borrowed.set_stable_memory(canister, memory).unwrap();
    HostClient::new(host, canister, controller)
}

fn upgrade(db: &HostClient<'_>, name: &str, arguments: &[u8]) -> Result<(), String> {
    let result = db
        .host
        .borrow_mut()
        .upgrade(db.canister, db.caller, &module(name), arguments);
    result.map(drop).map_err(|reject| reject.message)
}

#[test]
fn a_memory_manager_does_not_write_over_other_data() {
    let host = RefCell::new(Host::new());
    for at in [0, 70_000] {
        let mut memory = vec![0; 2 << 16];
        memory[at..at + 4].copy_from_slice(b"DIDL");
        let db = canister_holding(&host, ADMIN, &memory);
        let refusal = upgrade(&db, "test-kitchen", &[]).unwrap_err();
        assert!(refusal.contains("not a memory manager's"), "{refusal}");
        assert!(host.borrow().stable_memory(db.canister).unwrap() == memory);
    }
}

#[tokio::test]
async fn an_upgrade_over_empty_memory_gives_the_database_an_admin() {
    let host = RefCell::new(Host::new());
    for (name, memory) in [("example", &[][..]), ("test-kitchen", &[0; 1 << 16])] {
        let db = canister_holding(&host, ADMIN, memory);
        upgrade(&db, name, &[]).unwrap();
        assert_eq!(db.my_perms().await, Ok(IdentityPerms::full()));
    }

    let db = canister_holding(&host, Principal::anonymous(), &[]);
    assert!(
        upgrade(&db, "example", &[])
            .unwrap_err()
            .contains("anonymous")
    );
    upgrade(&db, "example", &init(&[OTHER])).unwrap();
    // Only the first counts.
    upgrade(&db, "example", &init(&[ADMIN])).unwrap();
    assert_eq!(
        ok!(db.called_by(OTHER).list_identities()),
        [(OTHER, IdentityPerms::full())]
    );
}

#[tokio::test]
async fn a_large_call_of_my_perms_is_turned_away() {
    let host = RefCell::new(Host::new());
    let stranger = on_host(&host, "example").called_by(OTHER);
    assert!(stranger.replicated().my_perms().await.unwrap().is_empty());
    let padded = candid::encode_one(Blob(vec![0; 2_000_000])).unwrap();
    assert!(
        stranger
            .call(CallKind::Update, "my_perms", padded)
            .await
            .is_err()
    );
}

#[tokio::test]
async fn a_large_write_by_a_reader_is_turned_away() {
    let host = RefCell::new(Host::new());
    let admin = on_host(&host, "example");
    ok!(admin.grant_table_perms(Principal::anonymous(), "posts", TablePerms::READ));
    let anyone = admin.called_by(Principal::anonymous());
    let padded = candid::encode_one(Blob(vec![0; 2_000_000])).unwrap();
    for method in ["insert_users", "migrate", "restore_chunk", "commit"] {
        let answer = anyone.call(CallKind::Update, method, padded.clone()).await;
        assert!(answer.unwrap_err().did_not_run(), "{method}");
    }
    let refusal = error!(anyone.migrate(MigrationPolicy::default()));
    assert!(matches!(refusal, DbmsError::AccessDenied { .. }));
}

#[tokio::test]
async fn a_restored_commit_does_not_answer_for_another_of_its_id() {
    let host = RefCell::new(Host::new());
    let (source, target) = (on_host(&host, "example"), on_host(&host, "example"));
    let user = |name: &str| {
        example_schema::User::create()
            .name(name)
            .email("ada@example.com")
            .age(36)
    };
    let committed = ok!(source.try_begin_transaction());
    ok!(source.run_in(committed, user("Ada")));
    ok!(source.commit(committed));
    let mut backup = Vec::new();
    ok!(source.backup(&mut backup));

    let lost = ok!(target.try_begin_transaction());
    assert_eq!(lost, committed);
    ok!(target.run_in(lost, user("Bo")));
    ok!(target.restore(&backup[..], backup.len() as u64));
    assert_eq!(
        error!(target.commit(lost)),
        QueryError::TransactionNotFound.into()
    );
}

#[tokio::test]
async fn the_anonymous_principal_has_no_transactions_and_no_keys() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.grant_all_tables_perms(Principal::anonymous(), TablePerms::all()));
    let anyone = db.called_by(Principal::anonymous());
    let create = || User::create().id(1).name("a").email("a").age(1);
    for refusal in [
        error!(anyone.try_begin_transaction()),
        error!(anyone.run(create().idempotency_key("k"))),
    ] {
        assert!(
            refusal
                .to_string()
                .contains("the anonymous principal can have no"),
            "{refusal}"
        );
    }
    assert!(anyone.begin_transaction().await.is_err());
    ok!(anyone.run(create()));
}

fn is_over_limit(error: &DbmsError) -> bool {
    matches!(error, DbmsError::Query(QueryError::LimitExceeded { .. }))
}

#[tokio::test]
async fn sql_whose_answer_is_too_long_changes_nothing() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>("users", user(1), None));
    for id in 0..2 {
        let large = Sample {
            content: vec![0; 1_028_000].into(),
            ..sample(id)
        };
        ok!(db.insert::<Sample>("samples", large.into(), None));
    }
    let text = "UPDATE users SET age = age + 1; SELECT content FROM samples;";
    ok!(db.sql(text, Vec::new(), None));
    let aliases = format!("SELECT id AS {} FROM users;", "a".repeat(250)).repeat(220);
    assert!(is_over_limit(&error!(db.sql(
        &(text.to_owned() + &aliases),
        Vec::new(),
        None
    ))));
    assert_eq!(ok!(db.run(User::all()))[0].age, 22.into());
}

#[tokio::test]
async fn work_on_documents_and_null_keys_is_metered() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let doc = format!("[{}1]", " ".repeat(600_000)).parse().unwrap();
    ok!(db.insert::<Sample>("samples", Sample { doc, ..sample(1) }.into(), None));
    for query in [
        Query::builder().group_by(&["doc"; 2000]),
        Query::builder().distinct(&["doc"; 2000]),
    ] {
        let groups = db.aggregate::<Sample>(
            "samples",
            query.build(),
            vec![AggregateFunction::Count(None)],
            None,
        );
        assert!(is_over_limit(&error!(groups)));
    }

    for _ in 0..6 {
        let columns = ["type", "offset", "count", "low", "raw"]
            .map(String::from)
            .to_vec();
        let row: Vec<Value> = vec![0.into(), 0.into(), 0.into(), 0.0.into(), Vec::new().into()];
        let insert = Operation::Insert {
            table: "readings".into(),
            columns,
            rows: vec![row; 10_000],
            returning: Vec::new(),
        };
        ok!(db.batch(Batch::new([insert]), None));
    }
    let include = Include {
        column: "previous".into(),
        table: "readings".into(),
        related_column: "id".into(),
        query: Query::builder().field("id").build(),
        include: Vec::new(),
    };
    let select = Operation::Select {
        table: "readings".into(),
        query: Query::builder().field("previous").build(),
        include: vec![include; 5000],
    };
    assert!(is_over_limit(&error!(db.batch(Batch::new([select]), None))));
}

/// A database whose migration starts over with each call.
struct Treadmill(Cell<u64>);

impl Transport for Treadmill {
    async fn call(&self, _: CallKind, _: &str, _: Vec<u8>) -> CallResult<Vec<u8>> {
        let calls = self.0.replace(self.0.get() + 1);
        assert!(calls < 10);
        let progress = MigrationError::InProgress {
            done: calls.min(2),
            total: 9,
        };
        Ok(candid::encode_one(DbmsResult::<()>::Err(progress.into())).unwrap())
    }
}

#[tokio::test]
async fn a_client_stops_migrating_when_nothing_advances() {
    let db = Treadmill(Cell::new(0));
    assert!(is_over_limit(&error!(
        db.migrate(MigrationPolicy::default())
    )));
    assert_eq!(db.0.get(), 4);
}
