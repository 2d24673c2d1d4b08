//! Indexes of words and of a list's items. SQLite's FTS5 and `json_each` give the right answers.

use cannery::__private::TableDef;
use cannery::prelude::*;
use rand::prelude::*;
use rusqlite::Connection;

use crate::backup::restored;
use crate::random::pick;
use crate::support::*;

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "notes"]
struct Note {
    #[primary_key]
    id: i64,
    #[search]
    body: Option<String>,
    #[index]
    tags: Vec<String>,
    #[index]
    rank: i64,
}

mod plain {
    use super::*;

    #[derive(Table, Clone, Debug)]
    #[table = "notes"]
    pub struct Note {
        #[primary_key]
        id: i64,
        body: Option<String>,
        tags: Vec<String>,
        #[index]
        rank: i64,
    }
}

const WORDS: [&str; 18] = [
    "the",
    "The",
    "then",
    "cat",
    "CAT",
    "cats",
    "café",
    "CAFE",
    "cafe\u{301}",
    "naïve",
    "2024",
    "20",
    "r2d2",
    "кот",
    "КОТ",
    "котик",
    "año",
    "a",
];
const BREAKS: [&str; 9] = [" ", " ", ", ", ". ", "-", "'", "\n", "_", " (😀) "];
const TAGS: [&str; 5] = ["red", "Red", "blue", "", "a b"];

fn body(rng: &mut StdRng) -> Option<String> {
    // The first few are in most rows.
    let mut word = |_| {
        let known = rng.random_range(1..=WORDS.len());
        [pick(rng, &WORDS[..known]), pick(rng, &BREAKS)].concat()
    };
    let text: Vec<String> = (0..6).map(&mut word).collect();
    rng.random_ratio(9, 10)
        .then(|| text[..rng.random_range(0..6)].concat())
}

fn tags(rng: &mut StdRng) -> Vec<String> {
    (0..rng.random_range(0..4))
        .map(|_| pick(rng, &TAGS).into())
        .collect()
}

/// Ours and SQLite's.
fn condition(rng: &mut StdRng, depth: u32) -> (cannery::model::Condition<Note>, String) {
    let note = Note::FIELDS;
    match rng.random_range(if depth == 0 { 4 } else { 0 }..12) {
        kind @ 0..3 => {
            let [(a, first), (b, second)] = [0; 2].map(|_| condition(rng, depth - 1));
            match kind {
                0 => (a.or(b), format!("({first} OR {second})")),
                _ => (a.and(b), format!("({first} AND {second})")),
            }
        }
        3 => {
            let (inner, sql) = condition(rng, depth - 1);
            (inner.not(), format!("NOT {sql}"))
        }
        4..8 => {
            let words = Vec::from_iter(
                (0..rng.random_range(1..4)).map(|_| (pick(rng, &WORDS), pick(rng, &["", "", "*"]))),
            );
            let ours =
                Vec::from_iter(words.iter().map(|(word, star)| format!("{word}{star}"))).join(" ");
            let theirs =
                Vec::from_iter(words.iter().map(|(word, star)| format!("\"{word}\"{star}")))
                    .join(" ");
            let found = format!("id IN (SELECT rowid FROM words WHERE words MATCH '{theirs}')");
            (
                note.body().search(&ours),
                format!("iif(body IS NULL, NULL, {found})"),
            )
        }
        kind @ 8..11 => {
            let items = if kind == 8 {
                vec![pick(rng, &TAGS).into()]
            } else {
                tags(rng)
            };
            let has = |item: &String| format!("'{item}' IN (SELECT value FROM json_each(tags))");
            let tests = Vec::from_iter(items.iter().map(has));
            match kind {
                8 => (
                    note.tags().contains(items[0].clone()),
                    format!("({})", tests[0]),
                ),
                9 => (
                    note.tags().contains_any(items),
                    format!("({})", [tests, vec!["0".into()]].concat().join(" OR ")),
                ),
                _ => (
                    note.tags().contains_all(items),
                    format!("({})", [tests, vec!["1".into()]].concat().join(" AND ")),
                ),
            }
        }
        _ => {
            let rank = rng.random_range(0..9);
            (note.rank().ge(rank), format!("(rank >= {rank})"))
        }
    }
}

fn write(rng: &mut StdRng, db: &impl Database, sqlite: &Connection) {
    let note = Note::FIELDS;
    let id: i64 = rng.random_range(0..150);
    let (body, tags) = (body(rng), tags(rng));
    let list = serde_json::to_string(&tags).unwrap();
    let near = Note::filter(note.id().between(id, id + 2));
    match rng.random_range(0..9) {
        0 => {
            db.run(near.delete(DeleteBehavior::Restrict)).unwrap();
            sqlite.execute("DELETE FROM notes WHERE id BETWEEN ?1 AND ?1 + 2", [id])
        }
        1 => {
            db.run(near.update([note.body().set(body.clone())]))
                .unwrap();
            sqlite.execute(
                "UPDATE notes SET body = ?2 WHERE id BETWEEN ?1 AND ?1 + 2",
                (id, body),
            )
        }
        2 => {
            _ = db.run(Note::filter(note.id().eq(id)).update([note.id().increase(200)]));
            sqlite.execute(
                "UPDATE OR IGNORE notes SET id = id + 200 WHERE id = ?",
                [id],
            )
        }
        _ => {
            let rank = rng.random_range(0..9);
            db.run(
                Note::create()
                    .id(id)
                    .body(body.clone())
                    .tags(tags)
                    .rank(rank)
                    .or_update(),
            )
            .unwrap();
            sqlite.execute(
                "REPLACE INTO notes VALUES (?, ?, ?, ?)",
                (id, body, list, rank),
            )
        }
    }
    .unwrap();
}

