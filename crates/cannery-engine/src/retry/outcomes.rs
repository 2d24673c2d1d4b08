//! A batch's outcomes as stored bytes.

use cannery_types::{Outcome, PageAt};

use crate::error::{Result, corrupt};
use crate::format::{Reader, Writer};

const MAX_DEPTH: usize = 64;

pub(super) fn write(out: &mut Writer, outcomes: &[Outcome]) {
    out.list(outcomes, write_outcome);
}

pub(super) fn read(from: &mut Reader<'_>) -> Result<Vec<Outcome>> {
    from.list(|from| read_outcome(from, 0))
}

fn write_outcome<'w>(out: &'w mut Writer, outcome: &Outcome) -> &'w mut Writer {
    out.number(outcome.count).texts(&outcome.columns);
    out.list(&outcome.rows, |out, row| out.list(row, Writer::value));
    out.list(&outcome.related, write_outcome);
    for at in [&outcome.next, &outcome.previous] {
        match at {
            Some(PageAt::Cursor(cursor)) => out.bytes(&cursor.0),
            _ => out.bytes(&[]),
        };
    }
    out
}

fn read_outcome(from: &mut Reader<'_>, depth: usize) -> Result<Outcome> {
    if depth > MAX_DEPTH {
        return Err(corrupt("a remembered answer nests without end"));
    }
    let mut outcome = Outcome::default();
    outcome.count = from.number()?;
    outcome.columns = from.list(Reader::text)?;
    outcome.rows = from.list(|from| from.list(Reader::value))?;
    outcome.related = from.list(|from| read_outcome(from, depth + 1))?;
    for at in [&mut outcome.next, &mut outcome.previous] {
        let cursor = from.bytes()?;
        if !cursor.is_empty() {
            *at = Some(PageAt::Cursor(cursor.into()));
        }
    }
    Ok(outcome)
}
