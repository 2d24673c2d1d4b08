//! Checks a filter against the schema and its limits, and turns it into a [`Condition`].

use cannery_types::__private::{MAX_FILTER_DEPTH, MAX_LIST_VALUES};
use cannery_types::{ColumnDef, Filter, RelatedFilter, TablePerms, Value};

use super::Binder;
use super::expression::{ColumnRef, Comparison, Condition, Expr, List, Subquery, Test};
use super::json::JsonTest;
use super::json_equality::JsonEquality;
use super::like::Pattern;
use super::literal::Literal;
use super::order::comparison_of;
use super::scope::{Names, Scope, are_comparable};
use crate::error::{Result, refuse};
use crate::format::Kind;
use crate::rows::{Table, Work};

const CONDITION_COST: usize = 2000;
/// Running a subquery takes far more stack than an AND does.
const DEPTH_OF_A_SUBQUERY: usize = 16;

pub(super) fn check_list_length(length: usize) -> Result<()> {
    if length > MAX_LIST_VALUES {
        refuse!("a list may hold at most {MAX_LIST_VALUES} values");
    }
    Ok(())
}

impl<'t> Binder<'_, 't> {
    pub(super) fn filter(
        &mut self,
        names: &dyn Names,
        filter: Option<&Filter>,
    ) -> Result<Option<Condition<'t>>> {
        match filter {
            Some(filter) => self.condition(names, filter, 1).map(Some),
            None => Ok(None),
        }
    }

    fn condition(
        &mut self,
        names: &dyn Names,
        filter: &Filter,
        depth: usize,
    ) -> Result<Condition<'t>> {
        if depth > MAX_FILTER_DEPTH {
            refuse!("a filter may be nested at most {MAX_FILTER_DEPTH} deep");
        }
        self.work.spend(CONDITION_COST)?;
        match filter {
            Filter::Not(inner) => self.condition(names, inner, depth + 1).map(not),
            Filter::And(a, b) => self.both(names, [a, b], depth + 1).map(Condition::And),
            Filter::Or(a, b) => self.both(names, [a, b], depth + 1).map(Condition::Or),
            Filter::Related(related) => self.related(names, related, depth),
            leaf => bind_leaf(&mut self.work, names, leaf),
        }
    }

    fn both(
        &mut self,
        names: &dyn Names,
        sides: [&Filter; 2],
        depth: usize,
    ) -> Result<Vec<Condition<'t>>> {
        let mut both = Vec::with_capacity(sides.len());
        for side in sides {
            both.push(self.condition(names, side, depth)?);
        }
        Ok(both)
    }

    #[inline(never)]
    fn related(
        &mut self,
        names: &dyn Names,
        related: &RelatedFilter,
        depth: usize,
    ) -> Result<Condition<'t>> {
        let RelatedFilter {
            column,
            related_column,
            ..
        } = related;
        if names.are_groups() {
            refuse!("filters on related rows are not supported in HAVING");
        }
        let (
            own,
            ColumnDef {
                data_type: own_type,
                ..
            },
        ) = names.resolve(column)?;
        let scope = Scope::of(self.gate.open(&related.table, TablePerms::READ)?);
        let (
            other,
            ColumnDef {
                data_type: other_type,
                ..
            },
        ) = scope.resolve(related_column)?;
        if !are_comparable(own_type, other_type) {
            refuse!("cannot relate '{column}' ({own_type}) to '{related_column}' ({other_type})");
        }
        let subquery = Subquery {
            table: scope.table,
            value: Expr::Column(other),
            filter: Some(self.condition(&scope, &related.filter, depth + DEPTH_OF_A_SUBQUERY)?),
            kind: Kind::of(own_type),
        };
        Ok(test_of(own, Test::InSubquery(Box::new(subquery))))
    }
}

/// Holds for the rows that have the same values as `row` in these columns. None of those may be NULL.
pub(crate) fn equal_in<'t>(
    work: &mut Work<'_>,
    table: &Table,
    columns: &[usize],
    row: &[Value],
) -> Result<Condition<'t>> {
    let mut all = Vec::new();
    for column in columns {
        work.spend(CONDITION_COST)?;
        let operand = (ColumnRef::in_first(*column), &table.columns()[*column]);
        all.push(bind_comparison(
            work,
            operand,
            Comparison::Equal,
            &row[*column],
        )?);
    }
    Ok(Condition::And(all))
}

/// A column, and its description.
type Operand<'d> = (ColumnRef, &'d ColumnDef);

