//! From a request to a bound statement: every name has its meaning, every type is checked, and so is every permission.
//!
//! No page can be read from here, and no later stage resolves a name. Only an insert's values wait, to be checked row by row.

mod aggregate;
mod arena;
mod assignments;
mod call;
mod checks;
mod condition;
mod conflict;
mod earlier;
mod expression;
mod filter;
mod gate;
mod include;
mod join;
mod json;
mod json_equality;
mod like;
mod literal;
mod order;
mod page;
mod replay;
mod scope;
mod select;
mod structures;
mod subquery;
mod terms;
mod view;
mod write;

use std::rc::Rc;

pub(crate) use aggregate::{Aggregate, Aggregation, Summation};
pub(crate) use arena::{Arena, type_of};
pub(crate) use assignments::{Assignment, Assignments};
use cannery_types::__private::{self as request, MAX_FILTER_DEPTH};
use cannery_types::{DateTime, Outcome, TablePerms};
pub(crate) use checks::conditions_of_checks;
pub(crate) use conflict::Resolution;
pub(crate) use expression::{
    Against, Call, ColumnRef, Comparison, Condition, Expr, List, Part, Test, Typed,
};
pub(crate) use filter::equal_in;
pub use gate::Permissions;
pub(crate) use gate::{Gate, Grant};
pub(crate) use include::Include;
pub(crate) use json::{JsonCheck, JsonTest, PathStep, item_keys, order_key_of};
pub(crate) use json_equality::JsonEquality;
pub(crate) use like::{Pattern, fold_case};
pub(crate) use literal::Literal;
pub(crate) use order::{CompareBytes, Order};
pub(crate) use page::PageRequest;
pub(crate) use scope::{Origin, Scope};
pub(crate) use select::{EagerLoad, Select, Shape, Window};
pub(crate) use subquery::{Answer, Membership, Subquery};
pub(crate) use terms::TermSearch;
pub(crate) use view::{StoredRow, View};
pub(crate) use write::{Delete, Insert, OnConflict, Returning, Rows, Update};

use crate::error::{Result, refuse};
use crate::rows::{Table, Work};

/// Binds one operation.
pub(crate) struct Binder<'b, 't> {
    pub(crate) gate: &'b mut Gate<'t>,
    pub(crate) work: Work<'b>,
    arena: &'t Arena,
    /// Whether the caller reads the answer as its own types. It then needs no display text for custom values, and
    /// shares included rows out by itself, whichever parent's come first.
    is_read_as_types: bool,
    /// Those that what is being bound can name.
    views: &'b [request::View],
    /// Those of the batch's steps so far.
    earlier: &'b [Outcome],
    /// By their places there, unless they read a subquery's arguments.
    bound_views: Vec<(usize, Rc<View<'t>>)>,
    /// Of the subquery that is being bound.
    arguments: Vec<Typed<'t>>,
    /// Whether what is being bound may run many times.
    is_repeated: bool,
    depth: usize,
    deepest: usize,
    expressions: usize,
    /// The clock is read once, and only if it is asked for.
    now: Option<DateTime>,
    /// The ids of the tables that a sweep changes.
    swept: Vec<u32>,
}

impl<'b, 't> Binder<'b, 't> {
    #[inline]
    pub(crate) fn new(
        gate: &'b mut Gate<'t>,
        work: Work<'b>,
        arena: &'t Arena,
        views: &'b [request::View],
        earlier: &'b [Outcome],
        is_read_as_types: bool,
    ) -> Self {
        Self {
            gate,
            work,
            arena,
            is_read_as_types,
            views,
            earlier,
            bound_views: Vec::new(),
            arguments: Vec::new(),
            is_repeated: false,
            depth: 0,
            deepest: 0,
            expressions: 0,
            now: None,
            swept: Vec::new(),
        }
    }

    /// Binds what lies this many levels further in. The limit keeps every stage's recursion within the stack.
    #[inline]
    fn nested<T>(&mut self, levels: usize, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.reach(self.depth + levels)?;
        self.depth += levels;
        let bound = bind(self);
        self.depth -= levels;
        bound
    }

    /// A table that a query reads, which needs READ.
    #[inline]
    fn stored_table(&mut self, name: &str) -> Result<&'t Table> {
        let table = self.gate.open(name, TablePerms::READ)?;
        if self.swept.contains(&table.id) {
            refuse!(
                "a write in steps cannot choose or compute by other rows of '{name}', which its own steps change; mark the rows first, or list their keys"
            );
        }
        Ok(table)
    }

    fn reach(&mut self, depth: usize) -> Result<()> {
        if depth > MAX_FILTER_DEPTH {
            refuse!("a filter may be nested at most {MAX_FILTER_DEPTH} deep");
        }
        self.deepest = self.deepest.max(depth);
        Ok(())
    }
}
