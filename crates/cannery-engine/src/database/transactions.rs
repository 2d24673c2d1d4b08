//! Begins and ends transactions, and runs their statements.

use std::rc::Rc;

use cannery_types::TransactionId;

use super::engine::{Body, Call, Engine};
use super::session::Session;
use crate::bind::Arena;
use crate::error::Result;
use crate::retry;
use crate::rows::{Footprint, RowStore, Tables, Timing};
use crate::transaction::{Carried, Staged};

impl Engine {
    /// `owner` is `None` for the program's own transactions.
    pub fn begin(&mut self, owner: Option<&[u8]>) -> Result<TransactionId> {
        let storage = &mut self.storage;
        storage.expire_snapshots();
        storage.transactions.check_room_to_begin(owner)?;
        let id = storage.take_id()?;
        storage.transactions.begin(&mut storage.pager, id, owner)?;
        Ok(id)
    }

    pub(super) fn run_in_transaction(
        &mut self,
        id: TransactionId,
        call: &Call<'_>,
        tables: &Tables,
        is_write: bool,
        body: Body<'_>,
    ) -> Result<()> {
        let storage = &mut self.storage;
        let position = storage.transactions.find(id, call.remote_caller())?;
        storage.transactions.resume(&mut storage.pager, position);
        let carried = storage.transactions.carried(position).clone();
        let arena = Arena::default();
        let mut session = Session::new(&mut storage.pager, tables, &arena, call);
        session.gate.grants_used = Some(carried.grants_used);
        session.store.counters.private = Some(carried.counters);
        session.store.footprint = Some(Footprint::default());
        if carried.is_deferred {
            session.store.timing = Timing::Commit;
        }
        let mut written = body(&mut session);
        if !is_write {
            return written;
        }

        let RowStore {
            mut counters,
            footprint,
            timing,
            ..
        } = session.store;
        if written.is_ok() {
            let carried = Carried {
                grants_used: session.gate.grants_used.unwrap_or_default(),
                counters: counters.private.take().unwrap_or_default(),
                is_on_stored_schema: call.schema.is_stored(),
                is_deferred: timing == Timing::Commit,
            };
            let footprint = footprint.unwrap_or_default();
            written = storage
                .transactions
                .stage(&mut storage.pager, position, footprint, carried);
        }
        if written.is_err() {
            storage.pager.rollback();
            counters.restore(tables);
            return written;
        }
        if counters.have_moved() {
            // So that the numbers stay used after a rollback. The statement stands either way: a commit stores them too.
            let stored = storage
                .live()
                .and_then(|pager| counters.store(pager, tables));
            storage.settle(stored).ok();
        }
        storage.shed_snapshots();
        Ok(())
    }

    pub fn rollback(&mut self, id: TransactionId, call: &Call<'_>) -> Result<()> {
        let storage = &mut self.storage;
        let position = storage.transactions.find(id, call.remote_caller())?;
        storage.transactions.close(&mut storage.pager, position);
        Ok(())
    }

    /// Ends the transaction, whether or not it applies. A caller whose answer was lost may ask again.
    pub fn commit(&mut self, id: TransactionId, call: &Call<'_>) -> Result<()> {
        self.storage.live()?;
        let is_remote = call.remote_caller().is_some();
        let position = match self.storage.transactions.find(id, call.remote_caller()) {
            Ok(position) => position,
            Err(_)
                if is_remote && retry::was_committed(&mut self.storage.pager, call.caller, id)? =>
            {
                return Ok(());
            }
            Err(not_found) => return Err(not_found),
        };
        let prepared = self.prepare_commit(position, call);
        let mut footprint = self
            .storage
            .transactions
            .close(&mut self.storage.pager, position);
        let (tables, staged) = prepared?;
        if staged.is_empty() && !is_remote {
            return Ok(());
        }
        self.prepare_to_write(call.budget)?;
        self.write_live(call, &tables, &mut |session| {
            staged.replay(
                &mut session.writer(),
                &tables,
                std::mem::take(&mut footprint),
            )?;
            if is_remote {
                retry::remember_commit(session.store.pager, call.caller, id)?;
                session.has_remembered = true;
            }
            Ok(())
        })
    }

    fn prepare_commit(&mut self, position: usize, call: &Call<'_>) -> Result<(Rc<Tables>, Staged)> {
        let tables = if self
            .storage
            .transactions
            .carried(position)
            .is_on_stored_schema
        {
            let schema = self.schema_for_mending(call.schema, call.permissions())?;
            self.tables(&schema)?
        } else {
            self.tables(call.schema)?
        };
        let storage = &mut self.storage;
        let staged = storage.transactions.prepare_commit(
            &mut storage.pager,
            position,
            &tables,
            call.permissions(),
            call.budget,
        )?;
        Ok((tables, staged))
    }
}
