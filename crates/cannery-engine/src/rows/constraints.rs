//! Unique and foreign keys: noted as rows change, and checked once an operation has changed them all.

use cannery_types::{ColumnDef, DbmsError, QueryError, Value};

use super::meter::LOOKUP_COST;
use super::store::RowStore;
use super::table::{Index, PRIMARY, Table};
use super::tables::ForeignKey;
use super::write::Versions;
use crate::error::{Error, Result};
use crate::format::{Cell, key};

/// About the heap that a check takes besides its key.
const CHECK_BYTES: usize = 64;

pub(super) struct Check {
    row_number: Option<u64>,
    key: Vec<u8>,
    rule: Rule,
}

pub(super) enum Rule {
    /// No two entries of this table's index start with the key.
    Unique { table: u32, index: usize },
    /// No other row has values in this index that equal those of the row with the key, however they are spelled.
    UniqueByValue { table: u32, index: usize },
    /// A child has taken the key as its foreign key, so a parent must have it.
    HasParent(ForeignKey),
    /// A parent has given up the key, so no child may have it.
    HasNoChildren(ForeignKey),
}

/// Counts the rows that equal a given one in an index's columns. That takes a query, so a later stage lends it.
type CountEqual = fn(&mut RowStore<'_>, &Table, &Index, &[Value]) -> Result<usize>;

/// Whether an error may show a value of the table.
type MayShow<'m> = &'m dyn Fn(&Table) -> bool;

/// Two equal lists of decimals may have different keys, since each item keeps its scale.
pub(crate) fn holds_decimals(column: &ColumnDef) -> bool {
    column.list_item() == Some("Decimal")
}

/// Names the row of a many-row insert that an error is about.
pub(crate) fn in_row(number: Option<u64>, error: Error) -> Error {
    match number {
        Some(index) => DbmsError::Row {
            index,
            cause: error.0,
        }
        .into(),
        None => error,
    }
}

fn repeated(table: &Table, index: usize) -> Error {
    if index == PRIMARY {
        return QueryError::PrimaryKeyConflict.into();
    }
    let field = table.list_columns(table.indexes[index].own_columns());
    QueryError::UniqueConstraintViolation { field }.into()
}

impl RowStore<'_> {
    pub(super) fn check_later(&mut self, key: Vec<u8>, rule: Rule) -> Result<()> {
        self.meter.hold(CHECK_BYTES + key.capacity())?;
        self.note_reference(&key, &rule)?;
        let row_number = self.row_number;
        self.checks.push(Check {
            row_number,
            key,
            rule,
        });
        Ok(())
    }

    #[inline]
    pub(super) fn check_references_later(
        &mut self,
        table: &Table,
        versions: Versions<'_>,
    ) -> Result<()> {
        let changed_key = |row: Option<&[Value]>, column: usize| {
            let value = &row?[column];
            if value.is_null() || !versions.differ_in(&[column]) {
                return None;
            }
            Some(key::of(value))
        };
        for foreign_key in &table.parents {
            if let Some(taken) = changed_key(versions.new, foreign_key.column) {
                self.check_later(taken, Rule::HasParent(*foreign_key))?;
            }
        }
        for foreign_key in &table.children {
            if let Some(given_up) = changed_key(versions.old, foreign_key.parent_column) {
                self.check_later(given_up, Rule::HasNoChildren(*foreign_key))?;
            }
        }
        Ok(())
    }

    /// An index alone would let two spellings of one list of decimals in.
    pub(super) fn check_spellings_later(
        &mut self,
        table: &Table,
        key: &[u8],
        versions: Versions<'_>,
    ) -> Result<()> {
        let Some(new) = versions.new else {
            return Ok(());
        };
        for (position, index) in table.indexes.iter().enumerate() {
            let columns = index.own_columns();
            let has_spellings = columns
                .iter()
                .any(|column| holds_decimals(&table.columns()[*column]));
            if has_spellings && versions.differ_in(columns) && index.must_be_unique(new) {
                let rule = Rule::UniqueByValue {
                    table: table.id,
                    index: position,
                };
                self.check_later(key.to_vec(), rule)?;
            }
        }
        Ok(())
    }

    fn note_reference(&mut self, key: &[u8], rule: &Rule) -> Result<()> {
        let Some(footprint) = &mut self.footprint else {
            return Ok(());
        };
        let (values, foreign_key) = match rule {
            Rule::HasParent(foreign_key) => (&mut footprint.referred_to, foreign_key),
            Rule::HasNoChildren(foreign_key) => (&mut footprint.given_up, foreign_key),
            _ => return Ok(()),
        };
        let parent = &self.tables.0[foreign_key.parent];
        let column = parent.column_ids[foreign_key.parent_column].to_le_bytes();
        values.insert((parent.id, key::join(&column, key)));
        self.meter.hold(key.len())
    }

    pub(crate) fn check_constraints(
        &mut self,
        may_show: MayShow<'_>,
        count_equal: CountEqual,
    ) -> Result<()> {
        self.row_number = None;
        for check in std::mem::take(&mut self.checks) {
            if let Some(violation) = self.violation_of(&check, may_show, count_equal)? {
                return Err(in_row(check.row_number, violation));
            }
        }
        Ok(())
    }

    /// A reference is broken only if, when all is done, a child has a key that no parent has.
    fn violation_of(
        &mut self,
        check: &Check,
        may_show: MayShow<'_>,
        count_equal: CountEqual,
    ) -> Result<Option<Error>> {
        let key = &check.key;
        match &check.rule {
            Rule::Unique { table, index } => {
                let table = self.tables.by_id(*table)?;
                if self.has_several_prefixed(table.indexes[*index].tree, key)? {
                    return Ok(Some(repeated(table, *index)));
                }
            }
            Rule::UniqueByValue { table, index } => {
                let table = self.tables.by_id(*table)?;
                if let Some(row) = self.load_row(table, key)?
                    && count_equal(self, table, &table.indexes[*index], &row)? > 1
                {
                    return Ok(Some(repeated(table, *index)));
                }
            }
            Rule::HasParent(foreign_key) => {
                if !self.has_parent(foreign_key, key)? && self.has_child(foreign_key, key)? {
                    return self.orphaned(foreign_key, key, may_show).map(Some);
                }
            }
            Rule::HasNoChildren(foreign_key) => {
                if self.has_child(foreign_key, key)? && !self.has_parent(foreign_key, key)? {
                    return Ok(Some(self.restricted_by(foreign_key)));
                }
            }
        }
        Ok(None)
    }

    pub(crate) fn has_parent(&mut self, foreign_key: &ForeignKey, key: &[u8]) -> Result<bool> {
        let index = &self.tables.0[foreign_key.parent].indexes[foreign_key.parent_index];
        if index.is_secondary() {
            return self.has_prefixed(index.tree, key);
        }
        self.spend(LOOKUP_COST)?;
        Ok(index.tree.find(self.pager, key)?.is_some())
    }

    fn has_child(&mut self, foreign_key: &ForeignKey, key: &[u8]) -> Result<bool> {
        let index = &self.tables.0[foreign_key.child].indexes[foreign_key.child_index];
        self.has_prefixed(index.tree, key)
    }

    /// Children cannot follow a parent to a value that another parent has, even if that one is about to give it up, as
    /// a later row of an upsert may: it would take them along with its own.
    pub(crate) fn check_can_follow(&mut self, foreign_key: &ForeignKey, new: &Value) -> Result<()> {
        if new.is_null() {
            let column = &self.tables.0[foreign_key.child].columns()[foreign_key.column];
            if !column.nullable {
                return Err(self.restricted_by(foreign_key));
            }
            return Ok(());
        }
        let parent = &self.tables.0[foreign_key.parent];
        let index = &parent.indexes[foreign_key.parent_index];
        if index.is_secondary() && self.has_several_prefixed(index.tree, &key::of(new))? {
            return Err(repeated(parent, foreign_key.parent_index));
        }
        Ok(())
    }

    fn orphaned(
        &self,
        foreign_key: &ForeignKey,
        mut key: &[u8],
        may_show: MayShow<'_>,
    ) -> Result<Error> {
        let child = &self.tables.0[foreign_key.child];
        let column = &child.columns()[foreign_key.column];
        let mut value = Value::Null;
        if may_show(child) {
            value = key::read(&column.data_type, &mut key)?;
            Cell::describe(&mut value, column);
        }
        let table = self.tables.0[foreign_key.parent].name().into();
        Ok(QueryError::BrokenForeignKeyReference { table, key: value }.into())
    }

    fn restricted_by(&self, foreign_key: &ForeignKey) -> Error {
        let child = &self.tables.0[foreign_key.child];
        let violation = QueryError::ForeignKeyConstraintViolation {
            referencing_table: child.name().into(),
            field: child.columns()[foreign_key.column].name.clone(),
        };
        violation.into()
    }
}
