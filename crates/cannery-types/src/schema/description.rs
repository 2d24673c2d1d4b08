//! The description of a schema that the derives build and the engine works from.

use std::fmt;
use std::rc::Rc;

use super::{
    Check, ColumnSnapshot, CompositeKey, ForeignKeySnapshot, Generated, IndexSnapshot, OnDelete,
    ReferenceSnapshot, Sanitize, TableSchemaSnapshot, Validate,
};
use crate::codec::WireForm;
use crate::error::DbmsResult;
use crate::request::DeleteBehavior;
use crate::value::custom::CustomOps;
use crate::value::{DEFAULT_ALIGNMENT, DataTypeSnapshot, Value};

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

/// Starts the refinement of a list. Its items' type follows.
pub const LIST_OF: &str = "list of ";
/// Starts the refinement of an array of bytes. Its length follows.
pub(crate) const BYTES_OF_LENGTH: &str = "bytes: ";
/// End the refinement of a variant's field.
const REQUIRED_IN_VARIANT: char = '!';
const OPTIONAL_IN_VARIANT: char = '?';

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

/// A column's place in an index. Members of one group make a composite index, in column order.
#[derive(Debug, Clone)]
pub struct IndexMember {
    /// `None` is an index of this column alone.
    pub group: Option<String>,
    /// One unique member makes the whole index unique.
    pub unique: bool,
}

/// A `#[default(expression)]`, which is evaluated again for each row.
#[derive(Debug, Clone, Copy)]
pub struct ComputedDefault {
    /// Gives a value for each column of the field.
    pub compute: fn() -> Vec<Value>,
    /// Which of them this column is.
    pub part: usize,
}

/// One column of a table.
#[derive(Clone)]
#[non_exhaustive]
pub struct ColumnDef {
    /// Its name. That of an embedded type's part is `field_part`.
    pub name: String,
    /// The type of its values.
    pub data_type: DataTypeSnapshot,
    /// Whether it may hold NULL.
    pub nullable: bool,
    /// Whether it is the primary key, or a part of it.
    pub primary_key: bool,
    /// What it refers to, if anything.
    pub foreign_key: Option<ForeignKeySnapshot>,
    /// Its `#[default]`. If that is an expression, this is one of its results.
    pub default: Option<Value>,
    /// How the database fills it, if it does.
    pub generated: Option<Generated>,
    #[doc(hidden)]
    pub indexes: Vec<IndexMember>,
    #[doc(hidden)]
    pub on_delete: Option<OnDelete>,
    /// Its table's name, which the engine sets for its errors to give.
    #[doc(hidden)]
    pub table: Option<Rc<str>>,
    /// Whether it is `#[case_insensitive]`.
    #[doc(hidden)]
    pub folds_case: bool,
    /// Whether an index has its words, or the items of its list.
    #[doc(hidden)]
    pub has_terms: bool,
    /// For the column that says whether an optional struct is there: how many after it are that struct's.
    #[doc(hidden)]
    pub optional_parts: usize,
    #[doc(hidden)]
    pub renamed_from: Vec<String>,
    /// In an embedded type: each name on the way to it, outermost first, with its former names.
    #[doc(hidden)]
    pub levels: Vec<(String, Vec<String>)>,
    /// What else the values must be, such as a list's item type or an enum's variants, separated by commas.
    /// When one of them goes, a migration checks every row.
    #[doc(hidden)]
    pub refinement: String,
    /// The variants that had other names before, and those names.
    #[doc(hidden)]
    pub renamed_variants: Vec<(String, Vec<String>)>,
    /// What a serde or custom type looks like inside the column.
    #[doc(hidden)]
    pub structure: Option<fn() -> String>,
    /// Reads a value as its serde type, and writes it again.
    #[doc(hidden)]
    pub respell: Option<fn(&Value) -> Option<Value>>,
    /// Set by the engine if the serde type has gained members that stored values may be without.
    #[doc(hidden)]
    pub may_lack_members: bool,
    /// Set by the engine if the column's keys may lack members, so that a write must not fill those in.
    #[doc(hidden)]
    pub keeps_spelling: bool,
    /// If it is there, `default` is only one of its results.
    #[doc(hidden)]
    pub computed_default: Option<ComputedDefault>,
    #[doc(hidden)]
    pub sanitizers: Vec<Rc<dyn Sanitize>>,
    #[doc(hidden)]
    pub validators: Vec<Rc<dyn Validate>>,
    #[doc(hidden)]
    pub custom: Option<CustomOps>,
    #[doc(hidden)]
    pub wire: WireForm,
}

