//! What a value goes through on its way into a column.

use cannery_types::{
    ColumnDef, DataTypeSnapshot, DateTime, DbmsError, Generated, QueryError, Uuid, Value,
};
use rust_decimal::Decimal;

use crate::error::{Error, Result, excerpt, invalid};
use crate::exec::add_exactly;
use crate::format::respelling::{completed, respelling_cost};
use crate::format::{Cell, Kind, MAX_ROW_BYTES, parsing_cost};
use crate::session::{Session, reply_size};

#[cold]
fn mismatch(column: &ColumnDef, value: &Value) -> Error {
    if let (DataTypeSnapshot::Decimal, Value::Float64(float)) = (&column.data_type, value) {
        return invalid(format_args!(
            "column '{}' holds Decimal, not the Float64 {float}",
            column.name
        ));
    }
    invalid(format_args!(
        "column '{}' holds {}, not {}",
        column.name,
        column.data_type,
        excerpt(value.type_name())
    ))
}

#[cold]
fn impossible(column: &ColumnDef, why: &dyn std::fmt::Display) -> Error {
    DbmsError::Validation(format!("column '{}': {why}", column.name)).into()
}

/// Refuses a value that is not of the column's very type, or that no value of that type can be.
pub(crate) fn check_value(
    session: &mut Session<'_, '_>,
    column: &ColumnDef,
    value: &Value,
) -> Result<()> {
    match (value, &column.data_type) {
        _ if Kind::of_value(value) != Some(Kind::of(&column.data_type)) => {
            Err(mismatch(column, value))
        }
        (Value::Date(date), _) if !date.is_valid() => Err(impossible(
            column,
            &format_args!("there is no such date as {date}"),
        )),
        (Value::DateTime(time), _) if !time.is_valid() => Err(impossible(
            column,
            &format_args!("there is no such time as {time}"),
        )),
        (Value::Json(json), _) => {
            session.spend(parsing_cost(json.as_str().len()))?;
            let document = json
                .to_value()
                .map_err(|error| impossible(column, &error))?;
            check_list(column, &document)
        }
        (Value::Custom(custom), DataTypeSnapshot::Custom(own)) if custom.type_tag != own.tag => {
            Err(mismatch(column, value))
        }
        (Value::Custom(custom), _)
            if column
                .custom
                .is_some_and(|ops| !(ops.is_canonical)(&custom.encoded)) =>
        {
            Err(impossible(
                column,
                &format_args!("these bytes are no {}", column.data_type),
            ))
        }
        _ => Ok(()),
    }
}

/// serde would read a number past the range of `f32` as infinity.
fn check_list(column: &ColumnDef, list: &serde_json::Value) -> Result<()> {
    if column.list_item() != Some("Float32") {
        return Ok(());
    }
    let items = list.as_array().into_iter().flatten();
    if items
        .filter_map(serde_json::Value::as_f64)
        .any(|item| (item as f32).is_infinite())
    {
        return Err(impossible(column, &"an item is too large for Float32"));
    }
    Ok(())
}

/// Equal, and spelled alike too: a decimal's scale, a time's offset and a document's text are the same.
pub(super) fn is_identical(a: &Value, b: &Value) -> bool {
    let stored = |value: &Value| {
        let mut bytes = Vec::new();
        Cell::of(value).write(Kind::of_value(value)?, &mut bytes);
        Some(bytes)
    };
    stored(a) == stored(b)
}

/// A number in the column's own width, if it keeps its value there. Anything else must be of the column's type.
pub(crate) fn convert(
    session: &mut Session<'_, '_>,
    column: &ColumnDef,
    value: Value,
) -> Result<Value> {
    let (kind, Some(own)) = (Kind::of(&column.data_type), Kind::of_value(&value)) else {
        return Ok(value);
    };
    if own == kind || !own.is_number_like(kind) {
        check_value(session, column, &value)?;
        return with_all_members(session, column, value);
    }
    let converted = match Cell::of(&value).as_kind(kind) {
        (Cell::Float(float), _)
            if kind == Kind::Float32 && float.is_finite() && (float as f32).is_infinite() =>
        {
            None
        }
        (cell, is_exact) => cell.to_value(&column.data_type).ok().filter(|_| is_exact),
    };
    converted.ok_or_else(|| {
        invalid(format_args!(
            "column '{}' holds {}, which {value} does not fit",
            column.name, column.data_type
        ))
    })
}

