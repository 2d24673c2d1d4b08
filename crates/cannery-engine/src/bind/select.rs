//! A select, with its eager parents.

use cannery_types::{Operation, PageAt, Query, QueryError, TablePerms};

use super::Binder;
use super::arena::renamed;
use super::expression::{ColumnRef, Condition, Expr, Typed};
use super::include::Include;
use super::join::move_inner_conditions;
use super::order::Order;
use super::page::PageRequest;
use super::scope::{Names, Scope, check_clause_length};
use crate::error::{Result, refuse};
use crate::format::digest;
use crate::rows::{ForeignKey, Table};

const EAGER_LOAD_COST: usize = 1000;
const COMPUTED_NAME_COST: usize = 50;

/// What the rows will be sent as.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// A table's records: always with the primary key, and with the parents asked for.
    Records,
    /// Cells that each carry their column's description.
    Described,
    Plain,
}

/// It is mostly boxed, since each move of it would cost an instruction a byte.
#[derive(Clone)]
pub(crate) struct Select<'t> {
    pub(crate) scope: Scope<'t>,
    pub(crate) filter: Option<Condition<'t>>,
    pub(crate) columns: Vec<Typed<'t>>,
    pub(crate) distinct: Vec<Expr<'t>>,
    pub(crate) order: Order<'t>,
    pub(crate) window: Window,
    pub(crate) page: Option<Box<PageRequest>>,
    pub(crate) eager_loads: Vec<EagerLoad<'t>>,
    pub(crate) includes: Vec<Include<'t>>,
    pub(crate) shape: Shape,
    /// Whether the caller reads the answer as its own types.
    pub(crate) is_read_as_types: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Window {
    pub(crate) offset: Option<usize>,
    pub(crate) limit: Option<usize>,
}

/// The parent of each row, through one foreign key.
#[derive(Clone)]
pub(crate) struct EagerLoad<'t> {
    pub(crate) foreign_key: ForeignKey,
    pub(crate) parent: &'t Table,
    /// The foreign key's place among the selected columns.
    pub(crate) position: usize,
}

impl Window {
    pub(crate) fn first(rows: usize) -> Self {
        Self {
            offset: None,
            limit: Some(rows),
        }
    }

    pub(super) fn of(query: &Query) -> Self {
        Self {
            offset: query.offset,
            limit: query.limit,
        }
    }

    pub(crate) fn is_whole(self) -> bool {
        self.offset.is_none() && self.limit.is_none()
    }

    /// Those that are skipped too.
    pub(crate) fn rows_needed(self) -> Option<usize> {
        Some(self.limit?.saturating_add(self.offset.unwrap_or(0)))
    }
}

impl<'t> Select<'t> {
    /// Of all the rows that pass a filter, in any order.
    #[inline]
    pub(crate) fn of(
        scope: Scope<'t>,
        filter: Option<Condition<'t>>,
        columns: Vec<Typed<'t>>,
    ) -> Box<Self> {
        Box::new(Self {
            scope,
            filter,
            columns,
            distinct: Vec::new(),
            order: Order::ANY,
            window: Window::default(),
            page: None,
            eager_loads: Vec::new(),
            includes: Vec::new(),
            shape: Shape::Plain,
            is_read_as_types: true,
        })
    }

    /// A column's place among the selected ones.
    pub(crate) fn position_of(&self, column: ColumnRef) -> Option<usize> {
        position_in(&self.columns, column)
    }

    /// Whether a further condition only takes rows from its answer, and lets no others in.
    pub(crate) fn can_be_narrowed(&self) -> bool {
        self.window.is_whole() && self.distinct.is_empty()
    }

    pub(super) fn turn_to(&mut self, page: Box<PageRequest>) {
        self.order.is_reversed = page.is_backward();
        self.page = Some(page);
    }

    /// For a reader who takes no more than this many rows, whichever they are.
    pub(super) fn stop_after(&mut self, rows: usize) {
        if self.window.is_whole() {
            self.order = Order::ANY;
        }
        self.window.limit = Some(self.window.limit.map_or(rows, |limit| limit.min(rows)));
    }
}

fn position_in(columns: &[Typed<'_>], column: ColumnRef) -> Option<usize> {
    columns
        .iter()
        .position(|selected| selected.value.as_column() == Some(column))
}

pub(super) fn all_columns<'t>(scope: &Scope<'t>) -> Vec<Typed<'t>> {
    let mut columns = Vec::with_capacity(scope.table.kinds.len());
    for source in 0..scope.source_count() {
        let definitions = scope.table_of(source).columns().iter().enumerate();
        columns.extend(definitions.map(|(column, definition)| Typed {
            value: Expr::Column(ColumnRef { source, column }),
            definition,
        }));
    }
    columns
}

/// A record has its columns once each and in the table's order, with its key and those that lead to its parents.
fn record_columns<'t>(
    scope: &Scope<'t>,
    asked: &[Typed<'_>],
    loads: &[EagerLoad<'_>],
) -> Result<Vec<Typed<'t>>> {
    if asked
        .iter()
        .any(|selected| selected.value.as_column().is_none())
    {
        refuse!("a record has only its table's columns; use a batch for computed ones");
    }
    let mut columns = Vec::new();
    for (position, definition) in scope.table.columns().iter().enumerate() {
        let column = ColumnRef::in_first(position);
        let leads_to_parent = loads.iter().any(|load| load.foreign_key.column == position);
        if definition.primary_key || leads_to_parent || position_in(asked, column).is_some() {
            columns.push(scope.typed_column(column));
        }
    }
    Ok(columns)
}

