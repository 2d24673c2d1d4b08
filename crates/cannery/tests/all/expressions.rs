//! Where expressions and subqueries differ from SQLite's or can fail, and what they may cost. The `cannery-sql` crate
//! compares the rest with SQLite.

use cannery::__private::{Budget, Combination, Expr, View};
use cannery::prelude::*;

use crate::support::*;

fn shop() -> Db {
    let db = Db::new(
        "items: id Int32 key, name Text, stock Uint8, big Uint64, price Decimal, day Date?, owner principal?",
    );
    let rows = "(1, 'Éclair', 200, 18446744073709551615, 0.10, '2024-01-31', 'aaaaa-aa'), (2, 'straße', 0, 1, 0.20, NULL, NULL)";
    db.sql(&format!("INSERT INTO items VALUES {rows}")).unwrap();
    db
}

fn limit_of(result: DbmsResult<String>) -> Limit {
    match result {
        Err(DbmsError::Query(QueryError::LimitExceeded { limit, .. })) => limit,
        other => panic!("{other:?}"),
    }
}

#[test]
fn integers_and_decimals_are_exact() {
    let db = shop();
    for (expression, expected) in [
        ("0.1 + 0.2 = 0.3", "true"),
        ("0.00 - 5", "-5.00"),
        ("0 - 0.0", "0.0"),
        ("price * 3", "0.30"),
        ("stock + stock", "400"),
        ("9007199254740993 + 0", "9007199254740993"),
        ("big - 1", "18446744073709551614"),
        ("big / 2", "9223372036854775807"),
        ("stock - big < 0", "true"),
        ("big > -1", "true"),
        ("round(2.675, 2)", "2.68"),
        ("round(-0.5)", "-1.0"),
        ("-7 / 2", "-3"),
        ("-7 % 2", "-1"),
        ("(SELECT sum(price) FROM items) = 0.3", "true"),
    ] {
        let found = db.sql(&format!("SELECT {expression} FROM items WHERE id = 1"));
        assert_eq!(found.as_deref(), Ok(expected), "{expression}");
    }
}

#[test]
fn ilike_takes_any_alphabets_cases_and_like_none() {
    let db = shop();
    let matching = |test: &str| {
        db.sql(&format!("SELECT id FROM items WHERE name {test}"))
            .unwrap()
    };
    assert_eq!(matching("ILIKE 'éCL%'"), "1");
    assert_eq!(matching("LIKE 'éCL%'"), "");
    assert_eq!(matching("NOT ILIKE '_CLAIR'"), "2");
    assert_eq!(matching("ILIKE upper(name)"), "1\n2");
    assert_eq!(matching("ILIKE 'STRA!_E' ESCAPE '!'"), "");
}

#[test]
fn the_current_time_is_the_databases_and_one_for_a_statement() {
    let db = shop();
    let now = "SELECT CURRENT_TIMESTAMP, CURRENT_DATE, time(), unixepoch('now'), strftime('%Y'), date('now', '+1 day')";
    assert_eq!(
        db.sql(now).unwrap(),
        "2023-11-14 22:13:20 | 2023-11-14 | 22:13:20 | 1700000000 | 2023 | 2023-11-15"
    );
    assert_eq!(
        db.sql("UPDATE items SET day = date('now') WHERE day IS NULL RETURNING day")
            .unwrap(),
        "2023-11-14"
    );
    assert_eq!(
        db.sql("SELECT id FROM items WHERE day > CURRENT_DATE")
            .unwrap(),
        "1"
    );
}

#[test]
fn a_custom_value_goes_through_expressions() {
    let db = shop();
    let copy = "INSERT INTO items SELECT id + 2, name, 0, 0, 0, day, '2vxsx-fae' FROM items WHERE owner IS NULL";
    assert_eq!(db.sql(copy).unwrap(), "1");
    let owners = db
        .sql("SELECT coalesce(owner, 'aaaaa-aa') || '' FROM items")
        .unwrap();
    assert_eq!(owners, "aaaaa-aa\naaaaa-aa\n2vxsx-fae");
}

