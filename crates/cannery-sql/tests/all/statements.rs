//! Types, names, parameters, refusals and limits.

use cannery::{Date, Value};
use cannery_sql::{Action, is_complete, translate};

use crate::Db;

#[track_caller]
fn rows(db: &Db, sql: &str, parameters: &[Value]) -> String {
    let line = |row: &Vec<Value>| {
        row.iter()
            .map(Value::to_string)
            .collect::<Vec<_>>()
            .join("|")
    };
    db.run(sql, parameters)
        .unwrap()
        .rows
        .iter()
        .map(line)
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn values_take_their_columns_type() {
    let db = Db::new();
    let insert = "insert into EVENT (date, at, value, user, data, open, agg0) values \
        (DATE '2024-02-29', '2024-01-01 10:00+02:00', 1.250e1, '00000000-0000-0000-0000-000000000001', X'00ff', 1, 0.1) \
        returning *";
    assert_eq!(
        rows(&db, insert, &[]),
        "1|2024-02-29|2024-01-01T10:00:00+02:00|12.50|00000000-0000-0000-0000-000000000001|00ff|true|0.1"
    );
    let find = "SELECT key FROM event WHERE at > ? AND value = ? AND agg0 = 0.1 AND open AND key > -1 AND key = ? LIMIT ?";
    let parameters = [
        Value::Date(Date::new(2024, 1, 1)),
        12.5.into(),
        "1".into(),
        3_u8.into(),
    ];
    assert_eq!(rows(&db, find, &parameters), "1");
    assert_eq!(
        rows(
            &db,
            "UPDATE event SET value = value - 0.5 RETURNING value, key, value",
            &[]
        ),
        "12.00|1|12.00"
    );
    let grouped = db
        .run(
            "SELECT count(*), agg0, agg0 AS b FROM event GROUP BY 2 HAVING agg0 < 1",
            &[],
        )
        .unwrap();
    assert_eq!(grouped.columns, ["count(*)", "agg0", "b"]);
    assert_eq!(
        grouped.rows,
        [[1_u64.into(), 0.1_f32.into(), 0.1_f32.into()]]
    );
    assert!(rows(&db, "EXPLAIN SELECT id FROM player WHERE team = 3", &[]).contains("team"));
}

#[test]
fn a_parameter_stays_a_value() {
    let (db, text) = (Db::new(), "x'); DELETE FROM team; --");
    db.run(
        "INSERT INTO team VALUES (1, ?, ?), (2, 'b', 1)",
        &[text.into(), Value::Null],
    )
    .unwrap();
    assert_eq!(
        rows(&db, "SELECT name FROM team WHERE name = ?", &[text.into()]),
        text
    );
    assert_eq!(
        rows(
            &db,
            "SELECT id FROM team WHERE rank = ? OR NOT rank = ?",
            &[Value::Null, Value::Null]
        ),
        ""
    );
    assert_eq!(
        rows(
            &db,
            "SELECT id FROM team WHERE ? IS NULL AND 1 = 1",
            &[Value::Null]
        ),
        "1\n2"
    );
    assert!(
        db.run("SELECT id FROM team ORDER BY ?", &[1.into()])
            .is_err()
    );
    assert!(db.run("SELECT id FROM team", &[1.into()]).is_err());
}

/// `^` marks the position that the error must give.
#[test]
fn what_is_not_supported_is_refused_by_name_and_position() {
    let tables = Db::new().0.schema().unwrap();
    for (marked, cause) in [
        ("^CREATE TABLE t (a INT)", "CREATE is not"),
        ("^WITH t AS (SELECT 1) SELECT * FROM t", "WITH is not"),
        (
            "SELECT id FROM team ^UNION SELECT id FROM team",
            "UNION is not",
        ),
        ("SELECT id FROM team ^FOR UPDATE", "FOR is not"),
        ("SELECT * FROM team ^NATURAL JOIN player", "NATURAL is not"),
        ("SELECT * FROM team, ^player", "comma"),
        ("SELECT * FROM team JOIN ^player", "without ON"),
        (
            "SELECT * FROM team t LEFT JOIN player p ON p.team = t.id AND ^score > 1",
            "outer join",
        ),
        (
            "SELECT ^name FROM team JOIN player ON team = team.id",
            "ambiguous",
        ),
        ("SELECT ^lower(name) FROM team", "LOWER(...) is not"),
        ("SELECT count(*) ^FILTER (WHERE id > 1) FROM team", "FILTER"),
        ("SELECT count(*) ^OVER () FROM team", "OVER is not"),
        ("SELECT ^sum(id ORDER BY id) FROM team", "one column"),
        (
            "SELECT ^count(DISTINCT id), count(*) FROM team",
            "DISTINCT in an aggregate",
        ),
        ("SELECT ^name, count(*) FROM team", "GROUP BY"),
        ("SELECT ^id + 1 FROM team", "operator +"),
        ("SELECT name ^|| 'x' FROM team", "`||`"),
        (
            "SELECT id FROM team WHERE id IN (^SELECT team FROM player)",
            "subquery",
        ),
        ("SELECT id FROM team WHERE ^id = rank", "two columns"),
        ("SELECT id FROM team WHERE name = ^\"Ann\"", "single quotes"),
        ("SELECT id FROM team WHERE name = ^5", "holds Text"),
        ("SELECT id FROM team WHERE id = ^?", "no value"),
        ("SELECT id FROM team WHERE id = ^$1", "$1"),
        ("SELECT id FROM team WHERE name = ^'open", "Unterminated"),
        ("SELECT id FROM team WHERE id =^", "the end"),
        ("SELECT id FROM team ORDER BY ^id NULLS LAST", "NULLS LAST"),
        ("SELECT id FROM team LIMIT ^1.5", "LIMIT takes"),
        ("SELECT id FROM ^teams", "no table named 'teams'"),
        ("^SELECT id INTO copy FROM team", "SELECT INTO"),
        ("INSERT INTO team VALUES (1, 'a', ^256)", "does not fit"),
        ("INSERT INTO team VALUES ^(1)", "1 values for 3"),
        (
            "INSERT INTO team (id) VALUES (1) ^ON CONFLICT DO NOTHING",
            "ON CONFLICT",
        ),
        ("^INSERT OR REPLACE INTO team (id) VALUES (1)", "OR REPLACE"),
        ("INSERT INTO event (date) VALUES (^'2023-02-29')", "date"),
        ("UPDATE team SET rank = ^id + 1", "rank + a value"),
        ("^UPDATE team SET rank = 1 LIMIT 1", "LIMIT in UPDATE"),
        ("^DELETE FROM team LIMIT 1", "LIMIT in DELETE"),
        ("^DELETE FROM team USING player", "USING"),
        ("DELETE FROM team WERE ^id = 1", "end of the statement"),
        ("EXPLAIN ^ANALYZE SELECT id FROM team", "ANALYZE is not"),
        ("ROLLBACK ^TO here", "ROLLBACK TO"),
    ] {
        let error = translate(
            &format!("COMMIT;\n{}", marked.replace('^', "")),
            &tables,
            &[],
        )
        .expect_err(marked);
        let column = marked.find('^').unwrap() as u64 + 1;
        assert!(error.message.contains(cause), "{marked}: {error}");
        assert_eq!((error.line, error.column), (2, column), "{marked}: {error}");
    }
}

#[test]
fn depth_and_length_are_limited() {
    // The stack that `translate` asks for in a build without optimization.
    let thread = std::thread::Builder::new().stack_size(4 << 20);
    thread.spawn(try_limits).unwrap().join().unwrap();
}

fn try_limits() {
    let db = Db::new();
    db.run("INSERT INTO team (id) VALUES (7)", &[]).unwrap();
    let run = |condition: &str| db.run(&format!("SELECT id FROM team WHERE {condition}"), &[]);
    let nested = |open: &str, depth, inner: &str| {
        format!("{}{inner}{}", open.repeat(depth), ")".repeat(depth))
    };
    assert_eq!(run(&nested("(", 32, "id = 7")).unwrap().count, 1);
    assert_eq!(
        run(&format!("{}id = 7", "id = 0 OR ".repeat(999)))
            .unwrap()
            .count,
        1
    );
    assert_eq!(
        run(&format!("id IN ({}7)", "-1, ".repeat(9999)))
            .unwrap()
            .count,
        1
    );
    for (condition, cause) in [
        (nested("(", 50_000, "id = 7"), "nested"),
        (nested("NOT (", 18, "id ="), "expected"),
        (nested("count(", 32, "id ="), "expected"),
        (format!("{}id = 7", "NOT ".repeat(1000)), "nested"),
        (format!("id = {}7", "- ".repeat(1000)), "nested"),
        (
            format!("{}id = 7", "id = 0 OR ".repeat(20_000)),
            "operators",
        ),
        (format!("id = 7{}", " + 1".repeat(1990)), "operator +"),
        (
            format!("id{}", " IS NULL".repeat(1990)),
            "expected a column",
        ),
        (" ".repeat(9 << 20), "bytes"),
    ] {
        let error = run(&condition).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_text_is_split_at_semicolons_outside_quotes_and_comments() {
    let statements = translate(
        "begin; -- ;\nDELETE FROM team WHERE name = ';';;\nROLLBACK WORK",
        &Db::new().0.schema().unwrap(),
        &[],
    )
    .unwrap();
    let found: Vec<_> = statements
        .iter()
        .map(|statement| (statement.line, &statement.action))
        .collect();
    assert!(matches!(
        found[..],
        [
            (1, Action::Begin),
            (2, Action::Run(..)),
            (3, Action::Rollback)
        ]
    ));
    assert_eq!(
        ["a; -- b", "a", "a ';", "a /* ;", "a \";"].map(is_complete),
        [true, false, false, false, false]
    );
}
