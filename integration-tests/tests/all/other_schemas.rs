//! Callers that were built for another schema than the canister's.

use std::cell::RefCell;

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use serde::Serialize;
use test_shared::kitchen::{self, Priority, State, Style};

use crate::support::*;

macro_rules! table {
    ($name:ident $table:literal { $($fields:tt)* }) => {
        #[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
        #[candid]
        #[table = $table]
        struct $name { $($fields)* }
    };
}

fn unknown(column: &str) -> DbmsError {
    QueryError::UnknownColumn(column.into()).into()
}

async fn blog(host: &RefCell<Host>) -> HostClient<'_> {
    let db = on_host(host, "example");
    ok!(db.run(
        example_schema::User::create()
            .name("Ada")
            .email("ada@example.com")
            .age(36)
    ));
    ok!(db.run(
        example_schema::Post::create()
            .author(1)
            .title("one")
            .score(5)
    ));
    db
}

table!(Reordered "posts" { score: u32, #[primary_key] id: u32, title: String });
table!(BeforeScore "posts" { #[primary_key] #[autoincrement] id: u32, author: u32, title: String });
table!(Newer "posts" { #[primary_key] #[autoincrement] id: u32, author: u32, title: String, topic: Option<String> });

#[tokio::test]
async fn typed_statements_go_by_name() {
    let host = RefCell::new(Host::new());
    let db = blog(&host).await;
    let post = ok!(db.run(Reordered::get(1))).unwrap();
    assert_eq!(
        post,
        Reordered {
            score: 5,
            id: 1,
            title: "one".into()
        }
    );
    ok!(db.run(
        Reordered {
            title: "two".into(),
            ..post
        }
        .save()
    ));
    let stored = ok!(db.run(example_schema::Post::all())).remove(0);
    assert_eq!(
        (stored.author, &stored.title[..], stored.score),
        (1, "two", 5)
    );
    assert_eq!(error!(db.run(Newer::all())), unknown("topic"));
}

#[tokio::test]
async fn an_insert_may_leave_out_a_column_that_has_a_default() {
    let host = RefCell::new(Host::new());
    let db = blog(&host).await;
    host.borrow_mut()
        .upgrade(db.canister, ADMIN, &module("example-v2"), &[])
        .unwrap();
    ok!(db.migrate(MigrationPolicy::default()));
    table!(Renamed "posts" { #[primary_key] id: u32, author: u32, headline: String, score: u64 });
    table!(Published "posts" { #[primary_key] id: u32, published: bool });
    let post = Renamed {
        id: 2,
        author: 1,
        headline: "two".into(),
        score: 0,
    };
    ok!(db.insert::<Renamed>("posts", post.into(), None));
    assert_eq!(
        ok!(db.run(Published::get(2))),
        Some(Published {
            id: 2,
            published: true
        })
    );

    let interface = std::fs::read_to_string(example_demo::built("example-v2.did")).unwrap();
    let (_, request) = interface
        .split_once("type PostInsertRequest = record {")
        .unwrap();
    assert!(
        request
            .split_once('}')
            .unwrap()
            .0
            .contains("published : opt bool"),
        "{request}"
    );

    let renamed = example_schema::PostUpdateRequest::builder().set_title("lost".into());
    assert_eq!(
        error!(db.update::<example_schema::Post>("posts", renamed.build(), None)),
        unknown("title")
    );
    table!(Cleared "posts" { #[primary_key] id: u32, author: u32, headline: String, title: Option<String> });
    let cleared = Cleared {
        id: 1,
        author: 1,
        headline: "one".into(),
        title: None,
    };
    assert_eq!(
        error!(db.upsert::<Cleared>("posts", cleared.into(), None)),
        unknown("title")
    );

    // The score is wider now. A typed statement reads it by value, and a record refuses it.
    table!(Score "posts" { #[primary_key] id: u32, score: u32 });
    assert_eq!(ok!(db.run(Score::get(1))), Some(Score { id: 1, score: 5 }));
    assert!(matches!(
        db.select::<Score>("posts", Query::default(), None).await,
        Err(CallError::BadReply(_))
    ));
}

#[tokio::test]
async fn a_request_neither_drops_a_value_nor_erases_a_column() {
    let host = RefCell::new(Host::new());
    let db = blog(&host).await;
    let newer = |topic: Option<&str>| NewerInsertRequest {
        id: None,
        author: 1,
        title: "two".into(),
        topic: topic.map(Into::into),
    };
    assert_eq!(
        error!(db.insert::<Newer>("posts", newer(Some("lost")), None)),
        unknown("topic")
    );
    ok!(db.insert::<Newer>("posts", newer(None), None));

    let older = BeforeScore {
        id: 1,
        author: 1,
        title: "three".into(),
    };
    ok!(db.upsert::<BeforeScore>("posts", older.into(), None));
    let scores = example_schema::Post::all().select(example_schema::Post::FIELDS.score());
    assert_eq!(ok!(db.run(scores)), [5, 0]);
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
struct Town {
    city: String,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
struct Storey {
    city: String,
    storey: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
struct Tower {
    city: String,
    floor: Option<i16>,
}

table!(InTown "tasks" { #[primary_key] id: Uuid, place: Town });
table!(OnStorey "tasks" { #[primary_key] id: Uuid, place: Storey });
table!(InTower "tasks" { #[primary_key] id: Uuid, place: Tower });

#[tokio::test]
async fn the_same_holds_inside_embedded_fields() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let id = Uuid::from_bytes([1; 16]);
    let in_town = |city: &str| InTown {
        id,
        place: Town { city: city.into() },
    };
    ok!(db.insert::<InTown>("tasks", in_town("Lima").into(), None));
    let task = ok!(db.run(kitchen::Task::all())).remove(0);
    assert_eq!(
        (task.priority, &task.state, task.place.floor),
        (Priority::Medium, &State::Open, None)
    );

    let fields = kitchen::Task::FIELDS;
    let filled = [
        fields.place().floor().set(3),
        fields.style().set(AsJson(Style::default())),
    ];
    ok!(db.run(kitchen::Task::all().update(filled)));
    ok!(db.upsert::<InTown>("tasks", in_town("Oslo").into(), None));
    let patch = InTownUpdateRequest::builder().set_place(in_town("Rome").place);
    ok!(db.update::<InTown>("tasks", patch.build(), None));

    let patch = OnStoreyUpdateRequest::builder().set_place(Storey {
        city: "Bern".into(),
        storey: Some(4),
    });
    let refusal = error!(db.update::<OnStorey>("tasks", patch.build(), None));
    assert!(
        matches!(refusal, DbmsError::Query(QueryError::UnknownColumn(_))),
        "{refusal}"
    );
    let patch = InTowerUpdateRequest::builder().set_place(Tower {
        city: "Bern".into(),
        floor: Some(4),
    });
    let refusal = error!(db.update::<InTower>("tasks", patch.build(), None));
    assert!(
        matches!(refusal, DbmsError::Query(QueryError::SerializationError(_))),
        "{refusal}"
    );

    let task = ok!(db.run(kitchen::Task::all())).remove(0);
    assert_eq!(
        (&task.place.city[..], task.place.floor, task.style),
        ("Rome", Some(3), Some(AsJson(Style::default())))
    );
}

#[tokio::test]
async fn a_composite_key_comes_back_in_the_callers_order() {
    table!(Like "likes" { #[primary_key] post: u32, #[primary_key] user: u32 });
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<kitchen::User>("users", kitchen::user(1), None));
    ok!(db.insert::<kitchen::Post>("posts", kitchen::post(2, 1), None));
    let like = || LikeInsertRequest { post: 2, user: 1 };
    assert_eq!(
        ok!(db.insert_many::<Like>("likes", vec![like()], None)),
        [(2, 1)]
    );
    assert_eq!(ok!(db.upsert::<Like>("likes", like(), None)), (2, 1));
}

#[tokio::test]
async fn a_write_whose_answer_does_not_fit_is_not_called_a_failure() {
    table!(Tiny "posts" { #[primary_key] id: u32, title: String, #[default = 0] score: u8 });
    let host = RefCell::new(Host::new());
    let db = blog(&host).await;
    ok!(db.run(example_schema::Post::all().update([example_schema::Post::FIELDS.score().set(300)])));
    let refusal = error!(db.run(Tiny::all())).to_string();
    assert!(
        refusal.contains("with id = 1") && refusal.contains("'score'"),
        "{refusal}"
    );

    let answer = db
        .run((
            Tiny::all().update([Tiny::FIELDS.title().set("two")]),
            Tiny::all(),
        ))
        .await;
    assert!(matches!(answer, Err(CallError::BadReply(why)) if why.contains("were applied")));
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
enum TimedReceived {
    Done(DateTime),
}

// Its field's type is named as one of the derive's own might be.
table!(Timed "tasks" { #[primary_key] id: Uuid, place: Town, state: TimedReceived });
table!(Moment "samples" { #[primary_key] id: u32, day: DateTime });

#[tokio::test]
async fn a_time_is_not_taken_for_a_date() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let time: DateTime = "2024-02-29T23:30:00Z".parse().unwrap();
    let plain = MomentUpdateRequest::builder().set_day(time).build();
    let embedded = TimedUpdateRequest::builder().set_state(TimedReceived::Done(time));
    for refusal in [
        error!(db.update::<Moment>("samples", plain, None)),
        error!(db.update::<Timed>("tasks", embedded.build(), None)),
    ] {
        assert!(
            matches!(refusal, DbmsError::Query(QueryError::SerializationError(_))),
            "{refusal}"
        );
    }
}
