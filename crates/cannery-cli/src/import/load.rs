//! Stores checked files in batches, and after a failure says what is stored and how to go on.

use std::str::FromStr;

use anyhow::{Context, Error, Result, anyhow, bail};
use cannery::{Batch, CallError, DbmsError, Operation, Uuid};

use super::input::{Input, Row};
use crate::store::Store;
use crate::terminal::{self, say};

const BATCH_ROWS: usize = 1000;
/// Half of what the IC lets a message have.
const BATCH_BYTES: usize = 1 << 20;

/// The tables before this one are stored, and so many of its rows.
#[derive(Clone)]
pub(super) struct Resume {
    table: String,
    rows: u64,
}

impl FromStr for Resume {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (table, rows) = text.rsplit_once(':').context("expected TABLE:ROWS")?;
        Ok(Self {
            table: table.into(),
            rows: rows.parse()?,
        })
    }
}

pub(super) fn load(
    store: &dyn Store,
    inputs: &[Input<'_>],
    is_upsert: bool,
    resume: Option<&Resume>,
) -> Result<()> {
    let (first, mut skipped) = match resume {
        None => (0, 0),
        Some(Resume { table, rows }) => {
            match inputs.iter().position(|input| input.table.name == *table) {
                Some(first) if *rows <= inputs[first].rows => (first, *rows),
                _ => bail!(
                    "--resume does not fit these files: none has {} for {table}",
                    terminal::rows(*rows)
                ),
            }
        }
    };
    for (done, input) in inputs.iter().enumerate().skip(first) {
        let (mut sender, mut to_skip) = (Sender::new(store), skipped);
        let result = input.read("storing", &mut |mut row| {
            if to_skip > 0 {
                to_skip -= 1;
                return Ok(());
            }
            input.links.hold_back(&mut row);
            sender.add(row.line, row.bytes(), insert(input, row, is_upsert))
        });
        let result = result.and_then(|()| sender.flush());
        result.map_err(|error| stopped(&error, &inputs[..done], input, skipped + sender.stored))?;
        say(format!(
            "{}: {}",
            input.table.name,
            terminal::rows(sender.stored)
        ))?;
        skipped = 0;
    }
    for input in inputs.iter().filter(|input| !input.links.is_empty()) {
        let mut sender = Sender::new(store);
        let result = input.read("linking", &mut |mut row| {
            // An update also names its columns and repeats the key.
            let bytes = 2 * row.bytes() + 200;
            input
                .links
                .hold_back(&mut row)
                .map_or(Ok(()), |update| sender.add(row.line, bytes, update))
        });
        result.and_then(|()| sender.flush()).map_err(|error| {
            let last = inputs.last().unwrap_or(input);
            anyhow!(
                "{}: {error:#}. Every row is stored, but some still lack their reference to a later row. \
                 Mend this and run the command again with --resume {}:{}",
                input.path.display(),
                last.table.name,
                last.rows
            )
        })?;
    }
    Ok(())
}

fn stopped(error: &Error, finished: &[Input<'_>], input: &Input<'_>, stored: u64) -> Error {
    let (path, table) = (input.path.display(), &input.table.name);
    let mut parts: Vec<_> = finished
        .iter()
        .map(|input| format!("all of {}", input.table.name))
        .collect();
    parts.extend((stored > 0).then(|| format!("the first {} of {table}", terminal::rows(stored))));
    let (parts, again) = (
        parts.join(", "),
        format!("run the command again with --resume {table}:{stored}"),
    );
    let is_unknown = error
        .downcast_ref::<CallError>()
        .is_some_and(|error| !error.did_not_run());
    match (is_unknown, parts.is_empty()) {
        (false, true) => anyhow!("{path}: {error:#}. Nothing was stored"),
        (false, false) => anyhow!("{path}: {error:#}. Stored: {parts}. Mend this and {again}"),
        (true, is_first) => anyhow!(
            "{path}: {error:#}. Stored: {}, and perhaps these lines. See which with `cannery sql`, then {again}, \
             adding their number if they are there",
            if is_first {
                "nothing before them"
            } else {
                &parts
            }
        ),
    }
}

fn insert(input: &Input<'_>, row: Row, is_upsert: bool) -> Operation {
    let cells = input.table.columns.iter().zip(row.values);
    let (columns, values) = cells
        .filter_map(|(column, value)| Some((column.name.clone(), value?)))
        .unzip();
    let (table, rows, returning) = (input.table.name.clone(), vec![values], Vec::new());
    match is_upsert {
        true => Operation::Upsert {
            table,
            columns,
            rows,
            returning,
        },
        false => Operation::Insert {
            table,
            columns,
            rows,
            returning,
        },
    }
}

/// Gathers writes of one row each into batches.
struct Sender<'s> {
    store: &'s dyn Store,
    /// Each step, with the lines of its rows.
    steps: Vec<(Operation, Vec<u64>)>,
    rows: usize,
    bytes: usize,
    stored: u64,
}

impl<'s> Sender<'s> {
    fn new(store: &'s dyn Store) -> Self {
        Self {
            store,
            steps: Vec::new(),
            rows: 0,
            bytes: 0,
            stored: 0,
        }
    }

    fn add(&mut self, line: u64, bytes: usize, mut operation: Operation) -> Result<()> {
        if self.rows == BATCH_ROWS || self.bytes + bytes > BATCH_BYTES {
            self.flush()?;
        }
        (self.rows, self.bytes) = (self.rows + 1, self.bytes + bytes);
        if let Operation::Insert { columns, rows, .. } | Operation::Upsert { columns, rows, .. } =
            &mut operation
        {
            if let Some((
                Operation::Insert {
                    columns: last,
                    rows: all,
                    ..
                }
                | Operation::Upsert {
                    columns: last,
                    rows: all,
                    ..
                },
                lines,
            )) = self.steps.last_mut()
                && last == columns
            {
                all.append(rows);
                lines.push(line);
                return Ok(());
            }
            self.bytes += columns.iter().map(|name| name.len() + 2).sum::<usize>();
        }
        self.steps.push((operation, vec![line]));
        Ok(())
    }

    fn send(&self, batch: Batch) -> Result<()> {
        if self.store.is_anonymous() {
            return self.store.batch(batch, None).map(drop);
        }
        // With a key, a batch whose answer was lost can be sent again.
        let batch = batch.idempotency_key(Uuid::new_v4().as_bytes());
        let Err(error) = self.store.batch(batch.clone(), None) else {
            return Ok(());
        };
        match error.downcast_ref() {
            Some(CallError::OutcomeUnknown(_)) => {
                self.store.batch(batch, None).map(drop).map_err(|_| error)
            }
            _ => Err(error),
        }
    }

    fn flush(&mut self) -> Result<()> {
        let (operations, lines): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.steps).into_iter().unzip();
        if operations.is_empty() {
            return Ok(());
        }
        self.send(Batch::new(operations))
            .map_err(|error| locate(error, &lines))?;
        self.stored += self.rows as u64;
        (self.rows, self.bytes) = (0, 0);
        Ok(())
    }
}

/// Turns the database's step and row into the file's line.
fn locate(error: Error, lines: &[Vec<u64>]) -> Error {
    if let Some(DbmsError::Step { index, cause }) = error.downcast_ref()
        && !matches!(cause.cause(), DbmsError::AccessDenied { .. })
        && let Some(lines) = lines.get(*index as usize)
    {
        let line = match &**cause {
            DbmsError::Row { index, .. } => lines.get(*index as usize),
            _ => lines.first().filter(|_| lines.len() == 1),
        };
        if let Some(line) = line {
            return anyhow!("line {line}: {}", cause.cause());
        }
    }
    let all = lines.concat();
    error.context(format!(
        "lines {} to {}",
        all.first().unwrap_or(&0),
        all.last().unwrap_or(&0)
    ))
}
