//! How Cannery's costs and heap change with the size of the tables.

use anyhow::Result;
use cannery_host::Config;

use crate::canister::Sample;
use crate::cannery::Cannery;
use crate::case::Case;
use crate::modules::Modules;
use crate::report::cycles::thousands;
use crate::report::{Report, Table, number};
use crate::workload::{ROWS, Samples};

const SIZES: [u32; 3] = [ROWS, 100_000, 1_000_000];
const MOST_GROWTH: f64 = 1.5;
const IN_THE_MANUAL: [Case; 6] = [
    Case::Key,
    Case::Insert,
    Case::Range,
    Case::Scan,
    Case::Top,
    Case::Count,
];
const HEAP_STEP: u64 = 64 * 1024;

struct AtSize {
    samples: Samples,
    heaps: Vec<u64>,
    stable_bytes: u64,
}

fn measure(modules: &Modules, rows: u32) -> Result<AtSize> {
    eprintln!("bench: measuring Cannery at {} rows", number(rows.into()));
    let mut cannery = Cannery::start(modules, "cannery", Config::default(), rows)?;
    Ok(AtSize {
        stable_bytes: cannery.api.canister.stable_bytes()?,
        samples: cannery.run(&Case::compared())?,
        heaps: cannery.heap_after_scans(&modules.read("cannery")?)?,
    })
}

/// Also gives a shorter table, for the manual.
pub fn report(modules: &Modules, report: &mut Report) -> Result<Table> {
    let [small, medium, large] = SIZES;
    let sizes = [
        measure(modules, small)?,
        measure(modules, medium)?,
        measure(modules, large)?,
    ];
    let table = |first: &str, last: &[&str]| {
        let sizes = SIZES.map(|rows| format!("{} rows", number(rows.into())));
        let sizes = sizes.iter().map(String::as_str);
        Table::new([first].into_iter().chain(sizes).chain(last.iter().copied()))
    };

    let mut costs = table("Case", &["Growth", "Target", ""]);
    for case in Case::compared() {
        let at = |size: &AtSize| Sample::worst(&size.samples[&case]).instructions;
        let counts = sizes.each_ref().map(at);
        let [first, second, third] = std::array::from_fn(|size| {
            let rows = if case.reads_whole_table() {
                SIZES[size]
            } else {
                1
            };
            counts[size] as f64 / f64::from(rows)
        });
        let growth = second.max(third) / first;
        let unit = if case.reads_whole_table() {
            " a row"
        } else {
            ""
        };
        costs.row(case.title(), counts.map(number)).extend([
            format!("{growth:.2}{unit}"),
            MOST_GROWTH.to_string(),
            report.verdict(growth <= MOST_GROWTH, format!("growth of {}", case.title())),
        ]);
    }
    let stable = sizes.each_ref().map(|size| number(size.stable_bytes));
    costs.row("stable bytes", stable);
    report.section(
        "Growth",
        "Cannery's instructions. Growth is the larger of the two rises over 10,000 rows.",
        &costs,
    );

    let mut heaps = table("Case", &[""]);
    let scans = [
        "a scan that matches no row",
        Case::Top.title(),
        Case::Count.title(),
    ];
    for (index, title) in scans.into_iter().enumerate() {
        let bytes = sizes.each_ref().map(|size| size.heaps[index]);
        let is_flat = bytes.iter().all(|&heap| heap <= bytes[0] + HEAP_STEP);
        let verdict = report.verdict(is_flat, format!("heap of {title}"));
        heaps.row(title, bytes.map(number)).push(verdict);
    }
    report.section(
        "Heap",
        "Bytes of heap after one query that follows an upgrade. The heap grows in steps of 64 KiB, \
         and the target allows one step for the deeper trees.",
        &heaps,
    );

    let mut short = table("Thousands of instructions", &[]);
    for case in IN_THE_MANUAL {
        let at = |size: &AtSize| thousands(Sample::worst(&size.samples[&case]).instructions);
        short.row(case.title(), sizes.each_ref().map(at));
    }
    Ok(short)
}
