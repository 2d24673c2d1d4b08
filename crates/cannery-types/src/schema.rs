//! The description of a schema that the derives build and the engine works from.

use std::fmt;
use std::rc::Rc;

use crate::custom::CustomOps;
use crate::{
    ColumnSnapshot, DataTypeSnapshot, DatabaseSchema, DbmsResult, DeleteBehavior,
    ForeignKeySnapshot, Generated, IndexSnapshot, Sanitize, TableSchemaSnapshot, Validate, Value,
};

/// All the tables of a database. Clones are the same schema, and cheap.
#[derive(Debug, Clone)]
pub struct Schema(pub Rc<[TableDef]>);

impl Schema {
    pub fn of(tables: &[fn() -> TableDef]) -> Self {
        Self(tables.iter().map(|describe| describe()).collect())
    }
}

impl DatabaseSchema for Schema {
    fn description(&self) -> Schema {
        self.clone()
    }
}

type Transform = fn(&str, Value) -> DbmsResult<Option<Value>>;

#[derive(Debug, Clone, Default)]
pub struct TableDef {
    pub name: String,
    pub renamed_from: Vec<String>,
    pub columns: Vec<ColumnDef>,
    /// Whether each field of its struct is one column of a built-in type.
    pub is_plain: bool,
    /// The struct that it was derived from.
    pub rust_type: Option<std::any::TypeId>,
    pub default_value: Option<fn(&str) -> Option<Value>>,
    pub transform: Option<Transform>,
    /// Whether a row is a value of the table's struct, where the column types alone do not ensure it.
    pub accepts_row: Option<fn(&[Value]) -> bool>,
}

impl TableDef {
    pub fn of<T: crate::TableSchema>(renamed_from: &[&str], columns: Vec<ColumnDef>) -> Self {
        let renamed_from = renamed_from.iter().map(|name| name.to_string()).collect();
        Self {
            name: T::NAME.into(),
            renamed_from,
            columns,
            is_plain: T::PLAIN,
            rust_type: Some(std::any::TypeId::of::<T>()),
            ..Self::default()
        }
    }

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
                match groups
                    .iter_mut()
                    .find(|(group, ..)| name.is_some() && *group == name)
                {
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
        let (key, mut indexes) = (self.primary_key(), self.declared_indexes());
        for (position, column) in self.columns.iter().enumerate() {
            let covered = key.first() == Some(&position)
                || indexes.iter().any(|(columns, _)| *columns == [position]);
            if column.foreign_key.is_some() && !covered {
                indexes.push((vec![position], false));
            }
        }
        indexes
    }

    pub fn names(&self, columns: &[usize]) -> Vec<String> {
        columns
            .iter()
            .filter_map(|column| Some(self.columns.get(*column)?.name.clone()))
            .collect()
    }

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
        };
        let index_snapshot = |(columns, unique): &(Vec<usize>, bool)| IndexSnapshot {
            columns: self.names(columns),
            unique: *unique,
        };
        TableSchemaSnapshot {
            version: 1,
            name: self.name.clone(),
            primary_key: self.names(&self.primary_key()).join(","),
            alignment: crate::DEFAULT_ALIGNMENT.into(),
            columns: self
                .columns
                .iter()
                .enumerate()
                .map(column_snapshot)
                .collect(),
            indexes: indexes.iter().map(index_snapshot).collect(),
        }
    }
}

/// A column's place in an index. Members of one group make a composite index, in column order.
#[derive(Debug, Clone)]
pub struct IndexMember {
    pub group: Option<String>,
    pub unique: bool,
}

/// The Candid shape of the field that a column comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WireForm {
    Plain,
    InNullable,
    InOption,
    /// Only the field's own `CandidType` knows.
    Opaque,
}

/// One column of a table.
#[derive(Clone)]
#[non_exhaustive]
pub struct ColumnDef {
    pub name: String,
    pub data_type: DataTypeSnapshot,
    pub nullable: bool,
    pub primary_key: bool,
    pub foreign_key: Option<ForeignKeySnapshot>,
    pub default: Option<Value>,
    pub generated: Option<Generated>,
    #[doc(hidden)]
    pub indexes: Vec<IndexMember>,
    #[doc(hidden)]
    pub renamed_from: Vec<String>,
    /// What else the values must be, such as a list's item type or an enum's variants, separated by commas.
    /// When one of them goes, a migration checks every row.
    #[doc(hidden)]
    pub refinement: String,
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
            renamed_from: Vec::new(),
            refinement: String::new(),
            sanitizers: Vec::new(),
            validators: Vec::new(),
            custom: None,
            wire: WireForm::Opaque,
        }
    }
}

