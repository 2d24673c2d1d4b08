//! Dates and instants.

use std::fmt;
use std::str::FromStr;

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use chrono::{Datelike, NaiveDate, Offset, TimeZone, Timelike};
use serde::{Deserialize, Serialize};

use super::compares_by;
use crate::value::DecodeError;

const MICROS_PER_MINUTE: i64 = 60_000_000;

/// A day of the Gregorian calendar.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
// To Candid a `DateTime` is a `Date` with further fields, but taking it for one would lose its time.
#[cfg_attr(feature = "candid", lacks_field = "hour")]
pub struct Date {
    /// From 0 to 65535.
    pub year: u16,
    /// From 1 to 12.
    pub month: u8,
    /// From 1 to the month's length.
    pub day: u8,
}

impl Date {
    /// An impossible date can be made, but the database refuses it.
    pub const fn new(year: u16, month: u8, day: u8) -> Self {
        Self { year, month, day }
    }

    /// Whether the calendar has this day.
    pub fn is_valid(&self) -> bool {
        NaiveDate::try_from(*self).is_ok()
    }

    /// Days since 1970-01-01. Plain arithmetic, so that an impossible date has an order too.
    fn days(self) -> i64 {
        // With years that start in March, the leap day is a year's last.
        let months = i64::from(self.year) * 12 + i64::from(self.month) - 3;
        let year = months.div_euclid(12);
        let month = months.rem_euclid(12);
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        year * 365 + leap_days + (153 * month + 2) / 5 + i64::from(self.day) - 719_469
    }
}

impl Default for Date {
    fn default() -> Self {
        Self::new(1970, 1, 1)
    }
}

impl From<NaiveDate> for Date {
    /// A year outside 0 to 65535 gives an impossible date.
    fn from(date: NaiveDate) -> Self {
        match u16::try_from(date.year()) {
            Ok(year) => Self::new(year, date.month() as u8, date.day() as u8),
            Err(_) => Self::new(0, 0, 0),
        }
    }
}

impl TryFrom<Date> for NaiveDate {
    type Error = DecodeError;

