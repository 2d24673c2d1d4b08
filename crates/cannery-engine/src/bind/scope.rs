//! What the names in a query refer to.

use cannery_types::{ColumnDef, DataTypeSnapshot, JoinType, QueryError, TablePerms};

use super::expression::{ColumnRef, Expr};
use super::gate::Gate;
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::Kind;
use crate::rows::Table;

const MAX_JOINS: usize = 32;
const MAX_ALIAS_BYTES: usize = 255;
const MAX_CLAUSE_COLUMNS: usize = 2000;

/// Describes columns: those of a query's tables, or the outputs of its groups.
pub(crate) trait Labels {
    fn definition(&self, column: ColumnRef) -> &ColumnDef;
    fn label(&self, column: ColumnRef) -> String;
}

impl dyn Labels + '_ {
    pub(crate) fn label_of(&self, expr: &Expr) -> String {
        match expr {
            Expr::Column(column) => self.label(*column),
            Expr::Constant(value) => excerpt(&value.to_string()),
            Expr::Sum(sum) => {
                let sign = if sum.is_difference { '-' } else { '+' };
                format!(
                    "({} {sign} {})",
                    self.label_of(&sum.left),
                    self.label_of(&sum.right)
                )
            }
        }
    }
}

/// Gives names their meaning.
pub(super) trait Names {
    fn resolve(&self, name: &str) -> Result<(ColumnRef, &ColumnDef)>;

    /// Whether the names are a HAVING clause's.
    fn are_groups(&self) -> bool {
        false
    }
}

/// `left = column`, where `column` is of the joined table.
#[derive(Clone, Copy)]
pub(crate) struct Join {
    pub(crate) kind: JoinType,
    pub(crate) left: ColumnRef,
    pub(crate) column: usize,
}

impl Join {
    pub(crate) fn keeps_left(&self) -> bool {
        matches!(self.kind, JoinType::Left | JoinType::Full)
    }

    pub(crate) fn keeps_right(&self) -> bool {
        matches!(self.kind, JoinType::Right | JoinType::Full)
    }
}

pub(crate) struct JoinedTable<'q, 't> {
    name: &'q str,
    pub(crate) table: &'t Table,
    pub(crate) on: Join,
}

/// A query's sources: the table that it is from, then each joined one.
pub(crate) struct Scope<'q, 't> {
    pub(crate) table: &'t Table,
    pub(crate) joined: Vec<JoinedTable<'q, 't>>,
}

pub(super) fn check_clause_length(length: usize) -> Result<()> {
    if length > MAX_CLAUSE_COLUMNS {
        refuse!("a clause may name at most {MAX_CLAUSE_COLUMNS} columns");
    }
    Ok(())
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

impl<'q, 't> Scope<'q, 't> {
    pub(crate) fn of(table: &'t Table) -> Self {
        Self {
            table,
            joined: Vec::new(),
        }
    }

    /// Needs READ on each table.
    pub(super) fn open(
        gate: &mut Gate<'t>,
        table: &str,
        joins: &'q [cannery_types::Join],
    ) -> Result<Self> {
        let mut scope = Self::of(gate.open(table, TablePerms::READ)?);
        if joins.len() > MAX_JOINS {
            refuse!("a query may have at most {MAX_JOINS} joins");
        }
        for join in joins {
            let table = gate.open(&join.table, TablePerms::READ)?;
            scope.add(table, join)?;
        }
        Ok(scope)
    }

    fn add(&mut self, table: &'t Table, join: &'q cannery_types::Join) -> Result<()> {
        let cannery_types::Join {
            left_column,
            right_column,
            ..
        } = join;
        let name = join.alias.as_deref().unwrap_or(&join.table);
        let is_a_name = !name.is_empty() && name.len() <= MAX_ALIAS_BYTES && !name.contains('.');
        if !is_a_name || self.source_named(name).is_some() {
            refuse!(
                "'{}' cannot name a second table in this query; give the join an alias of its own",
                excerpt(name)
            );
        }
        let left = match find_column(self.table, left_column) {
            Some(column) => ColumnRef::in_first(column),
            None => self.column_named(left_column)?,
        };
        let column = match right_column.split_once('.') {
            Some((qualifier, column)) if qualifier == name => column_of(table, column)?,
            _ => column_of(table, right_column)?,
        };
        let left_type = &self.column(left).data_type;
        let right_type = &table.columns()[column].data_type;
        if !are_comparable(left_type, right_type) {
            refuse!("cannot join '{left_column}' ({left_type}) to '{right_column}' ({right_type})");
        }
        let on = Join {
            kind: join.join_type,
            left,
            column,
        };
        self.joined.push(JoinedTable { name, table, on });
        Ok(())
    }

    pub(crate) fn source_count(&self) -> usize {
        1 + self.joined.len()
    }

    #[inline]
    pub(super) fn table_of(&self, source: usize) -> &'t Table {
        match source.checked_sub(1) {
            None => self.table,
            Some(join) => self.joined[join].table,
        }
    }

    /// What the query calls a source.
    pub(crate) fn name_of(&self, source: usize) -> &str {
        match source.checked_sub(1) {
            None => self.table.name(),
            Some(join) => self.joined[join].name,
        }
    }

    #[inline]
    pub(super) fn column(&self, column: ColumnRef) -> &'t ColumnDef {
        &self.table_of(column.source).columns()[column.column]
    }

    fn source_named(&self, name: &str) -> Option<usize> {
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

    pub(super) fn columns_named(&self, names: &[String]) -> Result<Vec<ColumnRef>> {
        check_clause_length(names.len())?;
        let mut columns = Vec::with_capacity(names.len());
        for name in names {
            columns.push(self.column_named(name)?);
        }
        Ok(columns)
    }

    pub(super) fn values_named(&self, names: &[String]) -> Result<Vec<Expr>> {
        if names.is_empty() {
            return Ok(Vec::new());
        }
        Ok(self
            .columns_named(names)?
            .into_iter()
            .map(Expr::Column)
            .collect())
    }
}

impl Names for Scope<'_, '_> {
    fn resolve(&self, name: &str) -> Result<(ColumnRef, &ColumnDef)> {
        let column = self.column_named(name)?;
        Ok((column, self.column(column)))
    }
}

impl Labels for Scope<'_, '_> {
    fn definition(&self, column: ColumnRef) -> &ColumnDef {
        self.column(column)
    }

    fn label(&self, column: ColumnRef) -> String {
        let name = &self.column(column).name;
        if self.joined.is_empty() {
            return name.clone();
        }
        format!("{}.{name}", self.name_of(column.source))
    }
}
