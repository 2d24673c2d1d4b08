//! Functions of text. Places and lengths count characters, and only ASCII letters change their case, as in SQLite.

use cannery_types::__private::{Function, as_text};
use cannery_types::{DataTypeSnapshot, DbmsError, Limit};

use super::Datum;
use crate::bind::Call;
use crate::error::{Result, corrupt};
use crate::format::Cell;
use crate::rows::RowStore;

/// Several times the largest row or reply.
const MAX_TEXT_BYTES: usize = 16 << 20;
const TEXT_COST: usize = 500;
const READ_BYTE_COST: usize = 25;
const BUILT_BYTE_COST: usize = 4;
const REPLACEMENT_COST: usize = 300;

pub(in crate::execute) fn as_str(bytes: &[u8]) -> Result<&str> {
    as_text(bytes).ok_or_else(|| corrupt("a text is not UTF-8"))
}

/// Call it before building a text of this length.
pub(in crate::execute) fn check_length(store: &mut RowStore<'_>, bytes: usize) -> Result<()> {
    if bytes > MAX_TEXT_BYTES {
        return Err(DbmsError::over_limit(
            Limit::Memory,
            "an expression may build a text of at most 16 MiB",
        )
        .into());
    }
    store.meter.check_room(bytes)?;
    store.spend(BUILT_BYTE_COST * bytes)
}

pub(super) fn apply(
    store: &mut RowStore<'_>,
    call: &Call<'_>,
    arguments: &[Cell<'_>],
) -> Result<Datum<'static>> {
    let count = |count: usize| Ok(Datum::Cell(Cell::Int(count as i128)));
    if let ([Cell::Bytes(bytes)], DataTypeSnapshot::Blob) =
        (arguments, &call.arguments[0].definition.data_type)
    {
        return count(bytes.len());
    }
    let mut texts = Vec::with_capacity(arguments.len());
    let mut numbers = Vec::new();
    for argument in arguments {
        match argument {
            Cell::Bytes(bytes) => {
                store.spend(TEXT_COST + READ_BYTE_COST * bytes.len())?;
                texts.push(as_str(bytes)?);
            }
            Cell::Int(number) => numbers.push(*number),
            _ => {}
        }
    }
    let built = match (call.function, &texts[..]) {
        (Function::Length, [text]) => return count(text.chars().count()),
        (Function::Instr, [text, part]) => {
            return count(
                text.find(part)
                    .map_or(0, |at| 1 + text[..at].chars().count()),
            );
        }
        (Function::Upper, [text]) => text.to_ascii_uppercase(),
        (Function::Lower, [text]) => text.to_ascii_lowercase(),
        (Function::Substr, [text]) => part_of(text, &numbers).into(),
        (Function::Replace, [text, old, new]) => replace(store, text, old, new)?,
        (Function::Concat, _) => {
            check_length(
                store,
                texts
                    .iter()
                    .fold(0, |sum, text| text.len().saturating_add(sum)),
            )?;
            texts.concat()
        }
        (function, [text, unwanted @ ..]) => {
            trim(store, function, text, unwanted.first().unwrap_or(&" "))?.into()
        }
        _ => return Ok(Datum::NULL),
    };
    Ok(Datum::text(built))
}

/// The first character is at 1, and the last at -1. A negative length takes the characters before the place.
fn part_of<'t>(text: &'t str, numbers: &[i128]) -> &'t str {
    let mut place = numbers[0];
    if place < 0 {
        place += text.chars().count() as i128 + 1;
    }
    let other_end = numbers.get(1).map_or(i128::MAX, |length| place + length);
    let offset_of = |place: i128| {
        let before = usize::try_from(place.max(1) - 1).unwrap_or(usize::MAX);
        text.char_indices()
            .nth(before)
            .map_or(text.len(), |(offset, _)| offset)
    };
    &text[offset_of(place.min(other_end))..offset_of(place.max(other_end))]
}

fn replace(store: &mut RowStore<'_>, text: &str, old: &str, new: &str) -> Result<String> {
    let mut length = text.len();
    for _ in text.matches(old) {
        store.spend(REPLACEMENT_COST)?;
        length = (length - old.len()).saturating_add(new.len());
    }
    check_length(store, length)?;
    Ok(text.replace(old, new))
}

fn trim<'t>(
    store: &mut RowStore<'_>,
    function: Function,
    mut text: &'t str,
    unwanted: &str,
) -> Result<&'t str> {
    let mut is_unwanted = |letter: char| -> Result<bool> {
        store.spend(READ_BYTE_COST * unwanted.len())?;
        Ok(unwanted.contains(letter))
    };
    while function != Function::TrimEnd
        && let Some(first) = text.chars().next()
        && is_unwanted(first)?
    {
        text = &text[first.len_utf8()..];
    }
    while function != Function::TrimStart
        && let Some(last) = text.chars().next_back()
        && is_unwanted(last)?
    {
        text = &text[..text.len() - last.len_utf8()];
    }
    Ok(text)
}