    fn try_from(date: Date) -> Result<Self, DecodeError> {
        Self::from_ymd_opt(date.year.into(), date.month.into(), date.day.into())
            .ok_or_else(|| unreadable("date"))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

impl FromStr for Date {
    type Err = DecodeError;

    /// Reads `2024-06-15`.
    fn from_str(text: &str) -> Result<Self, DecodeError> {
        let read = || {
            let (year, rest) = text.split_once('-')?;
            let (month, day) = rest.split_once('-')?;
            let year = digits(year, 4..=5)?;
            Some(Self::new(year, digits(month, 2..=2)?, digits(day, 2..=2)?))
        };
        read()
            .filter(Self::is_valid)
            .ok_or_else(|| unreadable("date, written as 2024-06-15"))
    }
}

/// A local time and its offset from UTC. It compares by instant.
///
/// ```
/// use cannery::prelude::*;
///
/// let lima: DateTime = "2024-06-15T05:30:00-05:00".parse()?;
/// assert_eq!((lima.hour, lima.timezone_offset_minutes), (5, -300));
/// assert_eq!(lima, "2024-06-15T10:30:00Z".parse()?);
/// # Ok::<(), DecodeError>(())
/// ```
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
pub struct DateTime {
    /// From 0 to 65535.
    pub year: u16,
    /// From 1 to 12.
    pub month: u8,
    /// From 1 to the month's length.
    pub day: u8,
    /// From 0 to 23.
    pub hour: u8,
    /// From 0 to 59.
    pub minute: u8,
    /// From 0 to 59: there are no leap seconds.
    pub second: u8,
    /// From 0 to 999,999.
    pub microsecond: u32,
    /// How far the local time is ahead of UTC. It is less than a day either way.
    pub timezone_offset_minutes: i16,
}

compares_by!(DateTime, |time| time.timestamp_micros());

impl DateTime {
    /// The present, in UTC. Inside a canister it is the Internet Computer's time.
    pub fn now() -> Self {
        Self::from_timestamp_micros((crate::value::platform::now_nanos() / 1000) as i64, 0)
            .unwrap_or_default()
    }

    /// An instant as the clocks show it at an offset from UTC, or `None` outside the years 0 to 65535.
    pub fn from_timestamp_micros(micros: i64, offset_minutes: i16) -> Option<Self> {
        let local = micros.checked_add(i64::from(offset_minutes) * MICROS_PER_MINUTE)?;
        let mut time = Self::from(chrono::DateTime::from_timestamp_micros(local)?);
        time.timezone_offset_minutes = offset_minutes;
        time.is_valid().then_some(time)
    }

    /// Microseconds since 1970-01-01T00:00:00Z.
    pub fn timestamp_micros(&self) -> i64 {
        let hours = self.date().days() * 24 + i64::from(self.hour);
        let minutes = hours * 60 + i64::from(self.minute) - i64::from(self.timezone_offset_minutes);
        minutes * MICROS_PER_MINUTE
            + i64::from(self.second) * 1_000_000
            + i64::from(self.microsecond)
    }

    /// The local date.
    pub const fn date(&self) -> Date {
        Date::new(self.year, self.month, self.day)
    }

    /// Whether each field is in its range. The database refuses a time that is not valid.
    pub fn is_valid(&self) -> bool {
        self.date().is_valid()
            && self.hour < 24
            && self.minute < 60
            && self.second < 60
            && self.microsecond < 1_000_000
            && self.timezone_offset_minutes.unsigned_abs() < 24 * 60
    }
}

impl Default for DateTime {
    fn default() -> Self {
        Date::default().into()
    }
}

impl From<Date> for DateTime {
    /// The date's first instant in UTC.
    fn from(Date { year, month, day }: Date) -> Self {
        Self {
            year,
            month,
            day,
            hour: 0,
            minute: 0,
            second: 0,
            microsecond: 0,
            timezone_offset_minutes: 0,
        }
    }
}

impl<Zone: TimeZone> From<chrono::DateTime<Zone>> for DateTime {
    fn from(time: chrono::DateTime<Zone>) -> Self {
        // Old local offsets have seconds. Dropping them from the offset alone would move the instant.
        let minutes = time.offset().fix().local_minus_utc() / 60;
        let local = time
            .naive_utc()
            .checked_add_signed(chrono::TimeDelta::minutes(minutes.into()));
        let local = local.unwrap_or(chrono::NaiveDateTime::MAX);
        Self {
            hour: local.hour() as u8,
            minute: local.minute() as u8,
            second: local.second() as u8,
            microsecond: (local.nanosecond() / 1000).min(999_999),
            timezone_offset_minutes: minutes as i16,
            ..Date::from(local.date()).into()
        }
    }
}

impl TryFrom<DateTime> for chrono::DateTime<chrono::Utc> {
    type Error = DecodeError;

    fn try_from(time: DateTime) -> Result<Self, DecodeError> {
        Self::from_timestamp_micros(time.timestamp_micros())
            .filter(|_| time.is_valid())
            .ok_or_else(|| unreadable("time"))
    }
}

impl fmt::Display for DateTime {
    /// RFC 3339.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}T{:02}:{:02}:{:02}",
            self.date(),
            self.hour,
            self.minute,
            self.second
        )?;
        if self.microsecond != 0 {
            write!(f, ".{:06}", self.microsecond)?;
        }
        let offset = self.timezone_offset_minutes;
        if offset == 0 {
            return f.write_str("Z");
        }
        let sign = if offset < 0 { '-' } else { '+' };
        let minutes = offset.unsigned_abs();
        write!(f, "{}{:02}:{:02}", sign, minutes / 60, minutes % 60)
    }
}

impl FromStr for DateTime {
    type Err = DecodeError;

    /// Reads `2024-06-15T10:30:00.25+02:00`. A space may stand for the `T`. Without an offset the time is UTC, and
    /// without a time it is midnight.
    fn from_str(text: &str) -> Result<Self, DecodeError> {
        let (date, time) = text.split_once(['T', 't', ' ']).unwrap_or((text, "00:00"));
        let read = || {
            let (clock, zone) =
                time.split_at(time.find(['Z', 'z', '+', '-']).unwrap_or(time.len()));
            let clock = clock.trim_end();
            let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
            let mut parts = clock.splitn(3, ':');
            let fraction = fraction.trim_end_matches('0');
            Some(Self {
                hour: digits(parts.next()?, 2..=2)?,
                minute: digits(parts.next()?, 2..=2)?,
                second: digits(parts.next().or(fraction.is_empty().then_some("00"))?, 2..=2)?,
                microsecond: digits(&format!("{fraction:0<6}"), 6..=6)?,
                timezone_offset_minutes: offset_minutes(zone)?,
                ..date.parse::<Date>().ok()?.into()
            })
        };
        read()
            .filter(Self::is_valid)
            .ok_or_else(|| unreadable("time, written as 2024-06-15T10:30:00Z"))
    }
}

fn offset_minutes(zone: &str) -> Option<i16> {
    if matches!(zone, "" | "Z" | "z") {
        return Some(0);
    }
    let (hours, minutes) = zone.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let minutes: i16 = if minutes.is_empty() {
        0
    } else {
        digits(minutes.strip_prefix(':').unwrap_or(minutes), 2..=2)?
    };
    let total = digits::<i16>(hours, 2..=2)? * 60 + minutes;
    (minutes < 60).then_some(if zone.starts_with('-') { -total } else { total })
}

fn digits<T: FromStr>(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<T> {
    (lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())?
}

fn unreadable(what: &str) -> DecodeError {
    DecodeError::TryFromSliceError(format!("not a possible {what}"))
}
