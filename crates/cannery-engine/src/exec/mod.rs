//! Runs plans. Rows stream from the pages to a sink, and only sorts, groups and hash joins keep any.

mod aggregate;
mod cursor;
mod join;
mod output;
mod page;
mod scan;
mod select;
mod sort;
mod total;

use std::collections::HashMap;

pub use output::{DescribedRows, Parents, Records};
pub(crate) use {aggregate::Grouping, select::Reading, total::add_exactly};

use crate::error::Result;
use crate::format::Kind;
use crate::plan::{ColumnRef, KeySet, Plan, Tuple, sorting_cost};
use crate::session::Session;

/// Takes rows, and says whether it wants more.
pub(crate) type Sink<'a, 's, 't> =
    &'a mut dyn FnMut(&mut Session<'s, 't>, &Tuple<'_>) -> Result<bool>;

/// Numbers distinct keys in the order they first appear.
#[derive(Default)]
pub(crate) struct KeyNumbers(HashMap<Vec<u8>, usize, foldhash::fast::FixedState>);

impl KeyNumbers {
    #[inline]
    pub(crate) fn find(&self, key: &[u8]) -> Option<usize> {
        self.0.get(key).copied()
    }

    /// The key's number, and whether it is new.
    #[inline]
    pub(crate) fn number(
        &mut self,
        key: &[u8],
        session: &mut Session<'_, '_>,
    ) -> Result<(usize, bool)> {
        session.spend(200 + 8 * key.len())?;
        match self.find(key) {
            Some(number) => Ok((number, false)),
            None => self.add(key, session).map(|number| (number, true)),
        }
    }

    #[inline(never)]
    fn add(&mut self, key: &[u8], session: &mut Session<'_, '_>) -> Result<usize> {
        let number = self.0.len();
        // A full table is rehashed all at once.
        session.spend(if number == self.0.capacity() {
            number.saturating_mul(300)
        } else {
            500
        })?;
        session.meter.hold(key.len() + 32)?;
        self.0.insert(key.to_vec(), number);
        Ok(number)
    }

    /// The keys, by number.
    pub(crate) fn into_keys(self) -> Vec<Vec<u8>> {
        let mut keys = vec![Vec::new(); self.0.len()];
        for (key, number) in self.0 {
            keys[number] = key;
        }
        keys
    }
}

fn set_of_keys(session: &mut Session<'_, '_>, keys: Vec<Vec<u8>>) -> Result<KeySet> {
    session.spend(sorting_cost(keys.len(), 200))?;
    hold_set(session, KeySet::points(keys))
}

fn hold_set(session: &mut Session<'_, '_>, set: KeySet) -> Result<KeySet> {
    // The planner may make longer ranges of it.
    session.meter.hold(3 * set.size()).map(|()| set)
}

/// The values, other than NULL, that a column has in a plan's rows, as keys for a column of `kind`.
pub(crate) fn values_of_column<'t>(
    session: &mut Session<'_, 't>,
    plan: &mut Plan<'t>,
    column: usize,
    kind: Kind,
) -> Result<KeySet> {
    plan.optimize(session)?;
    let (mut values, mut key) = (KeyNumbers::default(), Vec::new());
    join::run(session, plan, &mut |session, tuple| {
        if write_match_key(
            session,
            tuple,
            ColumnRef { source: 0, column },
            kind,
            &mut key,
        )? {
            values.number(&key, session)?;
        }
        Ok(true)
    })?;
    set_of_keys(session, values.into_keys())
}

/// Replaces `out` with the key that a column of `kind` has where it equals this one. Returns false if none can.
fn write_match_key(
    session: &mut Session<'_, '_>,
    tuple: &Tuple<'_>,
    column: ColumnRef,
    kind: Kind,
    out: &mut Vec<u8>,
) -> Result<bool> {
    let (cell, is_exact) = tuple.cell(column)?.as_kind(kind);
    out.clear();
    session.write_key(cell, out)?;
    Ok(is_exact && !cell.is_null())
}

/// The primary keys of a one-table plan's rows.
pub(crate) fn matching_keys<'t>(
    session: &mut Session<'_, 't>,
    plan: &mut Plan<'t>,
) -> Result<Vec<Vec<u8>>> {
    plan.optimize(session)?;
    let mut keys = Vec::new();
    join::run(session, plan, &mut |session, tuple| {
        keys.push(tuple.key.to_vec());
        session.meter.hold(tuple.key.len()).map(|()| true)
    })?;
    session.spend(sorting_cost(keys.len(), 200))?;
    crate::plan::sort_keys(&mut keys);
    Ok(keys)
}
