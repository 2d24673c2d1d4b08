//! One select, as a query.

use std::collections::HashMap;

use cannery_types::__private::{Expr, NO_TABLE, Summary};
use cannery_types::{AggregateFunction, Filter, Operation, Query};

use super::filter::balanced;
use super::views::{Views, column_names};
use crate::error::{Result, unsupported};
use crate::tree::{Aggregate, Column, Kind, Origin, Relation, Select, Term};

/// What a term is computed for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Rows,
    Groups,
}

/// What the engine calls a source and its parts.
pub(super) struct Names {
    pub(super) table: String,
    /// Only a joined table can have one other than its own.
    pub(super) label: String,
    pub(super) columns: Vec<String>,
}

pub(super) struct Reader<'r, 't> {
    views: &'r mut Views<'t>,
    pub(super) select: &'r Select,
    /// Those of the subquery that it is in.
    arguments: &'r [Term],
    pub(super) sources: Vec<Names>,
    query: Query,
    aggregates: Vec<AggregateFunction>,
    /// The names of a group's keys, and of its aggregates so far.
    grouped: HashMap<Term, String>,
}

impl<'r, 't> Reader<'r, 't> {
    pub(super) fn new(
        views: &'r mut Views<'t>,
        select: &'r Select,
        arguments: &'r [Term],
    ) -> Result<Box<Self>> {
        let mut sources: Vec<Names> = Vec::new();
        for source in &select.sources {
            let (table, columns) = match &source.origin {
                Origin::Table(name) => (
                    name.clone(),
                    source
                        .fields
                        .iter()
                        .map(|field| field.name.clone())
                        .collect(),
                ),
                Origin::View(relation) => (
                    views.of_source(relation, &source.name, arguments)?,
                    column_names(&source.fields),
                ),
            };
            let has_alias =
                !sources.is_empty() && !source.name.is_empty() && !source.name.contains('.');
            let mut label = if has_alias {
                source.name.clone()
            } else {
                table.clone()
            };
            while sources.iter().any(|earlier| earlier.label == label) {
                label.push('_');
            }
            sources.push(Names {
                table,
                label,
                columns,
            });
        }
        Ok(Box::new(Self {
            views,
            select,
            arguments,
            sources,
            query: Query::default(),
            aggregates: Vec::new(),
            grouped: HashMap::new(),
        }))
    }

    /// The table and the query, with no columns chosen.
    pub(super) fn rows(mut self: Box<Self>) -> Result<(String, Query)> {
        self.find_rows()?;
        self.order(Level::Rows)?;
        Ok((self.table(), self.query))
    }

    pub(super) fn read(mut self: Box<Self>) -> Result<Operation> {
        self.find_rows()?;
        let level = self.group()?;
        let mut columns = Vec::new();
        for output in &self.select.outputs {
            columns.push(self.name_for(&output.term, level)?);
        }
        if let Some(having) = self
            .select
            .grouping
            .as_ref()
            .and_then(|grouping| grouping.having.as_ref())
        {
            self.query.having = Some(self.filter(having, level)?);
        }
        self.order(level)?;
        if self.select.is_distinct {
            self.query.distinct_by = columns.clone();
        }
        self.query.columns = cannery_types::Select::Columns(columns);
        let table = self.table();
        let Self {
            query, aggregates, ..
        } = *self;
        Ok(match level {
            Level::Rows => Operation::Select {
                table,
                query,
                include: Vec::new(),
            },
            Level::Groups => Operation::Groups {
                table,
                query,
                aggregates,
                at: None,
            },
        })
    }

    fn table(&self) -> String {
        self.sources
            .first()
            .map_or(NO_TABLE, |first| &first.table)
            .into()
    }

    fn find_rows(&mut self) -> Result<()> {
        let mut filters = Vec::new();
        for place in 1..self.sources.len() {
            let join = self.join(place, &mut filters)?;
            self.query.joins.push(join);
        }
        if let Some(condition) = &self.select.filter {
            filters.push(self.filter(condition, Level::Rows)?);
        }
        self.query.filter = balanced(filters, Filter::and);
        Ok(())
    }

    fn group(&mut self) -> Result<Level> {
        let Some(grouping) = &self.select.grouping else {
            return Ok(Level::Rows);
        };
        for key in &grouping.keys {
            let name = self.name_for(key, Level::Rows)?;
            self.query.group_by.push(name.clone());
            self.grouped.insert(key.clone(), name);
        }
        Ok(Level::Groups)
    }

    fn order(&mut self, level: Level) -> Result<()> {
        for (term, direction) in &self.select.order {
            let name = self.name_for(term, level)?;
            self.query.order_by.push((name, *direction));
        }
        self.query.limit = self.select.limit;
        self.query.offset = self.select.offset;
        Ok(())
    }

