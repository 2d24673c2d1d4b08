//! What is to be planned: a bound select, and what one run of it asks for beyond that.

use cannery_types::OrderDirection;

use crate::bind::{ColumnRef, Condition, Order, PageRequest, Select, Window};
use crate::format::KeySet;

/// A further condition on a select's rows: the values allowed in a column.
pub(crate) type Narrowing = (ColumnRef, KeySet);

#[derive(Clone, Copy)]
pub(crate) struct Read<'r, 't> {
    pub(crate) select: &'r Select<'t>,
    /// The select's own, perhaps with values in the place of its subqueries.
    pub(crate) filter: Option<&'r Condition<'t>>,
    pub(crate) narrowing: &'r [Narrowing],
    pub(crate) order: &'r Order<'t>,
    pub(crate) window: Window,
    pub(crate) page: Option<&'r PageRequest>,
    /// Whether its plan must not count on finding the rows early.
    pub(crate) is_cautious: bool,
}

impl<'r, 't> Read<'r, 't> {
    #[inline]
    pub(crate) fn of(select: &'r Select<'t>) -> Self {
        Self {
            select,
            filter: select.filter.as_ref(),
            narrowing: &[],
            order: &select.order,
            window: select.window,
            page: select.page.as_deref(),
            is_cautious: false,
        }
    }

    #[inline]
    pub(crate) fn narrowed(select: &'r Select<'t>, narrowing: &'r [Narrowing]) -> Self {
        Self {
            narrowing,
            ..Self::of(select)
        }
    }

    /// `None` is all of them.
    pub(crate) fn rows_needed(&self) -> Option<usize> {
        match self.page {
            Some(page) => Some(page.size),
            None => self.window.rows_needed(),
        }
    }
}

/// An order that lets included rows come parent by parent, as their index has them, and so spares a sort. Each parent's
/// are in key order either way.
pub(crate) fn order_by_parent<'t>(
    select: &Select<'t>,
    related_column: ColumnRef,
) -> Option<Order<'t>> {
    if !select.is_read_as_types || !select.order.terms.is_empty() || !select.distinct.is_empty() {
        return None;
    }
    select
        .scope
        .table
        .index_starting_with(related_column.column)?;
    select.position_of(related_column)?;
    let mut order = Order::BY_KEY;
    order
        .add(
            select.scope.typed_column(related_column),
            OrderDirection::Ascending,
        )
        .ok()?;
    if order.has_decoded_term {
        return None;
    }
    Some(order)
}
