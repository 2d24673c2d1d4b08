//! CSV records, and the header among them.
//!
//! The `csv` crate would not do: it forgets whether a cell was quoted, which tells NULL from empty text, and it lets a
//! stray quote swallow the rest of a file.

use anyhow::{Context, Result, bail, ensure};
use cannery::TableSchemaSnapshot;

use super::cells::{Cell, Form};
use super::input::{Record, column_for, names_every_column, note_spare};
use super::text::{Lines, MAX_RECORD_BYTES};
use super::{Dialect, find_name};

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER: u64 = 50;

pub(super) fn delimiter_named(name: &str) -> Result<char> {
    let delimiter = if matches!(name, "tab" | "\\t") {
        Ok('\t')
    } else {
        name.parse()
    };
    delimiter
        .ok()
        .filter(|own| !matches!(own, '"' | '\r' | '\n'))
        .context("expected one character, or tab")
}

/// How one file is laid out.
pub(super) struct Layout {
    pub delimiter: char,
    header_line: u64,
    headings: Vec<String>,
    /// The table's column for each heading, unless it is ignored or blank.
    columns: Vec<Option<usize>>,
    /// The header has spaces around its cells, so such spaces are no part of the rows either.
    is_padded: bool,
    /// Even the header is in quotes, so quotes say nothing about a cell.
    pub quotes_everything: bool,
}

/// Splits a record that starts with `line`. A quoted cell may go on in `more`.
fn split(
    mut line: String,
    delimiter: char,
    more: &mut dyn FnMut() -> Result<Option<String>>,
) -> Result<Vec<Cell>> {
    let is_padding = |letter: char| letter != delimiter && matches!(letter, ' ' | '\t');
    let (mut cells, mut at, mut length) = (Vec::new(), 0, line.len());
    loop {
        let (rest, number) = (&line[at..], cells.len() + 1);
        let mut quoted = None;
        if let Some(inside) = rest.trim_start_matches(is_padding).strip_prefix('"') {
            let text = quoted.insert(String::new());
            at = line.len() - inside.len();
            loop {
                if let Some((part, after)) = line[at..].split_once('"') {
                    text.push_str(part);
                    at += part.len() + 1;
                    if !after.starts_with('"') {
                        break;
                    }
                    text.push('"');
                    at += 1;
                } else {
                    text.push_str(&line[at..]);
                    let next = more()?.filter(|_| length <= MAX_RECORD_BYTES);
                    (line, at) = (
                        next.with_context(|| format!("column {number}: a quote is never closed"))?,
                        0,
                    );
                    length += line.len();
                }
            }
        }
        let rest = &line[at..];
        let bare = rest
            .split([delimiter, '\r', '\n'])
            .next()
            .unwrap_or_default();
        let is_clean = quoted.is_none() || bare.trim().is_empty();
        ensure!(
            is_clean,
            "column {number}: text follows a closing quote; a quote inside quotes is written twice"
        );
        cells.push(match quoted {
            Some(text) => Cell {
                text,
                form: Form::Quoted,
            },
            None => Cell {
                text: bare.into(),
                form: Form::Bare,
            },
        });
        if !rest[bare.len()..].starts_with(delimiter) {
            return Ok(cells);
        }
        at += bare.len() + delimiter.len_utf8();
    }
}

