//! Every way to reach a table passes the gate.

use cannery::__private::FieldStructure;
use cannery::prelude::*;
use cannery_engine::__private::{Result, Session};

use crate::support::*;
use crate::transactions::{batch_as, call};

const READ: TablePerms = TablePerms::READ;
const INSERT: TablePerms = TablePerms::INSERT;
const UPDATE: TablePerms = TablePerms::UPDATE;
const DELETE: TablePerms = TablePerms::DELETE;

/// The table under test is `secrets`. It has a parent, a grandparent and a child.
fn database() -> Db {
    let db = Db::new(
        "firms: id Int32 key; owners: id Int32 key ->firms.id; secrets: id Int32 key auto, owner Int32 ->owners.id; \
         notes: id Int32 key, secret Int32? ->secrets.id",
    );
    db.add("firms", [row![1], row![2]]).unwrap();
    db.add("owners", [row![1]]).unwrap();
    db.add("secrets", [row![1, 1]]).unwrap();
    db.add("notes", [row![1, Value::Null]]).unwrap();
    db
}

/// Everything on the other tables.
fn holding(on_secrets: TablePerms) -> IdentityPerms {
    let mut perms = IdentityPerms::default();
    for (table, held) in [
        ("firms", TablePerms::all()),
        ("owners", TablePerms::all()),
        ("secrets", on_secrets),
        ("notes", TablePerms::all()),
    ] {
        perms
            .per_table
            .push((cannery::table_fingerprint(table), held));
    }
    perms
}

