//! Answers in a form that is the same for SQLite's and ours.

use cannery::{Outcome, Value};
use rusqlite::types::Value as Theirs;
use rusqlite::{Connection, params_from_iter};

/// The rows with numbers rounded alike, or a write's count.
pub type Answer = Vec<Vec<String>>;

fn convert(value: &Value) -> Theirs {
    match (value, value.as_integer()) {
        (Value::Null, _) => Theirs::Null,
        (Value::Text(_) | Value::Date(_), _) => Theirs::Text(value.to_string()),
        (Value::DateTime(time), _) => {
            Theirs::Text(time.to_string().replace('T', " ").replace('Z', ""))
        }
        (Value::Boolean(truth), _) => Theirs::Integer((*truth).into()),
        (_, Some(integer)) => Theirs::Integer(integer.try_into().unwrap()),
        (number, _) => Theirs::Real(number.to_string().parse().unwrap()),
    }
}

fn show(value: Theirs) -> String {
    match value {
        Theirs::Integer(integer) => format!("{integer}.000000"),
        Theirs::Real(float) => format!("{:.6}", float + 1e-10),
        other => format!("{other:?}"),
    }
}

pub fn answer(outcome: Outcome) -> Answer {
    if outcome.columns.is_empty() {
        return vec![vec![outcome.count.to_string()]];
    }
    outcome
        .rows
        .iter()
        .map(|row| row.iter().map(convert).map(show).collect())
        .collect()
}

pub fn ask(sqlite: &Connection, sql: &str, parameters: &[Value]) -> rusqlite::Result<Answer> {
    let mut statement = sqlite.prepare(sql)?;
    let parameters = params_from_iter(parameters.iter().map(convert));
    match statement.column_count() {
        0 => Ok(vec![vec![statement.execute(parameters)?.to_string()]]),
        width => statement
            .query_map(parameters, |row| {
                (0..width).map(|place| row.get(place).map(show)).collect()
            })?
            .collect(),
    }
}
