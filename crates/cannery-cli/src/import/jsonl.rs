//! JSON Lines records. Values keep their spelling, so that no digit is lost on the way to a column.

use std::fmt;
use std::sync::Once;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cannery::TableSchemaSnapshot;
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::Dialect;
use super::cells::{Cell, Form};
use super::input::{Record, column_for, names_every_column, note_spare};
use super::text::Lines;

/// Reads an object's members in order, repeated keys too.
struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one object on each line")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

/// The next line that is not blank.
pub(super) fn read(
    lines: &mut Lines,
    table: &TableSchemaSnapshot,
    dialect: &Dialect,
    first_spare: &Once,
) -> Result<Option<Record>> {
    while let Some(text) = lines.read()? {
        let (line, text) = (lines.number, text.trim_end());
        if text.is_empty() {
            continue;
        }
        if text.trim_start().starts_with('[') {
            bail!(
                "line {line} starts an array, and JSON Lines has one object on each line; `jq -c '.[]'` converts it"
            );
        }
        let mut json = serde_json::Deserializer::from_str(text);
        let members = json
            .deserialize_map(Members)
            .and_then(|members| json.end().map(|()| members));
        let members = members.map_err(|error| {
            let message = error.to_string();
            let cause = message
                .rsplit_once(" at line ")
                .map_or(&*message, |(cause, _)| cause);
            anyhow!(
                "line {line}, column {}: not JSON Lines: {cause}",
                error.column()
            )
        })?;
        let mut record = Record {
            line,
            cells: Vec::new(),
        };
        let has_spares = names_every_column(table, members.iter().map(|(key, _)| key.as_str()));
        for (number, (key, value)) in (1..).zip(members) {
            let place = || format!("line {line}, column {number}");
            let column = match column_for(table, &key, dialect) {
                Err(_) if has_spares => {
                    first_spare.call_once(|| note_spare(table, &key));
                    None
                }
                column => column.with_context(place)?,
            };
            let Some(column) = column else { continue };
            ensure!(
                record.cells.iter().all(|(own, ..)| *own != column),
                "{}: {key:?} is given twice",
                place()
            );
            let (text, form) = match value.get() {
                "null" => (String::new(), Form::JsonNull),
                raw if raw.starts_with('"') => (
                    serde_json::from_str(raw).with_context(place)?,
                    Form::JsonString,
                ),
                raw => (raw.into(), Form::JsonOther),
            };
            record.cells.push((column, number, Cell { text, form }));
        }
        return Ok(Some(record));
    }
    Ok(None)
}
