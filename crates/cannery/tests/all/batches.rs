//! Batches: all or nothing, once for each idempotency key, and within the caller's permissions.

use cannery::prelude::*;

use crate::support::*;
use crate::transactions::{batch_as, call};

fn counter() -> Db {
    let db = Db::new("t: id Int32 key, n Int32");
    db.add("t", pairs(0..1)).unwrap();
    db
}

fn increase(amount: i32, key: &str) -> Batch {
    let steps = [
        update("t", "n", Change::Increase(amount.into()), id(0)),
        select("t", Query::default()),
    ];
    Batch::new(steps).idempotency_key(key)
}

#[test]
fn a_wrong_count_undoes_the_steps_before_it() {
    let db = counter();
    let steps = [
        insert("t", &["id", "n"], pairs(1..3)).expect_rows(2),
        delete("t", Filter::All).expect_rows(1),
    ];
    let error = db.live().batch(Batch::new(steps)).unwrap_err();
    assert_eq!(error.to_string(), "step 1: expected 1 rows, found 3");
    assert_eq!(db.rows("t"), [row![0, 0]]);
}

#[test]
fn a_retry_gets_the_first_answer_even_after_reopening() {
    let mut db = counter();
    let first = db.live().batch(increase(1, "a")).unwrap();
    db.live().batch(increase(1, "b")).unwrap();
    db.reopen();
    assert_eq!(db.live().batch(increase(1, "a")).unwrap(), first);
    assert_fails!(
        db.live().batch(increase(2, "a")),
        Query(QueryError::IdempotencyKeyReused)
    );
    assert_fails!(
        db.begin().batch(increase(1, "c")),
        Query(QueryError::InvalidQuery(_))
    );
    assert_eq!(db.rows("t"), [row![0, 2]]);
}

#[test]
fn a_key_belongs_to_its_caller_and_to_a_batch_that_applied() {
    let (db, full) = (counter(), IdentityPerms::full());
    for caller in ["ada", "bob", "ada"] {
        batch_as(&db, call(&db, caller, &full, None), increase(1, "a")).unwrap();
    }
    db.live().batch(increase(i32::MAX, "b")).unwrap_err();
    db.live().batch(increase(1, "b")).unwrap();
    assert_eq!(db.rows("t"), [row![0, 3]]);
}

#[test]
fn a_key_is_free_again_after_24_hours() {
    let db = counter();
    let apply_all = || {
        (0..20)
            .rev()
            .for_each(|key| drop(db.live().batch(increase(1, &key.to_string())).unwrap()))
    };
    for (seconds, total) in [(0, 20), (86_399, 20), (2, 40), (86_399, 40), (2, 60)] {
        pass_seconds(seconds);
        apply_all();
        assert_eq!(db.rows("t"), [row![0, total]]);
    }
    db.check_integrity();
}

#[test]
fn reaching_another_table_needs_its_permission() {
    let db = Db::new("p: id Int32 key, n Int32; c: id Int32 key, parent Int32 ->p.id");
    ["p", "c"]
        .iter()
        .for_each(|table| drop(db.add(table, pairs(0..3)).unwrap()));
    let mut perms = IdentityPerms::default();
    perms
        .per_table
        .push((table_fingerprint("p"), TablePerms::all()));
    let related = || Filter::related("id", "c", "parent", Filter::All);
    let include = Include {
        column: "id".into(),
        table: "c".into(),
        related_column: "parent".into(),
        query: Query::default(),
        include: Vec::new(),
    };
    for operation in [
        select("p", Query::builder().left_join("c", "id", "parent").build()),
        select("p", Query::builder().filter(related()).build()),
        Operation::Select {
            table: "p".into(),
            query: Query::default(),
            include: vec![include],
        },
        set("p", "n", 0, related()),
        set("p", "id", 9, id(0)),
        cascade("p", id(0)),
    ] {
        let error =
            batch_as(&db, call(&db, "ada", &perms, None), Batch::new([operation])).unwrap_err();
        assert!(
            matches!(error, DbmsError::AccessDenied { table, .. } if table == Some(table_fingerprint("c"))),
            "{error}"
        );
    }
    batch_as(
        &db,
        call(&db, "ada", &perms, None),
        Batch::new([set("p", "n", 0, Filter::All)]),
    )
    .unwrap();
}

#[test]
fn a_retry_gives_no_rows_of_a_table_that_the_caller_can_no_longer_read() {
    let db = Db::new("p: id Int32 key, n Int32; c: id Int32 key, parent Int32");
    db.add("c", pairs(0..3)).unwrap();
    let (full, mut less) = (IdentityPerms::full(), IdentityPerms::default());
    less.per_table = vec![
        (table_fingerprint("p"), TablePerms::all()),
        (table_fingerprint("c"), !TablePerms::READ),
    ];
    let (table, returning) = (|| "c".to_owned(), || vec!["parent".to_owned()]);
    let include = Include {
        column: "id".into(),
        table: table(),
        related_column: "parent".into(),
        query: Query::default(),
        include: Vec::new(),
    };
    let operations = [
        select(
            "p",
            Query::builder().right_join("c", "id", "parent").build(),
        ),
        Operation::Select {
            table: "p".into(),
            query: Query::default(),
            include: vec![include],
        },
        Operation::Update {
            table: table(),
            changes: vec![("parent".into(), Change::Increase(1.into()))],
            filter: Filter::All,
            returning: returning(),
        },
        Operation::Upsert {
            table: table(),
            columns: vec!["id".into(), "parent".into()],
            rows: vec![row![0, 0]],
            returning: returning(),
        },
    ];
    for (key, operation) in (0..).zip(operations) {
        let batch = Batch::new([set("p", "n", 0, Filter::All), operation]).idempotency_key([key]);
        let send = |perms| batch_as(&db, call(&db, "ada", perms, None), batch.clone());
        assert_eq!(send(&full).unwrap(), send(&full).unwrap());
        assert!(
            matches!(send(&less), Err(DbmsError::AccessDenied { .. })),
            "{key}"
        );
    }
}