impl fmt::Debug for ColumnDef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {}{}",
            self.name,
            self.data_type,
            if self.nullable { "?" } else { "" }
        )
    }
}

/// Applies a field's attributes to the columns that the field's type has just described.
pub struct FieldRules<'a> {
    prefix: &'a str,
    name: String,
    columns: &'a mut [ColumnDef],
}

impl<'a> FieldRules<'a> {
    /// Describes the field `prefix` + `name` at the end of `columns`.
    #[inline(never)]
    pub fn add(
        columns: &'a mut Vec<ColumnDef>,
        prefix: &'a str,
        name: &str,
        describe: fn(&str, &mut Vec<ColumnDef>),
    ) -> Self {
        let (name, start) = ([prefix, name].concat(), columns.len());
        describe(&name, columns);
        Self {
            prefix,
            name,
            columns: &mut columns[start..],
        }
    }

    fn each(&mut self, change: &mut dyn FnMut(&mut ColumnDef)) -> &mut Self {
        self.columns.iter_mut().for_each(change);
        self
    }

    pub fn primary_key(&mut self) -> &mut Self {
        self.each(&mut |column| column.primary_key = true)
    }

    pub fn generated(&mut self, generated: Generated) -> &mut Self {
        self.each(&mut |column| column.generated = Some(generated))
    }

    /// Without a group, the columns of an embedded field make one index together.
    pub fn index(&mut self, group: Option<&str>, unique: bool) -> &mut Self {
        let group = group.map_or_else(
            || format!(".{}", self.name),
            |group| [self.prefix, group].concat(),
        );
        self.each(&mut |column| {
            column.indexes.push(IndexMember {
                group: Some(group.clone()),
                unique,
            })
        })
    }

    pub fn foreign_key(&mut self, table: &str, column: &str) -> &mut Self {
        let target = ForeignKeySnapshot {
            table: table.into(),
            column: column.into(),
            on_delete: DeleteBehavior::Restrict,
        };
        self.each(&mut |column| column.foreign_key = Some(target.clone()))
    }

    pub fn default(&mut self, values: Vec<Value>) -> &mut Self {
        let mut values = values.into_iter();
        self.each(&mut |column| column.default = values.next())
    }

    /// An embedded field's columns each carry its name, so each had another name before.
    pub fn renamed_from(&mut self, old_names: &[&str]) -> &mut Self {
        let (prefix, own) = (self.prefix, self.name.len());
        self.each(&mut |column| {
            let names: Vec<String> = std::iter::once(&column.name)
                .chain(&column.renamed_from)
                .cloned()
                .collect();
            for old in old_names {
                column.renamed_from.extend(
                    names
                        .iter()
                        .filter_map(|name| Some([prefix, old, name.get(own..)?].concat())),
                );
            }
        })
    }

    pub fn sanitizer(&mut self, sanitizer: Rc<dyn Sanitize>) -> &mut Self {
        self.each(&mut |column| column.sanitizers.push(sanitizer.clone()))
    }

    pub fn validator(&mut self, validator: Rc<dyn Validate>) -> &mut Self {
        self.each(&mut |column| column.validators.push(validator.clone()))
    }

    /// Takes what probing the field's type found. Both are `None` unless it is a custom type.
    pub fn custom(
        &mut self,
        compare: Option<crate::custom::Compare>,
        describe: Option<crate::custom::Describe>,
    ) -> &mut Self {
        self.each(&mut |column| {
            if let Some(ops) = &mut column.custom {
                (ops.compare, ops.describe) = (ops.compare.or(compare), ops.describe.or(describe));
            }
        })
    }

    /// For the field of an enum's variant, which is NULL in the rows of the other variants.
    pub fn in_variant(&mut self) -> &mut Self {
        self.each(&mut |column| {
            column
                .refinement
                .push_str(if column.nullable { "?" } else { "!" });
            column.nullable = true;
        })
    }
}
