//! Arguments whose types are subtypes of the declared ones, as a tool without the interface sends them.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::kitchen::*;

use crate::support::*;

async fn send(db: &HostClient<'_>, method: &str, arguments: &str) -> DbmsResult<candid::Reserved> {
    let arguments = candid_parser::parse_idl_args(arguments).unwrap();
    let reply = db.call(CallKind::Update, method, arguments.to_bytes().unwrap());
    candid::decode_one(&reply.await.unwrap()).unwrap()
}

fn task_in(city: &str) -> impl Statement<Output = Task> {
    Task::create().place(Place {
        city: city.into(),
        floor: None,
    })
}

/// What a tuple may have after its two parts.
const EXTRAS: [&str; 5] = [
    "1 : nat8",
    r#""more"; opt (2 : nat)"#,
    "null",
    "note = vec { record { 1; 2; 3 } }",
    r#"service "aaaaa-aa"; func "aaaaa-aa".raw_rand"#,
];

#[tokio::test]
async fn a_longer_tuple_is_read_as_its_first_parts() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert_many::<User>("users", vec![user(1), user(2)], None));
    ok!(db.run(task_in("Oslo")));
    ok!(db.run(task_in("Rome")));

    for (round, extra) in (1..).zip(EXTRAS) {
        let id = format!(
            r#"variant {{ Eq = record {{ "id"; variant {{ Uint32 = 2 : nat32 }}; {extra} }} }}"#
        );
        let older = format!(
            r#"record {{ "age"; variant {{ Increase = variant {{ Uint32 = 1 : nat32 }} }}; {extra} }}"#
        );
        let patch = format!(
            "(record {{ where_clause = opt {id}; column_changes = opt vec {{ {older} }} }})"
        );
        send(&db, "update_users", &patch).await.unwrap();
        let ages = ok!(db.run(User::all().select(User::FIELDS.age())));
        assert_eq!(ages, [Uint32(21), Uint32(22 + round)], "{extra}");

        // This table has fields with Candid types of their own.
        let city = format!(
            r#"variant {{ Eq = record {{ "place_city"; variant {{ Text = "Rome" }}; {extra} }} }}"#
        );
        let both = format!("variant {{ And = record {{ {city}; variant {{ All }}; {extra} }} }}");
        let patch =
            format!(r#"(record {{ where_clause = opt {both}; tags = opt vec {{ "{round}" }} }})"#);
        send(&db, "update_tasks", &patch).await.unwrap();
        for task in ok!(db.run(Task::all())) {
            let tags = Vec::from_iter((task.place.city == "Rome").then(|| round.to_string()));
            assert_eq!(task.tags, tags, "{extra}");
        }
    }

    let short = r#"(record { where_clause = opt variant { Eq = record { "id" } } })"#;
    for method in ["update_users", "update_tasks"] {
        let error = send(&db, method, short).await.unwrap_err();
        assert!(matches!(
            error,
            DbmsError::Query(QueryError::SerializationError(_))
        ));
    }
}

#[tokio::test]
async fn vec_empty_is_any_empty_vector() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<Sample>("samples", sample(1).into(), None));
    let patch = "(record { content = opt vec {}; column_changes = opt vec {} })";
    send(&db, "update_samples", patch).await.unwrap();
    assert_eq!(ok!(db.run(Sample::all()))[0].content, Blob(Vec::new()));

    ok!(db.run(task_in("Oslo")));
    send(
        &db,
        "update_tasks",
        r#"(record { tags = opt vec { "a" } })"#,
    )
    .await
    .unwrap();
    let custom =
        r#"variant { Custom = record { type_tag = "other"; encoded = vec {}; display = "" } }"#;
    let patch = format!(
        r#"(record {{ where_clause = opt variant {{ Eq = record {{ "priority"; {custom} }} }} }})"#
    );
    let error = send(&db, "update_tasks", &patch).await.unwrap_err();
    assert!(
        matches!(error, DbmsError::Query(QueryError::InvalidQuery(_))),
        "{error}"
    );
    send(&db, "update_tasks", "(record { tags = opt vec {} })")
        .await
        .unwrap();
    assert_eq!(ok!(db.run(Task::all()))[0].tags, Vec::<String>::new());
}

#[tokio::test]
async fn a_service_is_a_principal() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    send(&db, "grant_admin", &format!(r#"(service "{OTHER}")"#))
        .await
        .unwrap();
    assert!(db.called_by(OTHER).my_perms().await.unwrap().admin);
}
