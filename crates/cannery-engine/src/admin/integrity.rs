//! The integrity check: first every page, then every row against its indexes and constraints.

use std::rc::Rc;

use cannery_storage::{Audit, BranchId};
use cannery_types::__private::now_nanos;
use cannery_types::{IntegrityReport, Value};

use crate::budget::{Budget, Meter};
use crate::engine::Engine;
use crate::error::{Result, corrupt};
use crate::format::catalog::{self, ACCESS, SYSTEM_TREES, StoredTable};
use crate::format::key;
use crate::format::rounding::rounded_key_in;
use crate::migrate::without_drift;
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

    fn advance(&mut self, session: &mut Session<'_, '_>) -> Result<()> {
        while let Some(audit) = &mut self.audit {
            let (pages_before, is_done) = (audit.pages_checked(), audit.step(session.pager)?);
            self.report.pages = audit.pages_checked().into();
            session.spend(30_000 * (audit.pages_checked() - pages_before) as usize)?;
            self.audit.take_if(|_| is_done);
            if session.meter.is_running_low() {
                return Ok(());
            }
        }
        while let Some(table) = session.tables.0.get(self.table) {
            let report = &mut self.report;
            let rest =
                session.visit_some_rows(table, &self.next_key, &mut |session, key, values| {
                    report.rows += 1;
                    report.index_entries += table.paths.len() as u64 - 1;
                    let about_row = |what: &str| {
                        format!(
                            "the row of '{}' with {} {what}",
                            table.name(),
                            table.describe_key(key)
                        )
                    };
                    match flaw_in_row(session, table, key, &values)? {
                        Some(Flaw::Damage(what)) => return Err(corrupt(&about_row(&what))),
                        Some(Flaw::Allowed(what)) if report.warning.is_none() => {
                            report.warning = Some(about_row(&what))
                        }
                        _ => {}
                    }
                    Ok(())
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

/// What is wrong with a row.
enum Flaw {
    Damage(String),
    /// An earlier release did not refuse it.
    Allowed(String),
}

fn flaw_in_row(
    session: &mut Session<'_, '_>,
    table: &Table,
    key: &[u8],
    row: &[Value],
) -> Result<Option<Flaw>> {
    let damage = |what: &str| Ok(Some(Flaw::Damage(what.into())));
    if let Some(column) = unsound_column(session, table, row)? {
        return damage(&format!(
            "holds a value that its column '{}' cannot",
            table.columns()[column].name
        ));
    }
    let keeps_rounded_keys = || {
        let what = "has a JSON key whose exact form is too long, or is another row's";
        Some(Flaw::Allowed(what.into()))
    };
    let mut allowed = None;
    if table.key_in(&table.paths[0], row) != key {
        if rounded_key_in(table.key_columns(), row) != key {
            return damage("is under the wrong key");
        }
        allowed = keeps_rounded_keys();
    }
    if table
        .counters
        .iter()
        .any(|(column, counter)| row[*column].as_integer() > Some(counter.get()))
    {
        return damage("is ahead of its autoincrement counter");
    }
    for path in &table.paths[1..] {
        let own = table.key_in(path, row);
        if session.count_prefixed(path.tree, &key::join(&own, key), 1)? == 0 {
            let rounded = key::join(&rounded_key_in(path.own_columns(), row), key);
            if session.count_prefixed(path.tree, &rounded, 1)? == 0 {
                return damage("is missing from an index");
            }
            allowed = keeps_rounded_keys();
        }
        if path.must_be_unique(row) && session.count_prefixed(path.tree, &own, 2)? > 1 {
            // Format 1 was written without telling apart the values of an enum with fields, or long JSON numbers.
            let was_enforced =
                |column: &usize| !row[*column].is_null() && row[*column].as_json().is_none();
            if path.own_columns().iter().all(was_enforced) {
                return damage("repeats a unique value");
            }
            let columns = table.def.names(path.own_columns()).join(", ");
            allowed = Some(Flaw::Allowed(format!(
                "has the same '{columns}' as another"
            )));
        }
    }
    for link in table
        .parents
        .iter()
        .filter(|link| !row[link.column].is_null())
    {
        if !session.has_parent(link, &key::of(&row[link.column]))? {
            return damage("refers to a row that is not there");
        }
    }
    Ok(allowed)
}

fn unsound_column(
    session: &mut Session<'_, '_>,
    table: &Table,
    row: &[Value],
) -> Result<Option<usize>> {
    for (position, (value, column)) in row.iter().zip(table.columns()).enumerate() {
        let is_sound = match value {
            Value::Null => column.nullable,
            _ => match check_value(session, column, value) {
                Err(error) if error.is_over_limit() => return Err(error),
                checked => checked.is_ok(),
            },
        };
        if !is_sound {
            return Ok(Some(position));
        }
    }
    Ok(table.misfit_in(row))
}

impl Engine {
    /// Checks as much as the budget allows. Call it again until the report is finished.
    pub fn check_integrity(&mut self, budget: Budget) -> Result<IntegrityReport> {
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

    /// The compiled tables know which values their Rust types can read, so they serve unless a migration waits.
    fn tables_to_inspect(&mut self, stored: &[StoredTable]) -> Result<Tables> {
        if let Some(schema) = &self.compiled
            && let Some(matched) = without_drift(stored, schema)
        {
            return Tables::new(&mut self.pager, &schema.0, &matched);
        }
        Tables::stored(&mut self.pager, stored)
    }

    fn start_inspection(&mut self) -> Result<Inspection> {
        // What is cached may no longer be what is stored.
        self.pager.clear_cache();
        let stored = self.stored_tables()?;
        self.make_keys_exact(&stored)?;
        let tables = Rc::new(self.tables_to_inspect(&stored)?);
        let pager = &mut self.pager;
        let built_aside = catalog::load_progress(pager)?
            .map(|progress| catalog::trees_only_in(&progress.tables, &stored));
        let mut trees = catalog::garbage(pager)?;
        trees.extend(catalog::seal(pager)?);
        trees.extend(
            SYSTEM_TREES
                .into_iter()
                .chain(stored.iter().flat_map(StoredTable::trees))
                .chain(built_aside.into_iter().flatten()),
        );
        for (_, perms) in catalog::entries(pager, ACCESS, &[], usize::MAX)? {
            super::access::decode(&perms)?;
        }
        let audit = Some(Audit::new(pager, trees)?);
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
