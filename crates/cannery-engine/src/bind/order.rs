//! ORDER BY. Rows that tie come in the order of each table's primary key.

use std::cmp::Ordering;

use cannery_types::__private::PRINCIPAL_TAG;
use cannery_types::{ColumnDef, DataTypeSnapshot, OrderDirection};

use super::expression::{ColumnRef, Expr};
use super::scope::{Names, check_clause_length};
use crate::error::{Result, refuse};
use crate::format::Kind;

pub(crate) type CompareBytes = fn(&[u8], &[u8]) -> Ordering;

pub(crate) struct Term {
    pub(crate) value: Expr,
    pub(crate) is_descending: bool,
    pub(crate) kind: Kind,
    /// For a custom type whose bytes do not keep its order.
    pub(crate) decoded: Option<CompareBytes>,
}

#[derive(Default)]
pub(crate) struct Order {
    pub(crate) terms: Vec<Term>,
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
        _ if custom.tag == PRINCIPAL_TAG => Ok(None),
        Some(ops) if ops.keeps_order => Ok(None),
        Some(ops) if ops.compare.is_some() => Ok(ops.compare),
        _ => refuse!(
            "column '{}' has no order here: its type '{}' must be compiled in, and be `Ord` or set `KEEPS_ORDER`",
            column.name,
            custom.tag
        ),
    }
}

impl Order {
    pub(super) fn bind(names: &dyn Names, order_by: &[(String, OrderDirection)]) -> Result<Self> {
        check_clause_length(order_by.len())?;
        let mut order = Self::default();
        for (name, direction) in order_by {
            let (column, definition) = names.resolve(name)?;
            order.add(column, definition, *direction == OrderDirection::Descending)?;
        }
        Ok(order)
    }

    /// A column that is in it already changes nothing.
    pub(crate) fn add(
        &mut self,
        column: ColumnRef,
        definition: &ColumnDef,
        is_descending: bool,
    ) -> Result<()> {
        let decoded = comparison_of(definition)?;
        if self
            .terms
            .iter()
            .any(|term| term.value.as_column() == Some(column))
        {
            return Ok(());
        }
        self.has_decoded_term |= decoded.is_some();
        self.terms.push(Term {
            value: Expr::Column(column),
            is_descending,
            kind: Kind::of(&definition.data_type),
            decoded,
        });
        Ok(())
    }
}
