//! A database as a program holds it.

use std::cell::{Cell, RefCell, RefMut};
use std::marker::PhantomData;

use cannery_storage::{MemoryProvider, Pager};
use cannery_types::__private::{Registry, Schema};
use cannery_types::{
    DatabaseSchema, DatabaseStats, DbmsError, DbmsResult, IntegrityReport, QueryError,
    TableSchemaSnapshot, TransactionId,
};

use super::engine::Engine;
use crate::error::{Error, Result};
use crate::rows::Budget;

/// What [`DbmsContext::begin_transaction`] gives when it cannot begin one. Real ids start at 1.
pub(super) const REFUSED: TransactionId = 0;

/// A database in memory `M`. The memory is first looked at when it is used, so that is where its errors come from.
///
/// Rows are read and written through a [`WasmDbmsDatabase`](crate::WasmDbmsDatabase).
///
/// ```
/// use cannery::prelude::*;
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "notes"]
/// struct Note {
///     #[primary_key]
///     id: u32,
/// }
///
/// #[derive(DatabaseSchema)]
/// #[tables(Note = "notes")]
/// struct Notebook;
///
/// let context = DbmsContext::new(HeapMemoryProvider::default());
/// Notebook::register_tables(&context)?;
/// assert_eq!(context.schema()?[0].name, "notes");
/// assert!(context.check_integrity()?.finished);
/// # Ok::<(), DbmsError>(())
/// ```
pub struct DbmsContext<M> {
    /// Boxed, so that a context in a canister's static leaves the statics' region of memory unwritten.
    pub(super) shared: Box<Shared>,
    provider: PhantomData<M>,
}

pub(super) struct Shared {
    engine: RefCell<Engine>,
    pub(super) budget: Cell<Budget>,
    /// Why the last transaction that was refused was.
    pub(super) refusal: RefCell<Option<Error>>,
}

impl Shared {
    pub(super) fn engine(&self) -> Result<RefMut<'_, Engine>> {
        let Ok(engine) = self.engine.try_borrow_mut() else {
            let reason = "a validator, sanitizer or migration hook cannot use the database";
            return Err(QueryError::Internal(reason.into()).into());
        };
        Ok(engine)
    }

    pub(super) fn with_engine<T>(
        &self,
        use_engine: impl FnOnce(&mut Engine) -> Result<T>,
    ) -> DbmsResult<T> {
        let mut engine = self.engine()?;
        Ok(use_engine(&mut engine)?)
    }
}

impl<M: MemoryProvider + 'static> DbmsContext<M> {
    /// Empty memory becomes a new database. Memory that holds anything but a database is refused, and left as it is.
    pub fn new(provider: M) -> Self {
        let shared = Shared {
            engine: RefCell::new(Engine::new(Pager::new(provider))),
            budget: Cell::new(Budget::UNLIMITED),
            refusal: RefCell::default(),
        };
        Self {
            shared: Box::new(shared),
            provider: PhantomData,
        }
    }
}

impl<M> DbmsContext<M> {
    /// Begins a transaction. If it cannot, each use of the id gives the reason.
    pub fn begin_transaction(&self) -> TransactionId {
        match self.shared.with_engine(|engine| engine.begin(None)) {
            Ok(id) => id,
            Err(error) => {
                self.shared.refusal.replace(Some(error.into()));
                REFUSED
            }
        }
    }

    /// The stored tables.
    pub fn schema(&self) -> DbmsResult<Vec<TableSchemaSnapshot>> {
        self.shared.with_engine(|engine| engine.schema(None))
    }

    /// The stored schema, to read a database whose structs are not compiled in. It has no validators or sanitizers.
    pub fn stored_schema(&self) -> DbmsResult<impl DatabaseSchema + Clone + use<M>> {
        self.shared.with_engine(Engine::stored_schema)
    }

    /// The sizes of the database and of each table. It reads no row.
    pub fn stats(&self) -> DbmsResult<DatabaseStats> {
        self.shared.with_engine(|engine| engine.stats(None))
    }

    /// Checks every page, row and index entry. Inside a canister the report may be unfinished: call it again in
    /// another message.
    pub fn check_integrity(&self) -> DbmsResult<IntegrityReport> {
        let budget = self.shared.budget.get();
        self.shared
            .with_engine(|engine| engine.check_integrity(budget))
    }

    /// Hands `write` the database as it is now, piece by piece. End to end they are a database file.
    pub fn backup<E: From<DbmsError>>(
        &self,
        mut write: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let shared = &self.shared;
        let manifest = shared.with_engine(Engine::begin_backup)?;
        let mut write_all = || -> Result<(), E> {
            for index in 0..manifest.chunks() {
                let chunk = shared.with_engine(|engine| engine.backup_chunk(manifest.id, index))?;
                write(&chunk.data.0)?;
            }
            Ok(())
        };
        let written = write_all();
        let ended = shared.with_engine(|engine| engine.end_backup(manifest.id));
        written?;
        Ok(ended?)
    }

    #[doc(hidden)]
    pub fn set_budget(&self, budget: Budget) {
        self.shared.budget.set(budget);
    }

    #[doc(hidden)]
    pub fn engine(&self) -> Result<RefMut<'_, Engine>> {
        self.shared.engine()
    }
}

impl<M> Registry for DbmsContext<M> {
    fn register(&self, schema: &Schema) -> DbmsResult<()> {
        let budget = self.shared.budget.get();
        self.shared
            .with_engine(|engine| engine.register(schema, budget))
    }
}
