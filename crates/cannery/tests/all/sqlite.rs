//! The same rows and the same question in SQLite, whose answer counts as right.

use cannery::prelude::*;
use rusqlite::Connection;
use rusqlite::types::Value as Sql;

use crate::random::World;
use crate::support::Row;

pub struct Sqlite<'w> {
    connection: Connection,
    world: &'w World,
}

/// A value that sorts in SQLite as this one should.
fn to_sql(value: &Value) -> Sql {
    match value {
        Value::Null => Sql::Null,
        Value::Boolean(flag) => Sql::Integer((*flag).into()),
        Value::Float32(_) | Value::Float64(_) | Value::Decimal(_) | Value::Json(_) => {
            Sql::Real(value.to_string().parse().unwrap())
        }
        Value::Date(_) | Value::Text(_) => Sql::Text(value.to_string()),
        Value::DateTime(time) => Sql::Integer(time.timestamp_micros()),
        Value::Blob(blob) => Sql::Blob(blob.0.clone()),
        Value::Uuid(id) => Sql::Blob(id.as_bytes().to_vec()),
        Value::Custom(custom) if value.as_integer().is_none() => Sql::Blob(custom.encoded.clone()),
        integer => Sql::Integer(integer.as_integer().unwrap().try_into().unwrap()),
    }
}

fn literal(value: &Value) -> String {
    match to_sql(value) {
        Sql::Null => "NULL".into(),
        Sql::Integer(integer) => integer.to_string(),
        Sql::Real(real) => format!("{real:?}"),
        Sql::Text(text) => format!("'{text}'"),
        Sql::Blob(bytes) => format!("x'{}'", list(&bytes, "", |byte| format!("{byte:02x}"))),
    }
}

fn list<T>(items: &[T], separator: &str, text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(separator)
}

fn condition(filter: &Filter) -> String {
    match filter {
        Filter::All => "1".into(),
        Filter::IsNull(name) | Filter::Eq(name, Value::Null) => format!("{name} IS NULL"),
        Filter::NotNull(name) | Filter::Ne(name, Value::Null) => format!("{name} IS NOT NULL"),
        Filter::Eq(name, value) => format!("{name} = {}", literal(value)),
        Filter::Ne(name, value) => format!("{name} <> {}", literal(value)),
        Filter::Lt(name, value) => format!("{name} < {}", literal(value)),
        Filter::Le(name, value) => format!("{name} <= {}", literal(value)),
        Filter::Gt(name, value) => format!("{name} > {}", literal(value)),
        Filter::Ge(name, value) => format!("{name} >= {}", literal(value)),
        Filter::In(name, values) => format!("{name} IN ({})", list(values, ", ", literal)),
        Filter::Like(name, pattern) => format!("{name} LIKE '{pattern}' ESCAPE '\\'"),
        Filter::And(a, b) => format!("({} AND {})", condition(a), condition(b)),
        Filter::Or(a, b) => format!("({} OR {})", condition(a), condition(b)),
        Filter::Not(inner) => format!("NOT ({})", condition(inner)),
        Filter::Related(related) => format!(
            "coalesce({} IN (SELECT {} FROM {} WHERE {}), 0)",
            related.column,
            related.related_column,
            related.table,
            condition(&related.filter)
        ),
        other => unreachable!("{other:?}"),
    }
}

fn is_same(ours: &Value, theirs: &Sql) -> bool {
    let real = |value: &Sql| match value {
        Sql::Integer(integer) => Some(*integer as f64),
        Sql::Real(real) => Some(*real),
        _ => None,
    };
    let ours = to_sql(ours);
    // An average is a decimal here and a float there.
    ours == *theirs
        || real(&ours)
            .zip(real(theirs))
            .is_some_and(|(a, b)| (a - b).abs() <= a.abs() * 1e-14)
}

impl<'w> Sqlite<'w> {
    pub fn new(world: &'w World) -> Self {
        let connection = Connection::open_in_memory().unwrap();
        connection
            .execute_batch("PRAGMA case_sensitive_like = ON; BEGIN")
            .unwrap();
        for (table, rows) in world.tables.iter().zip(&world.rows) {
            let (name, columns) = (
                &table.name,
                list(&table.columns, ", ", |column| column.name.clone()),
            );
            connection
                .execute(&format!("CREATE TABLE {name} ({columns})"), ())
                .unwrap();
            let marks = list(&table.columns, ", ", |_| "?".into());
            let mut insert = connection
                .prepare(&format!("INSERT INTO {name} VALUES ({marks})"))
                .unwrap();
            for row in rows {
                insert
                    .execute(rusqlite::params_from_iter(row.iter().map(to_sql)))
                    .unwrap();
            }
        }
        Self { connection, world }
    }

