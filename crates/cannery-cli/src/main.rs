//! The `cannery` command. Each subcommand lives in a module of its own.

mod acl;
mod backup;
mod build;
mod connect;
mod counters;
mod dev;
mod dev_folder;
mod export;
mod files;
mod import;
mod inspect;
mod migrate;
mod new;
mod output;
mod paging;
mod sql;
mod store;
mod terminal;
mod workspace;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// Builds and operates Cannery database canisters.
#[derive(Parser)]
#[command(name = "cannery", version)]
enum Command {
    /// Start a project: a schema, a canister and a test
    New(new::Options),
    /// Build canisters into target/canisters
    Build(build::Options),
    /// Build the project's databases and serve them on this machine
    Dev(dev::Options),
    /// Run SQL: a statement, a file, or a shell
    Sql(sql::Options),
    /// Store the rows of a CSV or JSON Lines file, or of a folder of them
    Import(import::Options),
    /// Write tables as CSV or JSON Lines
    Export(export::Options),
    /// Bring the stored schema to the one that the canister was built with
    Migrate(migrate::Options),
    /// Copy a canister's database to a file
    Backup(backup::BackupOptions),
    /// Copy a database file into a canister that has no rows
    Restore(backup::RestoreOptions),
    /// Check every page, row and index entry
    Check(connect::Source),
    /// Show how many rows and bytes each table has
    Stats(inspect::StatsOptions),
    /// Show the tables, their columns and their indexes
    Schema(inspect::SchemaOptions),
    /// Make a table's autoincrement columns go on from the greatest number in its rows
    ResetCounters(counters::Options),
    /// Show or change who may do what
    Acl(acl::Options),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::New(options) => new::run(&options),
        Command::Build(options) => build::run(&options),
        Command::Dev(options) => dev::run(&options),
        Command::Sql(options) => sql::run(&options),
        Command::Import(options) => import::run(&options),
        Command::Export(options) => export::run(&options),
        Command::Migrate(options) => migrate::run(&options),
        Command::Backup(options) => backup::backup(&options),
        Command::Restore(options) => backup::restore(&options),
        Command::Check(source) => inspect::check(&source),
        Command::Stats(options) => inspect::stats(&options),
        Command::Schema(options) => inspect::schema(&options),
        Command::ResetCounters(options) => counters::run(&options),
        Command::Acl(options) => acl::run(&options),
    };
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match result.and_then(|()| Ok(io::stdout().flush()?)) {
        Ok(()) => ExitCode::SUCCESS,
        // As after `| head`: no message, and the status that a shell gives for SIGPIPE.
        Err(error) if error.downcast_ref().is_some_and(is_closed_pipe) => ExitCode::from(141),
        Err(error) => {
            terminal::complain(&error);
            ExitCode::FAILURE
        }
    }
}
