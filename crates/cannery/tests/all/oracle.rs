//! Random queries give SQLite's answers, with indexes and without.

use std::cell::RefCell;
use std::collections::BTreeSet;

use cannery::prelude::*;
use rand::prelude::*;

use crate::random::{Named, World, comparison, direction, pick};
use crate::sqlite::{Sqlite, assert_same};
use crate::support::*;

/// Joins that give more rows than this are drawn again, to keep the tests quick.
pub const MOST_JOINED_ROWS: usize = 1500;

pub fn source(
    rng: &mut StdRng,
    world: &World,
    sqlite: &Sqlite<'_>,
    joins: usize,
) -> (Query, Vec<Named>) {
    for _ in 0..if joins > 0 { 5 } else { 0 } {
        let (query, scope) = world.source(rng, joins);
        if sqlite.joined_rows(&query, MOST_JOINED_ROWS) < MOST_JOINED_ROWS {
            return (query, scope);
        }
    }
    world.source(rng, 0)
}

pub fn names(rng: &mut StdRng, scope: &[Named], count: std::ops::Range<usize>) -> Vec<String> {
    (0..rng.random_range(count))
        .map(|_| pick(rng, scope).name)
        .collect()
}

fn add_window(rng: &mut StdRng, query: &mut Query, scope: &[Named]) {
    query.limit = rng
        .random_ratio(1, 2)
        .then(|| pick(rng, &[0, 1, 3, 3, 10, 40]));
    query.offset = rng.random_ratio(1, 5).then(|| rng.random_range(0..6));
    if rng.random_ratio(1, 7) {
        query.distinct_by = names(rng, scope, 1..3);
    }
}

fn add_groups(rng: &mut StdRng, query: &mut Query, scope: &[Named]) -> Vec<AggregateFunction> {
    let mut outputs: Vec<Named> = (0..rng.random_range(0..3))
        .map(|_| pick(rng, scope))
        .collect();
    query.group_by = outputs.iter().map(|key| key.name.clone()).collect();
    let mut aggregates = Vec::new();
    for number in 0..rng.random_range(1..4) {
        let Named {
            name,
            mut def,
            spread,
        } = pick(rng, scope);
        let total = match &def.data_type {
            DataTypeSnapshot::Float32 | DataTypeSnapshot::Float64 => {
                Some(DataTypeSnapshot::Float64)
            }
            own => (integer_range(own).is_some() || *own == DataTypeSnapshot::Decimal)
                .then_some(DataTypeSnapshot::Decimal),
        };
        let (function, data_type) = match (rng.random_range(0..7), total) {
            (0 | 1, Some(total)) => (AggregateFunction::Sum(name), total),
            (2, Some(total)) => (AggregateFunction::Avg(name), total),
            (0 | 3, _) => (AggregateFunction::Min(name), def.data_type),
            (1 | 4, _) => (AggregateFunction::Max(name), def.data_type),
            _ => (
                AggregateFunction::Count(rng.random::<bool>().then_some(name)),
                DataTypeSnapshot::Uint64,
            ),
        };
        def.data_type = data_type;
        outputs.push(Named {
            name: format!("agg{number}"),
            def,
            spread,
        });
        aggregates.push(function);
    }
    let tested = pick(rng, &outputs);
    query.having = rng.random_ratio(1, 3).then(|| comparison(rng, &tested));
    query.order_by = names(rng, &outputs, 0..3)
        .into_iter()
        .map(|name| (name, direction(rng)))
        .collect();
    aggregates
}

