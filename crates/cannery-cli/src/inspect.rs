//! `cannery schema`, `stats` and `check`.

use anyhow::Result;
use cannery::{ColumnSnapshot, Generated, Headway, ReferenceSnapshot, TableSchemaSnapshot, Value};

use crate::connect::Source;
use crate::output::{self, Format};
use crate::store::choose_tables;
use crate::terminal::{self, say};

#[derive(clap::Args)]
pub(crate) struct SchemaOptions {
    /// [default: every table]
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    /// Print the schema as the canister gives it
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

#[derive(clap::Args)]
pub(crate) struct StatsOptions {
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    source: Source,
}

pub(crate) fn schema(options: &SchemaOptions) -> Result<()> {
    let tables = choose_tables(options.source.open()?.schema()?, &options.tables)?;
    if !options.json {
        return print_tables(&tables);
    }
    output::escape_hazards(&serde_json::to_string_pretty(&tables)?)
        .lines()
        .try_for_each(say)
}

pub(crate) fn print_tables(tables: &[TableSchemaSnapshot]) -> Result<()> {
    for table in tables {
        say(&table.name)?;
        let width = table
            .columns
            .iter()
            .map(|column| column.name.chars().count())
            .max()
            .unwrap_or(0);
        for column in &table.columns {
            say(format!(
                "  {:width$}  {}",
                column.name,
                describe_column(column)
            ))?;
        }
        for index in &table.indexes {
            let kind = if index.unique {
                "unique index"
            } else {
                "index"
            };
            say(format!("  {kind} on ({})", index.columns.join(", ")))?;
        }
        for key in table.references.iter().flatten().filter_map(describe_key) {
            say(format!("  {key}"))?;
        }
        for name in table.checks.iter().flatten() {
            say(format!("  check {name}"))?;
        }
    }
    Ok(())
}

/// `None` if its column's line says it all.
fn describe_key(key: &ReferenceSnapshot) -> Option<String> {
    let on_delete = match &key.on_delete {
        Some(action) => format!(", on delete {}", action.replace('_', " ")),
        None if key.columns.len() > 1 => String::new(),
        None => return None,
    };
    Some(format!(
        "foreign key ({}) to {} ({}){on_delete}",
        key.columns.join(", "),
        key.table,
        key.referenced.join(", ")
    ))
}

pub(crate) fn describe_column(column: &ColumnSnapshot) -> String {
    let generated = |generated| match generated {
        Generated::Autoincrement => "autoincrement",
        Generated::CreatedAt => "set on insert",
        Generated::UpdatedAt => "set on each write",
        Generated::Version => "counts writes",
        _ => "generated",
    };
    let traits = [
        Some(column.data_type.to_string()),
        column.nullable.then(|| "nullable".into()),
        column.case_insensitive.map(|_| "case-insensitive".into()),
        column.searchable.map(|_| "searchable".into()),
        column.primary_key.then(|| "primary key".into()),
        column.generated.map(|own| generated(own).into()),
        column
            .default
            .as_ref()
            .map(|value| format!("default {value}")),
        column
            .foreign_key
            .as_ref()
            .map(|key| format!("refers to {}.{}", key.table, key.column)),
    ];
    traits.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub(crate) fn stats(options: &StatsOptions) -> Result<()> {
    let stats = options.source.open()?.stats()?;
    let rows: Vec<Vec<Value>> = stats
        .tables
        .into_iter()
        .map(|table| {
            vec![
                table.name.into(),
                table.rows.into(),
                table.data_bytes.into(),
                table.index_bytes.into(),
            ]
        })
        .collect();
    output::print(
        options.format,
        &["table", "rows", "data_bytes", "index_bytes"],
        &rows,
    )?;
    // Only an admin is told the total.
    if options.format == Format::Table && stats.total_bytes > 0 {
        say(format!(
            "{} bytes in all, {} of them free",
            stats.total_bytes, stats.free_bytes
        ))?;
        if let Some(bytes) = stats.retry_bytes {
            say(format!(
                "{bytes} bytes kept so that keyed batches and commits can be sent again"
            ))?;
        }
    }
    Ok(())
}

pub(crate) fn check(source: &Source) -> Result<()> {
    let store = source.open()?;
    let bar = terminal::progress(
        "checking",
        store.stats()?.tables.iter().map(|table| table.rows).sum(),
    );
    let mut report = store.check_step()?;
    let mut headway = Headway::default();
    while !report.finished {
        headway.advance(report.pages + report.rows, 0)?;
        bar.set_position(report.rows);
        report = store.check_step()?;
    }
    drop(bar);
    if let Some(warning) = &report.warning {
        terminal::note(format!("warning: {warning}"));
    }
    let (pages, rows, entries) = (
        report.pages,
        terminal::rows(report.rows),
        report.index_entries,
    );
    say(format!(
        "ok: {pages} pages, {rows}, {entries} index entries"
    ))
}
