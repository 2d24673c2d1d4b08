//! The rows of some selects, which a query reads as it would a table's.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use cannery_types::__private::{
    self as request, Combination, DEPTH_OF_A_JOIN, DEPTH_OF_A_SELECT, NO_TABLE, Type,
};
use cannery_types::{ColumnDef, Operation};

use super::Binder;
use super::arena::{column_of_type, renamed, type_of};
use super::call::with_custom_type;
use super::expression::{Expr, Typed};
use super::scope::{Origin, check_clause_length};
use super::select::Select;
use crate::error::{Result, excerpt, refuse};
use crate::format::hashed_bytes;
use crate::rows::Table;

const VIEW_NAME_COST: usize = 50;
const MAX_NAME_BYTES: usize = 255;
const REQUEST_BYTE_COST: usize = 60;
const COPIES_OF_A_REQUEST: usize = 6;

pub(crate) struct View<'t> {
    pub(crate) table: &'t Table,
    /// Their columns have the table's types.
    pub(crate) selects: Vec<Select<'t>>,
    pub(crate) combination: Combination,
    /// Whether it reads the arguments of the subquery that it is in.
    pub(crate) is_correlated: bool,
    /// Whether its rows may be wanted more than once.
    pub(crate) is_repeated: Cell<bool>,
    /// They are then kept here, unless it is correlated.
    pub(crate) rows: OnceCell<Vec<StoredRow>>,
    /// How many levels of nesting it has inside.
    height: usize,
}

/// A row of a derived table, in that table's layout, and the key that tells it from the others.
#[derive(Default)]
pub(crate) struct StoredRow {
    pub(crate) key: Vec<u8>,
    pub(crate) bytes: Vec<u8>,
}

fn check_name(name: &str) -> Result<()> {
    if name.len() > MAX_NAME_BYTES {
        refuse!("the name of a view, or of its column, may have at most {MAX_NAME_BYTES} bytes");
    }
    Ok(())
}

fn join_count(read: &Operation) -> usize {
    match read {
        Operation::Select { query, .. }
        | Operation::Aggregate { query, .. }
        | Operation::Groups { query, .. } => query.joins.len(),
        _ => 0,
    }
}

impl<'t> Binder<'_, 't> {
    pub(super) fn place_of_view(&self, name: &str) -> Option<usize> {
        self.views.iter().rposition(|view| view.name == name)
    }

    /// What a query means by a table's name. A stored table needs READ.
    pub(super) fn relation(&mut self, name: &str) -> Result<(&'t Table, Origin<'t>)> {
        self.work.spend(VIEW_NAME_COST * self.views.len())?;
        match self.place_of_view(name) {
            Some(place) => self
                .view(place)
                .map(|view| (view.table, Origin::View(view))),
            None if name == NO_TABLE => {
                Ok((self.derived_table("no table", Vec::new())?, Origin::Nothing))
            }
            None => Ok((self.stored_table(name)?, Origin::Stored)),
        }
    }

    /// A read inside another operation.
    pub(super) fn inner_read(&mut self, read: &Operation) -> Result<Box<Select<'t>>> {
        let is_plain = match read {
            Operation::Select { include, .. } => include.is_empty(),
            Operation::Groups { at, .. } => at.is_none(),
            other => matches!(other, Operation::Aggregate { .. }),
        };
        if !is_plain {
            refuse!(
                "only a select or an aggregate, with no include or page, can be inside another operation"
            );
        }
        self.count_expression()?;
        // A view is bound anew for each use, with copies of its names and values.
        let bytes = hashed_bytes(read).len();
        self.work.spend(REQUEST_BYTE_COST * bytes)?;
        self.work.keep(COPIES_OF_A_REQUEST * bytes)?;
        let levels = DEPTH_OF_A_SELECT + DEPTH_OF_A_JOIN * join_count(read);
        self.nested(levels, |binder| binder.read(read))
    }

    /// It sees only the views before its own, so none can reach itself.
    pub(super) fn read_in_view(
        &mut self,
        place: usize,
        read: &Operation,
    ) -> Result<Box<Select<'t>>> {
        let visible = self.views;
        check_name(&visible[place].name)?;
        self.views = &visible[..place];
        let select = self.inner_read(read);
        self.views = visible;
        select
    }

    #[inline(never)]
    fn view(&mut self, place: usize) -> Result<Rc<View<'t>>> {
        if let Some((_, view)) = self.bound_views.iter().find(|(own, _)| *own == place) {
            let view = view.clone();
            view.is_repeated.set(true);
            self.reach(self.depth + view.height)?;
            return Ok(view);
        }
        let view = Rc::new(self.bind_view(place)?);
        if !view.is_correlated {
            self.bound_views.push((place, view.clone()));
        }
        Ok(view)
    }

    /// How many expressions read the arguments of the subquery that is being bound.
    fn argument_uses(&self) -> usize {
        let uses = |argument: &Typed<'_>| match &argument.value {
            Expr::Argument(slot) => Rc::strong_count(slot),
            _ => 0,
        };
        self.arguments.iter().map(uses).sum()
    }

    fn bind_view(&mut self, place: usize) -> Result<View<'t>> {
        let view: &request::View = &self.views[place];
        check_name(&view.name)?;
        check_clause_length(view.columns.len())?;
        let uses_before = self.argument_uses();
        let deepest_before = std::mem::replace(&mut self.deepest, self.depth);
        let mut selects = Vec::new();
        for read in &view.reads {
            let select = self.read_in_view(place, read)?;
            if select.columns.len() != view.columns.len() {
                refuse!(
                    "the view '{}' names {} columns, and one of its reads has {}",
                    excerpt(&view.name),
                    view.columns.len(),
                    select.columns.len()
                );
            }
            selects.push(*select);
        }
        let height = self.deepest - self.depth;
        self.deepest = self.deepest.max(deepest_before);

        let mut columns = Vec::new();
        for (position, name) in view.columns.iter().enumerate() {
            check_name(name)?;
            columns.push(self.common_column(&mut selects, position, name)?);
        }
        Ok(View {
            table: self.derived_table(&view.name, columns)?,
            selects,
            combination: view.combination,
            is_correlated: self.argument_uses() > uses_before,
            is_repeated: Cell::new(self.is_repeated),
            rows: OnceCell::new(),
            height,
        })
    }

    /// Gives the selects' values at one position a type that suits them all.
    #[inline(never)]
    fn common_column(
        &mut self,
        selects: &mut [Select<'t>],
        position: usize,
        name: &str,
    ) -> Result<ColumnDef> {
        let values: Vec<Typed<'t>> = selects
            .iter()
            .map(|select| select.columns[position].clone())
            .collect();
        if let [only] = &values[..] {
            return Ok(renamed(only.definition, name));
        }
        let mut common = Type::Null;
        for value in &values {
            let own = type_of(value.definition);
            let Some(wider) = common.or(&own) else {
                refuse!(
                    "column '{}' cannot hold both {common} and {own}",
                    excerpt(name)
                );
            };
            common = wider;
        }
        for (select, value) in selects.iter_mut().zip(&values) {
            select.columns[position] = self.convert(value.clone(), &common)?;
        }
        Ok(column_of_type(name, &common, with_custom_type(&values)))
    }
}