/// Also asserts that the plans, between them, have each of these phrases.
fn compare(seeds: u64, sizes: &[[usize; 3]], joins: &[usize], phrases: &[&str]) {
    let missing = RefCell::new(phrases.iter().collect::<BTreeSet<_>>());
    for_seeds(seeds, |rng| {
        let sizes = pick(rng, sizes);
        let world = World::new(rng, sizes);
        let (sqlite, databases) = (
            Sqlite::new(&world),
            [world.database(true), world.database(false)],
        );
        databases[0].check_integrity();
        for _ in 0..60 {
            let joins = pick(rng, joins);
            let (mut query, scope) = source(rng, &world, &sqlite, joins);
            add_window(rng, &mut query, &scope);
            let (mut aggregates, table) = (Vec::new(), "t0".to_owned());
            let (sql, operation) = if rng.random_ratio(1, 4) {
                aggregates = add_groups(rng, &mut query, &scope);
                let operation = Operation::Aggregate {
                    table,
                    query: query.clone(),
                    aggregates: aggregates.clone(),
                };
                (sqlite.aggregate(&query, &aggregates), operation)
            } else {
                query.order_by = world.order(rng, &scope);
                query.columns = Select::Columns(names(rng, &scope, 1..6));
                (sqlite.select("t0", &query), select("t0", query.clone()))
            };
            let expected = sqlite.answer(&sql);
            for db in &databases {
                let plan = db.live().explain("t0", query.clone(), &aggregates).unwrap();
                missing
                    .borrow_mut()
                    .retain(|phrase| !plan.contains(**phrase));
                let rows = db.apply(operation.clone()).unwrap().rows;
                assert_same(&rows, &expected, &|| format!("{sql}\n{plan}"));
            }
        }
    });
    let is_one_seed = std::env::var("CANNERY_SEED").is_ok();
    assert!(
        is_one_seed || missing.borrow().is_empty(),
        "never planned: {missing:?}"
    );
}

#[test]
fn queries_on_one_table() {
    let phrases = [
        "union of",
        "covering index",
        "backward with ties forward",
        "with ties backward",
        "kept by its tree",
        "Distinct",
    ];
    compare(
        60,
        &[[0, 5, 5], [20, 0, 9], [80, 20, 9], [80, 20, 9]],
        &[0],
        &phrases,
    );
}

#[test]
fn queries_on_tables_large_enough_for_estimates() {
    compare(
        5,
        &[[1500, 30, 30]],
        &[0],
        &["all of index", "Keep the top", "Stop after", "primary key"],
    );
}

#[test]
fn queries_with_joins() {
    let phrases = [
        "Inner",
        "Left",
        "Right",
        "Full",
        "hash of",
        "lookup in covering",
        "lookup in primary",
        "t0 as j",
    ];
    compare(
        30,
        &[[20, 0, 15], [25, 15, 8], [0, 9, 9], [12, 30, 20]],
        &[1, 1, 2, 3],
        &phrases,
    );
}

#[test]
fn includes_give_the_rows_related_to_those_read() {
    for_seeds(20, |rng| {
        let world = World::new(rng, [30, 40, 40]);
        let (sqlite, db) = (Sqlite::new(&world), world.database(rng.random()));
        for _ in 0..10 {
            let scopes = [0, 1, 2].map(|table| world.columns(table, &format!("t{table}")));
            let queries = scopes.each_ref().map(|scope| {
                let query = Query::builder().fields(scope.iter().map(|column| &column.name));
                query
                    .filter(world.filter(rng, scope, 1))
                    .order_by(&pick(rng, scope).name, direction(rng))
                    .build()
            });
            let links =
                [0, 1].map(|outer| World::related_pair(rng, &scopes[outer], &scopes[outer + 1]));
            let include = |outer: usize, include| Include {
                column: links[outer].0.name.clone(),
                table: format!("t{}", outer + 1),
                related_column: links[outer].1.name.clone(),
                query: queries[outer + 1].clone(),
                include,
            };
            let (query, include) = (
                queries[0].clone(),
                vec![include(0, vec![include(1, Vec::new())])],
            );
            let mut outcome = &db
                .apply(Operation::Select {
                    table: "t0".into(),
                    query,
                    include,
                })
                .unwrap();
            let mut outer_filter = queries[0].filter.clone().unwrap();
            for (outer, (own, other)) in links.iter().enumerate() {
                let mut query = queries[outer + 1].clone();
                let related =
                    Filter::related(&other.name, &format!("t{outer}"), &own.name, outer_filter);
                outer_filter = query.filter.unwrap().and(related);
                query.filter = Some(outer_filter.clone());
                let sql = sqlite.select(&format!("t{}", outer + 1), &query);
                outcome = &outcome.related[0];
                assert_same(&outcome.rows, &sqlite.answer(&sql), &|| sql.clone());
            }
        }
    });
}
