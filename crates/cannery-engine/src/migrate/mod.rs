//! Migrations: all or nothing, at any size.
//!
//! Most changes rewrite only the catalog. The others become tasks that go through a table's rows, a budget's worth at
//! a time, building new trees aside and checking new constraints. Until the last is done the stored tables are
//! untouched, so the old code can always come back. Then one statement swaps the new catalog in, and the trees that
//! it no longer uses are freed.

mod check;
mod defaults;
mod diff;
mod garbage;
mod job;
pub(crate) mod json_keys;
mod nesting;
mod pairing;
mod retype;
mod rows;
mod run;
mod target;

use cannery_storage::Pager;
use cannery_types::__private::Schema;
use cannery_types::{IdentityPerms, MigrationError};
pub(crate) use check::check_schema;
pub(crate) use diff::without_drift;
pub(crate) use run::pending_operations;

use crate::bind::Permissions;
use crate::error::Result;
use crate::rows::Budget;

/// What a migration is handed of the database.
pub(crate) trait Committer {
    /// Showing the live database.
    fn pager(&mut self) -> &mut Pager;
    /// Commits the changed pages if the work went well, and otherwise forgets them.
    fn settle_pages(&mut self, is_good: bool) -> Result<()>;
    fn end_transactions(&mut self);
}

impl dyn Committer + '_ {
    fn settle<T>(&mut self, result: Result<T>) -> Result<T> {
        self.settle_pages(result.is_ok())?;
        result
    }
}

/// A caller's wish to migrate, or to try it.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub(crate) schema: &'r Schema,
    /// Errors show only what this caller may read.
    pub(crate) permissions: Permissions<'r>,
    pub(crate) budget: Budget,
}

/// What is known of migrations beyond what the catalog stores.
#[derive(Default)]
pub(crate) struct Migrations {
    dry_run: Option<DryRun>,
    /// Whether the waiting migration, or its dry run, has failed.
    is_stuck: bool,
    /// Whether one has left anything behind: its progress, or trees to free.
    has_leftovers: bool,
}

/// What a dry run has found so far.
struct DryRun {
    /// Whose run it is.
    perms: Option<IdentityPerms>,
    problems: Vec<MigrationError>,
}

impl Migrations {
    /// An admin may then mend the rows.
    pub(crate) fn is_stuck(&self) -> bool {
        self.is_stuck
    }
}
