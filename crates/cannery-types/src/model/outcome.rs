//! Reads an outcome's rows as the caller's own types.
//!
//! The database may be of another release than the caller. So a statement names the columns that it wants, and says
//! what the types inside them look like, and the database refuses one that it would answer wrongly.

use std::sync::Arc;

use super::Model;
use crate::field::Values;
use crate::operation::FieldStructure;
use crate::schema::TableDef;
use crate::table::misfit;
use crate::{DbmsResult, Outcome, TableError};

/// Gives one `R` for each row of an outcome.
pub(super) type ReadRows<R> = Arc<dyn Fn(Outcome) -> DbmsResult<Vec<R>> + Send + Sync>;

pub(super) type Structures = Vec<FieldStructure>;

pub(super) fn structures_of(table: &TableDef) -> Structures {
    let mut structures = Vec::new();
    for column in &table.columns {
        let mut structure = column
            .structure
            .map(|describe| describe())
            .unwrap_or_default();
        // For an embedded enum, a line for each renamed variant: its name, and then its former ones.
        for (variant, former) in &column.renamed_variants {
            structure += &[variant, "\t", &former.join("\t"), "\n"].concat();
        }
        if !structure.is_empty() {
            structures.push(FieldStructure {
                table: table.name.clone(),
                column: column.name.clone(),
                structure,
            });
        }
    }
    structures
}

pub(super) fn column_names(table: &TableDef) -> Vec<String> {
    table
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect()
}

pub(super) fn each_row<M: Model, R: 'static>(
    table: &TableDef,
    read: fn(&mut Values) -> Option<R>,
) -> ReadRows<R> {
    let key = table.names(&table.primary_key());
    Arc::new(move |outcome| {
        let mut rows = Vec::with_capacity(outcome.rows.len());
        visit_rows(M::NAME, &key, outcome, &mut |values| {
            read(values).map(|row| rows.push(row))
        })?;
        Ok(rows)
    })
}

/// `read` takes a row's values, and stops after the first that does not fit.
#[inline(never)]
fn visit_rows(
    table: &str,
    key: &[String],
    outcome: Outcome,
    read: &mut dyn FnMut(&mut Values) -> Option<()>,
) -> DbmsResult<()> {
    let columns = outcome.columns;
    let key_places: Vec<usize> = (0..columns.len())
        .filter(|place| key.contains(&columns[*place]))
        .collect();
    let mut row_key = Vec::new();
    for row in outcome.rows {
        if row.len() != columns.len() {
            return Err(TableError::SchemaMismatch.into());
        }
        row_key.clear();
        row_key.extend(
            key_places
                .iter()
                .map(|place| (&columns[*place][..], row[*place].clone())),
        );
        let mut values = row.into_iter();
        if read(&mut values).is_none() {
            let last_read = columns[..columns.len() - values.len()].last();
            return Err(misfit(
                table,
                &row_key,
                last_read.map_or("", String::as_str),
            ));
        }
    }
    Ok(())
}

/// For what the database always gives, if it is a Cannery database.
pub(super) fn expected<T>(part: Option<T>) -> DbmsResult<T> {
    part.ok_or(TableError::SchemaMismatch.into())
}
