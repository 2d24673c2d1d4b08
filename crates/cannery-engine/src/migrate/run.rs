//! Starts, continues and finishes migrations, and their dry runs.

use cannery_storage::Pager;
use cannery_types::__private::Schema;
use cannery_types::{
    DbmsError, IdentityPerms, MigrationCheck, MigrationError, MigrationOp, MigrationPolicy,
    table_fingerprint,
};

use super::diff::diff;
use super::garbage::discard;
use super::job::{Job, MAX_PROBLEMS};
use crate::admin::follow_tables;
use crate::budget::{Budget, Meter};
use crate::engine::{Call, Engine, PROGRAM};
use crate::error::{Error, Result};
use crate::format::catalog::{self, Progress, StoredTable};
use crate::session::Session;
use crate::table::Tables;

/// What a dry run has found so far.
#[derive(Default)]
pub(crate) struct DryRun {
    /// Whose run it is. The problems show only what that caller may read.
    perms: Option<IdentityPerms>,
    problems: Vec<MigrationError>,
}

/// Whether the migration can never finish with these rows, as opposed to not yet.
fn is_rows_fault(error: &Error) -> bool {
    match &*error.0 {
        DbmsError::Migration(
            MigrationError::InProgress { .. } | MigrationError::DestructiveOpDenied { .. },
        ) => false,
        other => matches!(other, DbmsError::Migration(_)),
    }
}

fn check_policy(ops: &[MigrationOp], policy: MigrationPolicy) -> Result<()> {
    let op = match ops
        .iter()
        .find(|op| op.is_destructive() && !policy.allow_destructive)
    {
        None => return Ok(()),
        Some(MigrationOp::DropTable { .. }) => "DropTable",
        Some(_) => "DropColumn",
    };
    Err(MigrationError::DestructiveOpDenied { op: op.into() }.into())
}

impl Engine {
    /// Creates the tables of an empty database. Any other is left as it is, to be migrated.
    pub fn register(&mut self, schema: &Schema, budget: Budget) -> Result<()> {
        let stored = self.stored_tables()?;
        if self.bind(schema)?.is_none() && stored.is_empty() {
            self.migrate(schema, MigrationPolicy::default(), budget)?;
        }
        if let Some(progress) = catalog::load_progress(&mut self.pager)? {
            // New code may bring new hooks, so values that the old ones gave cannot be kept.
            let can_go_on = Job::plan(stored, schema)
                .is_ok_and(|job| job.goal == progress.goal && !job.diff.uses_hooks);
            if !can_go_on {
                self.abandon_migration()?;
            }
        }
        self.bind(schema).map(drop)
    }

    pub fn has_drift(&mut self, schema: &Schema) -> Result<bool> {
        Ok(self.bind(schema)?.is_none())
    }

    pub fn pending_migrations(&mut self, schema: &Schema) -> Result<Vec<MigrationOp>> {
        self.bind(schema)?;
        Ok(diff(&self.stored_tables()?, schema)?.ops)
    }

    /// The program's own migration.
    pub fn migrate(
        &mut self,
        schema: &Schema,
        policy: MigrationPolicy,
        budget: Budget,
    ) -> Result<()> {
        let call = Call {
            schema,
            transaction: None,
            caller: PROGRAM,
            perms: None,
            budget,
        };
        self.migrate_for(&call, policy)
    }

    /// Does what the budget allows, and answers `InProgress` if that was not all.
    pub fn migrate_for(&mut self, call: &Call<'_>, policy: MigrationPolicy) -> Result<()> {
        if self.has_drift(call.schema)? {
            let result = self.apply(call, policy);
            if result.as_ref().is_err_and(is_rows_fault) {
                self.is_migration_stuck = true;
                self.give_up(call.budget)?;
            }
            result?;
            self.bind(call.schema)?;
        }
        self.abandon_migration()?;
        self.free_garbage(call.budget, usize::MAX)
    }

    fn give_up(&mut self, budget: Budget) -> Result<()> {
        self.abandon_migration()?;
        // The caller needs its own answer. What is left is freed later.
        self.free_garbage(budget, usize::MAX).ok();
        Ok(())
    }

