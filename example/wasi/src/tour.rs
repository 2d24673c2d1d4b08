//! What the host asks of the component, and the answers that it requires.

use std::fmt::Debug;
use std::fs;
use std::path::Path;

use cannery::{DbmsContext, FileMemoryProvider};
use wasmtime::component::Component;
use wasmtime::{Result, bail, ensure};

use crate::instance::start;
use crate::instance::wit::Value::{Blob, Float, Null, Signed, Unsigned};
use crate::instance::wit::{DeleteBehavior, Direction, Error, Query, Row, Value};

const FILE: &str = "cannery.db";
const FIRST: &str = r#"{"Eq":["id",{"Uint32":1}]}"#;
const SECOND: &str = r#"{"Eq":["id",{"Uint32":2}]}"#;

pub fn run(component: &Component, folder: &Path) -> Result<()> {
    println!("first run");
    let left_open = write(component, folder)?;
    println!("second run");
    read_back(component, folder, left_open)?;
    println!("the same file, natively");
    let context = DbmsContext::new(FileMemoryProvider::open_read_only(folder.join(FILE))?);
    expect("integrity check", context.check_integrity()?.rows, 5)?;
    drop(context);
    println!("a run on a foreign file");
    refuse_foreign_file(component, folder)
}

/// Returns a transaction that is still open when the component stops.
fn write(component: &Component, folder: &Path) -> Result<u64> {
    let (db, store) = &mut start(component, folder)?;

    let new = row([
        ("name", text("Ada")),
        ("email", text("ADA@example.com")),
        ("born", text("1990-12-10")),
    ]);
    let stored = db.call_insert(&mut *store, "users", &new, None)??;
    expect("insert", stored, ada())?;
    db.call_insert(&mut *store, "users", &user(2, "bo"), None)??;
    for new in [post(1, 1, 0), post(2, 2, 3), post(3, 1, -2)] {
        db.call_insert(&mut *store, "posts", &new, None)??;
    }

    let changes = row([("score", Unsigned(7))]);
    let updated = db.call_update(&mut *store, "posts", &changes, FIRST, None)??;
    expect("update", updated, 1)?;
    let query = Query {
        filter: Some(r#"{"Gt":["score",{"Int32":0}]}"#.into()),
        order_by: vec![("id".into(), Direction::Descending)],
        limit: Some(1),
        offset: Some(1),
    };
    let found = db.call_select(&mut *store, "posts", &query, None)??;
    expect("select", found, vec![post(1, 1, 7)])?;

    let restricted =
        db.call_delete(&mut *store, "users", SECOND, DeleteBehavior::Restrict, None)?;
    expect_rejected(restricted, "posts")?;
    let deleted = db.call_delete(&mut *store, "users", SECOND, DeleteBehavior::Cascade, None)??;
    expect("cascading delete", deleted, 1)?;

    for (table, column, value, cause) in [
        ("users", "email", text("ada"), "email"),
        ("users", "born", text("1990-02-30"), "born"),
        ("users", "height", Null, "height"),
        ("posts", "score", Signed(i64::MAX), "score"),
        ("comments", "id", Null, "comments"),
    ] {
        let changes = row([(column, value)]);
        let updated = db.call_update(&mut *store, table, &changes, FIRST, None)?;
        expect_rejected(updated, cause)?;
    }
    let unreadable = db.call_update(&mut *store, "posts", &changes, "id = 1", None)?;
    expect_rejected(unreadable, "not a filter")?;

    let kept = db.call_begin_transaction(&mut *store)??;
    db.call_insert(&mut *store, "users", &user(3, "cy"), Some(kept))??;
    let inside = db.call_select(&mut *store, "users", &all(), Some(kept))??;
    let outside = db.call_select(&mut *store, "users", &all(), None)??;
    expect("isolation", (inside.len(), outside.len()), (2, 1))?;
    db.call_commit(&mut *store, kept)??;

    let undone = db.call_begin_transaction(&mut *store)??;
    db.call_insert(&mut *store, "users", &user(4, "di"), Some(undone))??;
    db.call_rollback(&mut *store, undone)??;
    let users = db.call_select(&mut *store, "users", &all(), None)??;
    expect("commit and rollback", users, vec![ada(), user(3, "cy")])?;

    let left_open = db.call_begin_transaction(&mut *store)??;
    db.call_insert(&mut *store, "users", &user(5, "ed"), Some(left_open))??;
    Ok(left_open)
}

fn read_back(component: &Component, folder: &Path, left_open: u64) -> Result<()> {
    let (db, store) = &mut start(component, folder)?;

    let late = db.call_commit(&mut *store, left_open)?;
    let is_gone = matches!(late, Err(Error::Transaction(_)));
    expect("the open transaction is gone", is_gone, true)?;
    let users = db.call_select(&mut *store, "users", &all(), None)??;
    expect("users survived", users, vec![ada(), user(3, "cy")])?;
    let posts = db.call_select(&mut *store, "posts", &all(), None)??;
    expect("posts survived", posts, vec![post(1, 1, 7), post(3, 1, -2)])?;

    let mut new = post(4, 3, 0);
    new.retain(|(column, _)| column != "id");
    let stored = db.call_insert(&mut *store, "posts", &new, None)??;
    expect("ids go on", stored, post(4, 3, 0))
}

fn refuse_foreign_file(component: &Component, folder: &Path) -> Result<()> {
    let foreign = b"a shopping list";
    fs::write(folder.join(FILE), foreign)?;
    let (db, store) = &mut start(component, folder)?;
    let reply = db.call_select(&mut *store, "users", &all(), None)?;
    expect("refused", matches!(reply, Err(Error::Storage(_))), true)?;
    expect("untouched", fs::read(folder.join(FILE))?, foreign.into())
}

fn expect<T: PartialEq + Debug>(what: &str, found: T, wanted: T) -> Result<()> {
    ensure!(
        found == wanted,
        "{what}: wanted {wanted:?}, found {found:?}"
    );
    println!("  ok: {what}");
    Ok(())
}

fn expect_rejected(reply: Result<u64, Error>, cause: &str) -> Result<()> {
    match reply {
        Err(Error::Rejected(message)) if message.contains(cause) => {
            println!("  ok: rejected, {message}");
            Ok(())
        }
        other => bail!("wanted a rejection that names {cause}, found {other:?}"),
    }
}

fn all() -> Query {
    Query {
        filter: None,
        order_by: Vec::new(),
        limit: None,
        offset: None,
    }
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

fn row<const N: usize>(cells: [(&str, Value); N]) -> Row {
    cells.map(|(column, value)| (column.into(), value)).into()
}

fn ada() -> Row {
    row([
        ("id", Unsigned(1)),
        ("name", text("Ada")),
        ("email", text("ada@example.com")),
        ("born", text("1990-12-10")),
    ])
}

fn user(id: u64, name: &str) -> Row {
    row([
        ("id", Unsigned(id)),
        ("name", text(name)),
        ("email", text(&format!("{name}@example.com"))),
        ("born", Null),
    ])
}

fn post(id: u64, author: u64, score: i64) -> Row {
    row([
        ("id", Unsigned(id)),
        ("author", Unsigned(author)),
        ("title", text(&format!("Post {id}"))),
        ("score", Signed(score)),
        ("rating", Float(4.5)),
        ("cover", Blob(vec![0, 255])),
    ])
}
