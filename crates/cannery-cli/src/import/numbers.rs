//! Numbers as people write them: `1,234.5`, `1.234,5`, `1 234,5`, `−3`.

use super::inference::Candidates;

/// In the order of [`candidates`].
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// The number's plain spelling if its decimal mark is a point, and if it is a comma.
pub(super) fn candidates(text: &str) -> Candidates<String> {
    [plain(text, '.', ','), plain(text, ',', '.')]
}

fn plain(text: &str, decimal: char, thousands: char) -> Option<String> {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (sign, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) =
        unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let groups: Vec<_> = whole
        .split([thousands, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'])
        .collect();
    let is_grouped_well = match groups.as_slice() {
        // India groups by two above the thousands.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && [2, 3]
                    .iter()
                    .any(|size| middle.iter().all(|group| group.len() == *size))
                && last.len() == 3
                && exponent.is_empty()
        }
        _ => true,
    };
    let whole = groups.concat();
    let has_digits = !whole.is_empty() || !fraction.is_empty();
    let point = if fraction.is_empty() { "" } else { "." };
    (is_grouped_well && has_digits && is_digits(&whole) && is_digits(fraction))
        .then(|| format!("{sign}{whole:0>1}{point}{fraction}{exponent}"))
}
