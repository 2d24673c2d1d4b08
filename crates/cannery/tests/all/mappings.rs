//! Rust types as columns: each comes back as it went in, and sorts as it does in Rust.

use cannery::prelude::*;
use rand::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::for_seeds;

/// Its encoding, with hashed names and little-endian numbers, does not keep this order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Encode, CustomDataType)]
#[type_tag = "size"]
enum Size {
    Small,
    Exact(Uint32),
    Named { name: Text },
    Large,
}

#[derive(Debug, Clone, PartialEq, Eq, Encode, CustomDataType)]
#[type_tag = "token"]
struct Token(Uint16);

#[derive(Debug, Clone, PartialEq, Embed)]
struct Point {
    x: i16,
    label: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Embed)]
enum Shape {
    Empty,
    Dot(Point),
    Line { from: Point, length: Option<u64> },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Settings {
    ratio: f64,
    names: Vec<Option<String>>,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "things"]
struct Thing {
    #[primary_key]
    id: u32,
    tiny: i8,
    maybe: Option<i32>,
    #[index]
    wide: u64,
    signed: i64,
    real: f64,
    flag: bool,
    #[index]
    text: String,
    bytes: Vec<u8>,
    #[index]
    size: Size,
    token: Token,
    point: Point,
    shape: Shape,
    list: Vec<i64>,
    settings: AsJson<Settings>,
}

fn text(rng: &mut StdRng) -> String {
    (0..rng.random_range(0..4))
        .map(|_| {
            *['\0', '\u{1}', 'a', 'b', '"', 'é', '日']
                .choose(rng)
                .unwrap()
        })
        .collect()
}

fn number(rng: &mut StdRng) -> i64 {
    rng.random::<i64>() >> [0, 30, 55, 62].choose(rng).unwrap()
}

fn point(rng: &mut StdRng) -> Point {
    Point {
        x: number(rng) as i16,
        label: rng.random::<bool>().then(|| text(rng)),
    }
}

fn thing(id: u32, rng: &mut StdRng) -> Thing {
    let sizes = [
        Size::Small,
        Size::Exact((number(rng) as u32).into()),
        Size::Named {
            name: text(rng).into(),
        },
        Size::Large,
    ];
    let shapes = [
        Shape::Empty,
        Shape::Dot(point(rng)),
        Shape::Line {
            from: point(rng),
            length: rng.random::<bool>().then_some(0),
        },
    ];
    Thing {
        id,
        tiny: rng.random(),
        maybe: rng.random_bool(0.9).then(|| number(rng) as i32),
        wide: number(rng) as u64,
        signed: number(rng),
        real: number(rng) as f64 / 7.0,
        flag: rng.random(),
        text: text(rng),
        bytes: text(rng).into_bytes(),
        size: sizes.choose(rng).unwrap().clone(),
        token: Token(rng.random::<u16>().into()),
        point: point(rng),
        shape: shapes.choose(rng).unwrap().clone(),
        list: (0..rng.random_range(0..4)).map(|_| number(rng)).collect(),
        settings: AsJson(Settings {
            ratio: rng.random::<f64>() * 1e-9,
            names: vec![None, Some(text(rng))],
        }),
    }
}

#[test]
fn every_mapping_round_trips_and_keeps_its_order() {
    for_seeds(6, |rng| {
        database!(db, Thing = "things");
        let things: Vec<Thing> = (0..150).map(|id| thing(id, rng)).collect();
        db.insert_many::<Thing>(things.iter().cloned().map(Into::into).collect())
            .unwrap();
        assert_eq!(db.run(Thing::all()).unwrap(), things);

        let (fields, probe) = (Thing::FIELDS, things.choose(rng).unwrap());
        let ids = |rows: model::Rows<Thing, Thing, model::Shaped>| {
            db.run(rows.select(Thing::FIELDS.id())).unwrap()
        };
        let matching = |condition| ids(Thing::filter(condition).limit(1000));
        let expected = |holds: &dyn Fn(&Thing) -> bool| {
            things
                .iter()
                .filter(|thing| holds(thing))
                .map(|thing| thing.id)
                .collect::<Vec<_>>()
        };
        macro_rules! sorts {
            ($($($field:ident).+),*) => {$(
                for (limit, is_descending) in [(1000, false), (1000, true), (3, false), (3, true)] {
                    let (mut sorted, column) = (things.iter().collect::<Vec<_>>(), fields$(.$field())+);
                    sorted.sort_by(|a, b| {
                        let (a, b) = if is_descending { (b, a) } else { (a, b) };
                        a$(.$field)+.partial_cmp(&b$(.$field)+).unwrap()
                    });
                    let found = ids(Thing::all().order_by(if is_descending { column.desc() } else { column.asc() }).limit(limit));
                    assert_eq!(found, sorted.iter().take(limit as usize).map(|thing| thing.id).collect::<Vec<_>>(), stringify!($($field)+));
                }
            )*};
        }
        sorts!(
            tiny,
            maybe,
            wide,
            signed,
            real,
            flag,
            text,
            bytes,
            size,
            point.x,
            point.label
        );

        assert_eq!(
            matching(fields.size().ge(probe.size.clone())),
            expected(&|thing| thing.size >= probe.size)
        );
        assert_eq!(
            matching(fields.signed().lt(probe.signed)),
            expected(&|thing| thing.signed < probe.signed)
        );
        assert_eq!(
            matching(fields.maybe().ge(0)),
            expected(&|thing| thing.maybe >= Some(0))
        );
        assert_eq!(
            matching(fields.shape().eq(probe.shape.clone())),
            expected(&|thing| thing.shape == probe.shape)
        );
        assert_eq!(
            matching(fields.shape().is_line()),
            expected(&|thing| matches!(thing.shape, Shape::Line { .. }))
        );
        assert_eq!(
            matching(fields.token().eq(probe.token.clone())),
            expected(&|thing| thing.token == probe.token)
        );
        assert_eq!(
            matching(fields.text().starts_with("a")),
            expected(&|thing| thing.text.starts_with('a'))
        );
        for item in [-1, probe.list.first().copied().unwrap_or(0)] {
            assert_eq!(
                matching(fields.list().contains(item)),
                expected(&|thing| thing.list.contains(&item))
            );
        }
    });
}

#[test]
fn a_custom_type_with_no_order_refuses_ranges_and_sorts() {
    database!(db, Thing = "things");
    let token = Thing::FIELDS.token();
    for error in [
        db.run(Thing::filter(token.gt(Token(1.into())))),
        db.run(Thing::all().order_by(token.asc())),
    ] {
        assert!(error.unwrap_err().to_string().contains("has no order"));
    }
}

#[test]
fn part_of_an_embedded_field_changes_but_never_into_no_variant() {
    database!(db, Thing = "things");
    let before = Thing {
        shape: Shape::Empty,
        ..thing(1, &mut StdRng::seed_from_u64(1))
    };
    db.insert::<Thing>(before.clone().into()).unwrap();
    db.run(Thing::all().update([Thing::FIELDS.point().x().set(5)]))
        .unwrap();
    assert!(
        db.run(Thing::all().update([Thing::FIELDS.shape().line_length().set(5)]))
            .is_err()
    );
    let after = Thing {
        point: Point {
            x: 5,
            ..before.point.clone()
        },
        ..before
    };
    assert_eq!(db.run(Thing::get(1)).unwrap(), Some(after));
}

#[test]
fn a_float_that_json_cannot_hold_is_refused_and_not_stored_as_null() {
    database!(db, Thing = "things");
    let settings = AsJson(Settings {
        ratio: f64::NAN,
        names: Vec::new(),
    });
    assert!(
        db.insert::<Thing>(
            Thing {
                settings,
                ..thing(1, &mut StdRng::seed_from_u64(1))
            }
            .into()
        )
        .is_err()
    );
}
