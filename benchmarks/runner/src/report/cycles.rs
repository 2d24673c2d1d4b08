//! The tables that set Cannery's bill beside the hand-written peers'.

use anyhow::Result;

use super::{Report, Table, number};
use crate::bill::{self, OPERATIONS};
use crate::canister::Price;
use crate::contender::HAND_WRITTEN;
use crate::modules::Modules;

/// Times the hand-written frontend's.
const MOST_FRONTEND_BYTES: f64 = 1.3;

fn thousands(cycles: u64) -> String {
    number((cycles + 500) / 1000)
}

struct Bills {
    cannery: Vec<Price>,
    peers: Vec<Vec<Price>>,
}

impl Bills {
    /// Cannery's share of the bill for an operation, times that of the peer for which it is least.
    fn ratio(&self, operation: usize, share: fn(&Price) -> u64) -> f64 {
        let peers = self.peers.iter().map(|peer| share(&peer[operation]));
        share(&self.cannery[operation]) as f64 / peers.min().unwrap_or(0) as f64
    }

    fn comparison(&self, report: &mut Report) {
        let mut header = vec!["Operation", "Cannery"];
        header.extend(HAND_WRITTEN.map(|(_, name)| name));
        header.extend(["Ratio", "Without regions", "With fixed fees", ""]);
        let mut table = Table::new(header);
        for (place, operation) in OPERATIONS.iter().enumerate() {
            let bills = [&self.cannery].into_iter().chain(&self.peers);
            let cells = bills.map(|bill| thousands(bill[place].variable()));
            let row = table.row(&operation.title(), cells);
            for share in [Price::variable, Price::without_regions, Price::total] {
                row.push(format!("{:.2}", self.ratio(place, share)));
            }
            let is_met = self.ratio(place, Price::variable) <= 1.0;
            row.push(report.verdict(is_met, operation.title()));
        }
        let note = "Thousands of cycles, without the fixed fees, which are the same for every design. Each ratio is to the \
            best peer, and the target for the first is 1.0.";
        report.section("Cycles", note, &table);
    }

    fn parts(&self, report: &mut Report) {
        let mut table = Table::new(["Operation", "Fixed", "Bytes", "Instructions", "Regions"]);
        for (operation, price) in OPERATIONS.iter().zip(&self.cannery) {
            let parts = [price.fixed, price.bytes, price.instructions, price.regions];
            table.row(&operation.title(), parts.map(thousands));
        }
        report.section("Cannery's cycles by part", "In thousands.", &table);
    }
}

fn frontends(modules: &Modules, report: &mut Report) -> Result<()> {
    let own = modules.size("cannery-frontend")?;
    let hand_written = modules.size("frontend")?;
    let ratio = own as f64 / hand_written as f64;
    let title = "a frontend's module";
    let verdict = report.verdict(ratio <= MOST_FRONTEND_BYTES, title.into());
    let mut table = Table::new(["Bytes", "Cannery's client", "Hand-written", "Ratio", ""]);
    table.row(
        title,
        [
            number(own),
            number(hand_written),
            format!("{ratio:.2}"),
            verdict,
        ],
    );
    let note = format!("The target is {MOST_FRONTEND_BYTES}.");
    report.section("The frontends", &note, &table);
    Ok(())
}

pub fn write(modules: &Modules, report: &mut Report) -> Result<()> {
    let mut bills = Bills {
        cannery: bill::of_cannery(modules)?,
        peers: Vec::new(),
    };
    for (module, _) in HAND_WRITTEN {
        bills.peers.push(bill::of_peer(modules, module)?);
    }
    bills.comparison(report);
    bills.parts(report);
    frontends(modules, report)
}
