//! The endpoints `sql` and `sql_query`, which a canister has only with the feature `sql`.

use cannery::{DbmsResult, IcDbmsCanisterArgs, Outcome, Principal, TablePerms, Value};
use cannery_host::{ErrorCode, Host};

use crate::support::module;

const OWNER: Principal = Principal::from_slice(&[1]);
const GUEST: Principal = Principal::from_slice(&[2]);

struct Canister {
    host: Host,
    id: Principal,
    tx: Option<u64>,
}

impl Canister {
    fn install(name: &str) -> Self {
        let mut host = Host::new();
        let (id, argument) = (
            host.create_canister(OWNER),
            IcDbmsCanisterArgs::Init(Default::default()),
        );
        host.install(
            id,
            OWNER,
            &std::fs::read(module(name)).unwrap(),
            &candid::encode_one(argument).unwrap(),
        )
        .unwrap();
        Self { host, id, tx: None }
    }

    fn update(&mut self, method: &str, arguments: impl candid::utils::ArgumentEncoder) -> Vec<u8> {
        self.host
            .update(
                self.id,
                OWNER,
                method,
                &candid::encode_args(arguments).unwrap(),
            )
            .result
            .unwrap()
    }

    /// A trap fails the test.
    fn call(
        &mut self,
        caller: Principal,
        method: &str,
        sql: &str,
        parameters: &[Value],
    ) -> Result<Vec<Outcome>, String> {
        let arguments = candid::encode_args((sql, parameters, self.tx)).unwrap();
        let call = if method == "sql" {
            Host::update
        } else {
            Host::query
        };
        let reply = call(&mut self.host, self.id, caller, method, &arguments)
            .result
            .unwrap_or_else(|trap| panic!("{sql:.60}: {trap}"));
        candid::decode_one::<DbmsResult<_>>(&reply)
            .unwrap()
            .map_err(|error| error.to_string())
    }

    fn names(&mut self) -> Vec<Vec<Value>> {
        self.call(OWNER, "sql_query", "SELECT name FROM users", &[])
            .unwrap()
            .remove(0)
            .rows
    }
}

const INSERT: &str = "INSERT INTO users VALUES (1, ?, 'a@example.com', 3)";

#[test]
fn statements_run_all_or_nothing_in_transactions_and_within_permissions() {
    let (mut db, name) = (Canister::install("test-kitchen"), Value::from("'; --"));
    let (one, two) = ([name.clone()], [name.clone(), name.clone()]);
    assert!(
        db.call(OWNER, "sql", &format!("{INSERT}; {INSERT}"), &two)
            .unwrap_err()
            .starts_with("step 1")
    );
    assert!(
        db.call(OWNER, "sql_query", INSERT, &one)
            .unwrap_err()
            .contains("cannot write")
    );
    assert!(
        db.call(OWNER, "sql", &format!("{INSERT}; COMMIT"), &one)
            .unwrap_err()
            .contains("COMMIT")
    );
    assert!(db.names().is_empty());

    let tx: u64 = candid::decode_one(&db.update("begin_transaction", ())).unwrap();
    db.tx = Some(tx);
    let outcomes = db.call(OWNER, "sql", &format!("{INSERT}; SELECT count(*) AS n, age FROM users GROUP BY age; EXPLAIN SELECT * FROM posts"), &one).unwrap();
    assert_eq!(
        (outcomes[0].count, &outcomes[1].columns[..]),
        (1, &["n".to_owned(), "age".into()][..])
    );
    assert_eq!(outcomes[1].rows, [[1_u64.into(), 3_u32.into()]]);
    assert!(outcomes[2].rows[0][0].to_string().contains("posts"));
    db.tx = None;
    assert!(db.names().is_empty());
    db.update("commit", (tx,));
    assert_eq!(db.names(), [[name]]);

    assert!(
        db.call(GUEST, "sql_query", "SELECT * FROM users", &[])
            .unwrap_err()
            .contains("access denied")
    );
    db.update(
        "grant_table_perms",
        (GUEST, "users", TablePerms::READ.bits()),
    );
    assert_eq!(
        db.call(GUEST, "sql_query", "SELECT * FROM users", &[])
            .unwrap()[0]
            .count,
        1
    );
    assert!(
        db.call(GUEST, "sql", "DELETE FROM users", &[])
            .unwrap_err()
            .contains("access denied")
    );
    let join = "SELECT * FROM users JOIN posts ON author = users.id";
    assert!(
        db.call(GUEST, "sql_query", join, &[])
            .unwrap_err()
            .contains("no table named 'posts'")
    );
}