#[test]
fn a_failed_computation_changes_nothing() {
    let db = shop();
    let before = db.image();
    // Each fails at the second row, after the first has been written.
    for (value, cause) in [
        ("stock = 100 / stock", "by zero"),
        ("price = price / (2 - id)", "by zero"),
        ("stock = 100 % stock", "by zero"),
        ("stock = stock - id", "out of range"),
        (
            "big = CAST((id * 5) || '000000000000000000' AS INT)",
            "out of range",
        ),
        ("stock = 128 * id", "out of range"),
        ("big = 9223372036854775807 * id", "out of range"),
        ("price = 79228162514264337593543950335 * id", "out of range"),
        ("stock = id / 2.0 + 0.5", "has a fraction"),
        (
            "stock = (SELECT id FROM items i WHERE i.id <= items.id)",
            "more than one row",
        ),
        ("name = CAST(nullif(id, 2) AS TEXT)", "name"),
        (
            "day = CAST(iif(id = 1, '2024-01-01', name) AS DATE)",
            "not written as one",
        ),
    ] {
        let error = db
            .sql(&format!("UPDATE items SET {value}"))
            .expect_err(value)
            .to_string();
        assert!(
            error.contains(cause) && !error.contains("line 1"),
            "{value}: {error}"
        );
        assert!(db.image() == before, "{value}");
    }
    assert_fails!(
        db.sql("SELECT abs(-9223372036854775807 - 1)"),
        Query(QueryError::NumericOverflow { .. })
    );
    assert_fails!(db.sql("INSERT INTO items SELECT 2 * id + 1, name, 1 / stock, big, price, day, owner FROM items"), Query(QueryError::InvalidQuery(_)));
    assert!(db.image() == before);
    // What is not chosen is not computed.
    assert_eq!(
        db.sql("SELECT CASE WHEN stock > 0 THEN 400 / stock END, coalesce(id, 1 / 0) FROM items")
            .unwrap(),
        "2 | 1\nNULL | 2"
    );
}

#[test]
fn a_write_reads_the_rows_as_they_were() {
    let db = Db::new("t: id Int32 key, a Int32 index, b Int32");
    db.sql("INSERT INTO t VALUES (1, 1, 10), (2, 2, 20), (3, 3, 30)")
        .unwrap();
    for (write, expected) in [
        ("UPDATE t SET a = b, b = a", "10 | 1\n20 | 2\n30 | 3"),
        (
            "UPDATE t SET a = (SELECT sum(a) FROM t u WHERE u.id <= t.id)",
            "10 | 1\n30 | 2\n60 | 3",
        ),
        (
            "UPDATE t SET a = a * 2 WHERE a > 10",
            "10 | 1\n60 | 2\n120 | 3",
        ),
        (
            "DELETE FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.id = t.id - 1)",
            "10 | 1",
        ),
        ("INSERT INTO t SELECT id + 1, a, b FROM t", "10 | 1\n10 | 1"),
        (
            "INSERT INTO t VALUES ((SELECT max(id) + 1 FROM t), 2 * 2, 0), (9, (SELECT count(*) FROM t), 0)",
            "10 | 1\n10 | 1\n4 | 0\n2 | 0",
        ),
    ] {
        db.sql(write).unwrap();
        assert_eq!(db.sql("SELECT a, b FROM t").unwrap(), expected, "{write}");
    }
    db.check_integrity();
}

