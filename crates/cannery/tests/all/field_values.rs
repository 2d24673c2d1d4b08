//! Whatever a field of any type accepts is read back, is found, and is told apart from its neighbours.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use cannery::__private::{Field, ListItem, Scalar};
use cannery::model::Column;
use cannery::prelude::*;
use rand::prelude::*;
use serde::{Deserialize, Serialize};

use crate::random::pick;
use crate::support::*;

const SEEDS: u64 = 2;

trait Sample: Clone + Debug + PartialEq + 'static {
    /// Values that a careless encoding would confuse: extremes, and a random one with those next to it.
    fn samples(rng: &mut StdRng) -> Vec<Self>;

    /// Whether JSON has no way to write it.
    fn is_beyond_json(&self) -> bool {
        false
    }

    /// Whether a part of it is NULL, which `#[unique]` lets rows share.
    fn has_null(&self) -> bool {
        false
    }
}

macro_rules! integers {
    ($($plain:ident),*) => {$(
        impl Sample for $plain {
            fn samples(rng: &mut StdRng) -> Vec<Self> {
                let any: Self = rng.random();
                let small = any >> rng.random_range(0..Self::BITS);
                let centres = [0, Self::MAX, any, small];
                centres.iter().flat_map(|n| [n.wrapping_sub(1), *n, n.wrapping_add(1)]).collect()
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128);

macro_rules! floats {
    ($($plain:ident),*) => {$(
        impl Sample for $plain {
            fn samples(rng: &mut StdRng) -> Vec<Self> {
                let centres = [0.0, 1.4, 1e16, Self::MAX, Self::from_bits(rng.random())];
                let near = centres.iter().flat_map(|n| [n.next_down(), *n, n.next_up()]);
                near.chain([-0.0, -1.4, Self::NEG_INFINITY, Self::NAN, -Self::NAN]).collect()
            }

            fn is_beyond_json(&self) -> bool {
                !self.is_finite()
            }
        }
    )*};
}
floats!(f32, f64);

macro_rules! wrappers {
    ($($wrapper:ident($plain:ty)),*) => {$(
        impl Sample for $wrapper {
            fn samples(rng: &mut StdRng) -> Vec<Self> {
                <$plain>::samples(rng).into_iter().map(Self).collect()
            }

            fn is_beyond_json(&self) -> bool {
                self.0.is_beyond_json()
            }
        }
    )*};
}
wrappers!(
    Uint8(u8),
    Uint16(u16),
    Uint32(u32),
    Uint64(u64),
    Int8(i8),
    Int16(i16),
    Int32(i32),
    Int64(i64),
    Float32(f32),
    Float64(f64),
    Text(String)
);

impl Sample for bool {
    fn samples(_: &mut StdRng) -> Vec<Self> {
        vec![false, true]
    }
}

impl Sample for String {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let stem: String = (0..3).map(|_| rng.random::<char>()).collect();
        let endings = [
            "", "\0", "\0\0", "\u{1}", " ", "a", "A", "é", "e\u{301}", "\"", "\\", "%",
        ];
        let near = endings.iter().map(|ending| format!("{stem}{ending}"));
        near.chain(["", "null", "1", "1.0"].map(String::from))
            .collect()
    }
}

impl Sample for Blob {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let stem: [u8; 3] = rng.random();
        let endings: [&[u8]; 7] = [&[], &[0], &[0, 0], &[0, 1], &[0, 255], &[1], &[255]];
        let near = endings
            .iter()
            .flat_map(|ending| [ending.to_vec(), [&stem, *ending].concat()]);
        near.map(Self).collect()
    }
}

fn parsed<T: std::str::FromStr<Err: Debug>>(texts: &[&str]) -> Vec<T> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

impl Sample for Decimal {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let stem = format!("{}.{}", rng.random::<i32>(), rng.random::<u32>());
        parsed(&[
            "0",
            "0.00",
            "1",
            "1.0",
            "1.00",
            "10",
            "1.000000000000000000000000001",
            "0.0000000000000000000000000001",
            "-0.0000000000000000000000000001",
            "79228162514264337593543950335",
            "79228162514264337593543950334",
            "-79228162514264337593543950335",
            &stem,
            &format!("{stem}0"),
            &format!("{stem}00000001"),
        ])
    }
}

impl Sample for Date {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let year = rng.random_range(1..9999);
        let days = [
            (1, 1, 1),
            (9999, 12, 31),
            (2024, 2, 29),
            (year, 1, 2),
            (year, 2, 1),
            (year, 12, 31),
            (year + 1, 1, 1),
        ];
        days.map(|(year, month, day)| Self::new(year, month, day))
            .into()
    }
}

