//! Replies, as Candid libraries that we did not write decode them under the canister's `.did`.
//!
//! Each case asserts the value that the `candid` crate reads from a reply. The crate then writes that value with the
//! whole declared type, and each library must read the same from both messages.

use std::cell::RefCell;
use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use candid::CandidType;
use candid::utils::ArgumentEncoder;
use candid_parser::bindings::{javascript, motoko};
use candid_parser::syntax::{IDLMergedProg, IDLProg};
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::{HostClient, built};
use serde::de::DeserializeOwned;
use test_shared::kitchen::*;
use test_shared::narrow::*;

use crate::interface::{interface_of, load};
use crate::support::*;

const MANY: u16 = 5000;
const SIZES: [u16; 3] = [0, 1, MANY];
const NO_TRANSACTION: Option<u64> = None;
/// A case whose two messages differ, to show that the comparison can fail.
const CONTROL: &str = "control";

struct Case {
    name: String,
    method: String,
    reply: Vec<u8>,
    reference: Vec<u8>,
}

struct Cases<'h> {
    db: HostClient<'h>,
    all: Vec<Case>,
}

impl Cases<'_> {
    async fn add<R: CandidType + DeserializeOwned>(
        &mut self,
        name: &str,
        method: &str,
        arguments: impl ArgumentEncoder,
    ) -> R {
        let arguments = candid::encode_args(arguments).unwrap();
        let reply = self
            .db
            .call(CallKind::Update, method, arguments)
            .await
            .unwrap();
        let value: R = candid::decode_one(&reply).unwrap();
        // Motoko wants a byte for each value, whoever wrote the message.
        let ballast = " ".repeat(reply.len());
        self.all.push(Case {
            name: format!("{method}, {name}"),
            method: method.into(),
            reference: candid::encode_args((&value, ballast)).unwrap(),
            reply,
        });
        value
    }

    async fn ok<T: CandidType + DeserializeOwned>(
        &mut self,
        name: &str,
        method: &str,
        arguments: impl ArgumentEncoder,
    ) -> T {
        self.add::<DbmsResult<T>>(name, method, arguments)
            .await
            .unwrap()
    }

    async fn select<T: TableSchema<Record: CandidType + DeserializeOwned>>(
        &mut self,
        name: &str,
        query: QueryBuilder,
    ) -> Vec<T::Record> {
        let method = format!("select_{}", T::NAME);
        self.ok(name, &method, (query.build(), NO_TRANSACTION))
            .await
    }
}

fn first(rows: u16, columns: &[&str]) -> QueryBuilder {
    Query::builder().columns(columns).limit(rows)
}

/// The first two have a value in every column that can be NULL, and the rest have none.
fn reading(id: u16) -> Reading {
    let is_full = id <= 2;
    Reading {
        id,
        previous: is_full.then_some(1),
        taken_by: is_full.then(|| user(1).email).into(),
        r#type: id as u8,
        offset: -2,
        count: -3,
        total: is_full.then_some(i64::MIN),
        low: 1.5,
        high: is_full.then_some(-0.25),
        raw: vec![0, 255],
    }
}

async fn fill(db: &HostClient<'_>) {
    ok!(db.insert_many::<User>("users", (1..=MANY.into()).map(user).collect(), None));
    ok!(db.insert_many::<Post>("posts", vec![post(1, 1), post(2, 2)], None));
    ok!(db.insert_many::<Sample>("samples", vec![sample(1).into(), sample(2).into()], None));
    let readings = (1..=MANY).map(|id| reading(id).into()).collect();
    ok!(db.insert_many::<Reading>("readings", readings, None));
    let task = |_| {
        Task::create().place(Place {
            city: "Oslo".into(),
            floor: None,
        })
    };
    ok!(db.run((0..MANY).map(task).collect::<Vec<_>>()));
}

