//! What an update does to each of its rows.

use cannery_types::{Change, DateTime, DbmsError, Generated, QueryError, Value};

use super::value::{add, apply_rules, convert, is_identical};
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;
use crate::session::Session;
use crate::table::Table;

enum Assignment {
    Set(Value),
    /// A row that holds `given` already is left alone: it may be a copy that is being saved, and a sanitizer need not
    /// give the same again. Other rows get what the column's rules make of it.
    SetByRules {
        given: Value,
        ruled: Result<Value>,
    },
    /// The time of a copy's last write, which must not set the row's back.
    SetIfLater(Value),
    Add {
        amount: Value,
        is_negated: bool,
    },
}

/// By column position.
#[derive(Default)]
pub(super) struct Assignments(Vec<(usize, Assignment)>);

impl Assignments {
    pub(super) fn add(
        &mut self,
        session: &mut Session<'_, '_>,
        table: &Table,
        position: usize,
        change: Change,
    ) -> Result<()> {
        let column = &table.columns()[position];
        if self.has(position) {
            refuse!("column '{}' is changed twice", column.name);
        }
        let is_negated = matches!(change, Change::Decrease(_));
        let assignment = match change {
            Change::Set(value) => Assignment::set(session, table, position, value)?,
            Change::Increase(amount) | Change::Decrease(amount)
                if column.generated != Some(Generated::Version) =>
            {
                if !Kind::of_value(&amount)
                    .is_some_and(|own| own.is_number_like(table.kinds[position]))
                {
                    refuse!(
                        "column '{}' holds {}, and cannot change by {}",
                        column.name,
                        column.data_type,
                        excerpt(amount.type_name())
                    );
                }
                session.writes.has_derived_values = true;
                Assignment::Add { amount, is_negated }
            }
            _ => refuse!("column '{}' cannot be changed in that way", column.name),
        };
        self.0.push((position, assignment));
        Ok(())
    }

    /// For a whole row that may have been read earlier: its updated time moves on, as that of a saved copy does.
    pub(super) fn take_as_copy(&mut self, table: &Table) {
        for (position, assignment) in &mut self.0 {
            if table.columns()[*position].generated == Some(Generated::UpdatedAt)
                && let Assignment::Set(time)
                | Assignment::SetByRules {
                    ruled: Ok(time), ..
                } = assignment
            {
                *assignment = Assignment::SetIfLater(std::mem::take(time));
            }
        }
    }

    /// For an update that has matched no row, and so has not come upon its invalid values.
    pub(super) fn check_all(&self) -> Result<()> {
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

    fn has(&self, position: usize) -> bool {
        self.0.iter().any(|(own, _)| *own == position)
    }

    pub(super) fn apply(
        &self,
        session: &mut Session<'_, '_>,
        table: &Table,
        row: &mut [Value],
    ) -> Result<()> {
        for (position, assignment) in &self.0 {
            let old = &row[*position];
            let new = match assignment {
                Assignment::Set(value) => value.clone(),
                Assignment::SetByRules { given, .. } if is_identical(given, old) => continue,
                Assignment::SetByRules { ruled, .. } => ruled.clone()?,
                Assignment::SetIfLater(time) if time > old => time.clone(),
                Assignment::SetIfLater(_) => DateTime::now().into(),
                Assignment::Add { amount, is_negated } => {
                    sum(session, table, *position, old, amount, *is_negated)?
                }
            };
            // A value for the version is the one that the row must still have.
            if table.columns()[*position].generated == Some(Generated::Version) && new != *old {
                let table = table.name().into();
                return Err(QueryError::VersionConflict { table }.into());
            }
            row[*position] = new;
        }
        touch(table, row, &|position| self.has(position))
    }
}

impl Assignment {
    fn set(
        session: &mut Session<'_, '_>,
        table: &Table,
        position: usize,
        value: Value,
    ) -> Result<Self> {
        let column = &table.columns()[position];
        let given = convert(session, column, value)?;
        if column.sanitizers.is_empty() && column.validators.is_empty() {
            return apply_rules(session, column, given).map(Self::Set);
        }
        match apply_rules(session, column, given.clone()) {
            Err(error) if error.is_over_limit() => Err(error),
            ruled => Ok(Self::SetByRules { given, ruled }),
        }
    }
}

fn sum(
    session: &mut Session<'_, '_>,
    table: &Table,
    position: usize,
    old: &Value,
    amount: &Value,
    is_negated: bool,
) -> Result<Value> {
    let column = &table.columns()[position];
    let sum = add(column, old, amount, is_negated)
        .ok_or_else(|| QueryError::NumericOverflow(column.name.clone()))?;
    match apply_rules(session, column, sum) {
        // A rule's own words may quote the sum, which tells the stored value.
        Err(error) if !error.is_over_limit() && !session.may_read(table) => {
            let reason = format!("column '{}': its rules refuse the result", column.name);
            Err(DbmsError::Validation(reason).into())
        }
        ruled => ruled,
    }
}

/// Moves a changed row's version on, and its updated time unless `is_given`.
pub(super) fn touch(
    table: &Table,
    values: &mut [Value],
    is_given: &dyn Fn(usize) -> bool,
) -> Result<()> {
    for (position, column) in table.columns().iter().enumerate() {
        match column.generated {
            Some(Generated::UpdatedAt) if !is_given(position) => {
                values[position] = DateTime::now().into()
            }
            Some(Generated::Version) => {
                values[position] = add(column, &values[position], &1_u8.into(), false)
                    .ok_or_else(|| QueryError::NumericOverflow(column.name.clone()))?;
            }
            _ => {}
        }
    }
    Ok(())
}