impl Sample for DateTime {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let any = rng.random_range(-1 << 55..1 << 57);
        let instants = [-1, 0, 1, any, any + 1, any + 90 * 60_000_000];
        let at =
            |micros| [0, 90].map(|offset| Self::from_timestamp_micros(micros, offset).unwrap());
        instants.into_iter().flat_map(at).collect()
    }
}

impl Sample for Uuid {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let numbers = u128::samples(rng).into_iter();
        numbers
            .map(|number| Self::from_bytes(number.to_be_bytes()))
            .collect()
    }
}

/// `json_numbers.rs` has the numbers.
impl Sample for Json {
    fn samples(_: &mut StdRng) -> Vec<Self> {
        parsed(&[
            "null",
            "false",
            "0",
            r#""0""#,
            r#""""#,
            r#""\u0000""#,
            r#""a""#,
            r#""\u0061""#,
            "[]",
            "{}",
            "[[]]",
            "[null]",
            "[1,2]",
            "[ 1, 2.0 ]",
            "[2,1]",
            "[[1],2]",
            "[[1,2]]",
            r#"{"a":null}"#,
            r#"{"a":1,"b":2}"#,
            r#"{"b":2,"a":1}"#,
            r#"{"a":{"b":2}}"#,
        ])
    }
}

#[cfg(feature = "candid")]
impl Sample for Principal {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let blobs = Blob::samples(rng).into_iter();
        let short = blobs.map(|blob| Self::from_slice(&blob.0));
        short
            .chain([Self::anonymous(), Self::from_slice(&[255; 29])])
            .collect()
    }
}

impl<T: Sample> Sample for Option<T> {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        T::samples(rng)
            .into_iter()
            .map(Some)
            .chain([None])
            .collect()
    }
}

impl<T: Sample> Sample for Nullable<T> {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        Option::samples(rng).into_iter().map(Self::from).collect()
    }
}

impl<T: Sample> Sample for Vec<T> {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let mut items = T::samples(rng);
        items.retain(|item| !item.is_beyond_json());
        let a = pick(rng, &items);
        let b = pick(rng, &items);
        let mut lists: Vec<Self> = items.into_iter().map(|item| vec![item]).collect();
        lists.extend([
            vec![],
            vec![a.clone(); 2],
            vec![a.clone(), b.clone()],
            vec![b, a],
        ]);
        lists
    }
}

impl<T: Sample> Sample for AsJson<T> {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let values = T::samples(rng).into_iter();
        values
            .filter(|value| !value.is_beyond_json())
            .map(Self)
            .collect()
    }
}

/// Adds each sample of a part's type, made into a whole.
fn vary<Part: Sample, Whole>(rng: &mut StdRng, all: &mut Vec<Whole>, make: impl Fn(Part) -> Whole) {
    let parts = Part::samples(rng).into_iter();
    all.extend(parts.filter(|part| !part.is_beyond_json()).map(make));
}

#[derive(Clone, Debug, Default, PartialEq, Embed)]
struct Place {
    street: String,
    floor: Option<i8>,
    tags: Vec<bool>,
}

