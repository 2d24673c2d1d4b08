//! The stable memory and the file that the release wrote, halfway through a migration.

use std::fmt::Debug;

use cannery::prelude::*;
use futures_executor::block_on;
use test_stored_schema::*;

use super::expected::{self, ROWS, json};
use super::image;
use super::opened::{FILE, Opened, STABLE_MEMORY, in_every_place};
use crate::support::*;

const CLERK: Principal = Principal::from_slice(&[2; 10]);
const MIGRATOR: Principal = Principal::from_slice(&[3; 10]);
const STRANGER: Principal = Principal::from_slice(&[4; 10]);

/// As text, so that a decimal's scale, a time's offset, a zero's sign and a document's digits count too.
#[track_caller]
fn assert_same<T: Debug>(found: &[T], expected: &[T]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(format!("{found:?}"), format!("{expected:?}"));
    }
}

#[track_caller]
fn assert_rows<T: Model + Debug>(db: &Opened, expected: &[T]) {
    assert_same(&db.run(T::all()).unwrap(), expected);
}

fn assert_all_but_notes(db: &Opened) {
    assert_rows(db, &expected::samples());
    assert_rows(db, &expected::documents());
    assert_rows(db, &expected::citations());
    assert_rows(db, &expected::contacts());
    assert_rows(db, &expected::people());
    assert_rows(db, &expected::tickets(db.fixture));
    assert_rows(db, &expected::accounts());
}

/// Each row is found by its value in each of these columns, and not by a scan.
fn assert_indexed(db: &Opened, table: &str, columns: &[&str]) {
    for row in db.select(table, None) {
        for column in columns {
            let (_, value) = row.iter().find(|(name, _)| name == column).unwrap();
            let filter = if value.is_null() {
                Filter::is_null(column)
            } else {
                Filter::eq(column, value.clone())
            };
            let plan = db.explain(table, filter.clone());
            assert!(
                plan.contains(&format!("({column}")) && !plan.contains("all of"),
                "{plan}"
            );
            assert!(
                db.select(table, Some(filter)).contains(&row),
                "{table}.{column} = {value}"
            );
        }
    }
}

fn assert_all_indexed(db: &Opened) {
    let columns = "id int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64 decimal boolean date time uuid \
        text blob json owner priority size place_city place_floor state counts tags ratios style";
    assert_indexed(
        db,
        "samples",
        &columns.split_whitespace().collect::<Vec<_>>(),
    );
    assert_indexed(db, "documents", &["key", "alias", "body", "number"]);
    assert_indexed(db, "citations", &["document"]);
    assert_indexed(db, "contacts", &["way"]);
    assert_indexed(db, "tickets", &["id", "seat", "token"]);
}

#[test]
fn with_its_own_schema_it_has_no_drift_and_every_value() {
    in_every_place(|mut db| {
        for _ in 0..2 {
            assert!(!db.has_drift());
            assert_all_but_notes(&db);
            assert_rows(&db, &expected::notes());
            assert_eq!(db.check_integrity(), ROWS);
            db = db.reopen();
        }
    });
}

#[test]
fn a_file_can_be_read_without_its_structs_or_the_right_to_write() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, image(FILE)).unwrap();
    let context = DbmsContext::new(FileMemoryProvider::open_read_only(file.path()).unwrap());
    assert_eq!(context.check_integrity().unwrap().rows, ROWS);
    let db = WasmDbmsDatabase::oneshot(&context, context.stored_schema().unwrap());
    for document in expected::documents() {
        let found = db.run(Document::get(document.key.clone())).unwrap();
        assert_same(found.as_slice(), &[document]);
    }
}

#[test]
fn every_index_finds_its_rows() {
    in_every_place(|db| assert_all_indexed(&db));
}

/// Its items are stored as text and compare as numbers, so it takes another path than other lists.
#[test]
fn the_index_on_a_list_of_decimals_finds_its_rows() {
    in_every_place(|db| assert_indexed(&db, "samples", &["prices"]));
}

