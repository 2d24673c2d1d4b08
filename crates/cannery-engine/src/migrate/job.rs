//! A migration's passes over rows, done a commit's worth at a time.

use cannery_storage::{Pager, Tree};
use cannery_types::__private::Schema;
use cannery_types::{DbmsError, MigrationError, Value};

use super::diff::{Diff, diff};
use super::json_keys;
use super::rows::{Conversion, check_references};
use super::target::{NO_TREE, Origin, Target};
use crate::bind::{Arena, Permissions};
use crate::error::{Result, corrupt};
use crate::execute::RowChecks;
use crate::format::catalog::{self, Progress, StoredTable};
use crate::rows::{RowStore, Tables, convert};

/// A dry run stops at this many.
pub(super) const MAX_PROBLEMS: usize = 100;

/// One pass over one table's rows, by the table's place among the targets.
#[derive(Clone, Copy)]
enum Task {
    CarryOver(usize),
    /// After all tables are carried over, since a parent may be among them.
    CheckReferences(usize),
}

/// What one message's work on a job has to hand.
pub(super) struct Pass<'p> {
    pub(super) old_tables: &'p Tables,
    pub(super) new_tables: &'p Tables,
    pub(super) permissions: Permissions<'p>,
    /// In a dry run, a bad row goes here and does not end the work.
    pub(super) problems: Option<&'p mut Vec<MigrationError>>,
}

impl Pass<'_> {
    fn note_problem(&mut self, converted: Result<()>) -> Result<()> {
        let (Err(error), Some(problems)) = (&converted, &mut self.problems) else {
            return converted;
        };
        let DbmsError::Migration(problem) = &*error.0 else {
            return converted;
        };
        if problems.len() < MAX_PROBLEMS {
            problems.push(problem.clone());
        }
        Ok(())
    }
}

pub(super) struct Job {
    pub(super) stored: Vec<StoredTable>,
    pub(super) diff: Diff,
    /// The same for two plannings exactly when one may go on with the other's work.
    pub(super) goal: u64,
    tasks: Vec<Task>,
}

fn goal_of(diff: &Diff) -> u64 {
    let mut tables = Vec::new();
    for target in &diff.targets {
        let mut table = target.table.clone();
        for column in &mut table.columns {
            // A time or an id differs from one planning to the next. The first one's is kept with the progress.
            column.fill = Value::Null;
            let notes = column.notes.as_ref();
            if notes.is_some_and(|notes| notes.default_varies) {
                column.def.default = None;
            }
        }
        tables.push(table);
    }
    xxhash_rust::xxh3::xxh3_64(&catalog::encode_tables(&tables))
}

impl Job {
    pub(super) fn plan(stored: Vec<StoredTable>, schema: &Schema) -> Result<Self> {
        let diff = diff(&stored, schema)?;
        let mut tasks = Vec::new();
        let mut checks = Vec::new();
        for (position, target) in diff.targets.iter().enumerate() {
            if target.source.is_some() && target.is_scanned {
                tasks.push(Task::CarryOver(position));
            }
            if target.source.is_some() && !target.references.is_empty() {
                checks.push(Task::CheckReferences(position));
            }
        }
        tasks.extend(checks);
        Ok(Self {
            stored,
            goal: goal_of(&diff),
            diff,
            tasks,
        })
    }

