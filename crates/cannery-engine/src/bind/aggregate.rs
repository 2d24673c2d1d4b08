//! An aggregate query: a select whose one source is a table of groups, with their keys and then `agg0`, `agg1`...

use std::rc::Rc;

use cannery_types::__private::{self as request, Number, Summary, Type};
use cannery_types::{AggregateFunction, ColumnDef, OrderDirection, PageAt, Query};

use super::Binder;
use super::arena::{column_of_type, renamed, type_of};
use super::call::check_wide_is_linked;
use super::expression::{ColumnRef, Condition, Expr, Typed};
use super::join::move_inner_conditions;
use super::order::{CompareBytes, comparison_of};
use super::page::PageRequest;
use super::scope::{Names, Origin, Scope, check_clause_length};
use super::select::{Select, Window, all_columns};
use crate::error::{Result, excerpt, refuse};
use crate::format::cursor::{Place, invalid_cursor};
use crate::format::{KeySet, Kind, digest, key};

pub(crate) struct Aggregate<'t> {
    /// Its columns are all the values that the groups read, starting with their keys.
    pub(crate) rows: Box<Select<'t>>,
    pub(crate) keys: Vec<Expr<'t>>,
    pub(crate) aggregations: Vec<Aggregation<'t>>,
}

pub(crate) struct Aggregation<'t> {
    pub(crate) summation: Summation,
    /// `None` counts rows.
    pub(crate) argument: Option<Typed<'t>>,
    /// For [`Summation::Concat`].
    pub(crate) separator: Option<Expr<'t>>,
    /// Whether it takes each value once.
    pub(crate) is_distinct: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Summation {
    Wide {
        is_average: bool,
    },
    Count,
    Exact {
        is_average: bool,
        /// Whether the values have been rounded already, so that their sum may be.
        may_round: bool,
    },
    Float {
        is_average: bool,
    },
    Extreme {
        is_max: bool,
        decoded: Option<CompareBytes>,
    },
    Concat {
        folds_case: bool,
    },
}

/// The names of a group's keys and aggregates.
#[derive(Clone, Copy)]
struct GroupNames<'n, 't> {
    groups: &'n Scope<'t>,
    aggregate: &'n Aggregate<'t>,
    /// What the query calls each key.
    keys: &'n [String],
    /// How the error for another name starts.
    unknown: &'static str,
}

impl GroupNames<'_, '_> {
    fn find(&self, name: &str) -> Option<usize> {
        let outputs = self.groups.table.columns();
        let mut aggregates = self.keys.len()..outputs.len();
        if let Some(aggregate) = aggregates.find(|output| outputs[*output].name == name) {
            return Some(aggregate);
        }
        if let Some(key) = self.keys.iter().position(|key| key == name) {
            return Some(key);
        }
        let column = self.aggregate.rows.scope.column_named(name).ok()?;
        self.aggregate
            .keys
            .iter()
            .position(|key| key.as_column() == Some(column))
    }
}

impl<'t> Names<'t> for GroupNames<'_, 't> {
    fn typed(&self, name: &str) -> Result<Typed<'t>> {
        let Some(output) = self.find(name) else {
            refuse!("{}: '{}'", self.unknown, excerpt(name));
        };
        Ok(self.groups.typed_column(ColumnRef::in_first(output)))
    }

    fn are_groups(&self) -> bool {
        true
    }
}

impl<'t> Aggregation<'t> {
    fn new(summation: Summation, argument: Option<Typed<'t>>) -> Self {
        Self {
            summation,
            argument,
            separator: None,
            is_distinct: false,
        }
    }

    /// Whether it takes each of its argument's values as it comes.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        !self.is_distinct && self.separator.is_none()
    }

    /// Also gives the type of its result.
    fn of(summary: Summary, argument: Typed<'t>) -> Result<(Self, Type)> {
        let given = type_of(argument.definition);
        let Some(result) = summary.result(&given) else {
            refuse!("{} cannot take {given}", summary.name());
        };
        let is_average = summary == Summary::Avg;
        let summation = match (summary, given.number()) {
            (Summary::Count, _) => Summation::Count,
            (Summary::Concat, _) => Summation::Concat { folds_case: false },
            (Summary::Min | Summary::Max, _) => Summation::Extreme {
                is_max: summary == Summary::Max,
                decoded: comparison_of(argument.definition)?,
            },
            (_, Some(Number::Wide)) => {
                check_wide_is_linked()?;
                Summation::Wide { is_average }
            }
            (_, Some(Number::Float)) => Summation::Float { is_average },
            (_, class) => Summation::Exact {
                is_average,
                may_round: class == Some(Number::Quotient),
            },
        };
        Ok((Self::new(summation, Some(argument)), result))
    }

    fn output(&self, name: &str, result: &Type) -> ColumnDef {
        match (self.summation, &self.argument) {
            (Summation::Extreme { .. }, Some(argument)) => renamed(argument.definition, name),
            _ => column_of_type(name, result, None),
        }
    }
}

