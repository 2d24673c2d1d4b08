//! A table ready for use: its description joined to its place in storage.

use std::cell::Cell as Shared;

use cannery_storage::{Pager, Tree};
use cannery_types::__private::TableDef;
use cannery_types::{
    ColumnDef, DbmsError, Generated, MemoryError, QueryError, TableFingerprint, Value,
    table_fingerprint,
};

use crate::error::{Result, corrupt, excerpt};
use crate::format::catalog::{self, StoredColumn, StoredTable};
use crate::format::{Cell, Kind, Layout, Row, key};

/// The limit on a primary key and on an index's columns. A row's index entry holds both.
const MAX_KEY_DATA_BYTES: usize = 1000;
const MAX_ENCODED_KEY_BYTES: usize = cannery_storage::MAX_KEY_BYTES / 2;

pub struct Table {
    pub def: TableDef,
    pub fingerprint: TableFingerprint,
    /// The foreign keys of this table.
    pub parents: Vec<Link>,
    /// The foreign keys that refer to this table.
    pub(crate) children: Vec<Link>,
    pub(crate) id: u32,
    pub(crate) column_ids: Vec<u32>,
    pub(crate) kinds: Vec<Kind>,
    /// The table's own tree, keyed by the primary key, then the indexes.
    pub(crate) paths: Vec<Path>,
    pub(crate) layouts: Vec<Layout>,
    /// The last value of each autoincrement column. Transactions share them, so that their rows do not collide.
    pub(crate) counters: Vec<(usize, Shared<i128>)>,
    /// Of each column's serde or custom type; empty if there is none, or it is not known.
    pub(crate) structures: Vec<String>,
    /// The JSON columns that are in the primary key or an index.
    pub(crate) json_key_columns: Vec<usize>,
}

/// A tree that leads to rows.
pub(crate) struct Path {
    pub(crate) tree: Tree,
    /// What its keys are made of: an index's own columns, then the primary key's.
    pub(crate) columns: Vec<usize>,
    /// How many of them are its own.
    pub(crate) own: usize,
    pub(crate) unique: bool,
    /// Its own columns, less those whose NULL is only part of an embedded enum's value.
    may_be_unknown: Vec<usize>,
}

impl Path {
    fn new(def: &TableDef, tree: Tree, own: &[usize], then: &[usize], unique: bool) -> Self {
        let is_part_of_enum = |column: &ColumnDef| {
            let mut enums = own
                .iter()
                .map(|other| &def.columns[*other])
                .filter(|other| !other.variants().is_empty());
            column.is_in_variant()
                && enums.any(|whole| column.name.starts_with(&format!("{}_", whole.name)))
        };
        let mut may_be_unknown = own.to_vec();
        may_be_unknown.retain(|column| !is_part_of_enum(&def.columns[*column]));
        Self {
            tree,
            columns: [own, then].concat(),
            own: own.len(),
            unique,
            may_be_unknown,
        }
    }

    pub(crate) fn own_columns(&self) -> &[usize] {
        &self.columns[..self.own]
    }

    /// Any number of rows may share a key that has an unknown value in it.
    pub(crate) fn must_be_unique(&self, values: &[Value]) -> bool {
        self.unique
            && self
                .may_be_unknown
                .iter()
                .all(|column| !values[*column].is_null())
    }

    pub(crate) fn is_index(&self) -> bool {
        self.own < self.columns.len()
    }
}

/// A foreign key. Tables, columns and paths are positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Link {
    pub column: usize,
    pub parent: usize,
    pub parent_column: usize,
    pub(crate) child: usize,
    pub(crate) child_path: usize,
    pub(crate) parent_path: usize,
}

pub struct Tables(pub Vec<Table>);

