//! `cannery reset-counters`.

use anyhow::Result;
use cannery::Operation;

use crate::connect::Target;
use crate::store::Store;
use crate::terminal::say;

#[derive(clap::Args)]
pub(crate) struct Options {
    table: String,
    #[command(flatten)]
    target: Target,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let table = options.table.clone();
    options
        .target
        .connect()?
        .run(Operation::ResetCounters { table }, None)?;
    say(format!(
        "{} goes on from the greatest number in its rows.",
        options.table
    ))
}
