//! From a request to a bound statement: every name has its meaning, every type is checked, and so is every permission.
//!
//! No page can be read from here, and no later stage resolves a name. Only an insert's values wait, to be checked row by row.

mod aggregate;
mod assignments;
mod expression;
mod filter;
mod gate;
mod json;
mod json_equality;
mod like;
mod literal;
mod order;
mod replay;
mod scope;
mod select;
mod structures;
mod write;

pub(crate) use aggregate::{Aggregate, Function};
pub(crate) use assignments::{Assignment, Assignments};
pub(crate) use expression::{ColumnRef, Comparison, Condition, Expr, List, Subquery, Test};
pub(crate) use filter::equal_in;
pub use gate::Permissions;
pub(crate) use gate::{Gate, Grant};
pub(crate) use json::{JsonCheck, JsonTest, PathStep, item_keys, order_key_of};
pub(crate) use json_equality::JsonEquality;
pub(crate) use like::Pattern;
pub(crate) use literal::Literal;
pub(crate) use order::{CompareBytes, Order};
pub(crate) use scope::{Join, Labels, Scope};
pub(crate) use select::{EagerLoad, PageRequest, Select, Selected, Shape, Window};
pub(crate) use write::{Delete, Insert, OnConflict, Returning, Update};

use crate::rows::Work;

pub(crate) struct Binder<'b, 't> {
    pub(crate) gate: &'b mut Gate<'t>,
    pub(crate) work: Work<'b>,
    /// Whether the caller reads the answer as its own types. It then needs no display text for custom values, and
    /// shares included rows out by itself, whichever parent's come first.
    pub(crate) is_read_as_types: bool,
}
