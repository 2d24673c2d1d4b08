//! A schema's tables, and the foreign keys between them.

use cannery_storage::Pager;
use cannery_types::__private::{CompositeKey, OnDelete, TableDef, linked};
use cannery_types::{ColumnDef, DataTypeSnapshot};

use super::table::{Index, Table};
use crate::error::{Result, corrupt};
use crate::format::catalog::{self, StoredTable};

/// Tables, columns and indexes are positions. Of a composite key, `column` and `parent_column` are the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub struct ForeignKey {
    pub column: usize,
    pub parent: usize,
    pub parent_column: usize,
    pub(crate) child: usize,
    pub(super) child_index: usize,
    pub(crate) parent_index: usize,
    /// Its place among the child's keys of several columns.
    pub(super) composite: Option<u16>,
    pub(crate) on_delete: Option<OnDelete>,
}

impl ForeignKey {
    /// What a delete of the parent does, if that asks for a cascade or does not.
    #[inline(always)]
    pub(crate) fn action(&self, cascades: bool) -> OnDelete {
        match self.on_delete {
            Some(declared) if linked::delete_actions::is_linked() => declared,
            _ if cascades => OnDelete::Cascade,
            _ => OnDelete::Restrict,
        }
    }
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
            for key in tables[child].def.references() {
                let is_composite = tables[child].def.composite_keys.contains(&key);
                if is_composite && !linked::composite_keys::is_linked() {
                    continue;
                }
                let Some(foreign_key) = add_foreign_key(&mut tables, child, &key, is_composite)
                else {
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

/// What a stored table uses that this canister's own schema does not, so that its code is not linked.
pub(crate) fn missing_code(table: &TableDef) -> Option<&'static str> {
    let has = |is_it: fn(&ColumnDef) -> bool| table.columns.iter().any(is_it);
    let has_words = has(|column| column.has_terms && column.data_type == DataTypeSnapshot::Text);
    let needs = [
        (
            has(|column| column.folds_case),
            linked::folding::is_linked(),
            "#[case_insensitive]",
        ),
        (has_words, linked::words::is_linked(), "#[search]"),
        (
            has(|column| column.has_terms),
            linked::terms::is_linked(),
            "indexes of lists",
        ),
        (
            has(|column| column.on_delete.is_some()),
            linked::delete_actions::is_linked(),
            "on_delete",
        ),
        (
            !table.composite_keys.is_empty(),
            linked::composite_keys::is_linked(),
            "foreign keys of several columns",
        ),
        (
            !table.checks.to_vec().is_empty(),
            linked::checks::is_linked(),
            "checks",
        ),
    ];
    let (.., name) = needs
        .into_iter()
        .find(|(is_used, is_linked, _)| *is_used && !is_linked)?;
    Some(name)
}

fn add_foreign_key(
    tables: &mut [Table],
    child: usize,
    key: &CompositeKey,
    is_composite: bool,
) -> Option<ForeignKey> {
    let parent = tables.iter().position(|table| table.name() == key.table)?;
    // The child's column for each of an index's own.
    let columns_for = |index: &Index| -> Option<Vec<usize>> {
        let column_for = |own: &usize| {
            let name = &tables[parent].columns()[*own].name;
            Some(
                key.columns[key
                    .referenced
                    .iter()
                    .position(|referenced| referenced == name)?],
            )
        };
        let is_as_wide = index.is_unique && index.own_columns().len() == key.columns.len();
        index
            .own_columns()
            .iter()
            .map(column_for)
            .collect::<Option<_>>()
            .filter(|_| is_as_wide)
    };
    let mut indexes = tables[parent].indexes.iter().enumerate();
    let (parent_index, columns) =
        indexes.find_map(|(place, index)| Some((place, columns_for(index)?)))?;
    let child_index = match key.columns[..] {
        [only] => tables[child].index_starting_with(only)?,
        _ => tables[child]
            .indexes
            .iter()
            .position(|index| index.own_columns().starts_with(&key.columns))?,
    };
    let mut foreign_key = ForeignKey {
        child,
        column: columns[0],
        child_index,
        parent,
        parent_column: tables[parent].indexes[parent_index].columns[0],
        parent_index,
        composite: None,
        on_delete: key.on_delete,
    };
    if is_composite {
        foreign_key.composite = Some(tables[child].composite_keys.len().try_into().ok()?);
        tables[child].composite_keys.push(columns);
    }
    Some(foreign_key)
}
