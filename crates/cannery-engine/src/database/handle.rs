//! The handle that a program reads and writes its database through.

use std::marker::PhantomData;

use cannery_types::__private::{Schema, prepare};
use cannery_types::model::Statement;
use cannery_types::{
    AggregateFunction, AggregatedRow, Batch, Database, DatabaseSchema, DbmsResult, DeleteBehavior,
    Filter, JoinColumnDef, MigrationCheck, MigrationOp, MigrationPolicy, Outcome, Page, PageAt,
    Query, TableError, TableSchema, TransactionError, TransactionId, UpdateRecord, Value,
};

use super::context::{DbmsContext, REFUSED, Shared};
use super::engine::{Call, Engine};
use super::session::Session;
use crate::error::Result;

/// A handle on a [`DbmsContext`], for one schema and perhaps one transaction. See [`Database`] for what it does.
///
/// ```
/// # use cannery::prelude::*;
/// # #[derive(Table, Clone, Debug)]
/// # #[table = "notes"]
/// # struct Note {
/// #     #[primary_key]
/// #     id: u32,
/// # }
/// # #[derive(DatabaseSchema)]
/// # #[tables(Note = "notes")]
/// # struct Notebook;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # Notebook::register_tables(&context)?;
/// let live = WasmDbmsDatabase::oneshot(&context, Notebook);
/// let staged = WasmDbmsDatabase::from_transaction(&context, Notebook, context.begin_transaction());
///
/// staged.run(Note::create().id(1))?;
/// assert_eq!(live.run(Note::all().count())?, 0);
/// staged.commit()?;
/// assert_eq!(live.run(Note::all().count())?, 1);
/// # Ok::<(), DbmsError>(())
/// ```
pub struct WasmDbmsDatabase<'ctx, M> {
    shared: &'ctx Shared,
    schema: Schema,
    transaction: Option<TransactionId>,
    provider: PhantomData<M>,
}

impl<'ctx, M> WasmDbmsDatabase<'ctx, M> {
    /// Each write applies at once.
    pub fn oneshot(context: &'ctx DbmsContext<M>, schema: impl DatabaseSchema) -> Self {
        Self {
            shared: &context.shared,
            schema: schema.description(),
            transaction: None,
            provider: PhantomData,
        }
    }

    /// Reads and writes belong to the transaction.
    pub fn from_transaction(
        context: &'ctx DbmsContext<M>,
        schema: impl DatabaseSchema,
        transaction: TransactionId,
    ) -> Self {
        Self {
            transaction: Some(transaction),
            ..Self::oneshot(context, schema)
        }
    }

    /// A dry run of [`migrate`](Database::migrate): it finds the rows that would stop it, and changes none. Inside a
    /// canister it may be unfinished: call it again in another message.
    pub fn check_migration(&self) -> DbmsResult<MigrationCheck> {
        self.shared
            .with_engine(|engine| engine.check_migration(&self.call()?))
    }

    fn call(&self) -> Result<Call<'_>> {
        if self.transaction == Some(REFUSED)
            && let Some(refusal) = self.shared.refusal.borrow().clone()
        {
            return Err(refusal);
        }
        Ok(Call::of_program(
            &self.schema,
            self.transaction,
            self.shared.budget.get(),
        ))
    }

    fn statement<T>(
        &self,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> DbmsResult<T> {
        self.shared
            .with_engine(|engine| engine.statement(&self.call()?, is_write, body))
    }

    /// For a request that goes by the positions of `T`'s columns.
    fn statement_on<T: TableSchema, R>(
        &self,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_>) -> Result<R>,
    ) -> DbmsResult<R> {
        self.statement(is_write, |session| {
            session.check_struct::<T>()?;
            body(session)
        })
    }

    fn records<T: TableSchema>(
        &self,
        query: &Query,
        at: Option<&PageAt>,
    ) -> DbmsResult<Page<T::Record>> {
        let mut records =
            self.statement_on::<T, _>(false, |session| session.select_records(T::NAME, query, at))?;
        records.take_page::<T>()
    }

    fn finish(
        &self,
        finish: fn(&mut Engine, TransactionId, &Call<'_>) -> Result<()>,
    ) -> DbmsResult<()> {
        let id = self
            .transaction
            .ok_or(TransactionError::NoActiveTransaction)?;
        self.shared
            .with_engine(|engine| finish(engine, id, &self.call()?))
    }
}

