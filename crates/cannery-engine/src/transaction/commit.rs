//! Copies a transaction's rows to the live database.

use cannery_types::{TransactionError, TransactionId, Value};

use super::{Transaction, Transactions};
use crate::budget::Meter;
use crate::engine::{Call, Engine};
use crate::error::{Error, Result};
use crate::retry;
use crate::session::{Session, authorize};
use crate::table::Tables;
use crate::write::Footprint;

/// What a transaction would commit.
struct Staged {
    /// Each row of its footprint, in order, unless it is deleted.
    rows: Vec<Option<Vec<Value>>>,
    /// A table in which a row that it, or another since, referred to is no longer the one under that key.
    lost_parent: Option<u32>,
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

impl Engine {
    /// Ends the transaction, whether or not it applies. A caller whose answer was lost may ask again.
    pub fn commit(&mut self, id: TransactionId, call: &Call<'_>) -> Result<()> {
        self.live()?;
        let is_remote = call.perms.is_some();
        let position = match self.transactions.position(id, call) {
            Ok(position) => position,
            Err(_) if is_remote && retry::was_committed(&mut self.pager, call.caller, id)? => {
                return Ok(());
            }
            Err(not_found) => return Err(not_found),
        };
        let prepared = self.prepare_commit(position, call);
        let transaction = self.close(position);
        let (tables, staged) = prepared?;
        if staged.rows.is_empty() && !is_remote {
            return Ok(());
        }
        self.prepare_to_write(call.budget)?;
        let mut footprint = transaction.footprint;
        self.run_live(call, &tables, true, &mut |session| {
            replay(session, &staged, std::mem::take(&mut footprint))?;
            if is_remote {
                retry::remember_commit(session.pager, call.caller, id)?;
                session.writes.has_remembered = true;
            }
            Ok(())
        })
    }

    fn prepare_commit(
        &mut self,
        position: usize,
        call: &Call<'_>,
    ) -> Result<(std::rc::Rc<Tables>, Staged)> {
        let tables = if self.transactions.open[position].is_on_stored_schema {
            let schema = self.schema_for_mending(call.schema, call.perms)?;
            self.tables(&schema)?
        } else {
            self.tables(call.schema)?
        };
        let transaction = &self.transactions.open[position];
        for (table, needed) in &transaction.permissions {
            authorize(call.perms, *table, *needed)?;
        }
        if let Some(table) = self
            .transactions
            .find_clash(transaction, Footprint::shared_row)
        {
            return Err(conflict_in(&tables, table));
        }
        let lost_parent = self
            .transactions
            .find_clash(transaction, Footprint::lost_parent);

        self.pager.view(Some(transaction.branch));
        let meter = Meter::new(call.budget, &self.pager);
        let mut session = Session::new(&mut self.pager, &tables, meter);
        let mut rows = Vec::new();
        for (table, key) in &transaction.footprint.rows {
            let row = session.load_row(tables.by_id(*table)?, key)?;
            session.hold_row(row.as_deref().unwrap_or_default())?;
            rows.push(row);
        }
        Ok((tables, Staged { rows, lost_parent }))
    }
}

fn replay(session: &mut Session<'_, '_>, staged: &Staged, footprint: Footprint) -> Result<()> {
    session.writes.has_derived_values = true;
    for ((table, key), new) in footprint.rows.iter().zip(&staged.rows) {
        let table = session.tables.by_id(*table)?;
        let old = session.load_row(table, key)?;
        session.replace_row(table, key, old.as_deref(), new.as_deref())?;
        session.writes.counters.keep(table);
    }
    // A parent that is simply gone is a broken reference. Past that check, another row has taken its key.
    session.check_constraints()?;
    if let Some(table) = staged.lost_parent {
        return Err(conflict_in(session.tables, table));
    }
    // The rows alone do not show a key that has passed from one row to another.
    if let Some(own) = &mut session.writes.footprint {
        own.absorb(footprint);
    }
    Ok(())
}
