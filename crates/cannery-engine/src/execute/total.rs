//! The running value of one aggregate in one group.

use std::cmp::Ordering;

use cannery_types::__private::num_bigint::BigInt;
use cannery_types::__private::{Wide, linked};
use cannery_types::{ColumnDef, Value};
use rust_decimal::Decimal;

use super::concatenation::Concatenation;
use super::evaluate::wide::{self, WIDE_COST, as_big, value_of_big};
use super::evaluate::{add_exactly, overflow_in};
use super::sort_key::{DECODING_COST, compare_term};
use super::tuple::Tuple;
use crate::bind::{Aggregation, CompareBytes, Summation};
use crate::error::Result;
use crate::format::{Cell, key};
use crate::rows::RowStore;

const ADDITION_COST: usize = 300;
const COMPARED_BYTE_COST: usize = 30;

pub(super) struct Total {
    /// The rows or values seen.
    count: u64,
    is_average: bool,
    state: State,
}

enum State {
    Count,
    /// Integers add up far more cheaply than decimals, and 2^64 rows cannot overflow them.
    Exact {
        integers: i128,
        decimals: Decimal,
        may_round: bool,
    },
    Wide(BigInt),
    Float(FloatSum),
    Extreme(Extreme),
    Concat(Concatenation),
}

/// What each addition rounds away is kept, so that the order of the rows hardly matters.
#[derive(Default)]
struct FloatSum {
    sum: f64,
    lost: f64,
}

impl FloatSum {
    /// `None` if finite numbers give an infinity.
    fn add(&mut self, float: f64) -> Option<()> {
        let next = self.sum + float;
        if !next.is_finite() {
            if self.sum.is_finite() && float.is_finite() {
                return None;
            }
        } else if self.sum.abs() >= float.abs() {
            self.lost += (self.sum - next) + float;
        } else {
            self.lost += (float - next) + self.sum;
        }
        self.sum = next;
        Some(())
    }
}

struct Extreme {
    /// Empty until there is a value.
    key: Vec<u8>,
    value: Value,
    /// How a better value compares with the best so far.
    wanted: Ordering,
    decoded: Option<CompareBytes>,
}

impl Extreme {
    fn add(&mut self, store: &mut RowStore<'_>, cell: Cell<'_>, column: &ColumnDef) -> Result<()> {
        store.spend(cell.key_cost())?;
        store.scratch.clear();
        key::write(cell, &mut store.scratch);
        let decoding_cost = if self.decoded.is_some() {
            DECODING_COST
        } else {
            0
        };
        store.spend(decoding_cost + COMPARED_BYTE_COST * store.scratch.len())?;
        if self.key.is_empty()
            || compare_term(self.decoded, &store.scratch, &self.key) == self.wanted
        {
            // The value takes about as much as its key.
            store.meter.release(2 * self.key.len());
            store.meter.hold(2 * store.scratch.len())?;
            self.key.clone_from(&store.scratch);
            self.value = cell.to_value(&column.data_type)?;
        }
        Ok(())
    }
}

impl Total {
    /// Over no rows.
    pub(super) fn new(aggregation: &Aggregation<'_>) -> Self {
        let (state, is_average) = match aggregation.summation {
            Summation::Concat { folds_case } => (
                State::Concat(Concatenation::new(aggregation.is_distinct, folds_case)),
                false,
            ),
            Summation::Count => (State::Count, false),
            Summation::Exact {
                is_average,
                may_round,
            } => (
                State::Exact {
                    integers: 0,
                    decimals: Decimal::ZERO,
                    may_round,
                },
                is_average,
            ),
            Summation::Wide { is_average } => (State::Wide(BigInt::ZERO), is_average),
            Summation::Float { is_average } => (State::Float(FloatSum::default()), is_average),
            Summation::Extreme { is_max, decoded } => {
                let wanted = if is_max {
                    Ordering::Greater
                } else {
                    Ordering::Less
                };
                let extreme = Extreme {
                    key: Vec::new(),
                    value: Value::Null,
                    wanted,
                    decoded,
                };
                (State::Extreme(extreme), false)
            }
        };
        Self {
            count: 0,
            is_average,
            state,
        }
    }

    pub(super) fn count_row(&mut self) {
        self.count += 1;
    }

    pub(super) fn add(
        &mut self,
        store: &mut RowStore<'_>,
        cell: Cell<'_>,
        column: &ColumnDef,
    ) -> Result<()> {
        if cell.is_null() {
            return Ok(());
        }
        self.count += 1;
        let overflow = || overflow_in(&column.name);
        match (&mut self.state, cell) {
            (State::Exact { integers, .. }, Cell::Int(integer)) => {
                *integers = integers.saturating_add(integer)
            }
            (
                State::Exact {
                    decimals,
                    may_round: true,
                    ..
                },
                Cell::Decimal(decimal),
            ) => *decimals = decimals.checked_add(decimal).ok_or_else(overflow)?,
            (State::Exact { decimals, .. }, Cell::Decimal(decimal)) => {
                *decimals = add_exactly(*decimals, decimal).ok_or_else(overflow)?
            }
            (State::Wide(sum), _) => {
                store.spend(WIDE_COST)?;
                *sum += as_big(cell).ok_or_else(overflow)?;
            }
            (State::Float(sum), Cell::Float(float)) => sum.add(float).ok_or_else(overflow)?,
            (State::Extreme(extreme), _) => extreme.add(store, cell, column)?,
            _ => {}
        }
        store.spend(ADDITION_COST)
    }

    /// For `group_concat`. A separator that is NULL is none.
    pub(super) fn add_text(
        &mut self,
        store: &mut RowStore<'_>,
        text: Cell<'_>,
        separator: Cell<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<()> {
        let (State::Concat(concatenation), Cell::Bytes(text)) = (&mut self.state, text) else {
            return Ok(());
        };
        self.count += 1;
        match separator {
            Cell::Bytes(separator) => concatenation.add(store, text, separator, tuple),
            _ => concatenation.add(store, text, &[], tuple),
        }
    }

    /// `None` if the result is out of range.
    pub(super) fn finish(self, store: &mut RowStore<'_>) -> Result<Option<Value>> {
        match self.state {
            State::Concat(concatenation) if self.count > 0 => {
                Ok(Some(concatenation.finish(store)?.into()))
            }
            _ => Ok(self.into_value()),
        }
    }

    fn into_value(self) -> Option<Value> {
        match self.state {
            State::Concat(_) => Some(Value::Null),
            State::Count => Some(self.count.into()),
            _ if self.count == 0 => Some(Value::Null),
            State::Exact {
                integers, decimals, ..
            } => {
                let integers = Decimal::try_from_i128_with_scale(integers, 0).ok()?;
                let mut result = add_exactly(integers, decimals)?;
                if self.is_average {
                    result = result.checked_div(self.count.into())?.normalize();
                }
                Some(result.into())
            }
            State::Wide(_) if !linked::wide_integers::is_linked() => None,
            State::Wide(sum) if self.is_average => wide::mean(&sum, self.count).map(Value::from),
            State::Wide(sum) => value_of_big(&sum, &Wide::Int.data_type()),
            State::Float(FloatSum { sum, lost }) if self.is_average => {
                Some(((sum + lost) / self.count as f64).into())
            }
            State::Float(FloatSum { sum, lost }) => Some((sum + lost).into()),
            State::Extreme(extreme) => Some(extreme.value),
        }
    }
}
