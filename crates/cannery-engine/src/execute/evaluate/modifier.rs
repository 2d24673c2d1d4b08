//! The modifiers of a date function, such as `+1 month` and `start of year`.

use chrono::{Datelike, NaiveDate, NaiveTime};

use super::cast::leading_number;
use super::moment::{DAY, HOUR, MINUTE, Moment, SECOND, take_clock};

const MONTHS_IN_A_YEAR: i64 = 12;
const DAYS_IN_A_WEEK: i64 = 7;
/// For the fraction of one that an amount may have.
const USUAL_MONTH: i64 = 30 * DAY;
const USUAL_YEAR: i64 = 365 * DAY;

/// A time on its way through its modifiers.
pub(super) struct Modified {
    /// `None` for a number that is no Julian day, and may yet be taken as seconds.
    pub(super) moment: Option<Moment>,
    /// The number that it was given as, until a modifier has been applied.
    number: Option<f64>,
    /// How far the last change of month ran past the end of the new one.
    days_over: i64,
    pub(super) shows_fraction: bool,
}

impl Modified {
    pub(super) fn new(moment: Option<Moment>, number: Option<f64>) -> Self {
        Self {
            moment,
            number,
            days_over: 0,
            shows_fraction: false,
        }
    }

    /// `None` if the modifier is not one, or takes the time out of range. It is in lower case.
    pub(super) fn apply(&mut self, modifier: &str) -> Option<()> {
        let number = self.number.take();
        let days_over = std::mem::take(&mut self.days_over);
        let moment = match (modifier, self.moment) {
            ("unixepoch", _) | ("auto", None) => Moment(0).later_by(number?, SECOND)?,
            (_, None) => return None,
            ("julianday", Some(moment)) => number.map(|_| moment)?,
            // A canister has no time zone of its own.
            ("auto" | "utc" | "localtime" | "ceiling", Some(moment)) => moment,
            ("floor", Some(moment)) => Moment(moment.0 - days_over * DAY),
            ("subsec" | "subsecond", Some(moment)) => {
                self.shows_fraction = true;
                moment
            }
            (_, Some(moment)) => self.moved(moment, modifier)?,
        };
        self.moment = Some(moment.if_in_range()?);
        Some(())
    }

    fn moved(&mut self, moment: Moment, modifier: &str) -> Option<Moment> {
        if let Some(unit) = modifier.strip_prefix("start of ") {
            return start_of(moment, unit);
        }
        if let Some(day) = modifier.strip_prefix("weekday ") {
            return next_weekday(moment, day.trim_ascii().parse().ok()?);
        }
        let amount = leading_number(modifier, false);
        let unit = modifier.strip_prefix(amount)?;
        if unit.starts_with(':') {
            return moved_by_clock(moment, modifier);
        }
        let amount: f64 = amount.parse().ok()?;
        let unit = unit.strip_prefix(' ')?.trim_ascii_start();
        match unit.strip_suffix('s').unwrap_or(unit) {
            "second" => moment.later_by(amount, SECOND),
            "minute" => moment.later_by(amount, MINUTE),
            "hour" => moment.later_by(amount, HOUR),
            "day" => moment.later_by(amount, DAY),
            "month" => self
                .months_later(moment, amount as i32 as i64)?
                .later_by(amount.fract(), USUAL_MONTH),
            "year" => self
                .months_later(moment, amount as i32 as i64 * MONTHS_IN_A_YEAR)?
                .later_by(amount.fract(), USUAL_YEAR),
            _ => None,
        }
    }

    /// The day of the month stays, and runs over into the next month if this one lacks it.
    fn months_later(&mut self, moment: Moment, months: i64) -> Option<Moment> {
        let time = moment.in_calendar()?;
        let months = i64::from(time.year()) * MONTHS_IN_A_YEAR + i64::from(time.month0()) + months;
        let year = months.div_euclid(MONTHS_IN_A_YEAR).try_into().ok()?;
        let first =
            NaiveDate::from_ymd_opt(year, 1 + months.rem_euclid(MONTHS_IN_A_YEAR) as u32, 1)?;
        self.days_over = (i64::from(time.day()) - i64::from(first.num_days_in_month())).max(0);
        let on_the_first = Moment::of_calendar(first.and_time(time.time()));
        Some(Moment(on_the_first.0 + i64::from(time.day0()) * DAY))
    }
}

fn start_of(moment: Moment, unit: &str) -> Option<Moment> {
    let date = moment.in_calendar()?.date();
    let first = match unit {
        "day" => date,
        "month" => date.with_day(1)?,
        "year" => date.with_ordinal(1)?,
        _ => return None,
    };
    Some(Moment::of_calendar(first.and_time(NaiveTime::MIN)))
}

/// Sunday is 0. A time that is on that day stays.
fn next_weekday(moment: Moment, wanted: u8) -> Option<Moment> {
    let today = moment.in_calendar()?.weekday().num_days_from_sunday();
    let days = (i64::from(wanted) - i64::from(today)).rem_euclid(DAYS_IN_A_WEEK);
    (i64::from(wanted) < DAYS_IN_A_WEEK).then_some(Moment(moment.0 + days * DAY))
}

/// As in `-01:30`.
fn moved_by_clock(moment: Moment, modifier: &str) -> Option<Moment> {
    let mut rest = modifier.strip_prefix(['+', '-']).unwrap_or(modifier);
    let clock = take_clock(&mut rest)? % DAY;
    let later = if modifier.starts_with('-') {
        -clock
    } else {
        clock
    };
    rest.is_empty().then_some(Moment(moment.0 + later))
}
