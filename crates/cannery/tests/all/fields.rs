//! What a Rust field means is what its columns do: uniqueness, defaults, saves, and values at the edges.

use cannery::__private::Budget;
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Embed, Clone, Debug, PartialEq)]
enum Login {
    Email {
        address: String,
    },
    Phone {
        #[unique]
        number: u32,
        extension: Option<u8>,
    },
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "accounts"]
struct Account {
    #[primary_key]
    #[autoincrement]
    id: u32,
    #[unique]
    login: Login,
}

#[test]
fn a_unique_enum_is_unique_in_each_variant() {
    database!(db, Account = "accounts");
    let add = |login: &Login| db.run(Account::create().login(login.clone()));
    let email = |address: &str| Login::Email {
        address: address.into(),
    };
    for login in [
        email("a"),
        email("b"),
        Login::Phone {
            number: 1,
            extension: None,
        },
    ] {
        add(&login).unwrap();
        assert_fails!(
            add(&login),
            Query(QueryError::UniqueConstraintViolation { .. })
        );
    }
}

#[derive(Embed, Clone, Debug, PartialEq)]
struct Twice {
    first: Uuid,
    second: Uuid,
}

fn twice() -> Twice {
    let id = Uuid::new_v4();
    Twice {
        first: id,
        second: id,
    }
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "t"]
struct Defaulted {
    #[primary_key]
    id: i32,
    #[unique]
    #[default(Uuid::new_v4())]
    token: Uuid,
    #[default(twice())]
    pair: Twice,
    #[default = 0]
    fee: Option<Decimal>,
    #[default = 0]
    rate: f64,
    #[default(-2)]
    offset: Nullable<Float32>,
}

#[test]
fn a_default_expression_is_evaluated_for_each_row_old_or_new() {
    let mut db = Db::new("t: id Int32 key");
    db.add("t", [row![1], row![2]]).unwrap();
    db.reopen_as(&[Defaulted::describe()]);
    db.live().migrate(MigrationPolicy::default()).unwrap();
    db.live()
        .run((Defaulted::create().id(3), Defaulted::create().id(4)))
        .unwrap();

    let rows = db.live().run(Defaulted::all()).unwrap();
    let ids: std::collections::BTreeSet<_> = rows
        .iter()
        .flat_map(|row| [row.token, row.pair.first, row.pair.second])
        .collect();
    assert_eq!(ids.len(), 8);
    for row in rows {
        assert_eq!(row.pair.first, row.pair.second);
        assert_eq!(
            (row.fee, row.rate, row.offset),
            (
                Some(Decimal::default()),
                0.0,
                Nullable::Value(Float32(-2.0))
            )
        );
    }

    let stored = WasmDbmsDatabase::oneshot(&db.context, db.context.stored_schema().unwrap());
    assert_fails!(
        stored.apply(insert("t", &["id"], [row![5]])),
        Query(QueryError::MissingNonNullableField(_))
    );
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "links"]
struct Link {
    #[primary_key]
    #[default = "home"]
    #[sanitizer(UrlEncodingSanitizer)]
    slug: String,
    #[sanitizer(UrlEncodingSanitizer)]
    #[validate(MaxStrlenValidator(9))]
    path: String,
    clicks: u32,
    #[updated_at]
    updated_at: DateTime,
}

fn links() -> (Db, Link) {
    let db = Db::open(Memory::default(), &[Link::describe()]);
    let link = db
        .live()
        .run(Link::create().slug("a b").path("c d").clicks(0))
        .unwrap();
    assert_eq!((&link.slug[..], &link.path[..]), ("a%20b", "c%20d"));
    (db, link)
}

#[test]
fn values_that_a_save_or_an_upsert_leaves_unchanged_are_not_sanitized_again() {
    let (db, link) = links();
    let edited = |clicks| Link {
        clicks,
        ..link.clone()
    };
    assert_eq!(db.live().run(edited(1).save()).unwrap(), edited(1));
    db.live().upsert::<Link>(edited(2).into()).unwrap();
    assert_eq!(db.live().run(Link::all()).unwrap(), [edited(2)]);

    let moved = Link {
        path: "e f".into(),
        ..link.clone()
    };
    assert_eq!(db.live().run(moved.save()).unwrap().path, "e%20f");
    let nowhere = Link::filter(Link::FIELDS.clicks().eq(99));
    assert_fails!(
        db.live()
            .run(nowhere.update([Link::FIELDS.path().set("much too long")])),
        Validation(_)
    );
}

#[test]
fn an_upsert_of_a_copy_moves_its_updated_time_even_if_the_copy_is_stale() {
    let (db, link) = links();
    for clicks in 1..3 {
        pass_seconds(5);
        db.live()
            .upsert::<Link>(
                Link {
                    clicks,
                    ..link.clone()
                }
                .into(),
            )
            .unwrap();
        assert_eq!(
            db.live().run(Link::all()).unwrap()[0].updated_at,
            DateTime::now()
        );
    }
    let backdated = Link::create()
        .slug("a b")
        .path("x")
        .clicks(9)
        .updated_at(link.updated_at);
    assert_eq!(
        db.live().run(backdated.or_update()).unwrap().updated_at,
        link.updated_at
    );
}

