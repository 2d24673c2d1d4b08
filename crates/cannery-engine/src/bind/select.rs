//! A select, with its page, its eager parents and its includes.

use cannery_types::{ColumnDef, PageAt, Query, QueryError, TablePerms};

use super::Binder;
use super::expression::{ColumnRef, Condition, Expr};
use super::order::Order;
use super::scope::{Scope, are_comparable, check_clause_length};
use crate::error::{Result, refuse};
use crate::format::cursor::{BACKWARD, Cursors, Place};
use crate::format::{Kind, digest};
use crate::rows::{ForeignKey, Table};

const MAX_INCLUDE_DEPTH: usize = 16;
const DEFAULT_PAGE_ROWS: usize = 100;
const SELECT_COST: usize = 10_000;
const EAGER_LOAD_COST: usize = 1000;

/// What the rows will be sent as.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// A table's records: always with the primary key, and with the parents asked for.
    Records,
    /// Cells that each carry their column's description.
    Described,
    Plain,
}

pub(crate) struct Select<'q, 't> {
    pub(crate) scope: Scope<'q, 't>,
    /// The executor takes it, to run its subqueries and have it planned.
    pub(crate) filter: Option<Condition<'t>>,
    pub(crate) columns: Vec<Selected<'t>>,
    pub(crate) distinct: Vec<Expr>,
    pub(crate) order: Order,
    pub(crate) window: Window,
    pub(crate) page: Option<Box<PageRequest<'q>>>,
    pub(crate) eager_loads: Vec<EagerLoad<'t>>,
    pub(crate) includes: Vec<Include<'q, 't>>,
    pub(crate) shape: Shape,
    /// See [`Binder::is_read_as_types`].
    pub(crate) is_read_as_types: bool,
}

pub(crate) struct Selected<'t> {
    pub(crate) value: Expr,
    pub(crate) definition: &'t ColumnDef,
}

#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub(crate) offset: Option<usize>,
    pub(crate) limit: Option<usize>,
}

pub(crate) struct PageRequest<'q> {
    pub(crate) size: usize,
    pub(crate) cursors: Cursors,
    pub(crate) flags: u8,
    pub(crate) start: Place<'q>,
}

/// The parent of each row, through one foreign key.
pub(crate) struct EagerLoad<'t> {
    pub(crate) foreign_key: ForeignKey,
    pub(crate) parent: &'t Table,
    /// The foreign key's place among the selected columns.
    pub(crate) position: usize,
}

/// The rows of another select whose `related_column` has one of the values at `position` in the outer one's rows.
pub(crate) struct Include<'q, 't> {
    pub(crate) position: usize,
    pub(crate) related_column: ColumnRef,
    pub(crate) kind: Kind,
    pub(crate) select: Box<Select<'q, 't>>,
}

impl Window {
    pub(super) fn of(query: &Query) -> Self {
        Self {
            offset: query.offset,
            limit: query.limit,
        }
    }

    /// Those that are skipped too.
    pub(crate) fn rows_needed(self) -> Option<usize> {
        Some(self.limit?.saturating_add(self.offset.unwrap_or(0)))
    }
}

impl<'q> PageRequest<'q> {
    fn bind(table: &str, query: &Query, at: &'q PageAt) -> Result<Box<Self>> {
        let has_offset = query.offset.is_some_and(|rows| rows > 0);
        if has_offset || !query.distinct_by.is_empty() || query.limit == Some(0) {
            refuse!("a page takes no offset, no DISTINCT and no limit of 0");
        }
        let seed = digest(&(table, &query.filter, &query.order_by, &query.joins));
        let cursors = Cursors { seed };
        let (flags, start) = cursors.read(at)?;
        let size = query.limit.unwrap_or(DEFAULT_PAGE_ROWS);
        Ok(Box::new(Self {
            size,
            cursors,
            flags,
            start,
        }))
    }

    pub(crate) fn is_backward(&self) -> bool {
        self.flags & BACKWARD != 0
    }
}

impl<'t> Selected<'t> {
    #[inline]
    fn column(scope: &Scope<'_, 't>, column: ColumnRef) -> Self {
        Self {
            value: Expr::Column(column),
            definition: scope.column(column),
        }
    }
}

impl Select<'_, '_> {
    /// A column's place among the selected ones.
    pub(crate) fn position_of(&self, column: ColumnRef) -> Option<usize> {
        position_in(&self.columns, column)
    }
}

