//! Migrations: their errors, their cost, and what is left when one stops.

use cannery::__private::{Budget, TableDef};
use cannery::prelude::*;

use crate::support::*;

const OLD: &str = "t: id Int32 key, n Int32?; p: id Int32 key";
const DESTRUCTIVE: MigrationPolicy = MigrationPolicy {
    allow_destructive: true,
};

/// The last row has a NULL, and the one before it repeats the first's number.
fn filled() -> Db {
    let db = Db::new(OLD);
    db.add(
        "t",
        pairs(0..998).chain([row![998, 0], row![999, Value::Null]]),
    )
    .unwrap();
    db
}

fn migrate_to(db: &mut Db, schema: &str) {
    db.reopen_as(&tables(schema));
    db.live().migrate(DESTRUCTIVE).unwrap();
}

/// Also asserts that the old code then finds its rows, and that no page stays in use.
fn refusal(new: &[TableDef], policy: MigrationPolicy) -> DbmsResult<()> {
    let mut db = filled();
    let used = |db: &Db| {
        db.context
            .stats()
            .map(|stats| stats.total_bytes - stats.free_bytes)
            .unwrap()
    };
    let (rows, used_before) = (db.rows("t"), used(&db));
    db.reopen_as(new);
    let result = db.live().migrate(policy);
    assert_fails!(
        db.apply(select("t", Query::default())),
        Migration(MigrationError::SchemaDrift)
    );
    db.reopen_as(&tables(OLD));
    assert!(db.rows("t") == rows && used(&db) == used_before);
    db.add("t", pairs(-1..0)).unwrap();
    db.check_integrity();
    result
}

#[test]
fn each_refusal_is_typed_and_changes_nothing() {
    let to = |columns: &str| {
        refusal(
            &tables(&format!("p: id Int32 key; t: {columns}")),
            MigrationPolicy::default(),
        )
    };
    assert_fails!(
        to("id Int32 key, n Int32?, more Text"),
        Migration(MigrationError::DefaultMissing { .. })
    );
    assert_fails!(
        to("id Int32 key"),
        Migration(MigrationError::DestructiveOpDenied { .. })
    );
    assert_fails!(
        to("id Int32 key, n Int16?"),
        Migration(MigrationError::IncompatibleType { .. })
    );
    assert_fails!(
        to("id Int32 key, n Int32? ->p.id"),
        Migration(MigrationError::ForeignKeyViolation { .. })
    );
    for (columns, row) in [
        ("id Int32 key, n Int32", 999),
        ("id Int32 key, n Int32? unique", 998),
        ("id Int32, n Int32 key", 998),
    ] {
        let Err(DbmsError::Migration(MigrationError::ConstraintViolation {
            column, reason, ..
        })) = to(columns)
        else {
            panic!()
        };
        assert!(
            column == "n" && reason.contains(&format!("id = {row}")),
            "{reason}"
        );
    }
    let without_p = refusal(
        &tables("t: id Int32 key, n Int32?"),
        MigrationPolicy::default(),
    );
    assert_fails!(
        without_p,
        Migration(MigrationError::DestructiveOpDenied { .. })
    );
}

#[test]
fn a_transform_that_fails_changes_nothing() {
    let with = |transform| {
        let mut new = tables("t: id Int32 key, n Text?; p: id Int32 key");
        new[0].transform = Some(transform);
        refusal(&new, DESTRUCTIVE)
    };
    assert_fails!(
        with(|_, _| Ok(None)),
        Migration(MigrationError::TransformReturnedNone { .. })
    );
    assert_fails!(
        with(|_, old| Ok(Some(old))),
        Migration(MigrationError::TransformAborted { .. })
    );
    let late = with(|_, old| match old.as_integer() {
        Some(900) => Err(DbmsError::Validation("no".into())),
        _ => Ok(Some("text".into())),
    });
    assert_fails!(late, Migration(MigrationError::TransformAborted { .. }));
}

#[test]
fn adding_renaming_dropping_and_widening_read_no_row() {
    let mut db = filled();
    for (schema, last) in [
        (
            "t: id Int32 key, n Int32?, tag Text default=first",
            row![999, Value::Null, "first"],
        ),
        (
            "t: id Int64 key, m Int64? was=n, tag Text default=second",
            row![999_i64, Value::Null, "first"],
        ),
        ("t: m Int64?, id Int64 key", row![Value::Null, 999_i64]),
        ("t: id Int64 key, tag Text?", row![999_i64, Value::Null]),
    ] {
        db.reopen_as(&tables(&format!("{schema}; p: id Int32 key")));
        db.limit_work(10_000);
        db.live().migrate(DESTRUCTIVE).unwrap();
        db.context.set_budget(Budget::UNLIMITED);
        assert_eq!(db.rows("t")[999], last);
    }
    db.check_integrity();
}

