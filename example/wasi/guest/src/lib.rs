//! A database in a file, behind the interface of `wit/dbms.wit`. It serves whichever tables `schema.rs` lists.

#![cfg(target_os = "wasi")]

mod convert;
mod schema;

#[allow(unsafe_code, reason = "generated glue for the component ABI")]
mod bindings {
    wit_bindgen::generate!({ path: "../wit", world: "dbms" });

    use super::Component;
    export!(Component);
}

use std::cell::OnceCell;

use bindings::exports::cannery::dbms::database as wit;
use cannery::prelude::*;
use schema::Tables;

/// In the folder that the host opens as `.`.
const FILE: &str = "cannery.db";

type Reply<T> = Result<T, wit::Error>;

struct Store {
    context: DbmsContext<FileMemoryProvider>,
    tables: Vec<TableSchemaSnapshot>,
}

impl Store {
    fn open() -> DbmsResult<Self> {
        let context = DbmsContext::new(FileMemoryProvider::new(FILE)?);
        Tables::register_tables(&context)?;
        // The default policy adds tables and columns, and refuses to drop any.
        WasmDbmsDatabase::oneshot(&context, Tables).migrate(MigrationPolicy::default())?;
        let tables = context.schema()?;
        Ok(Self { context, tables })
    }

    /// Opens the file at the first call, or at the next if that fails.
    fn with<T>(body: impl FnOnce(&Self) -> Reply<T>) -> Reply<T> {
        thread_local!(static STORE: OnceCell<Store> = const { OnceCell::new() });
        STORE.with(|cell| match cell.get() {
            Some(store) => body(store),
            None => {
                let store = Self::open()?;
                body(cell.get_or_init(|| store))
            }
        })
    }

    /// None for an unknown table, which the engine then names.
    fn columns(&self, table: &str) -> &[ColumnSnapshot] {
        let found = self.tables.iter().find(|stored| stored.name == table);
        found.map_or(&[], |stored| &stored.columns)
    }

    fn database(&self, transaction: Option<u64>) -> WasmDbmsDatabase<'_, FileMemoryProvider> {
        match transaction {
            Some(id) => WasmDbmsDatabase::from_transaction(&self.context, Tables, id),
            None => WasmDbmsDatabase::oneshot(&self.context, Tables),
        }
    }

    fn run(&self, operation: Operation, transaction: Option<u64>) -> Reply<Outcome> {
        let mut outcomes = self.database(transaction).batch(Batch::new([operation]))?;
        Ok(outcomes.pop().unwrap_or_default())
    }
}

struct Component;

impl wit::Guest for Component {
    fn select(table: String, query: wit::Query, transaction: Option<u64>) -> Reply<Vec<wit::Row>> {
        let select = Operation::Select {
            table,
            query: convert::query_in(query)?,
            include: Vec::new(),
        };
        Store::with(|store| store.run(select, transaction)).map(convert::rows_out)
    }

    fn insert(table: String, row: wit::Row, transaction: Option<u64>) -> Reply<wit::Row> {
        Store::with(|store| {
            let stored = store.columns(&table);
            let (columns, values) = convert::row_in(row, stored)?.into_iter().unzip();
            let insert = Operation::Insert {
                table,
                columns,
                rows: vec![values],
                returning: stored.iter().map(|column| column.name.clone()).collect(),
            };
            let mut rows = convert::rows_out(store.run(insert, transaction)?);
            Ok(rows.pop().unwrap_or_default())
        })
    }

    fn update(
        table: String,
        changes: wit::Row,
        filter: String,
        transaction: Option<u64>,
    ) -> Reply<u64> {
        Store::with(|store| {
            let changes = convert::row_in(changes, store.columns(&table))?
                .into_iter()
                .map(|(column, value)| (column, Change::Set(value)));
            let update = Operation::Update {
                table,
                changes: changes.collect(),
                filter: convert::filter_in(&filter)?,
                returning: Vec::new(),
            };
            Ok(store.run(update, transaction)?.count)
        })
    }

    fn delete(
        table: String,
        filter: String,
        behavior: wit::DeleteBehavior,
        transaction: Option<u64>,
    ) -> Reply<u64> {
        let delete = Operation::Delete {
            table,
            filter: convert::filter_in(&filter)?,
            behavior: behavior.into(),
        };
        Store::with(|store| Ok(store.run(delete, transaction)?.count))
    }

    fn begin_transaction() -> Reply<u64> {
        Store::with(|store| {
            let id = store.context.begin_transaction();
            // If it could not begin, its first use says why.
            store.database(Some(id)).batch(Batch::default())?;
            Ok(id)
        })
    }

    fn commit(transaction: u64) -> Reply<()> {
        Store::with(|store| Ok(store.database(Some(transaction)).commit()?))
    }

    fn rollback(transaction: u64) -> Reply<()> {
        Store::with(|store| Ok(store.database(Some(transaction)).rollback()?))
    }
}
