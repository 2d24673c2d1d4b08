//! The tables that set Cannery beside its peers.

use super::{Report, Table, number, verdict};
use crate::api::Encoding;
use crate::case::Case;
use crate::contender::{Contender, Run, left_out};

const MOST_STABLE_BYTES: u64 = 2_500_000;
/// Half of what one install message holds.
const MOST_GZIPPED_BYTES: u64 = 1 << 20;
const FURTHER_TABLE_BYTES: u64 = 40_000;

pub struct Comparison<'a> {
    pub cannery: &'a Contender,
    pub peers: &'a [Contender],
    /// What a third table adds to Cannery's module, if that was built.
    pub further_table_bytes: Option<u64>,
}

impl Comparison<'_> {
    pub fn write(&self, report: &mut Report) {
        let mut note = String::from(
            "For the whole message, at 10,000 rows a table. Cannery's figure is that of its dearest encoding. \
             The ratio is to the best peer, in bold.",
        );
        for name in left_out(self.peers) {
            note += &format!(" **{name} was left out**: it could not be built.");
        }
        let fuel = Vec::from_iter(self.all().map(|contender| &contender.fuel));
        let judge = |is_met, case: Case| report.verdict(is_met, case.title().into());
        let table = self.instructions(&fuel, judge);
        report.section("Instructions", &note, &table);

        let weighted: Option<Vec<_>> = self.all().map(|one| one.weighted.as_ref()).collect();
        if let Some(weighted) = weighted {
            let table = self.instructions(&weighted, |is_met, _| verdict(is_met));
            let note = "The same messages. The targets are set for the table above, and counted only there.";
            report.section("Instructions with the IC's opcode weights", note, &table);
        }
        self.regions(report);
        self.sizes(report);
        self.encodings(report);
    }

    fn all(&self) -> impl Iterator<Item = &Contender> {
        [self.cannery].into_iter().chain(self.peers)
    }

    fn table(&self, first: &str, last: &[&str]) -> Table {
        let names = self.all().map(|contender| contender.name.as_str());
        Table::new([first].into_iter().chain(names).chain(last.iter().copied()))
    }

    /// `runs` has Cannery's first.
    fn instructions(&self, runs: &[&Run], mut judge: impl FnMut(bool, Case) -> String) -> Table {
        let mut table = self.table("Case", &["Ratio", "Target", ""]);
        let compared = Case::COMPARED.map(|(case, target)| (case, case, target));
        let variants = Case::VARIANTS.map(|(case, peers_case)| (case, peers_case, 1.0));
        for (case, peers_case, target) in compared.into_iter().chain(variants) {
            let own = runs[0].worst(case).instructions;
            let counts = runs[1..]
                .iter()
                .map(|run| run.worst(peers_case).instructions);
            let best = counts.clone().min().unwrap_or(0);
            let ratio = own as f64 / best as f64;
            let row = table.row(case.title(), [number(own)]);
            row.extend(counts.map(|count| match count == best {
                true => format!("**{}**", number(count)),
                false => number(count),
            }));
            let verdict = judge(ratio <= target, case);
            row.extend([format!("{ratio:.2}"), format!("{target:.1}"), verdict]);
        }
        table
    }

    fn regions(&self, report: &mut Report) {
        let mut table = self.table("Case", &[]);
        for case in Case::compared() {
            let title = match case {
                Case::Bulk => "bulk insert, per call of 500",
                _ => case.title(),
            };
            table.row(
                title,
                self.all().map(|one| one.fuel.worst(case).regions_text()),
            );
        }
        let note = "64 KiB regions, as heap touched/written + stable touched/written.";
        report.section("Memory regions", note, &table);
    }

    fn sizes(&self, report: &mut Report) {
        let mut table = self.table("Bytes", &["Target", ""]);
        let mut row = |title: &str, of: fn(&Contender) -> Option<u64>, most: Option<u64>| {
            let Some(own) = of(self.cannery) else { return };
            let cells = self
                .all()
                .map(|one| of(one).map(number).unwrap_or_default());
            let row = table.row(title, cells);
            if let Some(most) = most {
                row.extend([number(most), report.verdict(own <= most, title.into())]);
            }
        };
        let most_stable = Some(MOST_STABLE_BYTES);
        row(
            "stable memory",
            |one| Some(one.fuel.stable_bytes),
            most_stable,
        );
        let in_use = |one: &Contender| Some(one.fuel.stable_bytes_in_use);
        row("stable memory that holds data", in_use, None);
        row("module", |one| Some(one.module_bytes), None);
        row(
            "module, gzipped",
            |one| one.gzipped_bytes,
            Some(MOST_GZIPPED_BYTES),
        );
        row(
            "module after `ic-wasm shrink`",
            |one| one.shrunk_bytes,
            None,
        );
        if let Some(bytes) = self.further_table_bytes {
            let title = "a further table in the module";
            let row = table.row(title, [number(bytes)]);
            row.extend(self.peers.iter().map(|_| String::new()));
            let verdict = report.verdict(bytes < FURTHER_TABLE_BYTES, title.into());
            row.extend([number(FURTHER_TABLE_BYTES), verdict]);
        }
        let note = "Stable memory is measured after the load. What holds data is its 4 KiB pages that are not all zero.";
        report.section("Sizes", note, &table);
    }

    fn encodings(&self, report: &mut Report) {
        let Contender { fuel, weighted, .. } = self.cannery;
        let header = ["Case", "Name"].into_iter().chain(Encoding::NAMES);
        let header = header.chain(weighted.as_ref().map(|_| "IC weights"));
        let mut table = Table::new(header.chain(["Regions", "Target", ""]));
        for (&case, samples) in &fuel.samples {
            let row = table.row(case.title(), [format!("`{}`", case.name())]);
            let counts = samples.iter().map(|sample| number(sample.instructions));
            row.extend(counts.cycle().take(Encoding::ALL.len()));
            row.extend(
                weighted
                    .as_ref()
                    .map(|run| number(run.worst(case).instructions)),
            );
            let worst = fuel.worst(case);
            row.push(worst.regions_text());
            if let Some(limit) = case.instruction_limit() {
                let verdict = report.verdict(worst.instructions < limit, case.title().into());
                row.extend([number(limit), verdict]);
            }
        }
        let note =
            "Instructions by the caller's library and types. The name is what `--profile` takes.";
        report.section("All of Cannery's cases", note, &table);
    }
}