impl Layout {
    /// The header is the first line that names the most columns, with the delimiter that makes it so.
    pub(super) fn detect(
        mut lines: Lines,
        table: &TableSchemaSnapshot,
        dialect: &Dialect,
    ) -> Result<Self> {
        let names = table.columns.iter().map(|column| column.name.as_str());
        let is_named = |cell: &&Cell| find_name(names.clone(), cell.text.trim()).is_some();
        let (mut best, mut most) = (None::<(u64, char, Vec<Cell>)>, (0, 0));
        while let Some(line) = lines
            .read()?
            .filter(|_| lines.number <= MAX_LINES_ABOVE_HEADER + 1)
        {
            for delimiter in dialect
                .delimiter
                .as_ref()
                .map_or(&DELIMITERS[..], std::slice::from_ref)
            {
                let cells = split(line.clone(), *delimiter, &mut || Ok(None)).unwrap_or_default();
                let (named, is_same_line) = (
                    cells.iter().filter(is_named).count(),
                    best.as_ref()
                        .is_some_and(|(number, ..)| *number == lines.number),
                );
                if named > most.0 || named == most.0 && is_same_line && cells.len() > most.1 {
                    (most, best) = (
                        (named, cells.len()),
                        Some((lines.number, *delimiter, cells)),
                    );
                }
            }
            // Rows below a real header must not outdo it.
            if most.0 > 1 {
                break;
            }
        }
        let Some((header_line, delimiter, cells)) = best else {
            let names = names.collect::<Vec<_>>().join(", ");
            bail!(
                "no line near its top is a header with the columns of {} ({names}); add one, or pass --delimiter",
                table.name
            );
        };
        let headings: Vec<_> = cells
            .iter()
            .map(|cell| cell.text.trim().to_owned())
            .collect();
        let mut columns = Vec::new();
        let has_spares = names_every_column(table, headings.iter().map(String::as_str));
        for (number, heading) in (1..).zip(&headings) {
            let place = || format!("line {header_line}, column {number}");
            let column = match column_for(table, heading, dialect) {
                _ if heading.is_empty() => None,
                Err(_) if has_spares => {
                    note_spare(table, heading);
                    None
                }
                column => column.with_context(place)?,
            };
            ensure!(
                column.is_none() || !columns.contains(&column),
                "{}: {heading:?} is in the header twice",
                place()
            );
            columns.push(column);
        }
        let is_padded =
            |cell: &Cell| cell.form == Form::Bare && cell.text.trim().len() < cell.text.len();
        let mut filled = cells.iter().filter(|cell| !cell.text.is_empty());
        Ok(Self {
            delimiter,
            header_line,
            headings,
            columns,
            is_padded: cells.iter().filter(|cell| is_padded(cell)).count() * 2 >= cells.len(),
            quotes_everything: filled.all(|cell| cell.form == Form::Quoted),
        })
    }

    pub(super) fn has(&self, column: usize) -> bool {
        self.columns.contains(&Some(column))
    }

    /// The next row that is not blank.
    pub(super) fn read(&self, lines: &mut Lines) -> Result<Option<Record>> {
        while let Some(text) = lines.read()? {
            let line = lines.number;
            // DOS ends a file with Ctrl-Z.
            if line <= self.header_line || text == "\x1a" {
                continue;
            }
            let cells = split(text, self.delimiter, &mut || lines.read())
                .map_err(|error| anyhow::anyhow!("line {line}, {error}"))?;
            let is_blank = |cell: &Cell| {
                cell.text.trim().is_empty() && (cell.form == Form::Bare || self.quotes_everything)
            };
            if cells.iter().all(is_blank) {
                continue;
            }
            // Files that were joined end to end repeat their header.
            if cells.len() > 1 && cells.iter().map(|cell| cell.text.trim()).eq(&self.headings) {
                bail!("line {line} repeats the header; remove it");
            }
            let needed = self
                .headings
                .iter()
                .rposition(|heading| !heading.is_empty())
                .map_or(0, |last| last + 1);
            ensure!(
                cells.len() >= needed,
                "line {line}, column {}: the row has only {} of {needed} cells",
                cells.len() + 1,
                cells.len()
            );
            let mut record = Record {
                line,
                cells: Vec::new(),
            };
            for (place, mut cell) in cells.into_iter().enumerate() {
                if self.is_padded && cell.form == Form::Bare {
                    cell.text = cell.text.trim().into();
                }
                let has_heading = self
                    .headings
                    .get(place)
                    .is_some_and(|heading| !heading.is_empty());
                ensure!(
                    has_heading || is_blank(&cell),
                    "line {line}, column {}: this cell has no heading; a cell that holds {:?} needs quotes",
                    place + 1,
                    self.delimiter
                );
                record.cells.extend(
                    self.columns
                        .get(place)
                        .copied()
                        .flatten()
                        .map(|column| (column, place + 1, cell)),
                );
            }
            return Ok(Some(record));
        }
        Ok(None)
    }
}
