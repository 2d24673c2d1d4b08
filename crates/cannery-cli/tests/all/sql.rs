//! `cannery sql`.

use std::fs::File;

use crate::support::{Folder, TWO_USERS};

#[test]
fn results_print_in_each_format_and_never_as_control_codes() {
    let db = Folder::serving("example");
    assert_eq!(db.ok(&["sql", TWO_USERS]), "2 rows inserted\n");
    let query = "SELECT name, age FROM users ORDER BY age";
    assert_eq!(
        db.ok(&["sql", query]),
        "name  age\n----  ---\nBo      7\nAda    36\n(2 rows)\n"
    );
    assert_eq!(
        db.ok(&["sql", query, "--format=csv"]),
        "name,age\nBo,7\nAda,36\n"
    );
    assert_eq!(
        db.ok(&["sql", "SELECT id FROM posts", "--format=json"]),
        "[\n]\n"
    );

    let title = "=1+1,'); --\u{1b}[2J\u{9b}\u{202e}";
    db.ok(&[
        "sql",
        "INSERT INTO posts (author, title) VALUES (?, ?)",
        "-p",
        "1",
        "-p",
        title,
    ]);
    let join = "SELECT p.id, u.id, title FROM posts p JOIN users u ON u.id = author";
    let (table, json) = (
        db.ok(&["sql", join]),
        db.ok(&["sql", join, "--format=json"]),
    );
    assert!(table.contains(r"\u{1b}[2J\u{9b}\u{202e}") && table.is_ascii() && json.is_ascii());
    let parsed: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(
        parsed,
        serde_json::json!([{"id": 1, "id_2": 1, "title": title}])
    );
    assert!(
        db.ok(&["sql", "EXPLAIN SELECT * FROM posts WHERE score > 3"])
            .contains("score")
    );

    db.ok(&["export", "posts", "--spreadsheet", "--out", "posts.csv"]);
    assert_eq!(
        db.read("posts.csv"),
        format!("\u{feff}id,author,title,score\n1,1,\"'{title}\",0\n")
    );
    db.ok(&["sql", "DELETE FROM posts"]);
    db.ok(&["import", "posts.csv", "--spreadsheet"]);
    assert_eq!(db.ok(&["sql", join, "--format=json"]), json);
}

#[test]
fn a_script_is_checked_whole_and_its_transactions_hold() {
    let db = Folder::serving("example");
    let count = || db.rows("SELECT count(*) FROM users");
    db.fails(
        &["sql", &format!("{TWO_USERS};\nDROP TABLE users")],
        &["line 2, column 1: DROP is not supported"],
    );
    db.fails(&["sql", &format!("BEGIN; {TWO_USERS}")], &["no COMMIT"]);
    db.fails(
        &["sql", &format!("BEGIN; {TWO_USERS};\n{TWO_USERS}; COMMIT")],
        &["line 2", "row 1 of VALUES", "email", "rolled back"],
    );
    assert_eq!(
        db.rows(&format!(
            "BEGIN; {TWO_USERS}; SELECT count(*) FROM users; ROLLBACK"
        )),
        "2"
    );
    assert_eq!(count(), "0");

    let script = format!("\u{feff}BEGIN;\r\n{TWO_USERS};\r\nCOMMIT;");
    db.write(
        "script.sql",
        script
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    db.ok(&["sql", "--file", "script.sql"]);
    db.write("input.sql", "UPDATE users SET age = age + 1 WHERE age < 10");
    let piped = db
        .command(&["sql"])
        .stdin(File::open(db.path("input.sql")).unwrap())
        .output()
        .unwrap();
    assert_eq!(
        (piped.stdout.as_slice(), count()),
        (&b"1 row updated\n"[..], "2".into())
    );
}

#[test]
fn a_result_larger_than_a_reply_is_paged() {
    let db = Folder::serving("test-kitchen");
    let name = |id: u32| format!("{id:02}{}", "x".repeat(100_000));
    let rows: String = (0..30)
        .map(|id| format!("{id},{},{id}@example.com,1\n", name(id)))
        .collect();
    db.write("users.csv", format!("id,name,email,age\n{rows}"));
    db.ok(&["import", "users.csv"]);
    for (sql, ids) in [
        ("SELECT name FROM users ORDER BY id LIMIT 29", 0..29),
        ("SELECT DISTINCT name FROM users LIMIT 27 OFFSET 2", 2..29),
        ("SELECT max(name) FROM users GROUP BY id ORDER BY id", 0..30),
    ] {
        assert!(db.rows(sql).lines().eq(ids.map(name)), "{sql}");
    }
}

#[test]
fn a_write_can_be_computed_limited_or_run_in_steps() {
    let db = Folder::serving("example");
    db.ok(&["sql", TWO_USERS]);
    assert_eq!(db.rows("SELECT 1 + 1"), "2");
    let digits = "WITH d(n) AS (VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9))";
    let fill = format!(
        "{digits} INSERT INTO posts (author, title, score) SELECT 1, 'post', a.n FROM d a, d b, d c, d e"
    );
    for _ in 0..6 {
        assert_eq!(db.ok(&["sql", &fill]), "10000 rows inserted\n");
    }
    // More than a page, of a view.
    let ids = db
        .rows("SELECT id FROM (SELECT id FROM posts WHERE score < 2 UNION SELECT 0) ORDER BY -id");
    assert_eq!(ids.lines().count(), 12_001);
    assert!(
        ids.lines()
            .map(|id| -id.parse::<i32>().unwrap())
            .is_sorted_by(|a, b| a < b)
    );
    assert!(
        db.ok(&["sql", "EXPLAIN SELECT (SELECT max(score) FROM posts)"])
            .contains("Take the first")
    );

    assert_eq!(
        db.ok(&["sql", "DELETE FROM posts ORDER BY id DESC LIMIT 3"]),
        "3 rows deleted\n"
    );
    // A call of a sweep takes at most 50,000.
    let double = "UPDATE posts SET title = title || score WHERE author IN (SELECT id FROM users)";
    assert_eq!(
        db.ok(&["sql", "--in-steps", double]),
        "59997 rows updated\n"
    );
    assert_eq!(
        db.rows("SELECT count(*) FROM posts WHERE title = 'post' || score"),
        "59997"
    );
    let fails_late = "UPDATE posts SET score = 1 / (55000 - id)";
    db.fails(
        &["sql", "--in-steps", fails_late],
        &["stopped after", "by zero"],
    );
    assert_eq!(
        db.ok(&["sql", "--in-steps", "DELETE FROM posts"]),
        "59997 rows deleted\n"
    );
}
