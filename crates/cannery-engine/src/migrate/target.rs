//! A table as a migration will leave it, and what its rows must go through to get there.

use cannery_storage::Tree;
use cannery_types::__private::TableDef;
use cannery_types::{DataTypeSnapshot, Value};

use super::retype::{Retyping, notes_of};
use crate::format::catalog::{StoredColumn, StoredIndex, StoredTable};
use crate::format::notes::FormerNames;
use crate::format::words::RULES_VERSION;

/// Stands for a tree that the migration is yet to create.
pub(super) const NO_TREE: Tree = Tree(0);

/// A row names its layout in two bytes.
const MAX_LAYOUTS: usize = 1 << 16;

pub(super) struct Target {
    pub(super) table: StoredTable,
    /// Its place among the stored tables, unless it is new.
    pub(super) source: Option<usize>,
    pub(super) origins: Vec<Origin>,
    /// Whether the rows are copied to a new tree.
    pub(super) is_rebuilt: bool,
    /// Whether they must be gone through, rebuilt or not.
    pub(super) is_scanned: bool,
    /// The foreign keys that have one of these columns must be checked.
    pub(super) references: Vec<usize>,
    /// The filled columns that stay NULL in a row which lacks their variant or their optional struct.
    pub(super) filled_if_present: Vec<usize>,
}

/// Where a column's values come from. Positions are in the stored table.
pub(super) enum Origin {
    Kept(usize),
    Retyped(usize, Retyping),
    /// New, with one value for all rows.
    Filled,
    /// New, with a number, an id or a default of its own for each row.
    Generated,
}

impl Target {
    fn new(table: StoredTable, source: Option<usize>) -> Self {
        Self {
            table,
            source,
            origins: Vec::new(),
            is_rebuilt: false,
            is_scanned: false,
            references: Vec::new(),
            filled_if_present: Vec::new(),
        }
    }

    pub(super) fn created(def: &TableDef, id: u32) -> Self {
        let table = StoredTable {
            id,
            name: def.name.clone(),
            tree: NO_TREE,
            next_column_id: 0,
            columns: Vec::new(),
            indexes: Vec::new(),
            layouts: Vec::new(),
            composite_keys: def.composite_keys.clone(),
            checks: def.checks.to_vec(),
            former_names: Some(FormerNames::after(None, &def.renamed_from)),
        };
        let mut target = Self::new(table, None);
        for column in &def.columns {
            let stored = StoredColumn {
                id: target.take_column_id(),
                def: column.clone(),
                fill: Value::Null,
                notes: Some(notes_of(column, None, &[])),
            };
            target.push_column(stored, Origin::Filled);
        }
        for (columns, unique) in def.indexes() {
            target.table.indexes.push(StoredIndex {
                columns,
                unique,
                tree: NO_TREE,
                terms: None,
            });
        }
        target.table.indexes.extend(Self::term_indexes_of(def));
        target.table.update_layout();
        target
    }

    /// They have no trees yet.
    pub(super) fn term_indexes_of(def: &TableDef) -> Vec<StoredIndex> {
        let mut indexes = Vec::new();
        for (position, column) in def
            .columns
            .iter()
            .enumerate()
            .filter(|(_, column)| column.has_terms)
        {
            let has_words = column.data_type == DataTypeSnapshot::Text;
            // To Cannery's first release, `#[index]` on a list that is a key added nothing.
            let is_a_key = def.primary_key() == [position]
                || def.declared_indexes().contains(&(vec![position], true));
            if is_a_key && !has_words && !def.is_stored {
                continue;
            }
            indexes.push(StoredIndex {
                columns: vec![position],
                unique: false,
                tree: NO_TREE,
                terms: Some(if has_words { RULES_VERSION } else { 0 }),
            });
        }
        indexes
    }

    /// The stored table under its new name, with no columns or indexes yet.
    pub(super) fn continuing(def: &TableDef, old: &StoredTable, source: usize) -> Self {
        let mut table = StoredTable {
            name: def.name.clone(),
            columns: Vec::new(),
            indexes: Vec::new(),
            ..old.clone()
        };
        if !def.is_stored {
            let former_names = FormerNames::after(old.former_names.as_ref(), &def.renamed_from);
            table.former_names = Some(former_names);
        }
        Self::new(table, Some(source))
    }

    pub(super) fn take_column_id(&mut self) -> u32 {
        let id = self.table.next_column_id;
        self.table.next_column_id = id.wrapping_add(1);
        id
    }

    pub(super) fn push_column(&mut self, column: StoredColumn, origin: Origin) {
        self.table.columns.push(column);
        self.origins.push(origin);
    }

    /// Call it once the columns and indexes are in place.
    pub(super) fn settle_layouts(&mut self) {
        self.table.update_layout();
        self.is_rebuilt |= self.table.layouts.len() > MAX_LAYOUTS;
        if self.is_rebuilt {
            self.is_scanned = true;
            self.table.layouts.clear();
            for tree in self.table.trees_mut() {
                *tree = NO_TREE;
            }
            self.table.update_layout();
        }
    }

    /// Whether a column has gained or lost `#[case_insensitive]`, so that its values have other keys.
    pub(super) fn is_refolded(&self, old: &StoredTable, column: usize) -> bool {
        let (Origin::Kept(source) | Origin::Retyped(source, _)) = self.origins[column] else {
            return false;
        };
        old.columns[source].def.folds_case != self.table.columns[column].def.folds_case
    }

    pub(super) fn may_change(&self, column: usize) -> bool {
        self.is_rebuilt && matches!(self.origins[column], Origin::Retyped(..))
    }
}
