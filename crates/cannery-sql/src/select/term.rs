//! What a query can select, group and order by: a column, or an aggregate of one.

use cannery_types::{AggregateFunction, DataTypeSnapshot as Type};
use sqlparser::ast::{
    self, DuplicateTreatment, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
};

use crate::error::{Result, error, unsupported};
use crate::literal::is_numeric;
use crate::scope::{Column, Scope, without_parentheses};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Term<'s> {
    Column(Column<'s>),
    Aggregate(Aggregate<'s>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Aggregate<'s> {
    kind: Kind,
    /// `None` in `COUNT(*)`.
    pub(super) column: Option<Column<'s>>,
    pub(super) is_distinct: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Count,
    Sum,
    Avg,
    Min,
    Max,
}

impl<'s> Term<'s> {
    /// `None` if the expression is neither.
    pub(super) fn bind(scope: &Scope<'s>, expr: &Expr) -> Result<Option<Self>> {
        match without_parentheses(expr) {
            Expr::Function(call) => {
                Aggregate::bind(scope, call).map(|own| Some(Self::Aggregate(own)))
            }
            other => Ok(scope.column(other)?.map(Self::Column)),
        }
    }

    /// The heading that it has without an alias.
    pub(super) fn name(&self) -> String {
        match self {
            Self::Column(column) => column.definition.name.clone(),
            Self::Aggregate(Aggregate {
                kind,
                column,
                is_distinct,
            }) => format!(
                "{}({}{})",
                format!("{kind:?}").to_lowercase(),
                if *is_distinct { "distinct " } else { "" },
                column.map_or("*", |column| &column.definition.name)
            ),
        }
    }

    pub(super) fn data_type(&self) -> Type {
        let (kind, column) = match self {
            Self::Column(column) => (None, Some(column)),
            Self::Aggregate(aggregate) => (Some(aggregate.kind), aggregate.column.as_ref()),
        };
        match (kind, column.map(|column| &column.definition.data_type)) {
            (Some(Kind::Count), _) | (_, None) => Type::Uint64,
            (Some(Kind::Sum | Kind::Avg), Some(Type::Float32 | Type::Float64)) => Type::Float64,
            (Some(Kind::Sum | Kind::Avg), _) => Type::Decimal,
            (_, Some(own)) => own.clone(),
        }
    }
}

impl<'s> Aggregate<'s> {
    fn bind(scope: &Scope<'s>, call: &ast::Function) -> Result<Self> {
        let name = scope.ident(&call.name)?;
        let (at, name) = (name.span.start, name.value.to_uppercase());
        let kind = match name.as_str() {
            "COUNT" => Kind::Count,
            "SUM" => Kind::Sum,
            "AVG" => Kind::Avg,
            "MIN" => Kind::Min,
            "MAX" => Kind::Max,
            _ => return Err(unsupported(at, &format!("{name}(...)"))),
        };
        let one_column = || error(at, format!("{name} takes one column and nothing else"));
        let (FunctionArguments::List(list), FunctionArguments::None) =
            (&call.args, &call.parameters)
        else {
            return Err(one_column());
        };
        let ([FunctionArg::Unnamed(argument)], []) =
            (list.args.as_slice(), list.clauses.as_slice())
        else {
            return Err(one_column());
        };
        let counts_rows = kind == Kind::Count && list.duplicate_treatment.is_none();
        let column = match argument {
            FunctionArgExpr::Wildcard if counts_rows => None,
            FunctionArgExpr::Expr(Expr::Value(value))
                if counts_rows && matches!(value.value, ast::Value::Number(..)) =>
            {
                None
            }
            FunctionArgExpr::Expr(expr) => Some(
                scope
                    .column(expr)?
                    .ok_or_else(|| scope.misplaced(expr, "a column"))?,
            ),
            _ => return Err(one_column()),
        };
        if let (Kind::Sum | Kind::Avg, Some(Column { definition, .. })) = (kind, column)
            && !is_numeric(&definition.data_type)
        {
            let (column, data_type) = (&definition.name, &definition.data_type);
            return Err(error(
                at,
                format!("{name} needs numbers, and '{column}' holds {data_type}"),
            ));
        }
        let mut aggregate = Self {
            kind,
            column,
            is_distinct: false,
        };
        aggregate.is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct)
            && !aggregate.ignores_repeats();
        Ok(aggregate)
    }

    pub(super) fn ignores_repeats(&self) -> bool {
        self.is_distinct || matches!(self.kind, Kind::Min | Kind::Max)
    }

    pub(super) fn function(&self, scope: &Scope<'_>) -> AggregateFunction {
        match (self.kind, self.column.map(|column| scope.label(column))) {
            (Kind::Sum, Some(column)) => AggregateFunction::Sum(column),
            (Kind::Avg, Some(column)) => AggregateFunction::Avg(column),
            (Kind::Min, Some(column)) => AggregateFunction::Min(column),
            (Kind::Max, Some(column)) => AggregateFunction::Max(column),
            (_, column) => AggregateFunction::Count(column),
        }
    }
}
