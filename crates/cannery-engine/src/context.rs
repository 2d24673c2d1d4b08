//! A database as a program holds it, and the handles that it is used through.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use cannery_storage::{MemoryProvider, Pager};
use cannery_types::__private::{Registry, Schema, prepare};
use cannery_types::model::Statement;
use cannery_types::{
    AggregateFunction, AggregatedRow, BackupManifest, Batch, Database, DatabaseSchema,
    DatabaseStats, DbmsResult, DeleteBehavior, Filter, IntegrityReport, JoinColumnDef,
    MigrationCheck, MigrationOp, MigrationPolicy, Outcome, Page, PageAt, Query, QueryError,
    TableError, TableSchema, TableSchemaSnapshot, TransactionError, TransactionId, UpdateRecord,
    Value,
};

use crate::budget::Budget;
use crate::engine::{Call, Engine, PROGRAM};
use crate::error::{Error, Result};
use crate::session::Session;

/// What [`DbmsContext::begin_transaction`] gives when it cannot begin one. Real ids start at 1.
const REFUSED: TransactionId = 0;

/// A database in memory `M`. The memory is first looked at when it is used, so that is where its errors come from.
pub struct DbmsContext<M> {
    /// Boxed, so that a context in a canister's static leaves the statics' region of memory unwritten.
    shared: Box<Shared>,
    provider: PhantomData<M>,
}

struct Shared {
    engine: RefCell<Engine>,
    budget: Cell<Budget>,
    /// Why the last transaction that was refused was.
    refusal: RefCell<Option<Error>>,
}

impl Shared {
    fn engine(&self) -> Result<std::cell::RefMut<'_, Engine>> {
        let busy = |_| {
            QueryError::Internal(
                "a validator, sanitizer or migration hook cannot use the database".into(),
            )
        };
        Ok(self.engine.try_borrow_mut().map_err(busy)?)
    }
}

impl<M: MemoryProvider + 'static> DbmsContext<M> {
    pub fn new(provider: M) -> Self {
        let engine = RefCell::new(Engine::new(Pager::new(provider)));
        Self {
            shared: Box::new(Shared {
                engine,
                budget: Cell::new(Budget::UNLIMITED),
                refusal: RefCell::default(),
            }),
            provider: PhantomData,
        }
    }
}

impl<M> DbmsContext<M> {
    /// Begins a transaction. If it cannot, each use of the id gives the reason.
    pub fn begin_transaction(&self) -> TransactionId {
        self.shared
            .engine()
            .and_then(|mut engine| engine.begin(None))
            .unwrap_or_else(|error| {
                self.shared.refusal.replace(Some(error));
                REFUSED
            })
    }

    /// The stored tables.
    pub fn schema(&self) -> DbmsResult<Vec<TableSchemaSnapshot>> {
        Ok(self.shared.engine()?.schema(None)?)
    }

    /// The stored schema, to read a database whose structs are not compiled in. It has no validators or sanitizers.
    pub fn stored_schema(&self) -> DbmsResult<impl DatabaseSchema + Clone + use<M>> {
        Ok(self.shared.engine()?.stored_schema()?)
    }

    pub fn stats(&self) -> DbmsResult<DatabaseStats> {
        Ok(self.shared.engine()?.stats(None)?)
    }

    /// Checks every page, row and index entry. Inside a canister the report may be unfinished: call it again in
    /// another message.
    pub fn check_integrity(&self) -> DbmsResult<IntegrityReport> {
        Ok(self
            .shared
            .engine()?
            .check_integrity(self.shared.budget.get())?)
    }

    /// Hands `write` the database as it is now, piece by piece. End to end they are a database file.
    pub fn backup<E: From<cannery_types::DbmsError>>(
        &self,
        mut write: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let manifest: BackupManifest = self.with_engine(|engine| engine.begin_backup())?;
        let result = (0..manifest.chunks()).try_for_each(|index| {
            write(
                &self
                    .with_engine(|engine| engine.backup_chunk(manifest.id, index))?
                    .data
                    .0,
            )
        });
        result.and(
            self.with_engine(|engine| engine.end_backup(manifest.id))
                .map_err(E::from),
        )
    }

    #[doc(hidden)]
    pub fn set_budget(&self, budget: Budget) {
        self.shared.budget.set(budget);
    }

    #[doc(hidden)]
    pub fn engine(&self) -> Result<std::cell::RefMut<'_, Engine>> {
        self.shared.engine()
    }

    fn with_engine<T>(&self, use_engine: impl FnOnce(&mut Engine) -> Result<T>) -> DbmsResult<T> {
        Ok(use_engine(&mut *self.shared.engine()?)?)
    }
}

impl<M> Registry for DbmsContext<M> {
    fn register(&self, schema: &Schema) -> DbmsResult<()> {
        Ok(self
            .shared
            .engine()?
            .register(schema, self.shared.budget.get())?)
    }
}