fn compare(rng: &mut StdRng, db: &impl Database, sqlite: &Connection, tally: &Tally) {
    let note = Note::FIELDS;
    sqlite
        .execute_batch(
            "DELETE FROM words; INSERT INTO words (rowid, body) SELECT id, body FROM notes",
        )
        .unwrap();
    for _ in 0..12 {
        let (ours, theirs) = condition(rng, 2);
        let by = pick(rng, &["id", "id DESC", "rank DESC, id"]);
        let order = || match by {
            "id" => note.id().asc(),
            "id DESC" => note.id().desc(),
            _ => note.rank().desc(),
        };
        let sql = format!("SELECT id FROM notes WHERE {theirs} ORDER BY {by}");
        let expected: Vec<i64> = sqlite
            .prepare(&sql)
            .unwrap()
            .query_map([], |row| row.get(0))
            .unwrap()
            .map(Result::unwrap)
            .collect();
        assert_eq!(
            db.run(Note::filter(ours.clone()).count()).unwrap(),
            expected.len() as u64,
            "{sql}"
        );

        let rows = || Note::filter(ours.clone()).order_by(order()).limit(7);
        let plan = db.explain("notes", rows().to_query(), &[]).unwrap();
        tally.note_if(
            plan.contains("terms for body") && !expected.is_empty(),
            "by words",
        );
        tally.note_if(
            plan.contains("terms for tags") && !expected.is_empty(),
            "by items",
        );
        let (mut found, mut next) = (Vec::new(), Some(PageAt::First));
        while let Some(at) = next {
            let page = db.run(rows().page(at)).unwrap();
            found.extend(page.items.iter().map(|note| note.id));
            next = page.next;
        }
        assert_eq!(found, expected, "{sql}\n{plan}");
    }
}

fn migrate(db: &mut Db, table: TableDef) {
    db.reopen_as(&[table]);
    assert!(db.live().has_drift().unwrap());
    db.live().migrate(MigrationPolicy::default()).unwrap();
    db.check_integrity();
}

#[test]
fn searches_find_what_sqlite_finds_after_any_writes() {
    let tally = Tally::default();
    for_seeds(12, |rng| {
        let sqlite = Connection::open_in_memory().unwrap();
        let create = "CREATE TABLE notes (id INTEGER PRIMARY KEY, body, tags, rank); \
            CREATE VIRTUAL TABLE words USING fts5(body, tokenize = 'unicode61 remove_diacritics 2')";
        sqlite.execute_batch(create).unwrap();
        let mut db = Db::open(Memory::default(), &[Note::describe()]);
        for _ in 0..5 {
            (0..40).for_each(|_| write(rng, &db.live(), &sqlite));
            compare(rng, &db.live(), &sqlite, &tally);

            let transaction = db.begin();
            sqlite.execute_batch("BEGIN").unwrap();
            (0..15).for_each(|_| write(rng, &transaction, &sqlite));
            compare(rng, &transaction, &sqlite, &tally);
            if rng.random() {
                transaction.commit().unwrap();
                sqlite.execute_batch("COMMIT").unwrap();
            } else {
                transaction.rollback().unwrap();
                sqlite.execute_batch("ROLLBACK").unwrap();
            }
            db.check_integrity();
            if rng.random_ratio(1, 3) {
                migrate(&mut db, plain::Note::describe());
                (0..15).for_each(|_| write(rng, &db.live(), &sqlite));
                migrate(&mut db, Note::describe());
            }
        }
        compare(rng, &restored(&db).live(), &sqlite, &tally);
    });
    tally.assert_met(&["by words", "by items"]);
}

fn notes(bodies: &[&str]) -> Db {
    let db = Db::open(Memory::default(), &[Note::describe()]);
    for (id, body) in (0_i64..).zip(bodies) {
        db.live()
            .run(
                Note::create()
                    .id(id)
                    .body(*body)
                    .tags(vec![id.to_string(), "all".into()])
                    .rank(id),
            )
            .unwrap();
    }
    db
}

#[test]
fn scripts_without_spaces_are_found_by_their_letters() {
    let db = notes(&[
        "東京都に住む",
        "京都の寺",
        "コーヒーを飲む",
        "ฉันรักแมว",
        "Straße Łódź",
        "서울 여행",
    ]);
    let cases: [(&str, &[i128]); 9] = [
        ("東京", &[0]),
        ("京都", &[0, 1]),
        ("コーヒー", &[2]),
        ("コー", &[]),
        ("コー*", &[2]),
        ("แมว", &[3]),
        ("STRASSE lodz", &[4]),
        ("서울", &[5]),
        ("서*", &[5]),
    ];
    for (words, ids) in cases {
        assert_eq!(
            db.ids("notes", Filter::search("body", words)).unwrap(),
            ids,
            "{words}"
        );
    }
}

