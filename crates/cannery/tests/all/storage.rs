//! Rows of every size and type, the reuse of their space, and memory that is damaged or foreign.

use cannery::__private::{Registry, Schema, TableDef};
use cannery::prelude::*;
use rand::prelude::*;

use crate::model::Model;
use crate::random;
use crate::support::*;

#[test]
fn megabyte_rows_round_trip_and_memory_stays_flat() {
    let (db, mut sizes) = (
        Db::new("t: id Int32 key, text Text, data Blob, n Int32"),
        Vec::new(),
    );
    for round in 0..12 {
        let data: Vec<u8> = [round as u8, 0, 255].repeat(111_111);
        let row = row![round, "é".repeat(350_000), data, round];
        db.add("t", [row.clone()]).unwrap();
        assert!(db.rows("t") == [row]);
        match round % 2 {
            0 => db
                .apply(set("t", "text", "short", Filter::All))
                .map(drop)
                .unwrap(),
            _ => assert_eq!(db.ids("t", Filter::like("text", "%é")).unwrap().len(), 1),
        }
        db.apply(delete("t", Filter::All)).unwrap();
        sizes.push(db.context.stats().unwrap().total_bytes);
    }
    assert!(sizes[11] == sizes[0] && sizes[0] < 1_200_000, "{sizes:?}");
    db.check_integrity();
}

#[test]
fn rows_of_every_length_around_a_page_survive_on_recycled_pages() {
    let (db, rng) = (
        Db::new("t: id Int32 key, data Blob"),
        &mut StdRng::seed_from_u64(0),
    );
    let lengths = (900..1100)
        .chain(1950..2100)
        .chain(4000..4200)
        .chain(65_530..65_540);
    let rows: Vec<Row> = lengths
        .map(|length| row![length, vec![length as u8; length as usize]])
        .collect();
    for kept in [4000, 0, 2000] {
        db.apply(delete("t", Filter::ge("id", 0.into()))).unwrap();
        db.add("t", rows.choose_multiple(rng, rows.len()).cloned())
            .unwrap();
        db.apply(delete("t", Filter::lt("id", kept.into())))
            .unwrap();
        assert!(
            db.rows("t")
                .iter()
                .eq(rows.iter().filter(|row| row[0] >= kept.into()))
        );
        db.check_integrity();
    }
}

#[test]
fn skewed_keys_and_emptied_leaves_hide_no_duplicate() {
    let db = Db::new("t: id Text key, name Text unique");
    let text = |n: usize| format!("{n:04}{}", "x".repeat(if n % 50 < 20 { 990 } else { 0 }));
    let rows = |range: std::ops::Range<usize>| range.map(|n| row![text(n), text(n)]);
    db.add("t", rows(0..300)).unwrap();
    db.apply(delete(
        "t",
        Filter::ge("id", "0050".into()).and(Filter::lt("id", "0250".into())),
    ))
    .unwrap();
    assert_fails!(
        db.add("t", [row!["new", text(250)]]),
        Query(QueryError::UniqueConstraintViolation { .. })
    );
    assert_fails!(
        db.add("t", rows(49..50)),
        Query(QueryError::PrimaryKeyConflict)
    );
    db.add("t", rows(50..250)).unwrap();
    assert!(db.rows("t").into_iter().eq(rows(0..300)));
    db.check_integrity();
}

#[test]
fn every_type_round_trips_in_a_table_of_over_255_long_named_columns() {
    let (types, rng) = (all_types(), &mut StdRng::seed_from_u64(0));
    let mut table = tables(&format!("{}: id Int32 key", "t".repeat(300))).remove(0);
    for number in 0..300 {
        let mut column = ColumnDef::new(
            &format!("{}{number}", "c".repeat(260)),
            types[number % types.len()].clone(),
        );
        column.nullable = number % 2 == 0;
        table.columns.push(column);
    }
    let row = |id: i32| {
        row![id]
            .into_iter()
            .chain(
                table.columns[1..]
                    .iter()
                    .map(|column| random::cell(rng, column, 100)),
            )
            .collect()
    };
    let rows: Vec<Row> = (0..4).map(row).collect();
    let mut db = Db::open(Memory::default(), std::slice::from_ref(&table));
    db.add(&table.name, rows.clone()).unwrap();
    db.reopen();
    // Equality overlooks a decimal's scale and a time's offset, which their text shows.
    let texts = |rows: &[Row]| {
        rows.iter()
            .flatten()
            .map(Value::to_text)
            .collect::<Vec<_>>()
    };
    assert_eq!(texts(&db.rows(&table.name)), texts(&rows));
}

