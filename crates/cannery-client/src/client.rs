//! A method for each endpoint.

use std::io::{Read, Write};

use candid::{CandidType, Principal};
use cannery_types::__private::prepare;
use cannery_types::__private::wire::packed::Reading;
use cannery_types::model::{Statement, Sweep};
use cannery_types::*;
use futures_util::stream::{self, Stream};
use serde::de::DeserializeOwned;

use crate::exchange::Access::{Read as AsQuery, ReadIn as AsQueryIn, Write as AsUpdate};
use crate::exchange::{call, call_for_records};
use crate::headway::Headway;
use crate::rows::{given_keys, name_unknown_field, read_key};
use crate::{CallError, CallResult, Replicated, Transport, batch};

/// The call's result around the database's.
type Answer<T> = CallResult<DbmsResult<T>>;

/// Returns the database's error from a function that gives an [`Answer`].
macro_rules! answered {
    ($call:expr) => {
        match $call.await? {
            Ok(value) => value,
            Err(error) => return Ok(Err(error)),
        }
    };
}

/// Methods that pass their arguments to the endpoint of their name.
macro_rules! endpoints {
    ($($(#[$doc:meta])* $kind:ident $(($tx:ident))? $name:ident($($argument:ident: $ty:ty),*) -> $reply:ty;)*) => {$(
        $(#[$doc])*
        fn $name(&self, $($argument: $ty),*) -> impl Future<Output = CallResult<$reply>> {
            call(self, $kind$(($tx))?, stringify!($name).into(), ($($argument.to_owned(),)*))
        }
    )*};
}

/// A database canister's endpoints.
///
/// Most methods give two results: the outer says whether the call went through, and the inner is the database's answer.
/// Write `.await??` to pass both on. `table` is the table's name, and `tx` a transaction to work in.
#[allow(
    async_fn_in_trait,
    reason = "a canister's futures are not `Send`, so none can be promised; an agent's are"
)]
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug, candid::CandidType, serde::Deserialize)]
/// #[candid]
/// #[table = "users"]
/// struct User {
///     #[primary_key]
///     #[autoincrement]
///     id: u64,
///     name: String,
/// }
///
/// async fn sign_up(db: &impl Client, name: &str) -> Result<u64, Box<dyn std::error::Error>> {
///     let user = db.run(User::create().name(name)).await??;
///     Ok(user.id)
/// }
/// # fn main() {}
/// ```
pub trait Client: Transport {
    /// The same client, with reads that go through consensus instead of trusting one node.
    fn replicated(&self) -> Replicated<'_, Self> {
        Replicated(self)
    }

    /// Runs a typed statement, or a tuple of them as one batch. One that only reads is a query call.
    async fn run<S: Statement>(&self, statement: S) -> Answer<S::Output> {
        self.run_in(None, statement).await
    }

    /// [`run`](Self::run), in a transaction.
    async fn run_in<S: Statement>(
        &self,
        tx: impl Into<Option<TransactionId>>,
        statement: S,
    ) -> Answer<S::Output> {
        let (batch, answer) = match prepare(statement) {
            Ok(prepared) => prepared,
            Err(error) => return Ok(Err(error)),
        };
        let is_write = !batch.is_read_only();
        let outcomes = batch::send(self, batch, tx.into(), Reading::Typed).await?;
        let has_applied = is_write && outcomes.is_ok();
        match answer.read(outcomes) {
            Err(error) if has_applied => Err(unread_after_writing(error)),
            read => Ok(read),
        }
    }

    /// Runs an update or a delete in steps to its end, and gives the number of its rows. Each call is atomic, so after an
    /// error the earlier ones stay, and running the same sweep again goes on from there.
    async fn run_to_end(&self, sweep: &mut Sweep) -> Answer<u64> {
        while !sweep.is_finished() {
            let progress = answered!(self.run(sweep.step()));
            sweep.advance(progress);
        }
        Ok(Ok(sweep.count()))
    }

    /// Inserts one row. [`insert_many`](Self::insert_many) and [`run`](Self::run) also give a generated key.
    async fn insert<T: TableSchema<InsertRequest: CandidType>>(
        &self,
        table: &str,
        record: T::InsertRequest,
        tx: Option<TransactionId>,
    ) -> Answer<()> {
        let answer = call(self, AsUpdate, format!("insert_{table}"), (record, tx)).await?;
        Ok(name_unknown_field::<T::InsertRequest, _>(answer))
    }

    /// Opens a transaction, which only this caller can use. It ends five minutes after its last write.
    ///
    /// A refusal is the outer error; [`try_begin_transaction`](Self::try_begin_transaction) gives it a type.
    async fn begin_transaction(&self) -> CallResult<TransactionId> {
        let id = call(self, AsUpdate, "begin_transaction".into(), ()).await?;
        if let Some(watermark) = self.watermark() {
            watermark.note_begun(id);
        }
        Ok(id)
    }

    /// [`begin_transaction`](Self::begin_transaction), with a refusal as the database's error.
    async fn try_begin_transaction(&self) -> Answer<TransactionId> {
        let begun: DbmsResult<TransactionId> =
            call(self, AsUpdate, "try_begin_transaction".into(), ()).await?;
        if let (Ok(id), Some(watermark)) = (&begun, self.watermark()) {
            watermark.note_begun(*id);
        }
        Ok(begun)
    }

    /// Inserts every row or none, and gives their keys. An error names its row.
    async fn insert_many<T: TableSchema<InsertRequest: CandidType>>(
        &self,
        table: &str,
        records: Vec<T::InsertRequest>,
        tx: Option<TransactionId>,
    ) -> Answer<Vec<T::Key>> {
        let given = given_keys::<T>(&records);
        let answer = call(
            self,
            AsUpdate,
            format!("insert_many_{table}"),
            (records, tx),
        )
        .await?;
        let stored: Vec<Vec<Value>> = match name_unknown_field::<T::InsertRequest, _>(answer) {
            Ok(stored) => stored,
            Err(error) => return Ok(Err(error)),
        };
        let mut keys = Vec::with_capacity(stored.len());
        for (row, parts) in stored.into_iter().enumerate() {
            keys.push(read_key::<T>(parts, given.get(row))?);
        }
        Ok(Ok(keys))
    }

    /// Inserts the row, or updates the one that has its primary key. Gives the key.
    async fn upsert<T: TableSchema<InsertRequest: CandidType>>(
        &self,
        table: &str,
        record: T::InsertRequest,
        tx: Option<TransactionId>,
    ) -> Answer<T::Key> {
        let given = given_keys::<T>(std::slice::from_ref(&record));
        let answer = call(self, AsUpdate, format!("upsert_{table}"), (record, tx)).await?;
        match name_unknown_field::<T::InsertRequest, _>(answer) {
            Ok(parts) => read_key::<T>(parts, given.first()).map(Ok),
            Err(error) => Ok(Err(error)),
        }
    }

    /// The rows that match, in one reply of at most 2 MiB; [`pages`](Self::pages) reads more. For joins there is
    /// [`select_raw`](Self::select_raw).
    async fn select<T: TableSchema<Record: CandidType + DeserializeOwned>>(
        &self,
        table: &str,
        query: Query,
        tx: Option<TransactionId>,
    ) -> Answer<Vec<T::Record>> {
        call_for_records(self, AsQueryIn(tx), format!("select_{table}"), (query, tx)).await
    }

    /// One page of a select. The query's limit is the page's size.
    async fn page<T: TableSchema<Record: CandidType + DeserializeOwned>>(
        &self,
        table: &str,
        query: Query,
        at: PageAt,
        tx: Option<TransactionId>,
    ) -> Answer<Page<T::Record>> {
        call_for_records(
            self,
            AsQueryIn(tx),
            format!("page_{table}"),
            (query, at, tx),
        )
        .await
    }

    /// Every page of a select, first to last. It ends after an error.
    fn pages<T: TableSchema<Record: CandidType + DeserializeOwned>>(
        &self,
        table: &str,
        query: Query,
        tx: Option<TransactionId>,
    ) -> impl Stream<Item = Answer<Vec<T::Record>>> {
        stream::unfold(
            (query, Some(PageAt::First)),
            move |(query, at)| async move {
                let page = self.page::<T>(table, query.clone(), at?, tx).await;
                let next = page
                    .as_ref()
                    .ok()
                    .and_then(|page| page.as_ref().ok()?.next.clone());
                Some((page.map(|page| page.map(|page| page.items)), (query, next)))
            },
        )
    }

    /// Selects from any table, with or without joins.
    async fn select_raw(
        &self,
        table: &str,
        query: Query,
        tx: Option<TransactionId>,
    ) -> Answer<Vec<Vec<(JoinColumnDef, Value)>>> {
        call(
            self,
            AsQueryIn(tx),
            "select".into(),
            (table.to_owned(), query, tx),
        )
        .await
    }

    /// A row for each group of the query, with its keys and the `aggregates` in order.
    async fn aggregate<T: TableSchema>(
        &self,
        table: &str,
        query: Query,
        aggregates: Vec<AggregateFunction>,
        tx: Option<TransactionId>,
    ) -> Answer<Vec<AggregatedRow>> {
        call(
            self,
            AsQueryIn(tx),
            format!("aggregate_{table}"),
            (query, aggregates, tx),
        )
        .await
    }

    /// Changes the rows that the patch's filter matches, and gives their number.
    async fn update<T: TableSchema<UpdateRequest: CandidType>>(
        &self,
        table: &str,
        patch: T::UpdateRequest,
        tx: Option<TransactionId>,
    ) -> Answer<u64> {
        let answer = call(self, AsUpdate, format!("update_{table}"), (patch, tx)).await?;
        Ok(name_unknown_field::<T::UpdateRequest, _>(answer))
    }

    /// Deletes the rows that match, and gives their number, without those of a cascade. With no filter that is all of them.
    async fn delete<T: TableSchema>(
        &self,
        table: &str,
        behavior: DeleteBehavior,
        filter: Option<Filter>,
        tx: Option<TransactionId>,
    ) -> Answer<u64> {
        call(
            self,
            AsUpdate,
            format!("delete_{table}"),
            (behavior, filter, tx),
        )
        .await
    }

    /// Runs reads and writes across tables, all or nothing. One that only reads is a query call.
    async fn batch(&self, batch: Batch, tx: Option<TransactionId>) -> Answer<Vec<Outcome>> {
        batch::send(self, batch, tx, Reading::AsValues).await
    }

    endpoints! {
        /// The plan for a select, or for an aggregate if there are `aggregates` or groups.
        AsQueryIn(tx) explain(table: &str, query: Query, aggregates: Vec<AggregateFunction>, tx: Option<TransactionId>) -> DbmsResult<String>;
        /// Runs SQL statements, all or nothing, and gives an outcome for each. The canister needs the feature `sql`.
        AsUpdate sql(text: &str, parameters: Vec<Value>, tx: Option<TransactionId>) -> DbmsResult<Vec<Outcome>>;
        /// [`sql`](Self::sql) for statements that only read, as a query call.
        AsQueryIn(tx) sql_query(text: &str, parameters: Vec<Value>, tx: Option<TransactionId>) -> DbmsResult<Vec<Outcome>>;
        /// Ends the transaction, whether or not it applies. If the answer is lost, call it again: for 24 hours it gives
        /// `Ok` for one that has applied, and `TransactionNotFound` for one that has ended otherwise. A database of
        /// Cannery's first release gives `TransactionNotFound` for both.
        AsUpdate commit(tx: TransactionId) -> DbmsResult<()>;
        /// Ends the transaction and drops its writes.
        AsUpdate rollback(tx: TransactionId) -> DbmsResult<()>;
        /// Allows everything on every table, and backup, restore and the integrity check. Like every grant and revoke, it
        /// needs `manage_acl`.
        AsUpdate grant_admin(identity: Principal) -> DbmsResult<()>;
        /// Takes `admin` away, and leaves the identity's other permissions.
        AsUpdate revoke_admin(identity: Principal) -> DbmsResult<()>;
        /// Allows granting and revoking. A controller of the canister can always call this.
        AsUpdate grant_manage_acl(identity: Principal) -> DbmsResult<()>;
        /// Takes `manage_acl` away. Its last holder cannot give it up.
        AsUpdate revoke_manage_acl(identity: Principal) -> DbmsResult<()>;
        /// Allows planning, checking and running migrations.
        AsUpdate grant_migrate(identity: Principal) -> DbmsResult<()>;
        /// Takes `migrate` away.
        AsUpdate revoke_migrate(identity: Principal) -> DbmsResult<()>;
        /// Adds these permissions on all tables, also those that are added later.
        AsUpdate grant_all_tables_perms(identity: Principal, perms: TablePerms) -> DbmsResult<()>;
        /// Takes these from the grant on all tables. Grants on single tables stay.
        AsUpdate revoke_all_tables_perms(identity: Principal, perms: TablePerms) -> DbmsResult<()>;
        /// Adds these permissions on one table. They follow it through a rename.
        AsUpdate grant_table_perms(identity: Principal, table: &str, perms: TablePerms) -> DbmsResult<()>;
        /// Takes these from the grant on one table. A grant on all tables stays.
        AsUpdate revoke_table_perms(identity: Principal, table: &str, perms: TablePerms) -> DbmsResult<()>;
        /// Takes all of an identity's permissions. The last holder of `manage_acl` cannot be removed.
        AsUpdate remove_identity(identity: Principal) -> DbmsResult<()>;
        /// Everyone who has a permission. It needs `manage_acl`.
        AsQuery list_identities() -> DbmsResult<Vec<(Principal, IdentityPerms)>>;
        /// The caller's own permissions. Anyone may ask.
        AsQuery my_perms() -> IdentityPerms;
        /// The tables that the caller may use.
        AsQuery schema() -> DbmsResult<Vec<TableSchemaSnapshot>>;
        /// Counts and sizes of the tables that the caller may read. The database's own size is for admins.
        AsQuery stats() -> DbmsResult<DatabaseStats>;
        /// Whether the stored schema differs from the compiled one, so that reads and writes wait for
        /// [`migrate`](Self::migrate). It needs the permission `migrate`.
        AsQuery has_drift() -> DbmsResult<bool>;
        /// Takes the snapshot that the chunks come from. [`backup`](Self::backup) does all the steps.
        AsUpdate begin_backup() -> DbmsResult<BackupManifest>;
        /// Lets go of the snapshot whose manifest has this id. One that is not ended expires after 24 hours.
        AsUpdate end_backup(backup: u64) -> DbmsResult<()>;
        /// Starts a restore into a database with no rows. [`restore`](Self::restore) does all the steps.
        AsUpdate begin_restore(manifest: BackupManifest) -> DbmsResult<()>;
        /// Gives true after the last chunk, when the data takes its place.
        AsUpdate restore_chunk(chunk: BackupChunk) -> DbmsResult<bool>;
    }

    /// One chunk of the snapshot that [`begin_backup`](Self::begin_backup) took.
    async fn backup_chunk(&self, backup: u64, index: u64) -> Answer<BackupChunk> {
        const METHOD: &str = "backup_chunk";
        match call(self, AsQuery, METHOD.into(), (backup, index)).await? {
            // The node may not have seen the backup begin.
            Err(DbmsError::Backup(BackupError::NotFound)) => {
                call(&self.replicated(), AsQuery, METHOD.into(), (backup, index)).await
            }
            answer => Ok(answer),
        }
    }

    /// What [`migrate`](Self::migrate) would do, in order.
    async fn pending_migrations(&self) -> Answer<Vec<MigrationOp>> {
        call(self, AsQuery, "migration_plan".into(), ()).await
    }

    /// A dry run of [`migrate`](Self::migrate), in as many calls as that takes. It finds the rows that would stop it, and
    /// changes none.
    async fn check_migration(&self) -> Answer<MigrationCheck> {
        let mut headway = Headway::default();
        loop {
            let check: MigrationCheck =
                answered!(call(self, AsUpdate, "cannery_check_migration".into(), ()));
            if check.finished {
                return Ok(Ok(check));
            }
            if let Err(stuck) = headway.advance(check.rows, 0) {
                return Ok(Err(stuck));
            }
        }
    }

    /// Migrates to the end, in as many calls as that takes. It stops if a call gets no further than the last.
    async fn migrate(&self, policy: MigrationPolicy) -> Answer<()> {
        let mut headway = Headway::default();
        loop {
            let answer = self.migrate_step(policy).await?;
            let Err(DbmsError::Migration(MigrationError::InProgress { done, total })) = answer
            else {
                return Ok(answer);
            };
            if let Err(stuck) = headway.advance(done, total) {
                return Ok(Err(stuck));
            }
        }
    }

    /// One call's worth of [`migrate`](Self::migrate). It answers `InProgress` if there is more.
    async fn migrate_step(&self, policy: MigrationPolicy) -> Answer<()> {
        call(self, AsUpdate, "migrate".into(), (policy,)).await
    }

    /// Checks every page, row and index entry, in as many calls as that takes.
    async fn check_integrity(&self) -> Answer<IntegrityReport> {
        let mut headway = Headway::default();
        loop {
            let report = answered!(self.check_integrity_step());
            if report.finished {
                return Ok(Ok(report));
            }
            if let Err(stuck) = headway.advance(report.pages + report.rows, 0) {
                return Ok(Err(stuck));
            }
        }
    }

    /// One call's worth of [`check_integrity`](Self::check_integrity).
    async fn check_integrity_step(&self) -> Answer<IntegrityReport> {
        call(self, AsUpdate, "check_integrity".into(), ()).await
    }

    /// Writes the database as it is now to `out`, as a database file, and gives its length.
    async fn backup(&self, mut out: impl Write) -> Answer<u64> {
        let manifest = answered!(self.begin_backup());
        let copy = async {
            for index in 0..manifest.chunks() {
                let chunk = answered!(self.backup_chunk(manifest.id, index));
                if chunk.index != index || !chunk.belongs_to(&manifest) {
                    return Ok(Err(BackupError::Damaged(format!(
                        "chunk {index} changed on the way"
                    ))
                    .into()));
                }
                out.write_all(&chunk.data.0).map_err(io_error)?;
            }
            out.flush().map_err(io_error).map(|()| Ok(manifest.bytes))
        };
        let copied = copy.await;
        // The copy is good whatever becomes of this: a snapshot that is not ended expires.
        self.end_backup(manifest.id).await.ok();
        copied
    }

    /// Restores a database file of `bytes` bytes into a database with no rows.
    async fn restore(&self, mut file: impl Read, bytes: u64) -> Answer<()> {
        let manifest = BackupManifest {
            id: Uuid::new_v4().0.as_u128() as u64,
            bytes,
        };
        answered!(self.begin_restore(manifest));
        for index in 0..manifest.chunks() {
            let mut data = Vec::new();
            (&mut file)
                .take(BackupManifest::CHUNK_BYTES)
                .read_to_end(&mut data)
                .map_err(io_error)?;
            answered!(self.restore_chunk(BackupChunk::new(&manifest, index, data)));
        }
        Ok(Ok(()))
    }
}

impl<T: Transport + ?Sized> Client for T {}

/// The database's own errors mean that nothing changed, so this cannot be one of them.
#[inline(never)]
fn unread_after_writing(error: DbmsError) -> CallError {
    CallError::BadReply(format!("the writes were applied, but {error}"))
}

fn io_error(error: std::io::Error) -> CallError {
    CallError::Io(error.to_string())
}
