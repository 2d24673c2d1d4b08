//! Between the interface's types and the database's.

use cannery::prelude::*;

use crate::wit;

/// A row's column names and values. The engine refuses unknown names, and fits numbers to their columns.
pub fn row_in(
    row: wit::Row,
    columns: &[ColumnSnapshot],
) -> Result<Vec<(String, Value)>, wit::Error> {
    let convert = |(name, value): (String, wit::Value)| {
        let column = columns.iter().find(|column| column.name == name);
        match value_in(value, column.map(|column| &column.data_type)) {
            Ok(value) => Ok((name, value)),
            Err(error) => Err(wit::Error::Rejected(format!("column '{name}': {error}"))),
        }
    };
    row.into_iter().map(convert).collect()
}

fn value_in(value: wit::Value, data_type: Option<&DataTypeSnapshot>) -> Result<Value, DecodeError> {
    use DataTypeSnapshot::{Custom, Date, Datetime, Decimal, Json, Uuid};
    Ok(match value {
        wit::Value::Null => Value::Null,
        wit::Value::Boolean(boolean) => boolean.into(),
        wit::Value::Signed(integer) => integer.into(),
        wit::Value::Unsigned(integer) => integer.into(),
        wit::Value::Float(float) => float.into(),
        wit::Value::Blob(bytes) => bytes.into(),
        wit::Value::Text(text) => match data_type {
            Some(written @ (Custom(_) | Date | Datetime | Decimal | Json | Uuid)) => {
                Value::parse(&text, written)?
            }
            _ => text.into(),
        },
    })
}

pub fn rows_out(outcome: Outcome) -> Vec<wit::Row> {
    let name = |row: Vec<Value>| {
        let values = row.into_iter().map(value_out);
        outcome.columns.iter().cloned().zip(values).collect()
    };
    outcome.rows.into_iter().map(name).collect()
}

fn value_out(value: Value) -> wit::Value {
    match value {
        Value::Boolean(boolean) => wit::Value::Boolean(boolean),
        Value::Int8(integer) => wit::Value::Signed(integer.0.into()),
        Value::Int16(integer) => wit::Value::Signed(integer.0.into()),
        Value::Int32(integer) => wit::Value::Signed(integer.0.into()),
        Value::Int64(integer) => wit::Value::Signed(integer.0),
        Value::Uint8(integer) => wit::Value::Unsigned(integer.0.into()),
        Value::Uint16(integer) => wit::Value::Unsigned(integer.0.into()),
        Value::Uint32(integer) => wit::Value::Unsigned(integer.0.into()),
        Value::Uint64(integer) => wit::Value::Unsigned(integer.0),
        Value::Float32(float) => wit::Value::Float(float.0.into()),
        Value::Float64(float) => wit::Value::Float(float.0),
        Value::Blob(bytes) => wit::Value::Blob(bytes.into()),
        other => other.to_text().map_or(wit::Value::Null, wit::Value::Text),
    }
}

pub fn filter_in(json: &str) -> Result<Filter, wit::Error> {
    serde_json::from_str(json)
        .map_err(|error| wit::Error::Rejected(format!("not a filter: {error}")))
}

pub fn query_in(query: wit::Query) -> Result<Query, wit::Error> {
    let filter = query.filter.as_deref().map(filter_in).transpose()?;
    let mut builder = Query::builder().filter(filter);
    for (column, direction) in &query.order_by {
        builder = match direction {
            wit::Direction::Ascending => builder.order_by_asc(column),
            wit::Direction::Descending => builder.order_by_desc(column),
        };
    }
    if let Some(rows) = query.limit {
        builder = builder.limit(rows);
    }
    if let Some(rows) = query.offset {
        builder = builder.offset(rows);
    }
    Ok(builder.build())
}

impl From<wit::DeleteBehavior> for DeleteBehavior {
    fn from(behavior: wit::DeleteBehavior) -> Self {
        match behavior {
            wit::DeleteBehavior::Restrict => Self::Restrict,
            wit::DeleteBehavior::Cascade => Self::Cascade,
        }
    }
}

impl From<DbmsError> for wit::Error {
    fn from(error: DbmsError) -> Self {
        use MemoryError::{AutoincrementOverflow, ConstraintViolation, DataTooLarge, KeyTooLarge};
        let message = error.cause().to_string();
        match error.cause() {
            DbmsError::Memory(
                AutoincrementOverflow(_)
                | ConstraintViolation(_)
                | DataTooLarge { .. }
                | KeyTooLarge { .. },
            ) => Self::Rejected(message),
            DbmsError::Memory(_) => Self::Storage(message),
            DbmsError::Migration(_) => Self::Migration(message),
            DbmsError::Transaction(_) | DbmsError::Query(QueryError::TransactionNotFound) => {
                Self::Transaction(message)
            }
            _ => Self::Rejected(message),
        }
    }
}
