//! The rows of a source that is no stored table. They are laid out as a table's are, and so take the same way onward.

use cannery_types::Value;

use super::{aggregate, view};
use crate::bind::Origin;
use crate::error::Result;
use crate::format::key;
use crate::plan::Source;
use crate::rows::{RowStore, Table, heap_size};

const ROW_COST: usize = 1000;
const VALUE_COST: usize = 200;
const BYTE_COST: usize = 2;

/// Takes a row's key and bytes, and says whether it wants more.
pub(super) type BytesSink<'s> = &'s mut dyn FnMut(&mut RowStore<'_>, &[u8], &[u8]) -> Result<bool>;

/// How a plan wants them.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    /// `None` if they need not come by their keys.
    pub(super) is_backward: Option<bool>,
    pub(super) rows: Option<usize>,
}

/// Returns false if the sink wanted no more.
#[inline(never)]
pub(super) fn scan(
    store: &mut RowStore<'_>,
    source: &Source<'_>,
    wanted: Wanted,
    sink: BytesSink<'_>,
) -> Result<bool> {
    let mut wants_more = true;
    let mut pass_on = |store: &mut RowStore<'_>, key: &[u8], bytes: &[u8]| {
        wants_more = sink(store, key, bytes)?;
        Ok(wants_more)
    };
    let mut bytes = Vec::new();
    let mut encode = |store: &mut RowStore<'_>, key: &[u8], values: Vec<Value>| {
        encode(store, source.table, &values, &mut bytes)?;
        pass_on(store, key, &bytes)
    };
    match &source.origin {
        Origin::View(own) if view::is_kept(own, &source.filter) => {
            view::scan_kept(store, own, &mut pass_on)?
        }
        Origin::View(own) => view::scan(store, own, &source.filter, wanted, &mut encode)?,
        Origin::Groups(groups) => aggregate::scan(store, groups, source, wanted, &mut encode)?,
        Origin::Nothing | Origin::Stored => _ = encode(store, &key::of(&0.into()), Vec::new())?,
    }
    Ok(wants_more)
}

pub(super) fn encode(
    store: &mut RowStore<'_>,
    table: &Table,
    values: &[Value],
    out: &mut Vec<u8>,
) -> Result<()> {
    store.meter.check_room(2 * heap_size(values))?;
    table.encode(values, out);
    store.spend(ROW_COST + VALUE_COST * values.len() + BYTE_COST * out.len())
}