async fn narrow_rows(cases: &mut Cases<'_>) {
    for rows in SIZES {
        let name = format!("{rows} keys");
        let users = cases.select::<User>(&name, first(rows, &["id"])).await;
        assert!(users.iter().all(|user| user.name.is_none()));
        assert!(
            users
                .iter()
                .map(|user| user.id.unwrap().0)
                .eq(1..=rows.into())
        );

        let query = first(MANY, &["id"])
            .filter(Filter::le("id", rows.into()))
            .build();
        let page: Page<ReadingRecord> = cases
            .ok(
                &name,
                "page_readings",
                (query, PageAt::First, NO_TRANSACTION),
            )
            .await;
        assert!(page.items.iter().map(|row| row.id.unwrap()).eq(1..=rows));
    }

    let columns = ["type", "total", "taken_by", "previous"];
    let readings = cases
        .select::<Reading>("bytes and NULLs", first(MANY, &columns))
        .await;
    assert_eq!(readings.len(), usize::from(MANY));
    for (id, row) in (1..).zip(readings) {
        assert_eq!(row.r#type, Some(id as u8));
        assert_eq!(row.total, Some(reading(id).total));
        assert_eq!(matches!(row.taken_by.unwrap(), Nullable::Null), id > 2);
        assert_eq!(
            row.previous.unwrap().map(|parent| parent.id),
            (id <= 2).then_some(Some(1))
        );
    }

    // The `candid` crate writes this table's records.
    let tasks = cases.select::<Task>("enums", Query::builder()).await;
    assert_eq!(tasks.len(), usize::from(MANY));
    assert!(tasks.iter().all(|task| task.state == Some(State::Open)));
}

async fn whole_rows(cases: &mut Cases<'_>) {
    let samples = cases.select::<Sample>("every type", Query::builder()).await;
    for (id, row) in (1..).zip(&samples) {
        let sent = sample(id);
        let expected = SampleRecord {
            id: Some(sent.id),
            at: Some(sent.at),
            day: Some(sent.day),
            doc: Some(sent.doc),
            content: Some(sent.content),
            owner: Some(sent.owner),
            flag: Some(sent.flag),
            note: Some(sent.note),
            uuid: Some(sent.uuid),
            small: Some(sent.small),
            price: Some(sent.price),
        };
        assert_eq!(*row, expected);
    }
    assert_eq!(samples.len(), 2);

    let posts = cases
        .select::<Post>("parents' keys", Query::builder())
        .await;
    let author = posts[1].author.as_ref().unwrap();
    assert_eq!((author.id, &author.name), (Some(Uint32(2)), &None));
    let posts = cases
        .select::<Post>("eager parents", Query::builder().with("users"))
        .await;
    assert_eq!(posts[1].author.as_ref().unwrap().name, Some(user(2).name));

    let query = Query::builder().with("users").with("readings").limit(3);
    let readings = cases
        .select::<Reading>("nullable eager parents", query)
        .await;
    let previous = readings[1].previous.clone().unwrap().unwrap();
    assert_eq!(
        (previous.low, previous.high),
        (Some(1.5), Some(Some(-0.25)))
    );
    assert!(
        matches!(&readings[1].taken_by, Some(Nullable::Value(by)) if by.age == Some(user(1).age))
    );
    assert_eq!(
        (&readings[2].previous, readings[2].high),
        (&Some(None), Some(None))
    );

    let two = Query::builder().limit(2).build();
    let start = ok!(cases
        .db
        .page::<User>("users", two.clone(), PageAt::First, None));
    let page: Page<UserRecord> = cases
        .ok(
            "both cursors",
            "page_users",
            (two, start.next.unwrap(), NO_TRANSACTION),
        )
        .await;
    assert!(page.previous.is_some() && page.next.is_some());
    assert_eq!(page.items[1].email, Some(user(4).email));
}

async fn described_rows(cases: &mut Cases<'_>) {
    type Rows = Vec<Vec<(JoinColumnDef, Value)>>;
    for rows in SIZES {
        let query = first(rows, &["id"]).build();
        let found: Rows = cases
            .ok(
                &format!("{rows} keys"),
                "select",
                ("readings", query, NO_TRANSACTION),
            )
            .await;
        assert!(
            found
                .iter()
                .map(|row| row[0].1.clone())
                .eq((1..=rows).map(Value::from))
        );

        let query = first(rows, &["users.id", "posts.author"]).join(Join::new(
            JoinType::Left,
            "posts",
            "id",
            "author",
        ));
        let query = query.order_by_asc("users.id").build();
        let found: Rows = cases
            .ok(
                &format!("{rows} joined"),
                "select",
                ("users", query, NO_TRANSACTION),
            )
            .await;
        assert_eq!(found.len(), usize::from(rows));
        for (id, row) in (1_u32..).zip(found) {
            let (column, author) = &row[1];
            assert_eq!(column.table.as_deref(), Some("posts"));
            assert_eq!(column.foreign_key.as_ref().unwrap().foreign_table, "users");
            assert_eq!(*author, if id <= 2 { id.into() } else { Value::Null });
        }
    }
    let found: Rows = cases
        .ok(
            "every type",
            "select",
            ("samples", Query::default(), NO_TRANSACTION),
        )
        .await;
    assert_eq!(found[0][10].1, sample(1).price.into());
}

async fn aggregates(cases: &mut Cases<'_>) {
    for rows in SIZES {
        let query = Query::builder()
            .group_by(&["id"])
            .order_by_asc("id")
            .limit(rows)
            .build();
        let functions = vec![
            AggregateFunction::Max("total".into()),
            AggregateFunction::Min("high".into()),
        ];
        let groups: Vec<AggregatedRow> = cases
            .ok(
                &format!("{rows} groups"),
                "aggregate_readings",
                (query, functions, NO_TRANSACTION),
            )
            .await;
        assert_eq!(groups.len(), usize::from(rows));
        for (id, group) in (1_u16..).zip(groups) {
            let total = reading(id).total.map_or(Value::Null, Value::from);
            assert_eq!(group.group_keys, [id.into()]);
            assert_eq!(group.values[0], AggregatedValue::Max(total));
        }
    }
    let arguments = (
        Query::default(),
        vec![AggregateFunction::Count(None)],
        NO_TRANSACTION,
    );
    let groups: Vec<AggregatedRow> = cases.ok("a count", "aggregate_users", arguments).await;
    assert_eq!(groups[0].values, [AggregatedValue::Count(MANY.into())]);
}

async fn batches(cases: &mut Cases<'_>) {
    let outcomes: Vec<Outcome> = cases
        .ok("no steps", "batch", (Batch::default(), NO_TRANSACTION))
        .await;
    assert!(outcomes.is_empty());
    for rows in SIZES {
        let text = format!("SELECT total, high FROM readings ORDER BY id LIMIT {rows}");
        let outcomes: Vec<Outcome> = cases
            .ok(
                &format!("{rows} rows"),
                "sql_query",
                (text, Vec::<Value>::new(), NO_TRANSACTION),
            )
            .await;
        let totals = (1..=rows).map(|id| reading(id).total.map_or(Value::Null, Value::from));
        assert!(outcomes[0].rows.iter().map(|row| row[0].clone()).eq(totals));
    }
    let page = Operation::Page {
        table: "users".into(),
        query: first(2, &["id"]).build(),
        include: vec![Include {
            column: "id".into(),
            table: "posts".into(),
            related_column: "author".into(),
            query: Query::builder().columns(["title"]).build(),
            include: Vec::new(),
        }],
        at: PageAt::First,
    };
    let outcomes: Vec<Outcome> = cases
        .ok(
            "a page with children",
            "batch_query",
            (Batch::new([page]), NO_TRANSACTION),
        )
        .await;
    assert!(outcomes[0].next.is_some());
    assert_eq!(
        outcomes[0].related.last().unwrap().rows.last().unwrap()[0],
        "post 2".into()
    );
}

async fn writes_and_the_rest(cases: &mut Cases<'_>) {
    cases
        .ok::<()>("nothing", "insert_posts", (post(3, 1), NO_TRANSACTION))
        .await;
    let key: Vec<Value> = cases
        .ok("a key", "upsert_posts", (post(3, 2), NO_TRANSACTION))
        .await;
    assert_eq!(key, [3_u32.into()]);
    for ids in [0..0, 10..10 + u32::from(MANY)] {
        let posts: Vec<_> = ids.clone().map(|id| post(id, 1)).collect();
        let keys: Vec<Vec<Value>> = cases
            .ok(
                &format!("{} keys", ids.len()),
                "insert_many_posts",
                (posts, NO_TRANSACTION),
            )
            .await;
        assert!(keys.into_iter().eq(ids.map(|id| vec![Value::from(id)])));
    }
    let arguments = (DeleteBehavior::Restrict, Some(has_id(3)), NO_TRANSACTION);
    assert_eq!(
        cases.ok::<u64>("a count", "delete_posts", arguments).await,
        1
    );
    assert!(cases.add::<u64>("an id", "begin_transaction", ()).await > 0);
    assert!(
        cases
            .add::<IdentityPerms>("an admin", "my_perms", ())
            .await
            .admin
    );
    let tables: Vec<TableSchemaSnapshot> = cases.ok("every table", "schema", ()).await;
    assert!(tables.iter().any(|table| table.name == "readings"));
}

async fn errors(cases: &mut Cases<'_>) {
    let answer: DbmsResult<()> = cases
        .add("a conflict", "insert_users", (user(1), NO_TRANSACTION))
        .await;
    assert_eq!(answer, Err(QueryError::PrimaryKeyConflict.into()));
    let orphans = (vec![post(4, 1), post(5, 0)], NO_TRANSACTION);
    let answer: DbmsResult<Vec<Vec<Value>>> = cases
        .add("a nested error", "insert_many_posts", orphans)
        .await;
    assert!(matches!(answer, Err(DbmsError::Row { index: 1, .. })));

    ok!(cases.db.grant_table_perms(OTHER, "posts", TablePerms::READ));
    cases.db.caller = OTHER;
    let answer: DbmsResult<Vec<UserRecord>> = cases
        .add(
            "a denial",
            "select_users",
            (Query::default(), NO_TRANSACTION),
        )
        .await;
    assert_eq!(answer, Err(denied("users", TablePerms::READ)));
}

/// The `.did` as it is, the bindings that `didc` would make of it, and the cases.
fn write_inputs(folder: &Path, canister: &str, cases: &[Case]) {
    let write = |name: &str, content: &[u8]| std::fs::write(folder.join(name), content).unwrap();
    let interface = interface_of(canister);
    let (env, service) = load(&interface);
    write("service.did", interface.as_bytes());
    write(
        "service.mjs",
        javascript::compile(&env, &Some(service.clone())).as_bytes(),
    );

    // Motoko cannot name a method's result, so each gets a name first.
    let mut named = String::new();
    for (method, ty) in env.as_service(&service).unwrap() {
        if let [result] = &env.as_func(ty).unwrap().rets[..] {
            writeln!(named, "type Reply_{method}_type = {result};").unwrap();
        }
    }
    named += &interface;
    let syntax = IDLMergedProg::new(named.parse::<IDLProg>().unwrap());
    write(
        "service.mo",
        motoko::compile(&load(&named).0, &None, &syntax).as_bytes(),
    );

    let mut list = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        write(&format!("{index}.reply"), &case.reply);
        write(&format!("{index}.reference"), &case.reference);
        list.push(&case.method);
    }
    write("methods.json", &serde_json::to_vec(&list).unwrap());
}