#[test]
fn no_text_traps() {
    let mut db = Canister::install("test-kitchen");
    db.call(OWNER, "sql", INSERT, &["x".repeat(1_000_000).into()])
        .unwrap();
    let filtered = |condition: String| format!("SELECT id FROM users WHERE {condition}");
    let nested = |open: &str, depth, inner: &str| {
        filtered(format!(
            "{}{inner}{}",
            open.repeat(depth),
            ")".repeat(depth)
        ))
    };
    for (sql, refusal) in [
        (nested("(", 32, "id = 1"), None),
        (
            filtered(format!("{}id = 1", "id = 0 OR ".repeat(999))),
            None,
        ),
        ("SELECT id FROM users;".repeat(3000), None),
        (nested("(", 30_000, "id = 1"), Some("nested")),
        (nested("NOT (", 18, "id ="), Some("expected")),
        (nested("sum(", 32, "id ="), Some("expected")),
        (nested("id IN (", 32, "id ="), Some("expected")),
        (
            filtered(format!("{}id = 1", "NOT ".repeat(1990))),
            Some("nested"),
        ),
        (
            filtered(format!("{}id = 1", "id = 0 OR ".repeat(6000))),
            Some("operators"),
        ),
        (
            filtered(format!("id = 1{}", "+1".repeat(1990))),
            Some("nested"),
        ),
        (
            filtered(format!("id{}", " IS NULL".repeat(1990))),
            Some("nested"),
        ),
        (
            filtered(format!("id IN ({}1)", "a,".repeat(32_000))),
            Some("no column named"),
        ),
        (
            filtered(format!("id IN ({}1)", "1,".repeat(32_000))),
            Some("10000 values"),
        ),
        (
            format!("SELECT {}name FROM users", "name,".repeat(1999)),
            Some("8 times"),
        ),
        (
            format!("SELECT {}name FROM users GROUP BY name", "name,".repeat(7)),
            Some("limit"),
        ),
        (
            format!(
                "SELECT count(*) FROM users GROUP BY {0}name ORDER BY {0}name",
                "name,".repeat(1999)
            ),
            None,
        ),
        (filtered(format!("id IN ({}1)", "id,".repeat(20_000))), None),
        (
            format!(
                "SELECT count(*) FROM users GROUP BY {}id",
                String::from_iter((0..900).map(|number| format!("abs(abs(abs(id + {number}))),")))
            ),
            None,
        ),
        (
            format!(
                "SELECT id{} AS a FROM users ORDER BY {}a",
                "+1".repeat(200),
                "a,".repeat(1999)
            ),
            Some("repeats"),
        ),
        (" ".repeat(1 << 20), Some("65536 bytes")),
    ] {
        let (result, start) = (
            db.call(OWNER, "sql_query", &sql, &[])
                .map(|outcomes| outcomes[0].count),
            &sql[..50],
        );
        match refusal {
            None => assert_eq!(result, Ok(1), "{start}"),
            Some(cause) => assert!(
                result.as_ref().is_err_and(|error| error.contains(cause)),
                "{start}: {result:?}"
            ),
        }
    }
}

#[test]
fn a_canister_without_the_feature_has_no_sql() {
    let Canister { mut host, id, .. } = Canister::install("example");
    let refusal = host.query(id, OWNER, "sql_query", &[]).result.unwrap_err();
    assert_eq!(refusal.error_code, ErrorCode::CanisterMethodNotFound);
}