impl Sample for Place {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let mut all = Vec::new();
        vary(rng, &mut all, |street| Self {
            street,
            ..Self::default()
        });
        vary(rng, &mut all, |floor| Self {
            floor,
            ..Self::default()
        });
        vary(rng, &mut all, |tags| Self {
            tags,
            ..Self::default()
        });
        all
    }

    fn has_null(&self) -> bool {
        self.floor.is_none()
    }
}

#[derive(Clone, Debug, PartialEq, Embed)]
enum Contact {
    Nobody,
    Anybody,
    Phone(u8),
    Fax(u8),
    Pager { number: Option<bool> },
    Post(Place),
}

impl Sample for Contact {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let mut all = vec![Self::Nobody, Self::Anybody, Self::Phone(0), Self::Fax(0)];
        vary(rng, &mut all, Self::Phone);
        vary(rng, &mut all, |number| Self::Pager { number });
        vary(rng, &mut all, Self::Post);
        all
    }

    fn has_null(&self) -> bool {
        match self {
            Self::Pager { number } => number.is_none(),
            Self::Post(place) => place.has_null(),
            _ => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Encode, CustomDataType)]
#[type_tag = "mark"]
enum Mark {
    Blank,
    Count(i16),
    Pair(Option<bool>, String),
}

impl Sample for Mark {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let mut all = vec![Self::Blank];
        vary(rng, &mut all, Self::Count);
        vary(rng, &mut all, |flag| Self::Pair(flag, String::new()));
        vary(rng, &mut all, |text| Self::Pair(None, text));
        all
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Tree {
    Leaf,
    Unsigned(u128),
    Signed(i128),
    Narrow(f32),
    Wide(f64),
    Chance(Option<f64>),
    Maybe(Option<Vec<Option<bool>>>),
    Boxed(Option<Box<Tree>>),
    Twice(Option<Option<u8>>),
    Keyed(BTreeMap<String, u8>),
}

impl Sample for Tree {
    fn samples(rng: &mut StdRng) -> Vec<Self> {
        let mut all = vec![
            Self::Leaf,
            Self::Chance(None),
            Self::Chance(Some(0.0)),
            Self::Twice(None),
            Self::Twice(Some(Some(0))),
            Self::Boxed(None),
            Self::Boxed(Some(Box::new(Self::Boxed(None)))),
        ];
        vary(rng, &mut all, Self::Unsigned);
        vary(rng, &mut all, Self::Signed);
        vary(rng, &mut all, Self::Narrow);
        vary(rng, &mut all, Self::Wide);
        vary(rng, &mut all, Self::Maybe);
        vary(rng, &mut all, |key| Self::Keyed([(key, 0)].into()));
        all
    }
}

/// Equality, with NaN as one value.
#[allow(clippy::eq_op, reason = "only NaN differs from itself")]
fn is_same<T: PartialEq>(a: &T, b: &T) -> bool {
    a == b || (a != a && b != b)
}

/// One column of a table whose row `n` holds `values[n]`.
struct Filled<'a, M, T> {
    db: &'a Handle<'a>,
    column: &'a Column<M, T>,
    key: fn() -> Column<M, u32>,
    values: &'a [T],
}

impl<M: Model, T: Field + Sample> Filled<'_, M, T> {
    #[track_caller]
    fn assert_finds(&self, condition: model::Condition<M>, holds: impl Fn(&T) -> bool) {
        let rows = M::filter(condition).order_by((self.key)().asc());
        let described = format!("{:?}", rows.to_query().filter);
        let found = self.db.run(rows.select((self.key)()));
        let matching = (0..).zip(self.values).filter(|(_, value)| holds(value));
        let expected: Vec<u32> = matching.map(|(key, _)| key).collect();
        assert_eq!(found, Ok(expected), "{described} among {:?}", self.values);
    }

    fn check_eq(&self) {
        for value in self.values {
            self.assert_finds(self.column.eq(value.clone()), |other| is_same(other, value));
        }
    }
}