/// A library's program prints a line for each case: `same`, `different`, or why it could not decode.
fn failures_of(library: &str, command: &mut Command, cases: &[Case]) -> String {
    let output = command
        .output()
        .expect("run through scripts/test, which sets the libraries up");
    let verdicts = String::from_utf8_lossy(&output.stdout);
    let mut verdicts = verdicts.lines();
    let mut failures = String::new();
    for case in cases {
        let expected = if case.name == CONTROL {
            "different"
        } else {
            "same"
        };
        let verdict = verdicts.next().unwrap_or("no verdict");
        if verdict != expected {
            writeln!(failures, "{library}: {}: {verdict}", case.name).unwrap();
        }
    }
    if !output.status.success() {
        writeln!(
            failures,
            "{library}: {}",
            String::from_utf8_lossy(&output.stderr)
        )
        .unwrap();
    }
    failures
}

fn assert_all_agree(canister: &str, mut cases: Vec<Case>) {
    let count = |count: u64| candid::encode_one(DbmsResult::Ok(count)).unwrap();
    cases.push(Case {
        name: CONTROL.into(),
        method: "delete_posts".into(),
        reply: count(1),
        reference: count(2),
    });

    let folder = tempfile::tempdir().unwrap();
    write_inputs(folder.path(), canister, &cases);
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut failures = String::new();
    for library in ["@dfinity/candid", "@icp-sdk/core", "motoko"] {
        let mut node = Command::new("node");
        node.arg(root.join("js/build/decode.js"))
            .arg(library)
            .arg(folder.path());
        failures += &failures_of(library, &mut node, &cases);
    }
    let mut python = Command::new(built("../python/bin/python"));
    python.arg(root.join("python/decode.py")).arg(folder.path());
    failures += &failures_of("icp-py-core", &mut python, &cases);
    assert!(failures.is_empty(), "{failures}");
}

