//! An aggregate query. Its groups are then filtered and sorted as the rows of a table of their own.

use cannery_types::{AggregateFunction, ColumnDef, DataTypeSnapshot, Query};

use super::Binder;
use super::expression::{ColumnRef, Condition, Expr};
use super::order::{CompareBytes, Order, comparison_of};
use super::scope::{Labels, Names, Scope, check_clause_length};
use super::select::{Selected, Window};
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;

pub(crate) struct Aggregate<'q, 't> {
    pub(crate) scope: Scope<'q, 't>,
    /// The executor takes it and `having`, to have them planned.
    pub(crate) filter: Option<Condition<'t>>,
    pub(crate) distinct: Vec<Expr>,
    pub(crate) keys: Vec<Expr>,
    pub(crate) aggregations: Vec<Aggregation<'t>>,
    pub(crate) outputs: Outputs,
    /// This and `order` are over `outputs`.
    pub(crate) having: Option<Condition<'t>>,
    pub(crate) order: Order,
    pub(crate) window: Window,
    /// See [`Binder::is_read_as_types`].
    pub(crate) is_read_as_types: bool,
}

pub(crate) struct Aggregation<'t> {
    pub(crate) function: Function,
    /// `None` counts rows.
    pub(crate) argument: Option<Selected<'t>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Count,
    ExactSum {
        is_average: bool,
    },
    FloatSum {
        is_average: bool,
    },
    Extreme {
        is_max: bool,
        decoded: Option<CompareBytes>,
    },
}

/// A group's columns: its keys, then `agg0`, `agg1`...
pub(crate) struct Outputs(pub(crate) Vec<ColumnDef>);

impl Labels for Outputs {
    fn definition(&self, column: ColumnRef) -> &ColumnDef {
        &self.0[column.column]
    }

    fn label(&self, column: ColumnRef) -> String {
        self.0[column.column].name.clone()
    }
}

/// The names in HAVING or ORDER BY.
#[derive(Clone, Copy)]
struct GroupNames<'n> {
    scope: &'n Scope<'n, 'n>,
    keys: &'n [ColumnRef],
    outputs: &'n [ColumnDef],
    /// How the error for another name starts.
    unknown: &'static str,
}

impl GroupNames<'_> {
    fn find(&self, name: &str) -> Option<usize> {
        let mut aggregates = self.keys.len()..self.outputs.len();
        if let Some(aggregate) = aggregates.find(|output| self.outputs[*output].name == name) {
            return Some(aggregate);
        }
        let column = self.scope.column_named(name).ok()?;
        self.keys.iter().position(|key| *key == column)
    }
}

impl Names for GroupNames<'_> {
    fn resolve(&self, name: &str) -> Result<(ColumnRef, &ColumnDef)> {
        let Some(output) = self.find(name) else {
            refuse!("{}: '{}'", self.unknown, excerpt(name));
        };
        Ok((ColumnRef::in_first(output), &self.outputs[output]))
    }

    fn are_groups(&self) -> bool {
        true
    }
}

fn renamed(definition: &ColumnDef, name: String) -> ColumnDef {
    let mut renamed = definition.clone();
    renamed.name = name;
    renamed
}

impl<'t> Aggregation<'t> {
    fn bind(scope: &Scope<'_, 't>, asked: &AggregateFunction) -> Result<Self> {
        use AggregateFunction::{Avg, Count, Max, Min, Sum};
        let name = match asked {
            Count(None) => {
                return Ok(Self {
                    function: Function::Count,
                    argument: None,
                });
            }
            Count(Some(name)) | Sum(name) | Avg(name) | Min(name) | Max(name) => name,
            _ => refuse!("this engine does not know that aggregate"),
        };
        let column = scope.column_named(name)?;
        let definition = scope.column(column);
        let kind = Kind::of(&definition.data_type);
        let is_average = matches!(asked, Avg(_));
        let function = match asked {
            Count(_) => Function::Count,
            Min(_) | Max(_) => Function::Extreme {
                is_max: matches!(asked, Max(_)),
                decoded: comparison_of(definition)?,
            },
            _ if kind.is_exact_number() => Function::ExactSum { is_average },
            _ if kind.is_float() => Function::FloatSum { is_average },
            _ => refuse!("aggregate requires numeric column: '{name}'"),
        };
        let value = Expr::Column(column);
        Ok(Self {
            function,
            argument: Some(Selected { value, definition }),
        })
    }

    fn output(&self, name: String) -> ColumnDef {
        match (self.function, &self.argument) {
            (Function::Extreme { .. }, Some(argument)) => renamed(argument.definition, name),
            (Function::ExactSum { .. }, _) => ColumnDef::new(&name, DataTypeSnapshot::Decimal),
            (Function::FloatSum { .. }, _) => ColumnDef::new(&name, DataTypeSnapshot::Float64),
            _ => ColumnDef::new(&name, DataTypeSnapshot::Uint64),
        }
    }
}

impl<'t> Binder<'_, 't> {
    pub(crate) fn aggregate<'q>(
        &mut self,
        table: &str,
        query: &'q Query,
        functions: &[AggregateFunction],
    ) -> Result<Aggregate<'q, 't>> {
        let scope = Scope::open(self.gate, table, &query.joins)?;
        if !query.eager_relations.is_empty() {
            refuse!("eager relations are not supported in aggregate queries");
        }
        if let cannery_types::Select::Columns(names) = &query.columns {
            scope.columns_named(names)?;
        }
        let keys = scope.columns_named(&query.group_by)?;
        let distinct = scope.values_named(&query.distinct_by)?;
        let mut outputs = Vec::new();
        for key in &keys {
            outputs.push(renamed(scope.column(*key), scope.label(*key)));
        }
        check_clause_length(functions.len())?;
        let mut aggregations = Vec::new();
        for (number, function) in functions.iter().enumerate() {
            let aggregation = Aggregation::bind(&scope, function)?;
            outputs.push(aggregation.output(format!("agg{number}")));
            aggregations.push(aggregation);
        }
        let filter = self.filter(&scope, query.filter.as_ref())?;

        let unknown = "HAVING references unknown column or aggregate";
        let in_having = GroupNames {
            scope: &scope,
            keys: &keys,
            outputs: &outputs,
            unknown,
        };
        let having = self.filter(&in_having, query.having.as_ref())?;
        let unknown = "ORDER BY references unknown aggregate output";
        let order = Order::bind(
            &GroupNames {
                unknown,
                ..in_having
            },
            &query.order_by,
        )?;
        Ok(Aggregate {
            scope,
            filter,
            distinct,
            keys: keys.into_iter().map(Expr::Column).collect(),
            aggregations,
            outputs: Outputs(outputs),
            having,
            order,
            window: Window::of(query),
            is_read_as_types: self.is_read_as_types,
        })
    }
}
