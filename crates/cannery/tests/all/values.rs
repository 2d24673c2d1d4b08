//! Values by themselves: how they compare, and how they travel through serde.

use std::hash::{BuildHasher, RandomState};

use cannery::prelude::*;

fn json(text: &str) -> Json {
    text.parse().unwrap()
}

#[test]
fn json_numbers_compare_by_size_and_equal_ones_hash_alike() {
    let rising = [
        "-1e30",
        "-2",
        "-1.5",
        "0",
        "0.5",
        "2",
        "10",
        "9007199254740992",
        "9007199254740993",
        "18446744073709551615",
        "1e30",
    ];
    for pair in rising.map(json).windows(2) {
        assert!(pair[0] < pair[1], "{pair:?}");
    }
    let hasher = RandomState::new();
    for (a, b) in [
        ("1", "1.0"),
        ("100", "1e2"),
        ("0", "-0.0"),
        (r#"{"a":1,"b":2}"#, r#"{ "b": 2.0, "a": 1 }"#),
    ] {
        assert_eq!(json(a), json(b));
        assert!(json(a).cmp(&json(b)).is_eq());
        assert_eq!(hasher.hash_one(json(a)), hasher.hash_one(json(b)));
    }
}

#[test]
fn json_keeps_its_text_and_refuses_what_is_not_json() {
    let text = r#"{"big": 123456789012345678901234567890}"#;
    assert_eq!(json(text).as_str(), text);
    for bad in ["", "{", "1 2", "NaN", &"[".repeat(10_000)] {
        assert!(bad.parse::<Json>().is_err());
    }
}

#[test]
fn values_survive_serde_json() {
    let values: Vec<Value> = vec![
        Uuid::from_bytes([7; 16]).into(),
        "-1.50".parse::<Decimal>().unwrap().into(),
        Date::new(2024, 2, 29).into(),
        "1969-12-31T23:59:59.000007-03:30"
            .parse::<DateTime>()
            .unwrap()
            .into(),
        json(r#"[1, {"a": null}]"#).into(),
        vec![0_u8, 255].into(),
        u64::MAX.into(),
        Value::Null,
    ];
    let back: Vec<Value> = serde_json::from_str(&serde_json::to_string(&values).unwrap()).unwrap();
    assert_eq!(format!("{back:?}"), format!("{values:?}"));
}

#[test]
fn dropping_a_foreign_key_survives_serde_and_differs_from_no_change() {
    for foreign_key in [None, Some(None)] {
        let changes = ColumnChanges {
            foreign_key,
            ..ColumnChanges::default()
        };
        let back: ColumnChanges =
            serde_json::from_str(&serde_json::to_string(&changes).unwrap()).unwrap();
        assert_eq!(back, changes);
    }
}
