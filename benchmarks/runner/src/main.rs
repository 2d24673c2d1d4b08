//! Runs the benchmark canisters on the embedded host. `scripts/bench` builds them and starts this.

mod api;
mod baseline;
mod bill;
mod canister;
mod cannery;
mod case;
mod contender;
mod growth;
mod large;
mod model;
mod modules;
mod own_types;
mod profile;
mod report;
mod ways;
mod workload;

use std::fs;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};

use case::Case;
use contender::{Contender, save_peers, saved_peers};
use modules::Modules;
use report::comparison::Comparison;
use report::cycles::Bills;
use report::{Report, Table, chart, number};

const PEERS: &str = "benchmarks/peers.jsonl";
const COUNTS: &str = "benchmarks/counts.json";
const PAGE: &str = "docs/performance.md";
const CHART: &str = "docs/performance.svg";

#[derive(Parser)]
struct Options {
    /// The checkout
    root: PathBuf,
    /// The folder that holds `modules` and `js`
    built: PathBuf,
    #[command(subcommand)]
    task: Task,
}

#[derive(Subcommand)]
enum Task {
    /// Measure the cycles of Cannery and of the hand-written peers, and update the manual
    Bill,
    /// Measure the peers, and save their figures
    Peers,
    /// Measure all of Cannery, compare it with the saved peers, and update the manual
    Report,
    /// Measure Cannery's two-table module, and compare it with the saved peers
    Brief,
    /// Check the targets for a million rows
    Large,
    /// Fail if a count has grown past the committed one
    Check,
    /// Rewrite the committed counts
    Update,
    /// Print where the instructions of one case go
    Profile { name: String },
}

fn main() -> ExitCode {
    run(Options::parse()).unwrap_or_else(|error| {
        eprintln!("bench: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(Options { root, built, task }: Options) -> Result<ExitCode> {
    let modules = Modules { folder: built };
    let mut report = Report::default();
    match &task {
        Task::Bill => measure_bill(&modules, &root, &mut report)?,
        Task::Peers => measure_peers(&modules, &root, &mut report)?,
        Task::Report => measure_instructions(&modules, &root, &mut report)?,
        Task::Brief => Comparison {
            peers: &saved_peers(&root.join(PEERS))?,
            cannery: &Contender::cannery_briefly(&modules)?,
            further_table_bytes: None,
        }
        .write(&mut report),
        Task::Large => large::report(&modules, &mut report)?,
        Task::Check => baseline::check(&modules, &root.join(COUNTS), &mut report)?,
        Task::Update => baseline::update(&modules, &root.join(COUNTS))?,
        Task::Profile { name } => write!(stdout(), "{}", profile::text(&modules, name)?)?,
    }
    write!(stdout(), "{}", report.sections())?;
    if !matches!(task, Task::Peers | Task::Update | Task::Profile { .. }) {
        write!(stdout(), "\n{}", report.summary())?;
    }
    let has_failed = matches!(task, Task::Bill | Task::Large | Task::Check) && report.has_misses();
    Ok(u8::from(has_failed).into())
}

fn measure_bill(modules: &Modules, root: &Path, report: &mut Report) -> Result<()> {
    let bills = Bills::measure(modules)?;
    bills.write(report);
    report::cycles::frontends(modules, report)?;
    bills.comparison().write_into(&root.join(PAGE), "bill")?;
    ways::table(modules)?.write_into(&root.join(PAGE), "ways")?;
    fs::write(root.join(CHART), chart::svg(&bills)).with_context(|| format!("cannot write {CHART}"))
}

fn measure_peers(modules: &Modules, root: &Path, report: &mut Report) -> Result<()> {
    let peers = Contender::peers(modules)?;
    let names = peers.iter().map(|peer| peer.name.as_str());
    let mut table = Table::new(["Case"].into_iter().chain(names));
    for case in Case::compared() {
        let counts = peers.iter().map(|peer| peer.fuel.worst(case).instructions);
        table.row(case.title(), counts.map(number));
    }
    report.section("Peers", &format!("Instructions, saved in {PEERS}."), &table);
    save_peers(&root.join(PEERS), &peers)
}

fn measure_instructions(modules: &Modules, root: &Path, report: &mut Report) -> Result<()> {
    api::own::check_against(&modules.read("cannery")?)?;
    let larger = modules.size("cannery-further-table")?;
    let comparison = Comparison {
        peers: &saved_peers(&root.join(PEERS))?,
        cannery: &Contender::cannery(modules)?,
        further_table_bytes: Some(larger.saturating_sub(modules.size("cannery")?)),
    };
    comparison.write(report);
    growth::report(modules, report)?.write_into(&root.join(PAGE), "growth")
}
