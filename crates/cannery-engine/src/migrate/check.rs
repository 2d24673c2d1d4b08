//! What a schema must be for the engine to take it. The derives refuse most of these at compile time.

use cannery_storage::Pager;
use cannery_types::__private::{CompositeKey, OnDelete, Schema, TableDef, linked, watch_clock};
use cannery_types::{ColumnDef, TableError, Value};

use crate::bind::{Arena, conditions_of_checks};
use crate::error::Result;
use crate::format::Kind;
use crate::rows::{Budget, Meter, RowStore, Table, Tables, missing_code};

const OTHER_CASE: &str = "must be #[case_insensitive] if what it refers to is, and only then";

pub(crate) fn check_schema(pager: &mut Pager, schema: &Schema) -> Result<()> {
    for (position, table) in schema.0.iter().enumerate() {
        if let Some(flaw) = flaw_in_table(schema, position).or_else(|| flaw_in_checks(pager, table))
        {
            return Err(TableError::InvalidSchema(format!("table '{}' {flaw}", table.name)).into());
        }
    }
    Ok(())
}

fn flaw_in_checks(pager: &mut Pager, def: &TableDef) -> Option<String> {
    if !linked::checks::is_linked() || def.is_stored {
        return None;
    }
    let (checks, is_clock_read) = watch_clock(|| def.checks.to_vec());
    if is_clock_read || checks != def.checks.to_vec() {
        return Some("has a check that reads the clock, or is another each time; a check must always mean the same".into());
    }
    let no_tables = Tables::default();
    let meter = Meter::new(Budget::UNLIMITED, pager);
    let mut store = RowStore::new(pager, &no_tables, meter);
    for check in checks {
        let mut table = Table::derived(&def.name, def.columns.clone());
        table.checks.push(check);
        if let Err(error) = conditions_of_checks(store.work(), &Arena::default(), &table) {
            return Some(format!(
                "cannot have the check '{}': {}",
                table.checks[0].name, error.0
            ));
        }
    }
    None
}

fn flaw_in_composite_key(
    schema: &Schema,
    table: &TableDef,
    key: &CompositeKey,
) -> Option<&'static str> {
    const NO_PARENT: &str = "does not refer to the whole of a primary key or a unique index, of its own types, in this schema";
    let Some(parent) = schema.0.iter().find(|own| own.name == key.table) else {
        return Some(NO_PARENT);
    };
    let is_the_key = |columns: &Vec<usize>| {
        columns.len() == key.referenced.len()
            && parent
                .names(columns)
                .iter()
                .all(|name| key.referenced.contains(name))
    };
    let mut unique = parent
        .declared_indexes()
        .into_iter()
        .filter(|(_, unique)| *unique)
        .map(|(columns, _)| columns);
    if !is_the_key(&parent.primary_key()) && !unique.any(|columns| is_the_key(&columns)) {
        return Some(NO_PARENT);
    }
    for (position, name) in key.columns.iter().zip(&key.referenced) {
        let own = &table.columns[*position];
        match parent.columns.iter().find(|column| column.name == *name) {
            Some(referred) if referred.data_type != own.data_type => return Some(NO_PARENT),
            Some(referred) if referred.folds_case != own.folds_case => return Some(OTHER_CASE),
            _ => {}
        }
    }
    let can_be_null = key
        .columns
        .iter()
        .any(|position| table.columns[*position].nullable);
    (key.on_delete == Some(OnDelete::SetNull) && !can_be_null).then_some("cannot be set to NULL")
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
    for key in table
        .composite_keys
        .iter()
        .filter(|_| linked::composite_keys::is_linked())
    {
        if let Some(flaw) = flaw_in_composite_key(schema, table, key) {
            return Some(format!(
                "has a foreign key ({}) that {flaw}",
                table.names(&key.columns).join(", ")
            ));
        }
    }
    let missing = missing_code(table)?;
    Some(format!(
        "is stored with {missing}, which this program was built without; deploy a schema that has it to mend its rows"
    ))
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
            Some(parent) if parent.folds_case != current.folds_case => return Some(OTHER_CASE),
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
fn parent_of(schema: &Schema, column: &ColumnDef) -> Option<(usize, usize)> {
    let parent = column.foreign_key.as_ref()?;
    find_column(schema, &parent.table, &parent.column)
}

pub(super) fn find_column(schema: &Schema, table: &str, column: &str) -> Option<(usize, usize)> {
    let table = schema.0.iter().position(|def| def.name == table)?;
    let columns = &schema.0[table].columns;
    let column = columns.iter().position(|def| def.name == column)?;
    Some((table, column))
}
