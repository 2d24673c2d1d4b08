//! Rows as a table, CSV or JSON, written as they arrive.

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use cannery::__private::Wide;
use cannery::Value;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{is_hazard, printable};

/// A longer cell is printed whole, but does not widen the other rows.
const MAX_PADDED_WIDTH: usize = 80;

/// What makes a spreadsheet run a cell, and the mark that stops it.
pub(crate) const SPREADSHEET_STARTS: [char; 8] = ['=', '+', '-', '@', '\t', '\r', '\n', '\''];

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Table,
    Csv,
    /// One array of objects
    Json,
    /// An object on each line
    Jsonl,
}

#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub format: Format,
    pub for_spreadsheet: bool,
    pub for_terminal: bool,
}

impl Style {
    pub(crate) fn of_stdout(format: Format, for_spreadsheet: bool) -> Self {
        Self {
            format,
            for_spreadsheet,
            for_terminal: io::stdout().is_terminal(),
        }
    }
}

/// Writes nothing until it is given rows or finished, so a query that fails leaves no heading behind.
pub(crate) struct Printer<W: Write> {
    out: BufWriter<W>,
    style: Style,
    names: Vec<String>,
    widths: Vec<usize>,
    has_begun: bool,
    count: u64,
}

/// Prints a result that is all there.
pub(crate) fn print(format: Format, names: &[&str], rows: &[Vec<Value>]) -> Result<()> {
    let names: Vec<_> = names.iter().map(|name| name.to_string()).collect();
    let mut printer = Printer::new(io::stdout(), Style::of_stdout(format, false), &names);
    printer.rows(rows)?;
    printer.finish().map(drop)
}

impl<W: Write> Printer<W> {
    pub(crate) fn new(out: W, style: Style, names: &[String]) -> Self {
        let names = match style.format {
            Format::Json | Format::Jsonl => json_keys(names),
            _ => names.to_vec(),
        };
        let widths = names.iter().map(|name| printable(name).width()).collect();
        Self {
            out: BufWriter::new(out),
            style,
            names,
            widths,
            has_begun: false,
            count: 0,
        }
    }

    pub(crate) fn rows(&mut self, rows: &[Vec<Value>]) -> Result<()> {
        if self.style.format == Format::Table {
            for row in rows {
                for (width, value) in self.widths.iter_mut().zip(row) {
                    *width = printable(&value.to_string())
                        .width()
                        .min(MAX_PADDED_WIDTH)
                        .max(*width);
                }
            }
        }
        if !std::mem::replace(&mut self.has_begun, true) {
            self.heading()?;
        }
        for row in rows {
            self.row(row)?;
            self.count += 1;
        }
        Ok(self.out.flush()?)
    }

    /// Gives the number of rows.
    pub(crate) fn finish(mut self) -> Result<u64> {
        self.rows(&[])?;
        if self.style.format == Format::Json {
            writeln!(self.out, "\n]")?;
        }
        self.out.flush()?;
        Ok(self.count)
    }

    fn heading(&mut self) -> io::Result<()> {
        let names: Vec<Value> = self.names.iter().map(|name| name.as_str().into()).collect();
        match self.style.format {
            Format::Table => {
                let rules: Vec<_> = self.widths.iter().map(|width| "-".repeat(*width)).collect();
                self.row(&names)?;
                writeln!(self.out, "{}", rules.join("  "))
            }
            // Without the mark, Excel takes the file for the system's code page.
            Format::Csv if self.style.for_spreadsheet => {
                write!(self.out, "\u{feff}").and_then(|()| self.row(&names))
            }
            Format::Csv => self.row(&names),
            Format::Json => write!(self.out, "["),
            Format::Jsonl => Ok(()),
        }
    }

    fn row(&mut self, row: &[Value]) -> io::Result<()> {
        let cells = row.iter().zip(&self.names).zip(&self.widths);
        let cells: Vec<_> = cells
            .map(|((value, name), width)| match self.style.format {
                Format::Table => table_cell(value, *width),
                Format::Csv => csv_cell(value, self.style),
                Format::Json | Format::Jsonl => format!("{name}:{}", json_value(value)),
            })
            .collect();
        match self.style.format {
            Format::Table => writeln!(self.out, "{}", cells.join("  ").trim_end()),
            Format::Csv => writeln!(self.out, "{}", cells.join(",")),
            Format::Json => write!(
                self.out,
                "{}\n{{{}}}",
                if self.count > 0 { "," } else { "" },
                cells.join(",")
            ),
            Format::Jsonl => writeln!(self.out, "{{{}}}", cells.join(",")),
        }
    }
}

fn is_number(value: &Value) -> bool {
    match value {
        Value::Decimal(_) => true,
        Value::Float32(float) => float.0.is_finite(),
        Value::Float64(float) => float.0.is_finite(),
        Value::Custom(custom) => Wide::of_value(custom).is_some(),
        other => other.as_integer().is_some(),
    }
}

fn table_cell(value: &Value, width: usize) -> String {
    let text = printable(&value.to_string()).into_owned();
    let padding = " ".repeat(width.saturating_sub(text.width()));
    if is_number(value) {
        padding + &text
    } else {
        text + &padding
    }
}

/// NULL is nothing at all, and empty text is `""`.
fn csv_cell(value: &Value, style: Style) -> String {
    let Some(mut text) = value.to_text() else {
        return String::new();
    };
    let could_run =
        text.starts_with(SPREADSHEET_STARTS) || text.trim_start().starts_with(SPREADSHEET_STARTS);
    if style.for_spreadsheet && could_run && !is_number(value) {
        text.insert(0, '\'');
    }
    let text = if style.for_terminal {
        printable(&text)
    } else {
        Cow::from(&text)
    };
    // Other delimiters too, or a spreadsheet that splits at them would start a cell in the middle.
    let is_special = |letter: char| matches!(letter, '"' | ',' | ';') || letter.is_control();
    if text.is_empty() || text.trim().len() < text.len() || text.contains(is_special) {
        return format!("\"{}\"", text.replace('"', "\"\""));
    }
    text.into_owned()
}

/// A join can give two columns one name, and a reader of JSON would keep only one of them.
fn json_keys(names: &[String]) -> Vec<String> {
    let mut keys: Vec<String> = Vec::new();
    for name in names {
        let (mut key, mut number) = (name.clone(), 1);
        while keys.contains(&key) || number > 1 && names.contains(&key) {
            number += 1;
            key = format!("{name}_{number}");
        }
        keys.push(key);
    }
    keys.iter().map(|key| json_text(key)).collect()
}

/// A document is nested if that keeps it exactly. Any other is a string that holds its text.
fn json_value(value: &Value) -> String {
    let can_nest = |text: &str| {
        text.starts_with(['{', '[']) && text.ends_with(['}', ']']) && !text.contains(is_hazard)
    };
    match (value, value.to_text()) {
        (_, None) => "null".into(),
        (Value::Json(_), Some(text)) if can_nest(&text) => text,
        (_, Some(text)) if is_number(value) || value.as_boolean().is_some() => text,
        (_, Some(text)) => json_text(&text),
    }
}

fn json_text(text: &str) -> String {
    escape_hazards(&serde_json::Value::from(text).to_string())
}

/// JSON itself escapes only the hazards below the space.
pub(crate) fn escape_hazards(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for letter in json.chars() {
        match is_hazard(letter) && letter > ' ' {
            true => safe += &format!("\\u{:04x}", u32::from(letter)),
            false => safe.push(letter),
        }
    }
    safe
}
