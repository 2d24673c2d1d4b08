//! Typed comparisons, arithmetic, groups and limits, against the same worked out in Rust.

use std::collections::BTreeMap;

use cannery::model::count;
use cannery::prelude::*;

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "shops"]
struct Shop {
    #[primary_key]
    id: u32,
    name: String,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "lines"]
struct Line {
    #[primary_key]
    id: u64,
    #[foreign_key(entity = "Shop", column = "id")]
    shop: u32,
    ordered: u8,
    shipped: Option<i16>,
    price: Decimal,
    day: Date,
}

const NAMES: [&str; 4] = ["Ärzte 100%", "ärzte_nord", "Bäcker", "a\\b"];

fn fill(db: &impl Database) -> Vec<Line> {
    db.run(Vec::from_iter(
        (0..)
            .zip(NAMES)
            .map(|(id, name)| Shop::create().id(id).name(name)),
    ))
    .unwrap();
    let line = |id: u8| {
        let shipped = (!id.is_multiple_of(7)).then_some(i16::from(id % 9) - 1);
        let day = Date::new(2024, 1 + id % 12, 1 + id % 28);
        Line::create()
            .id(u64::from(id))
            .shop(u32::from(id % 3))
            .ordered(id % 5 * 2)
            .shipped(shipped)
            .price(f64::from(id % 8) / 4.0)
            .day(day)
    };
    db.run(Vec::from_iter((0..60).map(line))).unwrap()
}

#[test]
fn columns_compare_with_columns_and_take_arithmetic() {
    database!(db, Shop = "shops", Line = "lines");
    let lines = fill(&db);
    let field = Line::FIELDS;
    let check = |condition, passes: &dyn Fn(&Line) -> bool| {
        let expected: Vec<Line> = lines.iter().filter(|line| passes(line)).cloned().collect();
        assert!(!expected.is_empty() && expected.len() < lines.len());
        assert_eq!(db.run(Line::filter(condition)).unwrap(), expected);
    };
    let left = |line: &Line| {
        line.shipped
            .map(|shipped| i64::from(line.ordered) - i64::from(shipped))
    };
    check(field.shipped().lt(field.ordered()), &|line| {
        left(line).is_some_and(|left| left > 0)
    });
    check(field.shipped().ne(field.ordered()), &|line| {
        left(line).is_some_and(|left| left != 0)
    });
    check(field.shipped().eq(field.ordered()).not(), &|line| {
        left(line).is_some_and(|left| left != 0)
    });
    check(field.ordered().between(2, field.id()), &|line| {
        (2..=line.id).contains(&u64::from(line.ordered))
    });
    check((field.ordered() - field.shipped()).abs().ge(5), &|line| {
        left(line).is_some_and(|left| left.abs() >= 5)
    });
    check((field.id() % 4).eq(field.shop()), &|line| {
        line.id % 4 == u64::from(line.shop)
    });
    check(field.shipped().or_else(0).eq(0), &|line| {
        line.shipped.unwrap_or(0) == 0
    });

    // Plain numbers need no suffix, and may come first.
    check((field.ordered() * 2).gt(10), &|line| line.ordered > 5);
    check((10 - field.ordered()).between(3, 6), &|line| {
        (4..=7).contains(&line.ordered)
    });
    check((2.0 * (1 - field.price())).ge(1.0), &|line| {
        line.price <= Decimal::from(0.5)
    });
    check((field.shop() % 2).eq(1), &|line| line.shop == 1);
    check((field.shipped() + 1).not_null(), &|line| {
        line.shipped.is_some()
    });

    let computed = (
        field.ordered() - field.shipped(),
        field.id() * 2,
        field.price() * field.ordered(),
        field.id() / 8.0,
    );
    let found: Vec<(Option<i64>, u64, Decimal, f64)> =
        db.run(Line::all().select(computed)).unwrap();
    let expected = |line: &Line| {
        (
            left(line),
            line.id * 2,
            Decimal(line.price.0 * Decimal::from(f64::from(line.ordered)).0),
            line.id as f64 / 8.0,
        )
    };
    assert_eq!(found, Vec::from_iter(lines.iter().map(expected)));
    assert_fails!(
        db.run(Line::all().select(field.id() - 1)),
        Query(QueryError::NumericOverflow { .. })
    );

    assert_fails!(
        db.run(Line::all().select(field.ordered() + u64::MAX)),
        Query(QueryError::NumericOverflow { .. })
    );
    // Only what is read has to be a `u64`.
    assert_eq!(
        db.run(Line::all().order_by((field.id() - 10).asc()))
            .unwrap(),
        lines
    );

    let mut sorted = lines.clone();
    sorted.sort_by_key(|line| (left(line).is_none(), left(line)));
    let order = (field.ordered() - field.shipped()).asc().nulls_last();
    assert_eq!(db.run(Line::all().order_by(order)).unwrap(), sorted);
}

#[test]
fn text_is_matched_literally() {
    database!(db, Shop = "shops", Line = "lines");
    fill(&db);
    let name = Shop::FIELDS.name();
    let ids = |condition| {
        db.run(Shop::filter(condition).select(Shop::FIELDS.id()))
            .unwrap()
    };
    assert_eq!(ids(name.ends_with("0%")), [0]);
    assert_eq!(ids(name.contains("_")), [1]);
    assert_eq!(ids(name.contains("\\")), [3]);
    assert_eq!(ids(name.contains("ä")), [1, 2]);
    assert_eq!(ids(name.ignoring_case().contains("ä")), [0, 1, 2]);
    assert_eq!(ids(name.ignoring_case().starts_with("ÄRZTE_")), [1]);
    assert_eq!(ids(name.ignoring_case().ends_with("\\B")), [3]);
    assert_eq!(ids(name.ignoring_case().eq("BÄCKER")), [2]);
    assert_eq!(ids(name.ilike("ärzte_%")), [0, 1]);
    assert_eq!(ids(name.length().eq(6)), [2]);
}

