//! Abandons what a migration has built aside, and frees the trees that nothing uses any more.

use cannery_storage::{Pager, Tree};
use cannery_types::MigrationError;

use super::{Committer, Migrations};
use crate::error::{Error, Result};
use crate::format::catalog::{self, StoredTable};
use crate::rows::{Budget, Meter};

/// How much garbage an ordinary write frees, in case `migrate` is not called again.
const LEAVES_FREED_BY_A_WRITE: usize = 8;
const FREED_PAGE_COST: usize = 30_000;

impl Migrations {
    pub(crate) fn look_for_leftovers(&mut self, pager: &mut Pager) -> Result<()> {
        self.has_leftovers =
            catalog::load_progress(pager)?.is_some() || !catalog::garbage(pager)?.is_empty();
        Ok(())
    }

    /// Turns whatever a migration has built aside into garbage.
    pub(super) fn abandon(&mut self, database: &mut dyn Committer) -> Result<()> {
        let pager = database.pager();
        let Some(progress) = catalog::load_progress(pager)? else {
            return Ok(());
        };
        let stored = catalog::load_tables(pager)?;
        let discarded = discard(pager, &progress.tables, &stored);
        self.has_leftovers = true;
        database.settle(discarded)
    }

    /// Rows are about to change, so work done aside on the old ones is void.
    #[inline]
    pub(crate) fn before_write(
        &mut self,
        database: &mut dyn Committer,
        budget: Budget,
    ) -> Result<()> {
        if self.has_leftovers {
            self.abandon(database)?;
            // The write itself need not wait for this, or fail with it.
            self.free_garbage(database, budget, LEAVES_FREED_BY_A_WRITE)
                .ok();
        }
        Ok(())
    }

    /// Does what the budget allows, and answers `InProgress` if that was not all.
    pub(crate) fn clear_leftovers(
        &mut self,
        database: &mut dyn Committer,
        budget: Budget,
    ) -> Result<()> {
        self.abandon(database)?;
        self.free_garbage(database, budget, usize::MAX)
    }

    pub(super) fn give_up(&mut self, database: &mut dyn Committer, budget: Budget) -> Result<()> {
        self.abandon(database)?;
        // The caller needs its own answer. What is left is freed later.
        self.free_garbage(database, budget, usize::MAX).ok();
        Ok(())
    }

    fn free_garbage(
        &mut self,
        database: &mut dyn Committer,
        budget: Budget,
        mut steps_left: usize,
    ) -> Result<()> {
        let pager = database.pager();
        let garbage = catalog::garbage(pager)?;
        let mut meter = Meter::new(budget, pager);
        let free_before = pager.free_pages()?;
        let mut left = &garbage[..];
        while let [tree, rest @ ..] = left {
            let is_gone = shed_some(database.pager(), *tree, &mut meter, &mut steps_left);
            if database.settle(is_gone)? {
                left = rest;
            }
            if !left.is_empty() && (meter.is_running_low() || steps_left == 0) {
                return Err(pages_freed(database.pager(), free_before, left)?);
            }
        }
        self.has_leftovers = catalog::load_progress(database.pager())?.is_some();
        Ok(())
    }
}

fn pages_freed(pager: &mut Pager, free_before: u32, left: &[Tree]) -> Result<Error> {
    let done = u64::from(pager.free_pages()?.saturating_sub(free_before));
    let mut total = done;
    for tree in left {
        total += u64::from(tree.pages(pager)?);
    }
    Ok(MigrationError::InProgress { done, total }.into())
}

/// Ends a migration, leaving `kept` and letting go of whatever only `others` have.
pub(super) fn discard(
    pager: &mut Pager,
    others: &[StoredTable],
    kept: &[StoredTable],
) -> Result<()> {
    for tree in catalog::trees_only_in(others, kept) {
        catalog::set_garbage(pager, tree, true)?;
    }
    for table in others {
        let survivor = kept.iter().find(|kept| kept.id == table.id);
        let surviving = survivor.map_or(&[][..], |survivor| &survivor.columns);
        for column in &table.columns {
            if surviving.iter().all(|own| own.id != column.id) {
                catalog::remove_autoincrement(pager, table.id, column.id)?;
            }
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
) -> Result<bool> {
    loop {
        let changed_before = pager.changed_pages();
        if tree.shed(pager)? {
            catalog::set_garbage(pager, tree, false)?;
            return Ok(true);
        }
        *steps_left = steps_left.saturating_sub(1);
        meter.spend(
            FREED_PAGE_COST * (pager.changed_pages() - changed_before),
            pager,
        )?;
        if *steps_left == 0 || meter.should_pause(pager) {
            return Ok(false);
        }
    }
}
