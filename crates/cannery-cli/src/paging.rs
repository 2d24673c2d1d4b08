//! Reads or changes any number of rows, in as many calls as that takes.

use anyhow::Result;
use cannery::{DbmsError, Limit, Operation, Outcome, PageAt, Query, QueryError};

use crate::store::{Store, Tx};
use crate::terminal;

/// The database ends a page early if the reply is full.
const PAGE_ROWS: usize = 10_000;

pub(crate) type Sink<'a> = &'a mut dyn FnMut(Outcome) -> Result<()>;

/// Hands `sink` the operation's outcome, in parts if it is a read.
pub(crate) fn run(store: &dyn Store, operation: Operation, tx: Tx, sink: Sink<'_>) -> Result<()> {
    match operation.without_views() {
        Operation::Select { table, query, .. } if has_cursors(query) => {
            by_cursor(store, &operation, table, query.clone(), tx, sink)
        }
        _ => by_offset(store, operation, tx, sink),
    }
}

/// Runs an update or a delete in as many calls as it takes, and hands `sink` the outcome of each.
pub(crate) fn sweep(
    store: &dyn Store,
    operation: &Operation,
    tx: Tx,
    sink: Sink<'_>,
) -> Result<()> {
    let mut next = Some(PageAt::First);
    let mut count = 0;
    while let Some(at) = next {
        let mut part = match store.run(operation.clone().at(at), tx) {
            Err(error) if count > 0 => {
                return Err(error.context(format!("stopped after {}", terminal::rows(count))));
            }
            result => result?,
        };
        next = part.next.take();
        count += part.count;
        sink(part)?;
    }
    Ok(())
}

fn has_cursors(query: &Query) -> bool {
    query.distinct_by.is_empty() && query.offset.unwrap_or(0) == 0 && query.limit != Some(0)
}

fn by_cursor(
    store: &dyn Store,
    whole: &Operation,
    table: &str,
    mut query: Query,
    tx: Tx,
    sink: Sink<'_>,
) -> Result<()> {
    let mut next = Some(PageAt::First);
    let mut left = query.limit.unwrap_or(usize::MAX);
    while let Some(at) = next.filter(|_| left > 0) {
        query.limit = Some(left.min(PAGE_ROWS));
        let mut operation = Operation::Page {
            table: table.into(),
            query: query.clone(),
            include: Vec::new(),
            at,
        };
        if let Operation::With(views, _) = whole {
            operation = Operation::With(views.clone(), Box::new(operation));
        }
        let mut page = store.run(operation, tx)?;
        next = page.next.take();
        left = left.saturating_sub(page.rows.len());
        sink(page)?;
    }
    Ok(())
}

fn query_of(operation: &mut Operation) -> Option<&mut Query> {
    match operation {
        Operation::Select { query, .. }
        | Operation::Aggregate { query, .. }
        | Operation::Groups { query, .. } => Some(query),
        Operation::With(_, inner) => query_of(inner),
        _ => None,
    }
}

/// Asks for everything, then for windows that shrink until their replies fit.
fn by_offset(store: &dyn Store, mut operation: Operation, tx: Tx, sink: Sink<'_>) -> Result<()> {
    let Some(query) = query_of(&mut operation) else {
        return sink(store.run(operation, tx)?);
    };
    let (mut offset, mut left) = (query.offset.unwrap_or(0), query.limit.unwrap_or(usize::MAX));
    let mut size = left;
    loop {
        match store.run(operation.clone(), tx) {
            Ok(part) => {
                let found = part.rows.len();
                sink(part)?;
                (offset, left) = (offset.saturating_add(found), left.saturating_sub(found));
                if found < size || left == 0 {
                    return Ok(());
                }
            }
            Err(error) if size > 1 && is_too_large(&error) => size = (size / 2).min(PAGE_ROWS),
            Err(error) => return Err(error),
        }
        size = size.min(left);
        if let Some(query) = query_of(&mut operation) {
            (query.offset, query.limit) = (Some(offset), Some(size));
        }
    }
}

fn is_too_large(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref().map(DbmsError::cause),
        Some(DbmsError::Query(QueryError::LimitExceeded {
            limit: Limit::ReplySize,
            ..
        }))
    )
}