impl ColumnDef {
    #[doc(hidden)]
    pub fn new(name: &str, data_type: DataTypeSnapshot) -> Self {
        Self {
            name: name.into(),
            data_type,
            nullable: false,
            primary_key: false,
            foreign_key: None,
            default: None,
            generated: None,
            indexes: Vec::new(),
            on_delete: None,
            table: None,
            folds_case: false,
            has_terms: false,
            optional_parts: 0,
            renamed_from: Vec::new(),
            refinement: String::new(),
            renamed_variants: Vec::new(),
            levels: Vec::new(),
            structure: None,
            respell: None,
            may_lack_members: false,
            keeps_spelling: false,
            computed_default: None,
            sanitizers: Vec::new(),
            validators: Vec::new(),
            custom: None,
            wire: WireForm::Opaque,
        }
    }

    #[doc(hidden)]
    pub fn set_on_delete(&mut self, action: OnDelete) {
        self.on_delete = Some(action);
        if let (Some(key), OnDelete::Cascade) = (&mut self.foreign_key, action) {
            key.on_delete = DeleteBehavior::Cascade;
        }
    }

    /// Whether its values are in some key.
    #[doc(hidden)]
    pub fn is_indexed(&self) -> bool {
        self.primary_key || !self.indexes.is_empty() || self.foreign_key.is_some()
    }

    /// The variants of the embedded enum that this column stands for. Other columns have none.
    #[doc(hidden)]
    pub fn variants(&self) -> Vec<&str> {
        let names = self.own_refinement();
        if self.data_type != DataTypeSnapshot::Text || names.is_empty() {
            return Vec::new();
        }
        names.split(',').collect()
    }

    /// The name of the type of a list's items.
    #[doc(hidden)]
    pub fn list_item(&self) -> Option<&str> {
        let item = self.own_refinement().strip_prefix(LIST_OF);
        item.filter(|_| matches!(self.data_type, DataTypeSnapshot::Json))
    }

    /// The length of a blob that is an array.
    #[doc(hidden)]
    pub fn array_length(&self) -> Option<usize> {
        self.own_refinement()
            .strip_prefix(BYTES_OF_LENGTH)?
            .parse()
            .ok()
    }

    /// For a part of an enum's variant or of an optional struct, which is NULL in the rows that do not have that.
    pub(crate) fn put_in_variant(&mut self) {
        let mark = if self.nullable {
            OPTIONAL_IN_VARIANT
        } else {
            REQUIRED_IN_VARIANT
        };
        self.refinement.push(mark);
        self.nullable = true;
    }

    /// The refinement, without what it says of the variants that the column is in.
    #[doc(hidden)]
    pub fn own_refinement(&self) -> &str {
        self.refinement
            .trim_end_matches([REQUIRED_IN_VARIANT, OPTIONAL_IN_VARIANT])
    }

    #[doc(hidden)]
    pub fn is_in_variant(&self) -> bool {
        self.own_refinement().len() < self.refinement.len()
    }

    #[doc(hidden)]
    pub fn is_required_in_variant(&self) -> bool {
        self.refinement.contains(REQUIRED_IN_VARIANT)
    }
}

impl fmt::Debug for ColumnDef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = if self.nullable { "?" } else { "" };
        write!(f, "{}: {}{}", self.name, self.data_type, mark)
    }
}
