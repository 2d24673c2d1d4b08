//! Selects inside expressions: for their one value, for whether they have a row, and as the right side of an IN.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use cannery_types::__private::{self as request, DEPTH_OF_A_SELECT, linked};
use cannery_types::{RelatedFilter, Value};

use super::Binder;
use super::expression::{ColumnRef, Comparison, Condition, Expr, List, Slot, Test, Typed};
use super::order::Order;
use super::scope::{Names, Scope, are_comparable, pairs_of_columns};
use super::select::Select;
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;

pub(crate) struct Subquery<'t> {
    /// For a plan.
    pub(crate) name: String,
    pub(crate) select: Box<Select<'t>>,
    /// What it takes from the outer query, and where its own expressions find each.
    pub(crate) arguments: Vec<(Typed<'t>, Slot)>,
    /// About the instructions of planning it, which each run does anew.
    pub(crate) planning_cost: usize,
    /// What its runs have given, by their arguments.
    pub(crate) answers: RefCell<BTreeMap<Vec<u8>, Answer>>,
    pub(crate) answer_bytes: Cell<usize>,
}

#[derive(Clone)]
pub(crate) enum Answer {
    Value(Value),
    List(List),
}

/// Whether an operand is among the values of a subquery's one column.
pub(crate) struct Membership<'t> {
    pub(crate) subquery: Subquery<'t>,
    /// The operand's.
    pub(crate) kind: Kind,
    /// Whether it is FALSE where an IN would be unknown, as it is for related rows.
    pub(crate) is_two_valued: bool,
    /// The work that looking for one value at a time has taken so far.
    pub(crate) spent_on_probes: Cell<i64>,
    /// What collecting all the values instead is expected to take, once that has been asked.
    pub(crate) cost_of_collecting: OnceCell<f64>,
}

impl<'t> Subquery<'t> {
    fn new(
        name: &str,
        select: Box<Select<'t>>,
        arguments: Vec<(Typed<'t>, Slot)>,
        planning_cost: usize,
    ) -> Self {
        Self {
            name: name.into(),
            select,
            arguments,
            planning_cost,
            answers: RefCell::default(),
            answer_bytes: Cell::new(0),
        }
    }

    /// Whether it may give another answer for each of the outer query's rows.
    pub(crate) fn reads_row(&self) -> bool {
        self.arguments
            .iter()
            .any(|(argument, _)| argument.value.reads_row())
    }
}

impl<'t> Membership<'t> {
    fn test(
        operand: Expr<'t>,
        kind: Kind,
        mut subquery: Subquery<'t>,
        is_two_valued: bool,
    ) -> Condition<'t> {
        if subquery.select.window.is_whole() {
            subquery.select.order = Order::ANY;
        }
        let membership = Self {
            subquery,
            kind,
            is_two_valued,
            spent_on_probes: Cell::new(0),
            cost_of_collecting: OnceCell::new(),
        };
        Condition::Test(operand, Test::InSubquery(Rc::new(membership)))
    }

    /// Only one with no arguments can be.
    pub(crate) fn is_collected(&self) -> bool {
        self.subquery.answers.borrow().contains_key(&[][..])
    }

    /// The subquery's column, if an index can find its rows for one value.
    pub(crate) fn indexed_column(&self) -> Option<ColumnRef> {
        let select = &self.subquery.select;
        if !self.subquery.arguments.is_empty() || !select.can_be_narrowed() {
            return None;
        }
        let column = select.columns.first()?.value.as_column()?;
        select.scope.is_indexed(column).then_some(column)
    }
}

/// Takes `column = slot` out of what a filter requires, and gives the column and the kind of the slot's value.
fn take_equality(filter: &mut Condition<'_>, slot: &Slot) -> Option<(ColumnRef, Kind)> {
    match filter {
        Condition::And(parts) => parts.iter_mut().find_map(|part| take_equality(part, slot)),
        Condition::Test(Expr::Column(column), Test::Against(against)) => {
            let is_the_slot =
                matches!(&against.other, Expr::Argument(own) if Rc::ptr_eq(own, slot));
            if !is_the_slot || against.comparison != Comparison::Equal {
                return None;
            }
            let found = (*column, against.other_kind);
            *filter = Condition::And(Vec::new());
            Some(found)
        }
        _ => None,
    }
}

/// `EXISTS (... WHERE column = argument)` asks what a related filter does, and so has the same choice of plans.
fn as_related<'t>(subquery: &mut Subquery<'t>) -> Option<(Expr<'t>, Kind)> {
    /// The subquery's own handle on a slot, and that of the one expression that reads it.
    const READ_ONCE: usize = 2;
    let [(_, slot)] = &subquery.arguments[..] else {
        return None;
    };
    let select = &mut subquery.select;
    if Rc::strong_count(slot) != READ_ONCE || !select.can_be_narrowed() {
        return None;
    }
    let (column, kind) = take_equality(select.filter.as_mut()?, slot)?;
    select.columns = vec![select.scope.typed_column(column)];
    let (operand, _) = subquery.arguments.pop()?;
    Some((operand.value, kind))
}

