//! `cannery import`: CSV and JSON Lines files into tables.
//!
//! Files are streamed, more than once: to check every value before the first write, to store the rows, and last to
//! fill in references to rows that came later.

mod cells;
mod csv;
mod dates;
mod inference;
mod input;
mod jsonl;
mod links;
mod load;
mod numbers;
mod order;
mod text;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use cannery::TableSchemaSnapshot;
use input::Input;
use load::Resume;

use crate::connect::Target;
use crate::export::FileFormat;
use crate::store::Store;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Files, or a folder of them, each named after its table
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The table of a single file [default: by the file's name]
    #[arg(short, long)]
    table: Option<String>,
    /// Check the files and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Update the rows whose primary key exists
    #[arg(long)]
    upsert: bool,
    /// Go on after a failure, from where its message says
    #[arg(long, value_name = "TABLE:ROWS")]
    resume: Option<Resume>,
    #[command(flatten)]
    dialect: Dialect,
    #[command(flatten)]
    target: Target,
}

/// What a file does not say about itself.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
struct Dialect {
    /// [default: by the file's name, else csv]
    #[arg(long, value_enum)]
    format: Option<FileFormat>,
    /// Such as utf-8, windows-1250, macintosh or shift_jis
    #[arg(long, value_parser = text::encoding_named)]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// One character, or tab
    #[arg(long, value_parser = csv::delimiter_named)]
    delimiter: Option<char>,
    /// The mark before a number's fraction
    #[arg(long, value_enum)]
    decimal: Option<numbers::Mark>,
    /// Whether 03/04/2024 has the day or the month first
    #[arg(long, value_enum)]
    date_order: Option<dates::Order>,
    /// A strftime pattern for dates spelled otherwise, such as %d/%m/%y
    #[arg(long, value_name = "PATTERN")]
    date_format: Option<String>,
    /// A cell that means NULL, such as NA
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
    /// What "" is in a nullable text column
    #[arg(long, value_enum)]
    empty: Option<cells::Empty>,
    /// Leave out this column of the file
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    /// Remove the marks that `export --spreadsheet` adds
    #[arg(long)]
    spreadsheet: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let remote = options.target.connect()?;
    let tables = remote.schema()?;
    let mut waiting = match_tables(options, &tables)?;
    let mut inputs = Vec::new();
    let mut cycles = Vec::new();
    while !waiting.is_empty() {
        let (places, is_a_cycle) =
            order::next_tables(&Vec::from_iter(waiting.iter().map(|(_, table)| *table)));
        if is_a_cycle {
            cycles.push(inputs.len()..inputs.len() + places.len());
        }
        for place in places.into_iter().rev() {
            let (path, table) = waiting.remove(place);
            let later: Vec<_> = waiting
                .iter()
                .map(|(_, table)| table.name.as_str())
                .collect();
            inputs.push(Input::check(path, table, &later, &options.dialect)?);
        }
    }
    if !options.dry_run {
        return load::load(
            &remote,
            &inputs,
            &cycles,
            options.upsert,
            options.resume.as_ref(),
        );
    }
    for input in &inputs {
        let rows = terminal::rows(input.rows);
        terminal::say(format!("{}: {rows} checked", input.table.name))?;
    }
    Ok(())
}

/// The one of `names` that `wanted` spells, apart from case, spaces and punctuation if need be.
fn find_name<'n>(names: impl Iterator<Item = &'n str> + Clone, wanted: &str) -> Option<usize> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars()
            .filter(|letter| letter.is_alphanumeric())
            .flat_map(char::to_lowercase)
    }
    if let Some(position) = names.clone().position(|name| name == wanted) {
        return Some(position);
    }
    let is_alike = |name: &str| letters(name).eq(letters(wanted));
    let mut alike = names.enumerate().filter(|(_, name)| is_alike(name));
    let (position, _) = alike.next()?;
    alike.next().is_none().then_some(position)
}

fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    let kind = fs::metadata(path)?;
    if !kind.is_dir() {
        ensure!(
            kind.is_file(),
            "it is read more than once, so it must be a file and not a pipe"
        );
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        // Editors and macOS leave such files beside the real ones.
        let is_litter = entry.file_name().to_string_lossy().starts_with(['.', '~']);
        if !is_litter && FileFormat::of(&entry.path()).is_some() {
            files.push(entry.path());
        }
    }
    ensure!(
        !files.is_empty(),
        "it has no .csv, .tsv, .jsonl or .ndjson file"
    );
    files.sort();
    Ok(files)
}

fn match_tables<'t>(
    options: &Options,
    tables: &'t [TableSchemaSnapshot],
) -> Result<Vec<(PathBuf, &'t TableSchemaSnapshot)>> {
    let mut files = Vec::new();
    for path in &options.paths {
        files.extend(files_in(path).with_context(|| format!("cannot read {}", path.display()))?);
    }
    ensure!(
        options.table.is_none() || files.len() == 1,
        "--table goes with a single file"
    );
    let names = tables.iter().map(|table| table.name.as_str());
    let mut pairs: Vec<(PathBuf, &TableSchemaSnapshot)> = Vec::new();
    for file in files {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        let wanted = options.table.as_deref().unwrap_or(&stem);
        let Some(table) = find_name(names.clone(), wanted).map(|position| &tables[position]) else {
            let known = names.collect::<Vec<_>>().join(", ");
            bail!(
                "{}: there is no table {wanted:?}; rename the file or pass --table with one of: {known}",
                file.display()
            );
        };
        if let Some((other, _)) = pairs.iter().find(|(_, own)| own.name == table.name) {
            bail!(
                "{} and {} are both for {}; import them one at a time",
                other.display(),
                file.display(),
                table.name
            );
        }
        pairs.push((file, table));
    }
    Ok(pairs)
}
