//! One statement at work. Each of its requests is bound, and then executed.

use std::any::TypeId;

use cannery_storage::Pager;
use cannery_types::__private::View;
use cannery_types::{
    AggregateFunction, AggregatedRow, AggregatedValue, Change, DeleteBehavior, Filter, Outcome,
    PageAt, Query, QueryError, TableSchema, Value,
};

use super::engine::Call;
use crate::bind::{Arena, Binder, Gate, OnConflict, Rows, Shape};
use crate::error::{Result, refuse};
use crate::execute::{self, Cells, DescribedRows, Records, Writer};
use crate::rows::{Meter, RowStore, Tables};

#[doc(hidden)]
pub struct Session<'s> {
    pub(super) store: RowStore<'s>,
    pub(super) gate: Gate<'s>,
    arena: &'s Arena,
    /// Those of a batch's steps so far.
    pub(super) outcomes: Vec<Outcome>,
    pub(super) is_in_transaction: bool,
    /// Whether it has left a record for a retry, which will expire.
    pub(super) has_remembered: bool,
    /// Whether the caller reads the answer as its own types, and so needs less of it.
    pub is_read_as_types: bool,
}

fn labelled(function: &AggregateFunction, value: Value) -> AggregatedValue {
    match function {
        AggregateFunction::Sum(_) => AggregatedValue::Sum(value),
        AggregateFunction::Avg(_) => AggregatedValue::Avg(value),
        AggregateFunction::Min(_) => AggregatedValue::Min(value),
        AggregateFunction::Max(_) => AggregatedValue::Max(value),
        _ => AggregatedValue::Count(value.as_uint64().map_or(0, |count| count.0)),
    }
}

impl<'s> Session<'s> {
    #[inline]
    pub(super) fn new(
        pager: &'s mut Pager,
        tables: &'s Tables,
        arena: &'s Arena,
        call: &Call<'s>,
    ) -> Self {
        let meter = Meter::new(call.budget, pager);
        Self {
            store: RowStore::new(pager, tables, meter),
            gate: Gate::new(tables, call.permissions()),
            arena,
            outcomes: Vec::new(),
            is_in_transaction: call.transaction.is_some(),
            has_remembered: false,
            is_read_as_types: false,
        }
    }

    #[inline]
    pub(super) fn binder(&mut self) -> Binder<'_, 's> {
        self.binder_with(&[])
    }

    #[inline]
    pub(super) fn binder_with<'b>(&'b mut self, views: &'b [View]) -> Binder<'b, 's> {
        Binder::new(
            &mut self.gate,
            self.store.work(),
            self.arena,
            views,
            &self.outcomes,
            self.is_read_as_types,
        )
    }

    #[inline]
    pub(super) fn writer(&mut self) -> Writer<'_, 's> {
        Writer {
            store: &mut self.store,
            gate: &mut self.gate,
        }
    }

    pub(super) fn check_struct<T: TableSchema>(&self) -> Result<()> {
        self.gate.check_rust_type(T::NAME, TypeId::of::<T>())
    }

    /// With `at`, one page of them.
    pub fn select_records(
        &mut self,
        table: &str,
        query: &Query,
        at: Option<&PageAt>,
    ) -> Result<Records> {
        if query.has_joins() {
            return Err(QueryError::JoinInsideTypedSelect.into());
        }
        let select = self.binder().select(table, query, at, Shape::Records)?;
        execute::select_records(&mut self.store, &select)
    }

    pub fn select_described(&mut self, table: &str, query: &Query) -> Result<DescribedRows> {
        let select = self.binder().select(table, query, None, Shape::Described)?;
        execute::select_described(&mut self.store, &select)
    }

    pub fn aggregate(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<Vec<AggregatedRow>> {
        if functions
            .iter()
            .any(|function| matches!(function, AggregateFunction::Of(_)))
        {
            refuse!("this kind of aggregate needs a batch");
        }
        let select = self.binder().aggregate(table, query, functions)?;
        let mut groups = Vec::new();
        for mut group_keys in execute::select_rows(&mut self.store, &select)? {
            let totals = functions
                .iter()
                .zip(group_keys.drain(query.group_by.len()..));
            let values = totals
                .map(|(function, total)| labelled(function, total))
                .collect();
            groups.push(AggregatedRow { group_keys, values });
        }
        Ok(groups)
    }

    pub fn explain(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<String> {
        let shape = if query.eager_relations.is_empty() {
            Shape::Plain
        } else {
            Shape::Records
        };
        let select = if functions.is_empty() && query.group_by.is_empty() {
            self.binder().select(table, query, None, shape)?
        } else {
            self.binder().aggregate(table, query, functions)?
        };
        let mut lines = execute::explain(&mut self.store, &select)?;
        for parent in &query.eager_relations {
            lines.push(format!("Load parents from {parent}"));
        }
        let text = lines.join("\n");
        self.store.meter.reply(text.len())?;
        Ok(text)
    }

    pub fn insert(&mut self, table: &str, cells: Cells) -> Result<()> {
        let insert = self.binder().insert(table, OnConflict::Fail)?;
        self.writer().insert_one(&insert, cells)?;
        Ok(())
    }

    /// Gives each row's primary key.
    pub fn insert_many(&mut self, table: &str, rows: Vec<Cells>) -> Result<Vec<Vec<Value>>> {
        let insert = self
            .binder()
            .insert_returning_keys(table, OnConflict::Fail)?;
        self.writer()
            .insert_many(&insert, &mut rows.into_iter().map(Ok))
    }

    /// Gives the row's primary key.
    pub fn upsert(&mut self, table: &str, cells: Cells) -> Result<Vec<Value>> {
        let insert = self
            .binder()
            .insert_returning_keys(table, OnConflict::UpdateFromCopy)?;
        let mut keys = self.writer().insert_one(&insert, cells)?;
        Ok(keys.pop().unwrap_or_default())
    }

    /// `cells` has the new value of each column, or `None`.
    pub fn update(
        &mut self,
        table: &str,
        cells: Cells,
        changes: &[(String, Change)],
        filter: Option<&Filter>,
    ) -> Result<u64> {
        let update = self
            .binder()
            .update(table, cells, changes, Rows::Matching(filter), &[])?;
        Ok(self.writer().update(&update)?.count)
    }

    /// Gives the number of rows that the filter matched.
    pub fn delete(
        &mut self,
        table: &str,
        behavior: DeleteBehavior,
        filter: Option<&Filter>,
    ) -> Result<u64> {
        let delete = self
            .binder()
            .delete(table, behavior, Rows::Matching(filter))?;
        Ok(self.writer().delete(&delete)?.count)
    }
}
