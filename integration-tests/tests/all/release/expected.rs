//! The rows that the stored databases hold, stated apart from the program that wrote them.

use cannery::prelude::*;
use test_stored_schema::*;

pub const ROWS: u64 = 3 + 15 + 12 + 5 + 3 + 3 + 2 + 300;

pub fn json(text: &str) -> Json {
    text.parse().unwrap()
}

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

fn time(text: &str) -> DateTime {
    text.parse().unwrap()
}

/// A line for each column, and on it the value of each row.
macro_rules! by_column {
    ($table:ident { $($column:ident: $first:expr, $second:expr, $third:expr;)* }) => {
        vec![$table { $($column: $first),* }, $table { $($column: $second),* }, $table { $($column: $third),* }]
    };
}

pub fn samples() -> Vec<Sample> {
    let size = |width, unit: &str| Size {
        width,
        unit: unit.into(),
    };
    let place = |city: &str, floor| Place {
        city: city.into(),
        floor,
    };
    let style = |color: &str, weight| {
        AsJson(Style {
            color: color.into(),
            weight,
        })
    };
    by_column!(Sample {
        id: 1, 2, 3;
        int8: -128, 127, 0;
        int16: -32_768, 32_767, 0;
        int32: -2_147_483_648, 2_147_483_647, 0;
        int64: -9_223_372_036_854_775_808, 9_223_372_036_854_775_807, 0;
        uint8: 1, 255, 0;
        uint16: 256, 65_535, 0;
        uint32: Some(65_536), Some(4_294_967_295), None;
        uint64: 4_294_967_296, 18_446_744_073_709_551_615, 0;
        float32: -0.1, f32::MAX, -0.0;
        float64: f64::NEG_INFINITY, 1e300, f64::NAN;
        decimal: decimal("-12345.6700"), decimal("79228162514264337593543950335"), decimal("0.00");
        boolean: false, true, false;
        date: Date::new(1, 1, 1), Date::new(2024, 2, 29), Date::new(1970, 1, 1);
        time: time("1969-12-31T23:59:59.000007-03:30"), time("2038-01-19T03:14:08+14:00"), time("1970-01-01T00:00:00Z");
        uuid: Uuid::from_bytes([1; 16]), Uuid::from_bytes([255; 16]), Uuid::from_bytes([0; 16]);
        text: Some("\0\u{1}日本".into()), Some("z".repeat(900)), None;
        blob: vec![0, 1, 2, 255], vec![0; 400], vec![];
        json: json(r#"{"b": [1, -2.50, null, true], "a": "é"}"#),
            json("[0.12345678901234567890123, 100000000000000000001]"), json("null");
        owner: Principal::from_slice(&[4]), Principal::from_slice(&[255; 29]), Principal::from_slice(&[]);
        priority: Priority::Low, Priority::Due(Date::new(2030, 12, 31)), Priority::High;
        size: size(1, "mm"), size(65_535, "furlong"), size(0, "");
        place: place("Lima", Some(-1)), place("Zürich", Some(127)), place("", None);
        state: State::Blocked { reason: "rain".into() }, State::Done(Date::new(2025, 6, 30)), State::Open;
        counts: vec![1, 2], vec![18_446_744_073_709_551_615], vec![];
        tags: vec!["a".into(), "é\"".into()], vec!["".into()], vec![];
        ratios: vec![1.4, -0.1], vec![f32::MAX], vec![];
        prices: vec![decimal("1.50")], vec![decimal("0.1234567890123456789012345678")], vec![];
        style: style("red", Some(1)), style("blue", Some(18_446_744_073_709_551_615)), style("", None);
        large: vec![7], (0..=255).cycle().take(10_000).collect(), vec![];
    })
}

/// The documents' keys by their number, in the order of the keys.
const KEYS: [(u32, &str); 15] = [
    (6, "-100000000000000000001"),
    (2, "-2.50"),
    (3, "0.1"),
    (7, "0.12345678901234567890123"),
    (1, "1"),
    (101, "101"),
    (102, "102"),
    (103, "103"),
    (8, "1.2345678901234567e19"),
    (4, "18446744073709551615"),
    (5, "100000000000000000001"),
    (12, r#""100000000000000000001""#),
    (9, "[1, [100000000000000000001], 0.12345678901234567890123]"),
    (
        10,
        r#"{"b": {"c": 1.2345678901234567e19}, "a": [100000000000000000001]}"#,
    ),
    (11, r#"{"plain": [1, 2.5, null, true]}"#),
];

pub fn documents() -> Vec<Document> {
    let document = |(number, key): (u32, &str)| {
        let body = match number {
            101 => "100000000000000000002",
            102 => "0.12345678901234567890124",
            103 => "12345678901234567000",
            _ => key,
        };
        let alias = if number > 100 {
            key.into()
        } else {
            format!("[{key}]")
        };
        Document {
            key: json(key),
            alias: json(&alias),
            body: json(body),
            number,
        }
    };
    KEYS.map(document).into()
}

pub fn citations() -> Vec<Citation> {
    let mut citations: Vec<Citation> = KEYS
        .iter()
        .filter(|(id, _)| *id < 100)
        .map(|(id, key)| Citation {
            id: *id,
            document: json(key),
        })
        .collect();
    citations.sort_by_key(|citation| citation.id);
    citations
}

pub fn contacts() -> Vec<Contact> {
    let contact = |id, way| Contact {
        id,
        way,
        label: format!("contact {id}"),
    };
    let address = String::from("ada@example.com");
    vec![
        contact(
            1,
            Way::Email {
                address: address.clone(),
            },
        ),
        contact(2, Way::Email { address }),
        contact(3, Way::Phone { number: 5_550_100 }),
        contact(4, Way::Phone { number: 5_550_100 }),
        contact(5, Way::Phone { number: 5_550_199 }),
    ]
}

pub fn people() -> Vec<Person> {
    by_column!(Person {
        id: 1, 2, 3;
        legal_name: "Ada Lovelace".into(), "Grace Hopper".into(), "Alan Turing".into();
        name: "unnamed".into(), "unnamed".into(), "Prof".into();
    })
}

/// Their ids are random, so the release listed them as it read them.
pub fn tickets(fixture: &str) -> Vec<Ticket> {
    let ticket = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        Ticket {
            seat: words[0].parse().unwrap(),
            id: words[1].parse().unwrap(),
            token: words[2].parse().unwrap(),
            later_token: words[3].parse().unwrap(),
            created_at: time("2200-01-01T00:00:00Z"),
            updated_at: time("2200-01-01T00:00:00Z"),
            version: 1,
        }
    };
    let mut tickets: Vec<Ticket> = super::text(&format!("{fixture}.tickets.txt"))
        .lines()
        .map(ticket)
        .collect();
    tickets.sort_by_key(|ticket| ticket.id.to_string());
    tickets
}

pub fn accounts() -> Vec<Account> {
    vec![
        Account {
            id: 1,
            balance: 107,
        },
        Account { id: 2, balance: 50 },
    ]
}

pub fn notes() -> Vec<Note> {
    let note = |number: u16| Note {
        sample: 1,
        number,
        total: -i64::from(number),
        detail: json(&format!(
            "[{number}, {}]",
            10_u128.pow(20) + u128::from(number)
        )),
    };
    (0..300).map(note).collect()
}
