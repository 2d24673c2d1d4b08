//! One database: opens its memory, binds it to a schema, and wraps each statement in a commit or a rollback.

use std::borrow::Cow;
use std::rc::Rc;

use cannery_storage::Pager;
use cannery_types::__private::{Schema, now_nanos};
use cannery_types::{Batch, IdentityPerms, MigrationError, TransactionId};

use crate::admin::{Backups, Inspection};
use crate::budget::{Budget, Meter};
use crate::error::Result;
use crate::format::catalog::{self, StoredTable};
use crate::migrate::{self, DryRun};
use crate::session::Session;
use crate::table::Tables;
use crate::transaction::Transactions;
use crate::{json_keys, retry};

/// The caller of the program's own statements. No principal is this long.
pub(crate) const PROGRAM: &[u8] = &[0; 32];

/// Who asks for a statement, and on what terms.
#[derive(Clone, Copy)]
pub struct Call<'c> {
    pub schema: &'c Schema,
    pub transaction: Option<TransactionId>,
    /// Owns transactions and idempotency keys.
    pub caller: &'c [u8],
    /// `None` for the program's own calls, which may do anything.
    pub perms: Option<&'c IdentityPerms>,
    pub budget: Budget,
}

pub struct Engine {
    pub(crate) pager: Pager,
    is_open: bool,
    /// The schema last used, and its tables unless it differs from the stored one.
    bound: Option<(Schema, Option<Rc<Tables>>)>,
    /// The tables last bound. Each statement counts itself on them, so their handle is made first and used again: it
    /// then lies among the other things that every statement writes to.
    last_tables: Rc<Tables>,
    /// The last of them that was compiled, and so knows its types.
    pub(crate) compiled: Option<Schema>,
    pub(crate) has_exact_keys: bool,
    /// When the oldest record for a retry expires.
    next_expiry: Option<u64>,
    pub(crate) dry_run: Option<DryRun>,
    /// Whether the waiting migration, or its dry run, has failed. An admin may then mend the rows.
    pub(crate) is_migration_stuck: bool,
    /// Whether a migration has left anything behind: its progress, or trees to free.
    pub(crate) has_leftovers: bool,
    pub(crate) transactions: Transactions,
    pub(crate) backups: Backups,
    pub(crate) inspection: Option<Inspection>,
}

pub(crate) type Body<'a> = &'a mut dyn FnMut(&mut Session<'_, '_>) -> Result<()>;

impl Engine {
    pub(crate) fn new(pager: Pager) -> Self {
        let (transactions, backups) = Default::default();
        Self {
            pager,
            is_open: false,
            bound: None,
            last_tables: Rc::new(Tables(Vec::new())),
            compiled: None,
            has_exact_keys: false,
            next_expiry: None,
            dry_run: None,
            is_migration_stuck: false,
            has_leftovers: false,
            transactions,
            backups,
            inspection: None,
        }
    }

    /// Call it as a message starts. On the Internet Computer a page is cheaper to read again than to find in a far
    /// part of the heap.
    pub fn release_cache(&mut self) {
        self.pager.release_cache();
    }

    /// Gets ready for a statement on the live database.
    pub(crate) fn live(&mut self) -> Result<&mut Pager> {
        // A user's validator may have panicked in the middle of the last one.
        self.pager.rollback();
        self.pager.view(None);
        if !self.is_open {
            self.open()?;
        }
        Ok(&mut self.pager)
    }

    #[cold]
    fn open(&mut self) -> Result<()> {
        if !self.pager.open()? {
            let result = catalog::format(&mut self.pager);
            self.settle(result)?;
        }
        self.is_open = true;
        Ok(())
    }

    /// Commits the statement if it went well, and otherwise rolls it back.
    pub(crate) fn settle<T>(&mut self, result: Result<T>) -> Result<T> {
        self.settle_pages(result.is_ok()).and(result)
    }

    fn settle_pages(&mut self, is_good: bool) -> Result<()> {
        if !is_good {
            self.pager.rollback();
            return Ok(());
        }
        self.pager.commit()?;
        if self.pager.branch_pages() > 0 {
            self.shed_snapshots();
        }
        Ok(())
    }

    /// The catalog has changed, so the next statement binds again.
    pub(crate) fn unbind(&mut self) {
        self.bound = None;
    }

    pub(crate) fn stored_tables(&mut self) -> Result<Vec<StoredTable>> {
        catalog::load_tables(self.live()?)
    }

    /// `None` if the schema has drifted from the stored one.
    pub(crate) fn bind(&mut self, schema: &Schema) -> Result<Option<Rc<Tables>>> {
        match &self.bound {
            Some((bound, tables)) if Rc::ptr_eq(&bound.0, &schema.0) => Ok(tables.clone()),
            _ => self.bind_afresh(schema),
        }
    }