type Request = Box<dyn Fn(&mut Session<'_>) -> Result<()>>;

struct Way {
    name: String,
    /// On `secrets`.
    needs: TablePerms,
    request: Request,
    /// If it is a step of a batch.
    operation: Option<Operation>,
}

fn way<T>(
    name: &str,
    needs: TablePerms,
    request: impl Fn(&mut Session<'_>) -> Result<T> + 'static,
) -> Way {
    let request = Box::new(move |session: &mut Session<'_>| request(session).map(drop));
    Way {
        name: name.into(),
        needs,
        request,
        operation: None,
    }
}

fn step(needs: TablePerms, operation: Operation) -> Way {
    let name = format!("{operation:?}");
    let batch = Batch::new([operation.clone()]);
    Way {
        operation: Some(operation),
        ..way(&name, needs, move |session| session.batch(&batch, b"ada"))
    }
}

fn statement(needs: TablePerms, sql: &str) -> Way {
    step(needs, database().translate(sql).unwrap().0)
}

fn has_secret() -> Filter {
    Filter::related("id", "secrets", "owner", Filter::All)
}

fn include(
    column: &str,
    table: &str,
    related_column: &str,
    query: Query,
    include: Vec<Include>,
) -> Include {
    Include {
        column: column.into(),
        table: table.into(),
        related_column: related_column.into(),
        query,
        include,
    }
}

/// Each query, through everything that takes one.
fn reads() -> Vec<Way> {
    let count = || vec![AggregateFunction::Count(None)];
    let deep = Filter::related("id", "owners", "id", has_secret().not()).or(id(1));
    let queries = [
        ("secrets", Query::builder()),
        ("secrets", Query::builder().filter(id(2))),
        ("owners", Query::builder().filter(has_secret())),
        ("notes", Query::builder().filter(deep)),
        (
            "owners",
            Query::builder().inner_join("secrets", "id", "owner"),
        ),
        (
            "owners",
            Query::builder().full_join("secrets", "id", "owner"),
        ),
    ];
    let mut ways = Vec::new();
    for (table, query) in queries {
        let query = query.build();
        let [a, b, c, d, e, f] = std::array::from_fn(|_| query.clone());
        ways.push(way("described", READ, move |session| {
            session.select_described(table, &a)
        }));
        ways.push(way("aggregate", READ, move |session| {
            session.aggregate(table, &b, &count())
        }));
        ways.push(way("explain", READ, move |session| {
            session.explain(table, &c, &[])
        }));
        ways.push(way("explain an aggregate", READ, move |session| {
            session.explain(table, &e, &count())
        }));
        if !query.has_joins() {
            ways.push(way("a page of records", READ, move |session| {
                session.select_records(table, &f, Some(&PageAt::First))
            }));
            ways.push(way("records", READ, move |session| {
                session.select_records(table, &d, None)
            }));
        }
        ways.push(step(READ, select(table, query.clone())));
        ways.push(step(
            READ,
            Operation::Aggregate {
                table: table.into(),
                query: query.clone(),
                aggregates: count(),
            },
        ));
        ways.push(step(
            READ,
            Operation::Page {
                table: table.into(),
                query,
                include: Vec::new(),
                at: PageAt::First,
            },
        ));
    }

    for sql in [
        "SELECT DISTINCT count(*) + 1 FROM secrets GROUP BY owner",
        "SELECT (SELECT max(id) FROM secrets)",
        "SELECT id FROM owners WHERE id IN (SELECT owner FROM secrets)",
        "SELECT id FROM owners WHERE FALSE AND EXISTS (SELECT 1 FROM secrets WHERE owner > owners.id)",
        "SELECT id FROM owners ORDER BY (SELECT count(*) FROM secrets WHERE owner = owners.id)",
        "SELECT sum((SELECT max(secrets.id) + owners.id FROM secrets)) FROM owners",
        "SELECT id FROM owners GROUP BY id HAVING id IN (SELECT owner FROM secrets)",
        "SELECT 1 FROM owners LEFT JOIN firms ON firms.id IN (SELECT owner FROM secrets)",
        "WITH owners AS (SELECT id FROM secrets) SELECT * FROM owners LIMIT 0",
        "SELECT id FROM owners UNION SELECT id FROM secrets",
        "EXPLAIN SELECT * FROM (SELECT id FROM secrets)",
    ] {
        ways.push(statement(READ, sql));
    }
    let explain = Operation::Explain(Box::new(select("secrets", Query::default())));
    ways.push(step(READ, explain));

    let eager = Query::builder().with("secrets").build();
    ways.push(way("eager", READ, move |session| {
        session.select_records("notes", &eager, None)
    }));
    let secrets = include("id", "secrets", "owner", Query::default(), Vec::new());
    let nested = include(
        "id",
        "owners",
        "id",
        Query::default(),
        vec![secrets.clone()],
    );
    let filtered = include(
        "id",
        "owners",
        "id",
        Query::builder().filter(has_secret()).build(),
        Vec::new(),
    );
    for include in [secrets, nested, filtered] {
        ways.push(step(
            READ,
            Operation::Select {
                table: "owners".into(),
                query: Query::default(),
                include: vec![include],
            },
        ));
    }
    ways
}

fn writes() -> Vec<Way> {
    let cells = |id: i32| vec![Some(id.into()), Some(1.into())];
    let upsert = |returning: &str| Operation::Upsert {
        table: "secrets".into(),
        columns: vec!["id".into(), "owner".into()],
        rows: vec![row![1, 1]],
        returning: vec![returning.into()],
    };
    let update_returning = Operation::Update {
        table: "secrets".into(),
        changes: Vec::new(),
        filter: id(1),
        returning: vec!["id".into()],
    };
    vec![
        way("insert", INSERT, move |session| {
            session.insert("secrets", cells(2))
        }),
        way("insert many", INSERT, move |session| {
            session.insert_many("secrets", vec![cells(2)])
        }),
        way("upsert", INSERT | UPDATE, move |session| {
            session.upsert("secrets", cells(1))
        }),
        way("update", UPDATE, move |session| {
            session.update("secrets", cells(5), &[], None)
        }),
        way("delete", DELETE, |session| {
            session.delete("secrets", DeleteBehavior::Restrict, None)
        }),
        step(INSERT, insert("secrets", &["owner"], [row![1]])),
        step(INSERT | UPDATE, upsert("id")),
        step(INSERT | UPDATE | READ, upsert("owner")),
        statement(
            INSERT,
            "INSERT INTO secrets VALUES (1, 1) ON CONFLICT DO NOTHING RETURNING *",
        ),
        statement(
            INSERT | UPDATE,
            "INSERT INTO secrets VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET owner = 1",
        ),
        statement(
            INSERT | UPDATE | READ,
            "INSERT INTO secrets VALUES (1, 1) ON CONFLICT DO UPDATE SET id = 4 RETURNING owner",
        ),
        statement(
            READ,
            "INSERT INTO firms VALUES (2) ON CONFLICT DO UPDATE SET id = (SELECT max(id) + 5 FROM secrets)",
        ),
        statement(
            READ,
            "INSERT INTO firms VALUES (2) ON CONFLICT DO UPDATE SET id = 7 WHERE EXISTS (SELECT 1 FROM secrets)",
        ),
        statement(
            UPDATE,
            "INSERT INTO owners VALUES (1) ON CONFLICT DO UPDATE SET id = 2",
        ),
        step(UPDATE, set("secrets", "id", 5, id(1))),
        step(UPDATE | READ, update_returning),
        step(DELETE, delete("secrets", id(1))),
        // From the other tables: a cascade, a changed key, and filters.
        step(DELETE, cascade("owners", id(1))),
        step(DELETE, cascade("firms", id(1))),
        step(UPDATE, set("owners", "id", 2, id(1))),
        step(UPDATE, set("firms", "id", 5, id(1))),
        step(READ, set("notes", "id", 5, has_secret())),
        step(READ, delete("notes", has_secret())),
        statement(INSERT, "INSERT INTO secrets (owner) SELECT id FROM owners"),
        statement(READ, "INSERT INTO firms SELECT id + 10 FROM secrets"),
        statement(
            READ,
            "UPDATE notes SET id = (SELECT max(id) + 1 FROM secrets)",
        ),
        statement(
            UPDATE,
            "UPDATE secrets SET id = id * 2 ORDER BY owner LIMIT 1",
        ),
        statement(DELETE, "DELETE FROM secrets ORDER BY owner LIMIT 1"),
        statement(
            READ,
            "DELETE FROM notes ORDER BY (SELECT max(id) FROM secrets) LIMIT 1",
        ),
        // A sweep's cursor shows a key.
        step(
            UPDATE | READ,
            set("secrets", "owner", 1, id(1)).at(PageAt::First),
        ),
        step(DELETE | READ, delete("secrets", id(1)).at(PageAt::First)),
        step(DELETE, cascade("firms", id(1)).at(PageAt::First)),
    ]
}

/// Whether the caller was refused for want of a permission on `secrets`. Any other error fails the test.
fn is_denied(result: Result<()>, way: &Way) -> bool {
    match result
        .map_err(DbmsError::from)
        .as_ref()
        .map_err(DbmsError::cause)
    {
        Ok(()) => false,
        Err(DbmsError::AccessDenied { table, .. })
            if *table == Some(cannery::table_fingerprint("secrets")) =>
        {
            true
        }
        Err(other) => panic!("{}: {other}", way.name),
    }
}

fn names_of_operations() -> Vec<String> {
    let complaint = serde_json::from_str::<Operation>(r#""?""#)
        .unwrap_err()
        .to_string();
    complaint
        .split('`')
        .skip(3)
        .step_by(2)
        .map(String::from)
        .collect()
}

#[test]
fn every_way_to_a_table_needs_its_permission_and_is_noted_by_the_gate() {
    let ways = Vec::from_iter(reads().into_iter().chain(writes()));
    for way in &ways {
        for bits in 0..=TablePerms::all().bits() {
            let db = database();
            let before = db.image();
            let held = TablePerms::from_bits_truncate(bits);
            let perms = holding(held);
            let ada = call(&db, "ada", &perms, None);
            let result = db
                .context
                .engine()
                .unwrap()
                .statement(&ada, true, &way.request);
            assert_eq!(
                is_denied(result, way),
                !held.contains(way.needs),
                "{} with {held:?}",
                way.name
            );
            assert!(
                held.contains(way.needs) || db.image() == before,
                "{}",
                way.name
            );
        }

        // Only the gate notes what a transaction has used, for its commit to ask for again.
        let db = database();
        let mut engine = db.context.engine().unwrap();
        let transaction = engine.begin(Some(b"ada")).unwrap();
        let granted = holding(way.needs);
        let ada = call(&db, "ada", &granted, Some(transaction));
        engine.statement(&ada, true, &way.request).unwrap();
        let revoked = holding(TablePerms::empty());
        let committed = engine.commit(transaction, &call(&db, "ada", &revoked, None));
        assert!(is_denied(committed, way), "{}", way.name);
    }

    // A new operation needs its ways listed above. One of these reaches no table, and the other is for admins.
    let mut unlisted = names_of_operations();
    unlisted.retain(|name| !ways.iter().any(|way| way.name.starts_with(name)));
    assert_eq!(unlisted, ["ResetCounters", "DeferConstraints"]);
    let db = database();
    let perms = holding(TablePerms::all());
    let reset = step(
        READ,
        Operation::ResetCounters {
            table: "secrets".into(),
        },
    );
    let refused = db.context.engine().unwrap().statement(
        &call(&db, "ada", &perms, None),
        true,
        &reset.request,
    );
    let required = RequiredPerm::Admin;
    assert_eq!(
        *DbmsError::from(refused.unwrap_err()).cause(),
        DbmsError::AccessDenied {
            table: None,
            required
        }
    );
}

#[test]
fn a_remembered_read_passes_the_gate_again() {
    for way in reads() {
        let Some(operation) = &way.operation else {
            continue;
        };
        let db = database();
        let batch = Batch::new([insert("firms", &["id"], [row![9]]), operation.clone()])
            .idempotency_key("once");
        let send = |held| batch_as(&db, call(&db, "ada", &holding(held), None), batch.clone());
        let first = send(READ).unwrap();
        assert_eq!(send(READ).unwrap(), first);
        assert!(
            is_denied(
                send(TablePerms::empty()).map(drop).map_err(Into::into),
                &way
            ),
            "{}",
            way.name
        );
    }
}

#[test]
fn a_stranger_learns_neither_that_a_table_exists_nor_what_is_in_its_columns() {
    let db = database();
    let perms = holding(TablePerms::empty());
    let send = |batch| {
        batch_as(&db, call(&db, "ada", &perms, None), batch).map_err(|error| error.cause().clone())
    };
    assert!(matches!(
        send(Batch::new([select("absent", Query::default())])),
        Err(DbmsError::AccessDenied { .. })
    ));

    // A digest that is not the column's own is an error, but only for a caller who may use the table.
    let describing = |table: &str| {
        let mut batch = Batch::new([select("firms", Query::default())]);
        batch.structures = Some(vec![FieldStructure {
            table: table.into(),
            column: "id".into(),
            structure: "#0123456789abcdef".into(),
        }]);
        send(batch)
    };
    assert!(describing("owners").is_err());
    assert!(describing("secrets").is_ok());
}
