//! Typed sort keys.

use std::marker::PhantomData;

use crate::request::{Expr, OrderDirection, Query};

/// A column of table `M`, or something computed, and a direction.
#[must_use]
pub struct Order<M> {
    value: Expr,
    direction: OrderDirection,
    /// Whether NULL counts as greater than any value.
    is_null_greatest: bool,
    table: PhantomData<fn() -> M>,
}

pub(super) fn as_unsigned(value: Expr) -> Expr {
    Expr::call("cast unsigned", [value])
}

impl<M> Order<M> {
    pub(super) fn new(value: Expr, direction: OrderDirection) -> Self {
        Self {
            value,
            direction,
            is_null_greatest: false,
            table: PhantomData,
        }
    }

    /// Puts NULL before all values. For a descending order, no index then serves.
    pub fn nulls_first(mut self) -> Self {
        self.is_null_greatest = self.direction == OrderDirection::Descending;
        self
    }

    /// Puts NULL after all values. For an ascending order, no index then serves.
    pub fn nulls_last(mut self) -> Self {
        self.is_null_greatest = self.direction == OrderDirection::Ascending;
        self
    }

    pub(super) fn add_to(self, query: &mut Query) {
        // As a group's key, arithmetic on a `u64` has been cast back to one.
        let unsigned = as_unsigned(self.value.clone());
        let mut computed = query.computed.iter().flatten();
        let name =
            match computed.find(|(name, own)| *own == unsigned && query.group_by.contains(name)) {
                Some((key, _)) => key.clone(),
                None => query.name_for(self.value.clone()),
            };
        if self.is_null_greatest {
            // A group has the value of a computed key, and no longer the columns that it came from.
            let value = if query.group_by.contains(&name) {
                Expr::Column(name.clone())
            } else {
                self.value
            };
            let is_null = query.name_for(Expr::call("is null", [value]));
            query.order_by.push((is_null, self.direction));
        }
        query.order_by.push((name, self.direction));
    }
}