#[tokio::test]
async fn other_libraries_read_the_same_values() {
    let host = RefCell::new(Host::new());
    let mut cases = Cases {
        db: on_host(&host, "test-kitchen"),
        all: Vec::new(),
    };
    fill(&cases.db).await;
    narrow_rows(&mut cases).await;
    whole_rows(&mut cases).await;
    described_rows(&mut cases).await;
    aggregates(&mut cases).await;
    batches(&mut cases).await;
    writes_and_the_rest(&mut cases).await;
    errors(&mut cases).await;
    assert_all_agree("test-kitchen", cases.all);
}

#[tokio::test]
async fn and_from_narrow_rows_that_the_candid_crate_writes() {
    let host = RefCell::new(Host::new());
    let mut cases = Cases {
        db: on_host(&host, "test-own"),
        all: Vec::new(),
    };
    let label = |id| LabelInsertRequest {
        id,
        priority: Priority::High,
    };
    ok!(cases
        .db
        .insert_many::<Label>("labels", (0..MANY).map(label).collect(), None));
    let labels = cases.select::<Label>("an enum", Query::builder()).await;
    let found = labels.iter().map(|label| (label.id, label.priority));
    assert!(found.eq((0..MANY).map(|id| (Some(id), Some(Priority::High)))));
    assert_all_agree("test-own", cases.all);
}