/// A handle on a [`DbmsContext`], for one schema and perhaps one transaction. See [`Database`] for what it does.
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
        Ok(self.shared.engine()?.check_migration(&self.call()?)?)
    }

    fn call(&self) -> Result<Call<'_>> {
        if self.transaction == Some(REFUSED)
            && let Some(refusal) = self.shared.refusal.borrow().clone()
        {
            return Err(refusal);
        }
        Ok(Call {
            schema: &self.schema,
            transaction: self.transaction,
            caller: PROGRAM,
            perms: None,
            budget: self.shared.budget.get(),
        })
    }

    fn statement<T>(
        &self,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_, '_>) -> Result<T>,
    ) -> DbmsResult<T> {
        Ok(self
            .shared
            .engine()?
            .statement(&self.call()?, is_write, body)?)
    }

    fn records<T: TableSchema>(
        &self,
        query: &Query,
        at: Option<&PageAt>,
    ) -> DbmsResult<Page<T::Record>> {
        let mut records = self.statement(false, |session| {
            session.expect_shape::<T>()?;
            session.select_records(T::NAME, query, at)
        })?;
        records.take_page::<T>()
    }

    fn finish(
        &self,
        finish: fn(&mut Engine, TransactionId, &Call<'_>) -> Result<()>,
    ) -> DbmsResult<()> {
        let id = self
            .transaction
            .ok_or(TransactionError::NoActiveTransaction)?;
        Ok(finish(&mut *self.shared.engine()?, id, &self.call()?)?)
    }
}

impl Session<'_, '_> {
    /// Typed requests go by column position, so the struct must be the one that the schema lists for its table.
    fn expect_shape<T: TableSchema>(&self) -> Result<()> {
        let listed = self
            .tables
            .position(T::NAME)
            .map(|position| self.tables.0[position].def.rust_type);
        if listed.is_none_or(|listed| listed == Some(std::any::TypeId::of::<T>())) {
            Ok(())
        } else {
            Err(TableError::SchemaMismatch.into())
        }
    }
}

fn read_key<T: TableSchema>(values: Vec<Value>) -> DbmsResult<T::Key> {
    T::read_key(&mut values.into_iter()).ok_or(TableError::SchemaMismatch.into())
}

impl<M> Database for WasmDbmsDatabase<'_, M> {
    fn insert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<()> {
        self.statement(true, |session| {
            session
                .expect_shape::<T>()
                .and_then(|()| session.insert(T::NAME, T::insert_cells(record)))
        })
    }

    fn insert_many<T: TableSchema>(
        &self,
        records: Vec<T::InsertRequest>,
    ) -> DbmsResult<Vec<T::Key>> {
        let rows = records.into_iter().map(T::insert_cells).collect();
        let keys = self.statement(true, |session| {
            session
                .expect_shape::<T>()
                .and_then(|()| session.insert_many(T::NAME, rows))
        })?;
        keys.into_iter().map(read_key::<T>).collect()
    }

    fn upsert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<T::Key> {
        read_key::<T>(self.statement(true, |session| {
            session
                .expect_shape::<T>()
                .and_then(|()| session.upsert(T::NAME, T::insert_cells(record)))
        })?)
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
        Ok(described
            .rows
            .into_iter()
            .map(|row| described.columns.iter().cloned().zip(row).collect())
            .collect())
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
        self.statement(true, |session| {
            session
                .expect_shape::<T>()
                .and_then(|()| session.update(T::NAME, cells, &changes, filter.as_ref()))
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
        let mut engine = self.shared.engine()?;
        let schema = engine.schema_for(&batch, &self.schema, None)?;
        let call = Call {
            schema: &schema,
            ..self.call()?
        };
        Ok(engine.statement(&call, !batch.is_read_only(), |session| {
            session.batch(&batch, PROGRAM)
        })?)
    }

    /// The outcomes are read before the commit, so that rows which do not fit their struct undo it.
    fn run<S: Statement>(&self, statement: S) -> DbmsResult<S::Output> {
        let (batch, answer) = prepare(statement)?;
        self.statement(!batch.is_read_only(), |session| {
            let outcomes = session.batch(&batch, PROGRAM).map_err(Into::into);
            Ok(answer.read(outcomes)?)
        })
    }

    fn commit(&self) -> DbmsResult<()> {
        self.finish(Engine::commit)
    }

    fn rollback(&self) -> DbmsResult<()> {
        self.finish(Engine::rollback)
    }

    fn has_drift(&self) -> DbmsResult<bool> {
        Ok(self.shared.engine()?.has_drift(&self.schema)?)
    }

    fn pending_migrations(&self) -> DbmsResult<Vec<MigrationOp>> {
        Ok(self.shared.engine()?.pending_migrations(&self.schema)?)
    }

    fn migrate(&self, policy: MigrationPolicy) -> DbmsResult<()> {
        Ok(self
            .shared
            .engine()?
            .migrate(&self.schema, policy, self.shared.budget.get())?)
    }
}
