//! Joins a compiled schema to the stored tables, and remembers the result.

use std::borrow::Cow;
use std::rc::Rc;

use cannery_types::__private::Schema;
use cannery_types::{Batch, IdentityPerms, MigrationError};

use super::engine::Engine;
use crate::bind::Permissions;
use crate::error::Result;
use crate::format::catalog::{self, StoredTable};
use crate::migrate::{check_schema, json_keys, without_drift};
use crate::retry;
use crate::rows::Tables;

#[derive(Default)]
pub(super) struct SchemaCache {
    /// The schema last used, and its tables unless it differs from the stored one.
    current: Option<(Schema, Option<Rc<Tables>>)>,
    /// Each statement counts itself on its tables, so their handle is made first and used again: it then lies among the
    /// other things that every statement writes to.
    handle: Rc<Tables>,
    /// The last schema that was compiled, and so knows its types.
    compiled: Option<Schema>,
    has_exact_keys: bool,
}

impl SchemaCache {
    /// For when the catalog has changed.
    pub(super) fn forget(&mut self) {
        self.current = None;
    }

    /// For when all the pages have.
    pub(super) fn forget_database(&mut self) {
        self.forget();
        self.has_exact_keys = false;
    }

    fn share(&mut self, tables: Tables) -> Rc<Tables> {
        self.forget();
        match Rc::get_mut(&mut self.handle) {
            Some(last) => *last = tables,
            None => self.handle = Rc::new(tables),
        }
        self.handle.clone()
    }
}

impl Engine {
    pub(super) fn stored_tables(&mut self) -> Result<Vec<StoredTable>> {
        catalog::load_tables(self.storage.live()?)
    }

    /// The stored schema, with none of the code that goes with the compiled one.
    pub fn stored_schema(&mut self) -> Result<Schema> {
        let stored = self.stored_tables()?;
        Ok(Schema(stored.iter().map(StoredTable::definition).collect()))
    }

    pub(super) fn tables(&mut self, schema: &Schema) -> Result<Rc<Tables>> {
        self.load(schema)?
            .ok_or_else(|| MigrationError::SchemaDrift.into())
    }

    /// `None` if the schema has drifted from the stored one.
    pub(super) fn load(&mut self, schema: &Schema) -> Result<Option<Rc<Tables>>> {
        match &self.schemas.current {
            Some((current, tables)) if Rc::ptr_eq(&current.0, &schema.0) => Ok(tables.clone()),
            _ => self.load_afresh(schema),
        }
    }

    #[cold]
    fn load_afresh(&mut self, schema: &Schema) -> Result<Option<Rc<Tables>>> {
        let stored = self.stored_tables()?;
        check_schema(&mut self.storage.pager, schema)?;
        self.make_keys_exact(&stored)?;
        if !schema.is_stored() {
            self.schemas.compiled = Some(schema.clone());
        }
        self.next_expiry = retry::next_expiry(&mut self.storage.pager)?;
        self.migrations
            .look_for_leftovers(&mut self.storage.pager)?;
        let mut tables = None;
        if let Some(matched) = without_drift(&stored, schema) {
            self.note_harmless_changes(&stored, &matched);
            let loaded = Tables::new(&mut self.storage.pager, &schema.0, &matched)?;
            tables = Some(self.schemas.share(loaded));
        }
        self.schemas.current = Some((schema.clone(), tables.clone()));
        Ok(tables)
    }

    /// Some changes touch no row and are no drift, such as a new order of fields or a new default.
    fn note_harmless_changes(&mut self, stored: &[StoredTable], matched: &[StoredTable]) {
        if catalog::encode_tables(stored) != catalog::encode_tables(matched) {
            let saved = catalog::save_tables(&mut self.storage.pager, matched);
            // Rows read the same either way, so a read-only file or a full disk need not stop a read.
            self.storage.settle(saved).ok();
        }
    }

    fn make_keys_exact(&mut self, stored: &[StoredTable]) -> Result<()> {
        if !self.schemas.has_exact_keys {
            json_keys::make_exact(&mut self.storage.pager, stored)?;
            self.schemas.has_exact_keys = true;
        }
        Ok(())
    }

    /// The compiled tables know which values their Rust types can read, so they serve unless a migration waits.
    pub(super) fn tables_to_inspect(&mut self, stored: &[StoredTable]) -> Result<Tables> {
        self.make_keys_exact(stored)?;
        let pager = &mut self.storage.pager;
        if let Some(schema) = &self.schemas.compiled
            && let Some(matched) = without_drift(stored, schema)
        {
            return Tables::new(pager, &schema.0, &matched);
        }
        Tables::stored(pager, stored)
    }

    /// The schema that a batch runs under.
    pub fn schema_for<'s>(
        &mut self,
        batch: &Batch,
        schema: &'s Schema,
        perms: Option<&IdentityPerms>,
    ) -> Result<Cow<'s, Schema>> {
        if batch.stored_schema == Some(true) {
            return self
                .schema_for_mending(schema, Permissions(perms))
                .map(Cow::Owned);
        }
        Ok(Cow::Borrowed(schema))
    }

    /// What an admin reads and mends rows under: the stored schema while a migration is stuck. Otherwise it is `schema`.
    pub(super) fn schema_for_mending(
        &mut self,
        schema: &Schema,
        permissions: Permissions<'_>,
    ) -> Result<Schema> {
        if self.migrations.is_stuck() && permissions.is_admin() && self.has_drift(schema)? {
            return self.stored_schema();
        }
        Ok(schema.clone())
    }
}
