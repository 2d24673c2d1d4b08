//! Checks a filter against the schema and its limits, and turns it into a [`Condition`].

use cannery_types::__private::{MAX_LIST_VALUES, linked};
use cannery_types::{Filter, Value};

use super::Binder;
use super::expression::{ColumnRef, Comparison, Condition, List, Test, Typed};
use super::json_equality::JsonEquality;
use super::like::{Pattern, Spelling};
use super::literal::Literal;
use super::order::comparison_of;
use super::scope::{Names, Scope};
use super::terms::{bind_json, equal_by_items};
use crate::error::{Result, refuse};
use crate::format::{KeySet, Kind};
use crate::rows::{KEY_COMPARISON_COST, Table, Work, sorting_cost};

const CONDITION_COST: usize = 2000;

pub(super) fn check_list_length(length: usize) -> Result<()> {
    if length > MAX_LIST_VALUES {
        refuse!("a list may hold at most {MAX_LIST_VALUES} values");
    }
    Ok(())
}

impl<'t> Binder<'_, 't> {
    pub(super) fn filter(
        &mut self,
        names: &dyn Names<'t>,
        filter: Option<&Filter>,
    ) -> Result<Option<Condition<'t>>> {
        match filter {
            Some(filter) => self.part_of_filter(names, filter).map(Some),
            None => Ok(None),
        }
    }

    fn part_of_filter(&mut self, names: &dyn Names<'t>, filter: &Filter) -> Result<Condition<'t>> {
        self.work.spend(CONDITION_COST)?;
        self.nested(1, |binder| match filter {
            Filter::Not(inner) => binder.part_of_filter(names, inner).map(Condition::not),
            Filter::And(a, b) => binder.both(names, [a, b]).map(Condition::And),
            Filter::Or(a, b) => binder.both(names, [a, b]).map(Condition::Or),
            Filter::Related(related) => binder.related(names, related),
            Filter::Holds(expr) => binder.condition(names, expr),
            leaf => bind_leaf(&mut binder.work, names, leaf),
        })
    }

    fn both(&mut self, names: &dyn Names<'t>, sides: [&Filter; 2]) -> Result<Vec<Condition<'t>>> {
        let mut both = Vec::with_capacity(sides.len());
        for side in sides {
            both.push(self.part_of_filter(names, side)?);
        }
        Ok(both)
    }
}

/// Holds for the rows that have the same values as `row` in these columns. None of those may be NULL.
pub(crate) fn equal_in<'t>(
    work: &mut Work<'_>,
    table: &'t Table,
    columns: &[usize],
    row: &[Value],
) -> Result<Condition<'t>> {
    let mut all = Vec::new();
    for column in columns {
        work.spend(CONDITION_COST)?;
        let operand = Scope::of(table).typed_column(ColumnRef::in_first(*column));
        all.push(bind_comparison(
            work,
            operand,
            Comparison::Equal,
            &row[*column],
        )?);
    }
    Ok(Condition::And(all))
}

/// Apart from the rest, so that the frames that nest stay small.
#[inline(never)]
fn bind_leaf<'t>(
    work: &mut Work<'_>,
    names: &dyn Names<'t>,
    filter: &Filter,
) -> Result<Condition<'t>> {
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
        Filter::In(name, values) => return bind_list(work, names.typed(name)?, values),
        Filter::Like(..) if names.are_groups() => refuse!("LIKE is not supported in HAVING"),
        Filter::Json(..) if names.are_groups() => {
            refuse!("JSON filters are not supported in HAVING")
        }
        Filter::Like(name, pattern) => {
            let column = column_of_kind(names, name, Kind::Text, "LIKE")?;
            let pattern =
                Pattern::parse(pattern, Spelling::of_a_filter(column.definition.folds_case))?;
            return Ok(Condition::Test(column.value, Test::Like(pattern)));
        }
        Filter::Json(name, filter) => {
            let column = column_of_kind(names, name, Kind::Json, "a JSON filter")?;
            return bind_json(work, column, filter);
        }
        _ => refuse!("this engine does not know that kind of filter"),
    };
    let operand = names.typed(name)?;
    if linked::terms::is_linked() && operand.definition.has_terms && comparison == Comparison::Equal
    {
        let equal = bind_comparison(work, operand.clone(), comparison, value)?;
        return equal_by_items(work, &operand, value, equal);
    }
    bind_comparison(work, operand, comparison, value)
}

fn column_of_kind<'t>(
    names: &dyn Names<'t>,
    name: &str,
    kind: Kind,
    what: &str,
) -> Result<Typed<'t>> {
    let column = names.typed(name)?;
    let data_type = &column.definition.data_type;
    if Kind::of(data_type) != kind {
        refuse!("{what} cannot apply to column '{name}', which holds {data_type}");
    }
    Ok(column)
}

/// To be equal to NULL is to be NULL.
pub(super) fn bind_comparison<'t>(
    work: &mut Work<'_>,
    operand: Typed<'t>,
    comparison: Comparison,
    value: &Value,
) -> Result<Condition<'t>> {
    let Typed {
        value: operand,
        definition,
    } = operand;
    let is_equality = comparison.is_equality();
    let equal = if value.is_null() && is_equality {
        Test::IsNull
    } else if value.is_null() {
        return Ok(Condition::Unknown);
    } else if is_equality
        && let Some(equality) = JsonEquality::bind(work, definition, std::slice::from_ref(value))?
    {
        Test::EqualsJson(equality)
    } else {
        let literal = Literal::bind(work, definition, value)?;
        if !is_equality
            && let Some(compare) = comparison_of(definition)?
            && let Some(custom) = value.as_custom()
        {
            return Ok(Condition::Test(
                operand,
                Test::CompareDecoded(comparison, compare, custom.encoded.clone()),
            ));
        }
        return Ok(Condition::Test(operand, Test::Compare(comparison, literal)));
    };
    match comparison {
        Comparison::Equal => Ok(Condition::Test(operand, equal)),
        _ => Ok(Condition::Test(operand, equal).not()),
    }
}

pub(super) fn bind_list<'t>(
    work: &mut Work<'_>,
    operand: Typed<'t>,
    values: &[Value],
) -> Result<Condition<'t>> {
    check_list_length(values.len())?;
    if let Some(equality) = JsonEquality::bind(work, operand.definition, values)? {
        return Ok(Condition::Test(operand.value, Test::EqualsJson(equality)));
    }
    let mut keys = Vec::new();
    for value in values.iter().filter(|value| !value.is_null()) {
        let literal = Literal::bind(work, operand.definition, value)?;
        if literal.is_exact {
            keys.push(literal.key);
        }
    }
    work.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
    let list = List {
        keys: KeySet::points(keys),
        has_null: values.iter().any(Value::is_null),
        is_empty: values.is_empty(),
    };
    Ok(Condition::Test(operand.value, Test::In(list)))
}
