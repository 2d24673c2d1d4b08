//! The tables that set Cannery's bill beside the hand-written peers'.

use anyhow::Result;

use super::{Report, Table, number};
use crate::bill::{self, OPERATIONS};
use crate::canister::Price;
use crate::contender::HAND_WRITTEN;
use crate::modules::Modules;

/// Times the hand-written frontend's.
const MOST_FRONTEND_BYTES: f64 = 1.3;

pub fn thousands(cycles: u64) -> String {
    number((cycles + 500) / 1000)
}

/// For each contender, a price for each of [`OPERATIONS`].
pub struct Bills {
    pub cannery: Vec<Price>,
    pub peers: Vec<Vec<Price>>,
}

impl Bills {
    pub fn measure(modules: &Modules) -> Result<Self> {
        let mut bills = Self {
            cannery: bill::of_cannery(modules)?,
            peers: Vec::new(),
        };
        for (module, _) in HAND_WRITTEN {
            bills.peers.push(bill::of_peer(modules, module)?);
        }
        Ok(bills)
    }

    pub fn all(&self) -> impl Iterator<Item = &Vec<Price>> {
        [&self.cannery].into_iter().chain(&self.peers)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        ["Cannery"]
            .into_iter()
            .chain(HAND_WRITTEN.map(|(_, name)| name))
    }

    /// Cannery's share of the bill for an operation, times that of the peer for which it is least.
    pub fn ratio(&self, operation: usize, share: fn(&Price) -> u64) -> f64 {
        let peers = self.peers.iter().map(|peer| share(&peer[operation]));
        share(&self.cannery[operation]) as f64 / peers.min().unwrap_or(0) as f64
    }

    /// A ratio above 1 is in bold.
    pub fn comparison(&self) -> Table {
        let ratios = ["Ratio", "Without regions", "With fixed fees"];
        let mut table = Table::new(
            ["Thousands of cycles"]
                .into_iter()
                .chain(Self::names())
                .chain(ratios),
        );
        for (place, operation) in OPERATIONS.iter().enumerate() {
            let cells = self.all().map(|bill| thousands(bill[place].variable()));
            let row = table.row(&operation.title(), cells);
            for share in [Price::variable, Price::without_regions, Price::total] {
                row.push(match self.ratio(place, share) {
                    ratio if ratio > 1.0 => format!("**{ratio:.2}**"),
                    ratio => format!("{ratio:.2}"),
                });
            }
        }
        table
    }

    pub fn write(&self, report: &mut Report) {
        for (place, operation) in OPERATIONS.iter().enumerate() {
            report.verdict(self.ratio(place, Price::variable) <= 1.0, operation.title());
        }
        let note = "Without the fixed fees, which are the same for every design. Each ratio is to the best peer, and the \
            target for the first is 1.0.";
        report.section("Cycles", note, &self.comparison());

        for (name, bill) in Self::names().zip(self.all()) {
            let mut table = Table::new(["Operation", "Fixed", "Bytes", "Instructions", "Regions"]);
            for (operation, price) in OPERATIONS.iter().zip(bill) {
                let parts = [price.fixed, price.bytes, price.instructions, price.regions];
                table.row(&operation.title(), parts.map(thousands));
            }
            report.section(
                &format!("{name}, by part"),
                "In thousands of cycles.",
                &table,
            );
        }
    }
}

pub fn frontends(modules: &Modules, report: &mut Report) -> Result<()> {
    let own = modules.size("cannery-frontend")?;
    let hand_written = modules.size("frontend")?;
    let ratio = own as f64 / hand_written as f64;
    let title = "a frontend's module";
    let verdict = report.verdict(ratio <= MOST_FRONTEND_BYTES, title.into());
    let mut table = Table::new(["Bytes", "Cannery's client", "Hand-written", "Ratio", ""]);
    let cells = [
        number(own),
        number(hand_written),
        format!("{ratio:.2}"),
        verdict,
    ];
    table.row(title, cells);
    let note = format!("The target is {MOST_FRONTEND_BYTES}.");
    report.section("The frontends", &note, &table);
    Ok(())
}
