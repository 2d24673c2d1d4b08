//! Inserts, updates, upserts and deletes, and what is left when one fails.

use cannery::prelude::*;
use rand::prelude::*;

use crate::model::Model;
use crate::support::*;

#[test]
fn random_writes_agree_with_the_model() {
    for_seeds(40, |rng| {
        let mut model = Model::random(rng);
        let mut db = Db::open(Memory::default(), &model.tables);
        for step in 1..=150 {
            model.write(rng, &db);
            if step % 3 == 0 {
                model.assert_matches(&db);
            }
            if step % 50 == 0 {
                db.check_integrity();
                db.reopen();
            }
        }
    });
}

#[test]
fn a_write_that_the_provider_fails_changes_nothing() {
    for_seeds(12, |rng| {
        let mut model = Model::random(rng);
        let (mut db, mut failures) = (Db::open(Memory::default(), &model.tables), 0);
        for _ in 0..100 {
            let operation = model.random_write(rng);
            db.context.engine().unwrap().release_cache();
            db.memory.0.borrow_mut().fails_after = Some(rng.random_range(0..20));
            let result = db.apply(operation.clone());
            db.memory.0.borrow_mut().fails_after = None;
            match result {
                Ok(_) => model = model.after(&operation).unwrap().0,
                Err(DbmsError::Memory(MemoryError::ProviderError(_))) => failures += 1,
                Err(error) => assert!(model.after(&operation).is_none(), "{error}"),
            }
            if rng.random_ratio(1, 5) {
                db.reopen();
            }
            model.assert_matches(&db);
        }
        assert!(failures > 0);
        db.check_integrity();
    });
}

#[test]
fn an_update_that_fails_at_its_900th_row_changes_nothing() {
    let db = Db::new("t: id Int32 key, n Int16 index");
    db.add(
        "t",
        (0..1000).map(|id| row![id, if id == 899 { 32_767 } else { id }]),
    )
    .unwrap();
    let (image, rows) = (db.image(), db.rows("t"));
    assert_fails!(
        db.apply(update("t", "n", Change::Increase(1.into()), Filter::All)),
        Query(QueryError::NumericOverflow(_))
    );
    assert!(db.image() == image && db.rows("t") == rows);
    db.check_integrity();
}

#[test]
fn memory_that_cannot_grow_fails_the_write_and_no_more() {
    let db = Db::new("t: id Int32 key, data Blob");
    db.memory.0.borrow_mut().is_full = true;
    let add = |id: i32| db.add("t", [row![id, vec![7_u8; 9000]]]);
    let fitted = (0..10_000).take_while(|id| add(*id).is_ok()).count();
    assert_fails!(add(-1), Memory(MemoryError::FailedToAllocatePage));
    assert_eq!(db.rows("t").len(), fitted);
    db.check_integrity();
    db.memory.0.borrow_mut().is_full = false;
    add(-1).unwrap();
}

#[test]
fn bad_values_are_typed_errors_that_change_nothing() {
    let db = Db::new("t: id Text key, name Text? index, data Blob?, day Date?, n Uint8 default=1");
    let longest = "x".repeat(1000);
    db.apply(insert(
        "t",
        &["id", "name"],
        [row![&longest[..], &longest[..]]],
    ))
    .unwrap();
    let image = db.image();
    let both = |column: &str, value: Value| {
        let added = db.apply(insert("t", &["id", column], [row!["new", value.clone()]]));
        assert_eq!(
            added,
            db.apply(set("t", column, value, Filter::All))
                .map_err(|error| match (error, &added) {
                    // The two rows differ in size.
                    (DbmsError::Memory(MemoryError::DataTooLarge { .. }), Err(same)) =>
                        same.clone(),
                    (error, _) => error,
                })
        );
        added
    };
    assert_fails!(
        both("name", "x".repeat(1001).into()),
        Memory(MemoryError::KeyTooLarge {
            size: 1001,
            max: 1000
        })
    );
    assert_fails!(
        both("data", vec![0_u8; 1_500_001].into()),
        Memory(MemoryError::DataTooLarge { .. })
    );
    assert_fails!(both("day", Date::new(2023, 2, 29).into()), Validation(_));
    assert_fails!(both("n", 256.into()), Query(QueryError::InvalidQuery(_)));
    assert_fails!(both("n", "1".into()), Query(QueryError::InvalidQuery(_)));
    assert_fails!(
        both("n", Value::Null),
        Query(QueryError::MissingNonNullableField(_))
    );
    assert_fails!(both("nope", 1.into()), Query(QueryError::UnknownColumn(_)));
    assert_fails!(
        db.apply(set("t", "id", "x".repeat(1001), Filter::All)),
        Memory(MemoryError::KeyTooLarge { .. })
    );
    assert!(db.image() == image);
}