fn test_of(column: ColumnRef, test: Test<'_>) -> Condition<'_> {
    Condition::Test(Expr::Column(column), test)
}

fn not(condition: Condition<'_>) -> Condition<'_> {
    Condition::Not(Box::new(condition))
}

/// Apart from the rest, so that the frames that nest stay small.
#[inline(never)]
fn bind_leaf<'t>(work: &mut Work<'_>, names: &dyn Names, filter: &Filter) -> Result<Condition<'t>> {
    let (name, comparison, value) = match filter {
        Filter::Eq(name, value) => (name, Comparison::Equal, value),
        Filter::Ne(name, value) => (name, Comparison::NotEqual, value),
        Filter::Lt(name, value) => (name, Comparison::Below, value),
        Filter::Le(name, value) => (name, Comparison::AtMost, value),
        Filter::Gt(name, value) => (name, Comparison::Above, value),
        Filter::Ge(name, value) => (name, Comparison::AtLeast, value),
        Filter::IsNull(name) => (name, Comparison::Equal, &Value::Null),
        Filter::NotNull(name) => (name, Comparison::NotEqual, &Value::Null),
        Filter::All => return Ok(Condition::And(Vec::new())),
        Filter::In(name, values) => return bind_list(work, names.resolve(name)?, values),
        Filter::Like(..) if names.are_groups() => refuse!("LIKE is not supported in HAVING"),
        Filter::Json(..) if names.are_groups() => {
            refuse!("JSON filters are not supported in HAVING")
        }
        Filter::Like(name, pattern) => {
            let (column, _) = column_of_kind(names, name, Kind::Text, "LIKE")?;
            return Ok(test_of(column, Test::Like(Pattern::parse(pattern)?)));
        }
        Filter::Json(name, filter) => {
            let (column, definition) = column_of_kind(names, name, Kind::Json, "a JSON filter")?;
            let test = JsonTest::bind(work, definition, filter)?;
            return Ok(test_of(column, Test::Json(Box::new(test))));
        }
        _ => refuse!("this engine does not know that kind of filter"),
    };
    bind_comparison(work, names.resolve(name)?, comparison, value)
}

fn column_of_kind<'n>(
    names: &'n dyn Names,
    name: &str,
    kind: Kind,
    what: &str,
) -> Result<Operand<'n>> {
    let (column, definition) = names.resolve(name)?;
    if Kind::of(&definition.data_type) != kind {
        refuse!(
            "{what} cannot apply to column '{name}', which holds {}",
            definition.data_type
        );
    }
    Ok((column, definition))
}

fn bind_comparison<'t>(
    work: &mut Work<'_>,
    (column, definition): Operand<'_>,
    comparison: Comparison,
    value: &Value,
) -> Result<Condition<'t>> {
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    let as_asked = |equal: Test<'t>| match comparison {
        Comparison::Equal => test_of(column, equal),
        _ => not(test_of(column, equal)),
    };
    if value.is_null() && is_equality {
        return Ok(as_asked(Test::IsNull));
    }
    if value.is_null() {
        return Ok(Condition::Unknown);
    }
    if is_equality
        && let Some(equality) = JsonEquality::bind(work, definition, std::slice::from_ref(value))?
    {
        return Ok(as_asked(Test::EqualsJson(equality)));
    }
    let literal = Literal::bind(work, definition, value)?;
    if !is_equality
        && let Some(compare) = comparison_of(definition)?
        && let Some(custom) = value.as_custom()
    {
        return Ok(test_of(
            column,
            Test::CompareDecoded(comparison, compare, custom.encoded.clone()),
        ));
    }
    Ok(test_of(column, Test::Compare(comparison, literal)))
}

fn bind_list<'t>(
    work: &mut Work<'_>,
    (column, definition): Operand<'_>,
    values: &[Value],
) -> Result<Condition<'t>> {
    check_list_length(values.len())?;
    if let Some(equality) = JsonEquality::bind(work, definition, values)? {
        return Ok(test_of(column, Test::EqualsJson(equality)));
    }
    let mut list = List {
        keys: Vec::new(),
        has_null: false,
        is_empty: values.is_empty(),
    };
    for value in values {
        if value.is_null() {
            list.has_null = true;
            continue;
        }
        let literal = Literal::bind(work, definition, value)?;
        if literal.is_exact {
            list.keys.push(literal.key);
        }
    }
    Ok(test_of(column, Test::In(list)))
}