#[test]
fn a_rust_value_finds_the_row_that_holds_it() {
    macro_rules! assert_found {
        ($db:expr, $row:expr, $($field:ident)*) => {$(
            let condition = Sample::FIELDS.$field().eq($row.$field.clone());
            let ids = $db.run(Sample::filter(condition).select(Sample::FIELDS.id()));
            assert_eq!(ids, Ok(vec![$row.id]), "{}", stringify!($field));
        )*};
    }
    in_every_place(|db| {
        for row in expected::samples() {
            assert_found!(db, row, int8 int16 int32 int64 uint8 uint16 uint64 float32 float64 decimal date time uuid);
            assert_found!(db, row, blob json owner priority size place state counts tags ratios prices style large);
        }
        for document in expected::documents() {
            let by_key = db.run(Document::get(document.key.clone())).unwrap();
            let by_alias = db
                .run(Document::get_by_alias(document.alias.clone()))
                .unwrap();
            assert_same(
                &[by_key, by_alias],
                &[Some(document.clone()), Some(document)],
            );
        }
    });
}

#[test]
fn numbers_that_the_release_rounded_are_compared_exactly() {
    in_every_place(|db| {
        let numbers = |body: &str| {
            let found = Document::filter(Document::FIELDS.body().eq(json(body)));
            db.run(found.select(Document::FIELDS.number())).unwrap()
        };
        assert_eq!(numbers("100000000000000000001"), [5]);
        assert_eq!(numbers("100000000000000000002"), [101]);
        assert_eq!(numbers("0.12345678901234567890123"), [7]);
        assert_eq!(numbers("12345678901234567000"), [103, 8]);
        assert_eq!(
            db.run(Document::get(json("100000000000000000002"))),
            Ok(None)
        );

        let with_ratio = Sample::filter(Sample::FIELDS.ratios().contains(1.4_f32));
        assert_eq!(db.run(with_ratio.select(Sample::FIELDS.id())), Ok(vec![1]));
    });
}

/// The first two spell one number, and the third has more digits than a key has room for.
#[test]
fn keys_that_only_rounding_made_possible_all_stay() {
    let long = format!("0.{}", "1".repeat(2500));
    let texts = ["12345678901234567000", "1.2345678901234567e19", &long];
    let db = Opened::file("twins.db");
    let numbers = |db: &Opened, condition| {
        let found = Document::filter(condition).select(Document::FIELDS.number());
        let mut numbers: Vec<u32> = db.run(found).unwrap();
        numbers.sort();
        numbers
    };
    assert!(!db.has_drift());
    let mut documents = db.run(Document::all()).unwrap();
    documents.sort_by_key(|document| document.number);
    let keys: Vec<&str> = documents.iter().map(|row| row.key.as_str()).collect();
    assert_eq!(keys, texts);
    assert_eq!(db.check_integrity(), 3);

    let fields = Document::FIELDS;
    for column in [fields.key(), fields.alias(), fields.body()] {
        assert_eq!(numbers(&db, column.eq(json(texts[1]))), [1, 2]);
        assert_eq!(numbers(&db, column.eq(json(texts[2]))), [3]);
        assert!(numbers(&db, column.eq(json(&format!("{long}1")))).is_empty());
    }

    for number in 1..=3 {
        let row = Document::filter(fields.number().eq(number));
        let changes = [
            fields.number().increase(10),
            fields.body().set(json("null")),
        ];
        assert_eq!(db.run(row.update(changes)), Ok(1));
    }
    let db = db.reopen();
    assert_eq!(numbers(&db, fields.body().eq(json("null"))), [11, 12, 13]);
    for (left, number) in [(2, 12), (1, 13), (0, 11)] {
        let row = Document::filter(fields.number().eq(number));
        assert_eq!(db.run(row.delete(DeleteBehavior::Restrict)), Ok(1));
        assert_eq!(db.check_integrity(), left);
    }
}