impl<'t> Binder<'_, 't> {
    #[inline(never)]
    fn subquery(
        &mut self,
        names: &dyn Names<'t>,
        view: &str,
        given: &[request::Expr],
    ) -> Result<Subquery<'t>> {
        let Some(place) = self.place_of_view(view) else {
            refuse!("there is no view named '{}'", excerpt(view));
        };
        let [read] = &self.views[place].reads[..] else {
            refuse!("a subquery's view must have one read");
        };
        let mut arguments = Vec::new();
        let mut inside = Vec::new();
        for argument in self.nested(1, |binder| binder.values(names, given))? {
            let slot = Slot::default();
            inside.push(Typed {
                value: Expr::Argument(slot.clone()),
                definition: argument.definition,
            });
            arguments.push((argument, slot));
        }

        let spent_before = self.work.spent();
        let was_repeated = self.is_repeated;
        self.is_repeated |= !arguments.is_empty();
        let outside = std::mem::replace(&mut self.arguments, inside);
        let select = self.read_in_view(place, read)?;
        self.arguments = outside;
        self.is_repeated = was_repeated;
        Ok(Subquery::new(
            view,
            select,
            arguments,
            self.work.spent_since(spent_before),
        ))
    }

    fn subquery_of_one_column(
        &mut self,
        names: &dyn Names<'t>,
        view: &str,
        given: &[request::Expr],
    ) -> Result<(Subquery<'t>, Typed<'t>)> {
        let subquery = self.subquery(names, view, given)?;
        let [only] = &subquery.select.columns[..] else {
            refuse!("a subquery that gives values must select one column");
        };
        let only = only.clone();
        Ok((subquery, only))
    }

    #[inline(never)]
    pub(super) fn scalar_subquery(
        &mut self,
        names: &dyn Names<'t>,
        view: &str,
        given: &[request::Expr],
    ) -> Result<Typed<'t>> {
        let (mut subquery, column) = self.subquery_of_one_column(names, view, given)?;
        // A second row is an error, so there is no need to look for a third, or to sort the two.
        subquery.select.stop_after(2);
        Ok(Typed {
            value: Expr::Subquery(Rc::new(subquery)),
            definition: column.definition,
        })
    }

    #[inline(never)]
    pub(super) fn exists(
        &mut self,
        names: &dyn Names<'t>,
        view: &str,
        given: &[request::Expr],
    ) -> Result<Condition<'t>> {
        let mut subquery = self.subquery(names, view, given)?;
        subquery.select.columns.clear();
        subquery.select.order = Order::ANY;
        if let Some((operand, kind)) = as_related(&mut subquery) {
            return Ok(Membership::test(operand, kind, subquery, true));
        }
        subquery.select.stop_after(1);
        Ok(Condition::Exists(Rc::new(subquery)))
    }

    #[inline(never)]
    pub(super) fn in_subquery(
        &mut self,
        names: &dyn Names<'t>,
        operand: Typed<'t>,
        view: &str,
        given: &[request::Expr],
    ) -> Result<Condition<'t>> {
        let (mut subquery, column) = self.subquery_of_one_column(names, view, given)?;
        let [operand, column] = self.make_comparable([operand, column])?;
        subquery.select.columns = vec![column];
        let kind = Kind::of_column(operand.definition);
        Ok(Membership::test(operand.value, kind, subquery, false))
    }

    #[inline(never)]
    pub(super) fn related(
        &mut self,
        names: &dyn Names<'t>,
        related: &RelatedFilter,
    ) -> Result<Condition<'t>> {
        let RelatedFilter {
            column,
            table,
            related_column,
            filter,
        } = related;
        if names.are_groups() {
            refuse!("filters on related rows are not supported in HAVING");
        }
        if linked::composite_keys::is_linked() && column.contains(',') {
            return self.related_by_several(names, related);
        }
        let own = names.typed(column)?;
        let scope = Scope::of(self.stored_table(table)?);
        let other = scope.typed(related_column)?;
        let [own, other] = self.relatable(own, other)?;
        let spent_before = self.work.spent();
        let filter = self.nested(DEPTH_OF_A_SELECT, |binder| {
            binder.filter(&scope, Some(filter))
        })?;
        let select = Select::of(scope, filter, vec![other]);
        let subquery = Subquery::new(
            table,
            select,
            Vec::new(),
            self.work.spent_since(spent_before),
        );
        Ok(Membership::test(
            own.value,
            Kind::of_column(own.definition),
            subquery,
            true,
        ))
    }

    fn relatable(&mut self, own: Typed<'t>, other: Typed<'t>) -> Result<[Typed<'t>; 2]> {
        let (ours, theirs) = (own.definition, other.definition);
        if !are_comparable(&ours.data_type, &theirs.data_type) {
            refuse!(
                "cannot relate '{}' ({}) to '{}' ({})",
                ours.name,
                ours.data_type,
                theirs.name,
                theirs.data_type
            );
        }
        self.in_one_collation([own, other])
    }

    /// It is a subquery that looks for each row's values.
    #[inline(never)]
    fn related_by_several(
        &mut self,
        names: &dyn Names<'t>,
        related: &RelatedFilter,
    ) -> Result<Condition<'t>> {
        let scope = Scope::of(self.stored_table(&related.table)?);
        let spent_before = self.work.spent();
        let mut filter = self.nested(DEPTH_OF_A_SELECT, |binder| {
            binder.filter(&scope, Some(&related.filter))
        })?;
        let mut arguments = Vec::new();
        let mut equalities = Vec::new();
        for (column, related_column) in pairs_of_columns(&related.column, &related.related_column)?
        {
            let [own, other] =
                self.relatable(names.typed(column)?, scope.typed(related_column)?)?;
            let slot = Slot::default();
            let inside = Typed {
                value: Expr::Argument(slot.clone()),
                definition: own.definition,
            };
            equalities.push(Condition::between(other, Comparison::Equal, inside, None));
            arguments.push((own, slot));
        }
        Condition::require(&mut filter, Condition::And(equalities));
        let mut select = Select::of(scope, filter, Vec::new());
        select.stop_after(1);
        let subquery = Subquery::new(
            &related.table,
            select,
            arguments,
            self.work.spent_since(spent_before),
        );
        Ok(Condition::Exists(Rc::new(subquery)))
    }
}
