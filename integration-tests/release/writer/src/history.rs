//! What happened to each database, whatever memory it is in.

use cannery::__private::Budget;
use cannery::prelude::*;
use test_stored_schema::*;

use crate::earlier::*;
use crate::samples::samples;

const NOTES: u16 = 300;
const DESTRUCTIVE: MigrationPolicy = MigrationPolicy {
    allow_destructive: true,
};
/// So little that the last migration stops among the notes.
const LITTLE_WORK: i64 = 1_500_000;

/// No two are equal when compared as floats, or when compared exactly.
const JSON_KEYS: [&str; 12] = [
    "1",
    "-2.50",
    "0.1",
    "18446744073709551615",
    "100000000000000000001",
    "-100000000000000000001",
    "0.12345678901234567890123",
    "1.2345678901234567e19",
    "[1, [100000000000000000001], 0.12345678901234567890123]",
    r#"{"b": {"c": 1.2345678901234567e19}, "a": [100000000000000000001]}"#,
    r#"{"plain": [1, 2.5, null, true]}"#,
    r#""100000000000000000001""#,
];

/// Only for the plain index: each is a neighbour or another spelling of a key above.
const JSON_NEIGHBOURS: [&str; 3] = [
    "100000000000000000002",
    "0.12345678901234567890124",
    "12345678901234567000",
];

pub fn json(text: &str) -> Json {
    text.parse().unwrap()
}

/// Fills the database through two migrations, which leave it with the stored schema.
pub fn fill<M>(context: &DbmsContext<M>) -> DbmsResult<()> {
    let first = WasmDbmsDatabase::oneshot(context, First);
    first.migrate(DESTRUCTIVE)?;
    fill_first(&first)?;

    let second = WasmDbmsDatabase::oneshot(context, Second);
    second.migrate(DESTRUCTIVE)?;
    second.run(SecondPerson::create().id(2).legal_name("Grace Hopper"))?;

    let stored = WasmDbmsDatabase::oneshot(context, Stored);
    stored.migrate(DESTRUCTIVE)?;
    stored.run(
        Person::create()
            .id(3)
            .legal_name("Alan Turing")
            .name("Prof"),
    )?;
    stored.run(Ticket::create().seat(3))?;
    stored.run(Account::create().id(1).balance(100))?;
    fill_documents(&stored)?;
    fill_contacts(&stored)
}

fn fill_first(db: &impl Database) -> DbmsResult<()> {
    let samples = samples();
    for sample in &samples {
        db.insert::<Sample>(sample.clone().into())?;
    }
    // The counter must remember an id that no row has.
    let passing = Sample {
        id: 9,
        uuid: Uuid::from_bytes([9; 16]),
        ..samples[0].clone()
    };
    db.insert::<Sample>(passing.clone().into())?;
    db.run(passing.delete())?;

    db.run(FirstPerson::create().id(1).name("Ada Lovelace"))?;
    db.run(FirstTicket::create().seat(1))?;
    db.run(FirstTicket::create().seat(2))?;

    let mut notes = Vec::new();
    for number in 0..NOTES {
        let note = FirstNote {
            sample: 1,
            number,
            dropped: "gone".into(),
            count: -(number as i16),
            detail: json(&format!("[{number}, 100000000000000000{number:03}]")),
        };
        notes.push(note.into());
    }
    db.insert_many::<FirstNote>(notes)?;
    Ok(())
}

fn fill_documents(db: &impl Database) -> DbmsResult<()> {
    for (number, text) in (1..).zip(JSON_KEYS) {
        let alias = json(&format!("[{text}]"));
        db.insert::<Document>(
            Document {
                key: json(text),
                alias,
                body: json(text),
                number,
            }
            .into(),
        )?;
        db.insert::<Citation>(
            Citation {
                id: number,
                document: json(text),
            }
            .into(),
        )?;
    }
    for (number, text) in (101..).zip(JSON_NEIGHBOURS) {
        let key = json(&number.to_string());
        db.insert::<Document>(
            Document {
                key: key.clone(),
                alias: key,
                body: json(text),
                number,
            }
            .into(),
        )?;
    }
    Ok(())
}

fn fill_contacts(db: &impl Database) -> DbmsResult<()> {
    let email = Way::Email {
        address: "ada@example.com".into(),
    };
    let phone = Way::Phone { number: 5_550_100 };
    let other = Way::Phone { number: 5_550_199 };
    for (id, way) in (1..).zip([email.clone(), email, phone.clone(), phone, other]) {
        db.insert::<Contact>(
            Contact {
                id,
                way,
                label: format!("contact {id}"),
            }
            .into(),
        )?;
    }
    Ok(())
}

/// Leaves the migration to the next schema with some of its rows done.
pub fn half_migrate<M>(context: &DbmsContext<M>) -> String {
    context.set_budget(Budget {
        work: LITTLE_WORK,
        ..Budget::UNLIMITED
    });
    let result = WasmDbmsDatabase::oneshot(context, Next).migrate(MigrationPolicy::default());
    match result {
        Err(DbmsError::Migration(MigrationError::InProgress { done, total }))
            if 0 < done && done < total =>
        {
            format!("migrated {done} of {total} rows")
        }
        other => panic!("the migration is not half done: {other:?}"),
    }
}

/// The values that the database made up, as the release reads them: a line for each ticket.
pub fn made_up<M>(context: &DbmsContext<M>) -> DbmsResult<String> {
    let db = WasmDbmsDatabase::oneshot(context, Stored);
    let mut lines = String::new();
    for ticket in db.run(Ticket::all().order_by(Ticket::FIELDS.seat().asc()))? {
        lines += &format!(
            "{} {} {} {}\n",
            ticket.seat, ticket.id, ticket.token, ticket.later_token
        );
    }
    Ok(lines)
}
