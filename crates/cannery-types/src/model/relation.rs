//! Following a foreign key in either direction.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Model;
use super::column::Condition;
use super::order::Order;
use super::outcome::{Structures, expected};
use super::outline::Outline;
use super::select::{Rows, Shaped, by_name};
use crate::error::{DbmsError, DbmsResult};
use crate::linked;
use crate::request::{Filter, Include, Outcome};
use crate::value::Value;
use crate::value::folding::folded;

/// How many rows a relation leads to.
pub trait Cardinality: 'static {
    /// What holds that many rows, each read as an `R`.
    type Of<R: 'static>: 'static;

    #[doc(hidden)]
    fn gather<R: 'static>(rows: Vec<R>) -> Option<Self::Of<R>>;
}

/// Exactly one row, read as an `R`.
pub struct One;
/// At most one row, read as an `Option<R>`.
pub struct Maybe;
/// Any number of rows, read as a `Vec<R>`.
pub struct Many;

impl Cardinality for One {
    type Of<R: 'static> = R;

    fn gather<R: 'static>(mut rows: Vec<R>) -> Option<R> {
        rows.pop()
    }
}

impl Cardinality for Maybe {
    type Of<R: 'static> = Option<R>;

    fn gather<R: 'static>(mut rows: Vec<R>) -> Option<Option<R>> {
        (rows.len() < 2).then(|| rows.pop())
    }
}

impl Cardinality for Many {
    type Of<R: 'static> = Vec<R>;

    fn gather<R: 'static>(rows: Vec<R>) -> Option<Vec<R>> {
        Some(rows)
    }
}

/// Leads from a row of `From` to `Count` rows of `To`, each read as an `R`.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(Table, Clone, Debug)] #[table = "posts"]
/// # struct Post { #[primary_key] id: u32, #[foreign_key(entity = "User", column = "id")] author: u32 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users", Post = "posts")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// // `Post::author` is a foreign key to `User::id`.
/// let author = Post::FIELDS.author();
/// db.run(Post::create().id(1).author(1))?;
///
/// let posts: Vec<(Post, User)> = db.run(Post::all().with(author.parent()))?;
/// assert_eq!(posts[0].1.name, "Ada");
/// let users: Vec<(User, Vec<Post>)> = db.run(User::all().with(author.children()))?;
/// assert_eq!(users[0].1.len(), 1);
/// # Ok::<(), DbmsError>(())
/// ```
#[must_use]
pub struct Relation<From, To, R, Count> {
    column: String,
    related_column: String,
    rows: Rows<To, R, Shaped>,
    types: PhantomData<fn() -> (From, Count)>,
}

impl<From, To: Model, Count> Relation<From, To, To, Count> {
    pub(super) fn new(column: String, related_column: String) -> Self {
        let rows = Rows::<To>::all();
        let read = rows.read.clone();
        Self {
            column,
            related_column,
            rows: rows.reshape(read),
            types: PhantomData,
        }
    }
}

impl<From, To: Model, R: 'static, Count> Relation<From, To, R, Count> {
    fn map<Next>(
        self,
        change: impl FnOnce(Rows<To, R, Shaped>) -> Rows<To, Next, Shaped>,
    ) -> Relation<From, To, Next, Count> {
        Relation {
            column: self.column,
            related_column: self.related_column,
            rows: change(self.rows),
            types: PhantomData,
        }
    }

    /// Holds for a row that has a related row which meets `condition`. An order or a limit plays no part.
    pub fn any(self, condition: Condition<To>) -> Condition<From> {
        let query = self.rows.filter(condition).to_query();
        let filter = query.filter.unwrap_or(Filter::All);
        let related = Filter::related(&self.column, To::NAME, &self.related_column, filter);
        Condition::new(related)
    }

    /// Pairs each related row with its own related rows.
    pub fn with<Far: Model, Related: Clone + 'static, FarCount: Cardinality>(
        self,
        relation: Relation<To, Far, Related, FarCount>,
    ) -> Relation<From, To, (R, FarCount::Of<Related>), Count> {
        self.map(|rows| rows.with(relation))
    }

    /// Goes on through a junction table, and gives the far rows in place of the junction's.
    pub fn through<Far: Model, Related: Clone + 'static, FarCount: Cardinality>(
        self,
        relation: Relation<To, Far, Related, FarCount>,
    ) -> Relation<From, To, FarCount::Of<Related>, Count> {
        self.with(relation).map(|rows| {
            let read = rows.read.clone();
            rows.reshape(Arc::new(move |outcome| {
                Ok(read(outcome)?.into_iter().map(|(_, far)| far).collect())
            }))
        })
    }
}

