//! The integrity check: first every page, then every row against its indexes and constraints.

use std::rc::Rc;

use cannery_storage::{Audit, BranchId};
use cannery_types::__private::now_nanos;
use cannery_types::{IntegrityReport, Value};

use crate::budget::{Budget, Meter};
use crate::catalog::{self, ACCESS, SYSTEM_TREES, StoredTable};
use crate::codec::key;
use crate::engine::Engine;
use crate::fault::{Res, corrupt};
use crate::session::Session;
use crate::table::{Table, Tables};
use crate::write::check_value;

/// A check under way. It runs on a snapshot, so writes go on meanwhile.
pub(crate) struct Inspection {
    branch: BranchId,
    opened: u64,
    tables: Rc<Tables>,
    /// `None` once the pages are checked.
    audit: Option<Audit>,
    table: usize,
    next_key: Vec<u8>,
    report: IntegrityReport,
}

impl Inspection {
    pub(super) fn snapshot(&self) -> (BranchId, u64) {
        (self.branch, self.opened)
    }

    fn advance(&mut self, session: &mut Session<'_, '_>) -> Res<()> {
        while let Some(audit) = &mut self.audit {
            let (pages_before, is_done) = (audit.pages_checked(), audit.step(session.pager)?);
            self.report.pages = audit.pages_checked().into();
            session.spend(30_000 * (audit.pages_checked() - pages_before) as usize)?;
            self.audit.take_if(|_| is_done);
            if session.meter.is_tired() {
                return Ok(());
            }
        }
        while let Some(table) = session.tables.0.get(self.table) {
            let report = &mut self.report;
            let rest =
                session.visit_some_rows(table, &self.next_key, &mut |session, key, values| {
                    report.rows += 1;
                    report.index_entries += table.paths.len() as u64 - 1;
                    let flaw = flaw_in_row(session, table, key, &values)?;
                    flaw.map_or(Ok(()), |flaw| {
                        Err(corrupt(&format!(
                            "the row of '{}' with {} {flaw}",
                            table.name(),
                            table.describe_key(key)
                        )))
                    })
                })?;
            if let Some(key) = rest {
                self.next_key = key;
                return Ok(());
            }
            // Each row has its entry in each index, so an index of the same length has no others.
            for path in &table.paths {
                if path.tree.entries(session.pager)? != table.tree().entries(session.pager)? {
                    return Err(corrupt(&format!(
                        "an index of '{}' has entries for no row",
                        table.name()
                    )));
                }
            }
            (self.table, self.next_key) = (self.table + 1, Vec::new());
        }
        self.report.finished = true;
        Ok(())
    }
}

fn flaw_in_row(
    session: &mut Session<'_, '_>,
    table: &Table,
    key: &[u8],
    values: &[Value],
) -> Res<Option<&'static str>> {
    for (value, column) in values.iter().zip(table.columns()) {
        let is_sound = match value {
            Value::Null => column.nullable,
            _ => match check_value(session, column, value) {
                Err(fault) if fault.is_over_limit() => return Err(fault),
                checked => checked.is_ok(),
            },
        };
        if !is_sound {
            return Ok(Some("holds a value that its column cannot"));
        }
    }
    if table.key_in(&table.paths[0], values) != key {
        return Ok(Some("is under the wrong key"));
    }
    if table
        .counters
        .iter()
        .any(|(column, counter)| values[*column].as_integer() > Some(counter.get()))
    {
        return Ok(Some("is ahead of its autoincrement counter"));
    }
    for path in &table.paths[1..] {
        let own = table.key_in(path, values);
        if session.count_prefixed(path.tree, &key::join(&own, key), 1)? == 0 {
            return Ok(Some("is missing from an index"));
        }
        if path.must_be_unique(values) && session.count_prefixed(path.tree, &own, 2)? > 1 {
            return Ok(Some("repeats a unique value"));
        }
    }
    for link in table
        .parents
        .iter()
        .filter(|link| !values[link.column].is_null())
    {
        if !session.has_parent(link, &key::of(&values[link.column]))? {
            return Ok(Some("refers to a row that is not there"));
        }
    }
    Ok(None)
}

impl Engine {
    /// Checks as much as the budget allows. Call it again until the report is finished.
    pub fn check_integrity(&mut self, budget: Budget) -> Res<IntegrityReport> {
        self.live()?;
        let mut inspection = match self.inspection.take() {
            Some(inspection) => inspection,
            None => self.start_inspection()?,
        };
        self.pager.view(Some(inspection.branch));
        let (tables, meter) = (inspection.tables.clone(), Meter::new(budget, &self.pager));
        let result = inspection
            .advance(&mut Session::new(&mut self.pager, &tables, meter))
            .map(|()| inspection.report.clone());
        match &result {
            Ok(report) if !report.finished => self.inspection = Some(inspection),
            _ => self.pager.close_branch(inspection.branch),
        }
        result
    }

    fn start_inspection(&mut self) -> Res<Inspection> {
        // What is cached may no longer be what is stored.
        self.pager.clear_cache();
        let (stored, pager) = (self.stored_tables()?, &mut self.pager);
        let built_aside = catalog::load_progress(pager)?
            .map(|progress| catalog::trees_only_in(&progress.tables, &stored));
        let mut trees = catalog::garbage(pager)?;
        trees.extend(
            SYSTEM_TREES
                .into_iter()
                .chain(stored.iter().flat_map(StoredTable::trees))
                .chain(built_aside.into_iter().flatten()),
        );
        for (_, perms) in catalog::entries(pager, ACCESS, &[], usize::MAX)? {
            super::access::decode(&perms)?;
        }
        let (tables, audit) = (
            Rc::new(Tables::stored(pager, &stored)?),
            Some(Audit::new(pager, trees)?),
        );
        let report = IntegrityReport::default();
        Ok(Inspection {
            branch: pager.open_branch()?,
            opened: now_nanos(),
            tables,
            audit,
            table: 0,
            next_key: Vec::new(),
            report,
        })
    }
}
