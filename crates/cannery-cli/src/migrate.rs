//! `cannery migrate`: shows the plan, asks before losing data, and runs it to the end.

use anyhow::{Result, bail};
use cannery::{
    Client, ColumnChanges, DbmsError, IndexSnapshot, MigrationError, MigrationOp, MigrationPolicy,
};

use crate::connect::Target;
use crate::inspect::describe_column;
use crate::terminal::{self, say};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Show the plan and stop
    #[arg(long)]
    dry_run: bool,
    /// Drop tables and columns without asking
    #[arg(long)]
    allow_destructive: bool,
    #[command(flatten)]
    target: Target,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let remote = options.target.connect()?;
    let plan = remote.wait(remote.client.pending_migrations())?;
    if plan.is_empty() && !remote.wait(remote.client.has_drift())? {
        return say("The schema is up to date.");
    }
    for (number, step) in (1..).zip(&plan) {
        say(format!("{number}. {}", in_words(step)))?;
    }
    if options.dry_run {
        return Ok(());
    }
    let allow_destructive = plan.iter().any(MigrationOp::is_destructive);
    if allow_destructive && !options.allow_destructive {
        match terminal::confirm("This destroys data for good. Go on?")? {
            Some(true) => {}
            Some(false) => bail!("nothing was changed"),
            None => bail!(
                "the plan destroys data, so nothing was changed; pass --allow-destructive to go on"
            ),
        }
    }
    let bar = terminal::progress("migrating", 1);
    while let Err(error) = remote.wait(
        remote
            .client
            .migrate_step(MigrationPolicy { allow_destructive }),
    ) {
        let Some(DbmsError::Migration(MigrationError::InProgress { done, total })) =
            error.downcast_ref()
        else {
            return Err(error);
        };
        bar.set_length(*total);
        bar.set_position(*done);
    }
    drop(bar);
    say("Migrated.")
}

fn in_words(step: &MigrationOp) -> String {
    let index_on = |table: &str, index: &IndexSnapshot| {
        let kind = if index.unique {
            "unique index"
        } else {
            "index"
        };
        format!("the {kind} on {table} ({})", index.columns.join(", "))
    };
    match step {
        MigrationOp::CreateTable { name, .. } => format!("Create the table {name}."),
        MigrationOp::RenameTable { old, new } => format!("Rename the table {old} to {new}."),
        MigrationOp::DropTable { name } => format!("DROP the table {name} and all its rows."),
        MigrationOp::AddColumn { table, column } => {
            format!(
                "Add the column {table}.{} ({}).",
                column.name,
                describe_column(column)
            )
        }
        MigrationOp::RenameColumn { table, old, new } => {
            format!("Rename the column {table}.{old} to {new}.")
        }
        MigrationOp::DropColumn { table, column } => {
            format!("DROP the column {table}.{column} and all its values.")
        }
        MigrationOp::AlterColumn {
            table,
            column,
            changes,
        } => {
            format!("Change {table}.{column}: {}.", changes_in_words(changes))
        }
        MigrationOp::WidenColumn {
            table,
            column,
            old_type,
            new_type,
        } => {
            format!("Widen {table}.{column} from {old_type} to {new_type}.")
        }
        MigrationOp::TransformColumn {
            table,
            column,
            old_type,
            new_type,
        } => {
            format!("Rewrite each value of {table}.{column} from {old_type} to {new_type}.")
        }
        MigrationOp::AddIndex { table, index } => format!("Build {}.", index_on(table, index)),
        MigrationOp::DropIndex { table, index } => format!("Remove {}.", index_on(table, index)),
        other => format!("{other:?}"),
    }
}

fn changes_in_words(changes: &ColumnChanges) -> String {
    let flags = [
        (changes.nullable, "nullable"),
        (changes.unique, "unique"),
        (changes.auto_increment, "autoincrement"),
        (changes.primary_key, "in the primary key"),
    ];
    let flag = |(change, what): (Option<bool>, &str)| {
        Some(format!(
            "{} {what}",
            if change? { "now" } else { "no longer" }
        ))
    };
    let mut words: Vec<_> = flags.into_iter().filter_map(flag).collect();
    words.extend(changes.foreign_key.as_ref().map(|key| match key {
        Some(key) => format!("now refers to {}.{}", key.table, key.column),
        None => "no longer refers to another row".into(),
    }));
    if words.is_empty() {
        return "check its values against its new definition".into();
    }
    words.join(", ")
}
