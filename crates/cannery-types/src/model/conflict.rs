//! Typed inserts that say what becomes of a stored row with the same unique key.

use std::marker::PhantomData;

use super::Model;
use super::column::{Assignment, Columns};
use super::outcome::each_row;
use super::select::{changes_of, names_of};
use super::statement::Typed;
use super::write::{Draft, giving_row};
use crate::request::{Conflict, Operation, Query};

/// What a table's `create()` gives, once every required field is set.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "tags"]
/// # struct Tag { #[primary_key] #[autoincrement] id: u32, #[unique] name: String, uses: u32 }
/// # #[derive(DatabaseSchema)] #[tables(Tag = "tags")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// // `name` is unique.
/// let tag = Tag::FIELDS;
/// let first_use = || Tag::create().name("rust").uses(1);
/// assert!(db.run(first_use().or_ignore())?.is_some());
/// assert!(db.run(first_use().or_ignore())?.is_none());
///
/// let used_again = db.run(first_use().on_conflict(tag.name()).change([tag.uses().increase(1)]))?;
/// assert_eq!((used_again.id, used_again.uses), (1, 2));
/// # Ok::<(), DbmsError>(())
/// ```
pub trait NewRow<M: Model>: Sized {
    /// Leaves a row alone that has the same primary key, or the same value in any unique index, and then gives `None`.
    fn or_ignore(self) -> Typed<Option<M>> {
        ignoring(insert_of::<M>(self.into_draft()), Vec::new())
    }

    /// For a row that has the same value in this key: the primary key, or the field or the tuple of a unique index.
    fn on_conflict(self, key: impl Columns<M>) -> OnConflict<M> {
        OnConflict {
            insert: insert_of::<M>(self.into_draft()),
            key: names_of(&key, &mut Query::default()),
            table: PhantomData,
        }
    }

    #[doc(hidden)]
    fn into_draft(self) -> Draft;
}

/// A new row of table `M`, and a key that a stored one may have already.
#[must_use = "say what becomes of the stored row"]
pub struct OnConflict<M> {
    insert: Operation,
    key: Vec<String>,
    table: PhantomData<fn() -> M>,
}

fn insert_of<M: Model>(draft: Draft) -> Operation {
    draft.into_operation(M::NAME, M::outline(), false)
}

fn ignoring<M: Model>(insert: Operation, key: Vec<String>) -> Typed<Option<M>> {
    let read = each_row::<M, M>(M::read_row);
    let operation = insert.with_conflict(Conflict::ignoring(key));
    Typed::new(operation, M::outline().structures.clone(), move |outcome| {
        Ok(read(outcome)?.pop())
    })
}

impl<M: Model> OnConflict<M> {
    /// Gives the stored row the new one's values in this field, or this tuple of them.
    pub fn update(self, fields: impl Columns<M>) -> Typed<M> {
        let columns = names_of(&fields, &mut Query::default());
        giving_row(
            self.insert
                .with_conflict(Conflict::copying(self.key, columns)),
        )
    }

    /// Changes the stored row, as an update of it would.
    pub fn change(self, assignments: impl IntoIterator<Item = Assignment<M>>) -> Typed<M> {
        giving_row(
            self.insert
                .with_conflict(Conflict::changing(self.key, changes_of(assignments))),
        )
    }

    /// Leaves the stored row alone, and then gives `None`. A conflict in another key is still an error.
    pub fn ignore(self) -> Typed<Option<M>> {
        ignoring(self.insert, self.key)
    }
}
