//! Copies a transaction's rows to the live database.

use cannery_storage::Pager;
use cannery_types::{TransactionError, Value};

use super::{Transaction, Transactions};
use crate::bind::Permissions;
use crate::error::{Error, Result};
use crate::execute::Writer;
use crate::rows::{Budget, Footprint, Meter, RowStore, Tables, Timing};

/// What a transaction would commit.
pub(crate) struct Staged {
    /// Each row of its footprint, in order, unless it is deleted.
    rows: Vec<Option<Vec<Value>>>,
    /// A table in which a row that it, or another since, referred to is no longer the one under that key.
    lost_parent: Option<u32>,
    is_deferred: bool,
}

fn conflict_in(tables: &Tables, table: u32) -> Error {
    match tables.by_id(table) {
        Ok(table) => TransactionError::Conflict {
            table: table.name().into(),
        }
        .into(),
        Err(error) => error,
    }
}

impl Transactions {
    /// The first table in which `clash` finds something between it and a commit that it has not seen.
    fn find_clash(
        &self,
        transaction: &Transaction,
        clash: fn(&Footprint, &Footprint) -> Option<u32>,
    ) -> Option<u32> {
        let latest_first = self.commits.iter().rev();
        let mut unseen = latest_first.take_while(|commit| commit.after >= transaction.id);
        unseen.find_map(|commit| clash(&commit.footprint, &transaction.footprint))
    }

    /// Fails if the caller has lost a permission that it used, or another has written one of its rows since.
    pub(crate) fn prepare_commit(
        &self,
        pager: &mut Pager,
        position: usize,
        tables: &Tables,
        permissions: Permissions<'_>,
        budget: Budget,
    ) -> Result<Staged> {
        let transaction = &self.open[position];
        for (table, needed) in &transaction.carried.grants_used {
            permissions.require_on(*table, *needed)?;
        }
        if let Some(table) = self.find_clash(transaction, Footprint::shared_row) {
            return Err(conflict_in(tables, table));
        }
        let lost_parent = self.find_clash(transaction, Footprint::lost_parent);

        pager.view(Some(transaction.branch));
        let meter = Meter::new(budget, pager);
        let mut store = RowStore::new(pager, tables, meter);
        let mut rows = Vec::new();
        for (table, key) in &transaction.footprint.rows {
            let row = store.load_row(tables.by_id(*table)?, key)?;
            store.hold_row(row.as_deref().unwrap_or_default())?;
            rows.push(row);
        }
        Ok(Staged {
            rows,
            lost_parent,
            is_deferred: transaction.carried.is_deferred,
        })
    }
}

impl Staged {
    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// `footprint` is the transaction's.
    pub(crate) fn replay(
        &self,
        writer: &mut Writer<'_, '_>,
        tables: &Tables,
        footprint: Footprint,
    ) -> Result<()> {
        writer.gate.has_derived_values = true;
        if self.is_deferred {
            writer.store.timing = Timing::Overdue;
        }
        for ((table, key), new) in footprint.rows.iter().zip(&self.rows) {
            let table = tables.by_id(*table)?;
            let old = writer.store.load_row(table, key)?;
            writer
                .store
                .replace_row(table, key, old.as_deref(), new.as_deref())?;
            writer.store.counters.keep(table);
        }
        // A parent that is simply gone is a broken reference. Past that check, another row has taken its key.
        writer.check_constraints()?;
        if let Some(table) = self.lost_parent {
            return Err(conflict_in(tables, table));
        }
        // The rows alone do not show a key that has passed from one row to another.
        if let Some(own) = &mut writer.store.footprint {
            own.absorb(footprint);
        }
        Ok(())
    }
}
