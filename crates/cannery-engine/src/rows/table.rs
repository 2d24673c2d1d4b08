//! A table ready for use: its description joined to its place in storage.

use std::rc::Rc;

use cannery_storage::Tree;
use cannery_types::__private::{Check, TableDef, linked};
use cannery_types::{
    ColumnDef, DbmsError, Generated, MemoryError, QueryError, TableFingerprint, Value,
    table_fingerprint,
};

use super::counters::Counter;
use super::tables::ForeignKey;
use super::terms::TermIndex;
use crate::error::{Error, Result};
use crate::format::catalog::StoredTable;
use crate::format::terms::Terms;
use crate::format::{Cell, Kind, Layout, Row, key};

/// The place, among a table's indexes, of the one that holds the rows.
pub(crate) const PRIMARY: usize = 0;

/// The limit on a primary key and on an index's columns. A row's index entry holds both.
const MAX_KEY_DATA_BYTES: usize = 1000;
const MAX_ENCODED_KEY_BYTES: usize = cannery_storage::MAX_KEY_BYTES / 2;
/// What a text's key has besides the text.
const FRAMING_BYTES: usize = 2;

pub(crate) struct Table {
    pub(crate) def: TableDef,
    pub(crate) fingerprint: TableFingerprint,
    /// The foreign keys of this table.
    pub(crate) parents: Vec<ForeignKey>,
    /// The foreign keys that refer to this table.
    pub(crate) children: Vec<ForeignKey>,
    pub(crate) id: u32,
    pub(super) column_ids: Vec<u32>,
    pub(crate) kinds: Rc<[Kind]>,
    /// The [`PRIMARY`] one, then the secondary ones.
    pub(crate) indexes: Vec<Index>,
    pub(crate) term_indexes: Vec<TermIndex>,
    /// The columns of each foreign key that has several, in the order of the parent's index.
    pub(super) composite_keys: Vec<Vec<usize>>,
    pub(crate) checks: Vec<Check>,
    /// Those that any check reads.
    pub(crate) checked_columns: Vec<usize>,
    pub(crate) layouts: Vec<Layout>,
    pub(crate) counters: Vec<Counter>,
    /// Of each column's serde or custom type; empty if there is none, or it is not known.
    pub(crate) structures: Vec<String>,
    /// The JSON columns that are in an index.
    pub(crate) json_key_columns: Vec<usize>,
}

/// A tree that holds rows, or leads to them.
pub(crate) struct Index {
    pub(crate) tree: Tree,
    /// What its keys are made of: its own columns, then in a secondary index the primary key's.
    pub(crate) columns: Vec<usize>,
    own_count: usize,
    pub(crate) is_unique: bool,
    /// Its own columns, less those whose NULL is only part of an embedded enum's value.
    may_be_unknown: Vec<usize>,
    /// Those of the table's columns.
    kinds: Rc<[Kind]>,
}

fn is_part_of_enum(def: &TableDef, columns: &[usize], part: &ColumnDef) -> bool {
    let holds_part = |whole: &ColumnDef| {
        !whole.variants().is_empty() && part.name.starts_with(&format!("{}_", whole.name))
    };
    part.is_in_variant()
        && columns
            .iter()
            .any(|column| holds_part(&def.columns[*column]))
}

/// A value's own bytes, without the escapes and framing of its key.
fn size_against_key_limit(value: &Value) -> usize {
    match Cell::of(value).bytes() {
        Some(bytes) => bytes.len(),
        None => key::of(value).len(),
    }
}

impl Index {
    fn new(
        def: &TableDef,
        kinds: &Rc<[Kind]>,
        tree: Tree,
        own: &[usize],
        then: &[usize],
        is_unique: bool,
    ) -> Self {
        let mut may_be_unknown = own.to_vec();
        may_be_unknown.retain(|column| !is_part_of_enum(def, own, &def.columns[*column]));
        Self {
            tree,
            columns: [own, then].concat(),
            own_count: own.len(),
            is_unique,
            may_be_unknown,
            kinds: kinds.clone(),
        }
    }

    pub(crate) fn own_columns(&self) -> &[usize] {
        &self.columns[..self.own_count]
    }

    pub(crate) fn is_secondary(&self) -> bool {
        self.own_count < self.columns.len()
    }

    /// Any number of rows may share a key that has an unknown value in it.
    pub(crate) fn must_be_unique(&self, row: &[Value]) -> bool {
        self.is_unique
            && self
                .may_be_unknown
                .iter()
                .all(|column| !row[*column].is_null())
    }

    /// The key of a row's values in its own columns.
    pub(crate) fn key_of(&self, row: &[Value]) -> Vec<u8> {
        key::of_columns(self.own_columns(), &self.kinds, row)
    }