/// [`convert`]. Most values stay as they are, and then it moves none.
#[inline]
pub(super) fn convert_in_place(
    session: &mut Session<'_, '_>,
    column: &ColumnDef,
    value: &mut Value,
) -> Result<()> {
    let kind = Kind::of(&column.data_type);
    if kind != Kind::Json && Kind::of_value(value) == Some(kind) {
        return check_value(session, column, value);
    }
    *value = convert(session, column, std::mem::take(value))?;
    Ok(())
}

/// Sanitizes and validates a value that a write supplies, once it is converted.
pub(super) fn apply_rules(
    session: &mut Session<'_, '_>,
    column: &ColumnDef,
    mut value: Value,
) -> Result<Value> {
    let rules = column.sanitizers.len() + column.validators.len();
    if rules > 0 {
        session.spend(rules * (1000 + 100 * reply_size(&value).min(MAX_ROW_BYTES)))?;
        let in_column = |error| match error {
            DbmsError::Validation(why) => impossible(column, &why),
            DbmsError::Sanitize(why) => {
                DbmsError::Sanitize(format!("column '{}': {why}", column.name)).into()
            }
            other => other.into(),
        };
        for sanitizer in &column.sanitizers {
            if !value.is_null() {
                value = convert(
                    session,
                    column,
                    sanitizer.sanitize(value).map_err(in_column)?,
                )?;
            }
        }
        if !value.is_null() {
            column
                .validators
                .iter()
                .try_for_each(|validator| validator.validate(&value))
                .map_err(in_column)?;
        }
    }
    if value.is_null() && !column.nullable {
        return Err(QueryError::MissingNonNullableField(column.name.clone()).into());
    }
    Ok(value)
}

/// A new row's value for a column that the database fills. An autoincrement column is its table's to fill.
pub(crate) fn generate(generated: Generated) -> Option<Value> {
    match generated {
        Generated::Uuid => Some(Uuid::new_v7().into()),
        Generated::CreatedAt | Generated::UpdatedAt => Some(DateTime::now().into()),
        Generated::Version => Some(1_u64.into()),
        _ => None,
    }
}

/// `None` if the result is not a value of the column's type. NULL stays NULL.
pub(super) fn add(column: &ColumnDef, old: &Value, amount: &Value, negate: bool) -> Option<Value> {
    let as_decimal = |cell: Cell<'_>| {
        if let (Cell::Decimal(decimal), true) = cell.as_kind(Kind::Decimal) {
            Some(decimal)
        } else {
            None::<Decimal>
        }
    };
    let sum = match (Cell::of(old), Cell::of(amount)) {
        (Cell::Null, _) => Cell::Null,
        (Cell::Int(old), Cell::Int(amount)) => {
            Cell::Int(if negate { old - amount } else { old + amount })
        }
        (Cell::Float(old), Cell::Float(amount)) => {
            let sum = if negate { old - amount } else { old + amount };
            let is_finite = if column.data_type == DataTypeSnapshot::Float32 {
                (sum as f32).is_finite()
            } else {
                sum.is_finite()
            };
            Cell::Float(Some(sum).filter(|_| is_finite || !old.is_finite() || !amount.is_finite())?)
        }
        (old, amount) => Cell::Decimal(add_exactly(
            as_decimal(old)?,
            if negate {
                -as_decimal(amount)?
            } else {
                as_decimal(amount)?
            },
        )?),
    };
    let (sum, is_exact) = sum.as_kind(Kind::of(&column.data_type));
    sum.to_value(&column.data_type).ok().filter(|_| is_exact)
}

/// Otherwise a value that leaves out an optional member would not equal the one that it is read as.
fn with_all_members(
    session: &mut Session<'_, '_>,
    column: &ColumnDef,
    value: Value,
) -> Result<Value> {
    if column.respell.is_none() || column.list_item().is_some() || column.keeps_spelling {
        return Ok(value);
    }
    session.spend(respelling_cost(&value))?;
    let complete = completed(column, &value).filter(|complete| *complete != value);
    Ok(complete.unwrap_or(value))
}
