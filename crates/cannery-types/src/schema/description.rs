//! The description of a schema that the derives build and the engine works from.

use std::rc::Rc;

use super::{
    Check, ColumnDef, ColumnSnapshot, CompositeKey, Generated, IndexSnapshot, ReferenceSnapshot,
    TableSchemaSnapshot,
};
use crate::error::DbmsResult;
use crate::value::{DEFAULT_ALIGNMENT, Value};

/// All the tables of a database. Clones are the same schema, and cheap.
#[derive(Debug, Clone)]
pub struct Schema(pub Rc<[TableDef]>);

impl Schema {
    /// Describes each table once.
    pub fn of(tables: &[fn() -> TableDef]) -> Self {
        Self(tables.iter().map(|describe| describe()).collect())
    }

    /// Whether it was read from a catalog, and not compiled.
    pub fn is_stored(&self) -> bool {
        self.0.iter().all(|table| table.is_stored)
    }
}

/// The tables of one database. Derive it, with `#[tables(User = "users", ...)]`.
pub trait DatabaseSchema {
    #[doc(hidden)]
    fn description(&self) -> Schema;
}

impl DatabaseSchema for Schema {
    fn description(&self) -> Schema {
        self.clone()
    }
}

type Transform = fn(&str, Value) -> DbmsResult<Option<Value>>;
/// Gives the position of the column at which a row cannot be read.
type FindMisfit = fn(&[Value]) -> Option<usize>;

/// A table's checks.
#[derive(Debug, Clone, Default)]
pub enum Checks {
    /// It has none.
    #[default]
    None,
    /// They are made when they are asked for, since a typed condition may describe its table.
    Compiled(fn() -> Vec<Check>),
    /// As the catalog has them.
    Stored(Rc<[Check]>),
}

impl Checks {
    /// Each of them.
    pub fn to_vec(&self) -> Vec<Check> {
        match self {
            Self::None => Vec::new(),
            Self::Compiled(make) => make(),
            Self::Stored(checks) => checks.to_vec(),
        }
    }
}

/// One table, with its rules and hooks.
#[derive(Debug, Clone, Default)]
pub struct TableDef {
    /// The table's name.
    pub name: String,
    /// Its former names, latest first.
    pub renamed_from: Vec<String>,
    /// In the order of the struct's fields.
    pub columns: Vec<ColumnDef>,
    /// Its foreign keys of several columns. One of a single column is in that column's description.
    pub composite_keys: Vec<CompositeKey>,
    /// Where they come from.
    pub checks: Checks,
    /// The struct that it was derived from.
    pub rust_type: Option<std::any::TypeId>,
    /// Its [`Migrate::default_value`](crate::Migrate::default_value).
    pub default_value: Option<fn(&str) -> Option<Value>>,
    /// Its [`Migrate::transform_column`](crate::Migrate::transform_column).
    pub transform: Option<Transform>,
    /// Where the column types alone do not ensure that a row is a value of the table's struct.
    pub misfit_in_row: Option<FindMisfit>,
    /// Whether it is the catalog's own account of a table, which says nothing new of its names or types.
    pub is_stored: bool,
}

impl TableDef {
    /// The positions of the key's columns.
    pub fn primary_key(&self) -> Vec<usize> {
        (0..self.columns.len())
            .filter(|column| self.columns[*column].primary_key)
            .collect()
    }

    /// The indexes that the table asks for, as their columns and whether they are unique, each once.
    pub fn declared_indexes(&self) -> Vec<(Vec<usize>, bool)> {
        let mut groups: Vec<(Option<&str>, Vec<usize>, bool)> = Vec::new();
        for (position, column) in self.columns.iter().enumerate() {
            for member in &column.indexes {
                let name = member.group.as_deref();
                let mut earlier = groups.iter_mut();
                match earlier.find(|(group, ..)| name.is_some() && *group == name) {
                    Some((_, columns, unique)) => {
                        columns.push(position);
                        columns.dedup();
                        *unique |= member.unique;
                    }
                    None => groups.push((name, vec![position], member.unique)),
                }
            }
        }
        let key = self.primary_key();
        let mut indexes: Vec<(Vec<usize>, bool)> = Vec::new();
        for (_, columns, unique) in groups.into_iter().filter(|(_, columns, _)| *columns != key) {
            match indexes.iter_mut().find(|(earlier, _)| *earlier == columns) {
                Some((_, earlier)) => *earlier |= unique,
                None => indexes.push((columns, unique)),
            }
        }
        indexes
    }