    /// `key` is what [`key_of`](Self::key_of) gave.
    #[inline]
    pub(crate) fn check_key_size(&self, row: &[Value], key: &[u8]) -> Result<()> {
        if key.len() <= MAX_KEY_DATA_BYTES {
            return Ok(());
        }
        let mut size = 0;
        for column in self.own_columns() {
            size += size_against_key_limit(&row[*column]);
        }
        // Framing never counts, as far as the page has room for it.
        let framing =
            (FRAMING_BYTES * self.own_count).min(MAX_ENCODED_KEY_BYTES - MAX_KEY_DATA_BYTES);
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
}

fn indexes_of(def: &TableDef, kinds: &Rc<[Kind]>, stored: &StoredTable) -> Vec<Index> {
    let key = def.primary_key();
    let mut indexes = vec![Index::new(def, kinds, stored.tree, &key, &[], true)];
    for index in stored.indexes.iter().filter(|index| index.terms.is_none()) {
        indexes.push(Index::new(
            def,
            kinds,
            index.tree,
            &index.columns,
            &key,
            index.unique,
        ));
    }
    indexes
}

fn term_indexes_of(def: &TableDef, stored: &StoredTable) -> Vec<TermIndex> {
    let mut indexes = Vec::new();
    for index in stored.indexes.iter().filter(|index| index.terms.is_some()) {
        let column = index.columns[0];
        indexes.push(TermIndex {
            tree: index.tree,
            column,
            terms: Terms::of_column(&def.columns[column]),
        });
    }
    indexes
}

fn checked_columns(def: &TableDef, checks: &[Check]) -> Vec<usize> {
    let is_read = |name: &str| checks.iter().any(|check| check.columns().contains(&name));
    (0..def.columns.len())
        .filter(|column| is_read(&def.columns[*column].name))
        .collect()
}

fn layouts_of(stored: &StoredTable, kinds: &[Kind]) -> Vec<Layout> {
    let fills = stored
        .columns
        .iter()
        .zip(kinds)
        .map(|(column, kind)| (column.id, *kind, &column.fill));
    let fills: Vec<(u32, Kind, &Value)> = fills.collect();
    let versions = stored.layouts.iter().enumerate();
    versions
        .map(|(version, layout)| Layout::new(version as u16, layout, &fills))
        .collect()
}

impl Table {
    pub(super) fn new(mut def: TableDef, stored: &StoredTable) -> Self {
        let mut structures = Vec::with_capacity(stored.columns.len());
        let mut counters = Vec::new();
        let term_indexes = term_indexes_of(&def, stored);
        let name: Rc<str> = def.name[..].into();
        for (position, (column, stored)) in def.columns.iter_mut().zip(&stored.columns).enumerate()
        {
            let notes = stored.notes.as_ref();
            column.table = Some(name.clone());
            column.has_terms = term_indexes.iter().any(|index| index.column == position);
            column.may_lack_members = notes.is_some_and(|notes| notes.may_lack_members);
            column.keeps_spelling = notes.is_some_and(|notes| notes.keeps_spelling);
            structures.push(
                notes
                    .map(|notes| notes.structure.clone())
                    .unwrap_or_default(),
            );
            if column.generated == Some(Generated::Autoincrement) {
                counters.push(Counter::of_column(position));
            }
        }
        let kinds: Rc<[Kind]> = def.columns.iter().map(Kind::of_column).collect();
        let checks = if linked::checks::is_linked() {
            def.checks.to_vec()
        } else {
            Vec::new()
        };
        Self {
            fingerprint: table_fingerprint(&def.name),
            parents: Vec::new(),
            children: Vec::new(),
            id: stored.id,
            column_ids: stored.columns.iter().map(|column| column.id).collect(),
            indexes: indexes_of(&def, &kinds, stored),
            term_indexes,
            composite_keys: Vec::new(),
            checked_columns: checked_columns(&def, &checks),
            checks,
            layouts: layouts_of(stored, &kinds),
            kinds,
            counters,
            structures,
            json_key_columns: stored.json_key_columns(),
            def,
        }
    }

    /// For rows that a statement works out. It has no key and no index, and is never written to.
    pub(crate) fn derived(name: &str, columns: Vec<ColumnDef>) -> Self {
        let kinds: Rc<[Kind]> = columns.iter().map(Kind::of_column).collect();
        Self {
            def: TableDef {
                name: name.into(),
                columns,
                ..TableDef::default()
            },
            fingerprint: 0,
            parents: Vec::new(),
            children: Vec::new(),
            id: 0,
            column_ids: Vec::new(),
            layouts: vec![Layout::of_kinds(&kinds)],
            kinds,
            indexes: Vec::new(),
            term_indexes: Vec::new(),
            composite_keys: Vec::new(),
            checks: Vec::new(),
            checked_columns: Vec::new(),
            counters: Vec::new(),
            structures: Vec::new(),
            json_key_columns: Vec::new(),
        }
    }

