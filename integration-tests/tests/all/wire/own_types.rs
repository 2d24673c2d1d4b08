//! Every shape of serde type arrives in a field as it was sent.

use std::collections::{BTreeMap, BTreeSet};

use candid::{CandidType, Int, Nat, Reserved};
use cannery::__private::WireInsert;
use cannery::__private::requests::{Fields, Stored, decode_row};
use cannery::__private::wire::{Decoder, Findings, Header, OwnField};
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
enum Tree {
    Leaf,
    #[serde(rename = "one")]
    One(Box<Tree>),
    Two(Box<Tree>, u8),
    Many {
        children: Vec<Tree>,
        label: Option<String>,
    },
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
struct Meters(f32);

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
struct Marker;

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
struct Level(u8);

/// Read from a borrowed text.
#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
#[serde(try_from = "&str")]
struct Code(String);

impl From<&str> for Code {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Shapes {
    #[serde(rename = "smallNumbers")]
    small_numbers: (u8, i8, u16, i16, u32, i32),
    large_numbers: (u64, i64, u128, i128, usize),
    any_size: Vec<(Nat, Int)>,
    length: Meters,
    marker: Marker,
    nothing: (),
    ignored: Reserved,
    owner: Principal,
    bytes: Vec<u8>,
    levels: Vec<Level>,
    code: Code,
    blob: Blob,
    id: Uuid,
    digest: [u8; 4],
    by_name: BTreeMap<String, Option<Date>>,
    set: BTreeSet<u16>,
    outcome: Result<bool, String>,
    tree: Tree,
}

#[derive(Debug, Clone, Table)]
#[candid]
#[table = "holders"]
struct Holder {
    #[primary_key]
    id: u32,
    shapes: AsJson<Shapes>,
}

fn shapes(tree: Tree) -> Shapes {
    let huge = "123456789012345678901234567890123456789012345";
    Shapes {
        small_numbers: (255, -128, 65_535, -32_768, u32::MAX, i32::MIN),
        large_numbers: (u64::MAX, i64::MIN, u128::MAX, i128::MIN, 7),
        any_size: vec![
            (0_u8.into(), (-1).into()),
            (u64::MAX.into(), u64::MAX.into()),
            (huge.parse().unwrap(), format!("-{huge}").parse().unwrap()),
        ],
        length: Meters(1.5),
        marker: Marker,
        nothing: (),
        ignored: Reserved,
        owner: Principal::from_slice(&[2, 7, 9]),
        bytes: vec![0, 255],
        levels: vec![Level(2), Level(200)],
        code: "abc".into(),
        blob: Blob(vec![6, 1]),
        id: Uuid::from_bytes([3; 16]),
        digest: [1, 2, 3, 4],
        by_name: [
            ("é".into(), Some(Date::new(2024, 2, 29))),
            (String::new(), None),
        ]
        .into(),
        set: [5, 500].into(),
        outcome: Err("no".into()),
        tree,
    }
}

fn send(tree: Tree) -> (DbmsResult<Vec<Option<Value>>>, Vec<Option<Value>>) {
    let table = Fields::new(&[], &Holder::describe(), Holder::own_fields());
    let request = HolderInsertRequest {
        id: 1,
        shapes: AsJson(shapes(tree)),
    };
    let message = candid::encode_one(&request).unwrap();
    // This makes the crate forget what the recursive type refers to.
    candid::encode_one(0).unwrap();
    let read = decode_row(&message, &table, Stored::IsOverwritten);
    (
        read.map(|(cells, _)| cells).map_err(Into::into),
        Holder::insert_cells(request),
    )
}

#[test]
fn every_shape_arrives() {
    let two = Tree::Two(Box::new(Tree::One(Box::new(Tree::Leaf))), 9);
    let (read, sent) = send(Tree::Many {
        children: vec![two, Tree::Leaf],
        label: Some("top".into()),
    });
    let document = sent[1].as_ref().unwrap().as_json().unwrap();
    assert!(
        document.as_str().starts_with(r#"{"smallNumbers":[255,"#),
        "{document}"
    );
    assert_eq!(format!("{:?}", read.unwrap()), format!("{sent:?}"));
}

#[test]
fn a_value_that_nests_without_end_is_refused() {
    let deep = (0..400).fold(Tree::Leaf, |inner, _| Tree::One(Box::new(inner)));
    let error = send(deep).0.unwrap_err();
    assert!(error.to_string().contains("shapes.tree.one.one"), "{error}");
    assert!(error.to_string().contains("too deep"), "{error}");
}

#[test]
fn a_part_that_is_left_out_many_times_is_noted_once() {
    #[derive(Debug, Clone, CandidType, Serialize, Deserialize)]
    struct Node {
        kids: Vec<Node>,
        note: Option<String>,
    }
    #[derive(Clone, CandidType)]
    struct OlderNode {
        kids: Vec<OlderNode>,
    }
    let kids = vec![OlderNode { kids: Vec::new() }; 10_000];
    let message = candid::encode_one(OlderNode { kids }).unwrap();
    let header = Header::parse(&message).unwrap();
    let mut decoder = Decoder::new(&header, header.values_of(&message));
    let sent = decoder.next_argument().unwrap();

    let field = OwnField::of::<AsJson<Node>>("tree", 0, false).unwrap();
    let mut findings = Findings::default();
    field.read(&mut decoder, sent, &mut findings).unwrap();
    assert_eq!(findings.left_out, [&["kids", "note"][..], &["note"]]);
}
