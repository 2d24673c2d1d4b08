//! Starts, continues and finishes migrations, and their dry runs.

use cannery_storage::Pager;
use cannery_types::__private::Schema;
use cannery_types::{
    DbmsError, MigrationCheck, MigrationError, MigrationOp, MigrationPolicy, table_fingerprint,
};

use super::diff::diff;
use super::garbage::discard;
use super::job::{Job, MAX_PROBLEMS, Pass};
use super::{Committer, DryRun, Migrations, Request};
use crate::access;
use crate::error::{Error, Result};
use crate::format::catalog::{self, Progress, StoredTable};
use crate::rows::{Meter, RowStore, Tables};

/// A migration with only its last step left.
pub(crate) struct Built {
    old: Vec<StoredTable>,
    new: Vec<StoredTable>,
}

pub(crate) fn pending_operations(pager: &mut Pager, schema: &Schema) -> Result<Vec<MigrationOp>> {
    Ok(diff(&catalog::load_tables(pager)?, schema)?.ops)
}

/// Whether the migration can never finish with these rows, as opposed to not yet.
fn is_caused_by_rows(error: &Error) -> bool {
    match &*error.0 {
        DbmsError::Migration(
            MigrationError::InProgress { .. } | MigrationError::DestructiveOpDenied { .. },
        ) => false,
        other => matches!(other, DbmsError::Migration(_)),
    }
}

fn check_policy(ops: &[MigrationOp], policy: MigrationPolicy) -> Result<()> {
    let op = match ops.iter().find(|op| op.is_destructive()) {
        _ if policy.allow_destructive => return Ok(()),
        None => return Ok(()),
        Some(MigrationOp::DropTable { .. }) => "DropTable",
        Some(_) => "DropColumn",
    };
    Err(MigrationError::DestructiveOpDenied { op: op.into() }.into())
}

fn in_progress(pager: &mut Pager, job: &Job, progress: &Progress) -> Result<Error> {
    let total = job.rows_in_all(pager)?;
    Ok(MigrationError::InProgress {
        done: progress.rows_done,
        total,
    }
    .into())
}

impl Migrations {
    /// As new code starts. It may bring new hooks, so values that the old ones gave cannot be kept.
    pub(crate) fn abandon_unless_resumable(
        &mut self,
        database: &mut dyn Committer,
        stored: Vec<StoredTable>,
        schema: &Schema,
    ) -> Result<()> {
        let Some(progress) = catalog::load_progress(database.pager())? else {
            return Ok(());
        };
        match Job::plan(stored, schema) {
            Ok(job) if job.goal == progress.goal && !job.diff.uses_hooks => Ok(()),
            _ => self.abandon(database),
        }
    }

    /// Does what the budget allows, and answers `InProgress` if that was not all.
    pub(crate) fn build(
        &mut self,
        database: &mut dyn Committer,
        request: Request<'_>,
        policy: MigrationPolicy,
    ) -> Result<Built> {
        let built = self.try_to_build(database, request, policy);
        if built.as_ref().is_err_and(is_caused_by_rows) {
            self.is_stuck = true;
            self.give_up(database, request.budget)?;
        }
        built
    }

    fn try_to_build(
        &mut self,
        database: &mut dyn Committer,
        request: Request<'_>,
        policy: MigrationPolicy,
    ) -> Result<Built> {
        let job = Job::plan(catalog::load_tables(database.pager())?, request.schema)?;
        check_policy(&job.diff.ops, policy)?;
        let mut progress = match catalog::load_progress(database.pager())? {
            Some(progress) if progress.goal == job.goal => progress,
            _ => self.start(database, &job, request)?,
        };
        database.end_transactions();
        if !self.work(database, &job, request, &mut progress, None)? {
            return Err(in_progress(database.pager(), &job, &progress)?);
        }
        Ok(Built {
            new: progress.tables,
            old: job.stored,
        })
    }

    pub(crate) fn finish(&mut self, database: &mut dyn Committer, built: &Built) -> Result<()> {
        self.is_stuck = false;
        let swapped = swap_in(database.pager(), built);
        database.settle(swapped)
    }

    /// Does all that a migration would but for its last step, and gathers the rows that would stop it.
    pub(crate) fn dry_run(
        &mut self,
        database: &mut dyn Committer,
        request: Request<'_>,
    ) -> Result<MigrationCheck> {
        let pager = database.pager();
        let mut job = Job::plan(catalog::load_tables(pager)?, request.schema)?;
        let under_way = catalog::load_progress(pager)?;
        if let Some(progress) = &under_way
            && progress.goal == job.goal
        {
            return Err(in_progress(pager, &job, progress)?);
        }
        // A dry run passes over bad rows, so no migration may go on from its work.
        job.goal = !job.goal;
        let perms = request.permissions.0;
        let (mut problems, mut progress) = match (self.dry_run.take(), under_way) {
            (Some(own), Some(progress))
                if progress.goal == job.goal && own.perms.as_ref() == perms =>
            {
                (own.problems, progress)
            }
            _ => (Vec::new(), self.start(database, &job, request)?),
        };
        let mut check = MigrationCheck::default();
        check.finished = self.work(database, &job, request, &mut progress, Some(&mut problems))?;
        check.rows = progress.rows_done;
        check.problems = problems.clone();
        self.is_stuck |= !problems.is_empty();
        if check.finished {
            self.give_up(database, request.budget)?;
        } else {
            self.dry_run = Some(DryRun {
                perms: perms.cloned(),
                problems,
            });
        }
        Ok(check)
    }

    fn start(
        &mut self,
        database: &mut dyn Committer,
        job: &Job,
        request: Request<'_>,
    ) -> Result<Progress> {
        self.abandon(database)?;
        let pager = database.pager();
        let meter = Meter::new(request.budget, pager);
        let started = job.start(&mut RowStore::new(pager, &Tables::default(), meter));
        database.settle(started)
    }

    /// Returns false if the budget ran low first. With `problems`, a bad row goes there and does not end the work.
    fn work(
        &mut self,
        database: &mut dyn Committer,
        job: &Job,
        request: Request<'_>,
        progress: &mut Progress,
        problems: Option<&mut Vec<MigrationError>>,
    ) -> Result<bool> {
        self.has_leftovers = true;
        job.check_fits(progress)?;
        job.restore_notes(&mut progress.tables);
        let pager = database.pager();
        let old_tables = &Tables::stored(pager, &job.stored)?;
        let new_tables = &Tables::new(pager, &request.schema.0, &progress.tables)?;
        let mut meter = Meter::new(request.budget, pager);
        let mut pass = Pass {
            old_tables,
            new_tables,
            permissions: request.permissions,
            problems,
        };
        while !job.is_done(progress)
            && pass
                .problems
                .as_ref()
                .is_none_or(|found| found.len() < MAX_PROBLEMS)
        {
            if meter.is_running_low() {
                return Ok(false);
            }
            let mut store = RowStore::new(database.pager(), new_tables, meter);
            let worked = job.advance(&mut store, &mut pass, progress);
            meter = store.meter;
            database.settle(worked)?;
            meter.release_all();
        }
        Ok(true)
    }
}

fn swap_in(pager: &mut Pager, Built { old, new }: &Built) -> Result<()> {
    let mut renames = Vec::new();
    for table in old {
        let successor = new.iter().find(|new| new.id == table.id);
        let before = table_fingerprint(&table.name);
        let after = successor.map(|successor| table_fingerprint(&successor.name));
        if after != Some(before) {
            renames.push((before, after));
        }
    }
    access::follow_tables(pager, &renames)?;
    catalog::save_tables(pager, new)?;
    discard(pager, old, new)
}
