//! Types, names and parameters.

use cannery::{Date, Value};
use cannery_sql::{Action, is_complete, translate};

use crate::Db;
use crate::generate::Generator;

#[track_caller]
pub fn rows(db: &Db, sql: &str, parameters: &[Value]) -> String {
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

#[test]
fn a_text_parameter_is_read_as_what_it_meets() {
    let db = Db::new();
    db.run(
        "INSERT INTO event (date, value) VALUES ('2024-02-29', 2.5)",
        &[],
    )
    .unwrap();
    let sql = "SELECT value * ?, substr(?, ?), coalesce(at, ?), ? || ? FROM event WHERE key + 1 = ? AND date < ?";
    let parameters = [
        "1.5",
        "abc",
        "2",
        "2020-01-01",
        "01",
        "2",
        "2",
        "2024-02-29 10:00",
    ]
    .map(Value::from);
    assert_eq!(
        rows(&db, sql, &parameters),
        "3.75|bc|2020-01-01T00:00:00Z|012"
    );
}

#[test]
fn an_expressions_heading_is_its_text() {
    let sql = "SELECT DISTINCT t.id, rank+1, 'it''s' || /* a, b */ name, (SELECT 1 FROM player), ? IS DISTINCT FROM 2, MAX(t.rank) FROM team t GROUP BY id";
    let headings = [
        "id",
        "rank+1",
        "'it''s' || name",
        "(SELECT 1 FROM player)",
        "? IS DISTINCT FROM 2",
        "max(rank)",
    ];
    assert_eq!(Db::new().run(sql, &[1.into()]).unwrap().columns, headings);
}

#[test]
fn words_of_case_and_cast_can_still_be_names() {
    let view = "WITH t(end, when, cast, filter, [a b]) AS (VALUES (1, 2, 3, 4, 5))";
    let sql = format!(
        "{view} SELECT CASE WHEN end = 1 THEN when ELSE end END end, cast + filter then, [a b] FROM t"
    );
    assert_eq!(rows(&Db::new(), &sql, &[]), "2|7|5");
}

#[test]
fn a_views_names_stay_its_own() {
    let db = Db::new();
    db.run("INSERT INTO team VALUES (1, 'a', 5)", &[]).unwrap();
    for (sql, expected) in [
        (
            "WITH a AS (SELECT id FROM team) SELECT * FROM (WITH team AS (SELECT 7) SELECT * FROM team), a, team",
            "7|1|1|a|5",
        ),
        (
            r##"SELECT t.id, "t.id", "#0", agg0, count(*) + 1 FROM (SELECT 2 "t.id", 3 "#0", 4 agg0) "x.y", team t GROUP BY 1, 2, 3, 4"##,
            "1|2|3|4|2",
        ),
        ("SELECT * FROM (SELECT id, id + 1 AS id FROM team)", "1|2"),
        (
            "SELECT (WITH v AS (SELECT t.rank AS r) SELECT (SELECT r + u.id FROM v) FROM team u) FROM team t",
            "6",
        ),
        (
            "SELECT rank, (SELECT sum(t.id) + count(*) FROM player) FROM team t GROUP BY rank",
            "5|1",
        ),
        (
            "SELECT rank * 2 AS twice FROM team WHERE twice IN (SELECT twice) ORDER BY -twice",
            "10",
        ),
    ] {
        assert_eq!(rows(&db, sql, &[]), expected, "{sql}");
    }
}

/// Such a statement runs on a database of the first release too.
#[test]
fn what_the_first_release_could_say_takes_nothing_newer() {
    let tables = Db::new().0.schema().unwrap();
    let is_new = |sql: &str, parameters: &[Value]| {
        let sent = format!("{:?}", translate(sql, &tables, parameters).expect(sql));
        [
            "Holds(",
            "computed: Some",
            "on: Some",
            "Of(",
            "Compute(",
            "Groups",
            "Some {",
            "With(",
            "InsertFrom",
            "Run(Explain",
        ]
        .iter()
        .any(|new| sent.contains(new))
    };
    assert!(is_new("SELECT id + 1 FROM team", &[]));
    let mut generator = Generator::new(0);
    for make in [Generator::select, Generator::select, Generator::write].repeat(500) {
        let sql = make(&mut generator);
        assert!(
            !is_new(&sql, &std::mem::take(&mut generator.parameters)),
            "{sql}"
        );
    }
    for sql in [
        "SELECT id FROM team WHERE 1 = 1 AND NOT 2.5 < 1 AND TRUE OR 0 OR NULL IS NULL",
        "SELECT key FROM event WHERE open AND NOT open = 0 AND at > DATE '2024-01-01' AND agg0 IN (0.1, NULL)",
        "SELECT DISTINCT name, name, count(1), count(*), count(*) FROM team GROUP BY name",
        "SELECT count(DISTINCT rank), sum(DISTINCT rank), max(rank) FROM team",
        "SELECT * FROM team JOIN player USING (name) ORDER BY rank NULLS FIRST",
        "EXPLAIN SELECT count(*) FROM team",
        "EXPLAIN DELETE FROM team WHERE id = 1",
    ] {
        assert!(!is_new(sql, &[]), "{sql}");
    }
}
