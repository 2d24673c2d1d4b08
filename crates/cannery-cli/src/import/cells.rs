//! A cell's text as a value of its column.

use anyhow::{Context, Result, bail, ensure};
use cannery::{ColumnSnapshot, DataTypeSnapshot as Type, DateTime, Value};

use super::habit::Habit;
use super::{Reading, dates, numbers};
use crate::output::SPREADSHEET_STARTS;
use crate::terminal::excerpt;

pub(super) struct Cell {
    pub text: String,
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Bare,
    Quoted,
    JsonNull,
    JsonString,
    /// A number, a boolean, an array or an object, as it was spelled.
    JsonOther,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Empty {
    Null,
    Text,
}

/// Reads one file's cells, and learns its habits on the way.
#[derive(Clone)]
pub(super) struct Converter<'r> {
    reading: &'r Reading,
    decimal: Habit,
    date_order: Habit,
    /// Whether `""` is empty text or NULL.
    empty: Habit,
    /// Semicolons are the delimiter where commas mark decimals.
    has_semicolons: bool,
}

/// Where a cell is, for messages.
pub(super) struct Place<'p> {
    pub line: u64,
    pub number: usize,
    pub column: &'p ColumnSnapshot,
}

impl Place<'_> {
    pub(super) fn describe(&self, text: &str) -> String {
        format!(
            "line {}, column {} ({}): {}",
            self.line,
            self.number,
            self.column.name,
            excerpt(text)
        )
    }
}

pub(super) fn is_required(column: &ColumnSnapshot) -> bool {
    !column.nullable && column.default.is_none() && column.generated.is_none()
}

impl<'r> Converter<'r> {
    pub(super) fn new(reading: &'r Reading, has_semicolons: bool, quotes_everything: bool) -> Self {
        let empty = reading
            .empty
            .or((!quotes_everything).then_some(Empty::Text));
        Self {
            reading,
            decimal: Habit::new(reading.decimal.map(|mark| mark as usize), "--decimal"),
            date_order: Habit::new(
                reading.date_order.map(|order| order as usize),
                "--date-order",
            ),
            empty: Habit::new(empty.map(|empty| empty as usize), "--empty"),
            has_semicolons,
        }
    }

    /// After the whole file: tells whether values were passed over, so that it must be checked again.
    pub(super) fn settle(&mut self) -> Result<bool> {
        Ok(self.decimal.settle()? | self.date_order.settle()? | self.empty.settle()?)
    }

    /// `None` leaves the column to the database. So does a value that cannot be read until the file is settled.
    pub(super) fn convert(&mut self, cell: &Cell, place: &Place<'_>) -> Result<Option<Value>> {
        let (column, text) = (place.column, cell.text.as_str());
        let marked = text.strip_prefix('\'').filter(|rest| {
            self.reading.spreadsheet
                && (rest.starts_with(SPREADSHEET_STARTS)
                    || rest.trim_start().starts_with(SPREADSHEET_STARTS))
        });
        let (text, trimmed) = (marked.unwrap_or(text), marked.unwrap_or(text).trim());
        // These can be empty without being NULL.
        let is_sequence = matches!(column.data_type, Type::Text | Type::Blob | Type::Custom(_));
        let is_null = match cell.form {
            Form::JsonNull => true,
            _ if self.reading.null.iter().any(|mark| mark == trimmed) => true,
            _ if !is_sequence => {
                trimmed.is_empty()
                    || column.data_type != Type::Json && matches!(trimmed, "NULL" | "null" | "\\N")
            }
            Form::Bare if text.is_empty() => {
                // A writer that leaves NULL bare means what it quotes. If told otherwise, that stands.
                _ = self
                    .empty
                    .read([None, Some(true)], (text, place.line), Default::default);
                !is_required(column) || column.data_type != Type::Text
            }
            Form::Quoted if text.is_empty() && column.nullable => {
                let advice = "is read as NULL, as every cell is quoted; --empty text keeps it";
                let doubt = || (true, format!("{} {advice}", place.describe(text)));
                self.empty
                    .read([Some(true), Some(false)], (text, place.line), doubt)?
                    .unwrap_or(true)
            }
            _ => false,
        };
        if is_null {
            ensure!(!is_required(column), "this column needs a value");
            return Ok(column.nullable.then_some(Value::Null));
        }
        let wrong_type = || format!("not a value of type {}", column.data_type);
        Ok(Some(match &column.data_type {
            Type::Text => {
                ensure!(
                    cell.form != Form::JsonOther || !text.starts_with(['{', '[']),
                    wrong_type()
                );
                text.into()
            }
            Type::Json => Value::parse(text, &Type::Json)?,
            Type::Boolean => boolean(trimmed).with_context(wrong_type)?.into(),
            Type::Date | Type::Datetime => return self.time(trimmed, place),
            Type::Blob => Value::parse(
                trimmed.trim_start_matches("\\x").trim_start_matches("0x"),
                &Type::Blob,
            )
            .ok()
            .context("not bytes in hexadecimal")?,
            Type::Uuid | Type::Custom(_) => Value::parse(trimmed, &column.data_type)?,
            _ => return self.number(trimmed, cell.form, place),
        }))
    }

