//! Changes inside a column's Rust type, and the rows that stop a migration.

use cannery::__private::{Budget, Schema, TableDef};
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::*;
use crate::transactions::call;

const SAFE: MigrationPolicy = MigrationPolicy {
    allow_destructive: false,
};

/// A table `Item` with one field of type `$field`, beside the types that it needs.
macro_rules! release {
    ($module:ident, $field:ty, $($item:item)*) => {
        mod $module {
            #[allow(unused_imports)]
            use super::*;

            $($item)*

            #[derive(Table, Clone, Debug, PartialEq)]
            #[table = "t"]
            pub struct Item {
                #[primary_key]
                pub id: i32,
                pub field: $field,
            }
        }
    };
}

macro_rules! json_release {
    ($module:ident { $($members:tt)* }) => {
        release!($module, AsJson<Profile>,
            #[derive(Serialize, Deserialize, Clone, Debug, PartialEq)]
            pub struct Profile { pub id: Uuid, pub pair: (u8, Vec<Date>), $($members)* }
        );
    };
}

json_release!(json { pub nick: Option<String>, pub age: u8 });
json_release!(json_wider { pub nick: Option<String>, pub age: u32, pub town: Option<String> });
json_release!(json_renamed { pub nickname: Option<String>, pub age: u8 });
json_release!(json_required { pub nick: Option<String>, pub age: u8, pub town: String });

macro_rules! custom_release {
    ($module:ident, $($definition:tt)*) => {
        release!($module, Mark,
            #[derive(Encode, CustomDataType, Clone, Debug, PartialEq)]
            #[type_tag = "mark"]
            pub $($definition)*
        );
    };
}

custom_release!(
    mark,
    enum Mark {
        Low,
        At { x: u8, y: u8 },
    }
);
custom_release!(
    mark_grown,
    enum Mark {
        High,
        At { across: u8, y: u8 },
        Low,
    }
);
custom_release!(
    mark_shrunk,
    enum Mark {
        At { x: u8, y: u8 },
    }
);
custom_release!(
    mark_swapped,
    enum Mark {
        Low,
        At { y: u8, x: u8 },
    }
);

release!(
    narrow,
    Size,
    #[derive(Embed, Clone, Debug, PartialEq)]
    pub enum Size {
        Known { width: Option<u8> },
    }
);
release!(
    wide,
    Size,
    #[derive(Embed, Clone, Debug, PartialEq)]
    pub enum Size {
        Known { width: u16 },
    }
);

fn profiles() -> Db {
    let db = Db::open(Memory::default(), &[json::Item::describe()]);
    let profile = json::Profile {
        id: Uuid::default(),
        pair: (1, Vec::new()),
        nick: Some("ada".into()),
        age: 36,
    };
    db.live()
        .run(json::Item::create().id(7).field(AsJson(profile)))
        .unwrap();
    db
}

fn marks() -> Db {
    let db = Db::open(Memory::default(), &[mark::Item::describe()]);
    let item = |id: i32, field| mark::Item::create().id(id).field(field);
    db.live()
        .run((
            item(1, mark::Mark::At { x: 1, y: 2 }),
            item(7, mark::Mark::Low),
        ))
        .unwrap();
    db
}

fn with_hook(
    mut table: TableDef,
    hook: fn(&str, Value) -> DbmsResult<Option<Value>>,
) -> [TableDef; 1] {
    table.transform = Some(hook);
    [table]
}