#[test]
fn groups_are_filtered_ordered_and_paged() {
    database!(db, Shop = "shops", Line = "lines");
    let field = Line::FIELDS;
    let mut months: BTreeMap<Option<String>, Vec<u8>> = BTreeMap::new();
    for line in fill(&db).into_iter().filter(|line| line.id < 50) {
        months
            .entry(Some(line.day.to_string()[..7].into()))
            .or_default()
            .push(line.ordered);
    }
    let mut expected: Vec<_> = months
        .into_iter()
        .filter(|(_, own)| own.contains(&8))
        .map(|(month, own)| (month, own.len() as u64))
        .collect();
    expected.sort_by_key(|(_, count)| std::cmp::Reverse(*count));

    let groups = Line::filter(field.id().lt(50)).groups(field.day().strftime("%Y-%m"), count());
    let groups = groups
        .having(field.ordered().max().eq(8))
        .order_by(count().desc());
    assert_eq!(db.run(groups.clone()).unwrap(), expected);
    assert_eq!(
        db.run(groups.clone().limit(3).offset(1)).unwrap(),
        expected[1..4]
    );

    let mut pages = vec![db.run(groups.clone().limit(3).page(PageAt::First)).unwrap()];
    while let Some(next) = pages.last().unwrap().next.clone() {
        pages.push(db.run(groups.clone().limit(3).page(next)).unwrap());
    }
    assert_eq!(
        Vec::from_iter(pages.iter().flat_map(|page| page.items.clone())),
        expected
    );
    let back = db
        .run(groups.limit(3).page(pages[2].previous.clone().unwrap()))
        .unwrap();
    assert_eq!(back.items, pages[1].items);

    let twenties = Line::all()
        .groups(field.id() / 20, count())
        .having((field.ordered() * 2).max().gt(10));
    assert_eq!(
        db.run(twenties.order_by((field.id() / 20).desc())).unwrap(),
        [(2, 20), (1, 20), (0, 20)]
    );
    let halves = Line::all()
        .groups(field.shipped() / 4, count())
        .order_by((field.shipped() / 4).asc().nulls_last());
    let keys = Vec::from_iter(db.run(halves).unwrap().into_iter().map(|(key, _)| key));
    assert_eq!(keys, [Some(0), Some(1), None]);

    for (order, expected) in [
        (field.shop().asc(), [0, 1, 2]),
        (field.shop().desc(), [2, 1, 0]),
    ] {
        let by_shop = Line::all()
            .groups(field.shop(), field.ordered().count_distinct())
            .order_by(order)
            .limit(1);
        let mut at = Some(PageAt::First);
        for shop in expected {
            let page = db.run(by_shop.clone().page(at.unwrap())).unwrap();
            assert_eq!(page.items, [(shop, 5)]);
            at = page.next;
        }
        assert_eq!(at, None);
    }
}

#[test]
fn an_includes_limit_is_for_each_parent() {
    database!(db, Shop = "shops", Line = "lines");
    let lines = fill(&db);
    let field = Line::FIELDS;
    let latest = field
        .shop()
        .children()
        .filter(field.ordered().gt(0))
        .order_by(field.id().desc())
        .limit(2);
    let found = db.run(Shop::all().with(latest)).unwrap();
    assert_eq!(found.len(), NAMES.len());
    for (shop, own) in found {
        let expected = lines
            .iter()
            .rev()
            .filter(|line| line.shop == shop.id && line.ordered > 0);
        assert_eq!(own, Vec::from_iter(expected.take(2).cloned()));
    }
}

#[test]
fn a_write_takes_an_order_and_a_limit_or_goes_in_steps() {
    database!(db, Shop = "shops", Line = "lines");
    let mut lines = fill(&db);
    let field = Line::FIELDS;
    let ship = || field.shipped().set(field.ordered() * 2);
    let last_two = Line::filter(field.shop().eq(1))
        .order_by(field.id().desc())
        .limit(2);
    assert_eq!(db.run(last_two.update([ship()])), Ok(2));
    for id in [58, 55] {
        lines[id].shipped = Some(i16::from(lines[id].ordered) * 2);
    }
    assert_eq!(
        db.run(Line::all().limit(3).delete(DeleteBehavior::Restrict)),
        Ok(3)
    );
    assert_eq!(db.run(Line::all()).unwrap(), lines[3..]);

    // Made again after a crash, it changes no row twice.
    let raise = || {
        Line::all()
            .update_in_steps([field.ordered().increase(1)])
            .rows_per_call(10)
            .idempotency_key("raise")
    };
    let mut first = raise();
    let progress = db.run(first.step()).unwrap();
    first.advance(progress);
    assert_eq!((first.count(), first.is_finished()), (10, false));
    assert_eq!(db.run_to_end(&mut raise()), Ok(57));
    let raised = Vec::from_iter(lines[3..].iter().map(|line| line.ordered + 1));
    assert_eq!(db.run(Line::all().select(field.ordered())).unwrap(), raised);

    let mut close = Shop::filter(Shop::FIELDS.id().lt(2))
        .delete_in_steps(DeleteBehavior::Cascade)
        .rows_per_call(1);
    assert_eq!(db.run_to_end(&mut close), Ok(2));
    assert_eq!(db.run_to_end(&mut close), Ok(2));
    assert_eq!(db.run(Line::all().count()), Ok(19));
}
