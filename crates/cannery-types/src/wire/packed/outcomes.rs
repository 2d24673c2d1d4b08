//! A batch's outcomes as a packed reply.

use super::cells::*;
use crate::request::{Include, Operation, Outcome, PageAt, Query, Select, Step};
use crate::value::Value;

/// The first byte of a reply. No Candid message starts with either.
const UNSTAMPED: u8 = 1;
const STAMPED: u8 = 2;
const STAMP_BYTES: usize = size_of::<u64>();

// The first byte of an outcome says which of its parts follow.
/// Without names, its columns are the ones that were asked for.
const HAS_NAMES: u8 = 1;
const HAS_ROWS: u8 = 2;
const HAS_NEXT: u8 = 4;
const HAS_PREVIOUS: u8 = 8;
const ALL_PARTS: u8 = HAS_ROWS | HAS_NEXT | HAS_PREVIOUS | HAS_NAMES;

const USUAL_OUTCOME_BYTES: usize = 32;
const USUAL_VALUE_BYTES: usize = 10;

pub fn is_packed(reply: &[u8]) -> bool {
    matches!(reply, [UNSTAMPED | STAMPED, ..])
}

pub fn is_stamped(reply: &[u8]) -> bool {
    matches!(reply, [STAMPED, ..])
}

pub fn add_stamp(reply: &mut Vec<u8>, version: u64) {
    if let [first, ..] = &mut reply[..] {
        *first = STAMPED;
        reply.extend_from_slice(&version.to_le_bytes());
    }
}

/// What a step or an include names, which its outcome need not say again.
#[derive(Clone, Copy, Default)]
struct Asked<'r> {
    columns: &'r [String],
    includes: &'r [Include],
}

impl<'r> Asked<'r> {
    fn of_read(query: &'r Query, includes: &'r [Include]) -> Self {
        let columns = match &query.columns {
            Select::Columns(columns) => &columns[..],
            Select::All => &[],
        };
        Self { columns, includes }
    }

    fn of_step(step: &'r Step) -> Self {
        match &step.operation {
            Operation::Select { query, include, .. } | Operation::Page { query, include, .. } => {
                Self::of_read(query, include)
            }
            Operation::Insert { returning, .. }
            | Operation::Upsert { returning, .. }
            | Operation::Update { returning, .. } => Self {
                columns: returning,
                includes: &[],
            },
            Operation::InsertWith { insert, .. } => Self {
                columns: insert.returning(),
                includes: &[],
            },
            _ => Self::default(),
        }
    }

    fn of_include(include: &'r Include) -> Self {
        Self::of_read(&include.query, &include.include)
    }
}

/// The engine gives an outcome for each step, and in it one for each include.
pub fn write_outcomes(outcomes: &[Outcome], steps: &[Step]) -> Vec<u8> {
    let mut out = Vec::with_capacity(USUAL_OUTCOME_BYTES + usual_bytes_of(outcomes));
    out.push(UNSTAMPED);
    for (outcome, step) in outcomes.iter().zip(steps) {
        write_outcome(&mut out, outcome, Asked::of_step(step));
    }
    out
}

fn usual_bytes_of(outcomes: &[Outcome]) -> usize {
    let mut bytes = 0;
    for outcome in outcomes {
        bytes += outcome.rows.len() * outcome.columns.len() * USUAL_VALUE_BYTES;
        bytes += USUAL_OUTCOME_BYTES + usual_bytes_of(&outcome.related);
    }
    bytes
}

