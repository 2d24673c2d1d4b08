//! A cell's text as a value of its column.

use anyhow::{Context, Result, bail, ensure};
use cannery::{ColumnSnapshot, DataTypeSnapshot as Type, DateTime, Value};
use cannery_sql::is_integer;

use super::inference::{Ambiguity, Inference};
use super::{Dialect, dates, numbers};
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

/// Reads one file's cells, and infers its formats on the way.
#[derive(Clone)]
pub(super) struct Converter<'r> {
    dialect: &'r Dialect,
    decimal: Inference,
    date_order: Inference,
    /// Whether `""` is empty text or NULL.
    empty: Inference,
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
    pub(super) fn new(dialect: &'r Dialect, has_semicolons: bool, quotes_everything: bool) -> Self {
        let decimal = dialect.decimal.map(|mark| mark as usize);
        let date_order = dialect.date_order.map(|order| order as usize);
        let usual_empty = (!quotes_everything).then_some(Empty::Text);
        let empty = dialect.empty.or(usual_empty).map(|empty| empty as usize);
        Self {
            dialect,
            decimal: Inference::new(decimal, "--decimal"),
            date_order: Inference::new(date_order, "--date-order"),
            empty: Inference::new(empty, "--empty"),
            has_semicolons,
        }
    }

    /// After the whole file: tells whether values were passed over, so that it must be checked again.
    pub(super) fn settle(&mut self) -> Result<bool> {
        Ok(self.decimal.settle()? | self.date_order.settle()? | self.empty.settle()?)
    }

    /// `None` leaves the column to the database. So does a value that cannot be read until the file is settled.
    pub(super) fn convert(&mut self, cell: &Cell, place: &Place<'_>) -> Result<Option<Value>> {
        let column = place.column;
        let text = self.unmarked(&cell.text);
        let trimmed = text.trim();
        if self.is_null(text, cell.form, place)? {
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
            Type::Blob => {
                let digits = trimmed.trim_start_matches("\\x").trim_start_matches("0x");
                let bytes = Value::parse(digits, &Type::Blob).ok();
                bytes.context("not bytes in hexadecimal")?
            }
            other @ (Type::Uuid | Type::Custom(_)) if !is_integer(other) => {
                Value::parse(trimmed, other)?
            }
            _ => return self.number(trimmed, cell.form, place),
        }))
    }

    /// Without the apostrophe that `export --spreadsheet` puts before what looks like a formula.
    fn unmarked<'t>(&self, text: &'t str) -> &'t str {
        let is_formula = |rest: &str| {
            rest.starts_with(SPREADSHEET_STARTS)
                || rest.trim_start().starts_with(SPREADSHEET_STARTS)
        };
        match text.strip_prefix('\'') {
            Some(rest) if self.dialect.spreadsheet && is_formula(rest) => rest,
            _ => text,
        }
    }

    fn is_null(&mut self, text: &str, form: Form, place: &Place<'_>) -> Result<bool> {
        let column = place.column;
        let trimmed = text.trim();
        if form == Form::JsonNull || self.dialect.null.iter().any(|mark| mark == trimmed) {
            return Ok(true);
        }
        // Only these can be empty without being NULL.
        let may_be_empty = matches!(column.data_type, Type::Text | Type::Blob | Type::Custom(_));
        if !may_be_empty || is_integer(&column.data_type) {
            let spells_null = matches!(trimmed, "NULL" | "null" | "\\N");
            return Ok(trimmed.is_empty() || column.data_type != Type::Json && spells_null);
        }
        let at = (text, place.line);
        let advice = "is read as NULL, as every cell is quoted; --empty text keeps it";
        let assume = || Ambiguity::AssumeFirst(Some(format!("{} {advice}", place.describe(text))));
        match form {
            Form::Bare if text.is_empty() => {
                // A writer that leaves NULL bare means what it quotes. If told otherwise, that stands.
                _ = self.empty.read([None, Some(true)], at, assume);
                Ok(!is_required(column) || column.data_type != Type::Text)
            }
            Form::Quoted if text.is_empty() && column.nullable => {
                let is_null = self.empty.read([Some(true), Some(false)], at, assume)?;
                Ok(is_null.unwrap_or(true))
            }
            _ => Ok(false),
        }
    }

    fn number(&mut self, text: &str, form: Form, place: &Place<'_>) -> Result<Option<Value>> {
        let data_type = &place.column.data_type;
        let is_integer = is_integer(data_type);
        let wrong_type = || format!("not a value of type {data_type}");
        let plain = match numbers::candidates(text) {
            _ if form == Form::JsonOther => text.into(),
            // A float may be `inf` or `NaN`.
            [None, None] => {
                let value = Value::parse(text, data_type).ok();
                return value.map(Some).with_context(wrong_type);
            }
            [Some(a), Some(b)] if a == b => a,
            candidates => {
                // Where commas separate cells, 1.234 is how every program writes a fraction, and 1,234 a count.
                let has_default = !self.has_semicolons && (!text.contains(',') || is_integer);
                let advice = "could have a decimal mark or a thousands mark; pass --decimal point or --decimal comma";
                let ambiguity = || match has_default {
                    true => Ambiguity::AssumeFirst(None),
                    false => Ambiguity::Refuse(format!("{} {advice}", place.describe(text))),
                };
                let at = (text, place.line);
                let Some(plain) = self.decimal.read(candidates, at, ambiguity)? else {
                    return Ok(None);
                };
                plain
            }
        };
        let value = cannery_sql::number(&plain, data_type)
            .filter(|value| !is_integer || value.type_name() == data_type.to_string());
        if is_integer && value.is_some() && form != Form::JsonOther && plain.contains(['e', 'E']) {
            bail!("a spreadsheet may have rounded this whole number; save it with all its digits");
        }
        value.map(Some).with_context(wrong_type)
    }

    fn time(&mut self, text: &str, place: &Place<'_>) -> Result<Option<Value>> {
        let candidates = dates::candidates(text, self.dialect.date_format.as_deref());
        ensure!(
            candidates != [None; 2],
            "not a possible date with a year of four digits; pass --date-format with its pattern, such as %d/%m/%y"
        );
        let advice =
            "could have the day or the month first; pass --date-order dmy or --date-order mdy";
        let ambiguity = || Ambiguity::Refuse(format!("{} {advice}", place.describe(text)));
        let at = (text, place.line);
        let time = self.date_order.read(candidates, at, ambiguity)?;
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
