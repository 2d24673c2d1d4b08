//! Runs the scripts in `tests/plans`. `CANNERY_RECORD=1` writes their results anew.
//!
//! A line is a comment (`#`), a table (`table`, as [`tables`] reads it), a row (`row TABLE VALUES...`) or a query
//! (`from`, or `sql` and its text), after which come its recorded plan (`>`) and rows (`|`). In a row,
//! `1..9` repeats the line for each number. `write` runs SQL for what it changes.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::SplitWhitespace;

use cannery::prelude::*;

use crate::support::*;

type Words<'w> = Peekable<SplitWhitespace<'w>>;

fn word<'w>(words: &mut Words<'w>) -> &'w str {
    words.next().expect("the line ends too soon")
}

fn literal(text: &str) -> Value {
    match text {
        "NULL" => Value::Null,
        _ => text
            .parse::<i32>()
            .map_or_else(|_| text.into(), Value::from),
    }
}

/// `or` binds less tightly than `and`. `= NULL` is IS NULL.
fn filter(words: &mut Words<'_>) -> Filter {
    let mut all = comparison(words);
    while words.next_if_eq(&"and").is_some() {
        all = all.and(comparison(words));
    }
    if words.next_if_eq(&"or").is_some() {
        all.or(filter(words))
    } else {
        all
    }
}

fn comparison(words: &mut Words<'_>) -> Filter {
    match (word(words), word(words), word(words)) {
        (column, "in", list) => Filter::in_list(column, list.split(',').map(literal).collect()),
        (column, "like", pattern) => Filter::like(column, pattern),
        (column, "=", value) => Filter::eq(column, literal(value)),
        (column, "<", value) => Filter::lt(column, literal(value)),
        (column, "<=", value) => Filter::le(column, literal(value)),
        (column, ">", value) => Filter::gt(column, literal(value)),
        (column, ">=", value) => Filter::ge(column, literal(value)),
        other => panic!("not a comparison: {other:?}"),
    }
}

fn answer(db: &Db, words: &mut Words<'_>, out: &mut String) {
    let (table, mut query, mut aggregates) = (word(words), Query::builder(), Vec::new());
    while let Some(clause) = words.next() {
        query = match clause {
            "select" => query.fields(word(words).split(',')),
            "where" => query.filter(filter(words)),
            "asc" => query.order_by_asc(word(words)),
            "desc" => query.order_by_desc(word(words)),
            "limit" => query.limit(word(words).parse::<u32>().unwrap()),
            "group" => query.group_by(&[word(words)]),
            "join" => query.inner_join(word(words), word(words), word(words)),
            "left-join" => query.left_join(word(words), word(words), word(words)),
            "right-join" => query.right_join(word(words), word(words), word(words)),
            "full-join" => query.full_join(word(words), word(words), word(words)),
            "count" => {
                aggregates.push(AggregateFunction::Count(None));
                query
            }
            other => panic!("not a clause: {other}"),
        };
    }
    let query = query.build();
    for line in db
        .live()
        .explain(table, query.clone(), &aggregates)
        .unwrap()
        .lines()
    {
        writeln!(out, "> {line}").unwrap();
    }
    let operation = match aggregates[..] {
        [] => select(table, query),
        _ => Operation::Aggregate {
            table: table.into(),
            query,
            aggregates,
        },
    };
    for row in db.apply(operation).unwrap().rows {
        writeln!(
            out,
            "| {}",
            row.iter()
                .map(Value::to_string)
                .collect::<Vec<_>>()
                .join(" | ")
        )
        .unwrap();
    }
}

fn answer_sql(db: &Db, sql: &str, out: &mut String) {
    let (operation, _) = db.translate(sql).unwrap();
    let explain = match operation {
        Operation::With(views, read) => Operation::With(views, Box::new(Operation::Explain(read))),
        read => Operation::Explain(Box::new(read)),
    };
    for row in db.apply(explain).unwrap().rows {
        writeln!(out, "> {}", row[0]).unwrap();
    }
    for line in db.sql(sql).unwrap().lines() {
        writeln!(out, "| {line}").unwrap();
    }
}

fn rows(cells: &[&str]) -> Vec<Row> {
    let range = cells.iter().find_map(|cell| cell.split_once(".."));
    let (first, last) = range.map_or((0, 0), |(first, last)| {
        (first.parse().unwrap(), last.parse::<i32>().unwrap())
    });
    let row = |n: i32| {
        cells
            .iter()
            .map(|cell| {
                if cell.contains("..") {
                    n.into()
                } else {
                    literal(cell)
                }
            })
            .collect()
    };
    (first..=last).map(row).collect()
}

fn run(script: &str) -> String {
    let schema: Vec<_> = script
        .lines()
        .filter_map(|line| line.strip_prefix("table "))
        .collect();
    let (db, mut out) = (Db::new(&schema.join(";")), String::new());
    for line in script.lines().filter(|line| !line.starts_with(['>', '|'])) {
        writeln!(out, "{line}").unwrap();
        let words = &mut line.split_whitespace().peekable();
        match words.next() {
            Some("row") => drop(
                db.add(word(words), rows(&words.collect::<Vec<_>>()))
                    .unwrap(),
            ),
            Some("from") => answer(&db, words, &mut out),
            Some("sql") => answer_sql(&db, &line["sql ".len()..], &mut out),
            Some("write") => drop(db.sql(&line["write ".len()..]).unwrap()),
            None | Some("#" | "table") => {}
            Some(other) => panic!("not a command: {other}"),
        }
    }
    out
}

#[test]
fn plans_and_rows_are_as_recorded() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/plans")).unwrap();
    let paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let recorded = std::fs::read_to_string(&path).unwrap();
        let actual = run(&recorded);
        if std::env::var_os("CANNERY_RECORD").is_some() {
            std::fs::write(&path, &actual).unwrap();
        } else {
            assert!(
                actual == recorded,
                "{} now gives:\n{actual}",
                path.display()
            );
        }
    }
}