/// Its index may hold such a value from before, which a write of the same text must still meet.
#[test]
fn an_indexed_serde_value_keeps_its_spelling() {
    let db = Opened::file(FILE).reopen();
    let short = Value::Json(json(r#"{"color":"red"}"#));
    let update = Operation::Update {
        table: "samples".into(),
        changes: vec![("style".into(), Change::Set(short.clone()))],
        filter: Filter::eq("id", 1.into()),
        returning: vec!["style".into()],
    };
    let outcomes = db.embedded().unwrap().batch(Batch::new([update])).unwrap();
    assert_eq!(outcomes[0].rows, [[short]]);
}

#[test]
fn every_row_can_be_changed() {
    in_every_place(|db| {
        // Each takes the next one's values, so that every index entry moves.
        let mut samples = expected::samples();
        samples.rotate_left(1);
        for (id, sample) in (1..).zip(&mut samples) {
            sample.id = id;
            sample.uuid = Uuid::from_bytes([id as u8 + 10; 16]);
            db.run(sample.clone().save()).unwrap();
        }
        let mut documents = expected::documents();
        for document in &mut documents {
            document.alias = json(&format!("[[{}]]", document.alias));
            document.body = json(&format!("[{}]", document.body));
            db.run(document.clone().save()).unwrap();
        }
        // A row may keep a duplicate that it already has.
        let mut contacts = expected::contacts();
        for contact in &mut contacts {
            contact.label.push('!');
            db.run(contact.clone().save()).unwrap();
        }
        let mut people = expected::people();
        for person in &mut people {
            person.name.push('!');
            db.run(person.clone().save()).unwrap();
        }
        assert_eq!(
            db.run(Note::all().update([Note::FIELDS.total().increase(1)])),
            Ok(300)
        );
        let notes = expected::notes().into_iter().map(|note| Note {
            total: note.total + 1,
            ..note
        });

        let db = db.reopen();
        assert_rows(&db, &samples);
        assert_rows(&db, &documents);
        assert_rows(&db, &contacts);
        assert_rows(&db, &people);
        assert_rows(&db, &notes.collect::<Vec<_>>());
        assert_all_indexed(&db);
        assert_eq!(db.check_integrity(), ROWS);
    });
}

#[test]
fn made_up_values_stay_and_counters_go_on() {
    in_every_place(|db| {
        for ticket in expected::tickets(db.fixture) {
            let seat = Ticket::FIELDS.seat();
            db.run(Ticket::filter(seat.eq(ticket.seat)).update([seat.increase(10)]))
                .unwrap();
            let moved = db.run(Ticket::get(ticket.id)).unwrap().unwrap();
            assert_same(
                std::slice::from_ref(&moved),
                &[Ticket {
                    seat: ticket.seat + 10,
                    version: 2,
                    updated_at: moved.updated_at,
                    ..ticket
                }],
            );
        }
        let mut next = SampleInsertRequest::from(Sample {
            uuid: Uuid::from_bytes([7; 16]),
            ..expected::samples().remove(0)
        });
        next.id = None;
        let ids = match db.embedded() {
            Some(db) => db.insert_many::<Sample>(vec![next]),
            None => block_on(
                db.client(ADMIN)
                    .insert_many::<Sample>("samples", vec![next], None),
            )
            .unwrap(),
        };
        assert_eq!(ids, Ok(vec![10]));
    });
}

#[test]
fn stored_keys_still_refuse_their_duplicates() {
    in_every_place(|db| {
        for document in expected::documents() {
            let fresh = json("\"fresh\"");
            let with = |key: &Json, alias: &Json| {
                let create = Document::create()
                    .key(key.clone())
                    .alias(alias.clone())
                    .body(fresh.clone())
                    .number(999);
                db.run(create).unwrap_err().cause().clone()
            };
            assert_eq!(
                with(&document.key, &fresh),
                QueryError::PrimaryKeyConflict.into()
            );
            let refusal = with(&fresh, &document.alias);
            assert!(
                matches!(
                    refusal,
                    DbmsError::Query(QueryError::UniqueConstraintViolation { .. })
                ),
                "{refusal}"
            );
        }
    });
}

#[test]
fn every_row_can_be_deleted() {
    fn delete_each<T: Model>(
        db: &Opened,
        conditions: impl Iterator<Item = cannery::model::Condition<T>>,
    ) {
        for condition in conditions {
            assert_eq!(
                db.run(T::filter(condition).delete(DeleteBehavior::Cascade)),
                Ok(1)
            );
        }
    }
    in_every_place(|db| {
        // The citations and the notes go with their parents.
        delete_each(
            &db,
            expected::documents()
                .into_iter()
                .map(|row| Document::FIELDS.key().eq(row.key)),
        );
        delete_each(&db, (1..=3).map(|id| Sample::FIELDS.id().eq(id)));
        delete_each(&db, (1..=5).map(|id| Contact::FIELDS.id().eq(id)));
        delete_each(&db, (1..=3).map(|id| Person::FIELDS.id().eq(id)));
        delete_each(&db, (1..=3).map(|seat| Ticket::FIELDS.seat().eq(seat)));
        delete_each(&db, (1..=2).map(|id| Account::FIELDS.id().eq(id)));
        assert_eq!(db.reopen().check_integrity(), 0);
    });
}

#[test]
fn grants_hold() {
    for fixture in [STABLE_MEMORY, FILE] {
        let db = Opened::upgraded(fixture);
        block_on(async {
            let listed = ok!(db.client(ADMIN).list_identities());
            assert_eq!(
                listed.iter().map(|(who, _)| *who).collect::<Vec<_>>(),
                [ADMIN, CLERK, MIGRATOR]
            );
            assert_eq!(listed[0].1, IdentityPerms::full());

            let clerk = db.client(CLERK);
            assert_eq!(ok!(clerk.run(Person::all().count())), 3);
            ok!(clerk.run(Account::create().id(3).balance(0)));
            assert_eq!(
                error!(clerk.run(Person::all().delete(DeleteBehavior::Restrict))),
                denied("people", TablePerms::DELETE)
            );
            assert_eq!(
                error!(clerk.run(Note::all())),
                denied("notes", TablePerms::READ)
            );
            assert!(matches!(
                error!(clerk.has_drift()),
                DbmsError::AccessDenied { .. }
            ));

            let migrator = db.client(MIGRATOR);
            assert!(!ok!(migrator.has_drift()));
            assert_eq!(ok!(migrator.run(Note::all().count())), 300);
            assert_eq!(
                error!(migrator.run(Note::all().delete(DeleteBehavior::Restrict))),
                denied("notes", TablePerms::DELETE)
            );

            let refusal = error!(db.client(STRANGER).run(Person::all()));
            assert!(matches!(refusal, DbmsError::AccessDenied { .. }));
        });
    }
}

#[test]
fn a_remembered_batch_is_answered_and_not_run_again() {
    let canister = Opened::upgraded(STABLE_MEMORY);
    let file = Opened::file(FILE);
    let from_canister = block_on(canister.client(CLERK).batch(untyped_deposit(), None)).unwrap();
    let from_file = file.embedded().unwrap().batch(untyped_deposit());
    for (db, outcomes) in [(&canister, from_canister), (&file, from_file)] {
        assert_eq!(outcomes.unwrap()[0].rows, [[Value::from(107_u64)]]);
        assert_rows(db, &expected::accounts());
    }
}

#[test]
fn so_is_a_remembered_typed_statement() {
    let opened = Ok(Account { id: 2, balance: 50 });
    assert_eq!(Opened::file(FILE).run(typed_opening()), opened);
    let canister = Opened::upgraded(STABLE_MEMORY);
    assert_eq!(
        block_on(canister.client(CLERK).run(typed_opening())).unwrap(),
        opened
    );
}

#[test]
fn the_half_done_migration_finishes() {
    let notes = expected::notes().into_iter().map(
        |Note {
             sample,
             number,
             total,
             detail,
         }| NextNote {
            sample,
            number,
            is_kept: true,
            total,
            detail,
        },
    );
    let notes: Vec<NextNote> = notes.collect();
    for fixture in [FILE, STABLE_MEMORY] {
        let db = Opened::file_as_next(fixture);
        assert!(db.has_drift());
        db.embedded()
            .unwrap()
            .migrate(MigrationPolicy::default())
            .unwrap();

        let db = db.reopen();
        assert!(!db.has_drift());
        assert_all_but_notes(&db);
        assert_rows(&db, &notes);
        assert_indexed(&db, "notes", &["total", "detail"]);
        assert_all_indexed(&db);
        assert_eq!(db.check_integrity(), ROWS);
    }
}