#[track_caller]
fn assert_names(error: DbmsError, words: &[&str]) {
    let message = error.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn changes_that_every_value_survives_are_no_drift() {
    let mut db = profiles();
    db.reopen_as(&[json_wider::Item::describe()]);
    assert_eq!(
        db.live().run(json_wider::Item::all()).unwrap()[0].field.age,
        36
    );

    let mut db = marks();
    db.reopen_as(&[mark_grown::Item::describe()]);
    assert_eq!(
        db.live().run(mark_grown::Item::all()).unwrap()[0].field,
        mark_grown::Mark::At { across: 1, y: 2 }
    );
}

#[test]
fn a_renamed_member_is_drift_that_a_hook_mends() {
    let mut db = profiles();
    db.reopen_as(&[json_renamed::Item::describe()]);
    let dropped = MigrationOp::DropColumn {
        table: "t".into(),
        column: "field.nick".into(),
    };
    assert!(db.live().pending_migrations().unwrap().contains(&dropped));
    assert_fails!(
        db.live().migrate(SAFE),
        Migration(MigrationError::DestructiveOpDenied { .. })
    );

    db.reopen_as(&with_hook(json_renamed::Item::describe(), |_, _| Ok(None)));
    assert_fails!(
        db.live().migrate(SAFE),
        Migration(MigrationError::TransformReturnedNone { .. })
    );

    db.reopen_as(&with_hook(json_renamed::Item::describe(), |_, old| {
        Ok(Some(Value::Json(
            old.to_string().replace("nick", "nickname").parse().unwrap(),
        )))
    }));
    db.live().migrate(SAFE).unwrap();
    assert_eq!(
        db.live().run(json_renamed::Item::all()).unwrap()[0]
            .field
            .nickname
            .as_deref(),
        Some("ada")
    );
}

#[test]
fn a_row_that_the_new_type_cannot_read_stops_the_migration_by_name() {
    let mut db = profiles();
    db.reopen_as(&[json_required::Item::describe()]);
    assert_names(db.live().migrate(SAFE).unwrap_err(), &["t.field", "id = 7"]);

    let mut db = marks();
    db.reopen_as(&[mark_shrunk::Item::describe()]);
    assert_names(db.live().migrate(SAFE).unwrap_err(), &["t.field", "id = 7"]);

    let mut db = Db::open(Memory::default(), &[narrow::Item::describe()]);
    db.live()
        .run(
            narrow::Item::create()
                .id(7)
                .field(narrow::Size::Known { width: None }),
        )
        .unwrap();
    db.reopen_as(&[wide::Item::describe()]);
    assert_names(
        db.live().migrate(SAFE).unwrap_err(),
        &["t.field_known_width", "id = 7"],
    );
}

#[test]
fn a_custom_type_whose_fields_move_needs_a_hook() {
    let mut db = marks();
    db.reopen_as(&[mark_swapped::Item::describe()]);
    assert_fails!(
        db.live().migrate(SAFE),
        Migration(MigrationError::IncompatibleType { .. })
    );

    db.reopen_as(&with_hook(mark_swapped::Item::describe(), |_, old| {
        Ok(Some(match old.as_custom_type().unwrap() {
            mark::Mark::At { x, y } => mark_swapped::Mark::At { x, y }.into(),
            mark::Mark::Low => mark_swapped::Mark::Low.into(),
        }))
    }));
    db.live().migrate(SAFE).unwrap();
    assert_eq!(
        db.live().run(mark_swapped::Item::all()).unwrap()[0].field,
        mark_swapped::Mark::At { x: 1, y: 2 }
    );
    assert_names(
        db.live().run(mark::Item::all()).unwrap_err(),
        &["column 'field' of 't'"],
    );
}

#[test]
fn the_check_and_reads_name_a_row_that_does_not_fit() {
    let mut db = profiles();
    // The stored schema knows no Rust type, so it lets this in.
    let stored = WasmDbmsDatabase::oneshot(&db.context, db.context.stored_schema().unwrap());
    stored
        .apply(set("t", "field", Value::Json("{}".parse().unwrap()), id(7)))
        .unwrap();
    db.reopen();
    let words = ["row of 't' with id = 7", "column 'field'"];
    assert_names(db.context.check_integrity().unwrap_err(), &words);
    assert_names(db.live().run(json::Item::all()).unwrap_err(), &words);
    assert_names(
        db.live()
            .select::<json::Item>(Query::default())
            .unwrap_err(),
        &words,
    );
}

#[test]
fn an_older_caller_reads_a_document_but_cannot_save_over_a_member_that_it_lacks() {
    let mut db = profiles();
    db.reopen_as(&[json_wider::Item::describe()]);
    let copy = db.live().run(json::Item::get(7)).unwrap().unwrap();
    assert_names(
        db.live().run(copy.save()).unwrap_err(),
        &["column 'field' of 't'"],
    );
}

#[test]
fn a_default_from_the_clock_does_not_start_the_migration_over() {
    let mut db = Db::new("t: id Int32 key, n Int32");
    db.add("t", pairs(0..1000)).unwrap();
    let mut new = tables("t: id Int32 key, n Int32, seen DateTime index");
    new[0].default_value = Some(|_| Some(DateTime::now().into()));
    db.reopen_as(&new);
    db.limit_work(2_000_000);
    let first = Value::from(DateTime::now());
    let calls = (1..100).find(|_| {
        let is_done = db.live().migrate(SAFE).is_ok();
        pass_seconds(1);
        is_done
    });
    assert!(calls > Some(2), "{calls:?}");
    db.context.set_budget(Budget::UNLIMITED);
    assert_eq!(db.ids("t", Filter::eq("seen", first)).unwrap().len(), 1000);
    db.check_integrity();
}

fn with_bad_rows() -> Db {
    let mut db = Db::new("t: id Int32 key, n Int32?");
    db.add(
        "t",
        pairs(0..998).chain([row![998, 0], row![999, Value::Null]]),
    )
    .unwrap();
    db.reopen_as(&tables("t: id Int32 key, m Int32 unique was=n"));
    db
}

#[test]
fn a_dry_run_lists_the_rows_and_an_admin_mends_them() {
    let db = with_bad_rows();
    let mend = |id: i32| Batch::new([set("t", "n", id, crate::support::id(id))]).on_stored_schema();
    assert_fails!(
        db.live().batch(mend(998)),
        Migration(MigrationError::SchemaDrift)
    );

    let used = || {
        db.context
            .stats()
            .map(|stats| stats.total_bytes - stats.free_bytes)
            .unwrap()
    };
    let used_before = used();
    db.limit_work(2_000_000);
    let checks: Vec<_> = std::iter::repeat_with(|| db.live().check_migration().unwrap())
        .take(50)
        .collect();
    let last = checks.iter().position(|check| check.finished).unwrap();
    let problems: Vec<_> = checks[last]
        .problems
        .iter()
        .map(ToString::to_string)
        .collect();
    assert!(last > 1 && problems.len() == 2, "{problems:?}");
    assert!(
        problems[0].contains("id = 998 has the same value")
            && problems[1].contains("id = 999 is NULL")
    );
    db.context.set_budget(Budget::UNLIMITED);
    assert!(db.live().check_migration().unwrap().finished);
    assert_eq!(used(), used_before);

    assert_fails!(
        db.apply(select("t", Query::default())),
        Migration(MigrationError::SchemaDrift)
    );
    db.live().batch(mend(998)).unwrap();
    let transaction = db.begin();
    transaction.batch(mend(999)).unwrap();
    transaction.commit().unwrap();
    assert_eq!(db.live().check_migration().unwrap().problems, []);
    assert!(db.live().has_drift().unwrap());
    db.live().migrate(SAFE).unwrap();
    assert_eq!(db.rows("t"), pairs(0..1000).collect::<Vec<_>>());
}

#[test]
fn a_migrator_who_may_not_read_is_told_no_key_and_may_not_mend() {
    let db = with_bad_rows();
    let mut perms = IdentityPerms::default();
    perms.migrate = true;
    let migrator = call(&db, "ada", &perms, None);
    let mut engine = db.context.engine().unwrap();
    let check = engine.check_migration(&migrator).unwrap();
    let refusal = DbmsError::from(engine.migrate_for(&migrator, SAFE).unwrap_err());
    assert!(
        check.problems.len() == 2 && !format!("{check:?} {refusal}").contains("id = "),
        "{check:?}"
    );

    perms.all_tables = TablePerms::all();
    let schema: Schema = engine
        .schema_for(
            &Batch::default().on_stored_schema(),
            &db.schema,
            Some(&perms),
        )
        .unwrap()
        .into_owned();
    assert!(!schema.is_stored());
}
