//! Runs a subquery for a row of the query around it, unless it has been run with the same arguments before.

use cannery_types::Value;

use super::evaluate::{self, copy_of};
use super::search::COPIES_OF_A_SET;
use super::select::for_each_row;
use super::tuple::Tuple;
use crate::bind::{Answer, Subquery, Window};
use crate::error::{Result, refuse};
use crate::format::{Cell, Kind};
use crate::plan::Read;
use crate::rows::{RowStore, reply_size};

/// Besides planning it.
pub(super) const RUN_COST: usize = 8000;
const RECALL_COST: usize = 1500;
const RECALLED_BYTE_COST: usize = 30;
/// For one correlated subquery. Later answers are worked out each time.
const MAX_REMEMBERED_BYTES: usize = 4 << 20;
/// About the heap that an answer takes besides its key and value.
const ANSWER_BYTES: usize = 100;

type Run<'r> = &'r mut dyn FnMut(&mut RowStore<'_>) -> Result<Answer>;

/// Tells values apart even where they are equal, as 1.0 and 1.00 are.
fn write_exactly(value: &Value, out: &mut Vec<u8>) {
    let start = out.len();
    if let Some(kind) = Kind::of_value(value) {
        out.push(kind as u8);
        Cell::of(value).write(kind, out);
    }
    out.extend(((out.len() - start) as u32).to_le_bytes());
}

/// Hands the subquery its arguments, and gives what tells them from any others.
#[inline(never)]
fn pass_arguments(
    store: &mut RowStore<'_>,
    subquery: &Subquery<'_>,
    tuple: &Tuple<'_>,
) -> Result<Vec<u8>> {
    let mut key = Vec::new();
    for (argument, slot) in &subquery.arguments {
        let value = evaluate::value_of(store, argument, tuple)?;
        write_exactly(&value, &mut key);
        store.meter.check_room(2 * key.len())?;
        slot.replace(value);
    }
    store.spend(RECALL_COST + RECALLED_BYTE_COST * key.len().min(MAX_REMEMBERED_BYTES))?;
    Ok(key)
}

pub(super) fn answer_of(
    store: &mut RowStore<'_>,
    subquery: &Subquery<'_>,
    tuple: &Tuple<'_>,
    run: Run<'_>,
) -> Result<Answer> {
    let key = pass_arguments(store, subquery, tuple)?;
    match subquery.answers.borrow().get(&key) {
        Some(Answer::Value(value)) => return copy_of(store, value).map(Answer::Value),
        Some(list) => return Ok(list.clone()),
        None => {}
    }
    store.spend(RUN_COST + subquery.planning_cost)?;
    let held = store.meter.held();
    store.meter.hold(2 * key.len())?;
    let answer = run(store)?;
    store.meter.release_to(held);
    remember(store, subquery, key, &answer)?;
    Ok(answer)
}

#[inline(never)]
fn remember(
    store: &mut RowStore<'_>,
    subquery: &Subquery<'_>,
    key: Vec<u8>,
    answer: &Answer,
) -> Result<()> {
    let own_bytes = match answer {
        Answer::Value(value) => reply_size(value),
        Answer::List(list) => COPIES_OF_A_SET * list.keys.size(),
    };
    let bytes = ANSWER_BYTES + key.len() + own_bytes;
    let so_far = subquery.answer_bytes.get();
    if so_far > 0 && so_far + bytes > MAX_REMEMBERED_BYTES {
        return Ok(());
    }
    store.meter.keep(bytes)?;
    subquery.answer_bytes.set(so_far + bytes);
    subquery.answers.borrow_mut().insert(key, answer.clone());
    Ok(())
}

/// NULL if it has no row.
pub(super) fn value_of(
    store: &mut RowStore<'_>,
    subquery: &Subquery<'_>,
    tuple: &Tuple<'_>,
) -> Result<Value> {
    let answer = answer_of(store, subquery, tuple, &mut |store| {
        let mut only = None;
        for_each_row(
            store,
            &Read::of(&subquery.select),
            None,
            &mut |_, _, mut values| {
                if only.is_some() {
                    refuse!(
                        "a subquery that stands for one value gave more than one row; give it LIMIT 1, or use IN"
                    );
                }
                only = values.pop();
                Ok(true)
            },
        )?;
        Ok(Answer::Value(only.unwrap_or_default()))
    })?;
    match answer {
        Answer::Value(value) => Ok(value),
        Answer::List(_) => Ok(Value::Null),
    }
}

pub(super) fn has_row(
    store: &mut RowStore<'_>,
    subquery: &Subquery<'_>,
    tuple: &Tuple<'_>,
) -> Result<bool> {
    let answer = answer_of(store, subquery, tuple, &mut |store| {
        let is_found = finds_row(store, Read::of(&subquery.select))?;
        Ok(Answer::Value(is_found.into()))
    })?;
    Ok(matches!(answer, Answer::Value(Value::Boolean(true))))
}

pub(super) fn finds_row(store: &mut RowStore<'_>, mut read: Read<'_, '_>) -> Result<bool> {
    if read.window.is_whole() {
        read.window = Window::first(1);
    }
    let mut is_found = false;
    for_each_row(store, &read, None, &mut |_, _, _| {
        is_found = true;
        Ok(false)
    })?;
    Ok(is_found)
}
