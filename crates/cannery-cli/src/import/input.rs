//! One file and its table, read as rows.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Once;

use anyhow::{Context, Result, bail};
use cannery::{TableSchemaSnapshot, Value};
use encoding_rs::Encoding;

use super::cells::{Cell, Converter, Place, is_required};
use super::links::Links;
use super::text::{self, Lines};
use super::{Dialect, csv, find_name, jsonl};
use crate::export::FileFormat;
use crate::terminal;

/// The database's limit on a row.
const MAX_ROW_BYTES: usize = 1_500_000;

/// A row as its file spells it.
pub(super) struct Record {
    pub line: u64,
    /// Each cell after its column's position in the table, and its own in the record from 1.
    pub cells: Vec<(usize, usize, Cell)>,
}

pub(super) struct Row {
    pub line: u64,
    /// For each of the table's columns. `None` leaves it to the database.
    pub values: Vec<Option<Value>>,
}

impl Row {
    /// About what it takes in a message, and never less.
    pub(super) fn bytes(&self) -> usize {
        let size = |value: &Value| match value {
            Value::Text(text) => text.0.len(),
            Value::Blob(blob) => blob.0.len(),
            Value::Json(json) => json.as_str().len(),
            Value::Custom(custom) => {
                custom.type_tag.len() + custom.encoded.len() + custom.display.len()
            }
            _ => 24,
        };
        self.values
            .iter()
            .flatten()
            .map(|value| 8 + size(value))
            .sum()
    }
}

/// A file that has been checked from end to end.
pub(super) struct Input<'i> {
    pub path: PathBuf,
    pub table: &'i TableSchemaSnapshot,
    pub rows: u64,
    pub links: Links<'i>,
    dialect: &'i Dialect,
    encoding: &'static Encoding,
    /// `None` for JSON Lines.
    layout: Option<csv::Layout>,
    converter: Converter<'i>,
    first_spare: Once,
}

/// The position of the column that a heading or a key names. `None` if it is to be ignored.
pub(super) fn column_for(
    table: &TableSchemaSnapshot,
    name: &str,
    dialect: &Dialect,
) -> Result<Option<usize>> {
    if find_name(dialect.ignore.iter().map(String::as_str), name).is_some() {
        return Ok(None);
    }
    let names = table.columns.iter().map(|column| column.name.as_str());
    find_name(names.clone(), name).map(Some).with_context(|| {
        let (name, known) = (
            terminal::excerpt(name),
            names.collect::<Vec<_>>().join(", "),
        );
        format!(
            "{} has no column {name}, only {known}; rename it, or pass --ignore {name}",
            table.name
        )
    })
}

/// Whether these name every column and more. The others are then spare ones, and not misspellings.
pub(super) fn names_every_column<'n>(
    table: &TableSchemaSnapshot,
    names: impl Iterator<Item = &'n str> + Clone,
) -> bool {
    names.clone().count() > table.columns.len()
        && table
            .columns
            .iter()
            .all(|column| find_name(names.clone(), &column.name).is_some())
}

pub(super) fn note_spare(table: &TableSchemaSnapshot, name: &str) {
    terminal::note(format!(
        "note: {} has no column {}, so it is left out",
        table.name,
        terminal::excerpt(name)
    ));
}

impl<'i> Input<'i> {
    /// `later` names the tables that are imported after this one.
    pub(super) fn check(
        path: PathBuf,
        table: &'i TableSchemaSnapshot,
        later: &[&str],
        dialect: &'i Dialect,
    ) -> Result<Self> {
        let name = path.display().to_string();
        let check = || {
            let mut input = Self::open(path, table, later, dialect)?;
            while input.survey()? {}
            anyhow::Ok(input)
        };
        check().context(name)
    }

    fn open(
        path: PathBuf,
        table: &'i TableSchemaSnapshot,
        later: &[&str],
        dialect: &'i Dialect,
    ) -> Result<Self> {
        let encoding = text::detect(&path, dialect.encoding)?;
        let is_json = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        let layout = match dialect
            .format
            .or(FileFormat::of(&path))
            .or(is_json.then_some(FileFormat::Jsonl))
        {
            Some(FileFormat::Jsonl) => None,
            _ => Some(csv::Layout::detect(
                Lines::new(Box::new(File::open(&path)?), encoding),
                table,
                dialect,
            )?),
        };
        let converter = match &layout {
            Some(layout) => {
                let mut columns = table.columns.iter().enumerate();
                if let Some((_, column)) =
                    columns.find(|(position, column)| is_required(column) && !layout.has(*position))
                {
                    bail!("the header lacks {:?}, which needs a value", column.name);
                }
                Converter::new(dialect, layout.delimiter == ';', layout.quotes_everything)
            }
            None => Converter::new(dialect, false, false),
        };
        Ok(Self {
            path,
            table,
            rows: 0,
            links: Links::new(table, later),
            dialect,
            encoding,
            layout,
            converter,
            first_spare: Once::new(),
        })
    }

    /// Tells whether some values could be read only now, so that it must be done again.
    fn survey(&mut self) -> Result<bool> {
        let (mut converter, mut links, mut rows) = (self.converter.clone(), self.links.afresh(), 0);
        self.read_with(&mut converter, "checking", &mut |row| {
            if row.bytes() > MAX_ROW_BYTES + 32 * row.values.len() + (100 << 10) {
                bail!(
                    "line {}: the row is over the limit of {MAX_ROW_BYTES} bytes",
                    row.line
                );
            }
            links.observe(&row);
            rows += 1;
            Ok(())
        })?;
        (self.converter, self.links, self.rows) = (converter, links, rows);
        self.converter.settle()
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// `doing` labels the progress bar.
    pub(super) fn read(&self, doing: &str, visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let (mut converter, mut rows) = (self.converter.clone(), 0);
        self.read_with(&mut converter, doing, &mut |row| {
            rows += 1;
            visit(row)
        })?;
        if rows != self.rows || converter.settle()? {
            bail!("the file has changed since it was checked");
        }
        Ok(())
    }

    fn read_with(
        &self,
        converter: &mut Converter<'_>,
        doing: &str,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let file = File::open(&self.path)?;
        let bar = terminal::progress(
            &format!("{doing} {}", self.table.name),
            file.metadata()?.len(),
        );
        let mut lines = Lines::new(Box::new(bar.wrap_read(file)), self.encoding);
        loop {
            let record = match &self.layout {
                Some(layout) => layout.read(&mut lines)?,
                None => jsonl::read(&mut lines, self.table, self.dialect, &self.first_spare)?,
            };
            match record {
                Some(record) => visit(self.convert(converter, &record)?)?,
                None => return Ok(()),
            }
        }
    }

    fn convert(
        &self,
        converter: &mut Converter<'_>,
        Record { line, cells }: &Record,
    ) -> Result<Row> {
        let (line, columns) = (*line, &self.table.columns);
        let (mut values, mut is_given) = (vec![None; columns.len()], vec![false; columns.len()]);
        for (position, number, cell) in cells {
            let place = Place {
                line,
                number: *number,
                column: &columns[*position],
            };
            values[*position] = converter
                .convert(cell, &place)
                .with_context(|| place.describe(&cell.text))?;
            is_given[*position] = true;
        }
        match columns
            .iter()
            .zip(is_given)
            .find(|(column, is_given)| !is_given && is_required(column))
        {
            Some((column, _)) => bail!(
                "line {line}: the row lacks {:?}, which needs a value",
                column.name
            ),
            None => Ok(Row { line, values }),
        }
    }
}
