//! Cannery's committed counts, which a change may not raise by more than 5%.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cannery_host::Config;

use crate::api::own;
use crate::bill::{self, OPERATIONS};
use crate::contender::Run;
use crate::modules::Modules;
use crate::report::{Report, Table, number};

const MOST_GROWTH_PERCENT: u64 = 5;
/// Starts the names of the counts that may not grow at all: one more region is less than 5% of a frontend's bill.
const REGIONS: &str = "region-cycles-";

type Counts = BTreeMap<String, u64>;

fn measure(modules: &Modules) -> Result<Counts> {
    own::check_against(&modules.read("cannery")?)?;
    let run = Run::cannery_in_full(modules, Config::default())?;
    let cases = run.samples.keys();
    let mut counts =
        Counts::from_iter(cases.map(|&case| (case.name(), run.worst(case).instructions)));
    for (operation, price) in OPERATIONS.iter().zip(bill::of_cannery(modules)?) {
        counts.insert(format!("cycles-{}", operation.name()), price.variable());
        counts.insert(format!("{REGIONS}{}", operation.name()), price.regions);
    }
    counts.insert("frontend-bytes".into(), modules.size("cannery-frontend")?);
    counts.insert("module-bytes".into(), modules.size("cannery")?);
    counts.insert("stable-bytes".into(), run.stable_bytes);
    Ok(counts)
}

pub fn update(modules: &Modules, path: &Path) -> Result<()> {
    let text = serde_json::to_string_pretty(&measure(modules)?)? + "\n";
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

pub fn check(modules: &Modules, path: &Path, report: &mut Report) -> Result<()> {
    let read = || -> Result<Counts> { Ok(serde_json::from_slice(&fs::read(path)?)?) };
    let committed = read().with_context(|| format!("cannot read {}", path.display()))?;
    let counts = measure(modules)?;
    ensure!(
        committed.keys().eq(counts.keys()),
        "{} lists other cases; run `scripts/bench --update`",
        path.display()
    );
    let mut table = Table::new(["Count", "Committed", "Now", "Change", ""]);
    for ((name, &now), &before) in counts.iter().zip(committed.values()) {
        let slack = if name.starts_with(REGIONS) {
            0
        } else {
            MOST_GROWTH_PERCENT
        };
        let is_met = now * 100 <= before.saturating_mul(100 + slack);
        let change = format!("{:+.1}%", (now as f64 / before as f64 - 1.0) * 100.0);
        let verdict = report.verdict(is_met, name.clone());
        table.row(name, [number(before), number(now), change, verdict]);
    }
    let note = format!(
        "A count may grow by {MOST_GROWTH_PERCENT}%, but one of regions not at all. To accept more, or to keep a gain, run `scripts/bench --update`."
    );
    report.section("Committed counts", &note, &table);
    Ok(())
}