    fn name_for(&mut self, term: &Term, level: Level) -> Result<String> {
        let expr = self.expr(term, level)?;
        Ok(self.query.name_for(expr))
    }

    /// A name that the engine cannot take for another column, or for an aggregate.
    pub(super) fn label(&self, column: &Column) -> String {
        let source = &self.sources[column.source];
        let name = &source.columns[column.position];
        if self.sources.len() > 1 || name.starts_with("agg") {
            return format!("{}.{name}", source.label);
        }
        name.clone()
    }

    /// Whether the groups have its value, and no longer those of its parts.
    pub(super) fn is_key(&self, term: &Term, level: Level) -> bool {
        level == Level::Groups && self.grouped.contains_key(term)
    }

    pub(super) fn expr(&mut self, term: &Term, level: Level) -> Result<Expr> {
        if let Some(name) = self.grouped.get(term).filter(|_| level == Level::Groups) {
            return Ok(Expr::Column(name.clone()));
        }
        match term.kind() {
            _ if term.owner().is_some_and(|owner| owner != self.select.id) => self.argument(term),
            Kind::Column(column) if level == Level::Rows => Ok(Expr::Column(self.label(column))),
            // That of any row of the group will do.
            Kind::Column(column) => {
                Ok(self.add_aggregate(term, AggregateFunction::Min(self.label(column))))
            }
            Kind::Constant(value, _) => Ok(Expr::Value(value.clone())),
            Kind::Call(name, arguments) => self.call(name, arguments, level),
            Kind::Aggregate(aggregate) => {
                let function = self.aggregate_function(aggregate)?;
                Ok(self.add_aggregate(term, function))
            }
            Kind::Subquery(relation) => self.subquery(relation, level),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Term], level: Level) -> Result<Expr> {
        // These take a subquery's rows, even where its one value is also a group's key.
        if let ("in" | "exists", [operands @ .., last]) = (name, arguments)
            && let Kind::Subquery(relation) = last.kind()
            && (name == "exists" || operands.len() == 1)
        {
            let mut exprs = self.exprs(operands, level)?;
            exprs.push(self.subquery(relation, level)?);
            return Ok(Expr::call(name, exprs));
        }
        Ok(Expr::call(name, self.exprs(arguments, level)?))
    }

    fn subquery(&mut self, relation: &Relation, level: Level) -> Result<Expr> {
        let view = self.views.of_subquery(relation)?;
        Ok(Expr::Subquery(
            view,
            self.exprs(&relation.outer_terms, level)?,
        ))
    }

    /// A value stays one, as `in` needs, even where it is also a group's key.
    fn exprs(&mut self, terms: &[Term], level: Level) -> Result<Vec<Expr>> {
        let mut exprs = Vec::new();
        for term in terms {
            exprs.push(match term.as_value() {
                Some(value) => Expr::Value(value.clone()),
                None => self.expr(term, level)?,
            });
        }
        Ok(exprs)
    }

    fn argument(&self, term: &Term) -> Result<Expr> {
        let place = self.arguments.iter().position(|argument| argument == term);
        match place.and_then(|place| u32::try_from(place).ok()) {
            Some(place) => Ok(Expr::Argument(place)),
            None => Err(unsupported(term.at, "an outer query's column here")),
        }
    }

    fn add_aggregate(&mut self, term: &Term, function: AggregateFunction) -> Expr {
        let name = format!("agg{}", self.aggregates.len());
        self.aggregates.push(function);
        self.grouped.insert(term.clone(), name.clone());
        Expr::Column(name)
    }

    #[inline(never)]
    fn aggregate_function(&mut self, aggregate: &Aggregate) -> Result<AggregateFunction> {
        let arguments = self.exprs(&aggregate.arguments, Level::Rows)?;
        let column = match &arguments[..] {
            [] => return Ok(AggregateFunction::Count(None)),
            [Expr::Column(name)] if !aggregate.is_distinct => Some(name.clone()),
            _ => None,
        };
        Ok(match (aggregate.summary, column) {
            (Summary::Count, Some(column)) => AggregateFunction::Count(Some(column)),
            (Summary::Sum, Some(column)) => AggregateFunction::Sum(column),
            (Summary::Avg, Some(column)) => AggregateFunction::Avg(column),
            (Summary::Min, Some(column)) => AggregateFunction::Min(column),
            (Summary::Max, Some(column)) => AggregateFunction::Max(column),
            (summary, _) => {
                let suffix = if aggregate.is_distinct {
                    Summary::DISTINCT
                } else {
                    ""
                };
                AggregateFunction::Of(Expr::Call(format!("{}{suffix}", summary.name()), arguments))
            }
        })
    }
}