/// A page of groups in key order needs no row from before its cursor's first key.
fn from_cursor<'t>(
    select: &Select<'t>,
    page: &PageRequest,
    key_count: usize,
) -> Result<Option<Condition<'t>>> {
    let Place::SortKey(sort_key) = &page.start else {
        return Ok(None);
    };
    let Some(direction) = select
        .order
        .direction_of_first_columns(key_count)
        .filter(|_| key_count > 0)
    else {
        return Ok(None);
    };
    let is_descending = direction == OrderDirection::Descending;
    // A descending term's key has its bits inverted.
    let plain: Vec<u8> = sort_key
        .iter()
        .map(|byte| if is_descending { !byte } else { *byte })
        .collect();
    let first =
        key::split(select.scope.table.kinds[0], &mut &plain[..]).map_err(|_| invalid_cursor())?;
    let keys = KeySet::onward_from(first, page.is_backward() != is_descending);
    Ok(Some(Condition::within(
        Expr::Column(ColumnRef::in_first(0)),
        keys,
    )))
}

impl<'t> Binder<'_, 't> {
    /// It gives all of each group. Its DISTINCT is over the rows.
    pub(crate) fn aggregate(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<Box<Select<'t>>> {
        let scope = self.scope_of_groups(table, query)?;
        if let cannery_types::Select::Columns(names) = &query.columns {
            self.all_named(&scope, query, names)?;
        }
        let distinct = self.distinct(&scope, query)?;
        let (select, _) = self.select_groups(scope, distinct, query, functions)?;
        Ok(select)
    }

    /// Its columns and its DISTINCT are over the groups.
    pub(super) fn groups(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
        at: Option<&PageAt>,
    ) -> Result<Box<Select<'t>>> {
        self.go_by_time_of(at);
        let scope = self.scope_of_groups(table, query)?;
        let (mut select, aggregate) = self.select_groups(scope, Vec::new(), query, functions)?;
        let names = GroupNames {
            groups: &select.scope,
            aggregate: &aggregate,
            keys: &query.group_by,
            unknown: "a group has no key or aggregate of this name",
        };
        let distinct = self.distinct(&names, query)?;
        if let cannery_types::Select::Columns(chosen) = &query.columns {
            select.columns = self.all_named(&names, query, chosen)?;
        }
        select.distinct = distinct;
        if let Some(at) = at {
            let rest = digest(&(
                &query.group_by,
                &query.having,
                functions,
                self.digest_of_views(),
            ));
            let page = self.page(table, query, Some(rest), at)?;
            if let Some(onward) = from_cursor(&select, &page, aggregate.keys.len())? {
                Condition::require(&mut select.filter, onward);
            }
            select.turn_to(page);
        }
        Ok(select)
    }

    fn scope_of_groups(&mut self, table: &str, query: &Query) -> Result<Scope<'t>> {
        let scope = self.scope(table, &query.joins)?;
        if !query.eager_relations.is_empty() {
            refuse!("eager relations are not supported in aggregate queries");
        }
        Ok(scope)
    }

    fn select_groups(
        &mut self,
        scope: Scope<'t>,
        distinct: Vec<Expr<'t>>,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<(Box<Select<'t>>, Rc<Aggregate<'t>>)> {
        let (mut aggregate, outputs) = self.gather(scope, query, functions)?;
        aggregate.rows.distinct = distinct;
        let aggregate = Rc::new(aggregate);
        let groups = Scope {
            table: self.derived_table("groups", outputs)?,
            origin: Origin::Groups(aggregate.clone()),
            joined: Vec::new(),
        };

        let mut names = GroupNames {
            groups: &groups,
            aggregate: &aggregate,
            keys: &query.group_by,
            unknown: "HAVING references unknown column or aggregate",
        };
        let having = self.filter(&names, query.having.as_ref())?;
        names.unknown = "ORDER BY references unknown aggregate output";
        let order = self.order(&names, query)?;
        let columns = all_columns(&groups);
        let mut select = Select::of(groups, having, columns);
        select.order = order;
        select.window = Window::of(query);
        select.is_read_as_types = self.is_read_as_types;
        Ok((select, aggregate))
    }

    /// Also gives the columns of a group.
    fn gather(
        &mut self,
        scope: Scope<'t>,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<(Aggregate<'t>, Vec<ColumnDef>)> {
        let mut values = self.all_named(&scope, query, &query.group_by)?;
        let keys = values.iter().map(|key| key.value.clone()).collect();
        let mut outputs = Vec::with_capacity(values.len() + functions.len());
        for key in &values {
            outputs.push(renamed(key.definition, &scope.heading_of(key)));
        }
        check_clause_length(functions.len())?;
        let mut aggregations = Vec::new();
        for (number, function) in functions.iter().enumerate() {
            let (aggregation, result) = self.aggregation(&scope, query, function)?;
            outputs.push(aggregation.output(&format!("agg{number}"), &result));
            if let Some(argument) = &aggregation.argument {
                values.push(argument.clone());
                values.extend(aggregation.separator.clone().map(|value| Typed {
                    value,
                    ..argument.clone()
                }));
            }
            aggregations.push(aggregation);
        }
        let filter = self.filter(&scope, query.filter.as_ref())?;
        let mut rows = Select::of(scope, filter, values);
        move_inner_conditions(&mut rows.scope, &mut rows.filter);
        Ok((
            Aggregate {
                rows,
                keys,
                aggregations,
            },
            outputs,
        ))
    }

    fn aggregation(
        &mut self,
        scope: &Scope<'t>,
        query: &Query,
        asked: &AggregateFunction,
    ) -> Result<(Aggregation<'t>, Type)> {
        let (summary, name) = match asked {
            AggregateFunction::Count(None) => {
                return Ok((Aggregation::new(Summation::Count, None), Type::Count));
            }
            AggregateFunction::Count(Some(name)) => (Summary::Count, name),
            AggregateFunction::Sum(name) => (Summary::Sum, name),
            AggregateFunction::Avg(name) => (Summary::Avg, name),
            AggregateFunction::Min(name) => (Summary::Min, name),
            AggregateFunction::Max(name) => (Summary::Max, name),
            AggregateFunction::Of(request::Expr::Call(name, arguments)) => {
                return self.aggregate_call(scope, name, arguments);
            }
            _ => refuse!("this engine does not know that aggregate"),
        };
        let argument = self.named(scope, query, name)?;
        let kind = Kind::of(&argument.definition.data_type);
        if matches!(summary, Summary::Sum | Summary::Avg)
            && !kind.is_exact_number()
            && !kind.is_float()
        {
            refuse!("aggregate requires numeric column: '{name}'");
        }
        Aggregation::of(summary, argument)
    }

    fn aggregate_call(
        &mut self,
        scope: &Scope<'t>,
        name: &str,
        arguments: &[request::Expr],
    ) -> Result<(Aggregation<'t>, Type)> {
        let plain_name = name.strip_suffix(Summary::DISTINCT);
        let Some(summary) = Summary::named(plain_name.unwrap_or(name)) else {
            refuse!("there is no aggregate named '{}'", excerpt(name));
        };
        let (mut aggregation, result) = match (summary, arguments) {
            (Summary::Concat, [text, separator]) => {
                let given = self.value(scope, text)?;
                let folds_case = given.definition.folds_case;
                let text = self.as_text(given)?;
                let (mut aggregation, result) =
                    Aggregation::of(summary, self.typed(text, "", &Type::TEXT)?)?;
                aggregation.summation = Summation::Concat { folds_case };
                aggregation.separator = Some(self.text(scope, separator)?);
                (aggregation, result)
            }
            (Summary::Concat, _) => refuse!("{name} takes a text and a separator"),
            (_, [argument]) => Aggregation::of(summary, self.value(scope, argument)?)?,
            _ => refuse!("{name} takes one argument"),
        };
        aggregation.is_distinct = plain_name.is_some();
        Ok((aggregation, result))
    }
}