    /// The primary keys of a query's tables, which break ties.
    fn identity(&self, table: &str, query: &Query) -> Vec<String> {
        let joined = query
            .joins
            .iter()
            .map(|join| (&join.table[..], join.alias.as_deref().unwrap()));
        let key_of = |(table, alias): (&str, &str)| {
            let def = self
                .world
                .tables
                .iter()
                .find(|own| own.name == table)
                .unwrap();
            def.names(&def.primary_key())
                .iter()
                .map(|name| format!("{alias}.{name}"))
                .collect::<Vec<_>>()
        };
        [(table, table)]
            .into_iter()
            .chain(joined)
            .flat_map(key_of)
            .collect()
    }

    /// `FROM` and `WHERE`, with DISTINCT as a condition on the rows' ids.
    fn source(&self, table: &str, query: &Query) -> String {
        let join = |join: &Join| {
            let Join {
                join_type,
                table,
                left_column,
                right_column,
                ..
            } = join;
            format!(
                " {join_type:?} JOIN {table} AS {} ON {left_column} = {right_column}",
                join.alias.as_ref().unwrap()
            )
        };
        let filter = condition(query.filter.as_ref().unwrap_or(&Filter::All));
        let source = format!(
            "FROM {table}{} WHERE {filter}",
            list(&query.joins, "", join)
        );
        if query.distinct_by.is_empty() {
            return source;
        }
        let ids = list(&query.joins, "", |join| {
            format!(" || ' ' || quote({}.rowid)", join.alias.as_ref().unwrap())
        });
        let (ids, groups) = (
            format!("(quote({table}.rowid){ids})"),
            query.distinct_by.join(", "),
        );
        let place = format!(
            "row_number() OVER (PARTITION BY {groups} ORDER BY {})",
            self.identity(table, query).join(", ")
        );
        format!(
            "{source} AND {ids} IN (SELECT ids FROM (SELECT {ids} AS ids, {place} AS place {source}) WHERE place = 1)"
        )
    }

    pub fn select(&self, table: &str, query: &Query) -> String {
        let Select::Columns(columns) = &query.columns else {
            unreachable!()
        };
        let window = window(query, &self.identity(table, query));
        format!(
            "SELECT {} {}{window}",
            columns.join(", "),
            self.source(table, query)
        )
    }

    pub fn aggregate(&self, query: &Query, aggregates: &[AggregateFunction]) -> String {
        let call = |(number, function): (usize, &AggregateFunction)| match function {
            AggregateFunction::Count(name) => {
                format!("count({}) AS agg{number}", name.as_deref().unwrap_or("*"))
            }
            other => format!("{other:?} AS agg{number}").replace('"', ""),
        };
        let columns: Vec<_> = query
            .group_by
            .iter()
            .cloned()
            .chain(aggregates.iter().enumerate().map(call))
            .collect();
        let mut sql = format!("SELECT {} {}", columns.join(", "), self.source("t0", query));
        if !query.group_by.is_empty() {
            sql += &format!(" GROUP BY {}", query.group_by.join(", "));
        }
        sql.extend(
            query
                .having
                .as_ref()
                .map(|having| format!(" HAVING {}", condition(having))),
        );
        sql + &window(query, &query.group_by)
    }

    /// How many rows the query's joins give, up to `most`.
    pub fn joined_rows(&self, query: &Query, most: usize) -> usize {
        let mut unfiltered = Query::default();
        let rows = (0..=query.joins.len()).map(|joins| {
            unfiltered.joins = query.joins[..joins].to_vec();
            self.answer(&format!(
                "SELECT 1 {} LIMIT {most}",
                self.source("t0", &unfiltered)
            ))
            .len()
        });
        rows.take_while(|rows| *rows < most)
            .nth(query.joins.len())
            .unwrap_or(most)
    }

    pub fn answer(&self, sql: &str) -> Vec<Vec<Sql>> {
        let mut statement = self.connection.prepare(sql).unwrap();
        let width = statement.column_count();
        let rows =
            statement.query_map((), |row| (0..width).map(|column| row.get(column)).collect());
        rows.unwrap().map(Result::unwrap).collect()
    }
}

fn window(query: &Query, ties: &[String]) -> String {
    let term = |(name, direction): &(String, OrderDirection)| match direction {
        OrderDirection::Ascending => name.clone(),
        OrderDirection::Descending => format!("{name} DESC"),
    };
    let terms: Vec<_> = query
        .order_by
        .iter()
        .map(term)
        .chain(ties.iter().cloned())
        .chain(["NULL".into()])
        .collect();
    let limit = query.limit.map_or(-1, |limit| limit as i64);
    format!(
        " ORDER BY {} LIMIT {limit} OFFSET {}",
        terms.join(", "),
        query.offset.unwrap_or(0)
    )
}

#[track_caller]
pub fn assert_same(ours: &[Row], theirs: &[Vec<Sql>], context: &dyn Fn() -> String) {
    for (number, (ours, theirs)) in ours.iter().zip(theirs).enumerate() {
        let is_equal =
            ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| is_same(a, b));
        assert!(
            is_equal,
            "{}\nrow {number}: {:.600}\nSQLite: {:.600}",
            context(),
            format!("{ours:?}"),
            format!("{theirs:?}")
        );
    }
    assert_eq!(ours.len(), theirs.len(), "{}", context());
}
