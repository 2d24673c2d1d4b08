//! An image of each released format opens, whole. A released image is never written again.

use cannery::prelude::*;
use test_shared::kitchen::{Place, Priority, State};

const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1.db");
const CALLER: Principal = Principal::from_slice(&[1; 10]);

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "everything"]
struct Everything {
    #[primary_key]
    #[autoincrement]
    id: u64,
    #[index(group = "integers")]
    int8: i8,
    #[index(group = "integers")]
    int16: i16,
    #[index(group = "integers")]
    int32: i32,
    #[index(group = "integers")]
    int64: i64,
    uint8: u8,
    uint16: u16,
    uint32: Option<u32>,
    #[index(group = "others")]
    float32: f32,
    #[index(group = "others")]
    float64: f64,
    #[index(group = "others")]
    decimal: Decimal,
    #[index(group = "others")]
    boolean: bool,
    #[index(group = "others")]
    date: Date,
    #[index(group = "others")]
    time: DateTime,
    #[index(group = "others")]
    json: Json,
    #[index(group = "others")]
    principal: Principal,
    #[unique]
    uuid: Uuid,
    #[index]
    text: Option<String>,
    blob: Vec<u8>,
    custom: Priority,
    place: Place,
    state: State,
    list: Vec<u16>,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "notes"]
struct Note {
    #[primary_key]
    #[foreign_key(entity = "Everything", column = "id")]
    owner: u64,
    #[primary_key]
    number: u16,
    #[renamed_from("count")]
    total: i64,
    #[default = "added"]
    label: String,
}

#[derive(DatabaseSchema)]
#[tables(Everything = "everything", Note = "notes")]
struct Latest;

fn everything(id: u64) -> Everything {
    let sign = 1 - 2 * (id % 2) as i8;
    Everything {
        id,
        int8: sign * 127,
        int16: i16::from(sign) * 300,
        int32: i32::from(sign) * 70_000,
        int64: if sign < 0 { i64::MIN } else { i64::MAX },
        uint8: 255,
        uint16: 65_535,
        uint32: (sign < 0).then_some(u32::MAX),
        float32: f32::from(sign) * 0.1,
        float64: f64::from(sign) * 1e300,
        decimal: format!("{sign}2345.6700").parse().unwrap(),
        boolean: sign < 0,
        date: Date::new(2024, 2, 29),
        time: "1969-12-31T23:59:59.000007-03:30".parse().unwrap(),
        json: r#"{"b": [1, -2.50, null, true], "a": "é"}"#.parse().unwrap(),
        principal: CALLER,
        uuid: Uuid::from_bytes([id as u8; 16]),
        text: (sign < 0).then(|| format!("\0\u{1}日本{id}")),
        // The third row overflows.
        blob: (0..if id == 3 { 10_000 } else { id })
            .map(|byte| byte as u8)
            .collect(),
        custom: Priority::High,
        place: Place {
            city: "Lima".into(),
            floor: Some(sign),
        },
        state: if sign < 0 {
            State::Open
        } else {
            State::Done(Date::new(1, 1, 1))
        },
        list: vec![1, 65_535],
    }
}

fn late_note() -> impl Statement<Output = Note> {
    Note::create()
        .owner(2)
        .number(0)
        .total(i64::MIN)
        .label("late")
        .idempotency_key("late")
}

/// The program that wrote the image. `CANNERY_NEW_IMAGE=FILE` saves what it writes today, for a new format.
fn write_image() -> Vec<u8> {
    #[derive(Debug, Clone, Table)]
    #[table = "notes"]
    struct OldNote {
        #[primary_key]
        #[foreign_key(entity = "Everything", column = "id")]
        owner: u64,
        #[primary_key]
        number: u16,
        dropped: String,
        count: i16,
    }

    #[derive(DatabaseSchema)]
    #[tables(Everything = "everything", OldNote = "notes")]
    struct Old;

    let (context, mut image) = (DbmsContext::new(HeapMemoryProvider::default()), Vec::new());
    Old::register_tables(&context).unwrap();
    let (old, new) = (
        WasmDbmsDatabase::oneshot(&context, Old),
        WasmDbmsDatabase::oneshot(&context, Latest),
    );
    old.insert_many::<Everything>((1..=4).map(|id| everything(id).into()).collect())
        .unwrap();
    let notes = (0..300).map(|number| {
        OldNote {
            owner: 1,
            number,
            dropped: "gone".into(),
            count: -(number as i16),
        }
        .into()
    });
    old.insert_many::<OldNote>(notes.collect()).unwrap();
    new.migrate(MigrationPolicy {
        allow_destructive: true,
    })
    .unwrap();
    new.run((late_note(), everything(4).delete())).unwrap();
    context
        .engine()
        .and_then(|mut engine| engine.set_identity(CALLER.as_slice(), &IdentityPerms::full()))
        .map_err(DbmsError::from)
        .unwrap();
    let keep = |piece: &[u8]| {
        image.extend(piece);
        DbmsResult::Ok(())
    };
    context.backup(keep).unwrap();
    image
}

fn check(image: Vec<u8>) {
    let context = DbmsContext::new(HeapMemoryProvider::from(image));
    Latest::register_tables(&context).unwrap();
    let db = WasmDbmsDatabase::oneshot(&context, Latest);
    // As text, so that a decimal's scale and a time's offset count too.
    assert_eq!(
        format!("{:?}", db.run(Everything::all()).unwrap()),
        format!("{:?}", [1, 2, 3].map(everything))
    );
    let old = (0..300).map(|number| Note {
        owner: 1,
        number,
        total: -i64::from(number),
        label: "added".into(),
    });
    let late = Note {
        owner: 2,
        number: 0,
        total: i64::MIN,
        label: "late".into(),
    };
    assert_eq!(
        db.run(Note::all()).unwrap(),
        Vec::from_iter(old.chain([late]))
    );
    let perms = context
        .engine()
        .and_then(|mut engine| engine.identity(CALLER.as_slice()))
        .map_err(DbmsError::from);
    assert_eq!(perms, Ok(IdentityPerms::full()));
    // It compares each index entry with the key that its row gives today.
    let report = context.check_integrity().unwrap();
    assert_eq!((report.finished, report.rows), (true, 304));

    let next = EverythingInsertRequest {
        id: None,
        ..everything(9).into()
    };
    assert_eq!(db.insert_many::<Everything>(vec![next]), Ok(vec![5]));
}

#[test]
fn the_image_of_format_1_opens_whole() {
    check(std::fs::read(FORMAT_1).unwrap());
}

#[test]
fn so_does_one_written_today() {
    let image = write_image();
    if let Some(path) = std::env::var_os("CANNERY_NEW_IMAGE") {
        std::fs::write(path, &image).unwrap();
    }
    check(image);
}