    fn apply(&mut self, call: &Call<'_>, policy: MigrationPolicy) -> Result<()> {
        let job = Job::plan(self.stored_tables()?, call.schema)?;
        check_policy(&job.diff.ops, policy)?;
        let mut progress = match catalog::load_progress(&mut self.pager)? {
            Some(progress) if progress.goal == job.goal => progress,
            _ => self.start(&job, call)?,
        };
        self.end_transactions();
        if !self.work(&job, call, &mut progress, None)? {
            let total = job.rows_in_all(&mut self.pager)?;
            return Err(MigrationError::InProgress {
                done: progress.rows_done,
                total,
            }
            .into());
        }
        self.unbind();
        self.is_migration_stuck = false;
        let swapped = swap_in(
            &mut self.pager,
            &job.stored,
            &job.with_notes(progress.tables),
        );
        self.settle(swapped)
    }

    /// Does all that a migration would but for its last step, and gathers the rows that would stop it.
    pub fn check_migration(&mut self, call: &Call<'_>) -> Result<MigrationCheck> {
        let mut check = MigrationCheck::default();
        check.finished = true;
        if !self.has_drift(call.schema)? {
            return Ok(check);
        }
        let mut job = Job::plan(self.stored_tables()?, call.schema)?;
        let under_way = catalog::load_progress(&mut self.pager)?;
        if under_way
            .as_ref()
            .is_some_and(|progress| progress.goal == job.goal)
        {
            let total = job.rows_in_all(&mut self.pager)?;
            let done = under_way.map_or(0, |progress| progress.rows_done);
            return Err(MigrationError::InProgress { done, total }.into());
        }
        // A dry run passes over bad rows, so no migration may go on from its work.
        job.goal = !job.goal;
        let (mut dry_run, mut progress) = match (self.dry_run.take(), under_way) {
            (Some(dry_run), Some(progress))
                if progress.goal == job.goal && dry_run.perms.as_ref() == call.perms =>
            {
                (dry_run, progress)
            }
            _ => {
                let dry_run = DryRun {
                    perms: call.perms.cloned(),
                    problems: Vec::new(),
                };
                (dry_run, self.start(&job, call)?)
            }
        };
        check.finished = self.work(&job, call, &mut progress, Some(&mut dry_run.problems))?;
        check.rows = progress.rows_done;
        check.problems = dry_run.problems.clone();
        self.is_migration_stuck |= !check.problems.is_empty();
        if check.finished {
            self.give_up(call.budget)?;
        } else {
            self.dry_run = Some(dry_run);
        }
        Ok(check)
    }

    fn start(&mut self, job: &Job<'_>, call: &Call<'_>) -> Result<Progress> {
        self.abandon_migration()?;
        let no_tables = Tables(Vec::new());
        let meter = Meter::new(call.budget, &self.pager);
        let started = job.start(&mut Session::new(&mut self.pager, &no_tables, meter));
        self.settle(started)
    }

    /// Returns false if the budget ran low first. With `problems`, a bad row goes there and does not end the work.
    fn work(
        &mut self,
        job: &Job<'_>,
        call: &Call<'_>,
        progress: &mut Progress,
        mut problems: Option<&mut Vec<MigrationError>>,
    ) -> Result<bool> {
        self.has_leftovers = true;
        job.check_fits(progress)?;
        let old_tables = Tables::stored(&mut self.pager, &job.stored)?;
        let new_tables = Tables::new(&mut self.pager, &call.schema.0, &progress.tables)?;
        let mut meter = Meter::new(call.budget, &self.pager);
        while !job.is_done(progress)
            && problems
                .as_ref()
                .is_none_or(|problems| problems.len() < MAX_PROBLEMS)
        {
            if meter.is_running_low() {
                return Ok(false);
            }
            let mut session = Session::new(&mut self.pager, &new_tables, meter);
            session.perms = call.perms;
            let worked = job.advance(&mut session, &old_tables, progress, problems.as_deref_mut());
            meter = session.meter;
            self.settle(worked)?;
            meter.release_all();
        }
        Ok(true)
    }
}

fn swap_in(pager: &mut Pager, old: &[StoredTable], new: &[StoredTable]) -> Result<()> {
    let mut renames = Vec::new();
    for table in old {
        let successor = new
            .iter()
            .find(|new| new.id == table.id)
            .map(|new| &new.name);
        if successor != Some(&table.name) {
            renames.push((
                table_fingerprint(&table.name),
                successor.map(|name| table_fingerprint(name)),
            ));
        }
    }
    follow_tables(pager, &renames)?;
    catalog::save_tables(pager, new)?;
    discard(pager, old, new)
}
