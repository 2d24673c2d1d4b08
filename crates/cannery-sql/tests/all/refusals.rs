//! Mistakes, what the dialect lacks, and limits.

use cannery::Value;
use cannery_sql::translate;

use crate::Db;

/// `^` marks the position that the error must give.
#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    let tables = Db::new().0.schema().unwrap();
    for (marked, cause) in cases {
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
fn what_is_not_supported_is_refused_by_name_and_position() {
    assert_refused(&[
        (
            "^CREATE TABLE t (a INT)",
            "CREATE is not supported; change the tables' structs",
        ),
        (
            "^WITH RECURSIVE t AS (SELECT 1) SELECT * FROM t",
            "RECURSIVE is not supported; join",
        ),
        (
            "WITH team AS (SELECT * FROM ^team) SELECT * FROM team",
            "recursion is not supported; join",
        ),
        (
            "SELECT rank() ^OVER () FROM team",
            "no window functions; for a rank",
        ),
        ("SELECT id FROM team ^FOR UPDATE", "FOR is not"),
        (
            "SELECT id FROM team ORDER BY name ^COLLATE nocase",
            "lower(x)",
        ),
        ("SELECT ^EXTRACT(YEAR FROM date) FROM event", "strftime"),
        (
            "SELECT ^sum(id ORDER BY id) FROM team",
            "a clause inside a call",
        ),
        ("SELECT id ^| 1 FROM team", "`|`"),
        (
            "SELECT id FROM team WHERE (^id, rank) = (1, 2)",
            "a row of values",
        ),
        (
            "SELECT id FROM team WHERE ^id > ALL (SELECT id FROM player)",
            "NOT EXISTS",
        ),
        ("SELECT 1 EXCEPT ALL ^SELECT 2", "EXCEPT ALL"),
        (
            "SELECT * FROM team LEFT JOIN (^player JOIN event ON key = score) ON TRUE",
            "subquery",
        ),
        ("SELECT CAST(id AS ^BLOB) FROM team", "CAST to BLOB"),
        ("SELECT id FROM team WHERE id = ^$1", "$1"),
        ("^SELECT id INTO copy FROM team", "SELECT INTO"),
        (
            "INSERT INTO team (id) VALUES (1) ^ON CONFLICT ON CONSTRAINT key DO NOTHING",
            "ON CONSTRAINT",
        ),
        ("^INSERT OR REPLACE INTO team (id) VALUES (1)", "OR REPLACE"),
        ("UPDATE team SET rank = 1 RETURNING ^id + 1", "RETURNING"),
        ("SELECT (^DELETE FROM team)", "a write inside"),
        ("^DELETE FROM team USING player", "USING"),
        ("EXPLAIN ^ANALYZE SELECT id FROM team", "ANALYZE is not"),
        ("ROLLBACK ^TO here", "ROLLBACK TO"),
    ]);
}

#[test]
fn a_mistake_is_named_with_its_position() {
    assert_refused(&[
        (
            "SELECT ^name FROM team JOIN player ON team = team.id",
            "ambiguous",
        ),
        ("SELECT id FROM team WHERE name = ^\"Ann\"", "single quotes"),
        ("SELECT id FROM team WHERE id = ^?", "no value"),
        ("SELECT id FROM team WHERE name = ^'open", "Unterminated"),
        ("SELECT id FROM team WHERE id =^", "the end"),
        ("SELECT id FROM team LIMIT ^1.5", "LIMIT takes"),
        ("SELECT id FROM ^teams", "no table named 'teams'"),
        ("SELECT * FROM team t, (SELECT ^t.id)", "no table named 't'"),
        ("DELETE FROM team WERE ^id = 1", "end of the statement"),
        (
            "SELECT ^soundex(name) FROM team",
            "no function named 'soundex'",
        ),
        ("SELECT ^datediff(dd, date, at) FROM event", "julianday"),
        (
            "SELECT id FROM team WHERE id > ^ANY (SELECT id FROM player)",
            "use IN or EXISTS",
        ),
        (
            "SELECT * FROM team t LEFT JOIN player p ON p.id = ^e.key JOIN event e",
            "later table",
        ),
        (
            "SELECT id FROM team UNION SELECT id FROM player ORDER BY ^other.id",
            "selected column",
        ),
        (
            "SELECT (SELECT ^t.id + t.rank) FROM team t GROUP BY t.id + t.rank",
            "GROUP BY",
        ),
        ("SELECT ^year(date) FROM event", "strftime"),
        ("SELECT ^\"cast text\"(id) FROM team", "no function"),
        ("SELECT ^substr(name) FROM team", "2 or 3 arguments"),
        ("SELECT ^ifnull(1, 2, 3)", "2 arguments"),
        ("SELECT ^upper(DISTINCT name) FROM team", "no aggregate"),
        ("SELECT ^name, count(*) FROM team", "GROUP BY"),
        (
            "SELECT id FROM team WHERE ^count(*) > 1",
            "WHERE cannot take an aggregate",
        ),
        (
            "SELECT count(*) AS n FROM team WHERE ^n > 1",
            "WHERE cannot take an aggregate",
        ),
        ("SELECT max(^count(*)) FROM team", "inside another"),
        ("SELECT DISTINCT name FROM team ORDER BY ^rank", "DISTINCT"),
        ("SELECT (^SELECT id, name FROM team)", "one column"),
        (
            "SELECT id FROM team UNION ^SELECT id, name FROM team",
            "2 columns",
        ),
        (
            "SELECT id FROM team UNION SELECT id FROM player ORDER BY ^id * 2",
            "selected column",
        ),
        ("WITH ^t(a, b) AS (SELECT 1) SELECT * FROM t", "2 columns"),
        ("SELECT ^id IS NULL + 1 FROM team", "parentheses"),
        ("INSERT INTO team VALUES ^(1)", "1 values for 3"),
        ("INSERT INTO team (id) ^SELECT 1, 2", "2 values for 1"),
    ]);
}

#[test]
fn a_type_error_is_named_with_its_position() {
    assert_refused(&[
        ("SELECT id FROM team WHERE name = ^5", "holds Text"),
        (
            "SELECT id FROM team WHERE id = ^name",
            "cannot compare Int32 with Text",
        ),
        (
            "SELECT id FROM team WHERE id IN (^SELECT name FROM player)",
            "cannot compare",
        ),
        ("SELECT id FROM team WHERE id IN (1, ^'x')", "not a number"),
        ("SELECT id FROM team WHERE ^name", "expected a condition"),
        ("SELECT 1 + ^name FROM team", "+ takes a number, not Text"),
        ("SELECT 1 * ^'x'", "* takes a number"),
        (
            "SELECT 1 FROM team, event WHERE date < ^name",
            "cannot compare Date with Text",
        ),
        ("SELECT ^strftime('%Y-%m', date) + 1 FROM event", "not Text"),
        (
            "UPDATE event SET date = ^iif(open, '2024-01-01', 'soon')",
            "'date' holds Date",
        ),
        ("SELECT ^date + 1 FROM event", "not Date"),
        (
            "SELECT 1 FROM event WHERE strftime('%Y', date) = ^2024",
            "single quotes",
        ),
        ("SELECT 1 FROM event WHERE date < ^'2023-02-29'", "date"),
        ("SELECT upper(^data) FROM event", "takes text"),
        (
            "SELECT 1 FROM event WHERE ^data LIKE 'a'",
            "LIKE needs text",
        ),
        (
            "SELECT CASE WHEN id > 1 THEN 1 ELSE ^name END FROM team",
            "cannot be values of one result",
        ),
        ("SELECT CAST(^user AS INTEGER) FROM event", "not Uuid"),
        ("SELECT ^sum(name) FROM team", "SUM needs numbers"),
        (
            "SELECT id FROM team UNION SELECT ^name FROM team",
            "cannot hold both",
        ),
        (
            "SELECT * FROM team JOIN event ON id = ^user",
            "cannot compare",
        ),
        ("INSERT INTO team VALUES (1, 'a', ^256)", "does not fit"),
        ("INSERT INTO event (date) VALUES (^'2023-02-29')", "date"),
        (
            "INSERT INTO team (id) SELECT ^name FROM player",
            "'id' holds Int32, not Text",
        ),
        ("UPDATE team SET name = ^id + 1", "'name' holds Text"),
    ]);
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
    let views = |count: usize, from: &str| {
        let view = |number: usize| {
            format!(
                ", v{number} AS (SELECT a.id FROM {})",
                from.replace('@', &format!("v{}", number - 1))
            )
        };
        format!(
            "id IN (WITH v0 AS (SELECT team.id){} SELECT id FROM v{count})",
            String::from_iter((1..=count).map(view))
        )
    };
    for condition in [
        nested("(", 32, "id = 7"),
        format!("{}id = 7", "id = 0 OR ".repeat(999)),
        format!("id IN ({}7)", "-1, ".repeat(9999)),
        format!("id{} = 7", " + 0".repeat(245)),
        format!("id{} = '7'", " || ''".repeat(1990)),
        nested("id IN (SELECT id FROM team WHERE ", 11, "id = 7"),
        format!("{} = 7", nested("(SELECT ", 12, "team.id")),
        format!("id IN ({}SELECT 7)", "SELECT 0 UNION ".repeat(1900)),
        views(11, "@ a"),
    ] {
        assert_eq!(
            run(&condition).map(|found| found.count),
            Ok(1),
            "{:.80}",
            condition
        );
    }
    for (condition, cause) in [
        (nested("(", 50_000, "id = 7"), "nested"),
        ("CASE WHEN ".repeat(50_000), "nested"),
        (nested("NOT (", 18, "id ="), "expected"),
        (nested("count(", 32, "id ="), "expected"),
        (nested("id IN (", 32, "id ="), "expected"),
        (
            format!("EXISTS (SELECT * FROM {})", nested("(", 15, "team JOIN")),
            "expected",
        ),
        (nested("(SELECT ", 18, "1"), "nested"),
        (nested("(SELECT 1 FROM ", 31, "team"), "nested"),
        (format!("{}id = 7", "NOT ".repeat(1000)), "nested"),
        (format!("id = {}7", "- ".repeat(1000)), "nested"),
        (
            format!("{}id = 7", "id = 0 OR ".repeat(20_000)),
            "operators",
        ),
        (format!("id = 7{}", " + 1".repeat(1990)), "nested"),
        (format!("id{}", " IS NULL".repeat(1990)), "nested"),
        (
            format!(
                "id IN ({}SELECT 7)",
                "SELECT 0 UNION SELECT 0 EXCEPT ".repeat(900)
            ),
            "nested",
        ),
        (
            format!(
                "id IN ({}7)",
                String::from_iter((0..1001).map(|number| format!("(SELECT {number}), ")))
            ),
            "at most 1000 subqueries",
        ),
        (views(100, "@ a"), "nested"),
        (views(9, "@ a, @ b, @ c, @ d"), "repeats"),
        (
            format!("{}id{}", "nullif(".repeat(30), ", 1)".repeat(30)),
            "repeats",
        ),
        (" ".repeat(9 << 20), "bytes"),
    ] {
        let error = run(&condition).unwrap_err().to_string();
        assert!(
            error.contains(cause) && error.contains("line 1"),
            "{:.80}: {error}",
            condition
        );
    }
}

#[test]
fn a_whole_text_has_one_allowance_of_repeats() {
    let tables = Db::new().0.schema().unwrap();
    let doubling = |times: usize, inner: &str| {
        format!(
            "SELECT 1 FROM event WHERE {}{inner}{};",
            "nullif(".repeat(times),
            ", 1)".repeat(times)
        )
    };
    let is_refused = |sql: &str, parameters: &[Value]| match translate(sql, &tables, parameters) {
        Ok(_) => false,
        Err(error) => error.message.contains("repeats") || panic!("{error}"),
    };
    assert!(!is_refused(&doubling(10, "key"), &[]));
    assert!(is_refused(&doubling(10, "key").repeat(100), &[]));
    assert!(!is_refused(
        &"SELECT * FROM event WHERE key BETWEEN 1 AND 2 ORDER BY 1;".repeat(30_000),
        &[]
    ));

    let long = "x".repeat(100_000);
    for value in [
        long.as_str().into(),
        Value::Json(format!("\"{long}\"").parse().unwrap()),
    ] {
        assert!(is_refused(&doubling(10, "length(?)"), &[value]));
    }
}
