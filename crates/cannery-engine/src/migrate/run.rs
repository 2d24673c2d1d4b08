//! Starts, continues, finishes and abandons migrations.

use cannery_storage::{Pager, Tree};
use cannery_types::__private::Schema;
use cannery_types::{DbmsError, MigrationError, MigrationOp, MigrationPolicy, table_fingerprint};

use super::diff::{Diff, NO_TREE, Origin, Target, create, diff};
use super::rows::{Conversion, check_references};
use crate::admin::follow_tables;
use crate::budget::{Budget, Meter};
use crate::catalog::{self, Progress, StoredTable};
use crate::engine::Engine;
use crate::fault::Res;
use crate::session::Session;
use crate::table::Tables;
use crate::write::convert;

/// How much garbage an ordinary write frees, in case `migrate` is not called again.
const LEAVES_FREED_BY_A_WRITE: usize = 8;

/// One pass over one table's rows, by the table's place among the targets.
#[derive(Clone, Copy)]
enum Task {
    CarryOver(usize),
    /// After all tables are carried over, since a parent may be among them.
    CheckReferences(usize),
}

fn tasks_of(targets: &[Target]) -> Vec<Task> {
    let kept = || (0..targets.len()).filter(|target| targets[*target].source.is_some());
    let carried = kept()
        .filter(|target| targets[*target].is_scanned)
        .map(Task::CarryOver);
    carried
        .chain(
            kept()
                .filter(|target| !targets[*target].references.is_empty())
                .map(Task::CheckReferences),
        )
        .collect()
}

/// The same for two builds exactly when one may go on with the other's work.
fn goal_of(schema: &Schema, diff: &Diff) -> u64 {
    let mut tables: Vec<StoredTable> = schema.0.iter().map(|def| create(def, 0).table).collect();
    for (table, target) in tables.iter_mut().zip(&diff.targets) {
        table.id = target.table.id;
        for (column, planned) in table.columns.iter_mut().zip(&target.table.columns) {
            column.id = planned.id;
            // A generated time differs from one planning to the next.
            column.fill = if column.def.generated.is_none() {
                planned.fill.clone()
            } else {
                Default::default()
            };
        }
    }
    xxhash_rust::xxh3::xxh3_64(&catalog::encode_tables(&tables))
}

impl Engine {
    /// Creates the tables of an empty database. Any other is left as it is, to be migrated.
    pub fn register(&mut self, schema: &Schema, budget: Budget) -> Res<()> {
        let stored = self.stored_tables()?;
        if self.bind(schema)?.is_none() && stored.is_empty() {
            self.migrate(schema, MigrationPolicy::default(), budget)?;
        }
        // New code may bring new transforms, so rows that the old ones gave cannot be kept.
        let is_transformed = |target: &Target| {
            target
                .origins
                .iter()
                .any(|origin| matches!(origin, Origin::Transformed(_)))
        };
        if let Some(progress) = catalog::load_progress(&mut self.pager)?
            && !diff(&stored, schema).is_ok_and(|diff| {
                goal_of(schema, &diff) == progress.goal && !diff.targets.iter().any(is_transformed)
            })
        {
            self.abandon_migration()?;
        }
        self.bind(schema).map(drop)
    }

    pub fn has_drift(&mut self, schema: &Schema) -> Res<bool> {
        Ok(self.bind(schema)?.is_none())
    }

    pub fn pending_migrations(&mut self, schema: &Schema) -> Res<Vec<MigrationOp>> {
        self.bind(schema)?;
        Ok(diff(&self.stored_tables()?, schema)?.ops)
    }

    /// Does what the budget allows, and answers `InProgress` if that was not all.
    pub fn migrate(&mut self, schema: &Schema, policy: MigrationPolicy, budget: Budget) -> Res<()> {
        if self.has_drift(schema)? {
            let result = self.apply(schema, policy, budget);
            let is_rows_fault = |error: &DbmsError| matches!(error, DbmsError::Migration(error) if !matches!(error, MigrationError::InProgress { .. } | MigrationError::DestructiveOpDenied { .. }));
            if result.as_ref().is_err_and(|fault| is_rows_fault(&fault.0)) {
                self.abandon_migration()?;
                // The caller needs the first error. What is left is freed later.
                self.free_garbage(budget, usize::MAX).ok();
            }
            result?;
            self.bind(schema)?;
        }
        self.abandon_migration()?;
        self.free_garbage(budget, usize::MAX)
    }

