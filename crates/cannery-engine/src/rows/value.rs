//! What a value goes through on its way into a column.

use std::fmt::Display;

use cannery_types::__private::Wide;
use cannery_types::{ColumnDef, CustomValue, DataTypeSnapshot, DbmsError, Json, QueryError, Value};

use super::meter::Work;
use super::sizes::reply_size;
use crate::error::{Error, Result, excerpt, invalid, refuse};
use crate::format::respelling::{completed, respelling_cost};
use crate::format::{Cell, Kind, MAX_ROW_BYTES, parsing_cost};

/// For a sanitizer or a validator.
const RULE_COST: usize = 1000;
const RULE_BYTE_COST: usize = 100;

#[cold]
fn mismatch(column: &ColumnDef, value: &Value) -> Error {
    let ColumnDef {
        name, data_type, ..
    } = column;
    if let (DataTypeSnapshot::Decimal, Value::Float64(float)) = (data_type, value) {
        return invalid(format_args!(
            "column '{name}' holds Decimal, not the Float64 {float}"
        ));
    }
    if value.as_custom().is_some_and(is_too_wide) {
        return QueryError::NumericOverflow(name.clone()).into();
    }
    let given = excerpt(value.type_name());
    invalid(format_args!(
        "column '{name}' holds {data_type}, not {given}"
    ))
}

/// Whether it is an integer past the limit of its own type.
pub(crate) fn is_too_wide(value: &CustomValue) -> bool {
    Wide::of_tag(&value.type_tag).is_some() && Wide::of_value(value).is_none()
}

#[cold]
fn about(column: &ColumnDef, why: &dyn Display) -> String {
    match &column.table {
        Some(table) => format!("column '{}': {why} (table '{table}')", column.name),
        None => format!("column '{}': {why}", column.name),
    }
}

#[cold]
fn impossible(column: &ColumnDef, why: &dyn Display) -> Error {
    DbmsError::Validation(about(column, why)).into()
}

/// Refuses a value that is not of the column's very type, or that no value of that type can be.
pub(crate) fn check_value(work: &mut Work<'_>, column: &ColumnDef, value: &Value) -> Result<()> {
    if Kind::of_value(value) != Some(Kind::of(&column.data_type)) {
        return Err(mismatch(column, value));
    }
    match value {
        Value::Date(date) if !date.is_valid() => Err(impossible(
            column,
            &format_args!("there is no such date as {date}"),
        )),
        Value::DateTime(time) if !time.is_valid() => Err(impossible(
            column,
            &format_args!("there is no such time as {time}"),
        )),
        Value::Blob(blob) => match column.array_length() {
            Some(length) if length != blob.0.len() => Err(impossible(
                column,
                &format_args!("must have {length} bytes, not {}", blob.0.len()),
            )),
            _ => Ok(()),
        },
        Value::Json(json) => check_json(work, column, json),
        Value::Custom(custom) if !has_tag(column, custom) => Err(mismatch(column, value)),
        Value::Custom(custom) if !is_canonical(column, custom) => Err(impossible(
            column,
            &format_args!("these bytes are no {}", column.data_type),
        )),
        _ => Ok(()),
    }
}

fn has_tag(column: &ColumnDef, value: &CustomValue) -> bool {
    matches!(&column.data_type, DataTypeSnapshot::Custom(own) if own.tag == value.type_tag)
}

fn is_canonical(column: &ColumnDef, value: &CustomValue) -> bool {
    column
        .custom
        .is_none_or(|ops| (ops.is_canonical)(&value.encoded))
}

fn check_json(work: &mut Work<'_>, column: &ColumnDef, json: &Json) -> Result<()> {
    work.spend(parsing_cost(json.as_str().len()))?;
    let document = json
        .to_value()
        .map_err(|error| impossible(column, &error))?;
    if column.list_item() != Some("Float32") {
        return Ok(());
    }
    // serde would read a number past the range of `f32` as infinity.
    for item in document.as_array().into_iter().flatten() {
        if item
            .as_f64()
            .is_some_and(|item| (item as f32).is_infinite())
        {
            return Err(impossible(column, &"an item is too large for Float32"));
        }
    }
    Ok(())
}

/// A number in the column's own width, if it keeps its value there. Anything else must be of the column's type.
pub(crate) fn convert(work: &mut Work<'_>, column: &ColumnDef, value: Value) -> Result<Value> {
    let Some(own) = Kind::of_value(&value) else {
        return Ok(value);
    };
    let kind = Kind::of(&column.data_type);
    if own == kind && kind != Kind::Wide || !own.is_number_like(kind) {
        check_value(work, column, &value)?;
        return with_all_members(work, column, value);
    }
    let (cell, is_exact) = Cell::of(&value).as_kind(kind);
    let overflows = match cell {
        Cell::Float(float) => {
            kind == Kind::Float32 && float.is_finite() && (float as f32).is_infinite()
        }
        _ => false,
    };
    match cell.to_value(&column.data_type) {
        Ok(converted) if is_exact && !overflows => Ok(converted),
        _ => refuse!(
            "column '{}' holds {}, which {value} does not fit",
            column.name,
            column.data_type
        ),
    }
}

/// [`convert`]. Most values stay as they are, and then it moves none.
#[inline]
pub(crate) fn convert_in_place(
    work: &mut Work<'_>,
    column: &ColumnDef,
    value: &mut Value,
) -> Result<()> {
    let kind = Kind::of(&column.data_type);
    if !matches!(kind, Kind::Json | Kind::Wide) && Kind::of_value(value) == Some(kind) {
        return check_value(work, column, value);
    }
    *value = convert(work, column, std::mem::take(value))?;
    Ok(())
}

/// Otherwise a value that leaves out an optional member would not equal the one that it is read as.
fn with_all_members(work: &mut Work<'_>, column: &ColumnDef, value: Value) -> Result<Value> {
    if column.respell.is_none() || column.list_item().is_some() || column.keeps_spelling {
        return Ok(value);
    }
    work.spend(respelling_cost(&value))?;
    match completed(column, &value) {
        Some(complete) if complete != value => Ok(complete),
        _ => Ok(value),
    }
}

/// Sanitizes and validates a value that a write supplies, once it is converted.
#[inline]
pub(crate) fn apply_rules(
    work: &mut Work<'_>,
    column: &ColumnDef,
    mut value: Value,
) -> Result<Value> {
    if !column.sanitizers.is_empty() || !column.validators.is_empty() {
        value = sanitize_and_validate(work, column, value)?;
    }
    if value.is_null() && !column.nullable {
        return Err(QueryError::MissingNonNullableField(column.name.clone()).into());
    }
    Ok(value)
}

fn sanitize_and_validate(
    work: &mut Work<'_>,
    column: &ColumnDef,
    mut value: Value,
) -> Result<Value> {
    let rules = column.sanitizers.len() + column.validators.len();
    let bytes = reply_size(&value).min(MAX_ROW_BYTES);
    work.spend(rules * (RULE_COST + RULE_BYTE_COST * bytes))?;
    let in_column = |error| match error {
        DbmsError::Validation(why) => impossible(column, &why),
        DbmsError::Sanitize(why) => DbmsError::Sanitize(about(column, &why)).into(),
        other => other.into(),
    };
    for sanitizer in &column.sanitizers {
        if !value.is_null() {
            let sanitized = sanitizer.sanitize(value).map_err(in_column)?;
            value = convert(work, column, sanitized)?;
        }
    }
    if !value.is_null() {
        for validator in &column.validators {
            validator.validate(&value).map_err(in_column)?;
        }
    }
    Ok(value)
}