/// `bare` unwraps a value that is not NULL.
fn check_in_list<M: Model, T: Field<Bare: Scalar + Sample> + Sample>(
    rng: &mut StdRng,
    filled: &Filled<'_, M, T>,
    bare: fn(T) -> Option<T::Bare>,
) {
    let all: Vec<T::Bare> = filled.values.iter().cloned().filter_map(bare).collect();
    for _ in 0..4 {
        let list: Vec<T::Bare> = all.choose_multiple(rng, 4).cloned().collect();
        filled.assert_finds(filled.column.in_list(list.clone()), |value| {
            bare(value.clone()).is_some_and(|value| list.iter().any(|item| is_same(item, &value)))
        });
    }
}

fn scalar<M: Model, T: Field<Bare = T> + Scalar + Sample>(
    rng: &mut StdRng,
    filled: &Filled<'_, M, T>,
) {
    check_in_list(rng, filled, Some);
}

fn nullable<M: Model, T>(rng: &mut StdRng, filled: &Filled<'_, M, T>)
where
    T: Field<Bare: Scalar + Sample> + Sample + Into<Option<T::Bare>>,
{
    check_in_list(rng, filled, Into::into);
}

fn list<M: Model, Item: ListItem + Sample>(rng: &mut StdRng, filled: &Filled<'_, M, Vec<Item>>) {
    check_in_list(rng, filled, Some);
    let stored = filled.values.iter().flatten().cloned();
    for item in stored.chain(Item::samples(rng)) {
        filled.assert_finds(filled.column.contains::<Item>(item.clone()), |list| {
            list.contains(&item)
        });
    }
}

fn embedded<M, T>(_: &mut StdRng, _: &Filled<'_, M, T>) {}

/// The debug text also shows a decimal's scale, a time's offset and a document's spelling.
#[track_caller]
fn assert_identical(found: impl Debug, expected: impl Debug) {
    assert_eq!(format!("{found:?}"), format!("{expected:?}"));
}

/// A test for each type, which also runs `$more` on its columns.
macro_rules! fields {
    ($more:ident, $($name:ident: $type:ty),*) => {$(
        #[test]
        fn $name() {
            #[derive(Table, Clone, Debug)]
            #[table = "t"]
            struct Holder {
                #[primary_key]
                id: u32,
                plain: $type,
                #[index]
                indexed: $type,
            }

            for_seeds(SEEDS, |rng| {
                let db = Db::open(Memory::default(), &[<Holder as TableSchema>::describe()]);
                let db = db.live();
                let fields = Holder::FIELDS;
                let values = <$type>::samples(rng);
                for (id, value) in (0_u32..).zip(&values) {
                    let row = Holder::create().id(id).plain(value.clone()).indexed(value.clone());
                    assert_identical(db.run(row).unwrap().plain, value);
                }
                assert_identical(db.run(Holder::all().select(fields.plain())).unwrap(), &values);
                for (id, value) in (0_u32..).zip(&values) {
                    let equal = Holder::filter(fields.indexed().eq(value.clone()).and(fields.id().ge(id)));
                    let found = db.run(equal.order_by(fields.id().asc()).select(fields.indexed()).first());
                    assert_identical(found.unwrap(), Some(value));
                }
                for path in [fields.plain(), fields.indexed()] {
                    let filled = Filled {
                        db: &db,
                        column: cannery::__private::Path::column(&path),
                        key: || Holder::FIELDS.id(),
                        values: &values,
                    };
                    filled.check_eq();
                    $more(rng, &filled);
                }
            });
        }
    )*};
}

fields! {
    scalar,
    a_u8: u8, a_u16: u16, a_u32: u32, a_u64: u64, a_i8: i8, a_i16: i16, a_i32: i32, a_i64: i64, a_f32: f32,
    a_f64: f64, a_uint8: Uint8, a_uint16: Uint16, a_uint32: Uint32, a_uint64: Uint64, a_int8: Int8, a_int16: Int16,
    a_int32: Int32, a_int64: Int64, a_float32: Float32, a_float64: Float64, a_bool: bool, a_string: String,
    a_text: Text, a_blob: Blob, a_decimal: Decimal, a_date: Date, a_datetime: DateTime, a_uuid: Uuid, a_json: Json,
    bytes: Vec<u8>, a_custom_type: Mark, a_serde_type: AsJson<Tree>, a_serde_option: AsJson<Option<String>>
}

fields! {
    nullable,
    an_optional_integer: Option<i64>, an_optional_float: Option<f64>, an_optional_string: Option<String>,
    an_optional_document: Option<Json>, an_optional_list: Option<Vec<u16>>, an_optional_custom_type: Option<Mark>,
    an_optional_serde_option: Option<AsJson<Option<bool>>>, a_nullable_blob: Nullable<Blob>,
    a_nullable_decimal: Nullable<Decimal>
}

fields! {
    list,
    a_list_of_u16: Vec<u16>, a_list_of_u32: Vec<u32>, a_list_of_u64: Vec<u64>, a_list_of_i8: Vec<i8>,
    a_list_of_i16: Vec<i16>, a_list_of_i32: Vec<i32>, a_list_of_i64: Vec<i64>, a_list_of_f32: Vec<f32>,
    a_list_of_f64: Vec<f64>, a_list_of_uint8: Vec<Uint8>, a_list_of_uint16: Vec<Uint16>,
    a_list_of_uint32: Vec<Uint32>, a_list_of_uint64: Vec<Uint64>, a_list_of_int8: Vec<Int8>,
    a_list_of_int16: Vec<Int16>, a_list_of_int32: Vec<Int32>, a_list_of_int64: Vec<Int64>,
    a_list_of_float32: Vec<Float32>, a_list_of_float64: Vec<Float64>, a_list_of_bool: Vec<bool>,
    a_list_of_string: Vec<String>, a_list_of_text: Vec<Text>, a_list_of_decimal: Vec<Decimal>,
    a_list_of_date: Vec<Date>, a_list_of_uuid: Vec<Uuid>
}

fields!(embedded, an_embedded_struct: Place, an_embedded_enum: Contact);

#[cfg(feature = "candid")]
fields!(scalar, a_principal: Principal);
#[cfg(feature = "candid")]
fields!(list, a_list_of_principals: Vec<Principal>);

/// A test for each type that a value is refused exactly when an equal one is stored.
macro_rules! unique_fields {
    ($($name:ident: $type:ty),*) => {$(
        #[test]
        fn $name() {
            #[derive(Table, Clone, Debug)]
            #[table = "t"]
            struct Holder {
                #[primary_key]
                #[autoincrement]
                id: u32,
                #[unique]
                value: $type,
            }

            for_seeds(SEEDS, |rng| {
                let stored_in = Db::open(Memory::default(), &[<Holder as TableSchema>::describe()]);
                let db = stored_in.live();
                let values = <$type>::samples(rng);
                let mut stored: Vec<$type> = Vec::new();
                for value in values.iter().chain(&values) {
                    println!("{value:?}");
                    let result = db.run(Holder::create().value(value.clone()));
                    if !stored.iter().any(|other| is_same(other, value)) {
                        stored.push(result.unwrap().value);
                    } else if !value.has_null() {
                        assert_fails!(result, Query(QueryError::UniqueConstraintViolation { .. }));
                    }
                }
                stored_in.check_integrity();
            });
        }
    )*};
}

unique_fields! {
    a_unique_float: f64, a_unique_decimal: Decimal, a_unique_time: DateTime, a_unique_document: Json,
    a_unique_list: Vec<f32>, a_unique_list_of_decimals: Vec<Decimal>,
    a_unique_custom_type: Mark, a_unique_serde_type: AsJson<Tree>,
    a_unique_embedded_struct: Place, a_unique_embedded_enum: Contact
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "t"]
struct Lossy {
    #[primary_key]
    id: u32,
    #[default = 0]
    price: Decimal,
    maybe: Option<Decimal>,
    list: Option<Vec<f32>>,
    tree: Option<AsJson<Tree>>,
}

#[test]
fn what_cannot_be_kept_is_refused_and_changes_nothing() {
    for_seeds(10, |rng| {
        database!(db, Lossy = "t");
        let before = db.run(Lossy::create().id(0_u32)).unwrap();
        let fields = Lossy::FIELDS;
        macro_rules! refuses {
            ($field:ident, $value:expr) => {
                let value = $value;
                println!("{value:?}");
                let create = |id: u32| Lossy::create().id(id).$field(value.clone());
                db.run(create(1)).unwrap_err();
                db.run(create(0).or_update()).unwrap_err();
                db.run(Lossy::all().update([fields.$field().set(value.clone())]))
                    .unwrap_err();
            };
        }
        let beyond = pick(rng, &[f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
        let huge = rng.random_range(1.0..10.0) * 10_f64.powi(rng.random_range(29..300));
        for float in [beyond, 1e30, huge, -huge, 1.0 / huge] {
            refuses!(price, float);
            refuses!(maybe, float);
        }
        refuses!(list, vec![1.0, beyond as f32]);
        for mut tree in [
            Tree::Wide(beyond),
            Tree::Chance(Some(beyond)),
            Tree::Narrow(beyond as f32),
            Tree::Twice(Some(None)),
        ] {
            for _ in 0..rng.random_range(0..4) {
                tree = Tree::Boxed(Some(Box::new(tree)));
            }
            refuses!(tree, AsJson(tree.clone()));
            let copy = Lossy {
                tree: Some(AsJson(tree)),
                ..before.clone()
            };
            db.run(copy.save()).unwrap_err();
        }
        assert_eq!(db.run(Lossy::all()).unwrap(), [before]);
    });
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "t"]
struct Keyed {
    #[primary_key]
    bytes: Vec<u8>,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "u"]
struct Indexed {
    #[primary_key]
    id: u32,
    #[unique]
    text: String,
    #[index]
    bytes: Blob,
}

#[test]
fn keys_of_any_bytes_work_up_to_the_stated_length() {
    const LIMIT: usize = 1000;
    for_seeds(4, |rng| {
        database!(db, Keyed = "t", Indexed = "u");
        let mut keys = BTreeSet::new();
        for alphabet in [&[0][..], &[1], &[255], &[0, 1, 2, 254, 255]] {
            let stem: Vec<u8> = (0..LIMIT).map(|_| pick(rng, alphabet)).collect();
            for length in [rng.random_range(1..LIMIT), 501, LIMIT - 1, LIMIT] {
                keys.extend([0, 1, 255].map(|last| [&stem[..length - 1], &[last]].concat()));
            }
        }
        let mut rows = Vec::new();
        for (id, key) in (0..keys.len() as u32).rev().zip(&keys) {
            let text: String = key.iter().map(|byte| char::from(byte % 128)).collect();
            let row = Indexed::create().id(id).text(text).bytes(key.clone());
            rows.push(db.run((Keyed::create().bytes(key.clone()), row)).unwrap());
        }
        let bytes = Indexed::FIELDS.bytes();
        let (keyed, indexed) = db
            .run((Keyed::all(), Indexed::all().order_by(bytes.asc())))
            .unwrap();
        assert!(keyed.iter().map(|row| &row.bytes).eq(&keys));
        assert!(indexed.iter().map(|row| &row.bytes.0).eq(&keys));
        for (keyed, indexed) in rows {
            let found = db.run((
                Keyed::get(keyed.bytes.clone()),
                Indexed::get_by_text(&indexed.text),
                Indexed::filter(bytes.eq(keyed.bytes.clone())),
            ));
            assert!(found.unwrap() == (Some(keyed), Some(indexed.clone()), vec![indexed]));
        }
        let too_long = Keyed::create().bytes(vec![rng.random::<u8>(); LIMIT + 1]);
        assert_fails!(db.run(too_long), Memory(MemoryError::KeyTooLarge { .. }));
    });
}