fn read_key<T: TableSchema>(values: Vec<Value>) -> DbmsResult<T::Key> {
    T::read_key(&mut values.into_iter()).ok_or(TableError::SchemaMismatch.into())
}

impl<M> Database for WasmDbmsDatabase<'_, M> {
    fn insert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<()> {
        self.statement_on::<T, _>(true, |session| {
            session.insert(T::NAME, T::insert_cells(record))
        })
    }

    fn insert_many<T: TableSchema>(
        &self,
        records: Vec<T::InsertRequest>,
    ) -> DbmsResult<Vec<T::Key>> {
        let rows = records.into_iter().map(T::insert_cells).collect();
        let keys = self.statement_on::<T, _>(true, |session| session.insert_many(T::NAME, rows))?;
        keys.into_iter().map(read_key::<T>).collect()
    }

    fn upsert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<T::Key> {
        let key = self.statement_on::<T, _>(true, |session| {
            session.upsert(T::NAME, T::insert_cells(record))
        })?;
        read_key::<T>(key)
    }

    fn select<T: TableSchema>(&self, query: Query) -> DbmsResult<Vec<T::Record>> {
        Ok(self.records::<T>(&query, None)?.items)
    }

    fn page<T: TableSchema>(&self, query: Query, at: PageAt) -> DbmsResult<Page<T::Record>> {
        self.records::<T>(&query, Some(&at))
    }

    fn select_join(
        &self,
        table: &str,
        query: Query,
    ) -> DbmsResult<Vec<Vec<(JoinColumnDef, Value)>>> {
        let described = self.statement(false, |session| session.select_described(table, &query))?;
        let with_columns = |row: Vec<Value>| described.columns.iter().cloned().zip(row).collect();
        Ok(described.rows.into_iter().map(with_columns).collect())
    }

    fn aggregate<T: TableSchema>(
        &self,
        query: Query,
        aggregates: &[AggregateFunction],
    ) -> DbmsResult<Vec<AggregatedRow>> {
        self.statement(false, |session| {
            session.aggregate(T::NAME, &query, aggregates)
        })
    }

    fn explain(
        &self,
        table: &str,
        query: Query,
        aggregates: &[AggregateFunction],
    ) -> DbmsResult<String> {
        self.statement(false, |session| session.explain(table, &query, aggregates))
    }

    fn update<T: TableSchema>(&self, patch: T::UpdateRequest) -> DbmsResult<u64> {
        let (cells, changes, filter) = patch.into_parts();
        self.statement_on::<T, _>(true, |session| {
            session.update(T::NAME, cells, &changes, filter.as_ref())
        })
    }

    fn delete<T: TableSchema>(
        &self,
        behavior: DeleteBehavior,
        filter: Option<Filter>,
    ) -> DbmsResult<u64> {
        self.statement(true, |session| {
            session.delete(T::NAME, behavior, filter.as_ref())
        })
    }

    fn batch(&self, batch: Batch) -> DbmsResult<Vec<Outcome>> {
        self.shared.with_engine(|engine| {
            let schema = engine.schema_for(&batch, &self.schema, None)?;
            let call = Call {
                schema: &schema,
                ..self.call()?
            };
            engine.statement(&call, !batch.is_read_only(), |session| {
                session.batch(&batch, call.caller)
            })
        })
    }

    /// The outcomes are read before the commit, so that rows which do not fit their struct undo it.
    fn run<S: Statement>(&self, statement: S) -> DbmsResult<S::Output> {
        let (batch, answer) = prepare(statement)?;
        self.shared.with_engine(|engine| {
            let call = self.call()?;
            engine.statement(&call, !batch.is_read_only(), |session| {
                let outcomes = session.batch(&batch, call.caller).map_err(Into::into);
                Ok(answer.read(outcomes)?)
            })
        })
    }

    fn commit(&self) -> DbmsResult<()> {
        self.finish(Engine::commit)
    }

    fn rollback(&self) -> DbmsResult<()> {
        self.finish(Engine::rollback)
    }

    fn has_drift(&self) -> DbmsResult<bool> {
        self.shared
            .with_engine(|engine| engine.has_drift(&self.schema))
    }

    fn pending_migrations(&self) -> DbmsResult<Vec<MigrationOp>> {
        self.shared
            .with_engine(|engine| engine.pending_migrations(&self.schema))
    }

    fn migrate(&self, policy: MigrationPolicy) -> DbmsResult<()> {
        let budget = self.shared.budget.get();
        self.shared
            .with_engine(|engine| engine.migrate(&self.schema, policy, budget))
    }
}
