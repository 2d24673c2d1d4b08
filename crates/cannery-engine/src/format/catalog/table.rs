//! A table as the catalog has it.

use cannery_storage::Tree;
use cannery_types::__private::{
    Check, Checks, CompositeKey, ComputedDefault, IndexMember, TableDef,
};
use cannery_types::{ColumnDef, Value};

use crate::format::notes::{ColumnNotes, FormerNames};
use crate::format::{Kind, LayoutColumn};

#[derive(Clone)]
pub(crate) struct StoredTable {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) tree: Tree,
    /// Ids are never reused, so a dropped column's bytes never show through a later one of its name.
    pub(crate) next_column_id: u32,
    pub(crate) columns: Vec<StoredColumn>,
    pub(crate) indexes: Vec<StoredIndex>,
    /// By version. New rows use the last.
    pub(crate) layouts: Vec<Vec<LayoutColumn>>,
    pub(crate) composite_keys: Vec<CompositeKey>,
    pub(crate) checks: Vec<Check>,
    /// If the table has notes, so has each of its columns.
    pub(crate) former_names: Option<FormerNames>,
}

#[derive(Clone)]
pub(crate) struct StoredColumn {
    pub(crate) id: u32,
    pub(crate) def: ColumnDef,
    /// What the rows from before the column was added hold.
    pub(crate) fill: Value,
    pub(crate) notes: Option<ColumnNotes>,
}

#[derive(Clone)]
pub(crate) struct StoredIndex {
    /// Positions among the table's columns.
    pub(crate) columns: Vec<usize>,
    pub(crate) unique: bool,
    pub(crate) tree: Tree,
    /// For an index of its one column's words or items: the version of the rules that found those.
    pub(crate) terms: Option<u64>,
}

impl StoredColumn {
    fn definition(&self) -> ColumnDef {
        let mut column = self.def.clone();
        column.indexes.clear();
        // Only the code could give such a default, so an insert must give the value.
        if let Some(notes) = &self.notes
            && notes.default_varies
        {
            column.computed_default = Some(ComputedDefault {
                compute: Vec::new,
                part: 0,
            });
        }
        column
    }
}

impl StoredTable {
    pub(crate) fn trees(&self) -> impl Iterator<Item = Tree> {
        std::iter::once(self.tree).chain(self.indexes.iter().map(|index| index.tree))
    }

    pub(crate) fn trees_mut(&mut self) -> impl Iterator<Item = &mut Tree> {
        std::iter::once(&mut self.tree).chain(self.indexes.iter_mut().map(|index| &mut index.tree))
    }

    /// Whether the column's values are in some tree's keys.
    pub(super) fn is_in_key(&self, position: usize) -> bool {
        let covers_it =
            |index: &StoredIndex| index.terms.is_none() && index.columns.contains(&position);
        self.columns[position].def.primary_key || self.indexes.iter().any(covers_it)
    }

    pub(crate) fn json_key_columns(&self) -> Vec<usize> {
        let is_json =
            |position: &usize| Kind::of(&self.columns[*position].def.data_type) == Kind::Json;
        let positions = (0..self.columns.len()).filter(is_json);
        positions
            .filter(|position| self.is_in_key(*position))
            .collect()
    }

    pub(crate) fn column_ids(&self, positions: &[usize]) -> Vec<u32> {
        let id_of = |position: &usize| self.columns[*position].id;
        positions.iter().map(id_of).collect()
    }

    /// Starts a new version if the columns are no longer stored as the last one has them.
    pub(crate) fn update_layout(&mut self) {
        // Short columns first, so that reading them does not mean reading past long ones.
        let rank = |column: &LayoutColumn| {
            let is_varying = column.kind.width().is_none();
            let is_long = matches!(column.kind, Kind::Blob | Kind::Json);
            (is_varying, is_long, column.id)
        };
        let mut layout: Vec<LayoutColumn> = Vec::new();
        for column in &self.columns {
            let column = LayoutColumn {
                id: column.id,
                kind: Kind::of(&column.def.data_type).stored(),
                nullable: column.def.nullable,
            };
            let place = layout.partition_point(|other| rank(other) < rank(&column));
            layout.insert(place, column);
        }
        if self.layouts.last() != Some(&layout) {
            self.layouts.push(layout);
        }
    }

    /// The table as far as the catalog knows it: without validators, sanitizers or hooks.
    pub(crate) fn definition(&self) -> TableDef {
        let mut columns: Vec<ColumnDef> =
            self.columns.iter().map(StoredColumn::definition).collect();
        for (number, index) in self.indexes.iter().enumerate() {
            if index.terms.is_some() {
                continue;
            }
            for position in &index.columns {
                columns[*position].indexes.push(IndexMember {
                    group: Some(number.to_string()),
                    unique: index.unique,
                });
            }
        }
        TableDef {
            name: self.name.clone(),
            columns,
            composite_keys: self.composite_keys.clone(),
            checks: Checks::Stored(self.checks[..].into()),
            is_stored: true,
            ..TableDef::default()
        }
    }
}
