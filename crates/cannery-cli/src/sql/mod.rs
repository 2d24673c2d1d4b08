//! `cannery sql`: a statement, a file, or a shell.

mod shell;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use cannery::{DbmsError, Operation, QueryError, Value};
use cannery_sql::{Action, MAX_TEXT_BYTES, Shape};

use crate::connect::Source;
use crate::output::{self, Format, Printer, Style};
use crate::store::{Store, Tx};
use crate::{paging, terminal};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Statements, separated by semicolons [default: standard input, or a shell if that is a terminal]
    sql: Option<String>,
    /// Run the statements in this file
    #[arg(short, long, conflicts_with = "sql")]
    file: Option<PathBuf>,
    /// The value of the next ?, read as the type of its column
    #[arg(
        short,
        long = "param",
        value_name = "VALUE",
        allow_hyphen_values = true
    )]
    params: Vec<String>,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// In CSV, mark text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,
    /// Run each UPDATE and DELETE that has no LIMIT in as many calls as it needs, each of which is atomic by itself
    #[arg(long)]
    in_steps: bool,
    #[command(flatten)]
    source: Source,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let text = match (&options.sql, &options.file) {
        (Some(text), _) => Some(text.clone()),
        (None, Some(path)) => Some(
            File::open(path)
                .and_then(read_script)
                .with_context(|| format!("cannot read {}", path.display()))?,
        ),
        (None, None) if io::stdin().is_terminal() => None,
        (None, None) => Some(read_script(io::stdin()).context("cannot read standard input")?),
    };
    let store = options.source.open()?;
    let style = Style::of_stdout(options.format, options.spreadsheet);
    let mut session = Session {
        store: &*store,
        style,
        is_in_steps: options.in_steps,
        tx: None,
    };
    let parameters: Vec<Value> = options
        .params
        .iter()
        .map(|text| text.as_str().into())
        .collect();
    let result = match text {
        Some(text) => session.run(&text, &parameters),
        None if parameters.is_empty() => shell::run(&mut session),
        None => bail!("--param needs a statement or a file"),
    };
    let Some(tx) = session.tx else {
        return result;
    };
    // If this fails, the transaction expires by itself.
    _ = store.rollback(tx);
    Err(match result {
        Ok(()) => anyhow!("there was no COMMIT, so the open transaction was rolled back"),
        Err(error) => anyhow!("{error:#}; the open transaction was rolled back"),
    })
}

/// UTF-8, or what a byte-order mark says.
fn read_script(source: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    source
        .take(MAX_TEXT_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() > MAX_TEXT_BYTES {
        let advice = format!(
            "it has over {MAX_TEXT_BYTES} bytes; split it, or load rows with `cannery import`"
        );
        return Err(io::Error::other(advice));
    }
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        _ => Err(io::Error::other("it is not UTF-8 text")),
    }
}

struct Session<'s> {
    store: &'s dyn Store,
    style: Style,
    is_in_steps: bool,
    tx: Tx,
}

impl Session<'_> {
    /// Nothing runs unless every statement can be translated.
    fn run(&mut self, text: &str, parameters: &[Value]) -> Result<()> {
        let statements = cannery_sql::translate(text, &self.store.schema()?, parameters)?;
        let is_alone = statements.len() == 1;
        for (done, statement) in statements.into_iter().enumerate() {
            match self.act(statement.action) {
                Err(error) if !is_alone => {
                    let place = format!(
                        "statement {} on line {} failed, after {done} ran",
                        done + 1,
                        statement.line
                    );
                    return Err(error.context(place));
                }
                result => result?,
            }
        }
        Ok(())
    }

    fn act(&mut self, action: Action) -> Result<()> {
        let none_open = "no transaction is open";
        match action {
            Action::Run(Operation::DeferConstraints, _) => {
                let tx = self.tx.context("SET CONSTRAINTS goes after a BEGIN")?;
                self.store
                    .run(Operation::DeferConstraints, Some(tx))
                    .map(drop)
            }
            Action::Run(operation, shape) => self.operate(operation, &shape),
            Action::Explain(table, query, aggregates) => {
                let plan = self.store.explain(&table, query, aggregates, self.tx)?;
                let rows: Vec<_> = plan.lines().map(|line| vec![line.into()]).collect();
                output::print(self.style.format, &["plan"], &rows)
            }
            Action::Begin if self.tx.is_some() => bail!("a transaction is already open"),
            Action::Begin => self.store.begin().map(|tx| self.tx = Some(tx)),
            Action::Commit => self.store.commit(self.tx.take().context(none_open)?),
            Action::Rollback => self.store.rollback(self.tx.take().context(none_open)?),
            _ => bail!("this command cannot run that statement"),
        }
    }

    fn operate(&self, operation: Operation, shape: &Shape) -> Result<()> {
        if shape.names().is_empty() {
            return self.write(operation);
        }
        let mut printer = Printer::new(io::stdout(), self.style, shape.names());
        self.send(operation, &mut |part| printer.rows(&shape.apply(part).rows))?;
        let count = printer.finish()?;
        match self.style.format {
            Format::Table => terminal::say(format!("({})", terminal::rows(count))),
            _ => Ok(()),
        }
    }

    fn write(&self, operation: Operation) -> Result<()> {
        let verb = match operation.without_views() {
            Operation::Insert { .. } | Operation::InsertFrom { .. } => "inserted",
            Operation::InsertWith { .. } => "written",
            Operation::Delete { .. } | Operation::DeleteSome { .. } => "deleted",
            _ => "updated",
        };
        let mut count = 0;
        self.send(operation, &mut |part| {
            count += part.count;
            Ok(())
        })?;
        let summary = format!("{} {verb}", terminal::rows(count));
        // CSV and JSON stay fit for another program to read.
        match self.style.format {
            Format::Table => terminal::say(summary)?,
            _ => terminal::note(summary),
        }
        Ok(())
    }

    fn send(&self, operation: Operation, sink: paging::Sink<'_>) -> Result<()> {
        match operation.without_views() {
            Operation::Update { .. } | Operation::Delete { .. } if self.is_in_steps => {
                paging::sweep(self.store, &operation, self.tx, sink)
            }
            Operation::Update { .. } | Operation::Delete { .. } => {
                paging::run(self.store, operation, self.tx, sink).map_err(advising_steps)
            }
            Operation::Insert { .. } => paging::run(self.store, operation, self.tx, sink)
                .map_err(|error| counting_from_one(error, "of VALUES")),
            _ => paging::run(self.store, operation, self.tx, sink)
                .map_err(|error| counting_from_one(error, "to insert")),
        }
    }
}

fn advising_steps(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(DbmsError::Query(QueryError::LimitExceeded { .. })) => {
            anyhow!("{error}; --in-steps runs it in several calls")
        }
        _ => error,
    }
}

/// The database counts an insert's rows from 0.
fn counting_from_one(error: anyhow::Error, rows: &str) -> anyhow::Error {
    match error.downcast_ref() {
        Some(DbmsError::Row { index, cause }) => {
            anyhow!("row {} {rows}: {cause}", index.saturating_add(1))
        }
        _ => error,
    }
}
