//! SQL, run on an embedded database.

mod against_sqlite;
mod expressions;
mod generate;
mod grouping;
mod refusals;
mod sqlite;
mod statements;

use cannery::__private::{Registry, Schema};
use cannery::prelude::*;
use cannery_sql::Action;

#[derive(Table, Clone)]
#[table = "team"]
struct Team {
    #[primary_key]
    id: i32,
    name: Option<String>,
    rank: Option<u8>,
}

#[derive(Table, Clone)]
#[table = "player"]
struct Player {
    #[primary_key]
    id: i64,
    #[index]
    team: Option<i16>,
    #[index]
    name: Option<String>,
    score: Option<i32>,
    weight: Option<f64>,
}

#[derive(Table, Clone)]
#[table = "event"]
struct Event {
    #[primary_key]
    #[autoincrement]
    key: u64,
    date: Option<Date>,
    at: Option<DateTime>,
    value: Option<Decimal>,
    user: Option<Uuid>,
    data: Option<Blob>,
    open: Option<bool>,
    agg0: Option<f32>,
}

#[derive(DatabaseSchema)]
#[tables(Team = "team", Player = "player", Event = "event")]
struct League;

struct Db(DbmsContext<HeapMemoryProvider>, Schema);

impl Db {
    fn new() -> Self {
        Self::of(League)
    }

    fn of(schema: impl DatabaseSchema) -> Self {
        let context = DbmsContext::new(HeapMemoryProvider::default());
        context.register(&schema.description()).unwrap();
        Self(context, schema.description())
    }

    /// The outcome of the last statement.
    fn run(&self, sql: &str, parameters: &[Value]) -> DbmsResult<Outcome> {
        let (db, mut last) = (
            WasmDbmsDatabase::oneshot(&self.0, self.1.clone()),
            Outcome::default(),
        );
        for statement in cannery_sql::translate(sql, &self.0.schema()?, parameters)? {
            last = match statement.action {
                Action::Run(operation, shape) => {
                    shape.apply(db.batch(Batch::new([operation]))?.remove(0))
                }
                Action::Explain(table, query, aggregates) => Outcome::new(
                    Vec::new(),
                    vec![vec![db.explain(&table, query, &aggregates)?.into()]],
                ),
                other => panic!("{other:?}"),
            };
        }
        Ok(last)
    }
}
