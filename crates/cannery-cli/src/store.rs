//! A canister or a database file: what the commands that read need from either.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cannery::{
    AggregateFunction, Batch, Database, DatabaseStats, DbmsContext, FileMemoryProvider,
    IntegrityReport, Operation, Outcome, Query, TableSchemaSnapshot, TransactionId,
    WasmDbmsDatabase,
};

pub(crate) type Tx = Option<TransactionId>;

/// The database's own errors can be had back as a `DbmsError`.
pub(crate) trait Store {
    fn schema(&self) -> Result<Vec<TableSchemaSnapshot>>;
    fn stats(&self) -> Result<DatabaseStats>;
    /// One call's worth of the check.
    fn check_step(&self) -> Result<IntegrityReport>;
    fn batch(&self, batch: Batch, tx: Tx) -> Result<Vec<Outcome>>;
    fn explain(
        &self,
        table: &str,
        query: Query,
        aggregates: Vec<AggregateFunction>,
        tx: Tx,
    ) -> Result<String>;
    /// The anonymous principal can have no transaction and no idempotency key.
    fn is_anonymous(&self) -> bool {
        false
    }

    fn begin(&self) -> Result<TransactionId>;
    fn commit(&self, tx: TransactionId) -> Result<()>;
    fn rollback(&self, tx: TransactionId) -> Result<()>;

    fn run(&self, operation: Operation, tx: Tx) -> Result<Outcome> {
        let without_step = |error: anyhow::Error| match error.downcast() {
            Ok(cannery::DbmsError::Step { cause, .. }) => (*cause).into(),
            Ok(other) => other.into(),
            Err(other) => other,
        };
        let mut outcomes = self
            .batch(Batch::new([operation]), tx)
            .map_err(without_step)?;
        outcomes.pop().context("the reply holds no outcome")
    }
}

/// A database or backup file, read with the schema that is stored in it. Nobody can write while it is open, so a
/// transaction has nothing to do.
pub(crate) struct DatabaseFile(DbmsContext<FileMemoryProvider>);

impl DatabaseFile {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let open = || -> Result<Self> {
            let context = DbmsContext::new(FileMemoryProvider::open_read_only(path)?);
            // Blank memory would pass for a new database.
            ensure!(!context.schema()?.is_empty(), "it holds no tables");
            Ok(Self(context))
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    fn handle(&self) -> Result<WasmDbmsDatabase<'_, FileMemoryProvider>> {
        Ok(WasmDbmsDatabase::oneshot(&self.0, self.0.stored_schema()?))
    }
}

impl Store for DatabaseFile {
    fn schema(&self) -> Result<Vec<TableSchemaSnapshot>> {
        Ok(self.0.schema()?)
    }

    fn stats(&self) -> Result<DatabaseStats> {
        Ok(self.0.stats()?)
    }

    fn check_step(&self) -> Result<IntegrityReport> {
        Ok(self.0.check_integrity()?)
    }

    fn batch(&self, batch: Batch, _: Tx) -> Result<Vec<Outcome>> {
        if !batch.is_read_only() {
            bail!("a database file is opened read-only; restore it into a canister to change it");
        }
        Ok(self.handle()?.batch(batch)?)
    }

    fn explain(
        &self,
        table: &str,
        query: Query,
        aggregates: Vec<AggregateFunction>,
        _: Tx,
    ) -> Result<String> {
        Ok(self.handle()?.explain(table, query, &aggregates)?)
    }

    fn begin(&self) -> Result<TransactionId> {
        Ok(0)
    }

    fn commit(&self, _: TransactionId) -> Result<()> {
        Ok(())
    }

    fn rollback(&self, _: TransactionId) -> Result<()> {
        Ok(())
    }
}

/// The tables with these names, or all of them if none is given.
pub(crate) fn choose_tables(
    mut tables: Vec<TableSchemaSnapshot>,
    names: &[String],
) -> Result<Vec<TableSchemaSnapshot>> {
    let known: Vec<_> = tables.iter().map(|table| table.name.as_str()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        bail!(
            "there is no table {name:?} that you may use, only: {}",
            known.join(", ")
        );
    }
    tables.retain(|table| names.is_empty() || names.contains(&table.name));
    Ok(tables)
}
