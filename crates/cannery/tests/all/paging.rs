//! Pages, end to end, are the plain select.

use cannery::__private::Budget;
use cannery::prelude::*;
use rand::prelude::*;

use crate::random::{World, pick};
use crate::sqlite::Sqlite;
use crate::support::*;

fn page(db: &Db, query: &Query, at: PageAt) -> DbmsResult<Outcome> {
    db.apply(Operation::Page {
        table: "t0".into(),
        query: query.clone(),
        include: Vec::new(),
        at,
    })
}

/// Every page from `start` on, in the query's order. `between` runs after each.
fn walk(
    db: &Db,
    query: &Query,
    start: Option<PageAt>,
    forward: bool,
    mut between: impl FnMut(),
) -> Vec<Outcome> {
    let (mut at, mut pages) = (start, Vec::new());
    while let Some(here) = at {
        let page = page(db, query, here).unwrap();
        assert!(page.rows.len() <= query.limit.unwrap() && pages.len() < 5000);
        at = if forward {
            page.next.clone()
        } else {
            page.previous.clone()
        };
        pages.push(page);
        between();
    }
    if !forward {
        pages.reverse();
    }
    pages
}

fn end(forward: bool) -> Option<PageAt> {
    Some(if forward { PageAt::First } else { PageAt::Last })
}

fn rows_of(pages: &[Outcome]) -> Vec<Row> {
    pages.iter().flat_map(|page| page.rows.clone()).collect()
}

/// Walks both ways, and turns back at one of the pages. Gives the number of pages.
fn assert_walks_give(rng: &mut StdRng, db: &Db, query: &Query, expected: &[Row]) -> usize {
    let plan = || db.live().explain("t0", query.clone(), &[]).unwrap();
    [true, false].map(|forward| {
        let pages = walk(db, query, end(forward), forward, || {});
        assert!(
            rows_of(&pages) == expected,
            "forward: {forward}\n{query:?}\n{}",
            plan()
        );
        let turn = rng.random_range(0..pages.len());
        let (start, passed) = match forward {
            true => (pages[turn].previous.clone(), &pages[..turn]),
            false => (pages[turn].next.clone(), &pages[turn + 1..]),
        };
        let back = walk(db, query, start, !forward, || {});
        assert!(
            rows_of(&back) == rows_of(passed),
            "turning from forward: {forward}\n{query:?}\n{}",
            plan()
        );
        pages.len()
    })[0]
}

#[test]
fn pages_equal_the_select_for_any_filter_order_and_join() {
    for_seeds(25, |rng| {
        let world = World::new(rng, [45, 10, 10]);
        let (sqlite, db) = (Sqlite::new(&world), world.database(true));
        for _ in 0..25 {
            let joins = pick(rng, &[0, 0, 0, 1, 2]);
            let (mut query, scope) = crate::oracle::source(rng, &world, &sqlite, joins);
            query.order_by = world.order(rng, &scope);
            query.columns = Select::Columns(crate::oracle::names(rng, &scope, 1..6));
            let expected = db.apply(select("t0", query.clone())).unwrap().rows;
            query.limit = Some(expected.len() / rng.random_range(2..9) + 1);
            assert_walks_give(rng, &db, &query, &expected);
        }
    });
}

#[test]
fn rows_that_stay_are_seen_once_while_others_come_and_go() {
    for_seeds(15, |rng| {
        let world = World::new(rng, [90, 10, 10]);
        let (db, table) = (world.database(true), &world.tables[0]);
        let (staying, moving) = world.rows[0].split_at(world.rows[0].len() / 2);
        for _ in 0..10 {
            let (mut query, scope) = world.source(rng, 0);
            // Such a filter may turn on the rows that come and go.
            query
                .filter
                .take_if(|filter| format!("{filter:?}").contains("Related"));
            query.order_by = world.order(rng, &scope);
            let mut expected = db.apply(select("t0", query.clone())).unwrap().rows;
            query.limit = Some(rng.random_range(2..12));
            let forward = rng.random();
            let churn = || {
                for row in moving.choose_multiple(rng, 4) {
                    let by_column = |column: usize| {
                        Filter::eq(&table.columns[column].name, row[column].clone())
                    };
                    let key = table
                        .primary_key()
                        .into_iter()
                        .map(by_column)
                        .reduce(Filter::and)
                        .unwrap();
                    if db.apply(delete("t0", key)).unwrap().count == 0 {
                        db.add("t0", [row.clone()]).unwrap();
                    }
                }
            };
            let mut seen = rows_of(&walk(&db, &query, end(forward), forward, churn));
            seen.retain(|row| staying.contains(row));
            expected.retain(|row| staying.contains(row));
            assert!(seen == expected, "{query:?}");
        }
    });
}

fn numbers() -> Db {
    let db = Db::new("t0: id Int32 key, a Int32? index, b Int32; t1: id Int32 key, b Int32 index");
    db.add(
        "t0",
        (0..900).map(|id| row![id, (id % 11 > 0).then_some(id * 7 % 40), id * 13 % 301]),
    )
    .unwrap();
    db.add("t1", (0..60).map(|id| row![id, id / 3 * 15]))
        .unwrap();
    db
}

