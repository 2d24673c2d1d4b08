//! What the names in a query refer to.

use std::rc::Rc;

use cannery_types::{ColumnDef, DataTypeSnapshot, JoinType, QueryError};

use super::aggregate::Aggregate;
use super::expression::{ColumnRef, Condition, Expr, Typed};
use super::view::View;
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::Kind;
use crate::rows::Table;

const MAX_CLAUSE_COLUMNS: usize = 2000;

/// Gives names their meaning.
pub(super) trait Names<'t> {
    fn typed(&self, name: &str) -> Result<Typed<'t>>;

    /// Whether the names are those of a query's groups.
    fn are_groups(&self) -> bool {
        false
    }
}

/// Where a source's rows come from. Only a stored table has indexes.
#[derive(Clone)]
pub(crate) enum Origin<'t> {
    Stored,
    View(Rc<View<'t>>),
    Groups(Rc<Aggregate<'t>>),
    /// One row of no columns.
    Nothing,
}

#[derive(Clone)]
pub(crate) struct JoinedTable<'t> {
    pub(super) name: String,
    pub(crate) table: &'t Table,
    pub(crate) origin: Origin<'t>,
    pub(crate) kind: JoinType,
    /// `None` once it has been moved to the query's filter.
    pub(crate) on: Option<Condition<'t>>,
}

/// A query's sources: the table that it is from, then each joined one.
#[derive(Clone)]
pub(crate) struct Scope<'t> {
    pub(crate) table: &'t Table,
    pub(crate) origin: Origin<'t>,
    pub(crate) joined: Vec<JoinedTable<'t>>,
}

pub(super) fn check_clause_length(length: usize) -> Result<()> {
    if length > MAX_CLAUSE_COLUMNS {
        refuse!("a clause may name at most {MAX_CLAUSE_COLUMNS} columns");
    }
    Ok(())
}

/// For a relation that names several columns at each end, with commas between them.
pub(super) fn pairs_of_columns<'n>(
    own: &'n str,
    related: &'n str,
) -> Result<Vec<(&'n str, &'n str)>> {
    let count = own.split(',').count();
    check_clause_length(count)?;
    if related.split(',').count() != count {
        refuse!("a relation needs as many columns at one end as at the other");
    }
    Ok(own.split(',').zip(related.split(',')).collect())
}

pub(super) fn are_comparable(a: &DataTypeSnapshot, b: &DataTypeSnapshot) -> bool {
    a == b || Kind::of(a).is_number_like(Kind::of(b))
}

#[inline]
pub(super) fn find_column(table: &Table, name: &str) -> Option<usize> {
    table
        .columns()
        .iter()
        .position(|column| column.name == name)
}

#[cold]
fn unknown_column(name: &str) -> Error {
    QueryError::UnknownColumn(excerpt(name)).into()
}

pub(super) fn column_of(table: &Table, name: &str) -> Result<usize> {
    find_column(table, name).ok_or_else(|| unknown_column(name))
}

impl<'t> Scope<'t> {
    pub(crate) fn of(table: &'t Table) -> Self {
        Self {
            table,
            origin: Origin::Stored,
            joined: Vec::new(),
        }
    }

    pub(crate) fn source_count(&self) -> usize {
        1 + self.joined.len()
    }

    #[inline]
    pub(crate) fn table_of(&self, source: usize) -> &'t Table {
        match source.checked_sub(1) {
            None => self.table,
            Some(join) => self.joined[join].table,
        }
    }

    /// What the query calls a source.
    pub(crate) fn name_of(&self, source: usize) -> &str {
        match source.checked_sub(1) {
            None => self.table.name(),
            Some(join) => &self.joined[join].name,
        }
    }

    #[inline]
    pub(crate) fn column(&self, column: ColumnRef) -> &'t ColumnDef {
        &self.table_of(column.source).columns()[column.column]
    }

    #[inline]
    pub(crate) fn typed_column(&self, column: ColumnRef) -> Typed<'t> {
        Typed {
            value: Expr::Column(column),
            definition: self.column(column),
        }
    }

    pub(crate) fn label(&self, column: ColumnRef) -> String {
        let name = &self.column(column).name;
        if self.joined.is_empty() {
            return name.clone();
        }
        format!("{}.{name}", self.name_of(column.source))
    }

    /// The heading of a selected value.
    pub(crate) fn heading_of(&self, selected: &Typed<'_>) -> String {
        match selected.value.as_column() {
            Some(column) => self.label(column),
            None => selected.definition.name.clone(),
        }
    }

    /// Whether an index finds the rows that have one value in a column, or those of the groups that have it.
    pub(crate) fn is_indexed(&self, column: ColumnRef) -> bool {
        if let (Origin::Groups(aggregate), 0) = (&self.origin, column.source) {
            let key = aggregate.keys.get(column.column).and_then(Expr::as_column);
            return key.is_some_and(|key| aggregate.rows.scope.is_indexed(key));
        }
        self.table_of(column.source)
            .index_starting_with(column.column)
            .is_some()
    }

    pub(super) fn source_named(&self, name: &str) -> Option<usize> {
        (0..self.source_count()).find(|source| self.name_of(*source) == name)
    }

    pub(super) fn column_named(&self, name: &str) -> Result<ColumnRef> {
        let mut found = find_column(self.table, name).map(ColumnRef::in_first);
        for (source, joined) in (1..).zip(&self.joined) {
            let Some(column) = find_column(joined.table, name) else {
                continue;
            };
            if let Some(first) = found {
                refuse!(
                    "column '{name}' is ambiguous; write it as '{}' or the like",
                    self.label(first)
                );
            }
            found = Some(ColumnRef { source, column });
        }
        let found = found.or_else(|| self.find_qualified(name));
        found.ok_or_else(|| unknown_column(name))
    }

    fn find_qualified(&self, name: &str) -> Option<ColumnRef> {
        let (source, name) = name.split_once('.')?;
        let source = self.source_named(source)?;
        let column = find_column(self.table_of(source), name)?;
        Some(ColumnRef { source, column })
    }
}

impl<'t> Names<'t> for Scope<'t> {
    fn typed(&self, name: &str) -> Result<Typed<'t>> {
        Ok(self.typed_column(self.column_named(name)?))
    }
}
