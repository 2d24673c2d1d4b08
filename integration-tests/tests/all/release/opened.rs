//! A stored database, opened by today's code in this program or in a canister.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use futures_executor::block_on;
use tempfile::TempDir;
use test_stored_schema::{Next, Stored};

use super::image;
use crate::support::*;

pub const FILE: &str = "file.db";
pub const STABLE_MEMORY: &str = "stable-memory";
/// An hour after the databases were written.
const NOW_NANOS: u64 = 7_258_122_000_000_000_000;

pub struct Opened {
    pub fixture: &'static str,
    place: Place,
}

enum Place {
    File {
        context: Box<DbmsContext<FileMemoryProvider>>,
        is_next: bool,
        folder: TempDir,
    },
    Canister {
        host: Box<RefCell<Host>>,
        canister: Principal,
    },
}

/// Runs the test on each database with its own schema, which goes back from the half-done migration.
pub fn in_every_place(test: impl Fn(Opened)) {
    for fixture in [FILE, STABLE_MEMORY] {
        println!("{fixture}, as a file");
        test(Opened::file(fixture));
    }
    println!("stable memory, upgraded");
    test(Opened::upgraded(STABLE_MEMORY));
    println!("the file, restored into a canister");
    test(Opened::restored());
}

impl Opened {
    pub fn file(fixture: &'static str) -> Self {
        Self::open(fixture, Self::unpack(fixture), false)
    }

    /// With the schema that the migration leads to.
    pub fn file_as_next(fixture: &'static str) -> Self {
        Self::open(fixture, Self::unpack(fixture), true)
    }

    fn unpack(fixture: &str) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(FILE), image(fixture)).unwrap();
        folder
    }

    fn open(fixture: &'static str, folder: TempDir, is_next: bool) -> Self {
        let provider = FileMemoryProvider::new(folder.path().join(FILE)).unwrap();
        let context = Box::new(DbmsContext::new(provider));
        if is_next {
            Next::register_tables(&*context).unwrap();
        } else {
            Stored::register_tables(&*context).unwrap();
        }
        Self {
            fixture,
            place: Place::File {
                context,
                is_next,
                folder,
            },
        }
    }

    pub fn upgraded(fixture: &'static str) -> Self {
        let opened = Self::installed(fixture);
        let db = opened.client(ADMIN);
        db.host
            .borrow_mut()
            .set_stable_memory(db.canister, &image(fixture))
            .unwrap();
        opened.reopen()
    }

    fn restored() -> Self {
        let opened = Self::installed(FILE);
        let file = image(FILE);
        block_on(opened.client(ADMIN).restore(&file[..], file.len() as u64))
            .unwrap()
            .unwrap();
        opened
    }

    fn installed(fixture: &'static str) -> Self {
        let host = Box::new(RefCell::new(Host::new()));
        host.borrow_mut().set_time(NOW_NANOS);
        let canister = on_host(&host, "test-stored").canister;
        Self {
            fixture,
            place: Place::Canister { host, canister },
        }
    }

    /// Forgets all that is not stored.
    pub fn reopen(self) -> Self {
        match self.place {
            Place::File {
                context,
                is_next,
                folder,
            } => {
                drop(context);
                Self::open(self.fixture, folder, is_next)
            }
            Place::Canister { ref host, canister } => {
                host.borrow_mut()
                    .upgrade(canister, ADMIN, &module("test-stored"), &[])
                    .unwrap();
                self
            }
        }
    }

    pub fn client(&self, caller: Principal) -> HostClient<'_> {
        let Place::Canister { host, canister } = &self.place else {
            panic!("a file has no client");
        };
        HostClient::new(host, *canister, caller)
    }

    pub fn embedded(&self) -> Option<WasmDbmsDatabase<'_, FileMemoryProvider>> {
        match &self.place {
            Place::File {
                context,
                is_next: true,
                ..
            } => Some(WasmDbmsDatabase::oneshot(context, Next)),
            Place::File { context, .. } => Some(WasmDbmsDatabase::oneshot(context, Stored)),
            Place::Canister { .. } => None,
        }
    }

    pub fn run<S: Statement>(&self, statement: S) -> DbmsResult<S::Output> {
        match self.embedded() {
            Some(db) => db.run(statement),
            None => block_on(self.client(ADMIN).run(statement)).unwrap(),
        }
    }

    /// The rows that a filter finds, as each column's name and value.
    pub fn select(&self, table: &str, filter: Option<Filter>) -> Vec<Vec<(String, Value)>> {
        let query = filtered(filter);
        let rows = match self.embedded() {
            Some(db) => db.select_raw(table, query),
            None => block_on(self.client(ADMIN).select_raw(table, query, None)).unwrap(),
        };
        let name = |(column, value): (JoinColumnDef, Value)| (column.name.to_string(), value);
        rows.unwrap()
            .into_iter()
            .map(|row| row.into_iter().map(name).collect())
            .collect()
    }

    pub fn explain(&self, table: &str, filter: Filter) -> String {
        let query = filtered(Some(filter));
        let plan = match self.embedded() {
            Some(db) => db.explain(table, query, &[]),
            None => block_on(self.client(ADMIN).explain(table, query, Vec::new(), None)).unwrap(),
        };
        plan.unwrap()
    }

    pub fn has_drift(&self) -> bool {
        match self.embedded() {
            Some(db) => db.has_drift().unwrap(),
            None => block_on(self.client(ADMIN).has_drift()).unwrap().unwrap(),
        }
    }

    /// Gives the number of rows.
    pub fn check_integrity(&self) -> u64 {
        let report = match &self.place {
            Place::File { context, .. } => context.check_integrity(),
            Place::Canister { .. } => block_on(self.client(ADMIN).check_integrity()).unwrap(),
        };
        let report = report.unwrap();
        assert!(report.finished);
        report.rows
    }
}

fn filtered(filter: Option<Filter>) -> Query {
    match filter {
        Some(filter) => Query::builder().filter(filter).build(),
        None => Query::default(),
    }
}
