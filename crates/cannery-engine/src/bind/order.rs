//! ORDER BY. Rows that tie come in the order of each table's primary key.

use std::cmp::Ordering;

use cannery_types::__private::{ACCOUNT_TAG, PRINCIPAL_TAG, Wide};
use cannery_types::{ColumnDef, DataTypeSnapshot, OrderDirection, Query};

use super::Binder;
use super::expression::{ColumnRef, Expr, Typed};
use super::scope::{Names, check_clause_length};
use crate::error::{Result, refuse};
use crate::format::Kind;

pub(crate) type CompareBytes = fn(&[u8], &[u8]) -> Ordering;

#[derive(Clone)]
pub(crate) struct Term<'t> {
    pub(crate) value: Expr<'t>,
    pub(crate) is_descending: bool,
    pub(crate) kind: Kind,
    /// For a custom type whose bytes do not keep its order.
    pub(crate) decoded: Option<CompareBytes>,
}

#[derive(Clone)]
pub(crate) struct Order<'t> {
    pub(crate) terms: Vec<Term<'t>>,
    /// Whether rows that tie may come in any order after all.
    pub(crate) ignores_ties: bool,
    /// Last row first, for paging backward.
    pub(crate) is_reversed: bool,
    /// Unless it has, sort keys compare as bytes, and the start of one says something of its place.
    pub(crate) has_decoded_term: bool,
}

/// How to compare a column's values: `None` if their keys do it.
pub(super) fn comparison_of(column: &ColumnDef) -> Result<Option<CompareBytes>> {
    let DataTypeSnapshot::Custom(custom) = &column.data_type else {
        return Ok(None);
    };
    match column.custom {
        _ if custom.tag == PRINCIPAL_TAG
            || custom.tag == ACCOUNT_TAG
            || Wide::of_tag(&custom.tag).is_some() =>
        {
            Ok(None)
        }
        Some(ops) if ops.keeps_order => Ok(None),
        Some(ops) if ops.compare.is_some() => Ok(ops.compare),
        _ => refuse!(
            "column '{}' has no order here: its type '{}' must be compiled in, and be `Ord` or set `KEEPS_ORDER`",
            column.name,
            custom.tag
        ),
    }
}

impl<'t> Binder<'_, 't> {
    pub(super) fn order(&mut self, names: &dyn Names<'t>, query: &Query) -> Result<Order<'t>> {
        check_clause_length(query.order_by.len())?;
        let mut order = Order::BY_KEY;
        for (name, direction) in &query.order_by {
            order.add(self.named(names, query, name)?, *direction)?;
        }
        Ok(order)
    }
}

impl<'t> Order<'t> {
    pub(crate) const BY_KEY: Self = Self {
        terms: Vec::new(),
        ignores_ties: false,
        is_reversed: false,
        has_decoded_term: false,
    };
    pub(crate) const ANY: Self = Self {
        terms: Vec::new(),
        ignores_ties: true,
        is_reversed: false,
        has_decoded_term: false,
    };

    pub(crate) fn any<'o>() -> &'o Self {
        const { &Self::ANY }
    }

    pub(crate) fn is_any(&self) -> bool {
        self.ignores_ties && self.terms.is_empty()
    }

    /// A column that is in it already changes nothing.
    pub(crate) fn add(&mut self, term: Typed<'t>, direction: OrderDirection) -> Result<()> {
        let decoded = comparison_of(term.definition)?;
        let column = term.value.as_column();
        if column.is_some() && self.terms.iter().any(|own| own.value.as_column() == column) {
            return Ok(());
        }
        self.has_decoded_term |= decoded.is_some();
        self.terms.push(Term {
            value: term.value,
            is_descending: direction == OrderDirection::Descending,
            kind: Kind::of(&term.definition.data_type),
            decoded,
        });
        Ok(())
    }

    /// For an order that only brings equal values together.
    pub(crate) fn add_by_bytes(&mut self, term: &Typed<'t>) {
        let kind = Kind::of(&term.definition.data_type);
        self.terms.push(Term {
            value: term.value.clone(),
            is_descending: false,
            kind,
            decoded: None,
        });
    }

    /// Which way it goes along the keys of a table whose first `count` columns make them. `None` if it goes neither.
    pub(crate) fn direction_of_first_columns(&self, count: usize) -> Option<OrderDirection> {
        let terms = &self.terms[..count.min(self.terms.len())];
        let is_descending = terms.first().is_some_and(|term| term.is_descending);
        for (place, term) in terms.iter().enumerate() {
            let is_in_place = term.value.as_column() == Some(ColumnRef::in_first(place));
            if !is_in_place || term.is_descending != is_descending || term.decoded.is_some() {
                return None;
            }
        }
        if is_descending {
            // Ties would go the other way.
            return (terms.len() == count).then_some(OrderDirection::Descending);
        }
        Some(OrderDirection::Ascending)
    }
}