    #[cold]
    fn bind_afresh(&mut self, schema: &Schema) -> Result<Option<Rc<Tables>>> {
        let stored = self.stored_tables()?;
        migrate::check_schema(schema)?;
        self.make_keys_exact(&stored)?;
        if !schema.is_stored() {
            self.compiled = Some(schema.clone());
        }
        self.next_expiry = retry::next_expiry(&mut self.pager)?;
        self.has_leftovers = catalog::load_progress(&mut self.pager)?.is_some()
            || !catalog::garbage(&mut self.pager)?.is_empty();
        let tables = match migrate::without_drift(&stored, schema) {
            Some(matched) => {
                let tables = self.adopt(schema, &stored, &matched)?;
                Some(self.share(tables))
            }
            None => None,
        };
        self.bound = Some((schema.clone(), tables.clone()));
        Ok(tables)
    }

    fn share(&mut self, tables: Tables) -> Rc<Tables> {
        self.unbind();
        match Rc::get_mut(&mut self.last_tables) {
            Some(last) => *last = tables,
            None => self.last_tables = Rc::new(tables),
        }
        self.last_tables.clone()
    }

    pub(crate) fn make_keys_exact(&mut self, stored: &[StoredTable]) -> Result<()> {
        if !self.has_exact_keys {
            json_keys::make_exact(&mut self.pager, stored)?;
            self.has_exact_keys = true;
        }
        Ok(())
    }

    /// The schema that a batch runs under.
    pub fn schema_for<'s>(
        &mut self,
        batch: &Batch,
        schema: &'s Schema,
        perms: Option<&IdentityPerms>,
    ) -> Result<Cow<'s, Schema>> {
        if batch.stored_schema == Some(true) {
            return self.schema_for_mending(schema, perms).map(Cow::Owned);
        }
        Ok(Cow::Borrowed(schema))
    }

    /// What an admin reads and mends rows under: the stored schema while a migration is stuck. Otherwise it is `schema`.
    pub(crate) fn schema_for_mending(
        &mut self,
        schema: &Schema,
        perms: Option<&IdentityPerms>,
    ) -> Result<Schema> {
        if self.is_migration_stuck
            && perms.is_none_or(|perms| perms.admin)
            && self.has_drift(schema)?
        {
            return self.stored_schema();
        }
        Ok(schema.clone())
    }

    /// Some changes touch no row and are no drift, such as a new order of fields or a new default.
    fn adopt(
        &mut self,
        schema: &Schema,
        stored: &[StoredTable],
        matched: &[StoredTable],
    ) -> Result<Tables> {
        if catalog::encode_tables(stored) != catalog::encode_tables(matched) {
            // Rows read the same either way, so a read-only file or a full disk need not stop a read.
            let result = catalog::save_tables(&mut self.pager, matched);
            self.settle(result).ok();
        }
        Tables::new(&mut self.pager, &schema.0, matched)
    }

    pub fn tables(&mut self, schema: &Schema) -> Result<Rc<Tables>> {
        self.bind(schema)?
            .ok_or_else(|| MigrationError::SchemaDrift.into())
    }

    /// Runs one atomic statement.
    #[inline]
    pub fn statement<T>(
        &mut self,
        call: &Call<'_>,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let (mut body, mut answer) = (Some(body), None);
        self.run(call, is_write, &mut |session| {
            answer = body.take().map(|body| body(session)).transpose()?;
            Ok(())
        })?;
        answer.ok_or_else(|| crate::error::corrupt("a statement did not run"))
    }

    fn run(&mut self, call: &Call<'_>, is_write: bool, body: Body<'_>) -> Result<()> {
        self.live()?;
        let tables = self.tables(call.schema)?;
        if is_write {
            self.prepare_to_write(call.budget)?;
        }
        if let Some(id) = call.transaction {
            return self.run_in_transaction(id, call, &tables, is_write, body);
        }
        self.run_live(call, &tables, is_write, body)
    }

    pub(crate) fn run_live(
        &mut self,
        call: &Call<'_>,
        tables: &Tables,
        is_write: bool,
        body: Body<'_>,
    ) -> Result<()> {
        let meter = Meter::new(call.budget, &self.pager);
        let mut session = Session::new(&mut self.pager, tables, meter);
        session.perms = call.perms;
        session.writes.footprint =
            (is_write && self.transactions.any_open()).then(Default::default);
        let result = body(&mut session);
        if !is_write {
            return result;
        }
        let writes = session.writes;
        let result = result.and_then(|()| writes.counters.store(&mut self.pager, tables));
        self.settle(result)
            .inspect_err(|_| writes.counters.restore(tables))?;
        if let Some(footprint) = writes.footprint {
            self.record_commit(footprint);
        }
        if writes.has_remembered && self.next_expiry.is_none() {
            self.next_expiry = Some(retry::expiry_of(now_nanos()));
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn prepare_to_write(&mut self, budget: Budget) -> Result<()> {
        if self.has_leftovers {
            self.tidy(budget)?;
        }
        if self.pager.has_branches() {
            self.expire_snapshots();
        }
        if self.next_expiry.is_some_and(|expiry| expiry < now_nanos()) {
            // The write itself need not fail with this.
            self.forget_expired_replies().ok();
        }
        Ok(())
    }

    #[cold]
    fn forget_expired_replies(&mut self) -> Result<()> {
        let result = retry::forget_expired(self.live()?);
        self.settle(result)?;
        self.next_expiry = retry::next_expiry(&mut self.pager)?;
        Ok(())
    }
}