    pub(crate) fn is_derived(&self) -> bool {
        self.indexes.is_empty()
    }

    pub(crate) fn name(&self) -> &str {
        &self.def.name
    }

    pub(crate) fn columns(&self) -> &[ColumnDef] {
        &self.def.columns
    }

    pub(crate) fn primary(&self) -> &Index {
        &self.indexes[PRIMARY]
    }

    pub(crate) fn secondary_indexes(&self) -> &[Index] {
        &self.indexes[PRIMARY + 1..]
    }

    pub(crate) fn tree(&self) -> Tree {
        self.primary().tree
    }

    pub(crate) fn key_columns(&self) -> &[usize] {
        &self.primary().columns
    }

    /// The best index whose keys start with `column`: one that gives the rows for a value in key order, if there is one.
    pub(crate) fn index_starting_with(&self, column: usize) -> Option<usize> {
        if self.indexes.get(PRIMARY)?.columns[0] == column {
            return Some(PRIMARY);
        }
        let candidates =
            (0..self.indexes.len()).filter(|index| self.indexes[*index].columns[0] == column);
        candidates.min_by_key(|index| self.indexes[*index].own_count)
    }

    /// The column at which the table's struct could not be read from a row.
    pub(crate) fn misfit_in(&self, row: &[Value]) -> Option<usize> {
        self.def.misfit_in_row?(row)
    }

    pub(super) fn check_row(&self, row: &[Value]) -> Result<()> {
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

    /// Takes the keys of these columns off the front of `keys`, and gives them.
    pub(crate) fn split_keys<'k>(
        &self,
        columns: &[usize],
        keys: &mut &'k [u8],
    ) -> Result<&'k [u8]> {
        let whole = *keys;
        for column in columns {
            key::split(self.kinds[*column], keys)?;
        }
        Ok(&whole[..whole.len() - keys.len()])
    }

    /// The primary key at the end of an entry's key.
    pub(crate) fn primary_key_in<'k>(
        &self,
        index: &Index,
        mut entry: &'k [u8],
    ) -> Result<&'k [u8]> {
        if index.is_secondary() {
            for column in index.own_columns() {
                key::split(self.kinds[*column], &mut entry)?;
            }
        }
        Ok(entry)
    }

    pub(crate) fn encode(&self, row: &[Value], out: &mut Vec<u8>) {
        if let Some(layout) = self.layouts.last() {
            layout.write(row, out);
        }
    }

    pub(super) fn decode(&self, bytes: &[u8]) -> Result<Vec<Value>> {
        let row = Row::new(bytes, &self.layouts)?;
        let mut values = Vec::with_capacity(self.kinds.len());
        for (position, column) in self.def.columns.iter().enumerate() {
            values.push(row.cell(position)?.to_value(&column.data_type)?);
        }
        Ok(values)
    }

    /// A primary key in words, to name a row in an error.
    pub(crate) fn describe_key(&self, key: &[u8]) -> String {
        self.describe_columns(self.key_columns(), key)
    }

    pub(super) fn describe_columns(&self, columns: &[usize], mut bytes: &[u8]) -> String {
        let mut parts = Vec::new();
        for column in columns {
            let column = &self.def.columns[*column];
            let mut value = key::read(&column.data_type, &mut bytes).unwrap_or_default();
            Cell::describe(&mut value, column);
            parts.push(format!("{} = {value}", column.name));
        }
        parts.join(", ")
    }

    /// The error for two rows that are alike in an index. `names_table` is for where the caller cannot tell which it is.
    pub(super) fn repeated(&self, index: usize, names_table: bool) -> Error {
        if index == PRIMARY {
            return QueryError::PrimaryKeyConflict.into();
        }
        let mut field = self.list_columns(self.indexes[index].own_columns());
        if names_table {
            field = format!("{}.{field}", self.name());
        }
        QueryError::UniqueConstraintViolation { field }.into()
    }

    /// One of its checks in words, for a row that fails it.
    pub(crate) fn describe_check(&self, place: usize) -> String {
        let check = &self.checks[place];
        format!(
            "the check '{}' of '{}', on {}",
            check.name,
            self.name(),
            check.columns().join(", ")
        )
    }

    /// These columns' names, for an error or a plan.
    pub(crate) fn list_columns(&self, columns: &[usize]) -> String {
        self.def.names(columns).join(", ")
    }
}