fn write_outcome(out: &mut Vec<u8>, outcome: &Outcome, asked: Asked<'_>) {
    let start = out.len();
    out.push(0);
    write_number(out, outcome.count);
    if outcome.columns != asked.columns {
        out[start] |= HAS_NAMES;
        write_number(out, outcome.columns.len() as u64);
        for name in &outcome.columns {
            write_bytes(out, name.as_bytes());
        }
    }
    if !outcome.rows.is_empty() {
        out[start] |= HAS_ROWS;
        write_rows(out, outcome.columns.len(), &outcome.rows);
    }
    for (related, include) in outcome.related.iter().zip(asked.includes) {
        write_outcome(out, related, Asked::of_include(include));
    }
    for (part, at) in [(HAS_NEXT, &outcome.next), (HAS_PREVIOUS, &outcome.previous)] {
        if let Some(PageAt::Cursor(cursor)) = at {
            out[start] |= part;
            write_bytes(out, &cursor.0);
        }
    }
}

/// Most columns have one kind throughout, so the first row's kinds are tried before the others are looked at.
fn write_rows(out: &mut Vec<u8>, width: usize, rows: &[Vec<Value>]) {
    let start = out.len();
    for sample in [&rows[..1], rows] {
        let mut kinds = Vec::with_capacity(width);
        for column in 0..width {
            kinds.push(Kind::of_column(sample, column));
        }
        out.truncate(start);
        if write_rows_as(out, &kinds, rows) {
            return;
        }
    }
}

/// Stops, and gives false, at a value that is not of its column's kind.
#[inline(never)]
fn write_rows_as(out: &mut Vec<u8>, kinds: &[Kind<'_>], rows: &[Vec<Value>]) -> bool {
    for kind in kinds {
        kind.write(out);
    }
    write_number(out, rows.len() as u64);
    for row in rows {
        if kinds.is_empty() {
            out.push(0);
        }
        for (kind, value) in kinds.iter().zip(row) {
            if !kind.write_value(out, value) {
                return false;
            }
        }
    }
    true
}

/// `None` unless it is a whole packed reply to these steps.
pub fn read_outcomes(reply: &[u8], steps: &[Step]) -> Option<Vec<Outcome>> {
    let (mut rest, bytes_after) = match reply {
        [UNSTAMPED, rest @ ..] => (rest, 0),
        [STAMPED, rest @ ..] => (rest, STAMP_BYTES),
        _ => return None,
    };
    let mut outcomes = Vec::with_capacity(steps.len());
    for step in steps {
        outcomes.push(read_outcome(&mut rest, Asked::of_step(step))?);
    }
    (rest.len() == bytes_after).then_some(outcomes)
}

fn read_outcome(from: &mut &[u8], asked: Asked<'_>) -> Option<Outcome> {
    let parts = *from.split_off_first()?;
    if parts & !ALL_PARTS != 0 {
        return None;
    }
    let mut outcome = Outcome {
        count: read_number(from)?,
        ..Outcome::default()
    };
    if parts & HAS_NAMES == 0 {
        outcome.columns = asked.columns.to_vec();
    } else {
        for _ in 0..read_length(from)? {
            outcome.columns.push(read_text(from)?.into());
        }
    }
    if parts & HAS_ROWS != 0 {
        outcome.rows = read_rows(from, outcome.columns.len())?;
    }
    for include in asked.includes {
        outcome
            .related
            .push(read_outcome(from, Asked::of_include(include))?);
    }
    if parts & HAS_NEXT != 0 {
        outcome.next = Some(PageAt::Cursor(read_bytes(from)?.into()));
    }
    if parts & HAS_PREVIOUS != 0 {
        outcome.previous = Some(PageAt::Cursor(read_bytes(from)?.into()));
    }
    Some(outcome)
}

fn read_rows(from: &mut &[u8], width: usize) -> Option<Vec<Vec<Value>>> {
    let mut kinds = Vec::with_capacity(width);
    for _ in 0..width {
        kinds.push(Kind::read(from).filter(Kind::can_be_shared)?);
    }
    let count = read_length(from)?;
    let mut rows = Vec::with_capacity(count);
    for _ in 0..count {
        if width == 0 && from.split_off_first()? != &0 {
            return None;
        }
        let mut row = Vec::with_capacity(width);
        for kind in &kinds {
            row.push(kind.read_value(from)?);
        }
        rows.push(row);
    }
    Some(rows)
}
