//! `cannery import` and `export`: order, round trips and failures.

use crate::support::Folder;

#[test]
fn every_type_survives_an_export() {
    let db = Folder::serving("test-kitchen");
    db.ok(&["sql", "INSERT INTO users VALUES (1, '', 'NULL', 0), (2, ' a\"b,\r\n;é ', '\\N', 4294967295);
        INSERT INTO posts VALUES (1, 2, '1,5', 0); INSERT INTO likes VALUES (1, 1);
        INSERT INTO samples VALUES
          (18446744073709551615, '1969-12-31T23:00:00.000007-03:30', '0001-02-03', '{\"big\": 123456789012345678901234567890}',
           X'', '2vxsx-fae', true, NULL, '00000000-0000-0000-0000-000000000001', -128, -1.500),
          (2, '2024-01-01', '2024-02-29', 'null', X'00ff', 'aaaaa-aa', false, '', '00000000-0000-0000-0000-000000000002', 0, 1.234),
          (3, '2024-01-01', '2024-02-29', ' [\n\"x\"]', X'0a', 'aaaaa-aa', false, 'null', '00000000-0000-0000-0000-000000000002', 0, 0);
        INSERT INTO readings VALUES (1, 2, 'NULL', 1, -1, 2, NULL, 0.1, 'NaN', X''), (2, 1, NULL, 1, -1, 2, 3, '-inf', 1e-300, X'01');
        INSERT INTO tasks (assignee, place_city, tags) VALUES (2, 'Oslo', '[\"a\"]')"]);
    assert_eq!(db.rows("SELECT note FROM samples"), "\"\"\nnull");
    db.assert_round_trips("test-kitchen");
    db.fails(&["export", "--out", "csv"], &["--force"]);
    db.fails(&["export"], &["--out"]);
}

#[test]
fn rows_may_refer_to_later_ones_in_any_batch() {
    let db = Folder::serving("test-kitchen");
    let file = |last: u32| {
        let rows = (1..=1500).map(|id| {
            format!(
                "{id},{},0,0,0,0,00\n",
                if id == 1400 { last } else { 1501 - id }
            )
        });
        format!(
            "id,previous,type,offset,count,low,raw\n{}",
            rows.collect::<String>()
        )
    };
    db.write("readings.csv", file(9999));
    db.fails(
        &["import", "readings.csv"],
        &[
            "line 1401",
            "9999",
            "Every row is stored",
            "--resume readings:1500",
        ],
    );
    db.write("readings.csv", file(1499));
    db.ok(&["import", "readings.csv", "--resume", "readings:1500"]);
    assert_eq!(
        db.rows("SELECT count(previous), sum(previous) FROM readings"),
        format!("1500,{}", 1500 * 1501 / 2 - 101 + 1499)
    );
}

#[test]
fn a_failure_says_what_is_stored_and_how_to_go_on() {
    let db = Folder::serving("example");
    let posts = |last: &str| format!("author,title\n{}{last}\n", "1,a\n".repeat(1200));
    let counts = || db.rows("SELECT count(*) FROM users; SELECT count(*) FROM posts");
    db.write(
        "data/users.jsonl",
        "{\"name\": \"Ada\", \"email\": \"ada@example.com\", \"age\": 36}\n",
    );

    db.write("data/posts.csv", posts("one,b"));
    db.fails(
        &["import", "data"],
        &["posts.csv: line 1202, column 1 (author): \"one\"", "Uint32"],
    );
    db.write("data/posts.csv", posts("2,b"));
    assert_eq!(
        db.ok(&["import", "data", "--dry-run"]),
        "users: 1 row checked\nposts: 1201 rows checked\n"
    );
    assert_eq!(counts(), "0\ncount(*)\n0");

    db.fails(
        &["import", "data"],
        &[
            "posts.csv: line 1202",
            "Stored: all of users, the first 1000 rows of posts",
            "--resume posts:1000",
        ],
    );
    assert_eq!(counts(), "1\ncount(*)\n1000");
    db.write("data/posts.csv", posts("1,b"));
    assert_eq!(
        db.ok(&["import", "data", "--resume", "posts:1000"]),
        "posts: 201 rows\n"
    );
    assert_eq!(db.rows("SELECT count(*), max(title) FROM posts"), "1201,b");

    db.write("new.csv", "id,name,email,age\n1,Ada,ada@example.com,37\n");
    db.fails(&["import", "new.csv"], &["--table"]);
    db.fails(
        &["import", "new.csv", "--table", "users"],
        &["line 2", "primary key", "Nothing was stored"],
    );
    db.ok(&["import", "new.csv", "--table", "users", "--upsert"]);
    assert_eq!(db.rows("SELECT age FROM users"), "37");
}
