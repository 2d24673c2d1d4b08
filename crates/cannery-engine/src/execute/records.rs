//! What a select gives, other than in a batch: a table's records, or rows with described columns.

use std::collections::BTreeMap;

use cannery_types::__private::{RecordSource, TableDef, misfit};
use cannery_types::{DbmsError, DbmsResult, JoinColumnDef, Page, PageAt, TableSchema, Value};

use crate::format::{Kind, key};
use crate::rows::ForeignKey;

/// Rows of any tables, and a description of each column.
#[doc(hidden)]
pub struct DescribedRows {
    pub columns: Vec<JoinColumnDef>,
    pub rows: Vec<Vec<Value>>,
}

/// Rows of one table.
#[doc(hidden)]
pub struct Records {
    /// The positions in the table of the columns that the rows have, in order.
    pub columns: Vec<usize>,
    pub rows: Vec<Vec<Value>>,
    pub parents: Vec<Parents>,
    pub next: Option<PageAt>,
    pub previous: Option<PageAt>,
}

/// The parents loaded through one foreign key.
#[doc(hidden)]
pub struct Parents {
    pub foreign_key: ForeignKey,
    /// The foreign key's place in a row of the answer.
    pub position: usize,
    pub rows: Vec<Vec<Value>>,
    /// That of the column referred to.
    pub(super) kind: Kind,
    pub(super) by_key: BTreeMap<Vec<u8>, usize>,
}

impl Parents {
    pub(super) fn key_of(&self, value: &Value) -> Vec<u8> {
        key::of_columns(&[0], &[self.kind], std::slice::from_ref(value))
    }

    pub fn of(&self, row: &[Value]) -> Option<&[Value]> {
        let key = self.key_of(row.get(self.position)?);
        Some(&self.rows[*self.by_key.get(&key)?])
    }
}

impl Records {
    /// Takes the rows out as the table's record type.
    pub fn take_page<T: TableSchema>(&mut self) -> DbmsResult<Page<T::Record>> {
        // Only a field with a type of its own can fail to be read, so only then are the keys kept to name the row.
        let keys = if T::PLAIN_RECORD {
            Vec::new()
        } else {
            self.keys(&T::describe())
        };
        let mut items = Vec::with_capacity(self.rows.len());
        for row in std::mem::take(&mut self.rows) {
            let mut source = self.source_of(row);
            let Some(record) = T::read_record(&mut source) else {
                return Err(misfit_of(&T::describe(), keys.get(items.len()), &source));
            };
            items.push(record);
        }
        Ok(Page {
            items,
            next: self.next.take(),
            previous: self.previous.take(),
        })
    }

    fn keys(&self, table: &TableDef) -> Vec<Vec<Value>> {
        let mut keys = vec![Vec::new(); self.rows.len()];
        for (place, column) in self.columns.iter().enumerate() {
            if table.columns[*column].primary_key {
                for (key, row) in keys.iter_mut().zip(&self.rows) {
                    key.push(row[place].clone());
                }
            }
        }
        keys
    }

    fn source_of(&self, row: Vec<Value>) -> RecordSource {
        let mut parents = Vec::new();
        for loaded in &self.parents {
            if let Some(parent) = loaded.of(&row) {
                parents.push((loaded.foreign_key.column, parent.to_vec()));
            }
        }
        let width = self.columns.last().map_or(0, |last| last + 1);
        let mut cells = vec![None; width];
        for (column, value) in self.columns.iter().zip(row) {
            cells[*column] = Some(value);
        }
        RecordSource {
            cells,
            parents,
            position: 0,
        }
    }
}

#[cold]
fn misfit_of(table: &TableDef, key: Option<&Vec<Value>>, source: &RecordSource) -> DbmsError {
    let names = table.names(&table.primary_key());
    let values = key.cloned().unwrap_or_default();
    let key: Vec<(&str, Value)> = names.iter().map(String::as_str).zip(values).collect();
    let last_read = table.names(&[source.position.saturating_sub(1)]).concat();
    misfit(&table.name, &key, &last_read)
}