#[test]
fn an_error_names_its_step_and_row() {
    let db = Db::new("t: id Int32 key, n Int32 unique");
    let rows = [row![1, 1], row![2, 2], row![3, 0]];
    let steps = [
        insert("t", &["id", "n"], pairs(0..1)),
        insert("t", &["id", "n"], rows),
    ];
    let error = db.live().batch(Batch::new(steps)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "step 1: row 2: another row has the same 'n'"
    );
    assert!(db.rows("t").is_empty());
}

#[test]
fn a_cascade_follows_a_long_cycle() {
    let db = Db::new("t: id Int32 key, next Int32 ->t.id");
    db.add("t", (0..5000).map(|id| row![id, (id + 1) % 5000]))
        .unwrap();
    assert_fails!(
        db.apply(delete("t", id(0))),
        Query(QueryError::ForeignKeyConstraintViolation { .. })
    );
    assert_eq!(db.apply(cascade("t", id(0))).unwrap().count, 1);
    assert!(db.rows("t").is_empty());
    db.check_integrity();
}

#[test]
fn a_foreign_key_refers_to_its_declared_column_and_may_be_null() {
    let db = Db::new("p: id Int32 key, code Int32 unique; c: id Int32 key, code Int32? ->p.code");
    db.add("p", [row![1, 10], row![2, 11]]).unwrap();
    db.add("c", [row![1, 10], row![2, 11], row![3, Value::Null]])
        .unwrap();
    assert_fails!(
        db.add("c", [row![4, 1]]),
        Query(QueryError::BrokenForeignKeyReference { .. })
    );
    db.apply(update("p", "code", Change::Increase(1.into()), Filter::All))
        .unwrap();
    assert_eq!(
        db.rows("c"),
        [row![1, 11], row![2, 12], row![3, Value::Null]]
    );
}

#[test]
fn an_upsert_never_hands_one_parents_children_to_another() {
    let db = Db::new("p: id Int32 key, code Int32 unique; c: id Int32 key, code Int32 ->p.code");
    db.add("p", pairs(1..3)).unwrap();
    db.add("c", pairs(1..3)).unwrap();
    let (columns, rows) = (db.columns_of("p"), vec![row![1, 2], row![2, 1]]);
    let swap = Operation::Upsert {
        table: "p".into(),
        columns,
        rows,
        returning: Vec::new(),
    };
    assert_fails!(
        db.apply(swap),
        Query(QueryError::UniqueConstraintViolation { .. })
    );
    assert_eq!(db.rows("c"), pairs(1..3).collect::<Vec<_>>());
}

#[test]
fn an_update_returns_rows_that_their_own_table_carried_to_new_keys() {
    let db = Db::new("t: boss Int32 key ->t.id, id Int32 key unique");
    db.add("t", [row![1, 1], row![1, 2], row![2, 3]]).unwrap();
    let (changes, returning) = (
        vec![("id".into(), Change::Increase(1.into()))],
        db.columns_of("t"),
    );
    let outcome = db.apply(Operation::Update {
        table: "t".into(),
        changes,
        filter: Filter::All,
        returning,
    });
    assert_eq!(outcome.unwrap().rows, [row![2, 2], row![2, 3], row![3, 4]]);
}

#[test]
fn autoincrement_never_reuses_a_value() {
    let mut db = Db::new("t: id Uint8 key auto, n Int32");
    let next = || insert("t", &["n"], [row![0]]);
    db.add("t", [row![10, 0]]).unwrap();
    db.apply(delete("t", Filter::All)).unwrap();
    let transaction = db.begin();
    transaction.apply(next()).unwrap();
    transaction.rollback().unwrap();
    db.reopen();
    db.apply(next()).unwrap();
    assert_eq!(db.ids("t", Filter::All).unwrap(), [12]);
    db.add("t", [row![255, 0]]).unwrap();
    assert_fails!(
        db.apply(next()),
        Memory(MemoryError::AutoincrementOverflow(_))
    );
}

#[test]
fn a_decrease_by_nan_keeps_its_sign() {
    let db = Db::new("t: id Int32 key, f Float64");
    db.add("t", [row![1, 1.0]]).unwrap();
    db.apply(update("t", "f", Change::Decrease(f64::NAN.into()), id(1)))
        .unwrap();
    let stored = db.rows("t")[0][1].as_float64().unwrap().0;
    assert!(stored.is_nan() && stored.is_sign_positive());
}
