//! What the names in a query refer to.

use cannery_types::{ColumnDef, DataTypeSnapshot, Join, QueryError, TablePerms};

use super::JoinStep;
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;
use crate::session::Session;
use crate::table::Table;

const MAX_JOINS: usize = 32;
const MAX_CLAUSE_COLUMNS: usize = 2000;

/// A column of one of a query's tables, both by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ColumnRef {
    pub(crate) source: usize,
    pub(crate) column: usize,
}

/// Gives names their meaning: a query's tables, or the outputs of its groups.
pub(crate) trait Names {
    fn resolve(&self, name: &str) -> Result<ColumnRef>;
    fn definition(&self, column: ColumnRef) -> &ColumnDef;
    fn label(&self, column: ColumnRef) -> String;

    /// Whether the names are a HAVING clause's.
    fn are_groups(&self) -> bool {
        false
    }
}

pub(crate) struct Scope<'q, 't> {
    pub(crate) table: &'t Table,
    joins: Vec<(&'q str, &'t Table, JoinStep)>,
}

pub(crate) fn check_clause_length(length: usize) -> Result<()> {
    if length > MAX_CLAUSE_COLUMNS {
        refuse!("a clause may name at most {MAX_CLAUSE_COLUMNS} columns");
    }
    Ok(())
}

pub(crate) fn are_comparable(a: &DataTypeSnapshot, b: &DataTypeSnapshot) -> bool {
    a == b || Kind::of(a).is_number_like(Kind::of(b))
}

impl<'q, 't> Scope<'q, 't> {
    pub(crate) fn of(table: &'t Table) -> Self {
        Self {
            table,
            joins: Vec::new(),
        }
    }

    /// Needs READ on each table.
    pub(crate) fn new(
        session: &mut Session<'_, 't>,
        table: &str,
        joins: &'q [Join],
    ) -> Result<Self> {
        let mut scope = Self::of(session.table(table, TablePerms::READ)?);
        if joins.len() > MAX_JOINS {
            refuse!("a query may have at most {MAX_JOINS} joins");
        }
        for join in joins {
            scope.add(session.table(&join.table, TablePerms::READ)?, join)?;
        }
        Ok(scope)
    }

    fn add(&mut self, table: &'t Table, join: &'q Join) -> Result<()> {
        let name = join.alias.as_deref().unwrap_or(&join.table);
        if name.is_empty()
            || name.len() > 255
            || name.contains('.')
            || self.source_named(name).is_some()
        {
            refuse!(
                "'{}' cannot name a second table in this query; give the join an alias of its own",
                excerpt(name)
            );
        }
        let left = match self.table.find_column(&join.left_column) {
            Some(column) => ColumnRef { source: 0, column },
            None => self.resolve(&join.left_column)?,
        };
        let unqualified = join
            .right_column
            .strip_prefix(name)
            .and_then(|rest| rest.strip_prefix('.'));
        let column = table.column(unqualified.unwrap_or(&join.right_column))?;
        let (left_type, right_type) = (
            &self.definition(left).data_type,
            &table.columns()[column].data_type,
        );
        if !are_comparable(left_type, right_type) {
            refuse!(
                "cannot join '{}' ({left_type}) to '{}' ({right_type})",
                join.left_column,
                join.right_column
            );
        }
        self.joins.push((
            name,
            table,
            JoinStep {
                kind: join.join_type,
                left,
                column,
                lookup: None,
            },
        ));
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        1 + self.joins.len()
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = (&'t Table, Option<JoinStep>)> {
        std::iter::once((self.table, None)).chain(
            self.joins
                .iter()
                .map(|(_, table, join)| (*table, Some(*join))),
        )
    }

    /// A source's table, and what the query calls it.
    pub(crate) fn source(&self, source: usize) -> (&str, &'t Table) {
        match source.checked_sub(1) {
            None => (self.table.name(), self.table),
            Some(join) => (self.joins[join].0, self.joins[join].1),
        }
    }

    fn source_named(&self, name: &str) -> Option<usize> {
        (0..self.len()).find(|source| self.source(*source).0 == name)
    }

    pub(crate) fn resolve_all(&self, names: &[String]) -> Result<Vec<ColumnRef>> {
        check_clause_length(names.len())?;
        names.iter().map(|name| self.resolve(name)).collect()
    }

    pub(crate) fn all_columns(&self) -> Vec<ColumnRef> {
        let mut columns = Vec::with_capacity(self.table.kinds.len());
        for source in 0..self.len() {
            columns.extend(
                (0..self.source(source).1.kinds.len()).map(|column| ColumnRef { source, column }),
            );
        }
        columns
    }
}

impl Names for Scope<'_, '_> {
    fn resolve(&self, name: &str) -> Result<ColumnRef> {
        let in_source = |source: usize, name: &str| {
            Some(ColumnRef {
                source,
                column: self.source(source).1.find_column(name)?,
            })
        };
        let mut found = (0..self.len()).filter_map(|source| in_source(source, name));
        match (found.next(), found.next()) {
            (Some(column), None) => Ok(column),
            (Some(column), Some(_)) => refuse!(
                "column '{name}' is ambiguous; write it as '{}' or the like",
                self.label(column)
            ),
            (None, _) => {
                let qualified = name
                    .split_once('.')
                    .and_then(|(source, name)| in_source(self.source_named(source)?, name));
                qualified.ok_or_else(|| QueryError::UnknownColumn(excerpt(name)).into())
            }
        }
    }

    fn definition(&self, column: ColumnRef) -> &ColumnDef {
        &self.source(column.source).1.columns()[column.column]
    }

    fn label(&self, column: ColumnRef) -> String {
        let name = &self.definition(column).name;
        if self.joins.is_empty() {
            name.clone()
        } else {
            format!("{}.{name}", self.source(column.source).0)
        }
    }
}
