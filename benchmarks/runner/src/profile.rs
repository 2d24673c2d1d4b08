//! Where the instructions of one case go.

use std::cmp::Reverse;

use anyhow::Result;
use clap::ValueEnum;

use crate::bill::{self, OPERATIONS};
use crate::canister::Sample;
use crate::cannery::Cannery;
use crate::case::Case;
use crate::modules::{Modules, with_profile};
use crate::report::number;
use crate::workload::ROWS;

const FUNCTIONS_SHOWN: usize = 60;

/// `name` is a case's, or a billed operation's.
pub fn text(modules: &Modules, name: &str) -> Result<String> {
    if let Some(place) = OPERATIONS
        .iter()
        .position(|operation| operation.name() == name)
    {
        let sample = bill::samples_of_cannery(modules, with_profile())?.swap_remove(place);
        return Ok(by_function(&OPERATIONS[place].title(), sample, 1));
    }
    let case = Case::from_str(name, false).map_err(anyhow::Error::msg)?;
    let mut cannery = match Case::of_other_types().contains(&case) {
        true => Cannery::with_other_types(modules, with_profile())?,
        false => Cannery::start(modules, "cannery", with_profile(), ROWS)?,
    };
    let sample = Sample::worst(&cannery.run(&[case])?[&case]);
    let is_load = matches!(case, Case::Bulk | Case::EngineBulk);
    let rows = if is_load { 2 * u64::from(ROWS) } else { 1 };
    Ok(by_function(case.title(), sample, rows))
}

fn by_function(title: &str, sample: Sample, rows: u64) -> String {
    let regions = sample.regions_text();
    let mut functions = Vec::from_iter(sample.profile);
    functions.sort_by_key(|&(_, (instructions, _))| Reverse(instructions));
    let total: u64 = functions.iter().map(|(_, (spent, _))| spent).sum();
    let mut text = format!(
        "{title}: {} instructions, regions {}\n{:>12} {:>6} {:>9}  function\n",
        number(sample.instructions),
        regions,
        "own",
        "share",
        "calls"
    );
    let rest = functions.split_off(FUNCTIONS_SHOWN.min(functions.len()));
    let sum = |total: (u64, u64), (_, more): &(_, (u64, u64))| (total.0 + more.0, total.1 + more.1);
    functions.push((
        format!("({} more)", rest.len()),
        rest.iter().fold((0, 0), sum),
    ));
    for (name, (instructions, calls)) in functions {
        let share = 100.0 * instructions as f64 / total as f64;
        let (own, calls) = (number(instructions / rows), calls as f64 / rows as f64);
        let places = if rows > 1 { 2 } else { 0 };
        text += &format!("{own:>12} {share:>5.1}% {calls:>9.places$}  {name}\n");
    }
    text
}
