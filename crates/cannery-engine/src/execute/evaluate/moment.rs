//! An instant as SQLite's date functions have it: whole milliseconds, in UTC.

use cannery_types::{Date, DateTime};
use chrono::NaiveDateTime;

pub(super) const SECOND: i64 = 1000;
pub(super) const MINUTE: i64 = 60 * SECOND;
pub(super) const HOUR: i64 = 60 * MINUTE;
pub(super) const DAY: i64 = 24 * HOUR;
const MICROS_PER_MILLI: i64 = 1000;

/// Julian day 0, and the last moment of the year 9999.
const FIRST: i64 = -210_866_760_000_000;
const LAST: i64 = 253_402_300_799_999;
/// The day of a time that has none.
const DEFAULT_DATE: Date = Date::new(2000, 1, 1);
const MAX_ZONE_HOURS: i64 = 14;

/// Since 1970.
#[derive(Clone, Copy)]
pub(super) struct Moment(pub(super) i64);

/// Takes a number of exactly this many digits off the front of a text.
fn take_digits(text: &mut &str, digits: usize, most: i64) -> Option<i64> {
    let (number, rest) = text.split_at_checked(digits)?;
    if !number.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    *text = rest;
    number.parse().ok().filter(|number| *number <= most)
}

fn take_after(text: &mut &str, separator: char, most: i64) -> Option<i64> {
    *text = text.strip_prefix(separator)?;
    take_digits(text, 2, most)
}

/// `HH:MM`, perhaps with seconds and their fraction.
pub(super) fn take_clock(text: &mut &str) -> Option<i64> {
    let mut clock = take_digits(text, 2, 24)? * HOUR + take_after(text, ':', 59)? * MINUTE;
    if !text.starts_with(':') {
        return Some(clock);
    }
    clock += take_after(text, ':', 59)? * SECOND;
    let digits = text.strip_prefix('.').map_or(0, |rest| {
        rest.bytes().take_while(u8::is_ascii_digit).count()
    });
    if digits > 0 {
        let (fraction, rest) = text.split_at(1 + digits);
        let millis = (fraction.parse::<f64>().ok()? * SECOND as f64).round();
        clock += (millis as i64).min(SECOND - 1);
        *text = rest;
    }
    Some(clock)
}

/// How far it is ahead of UTC.
fn zone_of(text: &str) -> Option<i64> {
    let zone = text.trim_ascii();
    if matches!(zone, "" | "Z" | "z") {
        return Some(0);
    }
    let mut rest = zone.strip_prefix(['+', '-'])?;
    let offset = take_digits(&mut rest, 2, MAX_ZONE_HOURS)? * HOUR
        + take_after(&mut rest, ':', 59)? * MINUTE;
    rest.is_empty().then_some(if zone.starts_with('-') {
        -offset
    } else {
        offset
    })
}

/// A day past the end of its month falls in the next.
fn take_date(text: &mut &str) -> Option<Date> {
    let year = take_digits(text, 4, 9999)?;
    let month = take_after(text, '-', 12)?;
    let day = take_after(text, '-', 31)?;
    (month > 0 && day > 0).then(|| Date::new(year as u16, month as u8, day as u8))
}

impl Moment {
    pub(super) fn of_time(time: DateTime) -> Self {
        let micros = time.timestamp_micros();
        let rounded = (micros + MICROS_PER_MILLI / 2).div_euclid(MICROS_PER_MILLI);
        // Rounding never reaches the next second.
        let last_of_second = micros.div_euclid(SECOND * MICROS_PER_MILLI) * SECOND + SECOND - 1;
        Self(rounded.min(last_of_second))
    }

    /// A date, a clock or both.
    pub(super) fn of_text(text: &str) -> Option<Self> {
        let mut rest = text;
        let date = take_date(&mut rest);
        rest = match date {
            Some(_) => rest.trim_start_matches([' ', 'T']),
            None => text,
        };
        let midnight = Self::of_time(date.unwrap_or(DEFAULT_DATE).into());
        if date.is_some() && rest.is_empty() {
            return Some(midnight);
        }
        let clock = take_clock(&mut rest)?;
        Some(Self(midnight.0 + clock - zone_of(rest)?))
    }

    pub(super) fn of_julian_day(day: f64) -> Option<Self> {
        Self(FIRST).later_by(day, DAY)
    }

    pub(super) fn julian_day(self) -> f64 {
        (self.0 - FIRST) as f64 / DAY as f64
    }

    pub(super) fn later_by(self, amount: f64, unit: i64) -> Option<Self> {
        let millis = (amount * unit as f64).round();
        (millis.abs() <= (LAST - FIRST) as f64)
            .then(|| Self(self.0 + millis as i64))?
            .if_in_range()
    }

    pub(super) fn if_in_range(self) -> Option<Self> {
        (FIRST..=LAST).contains(&self.0).then_some(self)
    }

    pub(super) fn of_calendar(time: NaiveDateTime) -> Self {
        Self(time.and_utc().timestamp_millis())
    }

    pub(super) fn in_calendar(self) -> Option<NaiveDateTime> {
        Some(chrono::DateTime::from_timestamp_millis(self.0)?.naive_utc())
    }

    pub(super) fn to_time(self) -> Option<DateTime> {
        DateTime::from_timestamp_micros(self.0 * MICROS_PER_MILLI, 0)
    }
}
