//! Stores checked files in batches, and after a failure says what is stored and how to go on.

use std::ops::Range;
use std::str::FromStr;

use anyhow::{Context, Error, Result, anyhow, bail};
use cannery::{Batch, CallError, DbmsError, Operation, Uuid};

use super::input::{Input, Row};
use crate::store::{Store, Tx};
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

/// Each of the `cycles` has the places of inputs that must be stored together.
pub(super) fn load(
    store: &dyn Store,
    inputs: &[Input<'_>],
    cycles: &[Range<usize>],
    is_upsert: bool,
    resume: Option<&Resume>,
) -> Result<()> {
    let (mut done, mut skipped) = match resume {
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
    while let Some(input) = inputs.get(done) {
        let finished = &inputs[..done];
        if let Some(cycle) = cycles
            .iter()
            .find(|cycle| cycle.start == done && skipped == 0)
        {
            load_together(store, &inputs[cycle.clone()], is_upsert)
                .map_err(|error| stopped(&error, finished, input, 0))?;
            done = cycle.end;
            continue;
        }
        let mut sender = Sender::new(store, None);
        let result =
            send_rows(&mut sender, input, skipped, is_upsert).with_context(|| input.name());
        result.map_err(|error| stopped(&error, finished, input, skipped + sender.stored))?;
        say_stored(input, sender.stored)?;
        skipped = 0;
        done += 1;
    }
    for input in inputs.iter().filter(|input| !input.links.is_empty()) {
        let mut sender = Sender::new(store, None);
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

fn send_rows(
    sender: &mut Sender<'_>,
    input: &Input<'_>,
    mut to_skip: u64,
    is_upsert: bool,
) -> Result<()> {
    input.read("storing", &mut |mut row| {
        if to_skip > 0 {
            to_skip -= 1;
            return Ok(());
        }
        input.links.hold_back(&mut row);
        sender.add(row.line, row.bytes(), insert(input, row, is_upsert))
    })?;
    sender.flush()
}

fn say_stored(input: &Input<'_>, rows: u64) -> Result<()> {
    say(format!("{}: {}", input.table.name, terminal::rows(rows)))
}

/// In one transaction, whose keys are checked when it commits.
fn load_together(store: &dyn Store, cycle: &[Input<'_>], is_upsert: bool) -> Result<()> {
    let names: Vec<String> = cycle.iter().map(Input::name).collect();
    let together = || {
        format!(
            "{}, whose required keys form a cycle and so need one transaction",
            names.join(" and ")
        )
    };
    let tx = store.begin().with_context(together)?;
    let send_all = || {
        store.run(Operation::DeferConstraints, Some(tx))?;
        for input in cycle {
            send_rows(&mut Sender::new(store, Some(tx)), input, 0, is_upsert)
                .with_context(|| input.name())?;
        }
        anyhow::Ok(())
    };
    if let Err(error) = send_all() {
        // If this fails, the transaction expires by itself.
        _ = store.rollback(tx);
        // With no commit, it is known that nothing was stored.
        bail!("{error:#} (in {})", together());
    }
    store.commit(tx).with_context(together)?;
    cycle
        .iter()
        .try_for_each(|input| say_stored(input, input.rows))
}

fn stopped(error: &Error, finished: &[Input<'_>], input: &Input<'_>, stored: u64) -> Error {
    let table = &input.table.name;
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
        (false, true) => anyhow!("{error:#}. Nothing was stored"),
        (false, false) => anyhow!("{error:#}. Stored: {parts}. Mend this and {again}"),
        (true, is_first) => anyhow!(
            "{error:#}. Stored: {}, and perhaps these lines. See which with `cannery sql`, then {again}, \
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
    tx: Tx,
    /// Each step, with the lines of its rows.
    steps: Vec<(Operation, Vec<u64>)>,
    rows: usize,
    bytes: usize,
    stored: u64,
}

impl<'s> Sender<'s> {
    fn new(store: &'s dyn Store, tx: Tx) -> Self {
        Self {
            store,
            tx,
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
        if self.store.is_anonymous() || self.tx.is_some() {
            return self.store.batch(batch, self.tx).map(drop);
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
