//! Expressions, subqueries and sweeps in a real canister, where the stack and the instructions can run out.

use std::cell::RefCell;

use cannery::__private::Expr;
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::kitchen::*;

use crate::support::*;

fn nested(open: &str, depth: usize, inner: &str, close: &str) -> String {
    [open.repeat(depth), inner.into(), close.repeat(depth)].concat()
}

/// Through the canister's own translator, and as the operation that a command line sends.
async fn both_ways(db: &HostClient<'_>, sql: &str) -> DbmsResult<Vec<Vec<Value>>> {
    let inside = db.sql_query(sql, Vec::new(), None).await.expect(sql);
    let tables = ok!(db.schema());
    let translate = || cannery_sql::translate(sql, &tables, &[]);
    // The stack that it asks for in a build without optimization.
    let thread = std::thread::Builder::new().stack_size(4 << 20);
    let mut statements = std::thread::scope(|scope| {
        thread
            .spawn_scoped(scope, translate)
            .unwrap()
            .join()
            .unwrap()
    })?;
    let cannery_sql::Action::Run(operation, shape) = statements.remove(0).action else {
        panic!("{sql}");
    };
    let outside = db.batch(Batch::new([operation]), None).await.expect(sql);
    let outside = outside.map(|mut outcomes| shape.apply(outcomes.remove(0)).rows);
    assert_eq!(
        inside.map(|mut outcomes| outcomes.remove(0).rows),
        outside,
        "{sql}"
    );
    outside
}

#[tokio::test]
async fn each_kind_of_nesting_works_up_to_a_limit_and_never_traps() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert::<User>("users", user(1), None));
    let views = |depth: usize, form: &str| {
        let view = |number: usize| {
            format!(
                ", v{number} AS ({})",
                form.replace('@', &format!("v{}", number - 1))
            )
        };
        format!(
            "WITH v0 AS (SELECT id FROM users){} SELECT id FROM v{depth}",
            String::from_iter((1..=depth).map(view))
        )
    };
    let where_ = |condition: String| format!("SELECT id FROM users WHERE {condition}");
    let joins = |count: usize| {
        String::from_iter(
            (0..count)
                .map(|number| format!(" LEFT JOIN users u{number} ON u{number}.id + 0 = a.id")),
        )
    };
    let forms: [(usize, &dyn Fn(usize) -> String); 11] = [
        (240, &|depth| {
            format!("SELECT id{} FROM users", " * 1".repeat(depth))
        }),
        (240, &|depth| where_(format!("id{}", " = 1".repeat(depth)))),
        (240, &|depth| {
            where_(format!("id{}", " IN (1)".repeat(depth)))
        }),
        (30, &|depth| {
            format!(
                "SELECT {} FROM users",
                nested("CASE WHEN ", depth, "id", " THEN id END")
            )
        }),
        (10, &|depth| {
            format!(
                "SELECT {} FROM users u",
                nested("(SELECT max(id + 0) * ", depth, "u.id", " FROM users)")
            )
        }),
        (10, &|depth| {
            where_(nested(
                "id IN (SELECT id FROM users WHERE ",
                depth,
                "id = 1",
                ")",
            ))
        }),
        (10, &|depth| {
            where_(nested(
                "EXISTS (SELECT 1 FROM users WHERE ",
                depth,
                "id = 1",
                " GROUP BY age)",
            ))
        }),
        (10, &|depth| {
            views(
                depth,
                "SELECT DISTINCT id FROM @ GROUP BY id ORDER BY count(*)",
            )
        }),
        (10, &|depth| views(depth, "SELECT id FROM @ UNION SELECT 1")),
        (8, &|depth| {
            views(
                depth,
                "SELECT max(b.id) AS id FROM users a FULL JOIN @ b ON a.id <= b.id",
            )
        }),
        (2, &|depth| {
            views(depth, &format!("SELECT a.id FROM @ a{}", joins(30)))
        }),
    ];
    for (least, form) in forms {
        let mut depth = least;
        let refusal = loop {
            match both_ways(&db, &form(depth)).await {
                Ok(rows) => assert_eq!(rows[0][0].to_string(), "1", "{}", form(depth)),
                Err(refusal) => break refusal.to_string(),
            }
            depth += 1;
        };
        assert!(
            depth > least && refusal.contains("nested") && refusal.contains("line 1"),
            "{}: {refusal}",
            form(depth)
        );
    }

    let negated = (0..300).fold(Expr::Column("id".into()), |inner, _| {
        Expr::call("unary -", [inner])
    });
    let query = Query::builder().filter(Filter::Holds(negated)).build();
    assert!(
        error!(db.select::<User>("users", query, None))
            .to_string()
            .contains("nested")
    );
}

#[tokio::test]
async fn costly_expressions_stop_short_of_the_limits() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    ok!(db.insert_many::<User>("users", (0..3000).map(user).collect(), None));
    let megabyte = nested("replace(", 5, "'a'", ", 'a', 'aaaaaaaaaaaaaaaa')");
    for (sql, wanted) in [
        ("SELECT max((SELECT count(*) FROM users b WHERE b.id + a.id > 0)) FROM users a".into(), Limit::Instructions),
        ("SELECT max(strftime('%J %s', a.id * b.id, 'unixepoch', '+1 month')) FROM users a, users b".into(), Limit::Instructions),
        ("SELECT max(round(power(a.id, 0.3) / 7, 9) || (a.id / 7.0)) FROM users a, users b".into(), Limit::Instructions),
        (format!("SELECT count(*) FROM users WHERE name || {megabyte} ILIKE '%ab%'"), Limit::Instructions),
        (format!("SELECT replace({megabyte}, 'a', {megabyte})"), Limit::Memory),
        (format!("SELECT {megabyte} FROM users"), Limit::ReplySize),
    ] {
        let error = error!(db.sql_query(&sql, Vec::new(), None));
        assert!(matches!(error.cause(), DbmsError::Query(QueryError::LimitExceeded { limit, .. }) if *limit == wanted), "{sql}: {error}");
    }
}
