//! Brings the stored tables to a compiled schema.

use cannery_types::__private::Schema;
use cannery_types::{MigrationCheck, MigrationOp, MigrationPolicy};

use super::engine::{Call, Engine};
use crate::error::Result;
use crate::migrate::{Request, pending_operations};
use crate::rows::Budget;

fn request_of<'c>(call: &Call<'c>) -> Request<'c> {
    Request {
        schema: call.schema,
        permissions: call.permissions(),
        budget: call.budget,
    }
}

impl Engine {
    /// Creates the tables of an empty database. Any other is left as it is, to be migrated.
    pub fn register(&mut self, schema: &Schema, budget: Budget) -> Result<()> {
        let stored = self.stored_tables()?;
        if self.has_drift(schema)? && stored.is_empty() {
            self.migrate(schema, MigrationPolicy::default(), budget)?;
        }
        self.migrations
            .abandon_unless_resumable(&mut self.storage, stored, schema)?;
        self.load(schema)?;
        Ok(())
    }

    pub fn has_drift(&mut self, schema: &Schema) -> Result<bool> {
        Ok(self.load(schema)?.is_none())
    }

    pub fn pending_migrations(&mut self, schema: &Schema) -> Result<Vec<MigrationOp>> {
        self.load(schema)?;
        pending_operations(self.storage.live()?, schema)
    }

    /// The program's own migration.
    pub fn migrate(
        &mut self,
        schema: &Schema,
        policy: MigrationPolicy,
        budget: Budget,
    ) -> Result<()> {
        self.migrate_for(&Call::of_program(schema, None, budget), policy)
    }

    /// Does what the budget allows, and answers `InProgress` if that was not all.
    pub fn migrate_for(&mut self, call: &Call<'_>, policy: MigrationPolicy) -> Result<()> {
        if self.has_drift(call.schema)? {
            let built = self
                .migrations
                .build(&mut self.storage, request_of(call), policy)?;
            self.schemas.forget();
            self.migrations.finish(&mut self.storage, &built)?;
            self.load(call.schema)?;
        }
        self.migrations
            .clear_leftovers(&mut self.storage, call.budget)
    }

    /// A dry run.
    pub fn check_migration(&mut self, call: &Call<'_>) -> Result<MigrationCheck> {
        if self.has_drift(call.schema)? {
            return self.migrations.dry_run(&mut self.storage, request_of(call));
        }
        let mut check = MigrationCheck::default();
        check.finished = true;
        Ok(check)
    }
}