#[test]
fn deleted_data_is_erased() {
    let mut db = Db::new("t: id Text key, name Text index, body Text; other: id Int32 key");
    let has = |db: &Db, word: &str| String::from_utf8_lossy(&db.image()).contains(word);
    let row = |word: &str, n: usize| {
        row![
            format!("{n:03}{word}"),
            format!("{n:03}{word}"),
            word.repeat(n % 9 * n)
        ]
    };
    db.add(
        "t",
        (0..400).map(|n| row(["SECRET", "PUBLIC", "HIDDEN"][n % 3], n)),
    )
    .unwrap();
    assert!(has(&db, "SECRET") && has(&db, "HIDDEN"));
    db.apply(delete("t", Filter::like("id", "%SECRET")))
        .unwrap();
    assert!(!has(&db, "SECRET"));
    for n in (2..400).step_by(3) {
        let changes = db
            .columns_of("t")
            .into_iter()
            .zip(row("PUBLIC", n + 1000).into_iter().map(Change::Set))
            .collect();
        let filter = Filter::starts_with("id", &format!("{n:03}HIDDEN"));
        db.apply(Operation::Update {
            table: "t".into(),
            changes,
            filter,
            returning: Vec::new(),
        })
        .unwrap();
    }
    assert!(!has(&db, "HIDDEN"));
    db.reopen_as(&tables("other: id Int32 key"));
    db.live()
        .migrate(MigrationPolicy {
            allow_destructive: true,
        })
        .unwrap();
    assert!(!has(&db, "PUBLIC"));
}

#[test]
fn a_refused_schema_and_foreign_memory_are_left_as_they_are() {
    let register = |memory: &Memory, tables: Vec<TableDef>| {
        DbmsContext::new(memory.clone()).register(&Schema(tables.into()))
    };
    let db = Db::new("t: id Int32 key");
    let image = db.image();
    for flawed in [
        "t: id Int32",
        "t: id Int32? key",
        "t: id Int32 key, id Text",
        "t: id Int32 key ->u.id",
        "t: id Int32 key; t: id Int32 key",
    ] {
        assert_fails!(
            register(&db.memory, tables(flawed)),
            Table(TableError::InvalidSchema(_))
        );
    }
    assert!(db.image() == image);
    db.memory.0.borrow_mut().bytes[..4].copy_from_slice(b"else");
    let image = db.image();
    assert_fails!(
        register(&db.memory, tables("t: id Int32 key")),
        Memory(MemoryError::ForeignMemory)
    );
    assert!(db.image() == image);
}

/// Errors are fine, and so are wrong answers; a panic or an endless loop is not.
fn use_damaged(rng: &mut StdRng, image: Vec<u8>, model: &Model) {
    let memory = Memory::<true>::default();
    memory.0.borrow_mut().bytes = image;
    let (context, schema) = (
        DbmsContext::new(memory),
        Schema(model.tables.clone().into()),
    );
    context.set_budget(cannery::__private::Budget {
        work: 100_000_000,
        ..cannery::__private::Budget::UNLIMITED
    });
    drop((context.register(&schema), context.schema(), context.stats()));
    let db = WasmDbmsDatabase::oneshot(&context, schema);
    for table in &model.tables {
        let name = &table.columns.choose(rng).unwrap().name;
        let query = Query::builder()
            .order_by(name, random::direction(rng))
            .limit(30);
        drop(db.apply(select(&table.name, query.clone().field(name).build())));
        drop(db.apply(Operation::Page {
            table: table.name.clone(),
            query: query.build(),
            include: Vec::new(),
            at: PageAt::Last,
        }));
    }
    (0..6).for_each(|_| drop(db.apply(model.random_write(rng))));
    let mut changed = model.tables.clone();
    random::add_index(rng, &mut changed[0], false);
    changed[1].columns.retain(|column| column.name != "long");
    drop(
        WasmDbmsDatabase::oneshot(&context, Schema(changed.into())).migrate(MigrationPolicy {
            allow_destructive: true,
        }),
    );
    drop(context.check_integrity());
}

#[test]
fn damage_to_stored_bytes_is_found_and_never_panics() {
    for_seeds(8, |rng| {
        let mut model = Model::random(rng);
        let db = Db::open(Memory::default(), &model.tables);
        (0..120).for_each(|_| drop(model.write(rng, &db)));
        let image = db.image();
        let used: Vec<usize> = (0..image.len())
            .filter(|at| image[*at] != 0 && !"é".as_bytes().contains(&image[*at]))
            .collect();
        for _ in 0..50 {
            let mut damaged = image.clone();
            for _ in 0..rng.random_range(1..4) {
                let at = (random::pick(rng, &used) + rng.random_range(0..2)).min(image.len() - 1);
                let choices = [0, 0xff, damaged[at] ^ 1, damaged[at] ^ 0x80, rng.random()];
                damaged[at] = random::pick(rng, &choices);
            }
            let context = DbmsContext::new(HeapMemoryProvider::from(damaged.clone()));
            if context.check_integrity().is_ok() {
                model.assert_matches(&WasmDbmsDatabase::oneshot(&context, db.schema.clone()));
            }
            use_damaged(rng, damaged, &model);
        }
    });
}
