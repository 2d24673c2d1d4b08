//! The integrity check: first every page, then every row against its indexes and constraints.

use std::rc::Rc;

use cannery_storage::{Audit, Pager, Tree};
use cannery_types::__private::now_nanos;
use cannery_types::IntegrityReport;

use super::Snapshot;
use super::soundness::{Flaw, flaw_in_row};
use crate::access;
use crate::error::{Result, corrupt};
use crate::format::catalog::{self, SYSTEM_TREES, StoredTable};
use crate::rows::{Budget, Meter, RowStore, Table, Tables};

const AUDITED_PAGE_COST: usize = 30_000;

/// A check under way.
pub(crate) struct Inspection {
    pub(super) snapshot: Snapshot,
    tables: Rc<Tables>,
    /// `None` once the pages are checked.
    audit: Option<Audit>,
    table: usize,
    next_key: Vec<u8>,
    report: IntegrityReport,
}

fn all_trees(pager: &mut Pager, stored: &[StoredTable]) -> Result<Vec<Tree>> {
    let progress = catalog::load_progress(pager)?;
    let mut trees = catalog::garbage(pager)?;
    trees.extend(catalog::seal(pager)?);
    trees.extend(SYSTEM_TREES);
    trees.extend(stored.iter().flat_map(StoredTable::trees));
    if let Some(progress) = progress {
        trees.extend(catalog::trees_only_in(&progress.tables, stored));
    }
    Ok(trees)
}

impl Inspection {
    /// `tables` are the `stored` ones, with their Rust types if those are known.
    pub(crate) fn begin(pager: &mut Pager, stored: &[StoredTable], tables: Tables) -> Result<Self> {
        let trees = all_trees(pager, stored)?;
        access::visit_all(pager, &mut |_, _| true)?;
        Ok(Self {
            audit: Some(Audit::new(pager, trees)?),
            snapshot: Snapshot {
                branch: pager.open_branch()?,
                opened: now_nanos(),
            },
            tables: Rc::new(tables),
            table: 0,
            next_key: Vec::new(),
            report: IntegrityReport::default(),
        })
    }

    /// Checks as much as the budget allows. It gives itself back, unless it has ended.
    pub(crate) fn advance(
        mut self,
        pager: &mut Pager,
        budget: Budget,
    ) -> Result<(IntegrityReport, Option<Self>)> {
        pager.view(Some(self.snapshot.branch));
        let tables = self.tables.clone();
        let meter = Meter::new(budget, pager);
        let checked = self.check_some(&mut RowStore::new(pager, &tables, meter), &tables);
        if checked.is_ok() && !self.report.finished {
            return Ok((self.report.clone(), Some(self)));
        }
        pager.close_branch(self.snapshot.branch);
        checked?;
        Ok((self.report, None))
    }

    fn check_some(&mut self, store: &mut RowStore<'_>, tables: &Tables) -> Result<()> {
        while let Some(audit) = &mut self.audit {
            let pages_before = audit.pages_checked();
            let is_done = audit.step(store.pager)?;
            self.report.pages = audit.pages_checked().into();
            store.spend(AUDITED_PAGE_COST * (audit.pages_checked() - pages_before) as usize)?;
            if is_done {
                self.audit = None;
            }
            if store.meter.is_running_low() {
                return Ok(());
            }
        }
        while let Some(table) = tables.0.get(self.table) {
            if let Some(next_key) = self.check_some_rows(store, table)? {
                self.next_key = next_key;
                return Ok(());
            }
            check_index_lengths(store.pager, table)?;
            self.table += 1;
            self.next_key.clear();
        }
        self.report.finished = true;
        Ok(())
    }

    fn check_some_rows(
        &mut self,
        store: &mut RowStore<'_>,
        table: &Table,
    ) -> Result<Option<Vec<u8>>> {
        let report = &mut self.report;
        store.visit_some_rows(table, &self.next_key, &mut |store, key, row| {
            report.rows += 1;
            report.index_entries += table.secondary_indexes().len() as u64;
            let about_row = |what: String| {
                format!(
                    "the row of '{}' with {} {what}",
                    table.name(),
                    table.describe_key(key)
                )
            };
            match flaw_in_row(store, table, key, &row)? {
                Some(Flaw::Damage(what)) => return Err(corrupt(&about_row(what))),
                Some(Flaw::Allowed(what)) if report.warning.is_none() => {
                    report.warning = Some(about_row(what))
                }
                _ => {}
            }
            Ok(())
        })
    }
}

/// Each row has its entry in each index, so an index of the same length has no others.
fn check_index_lengths(pager: &mut Pager, table: &Table) -> Result<()> {
    let rows = table.tree().entries(pager)?;
    for index in table.secondary_indexes() {
        if index.tree.entries(pager)? != rows {
            return Err(corrupt(&format!(
                "an index of '{}' has entries for no row",
                table.name()
            )));
        }
    }
    Ok(())
}
