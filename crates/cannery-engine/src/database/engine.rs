//! One database, and how it runs a statement.

use cannery_storage::Pager;
use cannery_types::__private::{Schema, now_nanos};
use cannery_types::{IdentityPerms, TransactionId};

use super::schemas::SchemaCache;
use super::session::Session;
use super::storage::Storage;
use crate::backup::Restore;
use crate::bind::{Arena, Permissions};
use crate::error::{Result, corrupt};
use crate::migrate::Migrations;
use crate::retry;
use crate::rows::{Budget, Footprint, RowStore, Tables};

/// The caller of the program's own statements. No principal is this long.
const PROGRAM: &[u8] = &[0; 32];

/// Who asks for a statement, and on what terms.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Call<'c> {
    pub schema: &'c Schema,
    pub transaction: Option<TransactionId>,
    /// Owns transactions and idempotency keys.
    pub caller: &'c [u8],
    /// `None` for the program's own calls, which may do anything.
    pub perms: Option<&'c IdentityPerms>,
    pub budget: Budget,
}

impl<'c> Call<'c> {
    pub(super) fn of_program(
        schema: &'c Schema,
        transaction: Option<TransactionId>,
        budget: Budget,
    ) -> Self {
        Self {
            schema,
            transaction,
            caller: PROGRAM,
            perms: None,
            budget,
        }
    }

    pub(super) fn permissions(&self) -> Permissions<'c> {
        Permissions(self.perms)
    }

    /// `None` for the program's own calls.
    pub(super) fn remote_caller(&self) -> Option<&'c [u8]> {
        self.perms.map(|_| self.caller)
    }
}

#[doc(hidden)]
pub struct Engine {
    pub(super) storage: Storage,
    pub(super) schemas: SchemaCache,
    pub(super) migrations: Migrations,
    pub(super) restore: Option<Restore>,
    /// When the oldest record for a retry expires.
    pub(super) next_expiry: Option<u64>,
}

pub(super) type Body<'b> = &'b mut dyn FnMut(&mut Session<'_>) -> Result<()>;

impl Engine {
    pub(super) fn new(pager: Pager) -> Self {
        Self {
            storage: Storage::new(pager),
            schemas: SchemaCache::default(),
            migrations: Migrations::default(),
            restore: None,
            next_expiry: None,
        }
    }

    /// Call it as a message starts. On the Internet Computer a page is cheaper to read again than to find in a far
    /// part of the heap.
    pub fn release_cache(&mut self) {
        self.storage.pager.release_cache();
    }

    /// Runs one atomic statement.
    #[inline]
    pub fn statement<T>(
        &mut self,
        call: &Call<'_>,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut body = Some(body);
        let mut answer = None;
        self.run(call, is_write, &mut |session| {
            if let Some(body) = body.take() {
                answer = Some(body(session)?);
            }
            Ok(())
        })?;
        answer.ok_or_else(|| corrupt("a statement did not run"))
    }

    fn run(&mut self, call: &Call<'_>, is_write: bool, body: Body<'_>) -> Result<()> {
        self.storage.live()?;
        let tables = self.tables(call.schema)?;
        if is_write {
            self.prepare_to_write(call.budget)?;
        }
        match call.transaction {
            Some(id) => self.run_in_transaction(id, call, &tables, is_write, body),
            None if is_write => self.write_live(call, &tables, body),
            None => {
                let arena = Arena::default();
                body(&mut Session::new(
                    &mut self.storage.pager,
                    &tables,
                    &arena,
                    call,
                ))
            }
        }
    }

    pub(super) fn write_live(
        &mut self,
        call: &Call<'_>,
        tables: &Tables,
        body: Body<'_>,
    ) -> Result<()> {
        let storage = &mut self.storage;
        let arena = Arena::default();
        let mut session = Session::new(&mut storage.pager, tables, &arena, call);
        if storage.transactions.any_open() {
            session.store.footprint = Some(Footprint::default());
        }
        let mut written = body(&mut session);
        let has_remembered = session.has_remembered;
        let RowStore {
            counters,
            footprint,
            ..
        } = session.store;
        if written.is_ok() {
            written = counters.store(&mut storage.pager, tables);
        }
        if let Err(error) = storage.settle(written) {
            counters.restore(tables);
            return Err(error);
        }
        if let Some(footprint) = footprint {
            storage.transactions.record_commit(footprint);
            storage.shed_snapshots();
        }
        if has_remembered && self.next_expiry.is_none() {
            self.next_expiry = Some(retry::expiry_of(now_nanos()));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn prepare_to_write(&mut self, budget: Budget) -> Result<()> {
        self.migrations.before_write(&mut self.storage, budget)?;
        if self.storage.pager.has_branches() {
            self.storage.expire_snapshots();
        }
        if self.next_expiry.is_some_and(|expiry| expiry < now_nanos()) {
            // The write itself need not fail with this.
            self.forget_expired_replies().ok();
        }
        Ok(())
    }

    #[cold]
    fn forget_expired_replies(&mut self) -> Result<()> {
        let forgotten = retry::forget_expired(self.storage.live()?);
        self.storage.settle(forgotten)?;
        self.next_expiry = retry::next_expiry(&mut self.storage.pager)?;
        Ok(())
    }
}
