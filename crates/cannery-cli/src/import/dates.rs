//! Dates and times as people write them: `2024/3/4`, `04.03.2024`, `3/4/2024 9:05 PM`, `4 March 2024`.

use cannery::{Date, DateTime};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

use super::inference::Candidates;

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// In the order of [`candidates`].
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Order {
    Dmy,
    Mdy,
}

/// The time if the day comes first, and if the month does. A year of two digits is not read: it could be in any century.
pub(super) fn candidates(text: &str, pattern: Option<&str>) -> Candidates<DateTime> {
    if let Some(time) = pattern
        .and_then(|pattern| by_pattern(text, pattern))
        .or_else(|| text.parse().ok())
    {
        return [Some(time); 2];
    }
    // The time starts with the digits before the first colon.
    let (date, time) = match text.split_once(':') {
        Some((before, _)) => text.split_at(
            before
                .trim_end_matches(|letter: char| letter.is_ascii_digit())
                .len(),
        ),
        None => (text, "00:00"),
    };
    let date = date
        .trim_end()
        .trim_end_matches(['T', ','])
        .trim_end_matches(" at");
    days(date).map(|day| format!("{}T{}", day?, clock(time)?).parse().ok())
}

fn by_pattern(text: &str, pattern: &str) -> Option<DateTime> {
    if let Ok(time) = chrono::DateTime::parse_from_str(text, pattern) {
        return Some(time.into());
    }
    // The date alone must not be taken from a pattern that has more, or the rest would be dropped.
    let has_time = ["%H", "%I", "%k", "%l", "%T", "%R", "%z", "%:z"]
        .iter()
        .any(|part| pattern.contains(part));
    let time = match has_time {
        true => NaiveDateTime::parse_from_str(text, pattern),
        false => NaiveDate::parse_from_str(text, pattern).map(|date| date.and_time(NaiveTime::MIN)),
    };
    // `%Y` would take 24 for the year 24.
    Some(DateTime::from(time.ok()?.and_utc())).filter(|time| time.is_valid() && time.year >= 100)
}

/// Which of `names` the word spells or abbreviates, from 1.
fn place_among(names: &str, word: &str) -> Option<u8> {
    let mut numbered = (1..).zip(names.split(' '));
    numbered
        .find(|(_, name)| word.len() >= 3 && name.starts_with(word))
        .map(|(place, _)| place)
}

fn days(text: &str) -> Candidates<Date> {
    let lower = text.to_lowercase();
    let words = lower.split([' ', '/', '-', '.', ',']);
    let words: Vec<_> = words
        .filter(|word| !word.is_empty() && place_among(WEEKDAYS, word).is_none())
        .collect();
    let date = |year: &str, month: &str, day: &str| {
        let month = place_among(MONTHS, month).or_else(|| month.parse().ok())?;
        let day = ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| day.strip_suffix(ending))
            .unwrap_or(day);
        Some(Date::new(year.parse().ok()?, month, day.parse().ok()?))
            .filter(|date| year.len() == 4 && date.is_valid())
    };
    let is_month = |word| place_among(MONTHS, word).is_some();
    match words[..] {
        [all] if all.len() == 8 && all.is_ascii() => [date(&all[..4], &all[4..6], &all[6..]); 2],
        [year, month, day] if year.len() == 4 && !is_month(year) => [date(year, month, day); 2],
        [month, day, year] if is_month(month) => [date(year, month, day); 2],
        [day, month, year] if is_month(month) => [date(year, month, day); 2],
        [first, second, year] => {
            let (day_first, month_first) = (date(year, second, first), date(year, first, second));
            // With dots the day comes first, unless something shows otherwise.
            let is_dotted = text.contains('.') && day_first.is_some();
            [
                day_first,
                month_first.filter(|_| !is_dotted || day_first == month_first),
            ]
        }
        _ => [None; 2],
    }
}

/// `9:05 pm UTC` as `21:05Z`.
fn clock(text: &str) -> Option<String> {
    let upper = text
        .to_uppercase()
        .replace(char::is_whitespace, "")
        .replace(',', ".");
    let upper = upper.replace("UTC", "").replace("GMT", "");
    let (hour, rest) = upper.split_once(':')?;
    let hour: u8 = hour.parse().ok()?;
    let half = [("AM", 0), ("PM", 12), ("A.M.", 0), ("P.M.", 12)]
        .into_iter()
        .find(|(mark, _)| rest.contains(mark));
    match half {
        Some((mark, hours)) => (1..=12)
            .contains(&hour)
            .then(|| format!("{:02}:{}", hour % 12 + hours, rest.replacen(mark, "", 1))),
        None => Some(format!("{hour:02}:{rest}")),
    }
}
