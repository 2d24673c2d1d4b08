//! Abandons what a migration has built aside, and frees the trees that nothing uses any more.

use cannery_storage::{Pager, Tree};
use cannery_types::MigrationError;

use crate::budget::{Budget, Meter};
use crate::engine::Engine;
use crate::error::Result;
use crate::format::catalog::{self, StoredTable};

/// How much garbage an ordinary write frees, in case `migrate` is not called again.
const LEAVES_FREED_BY_A_WRITE: usize = 8;

impl Engine {
    /// Turns whatever a migration has built aside into garbage.
    pub(crate) fn abandon_migration(&mut self) -> Result<()> {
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
    pub(crate) fn tidy(&mut self, budget: Budget) -> Result<()> {
        self.abandon_migration()?;
        // The write itself need not wait for this, or fail with it.
        self.free_garbage(budget, LEAVES_FREED_BY_A_WRITE).ok();
        Ok(())
    }

    pub(crate) fn free_garbage(&mut self, budget: Budget, mut steps_left: usize) -> Result<()> {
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
            if !left.is_empty() && (meter.is_running_low() || steps_left == 0) {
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
) -> Result<bool> {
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