#[test]
fn an_upsert_that_leaves_out_its_key_updates_the_row_with_the_default() {
    database!(db, Link = "links");
    for clicks in [1, 2] {
        let link = db
            .run(Link::create().path("x").clicks(clicks).or_update())
            .unwrap();
        assert_eq!((&link.slug[..], link.clicks), ("home", clicks));
    }
}

fn json(text: &str) -> Value {
    Value::Json(text.parse().unwrap())
}

fn format_of(db: &Db) -> u8 {
    db.image()[8]
}

#[test]
fn json_numbers_compare_exactly_and_only_then_raise_the_format() {
    let db = Db::new("t: id Int32 key, doc Json unique");
    // Ties between two shortest spellings are among them, which pins the spelling that keys rely on.
    let ordinary = [
        "1",
        "0.1",
        "0.30000000000000004",
        "1e300",
        "5e-324",
        "18446744073709551615",
        "562949953421312.2",
    ];
    db.add(
        "t",
        (0..).zip(ordinary).map(|(id, text)| row![id, json(text)]),
    )
    .unwrap();
    assert_eq!(format_of(&db), 1);

    db.add(
        "t",
        [
            row![10, json("[100000000000000000001]")],
            row![11, json("[100000000000000000002]")],
        ],
    )
    .unwrap();
    assert_eq!(format_of(&db), 2);
    assert_fails!(
        db.add("t", [row![12, json("[1.00000000000000000002e20]")]]),
        Query(QueryError::UniqueConstraintViolation { .. })
    );
    let found = |filter| db.ids("t", filter).unwrap();
    assert_eq!(
        found(Filter::eq("doc", json("[100000000000000000002.0]"))),
        [11]
    );
    let pattern = "[100000000000000000001]".parse().unwrap();
    assert_eq!(
        found(Filter::json("doc", JsonFilter::contains(pattern))),
        [10]
    );
    assert_eq!(
        found(Filter::json(
            "doc",
            JsonFilter::extract_gt("[0]", json("100000000000000000001"))
        )),
        [11]
    );
    db.check_integrity();
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq, Default)]
struct Inner {
    ratios: Vec<Option<f64>>,
    choice: Option<Option<u8>>,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "t"]
struct Edges {
    #[primary_key]
    #[autoincrement]
    id: i32,
    #[default(vec![1.4_f32])]
    floats: Vec<f32>,
    #[default(vec!["1.50".parse::<Decimal>().unwrap()])]
    #[index]
    prices: Vec<Decimal>,
    price: Option<Decimal>,
    inner: Option<AsJson<Inner>>,
}

#[test]
fn an_indexed_list_of_decimals_is_found_at_any_scale() {
    database!(db, Edges = "t");
    let texts = [
        "0", "0.00", "5", "5.0", "5.05", "50", "-5.00", "1.1", "1.100", "1.101", "1.11",
    ];
    let decimals = texts.map(|text| text.parse::<Decimal>().unwrap());
    let mut lists = vec![Vec::new()];
    for first in decimals {
        lists.push(vec![first]);
        lists.extend(decimals[..4].iter().map(|second| vec![first, *second]));
    }
    for list in &lists {
        db.run(Edges::create().prices(list.clone())).unwrap();
    }
    let prices = Edges::FIELDS.prices();
    let count = |condition| db.run(Edges::filter(condition).count()).unwrap() as usize;
    for (list, other) in lists.iter().zip(lists.iter().rev()) {
        let equal = lists.iter().filter(|own| *own == list).count();
        assert_eq!(count(prices.eq(list.clone())), equal, "{list:?}");
        assert_eq!(count(prices.ne(list.clone())), lists.len() - equal);

        let either = lists.iter().filter(|own| [list, other].contains(own));
        let among = prices.in_list([list.clone(), other.clone()]);
        assert_eq!(count(among), either.count());
    }
}

#[test]
fn a_lists_items_compare_as_such_a_column_would() {
    database!(db, Edges = "t");
    db.run(Edges::create()).unwrap();
    let count = |condition| db.run(Edges::filter(condition).count()).unwrap();
    let (floats, prices) = (Edges::FIELDS.floats(), Edges::FIELDS.prices());
    assert_eq!(
        [
            count(floats.contains(1.4_f32)),
            count(floats.contains(1.4_f32.next_up()))
        ],
        [1, 0]
    );
    assert_eq!(
        [count(prices.contains(1.5)), count(prices.contains(1.51))],
        [1, 0]
    );
    let short = vec![Decimal::from(1.5)];
    assert_eq!(
        [count(prices.eq(short.clone())), count(prices.ne(short))],
        [1, 0]
    );
    // As a caller that has only doubles spells it.
    let widened = JsonFilter::contains("[1.399999976158142]".parse().unwrap());
    assert_eq!(db.ids("t", Filter::json("floats", widened)).unwrap(), [1]);
}

