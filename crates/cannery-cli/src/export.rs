//! `cannery export`: tables as CSV or JSON Lines, all from one snapshot.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use cannery::{Operation, Query, TableSchemaSnapshot};
use indicatif::ProgressBar;

use crate::connect::Source;
use crate::output::{Format, Printer, Style};
use crate::store::{Store, Tx, choose_tables};
use crate::{files, paging, terminal};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum FileFormat {
    Csv,
    Jsonl,
}

impl FileFormat {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "csv" | "tsv" => Some(Self::Csv),
            "jsonl" | "ndjson" => Some(Self::Jsonl),
            _ => None,
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// [default: every table]
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    /// A folder, or for one table a .csv or .jsonl file [default: standard output]
    #[arg(short, long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// [default: by the file's name, else csv]
    #[arg(long, value_enum)]
    format: Option<FileFormat>,
    /// In CSV, mark text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    source: Source,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let store = options.source.open()?;
    let tables = choose_tables(store.schema()?, &options.tables)?;
    let named = options.out.as_deref().and_then(FileFormat::of);
    let (format, extension) = match options.format.or(named) {
        Some(FileFormat::Jsonl) => (Format::Jsonl, "jsonl"),
        _ => (Format::Csv, "csv"),
    };
    let paths: Vec<Option<PathBuf>> = match &options.out {
        Some(folder) if named.is_none() => {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot create {}", folder.display()))?;
            let path = |table: &TableSchemaSnapshot| {
                let name = format!("{}.{extension}", table.name);
                ensure!(
                    Path::new(&name).file_name() == Some(OsStr::new(&name)),
                    "{name:?} cannot name a file"
                );
                Ok(Some(folder.join(name)))
            };
            tables.iter().map(path).collect::<Result<_>>()?
        }
        file if tables.len() == 1 => vec![file.clone()],
        _ => bail!("name one table, or pass --out FOLDER for a file each"),
    };
    if let Some(path) = paths
        .iter()
        .flatten()
        .find(|path| !options.force && path.exists())
    {
        bail!("{} exists; pass --force to replace it", path.display());
    }

    let sizes = store.stats()?.tables;
    let tx = if store.is_anonymous() {
        terminal::note(
            "warning: without an identity there is no snapshot, so writes made meanwhile may show in part",
        );
        None
    } else {
        Some(store.begin()?)
    };
    let mut style = Style::of_stdout(format, options.spreadsheet);
    style.for_terminal &= options.out.is_none();
    let result = tables.iter().zip(paths).try_for_each(|(table, path)| {
        let write = |out: &mut dyn Write, bar| write_table(&*store, table, tx, out, style, &bar);
        let Some(path) = path else {
            return write(&mut io::stdout(), ProgressBar::hidden()).map(drop);
        };
        let size = sizes
            .iter()
            .find(|size| size.name == table.name)
            .map_or(0, |size| size.rows);
        let count = files::write_whole(&path, |out| {
            write(out, terminal::progress(&table.name, size))
        })
        .with_context(|| format!("cannot export {}", table.name))?;
        terminal::say(format!("{}: {}", path.display(), terminal::rows(count)))
    });
    if let Some(tx) = tx {
        // If this fails, the snapshot expires by itself.
        _ = store.rollback(tx);
    }
    result
}

fn write_table(
    store: &dyn Store,
    table: &TableSchemaSnapshot,
    tx: Tx,
    out: &mut dyn Write,
    style: Style,
    bar: &ProgressBar,
) -> Result<u64> {
    let names: Vec<_> = table
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect();
    let mut printer = Printer::new(out, style, &names);
    let (table, query) = (table.name.clone(), Query::builder().columns(&names).build());
    paging::run(
        store,
        Operation::Select {
            table,
            query,
            include: Vec::new(),
        },
        tx,
        &mut |page| {
            bar.inc(page.count);
            printer.rows(&page.rows)
        },
    )?;
    printer.finish()
}