impl Tables {
    /// `stored` has the same tables and columns as `definitions`, in the same order.
    pub(crate) fn new(
        pager: &mut Pager,
        definitions: &[TableDef],
        stored: &[StoredTable],
    ) -> Result<Self> {
        let mut tables: Vec<Table> = definitions
            .iter()
            .zip(stored)
            .map(|(def, stored)| Table::new(def.clone(), stored))
            .collect();
        for child in 0..tables.len() {
            for (column, counter) in &tables[child].counters {
                counter.set(catalog::autoincrement(
                    pager,
                    tables[child].id,
                    tables[child].column_ids[*column],
                )?);
            }
            for column in 0..tables[child].kinds.len() {
                if tables[child].def.columns[column].foreign_key.is_some() {
                    let link = find_link(&tables, child, column)
                        .ok_or_else(|| corrupt("a foreign key leads nowhere"))?;
                    tables[child].parents.push(link);
                    tables[link.parent].children.push(link);
                }
            }
        }
        Ok(Self(tables))
    }

    /// The tables as the catalog describes them.
    pub(crate) fn stored(pager: &mut Pager, stored: &[StoredTable]) -> Result<Self> {
        Self::new(
            pager,
            &stored
                .iter()
                .map(StoredTable::definition)
                .collect::<Vec<_>>(),
            stored,
        )
    }

    pub(crate) fn by_id(&self, id: u32) -> Result<&Table> {
        self.0
            .iter()
            .find(|table| table.id == id)
            .ok_or_else(|| corrupt("a table has gone missing"))
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|table| table.def.name == name)
    }
}

fn find_link(tables: &[Table], child: usize, column: usize) -> Option<Link> {
    let target = tables[child].def.columns[column].foreign_key.as_ref()?;
    let parent = tables
        .iter()
        .position(|table| table.def.name == target.table)?;
    let parent_column = tables[parent].column(&target.column).ok()?;
    let parent_path = tables[parent]
        .paths
        .iter()
        .position(|path| path.unique && path.own_columns() == [parent_column])?;
    Some(Link {
        child,
        column,
        child_path: tables[child].path_from(column)?,
        parent,
        parent_column,
        parent_path,
    })
}

/// A value's own bytes, without the escapes and framing of its key.
fn size_against_key_limit(value: &Value) -> usize {
    match Cell::of(value) {
        Cell::Bytes(bytes) | Cell::Json(bytes) => bytes.len(),
        _ => key::of(value).len(),
    }
}

