//! What a client sends to a database that cannot unpack its batches.

use std::cell::RefCell;

use cannery::__private::wire::packed;
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use example_schema::User;
use test_shared::kitchen::{self, Place, Style, Task};

use crate::release::fixture;
use crate::support::*;

/// Notes whether each request was packed.
struct Watched<'h> {
    inner: HostClient<'h>,
    watermark: Watermark,
    sent: RefCell<Vec<bool>>,
}

impl<'h> Watched<'h> {
    fn new(inner: HostClient<'h>) -> Self {
        Self {
            inner,
            watermark: Watermark::default(),
            sent: RefCell::default(),
        }
    }
}

impl Transport for Watched<'_> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        self.sent.borrow_mut().push(packed::is_request(&arguments));
        self.inner.call(kind, method, arguments).await
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}

fn install(host: &RefCell<Host>, module: &[u8], arguments: &[u8]) -> Principal {
    let canister = host.borrow_mut().create_canister(ADMIN);
    host.borrow_mut()
        .install(canister, ADMIN, module, arguments)
        .unwrap();
    canister
}

fn create(number: u32) -> impl Statement<Output = User> {
    User::create()
        .name("a")
        .email(format!("{number}@example.com"))
        .age(number)
}

#[tokio::test]
async fn a_client_remembers_the_first_release_and_notices_its_upgrade() {
    let host = RefCell::new(Host::new());
    let canister = install(&host, &fixture("example.wasm.gz"), &init(&[]));
    let db = Watched::new(HostClient::new(&host, canister, ADMIN));

    assert_eq!(ok!(db.run(create(1))).id, 1);
    assert_eq!(db.sent.take(), [true, false]);
    assert!(matches!(
        error!(db.run(create(1))),
        DbmsError::Query(QueryError::UniqueConstraintViolation { .. })
    ));
    assert_eq!(db.sent.take(), [false]);

    host.borrow_mut()
        .upgrade(canister, ADMIN, &module("test-blog-v1"), &[])
        .unwrap();
    for number in 2..=110 {
        assert_eq!(ok!(db.run(create(number))).age, number);
    }
    assert_eq!(
        db.sent.take(),
        [[false; 99].as_slice(), &[true; 10]].concat()
    );
    assert_eq!(ok!(db.run(User::all().count())), 110);
}

#[tokio::test]
async fn a_large_batch_reaches_the_first_release() {
    let host = RefCell::new(Host::new());
    let canister = install(&host, &fixture("example.wasm.gz"), &init(&[]));
    let db = HostClient::new(&host, canister, ADMIN);
    let long_name = User::FIELDS.name().eq("x".repeat(1_900_000));
    assert_eq!(
        ok!(db.run((create(1), User::filter(long_name).count()))).1,
        0
    );
    assert_eq!(ok!(db.run(User::all().count())), 1);
}

#[tokio::test]
async fn a_canister_remembers_each_database_apart() {
    let host = RefCell::new(Host::new());
    let caller = HostClient::new(&host, install(&host, &module("test-caller"), &[]), OTHER);
    let old = install(
        &host,
        &fixture("example.wasm.gz"),
        &init(&[caller.canister]),
    );
    let new = install(&host, &module("example"), &init(&[caller.canister]));
    let mut executions = Vec::new();
    for (id, database) in (1_u32..).zip([old, new, old, new]) {
        let answer: String = call(&caller, "insert_once", (database, id)).await;
        assert_eq!(answer, format!("inserted {id}"));
        executions.push(caller.last_cost.get().cycles.fixed / 5_000_000);
    }
    assert_eq!(executions, [5, 3, 3, 3]);
}

#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
struct OlderStyle {
    color: String,
}

#[derive(Debug, Clone, Table)]
#[table = "tasks"]
struct OlderTask {
    #[primary_key]
    id: Uuid,
    style: Option<AsJson<OlderStyle>>,
}

#[tokio::test]
async fn types_are_sent_in_full_only_when_they_differ() {
    let host = RefCell::new(Host::new());
    let db = Watched::new(on_host(&host, "test-kitchen"));
    let place = Place {
        city: "Oslo".into(),
        floor: None,
    };
    let style = AsJson(Style {
        color: "red".into(),
        bold: true,
    });
    ok!(db.run(Task::create().place(place).style(style)));
    assert_eq!(db.sent.take(), [true]);

    let older = ok!(db.run(OlderTask::all())).remove(0);
    assert_eq!(older.style.as_ref().unwrap().color, "red");
    assert_eq!(db.sent.take(), [true, false]);
    assert!(
        error!(db.run(older.save()))
            .to_string()
            .contains("other fields")
    );
}

#[tokio::test]
async fn a_batch_that_is_itself_unreadable_is_not_held_against_the_database() {
    let host = RefCell::new(Host::new());
    let db = Watched::new(on_host(&host, "test-kitchen"));
    let no_json = Json::from_stored("{".into());
    let error = error!(db.run(kitchen::Sample::filter(
        kitchen::Sample::FIELDS.doc().eq(no_json)
    )));
    assert!(matches!(
        error,
        DbmsError::Query(QueryError::SerializationError(_))
    ));
    ok!(db.run(kitchen::Sample::all()));
    assert_eq!(db.sent.take(), [true, false, true]);
}