impl<From, To: Model, R: 'static> Relation<From, To, R, Many> {
    /// Keeps the related rows that meet a condition.
    pub fn filter(self, condition: Condition<To>) -> Self {
        self.map(|rows| rows.filter(condition))
    }

    /// Orders each row's related rows.
    pub fn order_by(self, order: Order<To>) -> Self {
        self.map(|rows| rows.order_by(order))
    }

    /// At most this many related rows for each row. That takes a query for each.
    pub fn limit(self, rows: u64) -> Self {
        self.map(|related| related.limit(rows))
    }
}

impl<From, To: Model, R: Clone + 'static, Count: Cardinality> Relation<From, To, R, Count> {
    pub(super) fn structures(&self) -> &Structures {
        &self.rows.structures
    }

    /// The request, and a function that shares its outcome out among the rows of the outer one.
    #[allow(clippy::type_complexity, reason = "the closure has no name")]
    pub(super) fn into_include(
        self,
    ) -> (
        Include,
        impl Fn(&Outcome, Outcome) -> DbmsResult<Vec<Count::Of<R>>>
        + Send
        + Sync
        + use<From, To, R, Count>,
    ) {
        let query = by_name(self.rows.query, To::outline());
        let column = self.column.clone();
        let related_column = self.related_column.clone();
        let read = self.rows.read;
        let share_out = move |outer: &Outcome, related: Outcome| {
            let mut by_key: BTreeMap<Key, Vec<R>> = BTreeMap::new();
            let keys = keys_of(&related, &related_column, To::outline(), &related_column)?;
            for (key, row) in keys.into_iter().zip(read(related)?) {
                by_key.entry(key).or_default().push(row);
            }
            let gather = |key: Key| {
                let rows = by_key.get(&key).cloned().unwrap_or_default();
                Count::gather(rows).ok_or_else(|| {
                    DbmsError::Validation(
                        [
                            "a relation needs one row of '",
                            To::NAME,
                            "', and has found none or several",
                        ]
                        .concat(),
                    )
                })
            };
            keys_of(outer, &column, To::outline(), &related_column)?
                .into_iter()
                .map(gather)
                .collect()
        };
        let include = Include {
            column: self.column,
            table: To::NAME.into(),
            related_column: self.related_column,
            query,
            include: self.rows.include,
        };
        (include, share_out)
    }
}

/// The value in a relation's first column, and those in any others.
type Key = (Value, Vec<Value>);

/// A key for each row, which is equal where the rows are in these columns. They compare as `related_columns` do.
#[inline(never)]
fn keys_of(
    outcome: &Outcome,
    columns: &str,
    related: &Outline,
    related_columns: &str,
) -> DbmsResult<Vec<Key>> {
    if linked::composite_keys::is_linked()
        && let (Some((first, rest)), Some((related_first, related_rest))) =
            (columns.split_once(','), related_columns.split_once(','))
    {
        let mut keys = keys_of(outcome, first, related, related_first)?;
        let rests = keys_of(outcome, rest, related, related_rest)?;
        for ((_, later), (second, others)) in keys.iter_mut().zip(rests) {
            later.push(second);
            later.extend(others);
        }
        return Ok(keys);
    }
    let position = expected(outcome.columns.iter().position(|name| name == columns))?;
    let cells = outcome
        .rows
        .iter()
        .map(|row| Some((row.get(position)?.clone(), Vec::new())));
    let mut keys: Vec<Key> = expected(cells.collect())?;
    if linked::folding::is_linked() && related.folded.iter().any(|name| name == related_columns) {
        for (key, _) in &mut keys {
            if let Value::Text(text) = key {
                text.0 = folded(&text.0);
            }
        }
    }
    Ok(keys)
}