impl Table {
    pub(crate) fn new(mut def: TableDef, stored: &StoredTable) -> Self {
        for (column, stored) in def.columns.iter_mut().zip(&stored.columns) {
            let notes = stored.notes.as_ref();
            column.may_lack_members = notes.is_some_and(|notes| notes.may_lack_members);
            column.keeps_spelling = notes.is_some_and(|notes| notes.keeps_spelling);
        }
        let key = def.primary_key();
        let mut paths = vec![Path::new(&def, stored.tree, &key, &[], true)];
        for index in &stored.indexes {
            paths.push(Path::new(
                &def,
                index.tree,
                &index.columns,
                &key,
                index.unique,
            ));
        }
        let structure_of = |column: &StoredColumn| {
            column
                .notes
                .as_ref()
                .map(|notes| notes.structure.clone())
                .unwrap_or_default()
        };
        let columns: Vec<(u32, &Value)> = stored
            .columns
            .iter()
            .map(|column| (column.id, &column.fill))
            .collect();
        let is_counted =
            |column: &usize| def.columns[*column].generated == Some(Generated::Autoincrement);
        Self {
            fingerprint: table_fingerprint(&def.name),
            parents: Vec::new(),
            children: Vec::new(),
            id: stored.id,
            column_ids: columns.iter().map(|(id, _)| *id).collect(),
            kinds: def
                .columns
                .iter()
                .map(|column| Kind::of(&column.data_type))
                .collect(),
            paths,
            layouts: stored
                .layouts
                .iter()
                .enumerate()
                .map(|(version, layout)| Layout::new(version as u16, layout, &columns))
                .collect(),
            counters: (0..def.columns.len())
                .filter(is_counted)
                .map(|column| (column, Shared::new(0)))
                .collect(),
            structures: stored.columns.iter().map(structure_of).collect(),
            json_key_columns: stored.json_key_columns(),
            def,
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.def.name
    }

    pub(crate) fn columns(&self) -> &[ColumnDef] {
        &self.def.columns
    }

    pub(crate) fn tree(&self) -> Tree {
        self.paths[0].tree
    }

    pub(crate) fn key_columns(&self) -> &[usize] {
        &self.paths[0].columns
    }

    pub(crate) fn find_column(&self, name: &str) -> Option<usize> {
        self.def
            .columns
            .iter()
            .position(|column| column.name == name)
    }

    pub(crate) fn column(&self, name: &str) -> Result<usize> {
        self.find_column(name)
            .ok_or_else(|| QueryError::UnknownColumn(excerpt(name)).into())
    }

    /// The best path whose keys start with `column`: one that gives the rows for a value in key order, if there is one.
    pub(crate) fn path_from(&self, column: usize) -> Option<usize> {
        let candidates =
            (0..self.paths.len()).filter(|path| self.paths[*path].columns[0] == column);
        candidates.min_by_key(|path| if *path == 0 { 0 } else { self.paths[*path].own })
    }

    /// The key of a row's own columns in a path.
    pub(crate) fn key_in(&self, path: &Path, values: &[Value]) -> Vec<u8> {
        let mut out = Vec::with_capacity(64);
        for column in path.own_columns() {
            key::write(Cell::of(&values[*column]), &mut out);
        }
        out
    }

    /// `key` is that of the row's own columns in the path.
    #[inline]
    pub(crate) fn check_key_size(&self, path: &Path, row: &[Value], key: &[u8]) -> Result<()> {
        if key.len() <= MAX_KEY_DATA_BYTES {
            return Ok(());
        }
        let mut size = 0;
        for column in path.own_columns() {
            size += size_against_key_limit(&row[*column]);
        }
        // A text's two framing bytes never counted, as far as the page has room for them.
        let framing = (2 * path.own).min(MAX_ENCODED_KEY_BYTES - MAX_KEY_DATA_BYTES);
        size = size.min(key.len() - framing);
        if size <= MAX_KEY_DATA_BYTES {
            return Ok(());
        }
        let max = MAX_KEY_DATA_BYTES as u64;
        Err(MemoryError::KeyTooLarge {
            size: size as u64,
            max,
        }
        .into())
    }

    /// The column at which the table's struct could not be read from a row.
    pub(crate) fn misfit_in(&self, row: &[Value]) -> Option<usize> {
        self.def.misfit_in_row?(row)
    }

    pub(crate) fn check_row(&self, row: &[Value]) -> Result<()> {
        let Some(column) = self.misfit_in(row) else {
            return Ok(());
        };
        let column = &self.columns()[column].name;
        let reason = format!(
            "column '{column}' of '{}' does not fit its Rust type",
            self.name()
        );
        Err(DbmsError::Validation(reason).into())
    }

    /// The primary key at the end of an entry's key.
    pub(crate) fn primary_key_in<'k>(&self, path: &Path, mut entry: &'k [u8]) -> Result<&'k [u8]> {
        if path.is_index() {
            for column in path.own_columns() {
                key::split(self.kinds[*column], &mut entry)?;
            }
        }
        Ok(entry)
    }

    pub(crate) fn encode(&self, values: &[Value], out: &mut Vec<u8>) {
        if let Some(layout) = self.layouts.last() {
            layout.write(values, out);
        }
    }

    pub(crate) fn decode(&self, bytes: &[u8]) -> Result<Vec<Value>> {
        let (row, mut values) = (
            Row::new(bytes, &self.layouts)?,
            Vec::with_capacity(self.kinds.len()),
        );
        for (position, column) in self.def.columns.iter().enumerate() {
            values.push(row.cell(position)?.to_value(&column.data_type)?);
        }
        Ok(values)
    }

    /// A primary key in words, to name a row in an error.
    pub(crate) fn describe_key(&self, mut bytes: &[u8]) -> String {
        let parts = self.key_columns().iter().map(|column| {
            let column = &self.def.columns[*column];
            let mut value = key::read(&column.data_type, &mut bytes).unwrap_or_default();
            Cell::describe(&mut value, column);
            format!("{} = {value}", column.name)
        });
        parts.collect::<Vec<_>>().join(", ")
    }
}
