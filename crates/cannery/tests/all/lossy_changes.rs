//! Changes of a JSON or list type that serde would read without a word, though something of the value is lost.

use std::cell::RefCell;
use std::collections::BTreeMap;

use cannery::prelude::*;
use rand::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::*;

macro_rules! release {
    ($module:ident, $(#[$attribute:meta])* $field:ty $(, $item:item)?) => {
        mod $module {
            #[allow(unused_imports)]
            use super::*;

            $(#[derive(Serialize, Deserialize, Clone, Debug, PartialEq)] $item)?

            #[derive(Table, Clone, Debug, PartialEq)]
            #[table = "t"]
            pub struct Item {
                #[primary_key]
                pub id: i32,
                $(#[$attribute])*
                pub field: $field,
            }
        }
    };
}

macro_rules! json_release {
    ($module:ident, $(#[$attribute:meta])* { $($members:tt)* }) => {
        release!($module, $(#[$attribute])* AsJson<Profile>, pub struct Profile { $($members)* });
    };
}

fn json(text: &str) -> Value {
    Value::Json(text.parse().unwrap())
}

fn holding<T: TableSchema>(text: &str) -> Db {
    let db = Db::open(Memory::default(), &[T::describe()]);
    db.add("t", [row![1, json(text)]]).unwrap();
    db
}

/// Also asserts that the change is drift.
fn migrate_to<T: TableSchema>(db: &mut Db) -> DbmsResult<()> {
    db.reopen_as(&[T::describe()]);
    assert_eq!(db.live().has_drift(), Ok(true));
    db.live().migrate(MigrationPolicy::default())
}

#[track_caller]
fn assert_refused<Old: TableSchema, New: TableSchema>(text: &str) {
    let mut db = holding::<Old>(text);
    assert_fails!(migrate_to::<New>(&mut db), Migration(_));
    db.reopen_as(&[Old::describe()]);
    assert_eq!(db.rows("t"), [row![1, json(text)]]);
}

json_release!(bare, { pub a: u8 });
json_release!(nick, { pub a: u8, pub nick: Option<String> });
json_release!(unique_nick, #[unique] { pub a: u8, pub nick: Option<String> });
json_release!(nickname, { pub a: u8, pub nickname: Option<String> });
json_release!(alias, { pub a: u8, #[serde(alias = "nick")] pub nickname: Option<String> });
json_release!(defaulted, { pub a: u8, #[serde(default)] pub n: u8 });
json_release!(required, { pub a: u8, pub n: u8 });
json_release!(whole, { pub n: u64 });
json_release!(float, { pub n: f32 });
release!(integers, Vec<u64>);
release!(doubles, Vec<f64>);
release!(singles, Vec<f32>);
release!(map, AsJson<BTreeMap<String, u8>>);
release!(document, Json);

#[test]
fn a_change_that_would_round_or_pass_over_a_value_is_refused() {
    assert_refused::<doubles::Item, singles::Item>("[0.123456789012]");
    assert_refused::<integers::Item, doubles::Item>("[9007199254740993]");
    assert_refused::<whole::Item, float::Item>(r#"{"n":16777217}"#);
    assert_refused::<document::Item, singles::Item>("[16777217]");
    assert_refused::<map::Item, bare::Item>(r#"{"a":1,"b":2}"#);
    assert_refused::<document::Item, bare::Item>(r#"{"a":1,"b":2}"#);
    migrate_to::<bare::Item>(&mut holding::<document::Item>(r#"{"a":1}"#)).unwrap();
    migrate_to::<doubles::Item>(&mut holding::<singles::Item>("[1.5]")).unwrap();
}

#[test]
fn a_caller_that_would_round_or_erase_a_value_is_refused() {
    let db = holding::<doubles::Item>("[0.123456789012]");
    assert_fails!(db.live().run(singles::Item::get(1)), Validation(_));

    let db = holding::<map::Item>(r#"{"a":1,"b":2}"#);
    let copy = db.live().run(bare::Item::get(1)).unwrap().unwrap();
    assert_fails!(db.live().run(copy.clone().save()), Validation(_));
    let db = holding::<document::Item>(r#"{"a":1,"b":2}"#);
    assert_fails!(db.live().run(copy.save()), Validation(_));

    let db = holding::<singles::Item>("[]");
    let wider = doubles::Item::create().id(2).field(vec![0.123456789012]);
    assert_fails!(db.live().run(wider), Validation(_));
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(Uuid);

release!(by_uuid, AsJson<BTreeMap<Uuid, nick::Profile>>);
release!(by_uuid_renamed, AsJson<BTreeMap<Uuid, nickname::Profile>>);
release!(by_id, AsJson<BTreeMap<Id, nick::Profile>>);
release!(by_id_renamed, AsJson<BTreeMap<Id, nickname::Profile>>);
release!(triple, AsJson<(Principal, Uuid, nick::Profile)>);
release!(triple_renamed, AsJson<(Principal, Uuid, nickname::Profile)>);

#[test]
fn a_member_is_seen_behind_a_key_that_checks_its_text() {
    let uuid = Uuid::default();
    let profile = r#"{"a":1,"nick":"ada"}"#;
    let map = format!(r#"{{"{uuid}":{profile}}}"#);
    assert_refused::<by_uuid::Item, by_uuid_renamed::Item>(&map);
    assert_refused::<by_id::Item, by_id_renamed::Item>(&map);
    let triple = format!(r#"["aaaaa-aa","{uuid}",{profile}]"#);
    assert_refused::<triple::Item, triple_renamed::Item>(&triple);
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[serde(from = "String", into = "String")]
pub struct Square(u8, u8);

impl From<String> for Square {
    fn from(text: String) -> Self {
        let (x, y) = text.split_once(',').unwrap();
        Self(x.parse().unwrap(), y.parse().unwrap())
    }
}

impl From<Square> for String {
    fn from(square: Square) -> Self {
        format!("{},{}", square.0, square.1)
    }
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(Square);

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[serde(from = "String")]
pub struct AsLargeAsAString([usize; 3]);

impl From<String> for AsLargeAsAString {
    fn from(text: String) -> Self {
        panic!("{text}")
    }
}

release!(board, AsJson<BTreeMap<Square, u8>>);
release!(
    wrapped,
    AsJson<(BTreeMap<Position, u8>, BTreeMap<AsLargeAsAString, u8>)>
);

#[test]
fn a_key_that_panics_on_other_text_is_given_none() {
    let db = holding::<board::Item>(r#"{"1,2":3}"#);
    let item = db.live().run(board::Item::get(1)).unwrap().unwrap();
    assert_eq!(item.field.0, [(Square(1, 2), 3)].into());
    let db = holding::<wrapped::Item>(r#"[{"1,2":3},{}]"#);
    assert_eq!(db.live().run(wrapped::Item::all().count()), Ok(1));
}

#[test]
fn an_alias_is_a_rename() {
    let mut db = holding::<nick::Item>(r#"{"a":1,"nick":"ada"}"#);
    migrate_to::<alias::Item>(&mut db).unwrap();
    let renamed = [row![1, json(r#"{"a":1,"nickname":"ada"}"#)]];
    assert_eq!(db.rows("t"), renamed);
    assert_fails!(db.live().run(nick::Item::get(1)), Validation(_));

    migrate_to::<nickname::Item>(&mut db).unwrap();
    assert_eq!(db.rows("t"), renamed);
    assert_refused::<alias::Item, nickname::Item>(r#"{"a":1,"nick":"ada"}"#);
}

json_release!(handle, { pub a: u8, #[serde(alias = "nickname")] pub handle: Option<String> });
json_release!(both, { pub a: u8, pub nick: Option<String>, pub nickname: Option<String> });
json_release!(opaque, { pub v: serde_json::Value });
json_release!(listed, { pub v: Vec<bare::Profile> });

#[test]
fn neither_an_alias_nor_an_opaque_part_hides_a_loss() {
    assert_refused::<alias::Item, handle::Item>(r#"{"a":1,"nick":"ada"}"#);
    assert_refused::<both::Item, alias::Item>(r#"{"a":1,"nick":"x","nickname":"y"}"#);
    assert_refused::<opaque::Item, listed::Item>(r#"{"v":[{"a":1,"b":2}]}"#);
}

json_release!(five, {
    #[serde(default = "crate::lossy_changes::five", skip_serializing_if = "Option::is_none")]
    pub x: Option<u8>
});

fn five() -> Option<u8> {
    Some(5)
}

#[test]
fn a_null_is_not_left_out_for_a_default() {
    let db = holding::<five::Item>(r#"{"x":null}"#);
    let item = db.live().run(five::Item::get(1)).unwrap().unwrap();
    assert_eq!(item.field.x, None);
}

#[test]
fn a_serde_default_is_written_into_the_rows() {
    let mut db = holding::<bare::Item>(r#"{"a":1}"#);
    migrate_to::<defaulted::Item>(&mut db).unwrap();
    db.reopen_as(&[required::Item::describe()]);
    let item = db.live().run(required::Item::get(1)).unwrap().unwrap();
    assert_eq!(item.field.0, required::Profile { a: 1, n: 0 });
}

#[test]
fn a_value_that_lacks_an_optional_member_is_found_and_is_unique() {
    let db = Db::open(Memory::default(), &[unique_nick::Item::describe()]);
    let older = bare::Item::create()
        .id(1)
        .field(AsJson(bare::Profile { a: 1 }));
    db.live().run(older).unwrap();
    let same = AsJson(unique_nick::Profile { a: 1, nick: None });
    let found = unique_nick::Item::filter(unique_nick::Item::FIELDS.field().eq(same));
    assert_eq!(db.live().run(found.count()), Ok(1));
    assert_fails!(
        db.add("t", [row![2, json(r#"{"a":1}"#)]]),
        Query(QueryError::UniqueConstraintViolation { .. })
    );
}

#[derive(Embed, Clone, Debug, PartialEq)]
pub enum State {
    Open,
    Closed,
}

#[derive(Embed, Clone, Debug, PartialEq)]
pub enum Renamed {
    #[renamed_from("Open")]
    Opened,
    Closed,
}

#[derive(Embed, Clone, Debug, PartialEq)]
pub enum Swapped {
    #[renamed_from("Closed")]
    Open,
    #[renamed_from("Open")]
    Closed,
}

release!(state, State);
release!(state_swapped, Swapped);
release!(state_renamed, Renamed);

#[test]
fn a_caller_that_has_renamed_a_variant_first_is_refused() {
    let db = Db::open(Memory::default(), &[state::Item::describe()]);
    db.add("t", [row![1, "Open"]]).unwrap();
    let others = state_renamed::Item::FIELDS.field().ne(Renamed::Opened);
    let delete = state_renamed::Item::filter(others).delete(DeleteBehavior::Restrict);
    assert_fails!(db.live().run(delete), Validation(_));
    assert_fails!(db.live().run(state_swapped::Item::get(1)), Validation(_));
    assert_eq!(db.rows("t"), [row![1, "Open"]]);
}

fn toss() -> bool {
    thread_local!(static COIN: RefCell<StdRng> = RefCell::new(StdRng::seed_from_u64(1)));
    COIN.with_borrow_mut(|coin| coin.random_ratio(1, 8))
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "t"]
struct Tossed {
    #[primary_key]
    id: i32,
    #[default(toss())]
    heads: bool,
}

#[test]
fn a_default_with_few_values_is_evaluated_for_each_row() {
    for _ in 0..8 {
        let mut db = Db::new("t: id Int32 key");
        db.add("t", (0..100).map(|id| row![id])).unwrap();
        migrate_to::<Tossed>(&mut db).unwrap();
        let heads = Tossed::filter(Tossed::FIELDS.heads().eq(true)).count();
        assert!((1..100).contains(&db.live().run(heads).unwrap()));
    }
}

release!(price, Decimal);

#[test]
fn a_decimal_compares_with_floats_that_it_cannot_hold() {
    let db = Db::open(Memory::default(), &[price::Item::describe()]);
    for (id, float) in [(2, 0.0), (3, 0.1 + 0.2 - 0.3)] {
        db.live()
            .run(price::Item::create().id(id).field(float))
            .unwrap();
    }
    db.add("t", [row![1, Decimal::from(f64::MIN)]]).unwrap();
    let field = price::Item::FIELDS.field();
    let count = |condition| {
        db.live()
            .run(price::Item::filter(condition).count())
            .unwrap()
    };
    for (float, below) in [
        (f64::INFINITY, 3),
        (1e30, 3),
        (1e-40, 2),
        (-1e-40, 1),
        (-1e30, 0),
    ] {
        assert_eq!(count(field.lt(float)), below, "{float}");
        assert_eq!(count(field.gt(float)), 3 - below, "{float}");
        assert_eq!(count(field.eq(float)), 0, "{float}");
    }
}
