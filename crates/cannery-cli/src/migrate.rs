//! `cannery migrate`: shows the plan, asks before losing data, and runs it to the end.

use anyhow::{Result, bail};
use cannery::{
    CallError, Client, ColumnChanges, DbmsError, Headway, IndexSnapshot, MigrationError,
    MigrationOp, MigrationPolicy,
};

use crate::connect::{Remote, Target};
use crate::inspect::describe_column;
use crate::terminal::{self, say};

const HOW_TO_MEND: &str = "Until it is done, an admin can read and mend rows with `cannery sql` and `cannery export`, under their stored names";

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Show the plan and the rows that would stop it, and change nothing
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
        return check_rows(&remote);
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
    let mut headway = Headway::default();
    while let Err(error) = remote.wait(
        remote
            .client
            .migrate_step(MigrationPolicy { allow_destructive }),
    ) {
        let (done, total) = match error.downcast_ref() {
            Some(DbmsError::Migration(MigrationError::InProgress { done, total })) => (done, total),
            Some(DbmsError::Migration(problem)) if is_about_a_row(problem) => {
                return Err(error.context(format!(
                    "a row stops the migration; --dry-run lists them all. {HOW_TO_MEND}"
                )));
            }
            _ => return Err(error),
        };
        headway.advance(*done, *total)?;
        bar.set_length(*total);
        bar.set_position(*done);
    }
    drop(bar);
    say("Migrated.")
}

fn is_about_a_row(problem: &MigrationError) -> bool {
    matches!(
        problem,
        MigrationError::ConstraintViolation { .. }
            | MigrationError::ForeignKeyViolation { .. }
            | MigrationError::TransformAborted { .. }
            | MigrationError::TransformReturnedNone { .. }
    )
}

fn check_rows(remote: &Remote) -> Result<()> {
    let check = match remote.wait(remote.client.check_migration()) {
        Ok(check) => check,
        Err(error) if is_unavailable(&error) => {
            terminal::note(format!("warning: the rows were not checked: {error:#}"));
            return Ok(());
        }
        Err(error) => return Err(error),
    };
    if check.problems.is_empty() {
        terminal::note("No row would stop it.");
        return Ok(());
    }
    for problem in &check.problems {
        say(problem.to_string())?;
    }
    bail!("these rows would stop the migration. {HOW_TO_MEND}")
}

/// An earlier release has no dry run, and a migration that is under way allows none.
fn is_unavailable(error: &anyhow::Error) -> bool {
    let is_under_way = matches!(
        error.downcast_ref(),
        Some(DbmsError::Migration(MigrationError::InProgress { .. }))
    );
    let has_no_dry_run = matches!(
        error.downcast_ref(),
        Some(CallError::NotRun(reason)) if reason.contains("has no update method")
    );
    is_under_way || has_no_dry_run
}

/// A plan shows these as an index whose one column says what it is.
fn is_described(index: &IndexSnapshot) -> bool {
    const KINDS: [&str; 3] = ["check ", "foreign key (", "index of the "];
    matches!(&index.columns[..], [what] if KINDS.iter().any(|kind| what.starts_with(kind)))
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
        } if old_type == new_type => {
            format!("Bring each value of {table}.{column} to its changed Rust type.")
        }
        MigrationOp::TransformColumn {
            table,
            column,
            old_type,
            new_type,
        } => {
            format!("Rewrite each value of {table}.{column} from {old_type} to {new_type}.")
        }
        MigrationOp::AddIndex { table, index } if is_described(index) => {
            format!("Add the {} in {table}.", index.columns[0])
        }
        MigrationOp::DropIndex { table, index } if is_described(index) => {
            format!("Remove the {} in {table}.", index.columns[0])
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
