//! A dot chart of each contender's instructions, on a logarithmic scale.

use super::comparison::Comparison;
use crate::case::Case;

/// Told apart by shape as well as by colour, each drawn around the origin.
const MARKS: [&str; 4] = [
    r##"<circle r="6" fill="#d55e00"/>"##,
    r##"<rect x="-4.5" y="-4.5" width="9" height="9" fill="#0072b2"/>"##,
    r##"<path d="M0-6 6 5H-6z" fill="#009e73"/>"##,
    r##"<path d="M0-6 6 0 0 6-6 0z" fill="#777"/>"##,
];
const WIDTH: f64 = 860.0;
const LEFT: f64 = 220.0;
const RIGHT: f64 = 730.0;
const TOP: f64 = 76.0;
const ROW_HEIGHT: f64 = 30.0;

pub fn svg(comparison: &Comparison) -> String {
    let rows = Case::COMPARED.map(|(case, _)| {
        let counts = comparison
            .all()
            .map(|one| one.fuel.worst(case).instructions as f64);
        (case.title(), Vec::from_iter(counts))
    });
    let powers = || {
        rows.iter()
            .flat_map(|(_, counts)| counts)
            .map(|count| count.log10())
    };
    let lowest = powers().fold(f64::MAX, f64::min).floor();
    let highest = powers().fold(lowest + 1.0, f64::max).ceil();
    let x = |power: f64| LEFT + (RIGHT - LEFT) * (power - lowest) / (highest - lowest);
    let bottom = TOP + ROW_HEIGHT * rows.len() as f64;
    let height = bottom + 32.0;

    let title = "Instructions at 10,000 rows a table (logarithmic; further left is cheaper)";
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" role="img">"#
        ),
        format!(r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#),
        text(16.0, 22.0, "start", title),
        text(WIDTH - 16.0, TOP - 8.0, "end", "Cannery / best peer"),
    ];
    let mut legend = 22.0;
    for (contender, shape) in comparison.all().zip(MARKS) {
        parts.push(mark(legend, 48.0, shape));
        parts.push(text(legend + 12.0, 48.0, "start", &contender.name));
        legend += 44.0 + 7.0 * contender.name.len() as f64;
    }
    for power in lowest as u32..=highest as u32 {
        let at = x(power.into());
        let unit = ["", " k", " M", " G"]
            .get(power as usize / 3)
            .unwrap_or(&" T");
        let label = format!("{}{unit}", 10_u32.pow(power % 3));
        parts.push(format!(
            r##"<path d="M{at:.1} {TOP}V{bottom}" stroke="#ccc"/>"##
        ));
        parts.push(text(at, bottom + 14.0, "middle", &label));
    }
    for (row, (title, counts)) in rows.iter().enumerate() {
        let y = TOP + ROW_HEIGHT * (row as f64 + 0.5);
        parts.push(format!(
            r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#eee"/>"##
        ));
        parts.push(text(LEFT - 14.0, y, "end", title));
        let marks = counts.iter().zip(MARKS).rev();
        parts.extend(marks.map(|(count, shape)| mark(x(count.log10()), y, shape)));
        if let [own, peers @ ..] = &counts[..] {
            let ratio = own / peers.iter().copied().fold(f64::MAX, f64::min);
            parts.push(text(WIDTH - 16.0, y, "end", &format!("{ratio:.2}")));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}

fn mark(x: f64, y: f64, shape: &str) -> String {
    format!(r#"<g transform="translate({x:.1} {y})">{shape}</g>"#)
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y}" dy="4" text-anchor="{anchor}">{words}</text>"#)
}
