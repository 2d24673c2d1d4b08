//! What an update does to each of its rows.

use cannery_types::{Change, ColumnDef, Generated, QueryError, Value};

use super::Binder;
use super::expression::{Part, Slot, Typed};
use super::scope::Names;
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;
use crate::rows::{Table, Work, apply_rules, convert, is_too_wide};

pub(crate) enum Assignment<'t> {
    /// A constant that has been through the column's rules.
    Set(Value),
    /// A row that holds `given` already is left alone: it may be a copy that is being saved, and a sanitizer need not
    /// give the same again. Other rows get what the column's rules make of it.
    SetByRules {
        given: Value,
        ruled: Result<Value>,
    },
    /// The time of a copy's last write, which must not set the row's back.
    SetIfLater(Value),
    /// The value in an insert's own row, which has been through the rules.
    Copy(Slot),
    /// This and the next are worked out from each row, and then put through the rules.
    Add {
        amount: Value,
        is_decrease: bool,
    },
    Compute(Typed<'t>),
}

/// By column position.
#[derive(Default)]
pub(crate) struct Assignments<'t>(pub(crate) Vec<(usize, Assignment<'t>)>);

impl Assignment<'_> {
    fn set(work: &mut Work<'_>, column: &ColumnDef, value: Value) -> Result<Self> {
        let given = convert(work, column, value)?;
        if column.sanitizers.is_empty() && column.validators.is_empty() {
            return apply_rules(work, column, given).map(Self::Set);
        }
        match apply_rules(work, column, given.clone()) {
            Err(error) if error.is_over_limit() => Err(error),
            ruled => Ok(Self::SetByRules { given, ruled }),
        }
    }

    fn add(column: &ColumnDef, amount: Value, is_decrease: bool) -> Result<Self> {
        let ColumnDef {
            name, data_type, ..
        } = column;
        if amount.as_custom().is_some_and(is_too_wide) {
            return Err(QueryError::NumericOverflow(name.clone()).into());
        }
        if !Kind::of_value(&amount).is_some_and(|own| own.is_number_like(Kind::of(data_type))) {
            refuse!(
                "column '{name}' holds {data_type}, and cannot change by {}",
                excerpt(amount.type_name())
            );
        }
        Ok(Self::Add {
            amount,
            is_decrease,
        })
    }
}

impl<'t> Binder<'_, 't> {
    pub(super) fn assign(
        &mut self,
        assignments: &mut Assignments<'t>,
        table: &'t Table,
        names: &dyn Names<'t>,
        position: usize,
        change: Change,
    ) -> Result<()> {
        let column = &table.columns()[position];
        if assignments.has(position) {
            refuse!("column '{}' is changed twice", column.name);
        }
        let is_version = column.generated == Some(Generated::Version);
        let assignment = match change {
            Change::Set(value) => Assignment::set(&mut self.work, column, value)?,
            Change::Increase(amount) if !is_version => Assignment::add(column, amount, false)?,
            Change::Decrease(amount) if !is_version => Assignment::add(column, amount, true)?,
            Change::Compute(expr) if !is_version => {
                let value = self.value(names, &expr)?;
                Assignment::Compute(self.convert_for(value, column)?)
            }
            _ => refuse!("column '{}' cannot be changed in that way", column.name),
        };
        self.gate.has_derived_values |=
            matches!(assignment, Assignment::Add { .. } | Assignment::Compute(_));
        assignments.0.push((position, assignment));
        Ok(())
    }
}

impl<'t> Assignments<'t> {
    /// For an upsert's row that meets a stored one. A whole struct may have been read earlier, so with `is_copy` its
    /// updated time moves on, as that of a saved copy does.
    pub(crate) fn of_upsert(
        work: &mut Work<'_>,
        table: &Table,
        cells: Vec<Option<Value>>,
        is_copy: bool,
    ) -> Result<Self> {
        let mut assignments = Self::default();
        for (position, (cell, column)) in cells.into_iter().zip(table.columns()).enumerate() {
            let Some(value) = cell.filter(|_| !column.primary_key) else {
                continue;
            };
            let is_copys_time = is_copy && column.generated == Some(Generated::UpdatedAt);
            let assignment = match Assignment::set(work, column, value)? {
                Assignment::Set(time)
                | Assignment::SetByRules {
                    ruled: Ok(time), ..
                } if is_copys_time => Assignment::SetIfLater(time),
                other => other,
            };
            assignments.0.push((position, assignment));
        }
        Ok(assignments)
    }

    pub(crate) fn has(&self, position: usize) -> bool {
        self.0.iter().any(|(own, _)| *own == position)
    }

    pub(crate) fn computed(&self) -> impl Iterator<Item = &Typed<'t>> {
        self.0
            .iter()
            .filter_map(|(_, assignment)| match assignment {
                Assignment::Compute(value) => Some(value),
                _ => None,
            })
    }

    pub(crate) fn have_subquery(&self) -> bool {
        let mut is_found = false;
        for computed in self.computed() {
            computed
                .value
                .visit(&mut |part| is_found |= !matches!(part, Part::Column(_)));
        }
        is_found
    }

    /// For an update that has matched no row, and so has not come upon its invalid values.
    pub(crate) fn check_all(&self) -> Result<()> {
        for (_, assignment) in &self.0 {
            if let Assignment::SetByRules {
                ruled: Err(error), ..
            } = assignment
            {
                return Err(error.clone());
            }
        }
        Ok(())
    }
}
