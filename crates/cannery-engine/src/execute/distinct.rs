//! DISTINCT: the first tuple, by key, for each combination of some values.

use super::join;
use super::key_numbers::KeyNumbers;
use super::tuple::Sink;
use crate::bind::Expr;
use crate::error::Result;
use crate::plan::Plan;
use crate::rows::RowStore;

/// With no values, it streams every tuple.
#[inline]
pub(super) fn run(
    store: &mut RowStore<'_>,
    plan: &Plan<'_>,
    values: &[Expr<'_>],
    sink: Sink<'_>,
) -> Result<()> {
    if values.is_empty() {
        join::run(store, plan, None, sink)
    } else if plan.is_ordered {
        in_key_order(store, plan, values, sink)
    } else {
        in_any_order(store, plan, values, sink)
    }
}

fn in_key_order(
    store: &mut RowStore<'_>,
    plan: &Plan<'_>,
    values: &[Expr<'_>],
    sink: Sink<'_>,
) -> Result<()> {
    let mut seen = KeyNumbers::default();
    let mut key = Vec::new();
    join::run(store, plan, None, &mut |store, tuple| {
        tuple.write_keys(store, values, &mut key)?;
        let (_, is_new) = seen.number(store, &key)?;
        if !is_new {
            return Ok(true);
        }
        sink(store, tuple)
    })
}

/// It takes one pass to find the first tuples, and another to hand them on.
fn in_any_order(
    store: &mut RowStore<'_>,
    plan: &Plan<'_>,
    values: &[Expr<'_>],
    sink: Sink<'_>,
) -> Result<()> {
    let mut seen = KeyNumbers::default();
    let mut firsts: Vec<Vec<u8>> = Vec::new();
    let mut key = Vec::new();
    let mut identity = Vec::new();
    for is_search in [true, false] {
        join::run(store, plan, None, &mut |store, tuple| {
            tuple.write_keys(store, values, &mut key)?;
            let (number, is_new) = seen.number(store, &key)?;
            identity.clear();
            tuple.write_identity(&mut identity);
            if is_new {
                store.meter.hold(identity.len())?;
                firsts.push(identity.clone());
            } else if is_search && identity < firsts[number] {
                firsts[number].clone_from(&identity);
            }
            if is_search || identity != firsts[number] {
                return Ok(true);
            }
            sink(store, tuple)
        })?;
    }
    Ok(())
}