    /// Creates the new trees, and stores that nothing is done yet.
    pub(super) fn start(&self, store: &mut RowStore<'_>) -> Result<Progress> {
        let mut tables = Vec::new();
        for target in &self.diff.targets {
            let mut table = target.table.clone();
            for (column, origin) in table.columns.iter_mut().zip(&target.origins) {
                if !matches!(origin, Origin::Filled) {
                    continue;
                }
                let fill = convert(
                    &mut store.work(),
                    &column.def,
                    std::mem::take(&mut column.fill),
                );
                column.fill = fill.map_err(|error| MigrationError::ConstraintViolation {
                    table: table.name.clone(),
                    column: column.def.name.clone(),
                    reason: error.0.to_string(),
                })?;
            }
            for tree in table.trees_mut().filter(|tree| **tree == NO_TREE) {
                *tree = Tree::create(store.pager)?;
            }
            tables.push(table);
        }
        json_keys::seal_new_keys(store.pager, &tables)?;
        let progress = Progress {
            goal: self.goal,
            tables,
            task: 0,
            next_key: Vec::new(),
            rows_done: 0,
        };
        catalog::save_progress(store.pager, Some(&progress))?;
        Ok(progress)
    }

    pub(super) fn check_fits(&self, progress: &Progress) -> Result<()> {
        let shape = |table: &StoredTable| (table.columns.len(), table.indexes.len());
        let planned = self.diff.targets.iter().map(|target| shape(&target.table));
        if !planned.eq(progress.tables.iter().map(shape)) {
            return Err(corrupt("a migration's progress does not fit its goal"));
        }
        Ok(())
    }

    /// The progress is stored without the notes and what follows them, so that an older release can clear it away.
    pub(super) fn restore_notes(&self, tables: &mut [StoredTable]) {
        for (table, Target { table: planned, .. }) in tables.iter_mut().zip(&self.diff.targets) {
            table.former_names = planned.former_names.clone();
            table.composite_keys = planned.composite_keys.clone();
            table.checks = planned.checks.clone();
            for (index, planned) in table.indexes.iter_mut().zip(&planned.indexes) {
                index.terms = planned.terms;
            }
            for (column, planned) in table.columns.iter_mut().zip(&planned.columns) {
                column.notes = planned.notes.clone();
                column.def = planned.def.clone();
            }
        }
    }

    pub(super) fn is_done(&self, progress: &Progress) -> bool {
        progress.task >= self.tasks.len()
    }

    pub(super) fn rows_in_all(&self, pager: &mut Pager) -> Result<u64> {
        let mut rows = 0;
        for Task::CarryOver(position) | Task::CheckReferences(position) in &self.tasks {
            if let Some(source) = self.diff.targets[*position].source {
                rows += self.stored[source].tree.entries(pager)?;
            }
        }
        Ok(rows)
    }

    /// Does one commit's worth of the current task, and stores how far that got.
    pub(super) fn advance(
        &self,
        store: &mut RowStore<'_>,
        pass: &mut Pass<'_>,
        progress: &mut Progress,
    ) -> Result<()> {
        let task = self.tasks[progress.task];
        let (Task::CarryOver(position) | Task::CheckReferences(position)) = task;
        let target = &self.diff.targets[position];
        let new_tables = pass.new_tables;
        let old = &pass.old_tables.0[target.source.unwrap_or_default()];
        let conversion = Conversion {
            old,
            new: &new_tables.0[position],
            target,
            columns: &progress.tables[position].columns,
            // Grants are under the stored name until the migration ends.
            may_show_values: pass.permissions.may_read(old.fingerprint),
            is_dry_run: pass.problems.is_some(),
        };
        let read_from = match task {
            Task::CarryOver(_) => conversion.old,
            Task::CheckReferences(_) => conversion.new,
        };
        let arena = Arena::default();
        let mut checks = RowChecks::new(&arena);
        let rest =
            store.visit_some_rows(read_from, &progress.next_key, &mut |store, key, row| {
                progress.rows_done += 1;
                pass.note_problem(match task {
                    Task::CarryOver(_) => conversion.carry_over(store, &mut checks, key, row),
                    Task::CheckReferences(_) => {
                        check_references(store, new_tables, &conversion, &row)
                    }
                })
            })?;
        if rest.is_none() {
            progress.task += 1;
        }
        progress.next_key = rest.unwrap_or_default();
        store.counters.store(store.pager, new_tables)?;
        catalog::save_progress(store.pager, Some(progress))
    }
}
