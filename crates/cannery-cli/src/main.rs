//! The `cannery` command. Each subcommand lives in a module of its own.

mod build;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

/// Builds and operates Cannery database canisters.
#[derive(Parser)]
#[command(name = "cannery", version)]
enum Command {
    /// Build canisters into target/canisters
    Build(build::Options),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Build(options) => build::run(&options),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", one_line(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}

/// Causes come from other programs and from canisters, with line breaks and control codes.
fn one_line(text: &str) -> String {
    let pieces = text
        .split(char::is_control)
        .map(str::trim)
        .filter(|piece| !piece.is_empty());
    pieces.collect::<Vec<_>>().join(" ")
}
