//! An update or a delete that is too large for one message.

use super::outcome::Structures;
use super::statement::{Statement, Typed};
use crate::error::DbmsResult;
use crate::request::{Operation, PageAt};
use crate::value::Blob;

/// An update or a delete that goes through its rows in key order, in as many calls as that takes.
///
/// Each call is atomic and leaves the constraints kept, but the whole is not: others see it half done, and an error
/// leaves what earlier calls did. It keeps its place, so running it again goes on from there. The caller needs READ on
/// the table too.
///
/// [`Database::run_to_end`](crate::Database::run_to_end) and a client's `run_to_end` do all the steps. A canister that holds the
/// database itself takes one [`step`](Self::step) in each message.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// let mut birthdays = User::all().update_in_steps([User::FIELDS.age().increase(1)]).rows_per_call(2);
/// let progress = db.run(birthdays.step())?;
/// birthdays.advance(progress);
/// assert_eq!((birthdays.count(), birthdays.is_finished()), (2, false));
///
/// assert_eq!(db.run_to_end(&mut birthdays)?, 3);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone)]
#[must_use = "a statement does nothing until it is run"]
pub struct Sweep {
    /// An `UpdateSome` or a `DeleteSome`.
    operation: Operation,
    structures: Structures,
    next: Option<PageAt>,
    count: u64,
    calls: u64,
    key: Option<Blob>,
}

/// What one call of a [`Sweep`] has done.
#[derive(Debug)]
#[must_use = "hand it to `Sweep::advance`, or the next step repeats this one"]
pub struct Progress {
    count: u64,
    next: Option<PageAt>,
}

impl Sweep {
    pub(super) fn new(operation: Operation, structures: Structures) -> Self {
        Self {
            operation,
            structures,
            next: Some(PageAt::First),
            count: 0,
            calls: 0,
            key: None,
        }
    }

    /// At most this many of the table's own rows in a call, which also stops when its message runs low.
    pub fn rows_per_call(mut self, rows: u64) -> Self {
        if let Operation::UpdateSome { query, .. } | Operation::DeleteSome { query, .. } =
            &mut self.operation
        {
            query.limit = Some(rows.try_into().unwrap_or(usize::MAX));
        }
        self
    }

    /// Gives each call an [idempotency key](crate::Batch::idempotency_key()) of its own, which starts with this one. No
    /// row is then changed twice if a call's outcome was unknown, or if the sweep is made again within a day.
    pub fn idempotency_key(mut self, key: impl AsRef<[u8]>) -> Self {
        self.key = Some(key.as_ref().into());
        self
    }

    /// The next call. Once it is finished, that changes nothing.
    pub fn step(&self) -> Typed<Progress> {
        let Some(next) = &self.next else {
            return Typed::ready(Progress {
                count: 0,
                next: None,
            });
        };
        let operation = self.operation.clone().at(next.clone());
        let step = Typed::new(
            operation,
            self.structures.clone(),
            |outcome| -> DbmsResult<_> {
                Ok(Progress {
                    count: outcome.count,
                    next: outcome.next,
                })
            },
        );
        match &self.key {
            Some(key) => step.idempotency_key([&key.0[..], &self.calls.to_le_bytes()].concat()),
            None => step,
        }
    }

    /// Takes what the last [`step`](Self::step) gave.
    pub fn advance(&mut self, progress: Progress) {
        self.count += progress.count;
        self.next = progress.next;
        self.calls += 1;
    }

    /// Whether it has come to the end of the table.
    pub fn is_finished(&self) -> bool {
        self.next.is_none()
    }

    /// The rows of its table that it has changed or deleted so far.
    pub fn count(&self) -> u64 {
        self.count
    }
}