#[test]
fn built_text_and_repeated_subqueries_count_against_the_budgets() {
    let db = Db::new("t: id Int32 key, n Int32");
    db.add("t", pairs(0..500)).unwrap();
    let text_of = |doublings: usize| {
        let wrap = |inner: String, _| format!("replace({inner}, 'a', 'aaaaaaaaaaaaaaaa')");
        (0..doublings / 4).fold("'a'".to_owned(), wrap)
    };
    assert_eq!(
        db.sql(&format!("SELECT length({})", text_of(20))).unwrap(),
        "1048576"
    );
    // Even with no budget, a text has a greatest length.
    assert!(
        db.sql(&format!("SELECT length({})", text_of(40)))
            .unwrap_err()
            .to_string()
            .contains("16 MiB")
    );

    let correlated = "SELECT count(*) FROM t WHERE (SELECT count(*) FROM t u WHERE u.n < t.n) > 0";
    db.limit_work(20_000_000);
    assert_eq!(
        db.sql("SELECT count(*) FROM t WHERE (SELECT count(*) FROM t u WHERE u.n < 9) > n")
            .unwrap(),
        "9"
    );
    assert_eq!(limit_of(db.sql(correlated)), Limit::Instructions);
    assert_eq!(
        limit_of(db.sql("SELECT count(*) FROM t a, t b, t c")),
        Limit::Instructions
    );
    assert_eq!(
        limit_of(db.sql(&format!("SELECT max(length({} || n)) FROM t", text_of(16)))),
        Limit::Instructions
    );

    db.context.set_budget(Budget {
        heap_bytes: 1 << 20,
        ..Budget::UNLIMITED
    });
    assert_eq!(db.sql(correlated).unwrap(), "499");
    let long = format!("({} || n)", text_of(12));
    for hoarding in [
        format!("SELECT length({})", text_of(24)),
        format!("SELECT count(DISTINCT {long}), sum(n) FROM t"),
        format!("SELECT length(group_concat({long})) FROM t"),
        format!("SELECT id FROM t ORDER BY {long}"),
        format!("SELECT count(*) FROM (SELECT {long} FROM t UNION SELECT '')"),
    ] {
        assert_eq!(limit_of(db.sql(&hoarding)), Limit::Memory, "{hoarding}");
    }
}

#[test]
fn all_pages_of_a_query_go_by_the_time_of_its_first() {
    let db = Db::new("t: id Int32 key, n Int32");
    db.add("t", pairs(0..9)).unwrap();
    for age in ["unixepoch('now') + n", "n - unixepoch('now')"] {
        let (Operation::Select { table, query, .. }, _) = db
            .translate(&format!("SELECT id FROM t ORDER BY {age} LIMIT 2"))
            .unwrap()
        else {
            panic!("{age}");
        };
        let mut next = Some(PageAt::First);
        let mut rows = Vec::new();
        while let Some(at) = next.filter(|_| rows.len() < 20) {
            let page = db
                .apply(Operation::Page {
                    table: table.clone(),
                    query: query.clone(),
                    include: Vec::new(),
                    at,
                })
                .unwrap();
            rows.extend(page.rows);
            next = page.next;
            pass_seconds(3);
        }
        assert_eq!(rows, Vec::from_iter((0..9).map(|id| row![id])), "{age}");
    }
}

#[test]
fn a_view_that_is_used_many_times_counts_each_time() {
    let db = Db::new("t: id Int32 key, s Text");
    db.context.set_budget(Budget {
        heap_bytes: 32 << 20,
        ..Budget::UNLIMITED
    });
    let read = |filter: Filter| select("t", Query::builder().filter(filter).build());
    let view = |name: &str, filter: Filter| View {
        name: name.into(),
        columns: vec!["id".into(), "s".into()],
        reads: vec![read(filter)],
        combination: Combination::UnionAll,
    };
    let fifty_of = |name: &str| {
        Filter::Holds(Expr::call(
            "and",
            vec![Expr::call("exists", [Expr::Subquery(name.into(), Vec::new())]); 50],
        ))
    };
    let run = |filter: Filter| {
        let views = vec![view("inner", filter), view("outer", fifty_of("inner"))];
        db.apply(Operation::With(views, Box::new(read(fifty_of("outer")))))
            .map(|_| String::new())
    };
    run(Filter::eq("s", "short".into())).unwrap();
    let long = "a".repeat(9000);
    for filter in [
        Filter::eq("s", long.as_str().into()),
        Filter::like("s", &long),
        Filter::in_list("s", vec!["a".into(); 1000]),
    ] {
        assert_eq!(limit_of(run(filter)), Limit::Memory);
    }
    let named = Operation::With(
        vec![view(&long, Filter::All)],
        Box::new(read(fifty_of(&long))),
    );
    assert_fails!(db.apply(named), Query(QueryError::InvalidQuery(_)));
}