    fn apply(&mut self, schema: &Schema, policy: MigrationPolicy, budget: Budget) -> Res<()> {
        let stored = self.stored_tables()?;
        let diff = diff(&stored, schema)?;
        if let Some(op) = diff
            .ops
            .iter()
            .find(|op| op.is_destructive() && !policy.allow_destructive)
        {
            let op = if matches!(op, MigrationOp::DropTable { .. }) {
                "DropTable"
            } else {
                "DropColumn"
            };
            return Err(MigrationError::DestructiveOpDenied { op: op.into() }.into());
        }
        let (goal, old_tables) = (
            goal_of(schema, &diff),
            Tables::stored(&mut self.pager, &stored)?,
        );
        let mut meter = Meter::new(budget, &self.pager);
        let mut progress = match catalog::load_progress(&mut self.pager)?
            .filter(|progress| progress.goal == goal)
        {
            Some(progress) => progress,
            None => {
                self.abandon_migration()?;
                let mut session = Session::new(&mut self.pager, &old_tables, meter);
                let started = start(&mut session, &diff, goal);
                meter = session.meter;
                self.settle(started)?
            }
        };
        self.has_leftovers = true;
        self.end_transactions();
        let is_same_shape = |(def, table): (&cannery_types::__private::TableDef, &StoredTable)| {
            def.columns.len() == table.columns.len()
        };
        if progress.tables.len() != schema.0.len()
            || !schema.0.iter().zip(&progress.tables).all(is_same_shape)
        {
            return Err(crate::fault::corrupt(
                "a migration's progress does not fit its goal",
            ));
        }

        let (new_tables, tasks) = (
            Tables::new(&mut self.pager, &schema.0, &progress.tables)?,
            tasks_of(&diff.targets),
        );
        while let Some(task) = tasks.get(progress.task) {
            let mut session = Session::new(&mut self.pager, &new_tables, meter);
            let worked = work(
                &mut session,
                &old_tables,
                &diff.targets,
                *task,
                &mut progress,
            );
            meter = session.meter;
            self.settle(worked)?;
            meter.release_all();
            if meter.is_tired() && progress.task < tasks.len() {
                let rows_of = |(Task::CarryOver(target) | Task::CheckReferences(target)): &Task| {
                    diff.targets[*target]
                        .source
                        .map(|source| stored[source].tree)
                };
                let total = tasks
                    .iter()
                    .filter_map(rows_of)
                    .try_fold(0, |total, tree| {
                        tree.entries(&mut self.pager).map(|rows| total + rows)
                    })?;
                return Err(MigrationError::InProgress {
                    done: progress.rows_done,
                    total,
                }
                .into());
            }
        }
        self.unbind();
        let swapped = swap_in(&mut self.pager, &stored, &progress.tables);
        self.settle(swapped)
    }

    /// Turns whatever a migration has built aside into garbage.
    pub(crate) fn abandon_migration(&mut self) -> Res<()> {
        let pager = self.live()?;
        let Some(progress) = catalog::load_progress(pager)? else {
            return Ok(());
        };
        let stored = catalog::load_tables(pager)?;
        let result = discard(pager, &progress.tables, &stored);
        self.has_leftovers = true;
        self.settle(result)
    }

    /// Before a write: rows are about to change, so work done aside on the old ones is void.
    #[cold]
    pub(crate) fn tidy(&mut self, budget: Budget) -> Res<()> {
        self.abandon_migration()?;
        // The write itself need not wait for this, or fail with it.
        self.free_garbage(budget, LEAVES_FREED_BY_A_WRITE).ok();
        Ok(())
    }

    pub(crate) fn free_garbage(&mut self, budget: Budget, mut steps_left: usize) -> Res<()> {
        let garbage = catalog::garbage(self.live()?)?;
        let (mut meter, free_before, mut left) = (
            Meter::new(budget, &self.pager),
            self.pager.free_pages()?,
            &garbage[..],
        );
        while let [tree, rest @ ..] = left {
            let shed = shed_some(&mut self.pager, *tree, &mut meter, &mut steps_left);
            if self.settle(shed)? {
                left = rest;
            }
            if !left.is_empty() && (meter.is_tired() || steps_left == 0) {
                let done = u64::from(self.pager.free_pages()?.saturating_sub(free_before));
                let total = left.iter().try_fold(done, |total, tree| {
                    tree.pages(&mut self.pager)
                        .map(|pages| total + u64::from(pages))
                })?;
                return Err(MigrationError::InProgress { done, total }.into());
            }
        }
        self.has_leftovers = catalog::load_progress(&mut self.pager)?.is_some();
        Ok(())
    }
}

