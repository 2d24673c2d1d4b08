//! A rename is followed or refused, never ignored.

use cannery::__private::TableDef;
use cannery::prelude::*;

use crate::support::*;

const DESTRUCTIVE: MigrationPolicy = MigrationPolicy {
    allow_destructive: true,
};

fn holding(schema: &str, row: Row) -> Db {
    let db = Db::new(schema);
    db.add("t", [row]).unwrap();
    db
}

/// Also asserts that the same release then finds nothing more to do.
fn migrate_to(db: &mut Db, new: &[TableDef], policy: MigrationPolicy) -> DbmsResult<()> {
    db.reopen_as(new);
    db.live().migrate(policy)?;
    db.reopen();
    assert!(!db.live().has_drift().unwrap());
    db.check_integrity();
    Ok(())
}

fn row_after(db: &mut Db, schema: &str) -> Row {
    migrate_to(db, &tables(schema), DESTRUCTIVE).unwrap();
    db.rows("t").remove(0)
}

#[test]
fn a_name_that_is_taken_again_gets_a_new_column() {
    let mut db = holding("t: id Int32 key, name Text", row![1, "Augusta"]);
    let v3 = "t: id Int32 key, name Text?, legal_name Text was=name";
    assert_eq!(row_after(&mut db, v3), row![1, Value::Null, "Augusta"]);

    // With the attribute left on, dropping the new column reads just like taking it over.
    db.apply(set("t", "name", "Ada", Filter::All)).unwrap();
    let unclear = tables("t: id Int32 key, legal_name Text was=name");
    let refusal = migrate_to(&mut db, &unclear, DESTRUCTIVE);
    assert_fails!(refusal, Table(TableError::InvalidSchema(_)));
    let dropped = "t: id Int32 key, legal_name Text";
    assert_eq!(row_after(&mut db, dropped), row![1, "Augusta"]);
}

#[test]
fn a_name_is_taken_over_a_second_time_by_listing_it_twice() {
    let stored = "t: id Int32 key, body Text was=body_v2, body_v2 Text";
    let mut db = holding(stored, row![1, "stale", "current"]);
    let new = "t: id Int32 key, body Text was=body_v2 was=body_v2";
    assert_eq!(row_after(&mut db, new), row![1, "current"]);
}

#[test]
fn a_column_takes_over_a_stored_name() {
    let mut db = holding(
        "t: id Int32 key, body Text, body_v2 Text",
        row![1, "old", "current"],
    );
    let new = "t: id Int32 key, body Text was=body_v2";
    let refusal = migrate_to(&mut db, &tables(new), MigrationPolicy::default());
    assert_fails!(
        refusal,
        Migration(MigrationError::DestructiveOpDenied { .. })
    );
    assert_eq!(row_after(&mut db, new), row![1, "current"]);
}

#[test]
fn two_columns_swap_names_once_and_back() {
    let plain = "t: id Int32 key, lat Int32 index, lon Int32";
    let swapped = "t: id Int32 key, lat Int32 was=lon, lon Int32 index was=lat";
    let mut db = holding(plain, row![1, 10, 20]);
    assert_eq!(row_after(&mut db, swapped), row![1, 20, 10]);
    assert_eq!(db.ids("t", Filter::eq("lon", 10.into())).unwrap(), [1]);

    // Once the attributes have been away, their return could be a second swap or only the old code.
    assert_eq!(row_after(&mut db, plain), row![1, 20, 10]);
    assert_fails!(
        migrate_to(&mut db, &tables(swapped), DESTRUCTIVE),
        Table(TableError::InvalidSchema(_))
    );
    let back = "t: id Int32 key, lat Int32 was=lon was=lat, lon Int32 was=lat was=lon";
    assert_eq!(row_after(&mut db, back), row![1, 10, 20]);
}

#[test]
fn two_claims_on_one_column_are_refused_by_name() {
    let mut db = holding("t: id Int32 key, name Text", row![1, "Ada"]);
    let new = tables("t: id Int32 key, legal Text? was=name, nick Text? was=name");
    let refusal = migrate_to(&mut db, &new, DESTRUCTIVE)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("'legal' and 'nick' are both renamed from 'name'"),
        "{refusal}"
    );
    assert_eq!(
        row_after(&mut db, "t: id Int32 key, name Text"),
        row![1, "Ada"]
    );
}

#[test]
fn tables_swap_names_with_their_rows_and_grants() {
    let mut db = Db::new("a: id Int32 key; b: id Int32 key");
    db.add("a", [row![1]]).unwrap();
    let mut perms = IdentityPerms::default();
    perms.per_table = vec![(table_fingerprint("a"), TablePerms::READ)];
    db.context
        .engine()
        .unwrap()
        .set_identity(b"ada", &perms)
        .unwrap();

    let mut new = tables("a: id Int32 key; b: id Int32 key");
    new[0].renamed_from.push("b".into());
    new[1].renamed_from.push("a".into());
    migrate_to(&mut db, &new, MigrationPolicy::default()).unwrap();
    assert_eq!((db.rows("a"), db.rows("b")), (vec![], vec![row![1]]));
    let perms = db.context.engine().unwrap().identity(b"ada").unwrap();
    assert_eq!(
        perms.per_table,
        [(table_fingerprint("b"), TablePerms::READ)]
    );
}

macro_rules! orders {
    ($module:ident, $($variants:tt)*) => {
        mod $module {
            use cannery::prelude::*;

            #[derive(Embed, Clone, Debug, PartialEq)]
            pub enum Status { $($variants)* }

            #[derive(Table, Clone, Debug, PartialEq)]
            #[table = "t"]
            pub struct Order {
                #[primary_key]
                pub id: i32,
                #[index]
                pub status: Status,
            }
        }
    };
}

orders!(first, Open, OnHold { reason: String });
orders!(
    renamed,
    Open,
    #[renamed_from("OnHold")]
    Paused {
        #[renamed_from("reason")]
        why: String
    }
);
orders!(
    taken_over,
    #[renamed_from("OnHold")]
    Open { reason: String }
);

fn first_orders() -> Db {
    let db = Db::open(Memory::default(), &[first::Order::describe()]);
    let held = first::Status::OnHold {
        reason: "unpaid".into(),
    };
    let order = |id: i32, status| first::Order::create().id(id).status(status);
    db.live()
        .run((order(1, first::Status::Open), order(2, held)))
        .unwrap();
    db
}

#[test]
fn a_variant_is_renamed_with_its_fields() {
    let mut db = first_orders();
    migrate_to(
        &mut db,
        &[renamed::Order::describe()],
        MigrationPolicy::default(),
    )
    .unwrap();
    let paused = db.live().run(renamed::Order::filter(
        renamed::Order::FIELDS.status().is_paused(),
    ));
    let status = renamed::Status::Paused {
        why: "unpaid".into(),
    };
    assert_eq!(paused.unwrap(), [renamed::Order { id: 2, status }]);

    let held = first::Order::filter(first::Order::FIELDS.status().is_on_hold());
    let refusal = db.live().run(held.count()).unwrap_err().to_string();
    assert!(
        refusal.contains("'OnHold' of column 'status' is now 'Paused'"),
        "{refusal}"
    );
}

#[test]
fn a_variant_does_not_inherit_the_rows_of_the_one_whose_name_it_takes() {
    let mut db = first_orders();
    let refusal = migrate_to(&mut db, &[taken_over::Order::describe()], DESTRUCTIVE)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("id = 1 has a variant that is gone"),
        "{refusal}"
    );
}
