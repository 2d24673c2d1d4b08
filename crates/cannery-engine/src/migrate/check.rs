//! What a schema must be for the engine to take it. The derives refuse most of these at compile time.

use cannery_types::__private::{Schema, TableDef};
use cannery_types::{ColumnDef, TableError, Value};

use crate::error::Result;
use crate::format::Kind;

pub(crate) fn check_schema(schema: &Schema) -> Result<()> {
    for (position, table) in schema.0.iter().enumerate() {
        if let Some(flaw) = flaw_in_table(schema, position) {
            return Err(TableError::InvalidSchema(format!("table '{}' {flaw}", table.name)).into());
        }
    }
    Ok(())
}

fn flaw_in_table(schema: &Schema, position: usize) -> Option<String> {
    let table = &schema.0[position];
    let earlier = &schema.0[..position];
    if earlier.iter().any(|other| other.name == table.name) {
        return Some("is listed twice".into());
    }
    if table.primary_key().is_empty() {
        return Some("has no primary key".into());
    }
    for (position, column) in table.columns.iter().enumerate() {
        if let Some(flaw) = flaw_in_column(schema, table, position) {
            return Some(format!("has a column '{}' that {flaw}", column.name));
        }
    }
    None
}

fn flaw_in_column(schema: &Schema, table: &TableDef, position: usize) -> Option<&'static str> {
    let column = &table.columns[position];
    let earlier = &table.columns[..position];
    if earlier.iter().any(|other| other.name == column.name) {
        return Some("is there twice; an embedded field's columns are named field_part");
    }
    if column.primary_key && column.nullable {
        return Some("is in the primary key and can be NULL");
    }
    if let Some(default) = &column.default
        && !can_hold(column, default)
    {
        return Some("cannot hold its default");
    }
    flaw_in_foreign_key(schema, column)
}

fn can_hold(column: &ColumnDef, value: &Value) -> bool {
    let Some(kind) = Kind::of_value(value) else {
        return column.nullable;
    };
    kind == Kind::of(&column.data_type)
        && value.as_date().is_none_or(|date| date.is_valid())
        && value.as_datetime().is_none_or(|time| time.is_valid())
        && value.as_json().is_none_or(|json| json.to_value().is_ok())
}

fn flaw_in_foreign_key(schema: &Schema, column: &ColumnDef) -> Option<&'static str> {
    const NO_PARENT: &str =
        "does not refer to a key or a unique column of its own type in this schema";
    // A chain longer than there are columns has come round.
    let all_columns: usize = schema.0.iter().map(|table| table.columns.len()).sum();
    let mut current = column;
    for _ in 0..=all_columns {
        current.foreign_key.as_ref()?;
        match referenced_key(schema, current) {
            Some(parent) if parent.data_type == current.data_type => current = parent,
            _ => return Some(NO_PARENT),
        }
    }
    Some("refers, in the end, to itself")
}

/// The column that a foreign key refers to, if that is unique by itself.
fn referenced_key<'s>(schema: &'s Schema, column: &ColumnDef) -> Option<&'s ColumnDef> {
    let (table, position) = parent_of(schema, column)?;
    let table = &schema.0[table];
    let is_unique = table.primary_key() == [position]
        || table.declared_indexes().contains(&(vec![position], true));
    is_unique.then(|| &table.columns[position])
}

/// The positions of the table and the column that a foreign key refers to.
pub(super) fn parent_of(schema: &Schema, column: &ColumnDef) -> Option<(usize, usize)> {
    let parent = column.foreign_key.as_ref()?;
    let table = schema.0.iter().position(|def| def.name == parent.table)?;
    let columns = &schema.0[table].columns;
    let column = columns.iter().position(|def| def.name == parent.column)?;
    Some((table, column))
}
