//! Markdown that reads as well in a terminal as in the manual.

pub mod chart;
pub mod comparison;
pub mod cycles;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

#[derive(Default)]
pub struct Report {
    sections: String,
    targets: usize,
    misses: Vec<String>,
}

impl Report {
    pub fn section(&mut self, title: &str, note: &str, table: &Table) {
        self.sections += &format!("\n### {title}\n\n{note}\n\n{}", table.text());
    }

    /// Counts a target, and returns the cell that says how it went.
    pub fn verdict(&mut self, is_met: bool, target: String) -> String {
        self.targets += 1;
        if !is_met {
            self.misses.push(target);
        }
        verdict(is_met)
    }

    pub fn has_misses(&self) -> bool {
        !self.misses.is_empty()
    }

    pub fn summary(&self) -> String {
        let (all, met) = (self.targets, self.targets - self.misses.len());
        match self.misses.join("; ").as_str() {
            "" => format!("All {all} targets are met.\n"),
            misses => format!("{met} of {all} targets are met. Missed: {misses}.\n"),
        }
    }

    pub fn sections(&self) -> &str {
        &self.sections
    }
}

pub fn verdict(is_met: bool) -> String {
    if is_met { "met" } else { "**missed**" }.into()
}

/// The header, then rows that may stop short of it.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new<'a>(header: impl IntoIterator<Item = &'a str>) -> Self {
        Self(vec![header.into_iter().map(String::from).collect()])
    }

    pub fn row(
        &mut self,
        title: &str,
        cells: impl IntoIterator<Item = String>,
    ) -> &mut Vec<String> {
        self.0
            .push_mut([title.into()].into_iter().chain(cells).collect())
    }

    /// Replaces what the page holds between `<!-- NAME:start -->` and `<!-- NAME:end -->`.
    pub fn write_into(&self, page: &Path, name: &str) -> Result<()> {
        let [start, end] = ["start", "end"].map(|edge| format!("<!-- {name}:{edge} -->"));
        let write = || -> Result<()> {
            let text = fs::read_to_string(page)?;
            let (before, rest) = text.split_once(&start).context(format!("no {start}"))?;
            let (_, after) = rest.split_once(&end).context(format!("no {end}"))?;
            let text = format!("{before}{start}\n\n{}\n{end}{after}", self.text());
            Ok(fs::write(page, text)?)
        };
        write().with_context(|| format!("cannot update {}", page.display()))
    }

    fn text(&self) -> String {
        let columns = self.0.iter().map(Vec::len).max().unwrap_or(0);
        let widths = Vec::from_iter((0..columns).map(|column| {
            let cells = self.0.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).fold(3, usize::max)
        }));
        let rule = widths
            .iter()
            .enumerate()
            .map(|(column, &width)| match column {
                0 => "-".repeat(width),
                _ => format!("{:->width$}", ":"),
            });
        let mut rows = self.0.clone();
        rows.insert(1, rule.collect());
        let mut text = String::new();
        for row in rows {
            for (column, &width) in widths.iter().enumerate() {
                let cell = row.get(column).map_or("", String::as_str);
                text += &match column {
                    0 => format!("| {cell:<width$} "),
                    _ => format!("| {cell:>width$} "),
                };
            }
            text += "|\n";
        }
        text
    }
}

/// With commas between the thousands.
pub fn number(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}