impl<'t> Binder<'_, 't> {
    /// Any step of a batch that gives rows and writes none.
    pub(crate) fn read(&mut self, operation: &Operation) -> Result<Box<Select<'t>>> {
        match operation {
            Operation::Select {
                table,
                query,
                include,
            } => self.select_with_includes(table, query, None, include, 0),
            Operation::Page {
                table,
                query,
                include,
                at,
            } => self.select_with_includes(table, query, Some(at), include, 0),
            Operation::Aggregate {
                table,
                query,
                aggregates,
            } => self.aggregate(table, query, aggregates),
            Operation::Groups {
                table,
                query,
                aggregates,
                at,
            } => self.groups(table, query, aggregates, at.as_ref()),
            _ => refuse!("this engine does not know that operation"),
        }
    }

    /// With `at`, one page of it.
    pub(crate) fn select(
        &mut self,
        table: &str,
        query: &Query,
        at: Option<&PageAt>,
        shape: Shape,
    ) -> Result<Box<Select<'t>>> {
        self.go_by_time_of(at);
        let scope = self.scope(table, &query.joins)?;
        if !query.group_by.is_empty() || query.having.is_some() {
            return Err(QueryError::AggregateClauseInSelect.into());
        }
        let columns = match &query.columns {
            cannery_types::Select::Columns(names) => self.all_named(&scope, query, names)?,
            cannery_types::Select::All => all_columns(&scope),
        };
        let mut select = Select::of(scope, None, columns);
        select.shape = shape;
        select.is_read_as_types = self.is_read_as_types || shape == Shape::Records;
        if shape == Shape::Records {
            self.complete_records(&mut select, query)?;
        } else if !query.eager_relations.is_empty() {
            refuse!("eager relations need a typed select; use a join or an include here");
        }
        select.order = self.order(&select.scope, query)?;
        select.distinct = self.distinct(&select.scope, query)?;
        select.window = Window::of(query);
        select.filter = self.filter(&select.scope, query.filter.as_ref())?;
        if let Some(at) = at {
            select.turn_to(self.page(table, query, self.digest_of_views(), at)?);
        } else if select.columns.is_empty() {
            // Only the number of its rows can be seen.
            select.order = Order::ANY;
        }
        move_inner_conditions(&mut select.scope, &mut select.filter);
        Ok(select)
    }

    pub(super) fn digest_of_views(&self) -> Option<u64> {
        (!self.views.is_empty()).then(|| digest(&self.views))
    }

    /// What a query means by a name in its columns, groups, aggregates or order.
    #[inline]
    pub(super) fn named(
        &mut self,
        names: &dyn Names<'t>,
        query: &Query,
        name: &str,
    ) -> Result<Typed<'t>> {
        match &query.computed {
            None => names.typed(name),
            Some(computed) => self.perhaps_computed(names, computed, name),
        }
    }

    #[inline(never)]
    fn perhaps_computed(
        &mut self,
        names: &dyn Names<'t>,
        computed: &[(String, cannery_types::__private::Expr)],
        name: &str,
    ) -> Result<Typed<'t>> {
        self.work.spend(COMPUTED_NAME_COST * computed.len())?;
        let Some((_, expr)) = computed.iter().find(|(own, _)| own == name) else {
            return names.typed(name);
        };
        // A group has the value of a computed key, and no longer the columns that it came from.
        if names.are_groups()
            && let Ok(key) = names.typed(name)
        {
            return Ok(key);
        }
        let Typed { value, definition } = self.value(names, expr)?;
        let definition = self.keep_column(renamed(definition, name))?;
        Ok(Typed { value, definition })
    }

    pub(super) fn all_named(
        &mut self,
        names: &dyn Names<'t>,
        query: &Query,
        list: &[String],
    ) -> Result<Vec<Typed<'t>>> {
        check_clause_length(list.len())?;
        let mut values = Vec::with_capacity(list.len());
        for name in list {
            values.push(self.named(names, query, name)?);
        }
        Ok(values)
    }

    pub(super) fn distinct(
        &mut self,
        names: &dyn Names<'t>,
        query: &Query,
    ) -> Result<Vec<Expr<'t>>> {
        if query.distinct_by.is_empty() {
            return Ok(Vec::new());
        }
        let values = self.all_named(names, query, &query.distinct_by)?;
        Ok(values.into_iter().map(|typed| typed.value).collect())
    }

    /// Only a plan is asked for with joins too.
    fn complete_records(&mut self, select: &mut Select<'t>, query: &Query) -> Result<()> {
        for parent in &query.eager_relations {
            self.add_eager_loads(select.scope.table, parent, &mut select.eager_loads)?;
        }
        if query.columns != cannery_types::Select::All && select.scope.joined.is_empty() {
            select.columns = record_columns(&select.scope, &select.columns, &select.eager_loads)?;
        }
        for load in &mut select.eager_loads {
            let column = ColumnRef::in_first(load.foreign_key.column);
            load.position = position_in(&select.columns, column).unwrap_or(0);
        }
        Ok(())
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
            if !foreign_key.is_composite() && parent.children.contains(foreign_key) {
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
}