fn position_in(columns: &[Selected<'_>], column: ColumnRef) -> Option<usize> {
    columns
        .iter()
        .position(|selected| selected.value.as_column() == Some(column))
}

fn selected_columns<'t>(scope: &Scope<'_, 't>, query: &Query) -> Result<Vec<Selected<'t>>> {
    if let cannery_types::Select::Columns(names) = &query.columns {
        check_clause_length(names.len())?;
        let mut columns = Vec::with_capacity(names.len());
        for name in names {
            columns.push(Selected::column(scope, scope.column_named(name)?));
        }
        return Ok(columns);
    }
    let mut columns = Vec::with_capacity(scope.table.kinds.len());
    for source in 0..scope.source_count() {
        let definitions = scope.table_of(source).columns().iter().enumerate();
        columns.extend(definitions.map(|(column, definition)| Selected {
            value: Expr::Column(ColumnRef { source, column }),
            definition,
        }));
    }
    Ok(columns)
}

/// A record has its columns once each and in the table's order, with its key and those that lead to its parents.
fn record_columns<'t>(
    scope: &Scope<'_, 't>,
    asked: &[Selected<'_>],
    loads: &[EagerLoad<'_>],
) -> Vec<Selected<'t>> {
    let mut columns = Vec::new();
    for (position, definition) in scope.table.columns().iter().enumerate() {
        let column = ColumnRef::in_first(position);
        let leads_to_parent = loads.iter().any(|load| load.foreign_key.column == position);
        if definition.primary_key || leads_to_parent || position_in(asked, column).is_some() {
            columns.push(Selected::column(scope, column));
        }
    }
    columns
}

impl<'t> Binder<'_, 't> {
    /// With `at`, one page of it. It is boxed, since each move of it would cost an instruction a byte.
    pub(crate) fn select<'q>(
        &mut self,
        table: &str,
        query: &'q Query,
        at: Option<&'q PageAt>,
        shape: Shape,
    ) -> Result<Box<Select<'q, 't>>> {
        if shape == Shape::Records && query.has_joins() {
            return Err(QueryError::JoinInsideTypedSelect.into());
        }
        self.select_as(table, query, at, shape)
    }

    /// For a plan to show, which may have joins and eager loads at once.
    pub(crate) fn select_to_explain<'q>(
        &mut self,
        table: &str,
        query: &'q Query,
    ) -> Result<Box<Select<'q, 't>>> {
        if query.eager_relations.is_empty() {
            return self.select_as(table, query, None, Shape::Plain);
        }
        self.select_as(table, query, None, Shape::Records)
    }

    fn select_as<'q>(
        &mut self,
        table: &str,
        query: &'q Query,
        at: Option<&'q PageAt>,
        shape: Shape,
    ) -> Result<Box<Select<'q, 't>>> {
        let scope = Scope::open(self.gate, table, &query.joins)?;
        if !query.group_by.is_empty() || query.having.is_some() {
            return Err(QueryError::AggregateClauseInSelect.into());
        }
        let mut columns = selected_columns(&scope, query)?;
        let mut eager_loads = Vec::new();
        for parent in &query.eager_relations {
            if shape != Shape::Records {
                refuse!("eager relations need a typed select; use a join or an include here");
            }
            self.add_eager_loads(scope.table, parent, &mut eager_loads)?;
        }
        let has_chosen_columns = query.columns != cannery_types::Select::All;
        if shape == Shape::Records && has_chosen_columns && scope.joined.is_empty() {
            columns = record_columns(&scope, &columns, &eager_loads);
        }
        for load in &mut eager_loads {
            let column = ColumnRef::in_first(load.foreign_key.column);
            load.position = position_in(&columns, column).unwrap_or(0);
        }
        let mut order = Order::bind(&scope, &query.order_by)?;
        let distinct = scope.values_named(&query.distinct_by)?;
        let page = at
            .map(|at| PageRequest::bind(table, query, at))
            .transpose()?;
        order.is_reversed = page.as_ref().is_some_and(|page| page.is_backward());
        Ok(Box::new(Select {
            filter: self.filter(&scope, query.filter.as_ref())?,
            scope,
            columns,
            distinct,
            order,
            window: Window::of(query),
            page,
            eager_loads,
            includes: Vec::new(),
            shape,
            is_read_as_types: self.is_read_as_types || shape == Shape::Records,
        }))
    }

    /// One for each of the table's foreign keys to that parent.
    fn add_eager_loads(
        &mut self,
        table: &Table,
        name: &str,
        loads: &mut Vec<EagerLoad<'t>>,
    ) -> Result<()> {
        self.work.spend(EAGER_LOAD_COST)?;
        let parent = self.gate.open(name, TablePerms::READ)?;
        if loads.iter().any(|load| load.parent.id == parent.id) {
            return Ok(());
        }
        let count_before = loads.len();
        for foreign_key in &table.parents {
            if parent.children.contains(foreign_key) {
                loads.push(EagerLoad {
                    foreign_key: *foreign_key,
                    parent,
                    position: 0,
                });
            }
        }
        if loads.len() == count_before {
            refuse!("'{}' has no foreign key to '{name}'", table.name());
        }
        Ok(())
    }

    /// A select in a batch, with the rows to include. `depth` is how many includes it is inside.
    pub(crate) fn select_with_includes<'q>(
        &mut self,
        table: &str,
        query: &'q Query,
        at: Option<&'q PageAt>,
        includes: &'q [cannery_types::Include],
        depth: usize,
    ) -> Result<Box<Select<'q, 't>>> {
        if depth > MAX_INCLUDE_DEPTH {
            refuse!("includes may be nested at most {MAX_INCLUDE_DEPTH} deep");
        }
        self.work.spend(SELECT_COST)?;
        let mut outer = self.select_as(table, query, at, Shape::Plain)?;
        for include in includes {
            let include = self.include(&outer, include, depth + 1)?;
            outer.includes.push(include);
        }
        Ok(outer)
    }

    fn include<'q>(
        &mut self,
        outer: &Select<'_, '_>,
        include: &'q cannery_types::Include,
        depth: usize,
    ) -> Result<Include<'q, 't>> {
        let cannery_types::Include {
            column,
            related_column,
            query,
            ..
        } = include;
        if query.limit.is_some() || query.offset.is_some() || query.has_joins() {
            refuse!("an include takes no limit, offset or join");
        }
        let select =
            self.select_with_includes(&include.table, query, None, &include.include, depth)?;
        let own = outer.scope.column_named(column)?;
        let other = select.scope.column_named(related_column)?;
        let Some(position) = outer.position_of(own) else {
            refuse!("column '{column}' must be selected for rows to be included by it");
        };
        let other_type = &select.scope.column(other).data_type;
        if !are_comparable(&outer.scope.column(own).data_type, other_type) {
            refuse!("cannot relate '{column}' to '{related_column}', which holds another type");
        }
        Ok(Include {
            position,
            related_column: other,
            kind: Kind::of(other_type),
            select,
        })
    }
}
