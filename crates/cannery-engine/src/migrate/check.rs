//! What a schema must be for the engine to take it. The derives refuse most of these at compile time.

use cannery_types::__private::{Schema, TableDef};
use cannery_types::{ColumnDef, TableError};

use crate::error::Result;
use crate::format::Kind;

pub(crate) fn check_schema(schema: &Schema) -> Result<()> {
    for (position, table) in schema.0.iter().enumerate() {
        let flaw = match () {
            () if schema.0[..position]
                .iter()
                .any(|earlier| earlier.name == table.name) =>
            {
                Some("is listed twice".into())
            }
            () if table.primary_key().is_empty() => Some("has no primary key".into()),
            () => (0..table.columns.len()).find_map(|column| {
                Some(format!(
                    "has a column '{}' that {}",
                    table.columns[column].name,
                    flaw_in_column(schema, table, column)?
                ))
            }),
        };
        if let Some(flaw) = flaw {
            return Err(TableError::InvalidSchema(format!("table '{}' {flaw}", table.name)).into());
        }
    }
    Ok(())
}

fn flaw_in_column(schema: &Schema, table: &TableDef, position: usize) -> Option<&'static str> {
    let column = &table.columns[position];
    let fits = |default| {
        Kind::of_value(default).map_or(column.nullable, |kind| kind == Kind::of(&column.data_type))
    };
    if table.columns[..position]
        .iter()
        .any(|earlier| earlier.name == column.name)
    {
        return Some("is there twice; an embedded field's columns are named field_part");
    }
    if column.primary_key && column.nullable {
        return Some("is in the primary key and can be NULL");
    }
    if !column.default.as_ref().is_none_or(fits)
        || column
            .default
            .as_ref()
            .is_some_and(|default| !is_possible(default))
    {
        return Some("cannot hold its default");
    }
    // A chain longer than there are columns has come round.
    let mut current = column;
    for _ in 0..=schema
        .0
        .iter()
        .map(|table| table.columns.len())
        .sum::<usize>()
    {
        current.foreign_key.as_ref()?;
        match referenced(schema, current) {
            Some(parent) if parent.data_type == current.data_type => current = parent,
            _ => {
                return Some(
                    "does not refer to a key or a unique column of its own type in this schema",
                );
            }
        }
    }
    Some("refers, in the end, to itself")
}

fn is_possible(value: &cannery_types::Value) -> bool {
    value.as_date().is_none_or(|date| date.is_valid())
        && value.as_datetime().is_none_or(|time| time.is_valid())
        && value.as_json().is_none_or(|json| json.to_value().is_ok())
}

fn referenced<'s>(schema: &'s Schema, column: &ColumnDef) -> Option<&'s ColumnDef> {
    let target = column.foreign_key.as_ref()?;
    let table = schema.0.iter().find(|table| table.name == target.table)?;
    let position = table
        .columns
        .iter()
        .position(|column| column.name == target.column)?;
    (table.primary_key() == [position]
        || table.declared_indexes().contains(&(vec![position], true)))
    .then(|| &table.columns[position])
}
