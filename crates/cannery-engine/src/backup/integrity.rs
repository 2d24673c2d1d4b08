//! The integrity check: first every page, then every row against its indexes and constraints.

use std::rc::Rc;

use cannery_storage::{Audit, Pager, Tree};
use cannery_types::__private::now_nanos;
use cannery_types::IntegrityReport;

use super::Snapshot;
use super::soundness::{Flaw, flaw_in_row, flaw_in_terms};
use crate::access;
use crate::bind::Arena;
use crate::error::{Result, corrupt};
use crate::execute::RowChecks;
use crate::format::catalog::{self, SYSTEM_TREES, StoredTable};
use crate::rows::{Budget, Meter, RowStore, Table, Tables, missing_code};

const AUDITED_PAGE_COST: usize = 30_000;

/// A check under way.
pub(crate) struct Inspection {
    pub(super) snapshot: Snapshot,
    tables: Rc<Tables>,
    /// `None` once the pages are checked.
    audit: Option<Audit>,
    table: usize,
    next_key: Vec<u8>,
    /// The entries that the table's rows so far have in each of its indexes of terms.
    term_counts: Vec<u64>,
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
            term_counts: Vec::new(),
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
            if let Some(missing) = missing_code(&table.def) {
                let skipped = format!(
                    "the rows of '{}' were not checked, since this program was built without {missing}",
                    table.name()
                );
                self.report.warning.get_or_insert(skipped);
                self.table += 1;
                continue;
            }
            if let Some(next_key) = self.check_some_rows(store, table)? {
                self.next_key = next_key;
                return Ok(());
            }
            check_index_lengths(store.pager, table, &self.term_counts)?;
            self.report.index_entries += self.term_counts.drain(..).sum::<u64>();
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
        let term_counts = &mut self.term_counts;
        term_counts.resize(table.term_indexes.len(), 0);
        let arena = Arena::default();
        let mut checks = RowChecks::new(&arena);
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
            let flaw = match flaw_in_terms(store, table, key, &row, term_counts)? {
                None => flaw_in_row(store, &mut checks, table, key, &row)?,
                in_terms => in_terms,
            };
            match flaw {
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

/// Each row has its entries in each index, so an index of the same length has no others.
fn check_index_lengths(pager: &mut Pager, table: &Table, term_counts: &[u64]) -> Result<()> {
    let rows = table.tree().entries(pager)?;
    let of_rows = table
        .secondary_indexes()
        .iter()
        .map(|index| (index.tree, rows));
    let of_terms = table
        .term_indexes
        .iter()
        .map(|index| index.tree)
        .zip(term_counts.iter().copied());
    for (tree, expected) in of_rows.chain(of_terms) {
        if tree.entries(pager)? != expected {
            return Err(corrupt(&format!(
                "an index of '{}' has entries for no row",
                table.name()
            )));
        }
    }
    Ok(())
}
