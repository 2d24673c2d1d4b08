//! `cannery backup` and `restore`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cannery::Client;

use crate::connect::Target;
use crate::store::{DatabaseFile, Store};
use crate::{files, terminal};

#[derive(clap::Args)]
pub(crate) struct BackupOptions {
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub(crate) struct RestoreOptions {
    file: PathBuf,
    #[command(flatten)]
    target: Target,
}

pub(crate) fn backup(
    BackupOptions {
        file,
        force,
        target,
    }: &BackupOptions,
) -> Result<()> {
    ensure!(
        *force || !file.exists(),
        "{} exists; pass --force to replace it",
        file.display()
    );
    let remote = target.connect()?;
    let bar = terminal::progress("backing up", remote.stats()?.total_bytes);
    let bytes = files::write_whole(file, |out| {
        remote.wait(remote.client.backup(bar.wrap_write(out)))
    })?;
    drop(bar);
    terminal::say(format!("{}: {bytes} bytes", file.display()))
}

pub(crate) fn restore(RestoreOptions { file, target }: &RestoreOptions) -> Result<()> {
    // Kept open, so that nobody writes to it meanwhile.
    let database = DatabaseFile::open(file)?;
    let report = database
        .check_step()
        .with_context(|| format!("cannot restore {}", file.display()))?;
    let (bytes, remote) = (file.metadata()?.len(), target.connect()?);
    let bar = terminal::progress("restoring", bytes);
    remote.wait(
        remote
            .client
            .restore(bar.wrap_read(File::open(file)?), bytes),
    )?;
    drop(bar);
    terminal::say(format!("restored {}", terminal::rows(report.rows)))?;
    if remote
        .wait(remote.client.has_drift())
        .is_ok_and(|differs| differs)
    {
        terminal::note("The file's schema differs from the canister's: run `cannery migrate`.");
    }
    Ok(())
}
