//! One step of a batch: it is bound, and then executed.

use cannery_types::__private::{Conflict, Expr, MAX_VIEWS, View};
use cannery_types::{Change, DeleteBehavior, Operation, Outcome, Value};

use super::session::Session;
use crate::bind::{OnConflict, Rows};
use crate::error::{Result, refuse};
use crate::execute::{self, Written};
use crate::rows::reply_size;

pub(super) fn views_of(operation: &Operation) -> &[View] {
    match operation {
        Operation::With(views, _) => views,
        _ => &[],
    }
}

impl Session<'_> {
    pub(super) fn operation(&mut self, operation: &Operation) -> Result<Outcome> {
        let views = views_of(operation);
        if views.len() > MAX_VIEWS {
            refuse!("an operation may have at most {MAX_VIEWS} views and subqueries");
        }
        match operation.without_views() {
            Operation::Insert {
                table,
                columns,
                rows,
                returning,
            } => self.insert_step(table, columns, rows, OnConflict::Fail, returning),
            Operation::Upsert {
                table,
                columns,
                rows,
                returning,
            } => self.insert_step(table, columns, rows, OnConflict::Update, returning),
            insert @ Operation::InsertFrom { .. } => {
                self.general_insert_step(views, insert, &[], None)
            }
            Operation::InsertWith {
                insert,
                computed,
                on_conflict,
            } => self.general_insert_step(views, insert, computed, on_conflict.as_deref()),
            Operation::DeferConstraints if views.is_empty() => {
                execute::outcome_of(&mut self.store, Vec::new(), Vec::new())
            }
            Operation::Update {
                table,
                changes,
                filter,
                returning,
            } => self.update_step(
                views,
                table,
                changes,
                Rows::Matching(Some(filter)),
                returning,
            ),
            Operation::UpdateSome {
                table,
                changes,
                query,
                returning,
                at,
            } => self.update_step(
                views,
                table,
                changes,
                Rows::of(query, at.as_ref()),
                returning,
            ),
            Operation::Delete {
                table,
                filter,
                behavior,
            } => self.delete_step(views, table, *behavior, Rows::Matching(Some(filter))),
            Operation::DeleteSome {
                table,
                query,
                behavior,
                at,
            } => self.delete_step(views, table, *behavior, Rows::of(query, at.as_ref())),
            Operation::ResetCounters { table } => self.reset_step(table),
            Operation::Explain(read) => self.explain_step(views, read),
            read => {
                let select = self.binder_with(views).read(read)?;
                execute::select_outcome(&mut self.store, &select)
            }
        }
    }

    fn insert_step(
        &mut self,
        table: &str,
        columns: &[String],
        rows: &[Vec<Value>],
        on_conflict: OnConflict,
        returning: &[String],
    ) -> Result<Outcome> {
        let (insert, positions) =
            self.binder()
                .insert_columns(table, columns, on_conflict, returning)?;
        let returned = self.writer().insert_values(&insert, &positions, rows)?;
        self.writer().outcome(
            insert.table,
            &insert.returning.columns,
            Written::of(rows.len() as u64, returned),
        )
    }

    /// Each row also gets the `computed` columns.
    #[inline(never)]
    fn general_insert_step(
        &mut self,
        views: &[View],
        plain: &Operation,
        computed: &[(String, Expr)],
        conflict: Option<&Conflict>,
    ) -> Result<Outcome> {
        let (columns, on_conflict) = match plain {
            Operation::Insert { columns, .. } | Operation::InsertFrom { columns, .. } => {
                (columns, OnConflict::Fail)
            }
            Operation::Upsert { columns, .. } if conflict.is_none() => {
                (columns, OnConflict::Update)
            }
            _ => refuse!(
                "only an insert can say what becomes of a conflict, and only that or an upsert takes further columns"
            ),
        };
        let mut all_columns = columns.clone();
        all_columns.extend(computed.iter().map(|(name, _)| name.clone()));
        let mut binder = self.binder_with(views);
        let (insert, positions) =
            binder.insert_columns(plain.table(), &all_columns, on_conflict, plain.returning())?;
        let resolution = conflict
            .map(|conflict| binder.resolution(insert.table, conflict, plain.returning()))
            .transpose()?;
        let mut further = Vec::new();
        for (_, value) in computed {
            further.push(binder.lone_value(value)?);
        }
        let mut rows = match plain {
            Operation::InsertFrom { reads, .. } => {
                let selects =
                    binder.inserted_reads(insert.table, &positions[..columns.len()], reads)?;
                self.writer().rows_of(&selects)?
            }
            Operation::Insert { rows, .. } | Operation::Upsert { rows, .. } => rows.clone(),
            _ => Vec::new(),
        };
        let mut writer = self.writer();
        for value in &further {
            let value = writer.value_of(value)?;
            for row in &mut rows {
                writer
                    .store
                    .hold_row(std::slice::from_ref(row.push_mut(value.clone())))?;
            }
        }
        let written = match resolution {
            Some(resolution) => {
                writer.insert_or_resolve(&insert, &resolution, &positions, &rows)?
            }
            None => Written::of(
                rows.len() as u64,
                writer.insert_values(&insert, &positions, &rows)?,
            ),
        };
        writer.outcome(insert.table, &insert.returning.columns, written)
    }

    fn update_step(
        &mut self,
        views: &[View],
        table: &str,
        changes: &[(String, Change)],
        rows: Rows<'_>,
        returning: &[String],
    ) -> Result<Outcome> {
        let update = self
            .binder_with(views)
            .update(table, Vec::new(), changes, rows, returning)?;
        let written = self.writer().update(&update)?;
        self.writer()
            .outcome(update.table, &update.returning.columns, written)
    }

    fn delete_step(
        &mut self,
        views: &[View],
        table: &str,
        behavior: DeleteBehavior,
        rows: Rows<'_>,
    ) -> Result<Outcome> {
        let delete = self.binder_with(views).delete(table, behavior, rows)?;
        let written = self.writer().delete(&delete)?;
        self.writer().outcome(delete.table, &[], written)
    }

    fn reset_step(&mut self, table: &str) -> Result<Outcome> {
        let is_in_transaction = self.is_in_transaction;
        let table = self.binder().reset_counters(table, is_in_transaction)?;
        self.writer().reset_counters(table)?;
        self.writer()
            .outcome(table, &[], Written::of(0, Vec::new()))
    }

    #[inline(never)]
    fn explain_step(&mut self, views: &[View], read: &Operation) -> Result<Outcome> {
        let select = self.binder_with(views).read(read)?;
        let mut rows = Vec::new();
        for line in execute::explain(&mut self.store, &select)? {
            let line = Value::from(line);
            self.store.meter.reply(1 + reply_size(&line))?;
            rows.push(vec![line]);
        }
        execute::outcome_of(&mut self.store, vec!["plan".into()], rows)
    }
}