#[test]
fn a_search_is_only_words_and_has_limits() {
    let long = "x".repeat(5000);
    let db = notes(&["cats OR dogs", "cats", &long, &format!("{long}y")]);
    let found = |words: &str| db.ids("notes", Filter::search("body", words));
    assert_eq!(found("\"cats\" OR -dogs;").unwrap(), [0]);
    assert!(found("").unwrap().is_empty() && found(" * ?").unwrap().is_empty());
    assert_eq!(found(&long).unwrap(), [2]);
    assert_eq!(found("xxx*").unwrap(), [2, 3]);
    let many = String::from_iter((0..101).map(|number| format!("w{number} ")));
    for (refused, cause) in [
        (found(&many), "100 words"),
        (found(&format!("{long}*")), "128 bytes"),
        (found(&long.repeat(3)), "10000 bytes"),
        (db.ids("notes", Filter::search("rank", "1")), "#[search]"),
    ] {
        let error = refused.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn sql_searches_words_and_lists() {
    let db = notes(&["red cats", "Red dogs", "blue cats"]);
    for (condition, ids) in [
        ("body MATCH 'red'", "0\n1"),
        ("notes.body MATCH 'ca' || '*' AND rank > 0", "2"),
        ("body MATCH NULL", ""),
        ("body NOT MATCH 'cats'", "1"),
        (r#"has_any(tags, '["0", "2", "9"]')"#, "0\n2"),
        (
            r#"has_all(tags, '["all", "1"]') OR body MATCH 'blue'"#,
            "1\n2",
        ),
    ] {
        assert_eq!(
            db.sql(&format!("SELECT id FROM notes WHERE {condition}"))
                .unwrap(),
            ids,
            "{condition}"
        );
    }
    let joined = "SELECT a.id, b.id match FROM notes a JOIN notes b ON b.id = a.id + 1 WHERE b.body MATCH 'cats'";
    assert_eq!(db.sql(joined).unwrap(), "1 | 2");
    for (condition, cause) in [
        ("rank MATCH '1'", "MATCH takes a text column"),
        ("body MATCH 'a' || body", "a text or a parameter"),
        ("lower(body) MATCH 'a'", "a column before MATCH"),
        ("has_any(tags, 'all')", "a JSON array"),
    ] {
        let error = db
            .sql(&format!("SELECT id FROM notes WHERE {condition}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(
        db.sql("DELETE FROM notes WHERE body MATCH 'cats'").unwrap(),
        "2"
    );
    db.check_integrity();
}

/// Every page of a query, under a budget that ends many of them early.
fn paged(db: &Db, query: &Query, first: PageAt) -> Vec<Row> {
    let is_backward = first == PageAt::Last;
    let mut pages = Vec::new();
    let mut next = Some(first);
    while let Some(at) = next {
        let page = db
            .apply(Operation::Page {
                table: "t".into(),
                query: query.clone(),
                at,
                include: Vec::new(),
            })
            .unwrap();
        next = if is_backward {
            page.previous
        } else {
            page.next
        };
        pages.insert(if is_backward { 0 } else { pages.len() }, page.rows);
    }
    pages.concat()
}

#[test]
fn a_page_that_ends_at_a_row_of_another_value_loses_none() {
    let mut table = tables("t: tenant Int32 key, id Int32 key, x Int32, body Text").remove(0);
    table.columns[3].has_terms = true;
    let db = Db::open(Memory::default(), &[table]);
    let row = |n: i32| {
        row![
            n / 600,
            n % 600,
            n / 7 % 3,
            if n % 5 == 0 { "cat" } else { "dog" }
        ]
    };
    db.add("t", (0..1800).map(row)).unwrap();
    let is_one = |column| Filter::eq(column, 1.into());
    let cats = || Filter::search("body", "cat");
    for (filter, order) in [
        (is_one("tenant").and(cats()), "id"),
        (is_one("x").and(cats()), "x"),
        (is_one("x"), "x"),
    ] {
        let mut query = Query::builder().filter(filter).order_by_asc(order).build();
        db.limit_work(i64::MAX);
        let all = db.apply(select("t", query.clone())).unwrap().rows;
        assert!(all.len() > 100);
        query.limit = Some(500);
        for work in [1_000_000, 1_500_000] {
            db.limit_work(work);
            assert!(
                paged(&db, &query, PageAt::First) == all && paged(&db, &query, PageAt::Last) == all,
                "{query:?}"
            );
        }
    }
}

#[test]
fn a_list_that_is_a_key_gets_no_index_of_items() {
    for schema in ["t: id Int32 key, tags Json unique", "t: tags Json key"] {
        let mut db = Db::new(schema);
        let mut indexed = tables(schema);
        indexed[0].columns.last_mut().unwrap().has_terms = true;
        db.reopen_as(&indexed);
        assert!(!db.live().has_drift().unwrap());
    }
}
