//! A bar chart of each contender's cycles.

use super::cycles::{Bills, thousands};
use crate::bill::OPERATIONS;
use crate::canister::Price;

/// Each bar also has its contender's name, so colour is not needed to tell them apart.
const COLOURS: [&str; 3] = ["#d55e00", "#0072b2", "#009e73"];
const WIDTH: f64 = 860.0;
const LEFT: f64 = 260.0;
const LONGEST_BAR: f64 = 440.0;
const TOP: f64 = 44.0;
const BAR_HEIGHT: f64 = 15.0;
const GAP: f64 = 14.0;

pub fn svg(bills: &Bills) -> String {
    let dearest = bills
        .all()
        .flatten()
        .map(Price::variable)
        .max()
        .unwrap_or(1);
    let group_height = BAR_HEIGHT * COLOURS.len() as f64 + GAP;
    let height = TOP + group_height * OPERATIONS.len() as f64;

    let title =
        "Thousands of cycles for a whole operation, without the fixed fees (shorter is cheaper)";
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" role="img">"#
        ),
        format!(r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#),
        text(16.0, 20.0, "start", title),
    ];
    for (place, operation) in OPERATIONS.iter().enumerate() {
        let mut y = TOP + group_height * place as f64;
        parts.push(text(
            LEFT - 12.0,
            y + 1.5 * BAR_HEIGHT,
            "end",
            &operation.title(),
        ));
        for ((bill, name), colour) in bills.all().zip(Bills::names()).zip(COLOURS) {
            let cycles = bill[place].variable();
            let length = LONGEST_BAR * cycles as f64 / dearest as f64;
            let thickness = BAR_HEIGHT - 2.0;
            parts.push(format!(
                r#"<rect x="{LEFT}" y="{y}" width="{length:.1}" height="{thickness}" fill="{colour}"/>"#
            ));
            let label = format!("{} {name}", thousands(cycles));
            parts.push(text(
                LEFT + length + 6.0,
                y + thickness / 2.0,
                "start",
                &label,
            ));
            y += BAR_HEIGHT;
        }
    }
    parts.join("\n") + "\n</svg>\n"
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y}" dy="4" text-anchor="{anchor}">{words}</text>"#)
}
