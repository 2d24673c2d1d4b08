//! Reads an outcome's rows as the caller's own types.
//!
//! The database may be of another release than the caller. So a statement names the columns that it wants, and says
//! what the types inside them look like, and the database refuses one that it would answer wrongly.

use std::sync::Arc;

use super::Model;
use super::field::Values;
use super::table::misfit;
use crate::error::QueryError;
use crate::error::{DbmsResult, TableError};
use crate::linked;
use crate::request::{FieldStructure, Outcome};
use crate::value::Value;
use crate::value::wide::Wide;

/// Gives one `R` for each row of an outcome.
pub(super) type ReadRows<R> = Arc<dyn Fn(Outcome) -> DbmsResult<Vec<R>> + Send + Sync>;

pub(super) type Structures = Vec<FieldStructure>;

pub(super) fn each_row<M: Model, R: 'static>(read: fn(&mut Values) -> Option<R>) -> ReadRows<R> {
    Arc::new(move |outcome| {
        let mut rows = Vec::with_capacity(outcome.rows.len());
        visit_rows(M::NAME, &M::outline().key, outcome, &mut |values| {
            read(values).map(|row| rows.push(row))
        })?;
        Ok(rows)
    })
}

/// The computed columns that have wide integers. The database works those out as an `Int`, which may not fit.
fn wide_results<'c>(columns: &'c [String], rows: &[Vec<Value>]) -> Vec<&'c str> {
    let mut wide = Vec::new();
    for (place, name) in columns.iter().enumerate() {
        let is_computed = name.starts_with('#') || name.starts_with("agg");
        let is_wide = |row: &Vec<Value>| {
            row.get(place)
                .and_then(Value::as_custom)
                .and_then(Wide::of_value)
                .is_some()
        };
        if is_computed && rows.iter().any(is_wide) {
            wide.push(name.as_str());
        }
    }
    wide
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
    let mut key_places = Vec::new();
    for (place, name) in columns.iter().enumerate() {
        if key.contains(name) {
            key_places.push(place);
        }
    }
    let wide_results = match linked::wide_integers::is_linked() {
        true => wide_results(&columns, &outcome.rows),
        false => Vec::new(),
    };
    let mut row_key = Vec::new();
    for row in outcome.rows {
        if row.len() != columns.len() {
            return Err(TableError::SchemaMismatch.into());
        }
        row_key.clear();
        for place in &key_places {
            row_key.push((&columns[*place][..], row[*place].clone()));
        }
        let mut values = row.into_iter();
        if read(&mut values).is_none() {
            let last_read = columns[..columns.len() - values.len()].last();
            let column = last_read.map_or("", String::as_str);
            if wide_results.contains(&column) {
                return Err(QueryError::NumericOverflow(String::new()).into());
            }
            return Err(misfit(table, &row_key, column));
        }
    }
    Ok(())
}

/// For what the database always gives, if it is a Cannery database.
pub(super) fn expected<T>(part: Option<T>) -> DbmsResult<T> {
    part.ok_or(TableError::SchemaMismatch.into())
}
