//! The counters: the last id given out, and the last value of each autoincrement column.

use cannery_storage::Pager;

use super::{COUNTERS, numbered, remove_all};
use crate::error::{Result, corrupt};
use crate::format::{Cell, key};

// The first byte of a key among the counters.
const LAST_ID: u8 = 1;
const AUTOINCREMENT: u8 = 2;

fn counter(pager: &mut Pager, name: &[u8]) -> Result<i128> {
    let Some(bytes) = COUNTERS.get(pager, name)? else {
        return Ok(0);
    };
    key::read_integer(&mut &bytes[..]).ok_or_else(|| corrupt("a counter cannot be read"))
}

fn set_counter(pager: &mut Pager, name: &[u8], value: i128) -> Result<()> {
    let mut bytes = Vec::new();
    key::write(Cell::Int(value), &mut bytes);
    Ok(COUNTERS.put(pager, name, &bytes)?)
}

/// The last id given to a transaction or a backup.
pub(crate) fn last_id(pager: &mut Pager) -> Result<u64> {
    Ok(counter(pager, &[LAST_ID])? as u64)
}

pub(crate) fn set_last_id(pager: &mut Pager, id: u64) -> Result<()> {
    set_counter(pager, &[LAST_ID], id.into())
}

fn autoincrement_name(table: u32, column: u32) -> Vec<u8> {
    key::join(&numbered(AUTOINCREMENT, table), &column.to_be_bytes())
}

pub(crate) fn autoincrement(pager: &mut Pager, table: u32, column: u32) -> Result<i128> {
    counter(pager, &autoincrement_name(table, column))
}

pub(crate) fn set_autoincrement(
    pager: &mut Pager,
    table: u32,
    column: u32,
    value: i128,
) -> Result<()> {
    set_counter(pager, &autoincrement_name(table, column), value)
}

pub(crate) fn remove_autoincrement(pager: &mut Pager, table: u32, column: u32) -> Result<()> {
    remove_all(pager, COUNTERS, &autoincrement_name(table, column))
}