    fn number(&mut self, text: &str, form: Form, place: &Place<'_>) -> Result<Option<Value>> {
        let data_type = &place.column.data_type;
        let (is_integer, wrong_type) = (data_type.integer_range().is_some(), || {
            format!("not a value of type {data_type}")
        });
        let plain = match numbers::readings(text) {
            _ if form == Form::JsonOther => text.into(),
            // A float may be `inf` or `NaN`.
            [None, None] => {
                return Value::parse(text, data_type)
                    .ok()
                    .map(Some)
                    .with_context(wrong_type);
            }
            [Some(a), Some(b)] if a == b => a,
            readings => {
                // Where commas separate cells, 1.234 is how every program writes a fraction, and 1,234 a count.
                let has_default = !self.has_semicolons && (!text.contains(',') || is_integer);
                let advice = "could have a decimal mark or a thousands mark; pass --decimal point or --decimal comma";
                let doubt = || match has_default {
                    true => (true, String::new()),
                    false => (false, format!("{} {advice}", place.describe(text))),
                };
                match self.decimal.read(readings, (text, place.line), doubt)? {
                    Some(plain) => plain,
                    None => return Ok(None),
                }
            }
        };
        let value = cannery_sql::number(&plain, data_type)
            .filter(|value| !is_integer || value.as_integer().is_some());
        if is_integer && value.is_some() && form != Form::JsonOther && plain.contains(['e', 'E']) {
            bail!("a spreadsheet may have rounded this whole number; save it with all its digits");
        }
        value.map(Some).with_context(wrong_type)
    }

    fn time(&mut self, text: &str, place: &Place<'_>) -> Result<Option<Value>> {
        let readings = dates::readings(text, self.reading.date_format.as_deref());
        ensure!(
            readings != [None; 2],
            "not a possible date with a year of four digits; pass --date-format with its pattern, such as %d/%m/%y"
        );
        let advice =
            "could have the day or the month first; pass --date-order dmy or --date-order mdy";
        let doubt = || (false, format!("{} {advice}", place.describe(text)));
        let time = self.date_order.read(readings, (text, place.line), doubt)?;
        let Some(time) = time.filter(|_| place.column.data_type == Type::Date) else {
            return Ok(time.map(Value::DateTime));
        };
        let in_utc = DateTime {
            timezone_offset_minutes: 0,
            ..time
        };
        ensure!(
            in_utc == time.date().into(),
            "this column holds dates, and would lose the time of day"
        );
        Ok(Some(time.date().into()))
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Some(true),
        "false" | "f" | "no" | "n" | "0" => Some(false),
        _ => None,
    }
}
