//! Updates and deletes in several calls do what one call would, and every state on the way keeps the constraints.

use cannery::__private::Budget;
use cannery::prelude::*;
use rand::prelude::*;

use crate::support::*;

const SCHEMA: &str = "firms: id Int32 key, size Int32 index; \
    staff: id Int32 key, firm Int32 ->firms.id, boss Int32? ->staff.id; \
    notes: id Int32 key, author Int32 ->staff.id, firm Int32? ->firms.id";
const TABLES: [&str; 3] = ["firms", "staff", "notes"];
const FIRMS: i32 = 12;
const STAFF: i32 = 150;
const NOTES: i32 = 600;

/// Bosses make chains and circles, mostly within a firm.
fn random_database(seed: u64) -> Db {
    let rng = &mut StdRng::seed_from_u64(seed);
    let db = Db::new(SCHEMA);
    db.add(
        "firms",
        (0..FIRMS).map(|id| row![id, rng.random_range(0..4)]),
    )
    .unwrap();
    let person = |id: i32| {
        let colleague =
            (id + FIRMS * rng.random_range(0..5) + i32::from(rng.random_ratio(1, 30))) % STAFF;
        row![id, id % FIRMS, rng.random_ratio(2, 3).then_some(colleague)]
    };
    db.add("staff", (0..STAFF).map(person)).unwrap();
    let note = |id: i32| {
        row![
            id,
            rng.random_range(0..STAFF),
            rng.random_ratio(1, 4).then_some(id % FIRMS)
        ]
    };
    db.add("notes", (0..NOTES).map(note)).unwrap();
    db
}

/// Gives the count and the number of calls.
fn sweep(db: &mut Db, operation: &Operation, work: i64) -> DbmsResult<(u64, u32)> {
    let mut next = Some(PageAt::First);
    let mut count = 0;
    let mut calls = 0;
    while let Some(at) = next {
        db.limit_work(work);
        let outcome = db.apply(operation.clone().at(at))?;
        count += outcome.count;
        calls += 1;
        next = outcome.next;
        db.reopen();
        db.check_integrity();
    }
    Ok((count, calls))
}

#[test]
fn a_sweep_ends_where_one_statement_would() {
    let tally = Tally::default();
    for_seeds(30, |rng| {
        let seed = rng.random();
        let size = Filter::le("size", rng.random_range(0..4).into());
        let has_note = Filter::related("id", "notes", "author", Filter::lt("id", 100.into()));
        let operations = [
            cascade("firms", size.clone()),
            cascade("firms", id(rng.random_range(0..FIRMS))),
            cascade("staff", Filter::lt("id", rng.random_range(0..STAFF).into())),
            delete(
                "notes",
                Filter::gt("author", rng.random_range(0..STAFF).into()),
            ),
            update("firms", "size", Change::Increase(1.into()), size),
            set("staff", "boss", Value::Null, has_note),
            set("notes", "firm", 3, Filter::All),
        ];
        let operation = operations.choose(rng).unwrap();
        let whole = random_database(seed);
        let staff_before = whole.rows("staff").len();
        let mut expected = whole.apply(operation.clone()).unwrap().count;
        if matches!(operation, Operation::Delete { table, .. } if table == "staff") {
            // A sweep also counts the rows of its own table that a cascade takes.
            expected = (staff_before - whole.rows("staff").len()) as u64;
        }

        let mut stepped = random_database(seed);
        let (count, calls) = sweep(&mut stepped, operation, 3_000_000).unwrap();
        assert_eq!(count, expected, "{operation:?}");
        for table in TABLES {
            assert!(
                stepped.rows(table) == whole.rows(table),
                "{table} after {operation:?}"
            );
        }
        tally.note_if(calls > 2, "several calls");
        tally.note_if(
            u64::from(calls) > count && count > 0,
            "a cascade stops halfway",
        );
    });
    tally.assert_met(&["several calls", "a cascade stops halfway"]);
}

#[test]
fn a_sweep_clears_what_is_too_large_for_one_message() {
    const WORK: i64 = 3_000_000;
    let mut db = Db::new(SCHEMA);
    db.add("firms", [row![1, 1]]).unwrap();
    db.add("staff", [row![1, 1, Value::Null]]).unwrap();
    db.add("notes", (0..1500).map(|id| row![id, 1, 1])).unwrap();
    let clear = cascade("firms", Filter::All);
    db.limit_work(WORK);
    assert_fails!(
        db.apply(clear.clone()),
        Query(QueryError::LimitExceeded { .. })
    );
    assert_eq!(sweep(&mut db, &clear, WORK).unwrap().0, 1);
    assert!(TABLES.iter().all(|table| db.rows(table).is_empty()));
}

