//! The operations of a database in the same program.

use super::table::TableSchema;
use super::{Statement, Sweep, support};
use crate::error::DbmsResult;
use crate::request::{
    AggregateFunction, AggregatedRow, Batch, DeleteBehavior, Filter, JoinColumnDef, Outcome, Page,
    PageAt, Query,
};
use crate::schema::{MigrationOp, MigrationPolicy};
use crate::value::Value;

/// A database in this program. Each call is atomic: one that fails changes nothing.
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "users"]
/// struct User {
///     #[primary_key]
///     id: u32,
///     name: String,
/// }
///
/// #[derive(DatabaseSchema)]
/// #[tables(User = "users")]
/// struct App;
///
/// let context = DbmsContext::new(HeapMemoryProvider::default());
/// App::register_tables(&context)?;
/// let db = WasmDbmsDatabase::oneshot(&context, App);
///
/// // A transaction's writes show to others only once it commits.
/// let transaction = WasmDbmsDatabase::from_transaction(&context, App, context.begin_transaction());
/// transaction.insert::<User>(UserInsertRequest { id: 1, name: "Ada".into() })?;
/// assert!(db.run(User::get(1))?.is_none());
/// transaction.commit()?;
/// assert!(db.run(User::get(1))?.is_some());
/// # Ok::<(), DbmsError>(())
/// ```
pub trait Database {
    /// Inserts a row. The database fills each generated field that is `None`.
    fn insert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<()>;

    /// Inserts every row or none, and returns their keys. An error names its row.
    fn insert_many<T: TableSchema>(
        &self,
        records: Vec<T::InsertRequest>,
    ) -> DbmsResult<Vec<T::Key>>;

    /// Inserts the row, or updates the one that has its primary key. Returns the key.
    fn upsert<T: TableSchema>(&self, record: T::InsertRequest) -> DbmsResult<T::Key>;

    /// The rows that a query finds, as records. It takes no join.
    fn select<T: TableSchema>(&self, query: Query) -> DbmsResult<Vec<T::Record>>;

    /// One page of a select. The query's limit is the page's size.
    fn page<T: TableSchema>(&self, query: Query, at: PageAt) -> DbmsResult<Page<T::Record>>;

    /// Selects from a table named at run time, with or without joins.
    fn select_join(
        &self,
        table: &str,
        query: Query,
    ) -> DbmsResult<Vec<Vec<(JoinColumnDef, Value)>>>;

    /// The same as [`select_join`](Self::select_join).
    fn select_raw(
        &self,
        table: &str,
        query: Query,
    ) -> DbmsResult<Vec<Vec<(JoinColumnDef, Value)>>> {
        self.select_join(table, query)
    }

    /// A row for each group of the query's `group_by`. With no `group_by` there is one, even of no rows.
    fn aggregate<T: TableSchema>(
        &self,
        query: Query,
        aggregates: &[AggregateFunction],
    ) -> DbmsResult<Vec<AggregatedRow>>;

    /// The plan for a select, or for an aggregate if there are `aggregates` or groups.
    fn explain(
        &self,
        table: &str,
        query: Query,
        aggregates: &[AggregateFunction],
    ) -> DbmsResult<String>;

    /// Returns how many rows of this table matched.
    fn update<T: TableSchema>(&self, patch: T::UpdateRequest) -> DbmsResult<u64>;

    /// Returns how many rows of this table matched. With no filter that is all of them.
    fn delete<T: TableSchema>(
        &self,
        behavior: DeleteBehavior,
        filter: Option<Filter>,
    ) -> DbmsResult<u64>;

    /// Runs reads and writes across tables, all or nothing. An error names its step.
    fn batch(&self, batch: Batch) -> DbmsResult<Vec<Outcome>>;

    /// Runs a typed statement, or a tuple of them as one batch.
    fn run<S: Statement>(&self, statement: S) -> DbmsResult<S::Output> {
        let (batch, answer) = support::prepare(statement)?;
        answer.read(self.batch(batch))
    }

    /// Runs an update or a delete in steps to its end, and gives the number of its rows. Each step is atomic, so
    /// after an error the earlier ones stay.
    fn run_to_end(&self, sweep: &mut Sweep) -> DbmsResult<u64> {
        while !sweep.is_finished() {
            let progress = self.run(sweep.step())?;
            sweep.advance(progress);
        }
        Ok(sweep.count())
    }

    /// Applies and ends this handle's transaction. A commit that fails ends it too.
    fn commit(&self) -> DbmsResult<()>;

    /// Ends this handle's transaction, and discards its writes.
    fn rollback(&self) -> DbmsResult<()>;

    /// Whether the stored schema differs from the compiled one, which stops all reads and writes.
    fn has_drift(&self) -> DbmsResult<bool>;

    /// What [`migrate`](Self::migrate) would do, in order.
    fn pending_migrations(&self) -> DbmsResult<Vec<MigrationOp>>;

    /// The same as [`pending_migrations`](Self::pending_migrations).
    fn plan_migration(&self) -> DbmsResult<Vec<MigrationOp>> {
        self.pending_migrations()
    }

    /// Brings the stored schema to the compiled one, all or nothing. Inside a canister it may answer
    /// [`InProgress`](crate::MigrationError::InProgress): call it again in another message.
    fn migrate(&self, policy: MigrationPolicy) -> DbmsResult<()>;
}