    /// The declared indexes, and one for each foreign key whose rows no other gives in key order.
    pub fn indexes(&self) -> Vec<(Vec<usize>, bool)> {
        let key = self.primary_key();
        let mut indexes = self.declared_indexes();
        for (position, column) in self.columns.iter().enumerate() {
            let covered = key.first() == Some(&position)
                || indexes.iter().any(|(columns, _)| *columns == [position]);
            if column.foreign_key.is_some() && !covered {
                indexes.push((vec![position], false));
            }
        }
        for CompositeKey { columns, .. } in &self.composite_keys {
            let covered = key.starts_with(columns) || indexes.iter().any(|(own, _)| own == columns);
            if !covered {
                indexes.push((columns.clone(), false));
            }
        }
        indexes
    }

    /// All its foreign keys, those of one column first.
    pub fn references(&self) -> Vec<CompositeKey> {
        let mut references = Vec::new();
        for (position, column) in self.columns.iter().enumerate() {
            if let Some(key) = &column.foreign_key {
                references.push(CompositeKey {
                    columns: vec![position],
                    table: key.table.clone(),
                    referenced: vec![key.column.clone()],
                    on_delete: column.on_delete,
                });
            }
        }
        references.extend_from_slice(&self.composite_keys);
        references
    }

    /// For a part of a variant or of an optional struct: the position of the column that says whether a row has that.
    pub fn whole_of(&self, part: usize) -> Option<usize> {
        let whole = self.columns[part].part_of.as_ref()?;
        self.columns[..part]
            .iter()
            .rposition(|column| column.name == whole.column)
    }

    /// The names of the columns at these positions.
    pub fn names(&self, columns: &[usize]) -> Vec<String> {
        columns
            .iter()
            .filter_map(|column| Some(self.columns.get(*column)?.name.clone()))
            .collect()
    }

    /// The table's shape, as callers see it.
    pub fn snapshot(&self) -> TableSchemaSnapshot {
        let indexes = self.indexes();
        let column_snapshot = |(position, column): (usize, &ColumnDef)| ColumnSnapshot {
            name: column.name.clone(),
            data_type: column.data_type.clone(),
            nullable: column.nullable,
            auto_increment: column.generated == Some(Generated::Autoincrement),
            unique: indexes
                .iter()
                .any(|(columns, unique)| *unique && *columns == [position]),
            primary_key: column.primary_key,
            foreign_key: column.foreign_key.clone(),
            default: column.default.clone(),
            generated: column.generated,
            case_insensitive: column.folds_case.then_some(true),
            searchable: column.has_terms.then_some(true),
        };
        let reference_snapshot = |key: CompositeKey| ReferenceSnapshot {
            columns: self.names(&key.columns),
            table: key.table,
            referenced: key.referenced,
            on_delete: key.on_delete.map(|action| action.name().into()),
        };
        let checks: Vec<String> = self
            .checks
            .to_vec()
            .into_iter()
            .map(|check| check.name)
            .collect();
        let index_snapshot = |(columns, unique): &(Vec<usize>, bool)| IndexSnapshot {
            columns: self.names(columns),
            unique: *unique,
        };
        let columns = self.columns.iter().enumerate();
        TableSchemaSnapshot {
            version: 1,
            name: self.name.clone(),
            primary_key: self.names(&self.primary_key()).join(","),
            alignment: DEFAULT_ALIGNMENT.into(),
            columns: columns.map(column_snapshot).collect(),
            indexes: indexes.iter().map(index_snapshot).collect(),
            references: Some(
                self.references()
                    .into_iter()
                    .map(reference_snapshot)
                    .collect(),
            ),
            checks: Some(checks).filter(|checks| !checks.is_empty()),
        }
    }
}