fn start(session: &mut Session<'_, '_>, diff: &Diff, goal: u64) -> Res<Progress> {
    let mut tables: Vec<StoredTable> = diff
        .targets
        .iter()
        .map(|target| target.table.clone())
        .collect();
    for (table, target) in tables.iter_mut().zip(&diff.targets) {
        for (column, _) in table
            .columns
            .iter_mut()
            .zip(&target.origins)
            .filter(|(_, origin)| **origin == Origin::Filled)
        {
            column.fill = convert(session, &column.def, std::mem::take(&mut column.fill)).map_err(
                |fault| MigrationError::ConstraintViolation {
                    table: table.name.clone(),
                    column: column.def.name.clone(),
                    reason: fault.0.to_string(),
                },
            )?;
        }
        for tree in table.trees_mut().filter(|tree| **tree == NO_TREE) {
            *tree = Tree::create(session.pager)?;
        }
    }
    let progress = Progress {
        goal,
        tables,
        task: 0,
        next_key: Vec::new(),
        rows_done: 0,
    };
    catalog::save_progress(session.pager, Some(&progress)).map(|()| progress)
}

/// Does one commit's worth of a task, and stores how far that got.
fn work(
    session: &mut Session<'_, '_>,
    old_tables: &Tables,
    targets: &[Target],
    task: Task,
    progress: &mut Progress,
) -> Res<()> {
    let (Task::CarryOver(position) | Task::CheckReferences(position)) = task;
    let (target, new, rows_done) = (
        &targets[position],
        &session.tables.0[position],
        &mut progress.rows_done,
    );
    let old = &old_tables.0[target.source.unwrap_or_default()];
    let conversion = Conversion {
        old,
        new,
        target,
        fills: progress.tables[position]
            .columns
            .iter()
            .map(|column| column.fill.clone())
            .collect(),
    };
    let is_carry_over = matches!(task, Task::CarryOver(_));
    let rest = session.visit_some_rows(
        if is_carry_over { old } else { new },
        &progress.next_key,
        &mut |session, key, values| {
            *rows_done += 1;
            if is_carry_over {
                conversion.carry_over(session, key, values)
            } else {
                check_references(session, new, &target.references, &values)
            }
        },
    )?;
    progress.task += usize::from(rest.is_none());
    progress.next_key = rest.unwrap_or_default();
    session
        .writes
        .store_counters(session.pager, session.tables)?;
    catalog::save_progress(session.pager, Some(progress))
}

fn swap_in(pager: &mut Pager, old: &[StoredTable], new: &[StoredTable]) -> Res<()> {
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

/// Ends a migration, leaving `kept` and letting go of whatever only `others` have.
fn discard(pager: &mut Pager, others: &[StoredTable], kept: &[StoredTable]) -> Res<()> {
    for tree in catalog::trees_only_in(others, kept) {
        catalog::set_garbage(pager, tree, true)?;
    }
    for table in others {
        let survivor = kept.iter().find(|kept| kept.id == table.id);
        for column in table.columns.iter().filter(|column| {
            survivor.is_none_or(|kept| kept.columns.iter().all(|own| own.id != column.id))
        }) {
            catalog::remove_autoincrement(pager, table.id, column.id)?;
        }
    }
    catalog::save_progress(pager, None)
}

/// Returns whether the tree is all gone.
fn shed_some(
    pager: &mut Pager,
    tree: Tree,
    meter: &mut Meter,
    steps_left: &mut usize,
) -> Res<bool> {
    loop {
        let changed_before = pager.changed_pages();
        if tree.shed(pager)? {
            return catalog::set_garbage(pager, tree, false).map(|()| true);
        }
        *steps_left = steps_left.saturating_sub(1);
        meter.spend(30_000 * (pager.changed_pages() - changed_before), pager)?;
        if *steps_left == 0 || meter.should_pause(pager) {
            return Ok(false);
        }
    }
}