#[test]
fn a_new_index_is_built_in_many_steps_across_reopenings() {
    let mut db = filled();
    let mut progress = Vec::new();
    let last = loop {
        db.reopen_as(&tables("t: id Int32 key, n Int32? index; p: id Int32 key"));
        db.limit_work(600_000);
        match db.live().migrate(MigrationPolicy::default()) {
            Err(DbmsError::Migration(MigrationError::InProgress { done, total: 1000 })) => {
                progress.push(done)
            }
            last => break last,
        }
    };
    assert!(
        last.is_ok() && progress.len() > 10 && progress.is_sorted_by(|a, b| a < b),
        "{last:?} {progress:?}"
    );
    assert_eq!(db.ids("t", Filter::eq("n", 0.into())).unwrap(), [0, 998]);
    assert!(db.check_integrity() > 10);
}

#[test]
fn new_tables_and_columns_have_counters() {
    let mut db = filled();
    migrate_to(
        &mut db,
        "t: id Int32 key auto, n Int32?, serial Int32 auto; new: id Int32 key auto, n Int32",
    );
    db.reopen();
    ["t", "new"]
        .iter()
        .for_each(|table| drop(db.apply(insert(table, &["n"], [row![5]])).unwrap()));
    assert_eq!(
        (&db.rows("t")[1000], &db.rows("new")[0]),
        (&row![1000, 5, 1001], &row![1, 5])
    );
}

#[test]
fn a_migration_ends_open_transactions() {
    let db = filled();
    let transaction = db.begin();
    transaction.apply(delete("t", id(1))).unwrap();
    let new =
        cannery::__private::Schema(tables("t: id Int32 key, n Int64?; p: id Int32 key").into());
    WasmDbmsDatabase::oneshot(&db.context, new)
        .migrate(DESTRUCTIVE)
        .unwrap();
    assert_fails!(transaction.commit(), Query(QueryError::TransactionNotFound));
}

#[test]
fn grants_follow_a_renamed_table_and_end_with_a_dropped_one() {
    let (mut db, mut perms) = (filled(), IdentityPerms::default());
    perms.per_table = ["t", "p"]
        .map(|table| (table_fingerprint(table), TablePerms::READ))
        .into();
    db.context
        .engine()
        .unwrap()
        .set_identity(b"ada", &perms)
        .unwrap();
    let mut new = tables("u: id Int32 key, n Int32?");
    new[0].renamed_from.push("t".into());
    db.reopen_as(&new);
    db.live().migrate(DESTRUCTIVE).unwrap();
    let after = db.context.engine().unwrap().identity(b"ada").unwrap();
    assert_eq!(
        after.per_table,
        [(table_fingerprint("u"), TablePerms::READ)]
    );
}

mod before {
    use cannery::prelude::*;

    #[derive(Embed, Clone, Debug, PartialEq)]
    pub enum Contact {
        Post { street: String },
    }

    #[derive(Table, Clone, Debug, PartialEq)]
    #[table = "t"]
    pub struct Person {
        #[primary_key]
        pub id: i32,
        pub contact: Contact,
    }
}

mod after {
    use cannery::prelude::*;

    #[derive(Embed, Clone, Debug, PartialEq)]
    pub enum Contact {
        Post { street: String, town: String },
    }

    #[derive(Table, Clone, Debug, PartialEq)]
    #[table = "t"]
    pub struct Person {
        #[primary_key]
        pub id: i32,
        pub contact: Contact,
    }
}

#[test]
fn a_variant_that_rows_have_cannot_gain_a_required_field() {
    let mut db = Db::open(
        Memory::default(),
        &[<before::Person as TableSchema>::describe()],
    );
    let contact = before::Contact::Post {
        street: "Main".into(),
    };
    db.live()
        .run(before::Person::create().id(1).contact(contact))
        .unwrap();
    db.reopen_as(&[<after::Person as TableSchema>::describe()]);
    assert_fails!(
        db.live().migrate(DESTRUCTIVE),
        Migration(MigrationError::ConstraintViolation { .. })
    );
}
