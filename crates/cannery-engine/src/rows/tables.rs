//! A schema's tables, and the foreign keys between them.

use cannery_storage::Pager;
use cannery_types::__private::TableDef;

use super::table::{Index, Table};
use crate::error::{Result, corrupt};
use crate::format::catalog::{self, StoredTable};

/// Tables, columns and indexes are positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub struct ForeignKey {
    pub column: usize,
    pub parent: usize,
    pub parent_column: usize,
    pub(crate) child: usize,
    pub(super) child_index: usize,
    pub(crate) parent_index: usize,
}

#[derive(Default)]
pub(crate) struct Tables(pub(crate) Vec<Table>);

impl Tables {
    /// `stored` has the same tables and columns as `definitions`, in the same order.
    pub(crate) fn new(
        pager: &mut Pager,
        definitions: &[TableDef],
        stored: &[StoredTable],
    ) -> Result<Self> {
        let mut tables = Vec::with_capacity(stored.len());
        for (def, stored) in definitions.iter().zip(stored) {
            let table = Table::new(def.clone(), stored);
            for counter in &table.counters {
                let column = table.column_ids[counter.column];
                counter
                    .last
                    .set(catalog::autoincrement(pager, table.id, column)?);
            }
            tables.push(table);
        }
        for child in 0..tables.len() {
            for column in 0..tables[child].kinds.len() {
                if tables[child].def.columns[column].foreign_key.is_none() {
                    continue;
                }
                let Some(foreign_key) = find_foreign_key(&tables, child, column) else {
                    return Err(corrupt("a foreign key leads nowhere"));
                };
                tables[child].parents.push(foreign_key);
                tables[foreign_key.parent].children.push(foreign_key);
            }
        }
        Ok(Self(tables))
    }

    /// The tables as the catalog describes them.
    pub(crate) fn stored(pager: &mut Pager, stored: &[StoredTable]) -> Result<Self> {
        let definitions: Vec<TableDef> = stored.iter().map(StoredTable::definition).collect();
        Self::new(pager, &definitions, stored)
    }

    pub(crate) fn by_id(&self, id: u32) -> Result<&Table> {
        let table = self.0.iter().find(|table| table.id == id);
        table.ok_or_else(|| corrupt("a table has gone missing"))
    }
}

fn find_foreign_key(tables: &[Table], child: usize, column: usize) -> Option<ForeignKey> {
    let target = tables[child].def.columns[column].foreign_key.as_ref()?;
    let parent = tables
        .iter()
        .position(|table| table.name() == target.table)?;
    let parent_column = tables[parent]
        .columns()
        .iter()
        .position(|own| own.name == target.column)?;
    let is_its_key = |index: &Index| index.is_unique && index.own_columns() == [parent_column];
    Some(ForeignKey {
        child,
        column,
        child_index: tables[child].index_starting_with(column)?,
        parent,
        parent_column,
        parent_index: tables[parent].indexes.iter().position(is_its_key)?,
    })
}