#[test]
fn an_ordered_walk_ends_and_is_complete_under_tiny_budgets() {
    let (db, rng) = (numbers(), &mut StdRng::seed_from_u64(0));
    let rare = || Filter::lt("t0.b", 4.into());
    let budgets = [
        (
            Budget {
                work: 120_000,
                ..Budget::UNLIMITED
            },
            rare(),
        ),
        (
            Budget {
                work: 120_000,
                ..Budget::UNLIMITED
            },
            Filter::All,
        ),
        (
            Budget {
                reply_bytes: 400,
                ..Budget::UNLIMITED
            },
            Filter::lt("t0.b", 60.into()),
        ),
    ];
    for (budget, filter) in budgets {
        let all = || Query::builder().filter(filter.clone());
        for query in [
            all(),
            all().order_by_desc("id"),
            all().order_by_asc("a"),
            all().order_by_desc("a"),
            all()
                .order_by_asc("a")
                .order_by_desc("id")
                .and_where(Filter::gt("a", 3.into())),
            all().order_by_desc("a").left_join("t1", "b", "b"),
            all().inner_join("t1", "b", "b"),
            all().inner_join("t1", "b", "id"),
            all().order_by_asc("a").left_join("t1", "a", "b"),
        ] {
            db.context.set_budget(Budget::UNLIMITED);
            let expected = db.apply(select("t0", query.clone().build())).unwrap().rows;
            db.context.set_budget(budget);
            assert!(assert_walks_give(rng, &db, &query.limit(10_000).build(), &expected) > 1);
        }
    }
}

#[test]
fn work_past_a_budget_is_a_typed_error() {
    let db = numbers();
    let sorted = || select("t0", Query::builder().order_by_asc("b").build());
    db.limit_work(100_000);
    assert_fails!(
        db.apply(sorted()),
        Query(QueryError::LimitExceeded {
            limit: Limit::Instructions,
            ..
        })
    );
    assert_fails!(
        db.apply(set("t0", "b", 0, Filter::All)),
        Query(QueryError::LimitExceeded { .. })
    );
    db.context.set_budget(Budget {
        heap_bytes: 20_000,
        ..Budget::UNLIMITED
    });
    assert_fails!(
        db.apply(sorted()),
        Query(QueryError::LimitExceeded {
            limit: Limit::Memory,
            ..
        })
    );
    assert_eq!(
        db.apply(select(
            "t0",
            Query::builder().order_by_asc("b").limit(5).build()
        ))
        .unwrap()
        .count,
        5
    );
    db.context.set_budget(Budget {
        reply_bytes: 1000,
        ..Budget::UNLIMITED
    });
    assert_fails!(
        db.apply(sorted()),
        Query(QueryError::LimitExceeded {
            limit: Limit::ReplySize,
            ..
        })
    );
    assert_eq!(
        db.ids("t0", Filter::eq("b", 0.into())).unwrap(),
        [0, 301, 602]
    );
}

#[test]
fn damaged_and_foreign_cursors_are_refused() {
    let (db, by_a) = (numbers(), || Query::builder().order_by_asc("a").limit(5));
    let Some(PageAt::Cursor(Blob(cursor))) =
        page(&db, &by_a().build(), PageAt::First).unwrap().next
    else {
        panic!()
    };
    let read = |query: QueryBuilder, cursor: &[u8]| {
        page(&db, &query.build(), PageAt::Cursor(cursor.into()))
    };
    assert_eq!(read(by_a().limit(9), &cursor).unwrap().count, 9);
    for position in 0..cursor.len() {
        let mut changed = cursor.clone();
        changed[position] ^= 1;
        assert_fails!(read(by_a(), &changed), Query(QueryError::InvalidCursor(_)));
        assert_fails!(
            read(by_a(), &cursor[..position]),
            Query(QueryError::InvalidCursor(_))
        );
    }
    for other in [
        Query::builder().order_by_desc("a"),
        by_a().filter(id(1)),
        by_a().inner_join("t1", "b", "b"),
    ] {
        assert_fails!(read(other, &cursor), Query(QueryError::InvalidCursor(_)));
    }
}

#[test]
fn rows_that_stay_are_seen_when_a_related_filter_narrows_to_one_value() {
    for (column, order) in [
        ("id", "n"),
        ("code", "n"),
        ("owner", "n"),
        ("owner", "owner"),
        ("code", "code"),
        ("id", "id"),
    ] {
        for (is_descending, leaving) in [(false, 9), (true, 3), (false, 3), (true, 9)] {
            let db = Db::new(
                "t0: id Int32 key, code Int32 unique, owner Int32 index, n Int32; flags: id Int32 key",
            );
            db.add("t0", [row![9, 9, 9, 1], row![3, 3, 3, 2]]).unwrap();
            db.add("flags", [row![3], row![9]]).unwrap();
            let query = Query::builder()
                .filter(Filter::related(column, "flags", "id", Filter::All))
                .limit(1);
            let query = if is_descending {
                query.order_by_desc(order)
            } else {
                query.order_by_asc(order)
            }
            .build();
            let pages = walk(&db, &query, end(true), true, || {
                drop(db.apply(delete("flags", id(leaving))).unwrap())
            });
            let stayed = rows_of(&pages)
                .iter()
                .filter(|row| row[0] == (12 - leaving).into())
                .count();
            assert_eq!(
                stayed, 1,
                "{column} by {order}, descending {is_descending}, without {leaving}"
            );
        }
    }
}