#[test]
fn a_value_that_cannot_be_kept_is_refused_at_any_depth() {
    database!(db, Edges = "t");
    let stored = db.run(Edges::create().price(19.99)).unwrap();
    assert_eq!(stored.price, Some("19.99".parse().unwrap()));
    let price = Edges::FIELDS.price();
    for float in [f64::NAN, f64::INFINITY, 1e30, -1e30, 1e-30] {
        let refusal = db
            .run(Edges::create().price(float))
            .unwrap_err()
            .to_string();
        assert!(refusal.contains("column 'price'"), "{refusal}");
        assert!(db.run(Edges::all().update([price.set(float)])).is_err());
        assert!(
            db.run(Edges::all().update([price.increase(float)]))
                .is_err()
        );
        assert_eq!(
            db.run(Edges::filter(price.lt(float))).is_err(),
            float.is_nan()
        );
    }
    for inner in [
        Inner {
            ratios: vec![Some(f64::NAN)],
            choice: None,
        },
        Inner {
            ratios: Vec::new(),
            choice: Some(None),
        },
    ] {
        let refusal = db
            .run(Edges::create().inner(AsJson(inner)))
            .unwrap_err()
            .to_string();
        assert!(refusal.contains("column 'inner'"), "{refusal}");
    }
    assert_fails!(
        db.run(Edges::create().floats(vec![f32::NAN])),
        Validation(_)
    );
    assert_fails!(
        db.apply(set("t", "floats", json("[1e300]"), Filter::All)),
        Validation(_)
    );
    assert_eq!(db.run(Edges::all()).unwrap(), [stored]);
}

#[test]
fn a_key_holds_a_thousand_bytes_of_any_value() {
    let db = Db::new("keyed: id Blob key, n Int64 index; indexed: id Int64 key, data Blob unique");
    for byte in [0_u8, 1, 255] {
        let id = i64::from(byte);
        db.add("keyed", [row![vec![byte; 1000], id]]).unwrap();
        db.add("indexed", [row![id, vec![byte; 1000]]]).unwrap();
        assert_eq!(
            db.ids("indexed", Filter::eq("data", vec![byte; 1000].into()))
                .unwrap(),
            [i128::from(id)]
        );
        let too_long = db.add("keyed", [row![vec![byte; 1001], id]]);
        assert_fails!(
            too_long,
            Memory(MemoryError::KeyTooLarge {
                size: 1001,
                max: 1000
            })
        );
    }
    db.check_integrity();
}

#[test]
fn pages_get_past_rows_that_are_ordered_by_a_very_long_value() {
    let db = Db::new("t: id Int32 key, body Text; notes: id Int32 key, t Int32 ->t.id");
    let long = |end: &str| "a".repeat(1_100_000) + end;
    db.add(
        "t",
        [
            row![1, long("z")],
            row![2, long("y")],
            row![3, "a"],
            row![4, long("y")],
            row![5, "b"],
        ],
    )
    .unwrap();
    db.add("notes", [row![1, 2], row![2, 2], row![3, 4]])
        .unwrap();
    db.context.set_budget(Budget {
        reply_bytes: 2_000_000,
        ..Budget::UNLIMITED
    });
    let page = |query: &Query, at| {
        db.apply(Operation::Page {
            table: "t".into(),
            query: query.clone(),
            include: Vec::new(),
            at,
        })
    };
    let ids = |query: Query, first: PageAt| {
        let is_backward = first == PageAt::Last;
        let mut ids = Vec::new();
        let mut at = Some(first);
        while let Some(here) = at {
            let page = page(&query, here).unwrap();
            ids.push(page.rows[0][0].as_integer().unwrap());
            at = if is_backward {
                page.previous
            } else {
                page.next
            };
        }
        ids
    };
    let one_each = || Query::builder().limit(1);
    let by_body = one_each().order_by_asc("body").build();
    assert_eq!(ids(by_body.clone(), PageAt::First), [3, 2, 4, 1, 5]);
    assert_eq!(ids(by_body.clone(), PageAt::Last), [5, 1, 4, 2, 3]);
    assert_eq!(
        ids(
            one_each().order_by_desc("id").order_by_asc("body").build(),
            PageAt::First
        ),
        [5, 4, 3, 2, 1]
    );
    let joined = one_each()
        .inner_join("notes", "id", "t")
        .order_by_desc("body");
    assert_eq!(ids(joined.build(), PageAt::First), [2, 2, 4]);

    // Without its row, a cursor has a place only if no other row starts as that one did.
    let second = page(
        &by_body,
        page(&by_body, PageAt::First).unwrap().next.unwrap(),
    )
    .unwrap();
    db.apply(delete("notes", Filter::All)).unwrap();
    db.apply(delete("t", id(2))).unwrap();
    assert_fails!(
        page(&by_body, second.next.clone().unwrap()),
        Query(QueryError::InvalidCursor(_))
    );
    db.apply(delete("t", id(1).or(id(4)))).unwrap();
    assert_eq!(
        page(&by_body, second.next.unwrap()).unwrap().rows,
        [row![5, "b"]]
    );
}
