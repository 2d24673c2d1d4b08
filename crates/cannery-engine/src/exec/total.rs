//! The running value of one aggregate in one group.

use cannery_types::{AggregateFunction, ColumnDef, DataTypeSnapshot, QueryError, Value};
use rust_decimal::Decimal;

use crate::error::{Result, refuse};
use crate::format::{Cell, Kind, key};
use crate::plan::{ColumnRef, CompareBytes, Names, compare_column, comparison_of};
use crate::session::Session;

#[derive(Clone)]
pub(super) struct Total {
    /// The rows or values seen.
    count: u64,
    state: State,
}

#[derive(Clone)]
enum State {
    Count,
    /// Integers add up far more cheaply than decimals, and 2^64 rows cannot overflow them.
    Exact {
        integers: i128,
        decimals: Decimal,
        is_average: bool,
    },
    /// What each addition rounds away is kept, so that the order of the rows hardly matters.
    Float {
        sum: f64,
        lost: f64,
        is_average: bool,
    },
    Extreme {
        key: Vec<u8>,
        value: Value,
        is_max: bool,
        decoded: Option<CompareBytes>,
    },
}

/// `None` where `Decimal` would overflow, or round to make room.
pub(crate) fn add_exactly(a: Decimal, b: Decimal) -> Option<Decimal> {
    let is_exact = |sum: &Decimal| {
        sum.scale() >= a.scale().max(b.scale())
            || sum.checked_sub(a) == Some(b) && sum.checked_sub(b) == Some(a)
    };
    a.checked_add(b).filter(is_exact)
}

impl Total {
    pub(super) fn bind(
        names: &dyn Names,
        function: &AggregateFunction,
    ) -> Result<(Option<ColumnRef>, Self)> {
        let (column, state) = match function {
            AggregateFunction::Count(name) => (
                name.as_ref().map(|name| names.resolve(name)).transpose()?,
                State::Count,
            ),
            AggregateFunction::Sum(name) | AggregateFunction::Avg(name) => {
                let (column, is_average) = (
                    names.resolve(name)?,
                    matches!(function, AggregateFunction::Avg(_)),
                );
                let state = match Kind::of(&names.definition(column).data_type) {
                    kind if kind.is_exact_number() => State::Exact {
                        integers: 0,
                        decimals: Decimal::ZERO,
                        is_average,
                    },
                    kind if kind.is_float() => State::Float {
                        sum: 0.0,
                        lost: 0.0,
                        is_average,
                    },
                    _ => refuse!("aggregate requires numeric column: '{name}'"),
                };
                (Some(column), state)
            }
            AggregateFunction::Min(name) | AggregateFunction::Max(name) => {
                let (column, is_max) = (
                    names.resolve(name)?,
                    matches!(function, AggregateFunction::Max(_)),
                );
                (
                    Some(column),
                    State::Extreme {
                        key: Vec::new(),
                        value: Value::Null,
                        is_max,
                        decoded: comparison_of(names.definition(column))?,
                    },
                )
            }
            _ => refuse!("this engine does not know that aggregate"),
        };
        Ok((column, Self { count: 0, state }))
    }

    /// The result's type, or `None` if it is the column's.
    pub(super) fn data_type(&self) -> Option<DataTypeSnapshot> {
        match self.state {
            State::Count => Some(DataTypeSnapshot::Uint64),
            State::Exact { .. } => Some(DataTypeSnapshot::Decimal),
            State::Float { .. } => Some(DataTypeSnapshot::Float64),
            State::Extreme { .. } => None,
        }
    }

    pub(super) fn count_row(&mut self) {
        self.count += 1;
    }

    pub(super) fn add(
        &mut self,
        session: &mut Session<'_, '_>,
        cell: Cell<'_>,
        column: &ColumnDef,
    ) -> Result<()> {
        if cell.is_null() {
            return Ok(());
        }
        self.count += 1;
        match (&mut self.state, cell) {
            (State::Exact { integers, .. }, Cell::Int(integer)) => {
                *integers = integers.saturating_add(integer)
            }
            (State::Exact { decimals, .. }, Cell::Decimal(decimal)) => {
                *decimals = add_exactly(*decimals, decimal)
                    .ok_or_else(|| QueryError::NumericOverflow(column.name.clone()))?;
            }
            (State::Float { sum, lost, .. }, Cell::Float(float)) => {
                let next = *sum + float;
                if next.is_finite() {
                    *lost += if sum.abs() >= float.abs() {
                        (*sum - next) + float
                    } else {
                        (float - next) + *sum
                    };
                } else if sum.is_finite() && float.is_finite() {
                    return Err(QueryError::NumericOverflow(column.name.clone()).into());
                }
                *sum = next;
            }
            (
                State::Extreme {
                    key,
                    value,
                    is_max,
                    decoded,
                },
                _,
            ) => {
                session.spend(cell.key_cost())?;
                session.scratch.clear();
                key::write(cell, &mut session.scratch);
                session
                    .spend(if decoded.is_some() { 5000 } else { 0 } + 30 * session.scratch.len())?;
                let wanted = if *is_max {
                    std::cmp::Ordering::Greater
                } else {
                    std::cmp::Ordering::Less
                };
                if self.count == 1 || compare_column(*decoded, &session.scratch, key) == wanted {
                    session.meter.release(2 * key.len());
                    session.meter.hold(2 * session.scratch.len())?;
                    key.clone_from(&session.scratch);
                    *value = cell.to_value(&column.data_type)?;
                }
            }
            _ => {}
        }
        session.spend(300)
    }

    /// `None` if the result is out of range.
    pub(super) fn finish(self) -> Option<Value> {
        Some(match self.state {
            State::Count => self.count.into(),
            _ if self.count == 0 => Value::Null,
            State::Exact {
                integers,
                decimals,
                is_average,
            } => {
                let sum = add_exactly(
                    Decimal::try_from_i128_with_scale(integers, 0).ok()?,
                    decimals,
                )?;
                if is_average {
                    sum.checked_div(self.count.into())?.normalize()
                } else {
                    sum
                }
                .into()
            }
            State::Float {
                sum,
                lost,
                is_average,
            } => ((sum + lost) / if is_average { self.count as f64 } else { 1.0 }).into(),
            State::Extreme { value, .. } => value,
        })
    }
}