#[test]
fn a_sweep_refuses_what_it_could_not_finish_rightly() {
    let db = random_database(0);
    let before = db.image();
    let start = |operation: Operation| db.apply(operation.at(PageAt::First));
    assert_fails!(
        start(update(
            "notes",
            "id",
            Change::Increase(NOTES.into()),
            Filter::All
        )),
        Query(QueryError::InvalidQuery(_))
    );
    assert_fails!(
        start(delete("firms", Filter::All)),
        Query(QueryError::ForeignKeyConstraintViolation { .. })
    );
    let ordered = db
        .translate("DELETE FROM notes ORDER BY firm LIMIT 5")
        .unwrap()
        .0;
    assert_fails!(start(ordered), Query(QueryError::InvalidQuery(_)));

    for sql in [
        "DELETE FROM notes WHERE id < (SELECT avg(id) FROM notes)",
        "UPDATE firms SET size = (SELECT sum(size) FROM (SELECT * FROM firms))",
    ] {
        let error = start(db.translate(sql).unwrap().0).unwrap_err();
        assert!(
            error.to_string().contains("its own steps change"),
            "{sql}: {error}"
        );
    }

    let has_note = Filter::related("id", "notes", "firm", Filter::All);
    assert_fails!(
        start(cascade("firms", has_note)),
        Query(QueryError::InvalidQuery(_))
    );

    // The cursor of a page is not a sweep's, and neither is that of another sweep.
    let page = Operation::Page {
        table: "notes".into(),
        query: Query::builder().limit(1).build(),
        include: Vec::new(),
        at: PageAt::First,
    };
    let of_page = db.apply(page).unwrap().next.unwrap();
    assert!(db.apply(delete("notes", Filter::All).at(of_page)).is_err());
    assert!(db.image() == before);
    let few = db
        .translate("DELETE FROM notes WHERE id > 5 LIMIT 1")
        .unwrap()
        .0;
    let of_other = start(few).unwrap().next.unwrap();
    assert!(db.apply(delete("notes", Filter::All).at(of_other)).is_err());
    assert_eq!(db.rows("notes").len(), NOTES as usize - 1);
}

#[test]
fn a_half_done_row_is_finished_if_it_still_matches() {
    let is_small = Filter::lt("size", 5.into());
    let clear = cascade("firms", is_small.clone());
    for (size_meanwhile, firms_left) in [(2, 0), (9, 1)] {
        let db = Db::new(SCHEMA);
        db.add("firms", [row![1, 1]]).unwrap();
        db.add("staff", (0..1000).map(|id| row![id, 1, Value::Null]))
            .unwrap();
        db.limit_work(3_000_000);
        let halfway = db
            .apply(clear.clone().at(PageAt::First))
            .unwrap()
            .next
            .unwrap();
        db.limit_work(i64::MAX);
        db.apply(set("firms", "size", size_meanwhile, id(1)))
            .unwrap();
        let update = set("firms", "size", 0, is_small.clone());
        assert_fails!(
            db.apply(update.at(halfway.clone())),
            Query(QueryError::InvalidCursor(_))
        );
        assert_eq!(db.apply(clear.clone().at(halfway)).unwrap().next, None);
        assert_eq!(db.rows("firms").len(), firms_left);
    }
}

#[test]
fn a_long_search_leaves_time_to_write_what_it_has_found() {
    let mut db = Db::new("t: id Int32 key, n Int32");
    db.add("t", pairs(0..20_000)).unwrap();
    let (count, calls) = sweep(
        &mut db,
        &delete("t", Filter::lt("n", 100.into())),
        3_000_000,
    )
    .unwrap();
    assert!(count == 100 && calls < 20, "{count} rows in {calls} calls");
}

#[test]
fn a_sweep_stops_before_its_rows_fill_the_reply() {
    let db = random_database(0);
    db.context.set_budget(Budget {
        reply_bytes: 2000,
        ..Budget::UNLIMITED
    });
    let (update, _) = db
        .translate("UPDATE notes SET firm = 1 RETURNING id")
        .unwrap();
    assert_fails!(
        db.apply(update.clone()),
        Query(QueryError::LimitExceeded { .. })
    );
    let mut next = Some(PageAt::First);
    let mut rows = Vec::new();
    while let Some(at) = next {
        let outcome = db.apply(update.clone().at(at)).unwrap();
        rows.extend(outcome.rows);
        next = outcome.next;
    }
    assert_eq!(rows, Vec::from_iter((0..NOTES).map(|id| row![id])));
}
