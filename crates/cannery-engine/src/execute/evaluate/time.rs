//! SQLite's date functions. A time, a modifier or a format that is not one gives NULL.

use std::fmt::Write;

use cannery_types::__private::Function;
use cannery_types::DateTime;
use chrono::{Datelike, NaiveDateTime, Timelike};

use super::Datum;
use super::cast::{leading_number, to_real};
use super::modifier::Modified;
use super::moment::{Moment, SECOND};
use super::text::{as_str, check_length};
use crate::error::Result;
use crate::format::Cell;
use crate::rows::RowStore;

const TIME_COST: usize = 2000;
const MODIFIER_COST: usize = 3000;
const TEXT_BYTE_COST: usize = 50;
const FORMAT_BYTE_COST: usize = 400;
/// No byte of a format gives more than this many.
const MOST_BYTES_PER_BYTE: usize = 10;
const JULIAN_DAY_DIGITS: usize = 16;

pub(super) fn apply(
    store: &mut RowStore<'_>,
    function: Function,
    arguments: &[Cell<'_>],
) -> Result<Datum<'static>> {
    let (format, arguments) = arguments.split_at(function.place_of_time().unwrap_or(0));
    let Some(Modified {
        moment: Some(moment),
        shows_fraction,
        ..
    }) = modified_time(store, arguments)?
    else {
        return Ok(Datum::NULL);
    };
    let format = match (function, format) {
        (Function::JulianDay, _) => return Ok(Datum::Cell(Cell::Float(moment.julian_day()))),
        (Function::UnixEpoch, _) => {
            return Ok(Datum::Cell(Cell::Int(moment.0.div_euclid(SECOND).into())));
        }
        (_, [Cell::Bytes(format)]) => as_str(format)?,
        (Function::Date, _) => "%F",
        (Function::Time, _) if shows_fraction => "%R:%f",
        (Function::Time, _) => "%T",
        _ if shows_fraction => "%F %R:%f",
        _ => "%F %T",
    };
    check_length(store, format.len().saturating_mul(MOST_BYTES_PER_BYTE))?;
    store.spend(
        TIME_COST
            + FORMAT_BYTE_COST
                .saturating_mul(format.len())
                .min(i32::MAX as usize),
    )?;
    Ok(formatted(moment, format).map_or(Datum::NULL, Datum::text))
}

fn modified_time(store: &mut RowStore<'_>, arguments: &[Cell<'_>]) -> Result<Option<Modified>> {
    for argument in arguments {
        if let Cell::Bytes(text) = argument {
            store.spend(MODIFIER_COST + TEXT_BYTE_COST * text.len())?;
        }
    }
    store.spend(TIME_COST)?;
    let mut time = given_time(arguments[0])?;
    for modifier in &arguments[1..] {
        let Cell::Bytes(modifier) = modifier else {
            return Ok(None);
        };
        if time
            .apply(&as_str(modifier)?.to_ascii_lowercase())
            .is_none()
        {
            return Ok(None);
        }
    }
    Ok(Some(time))
}

fn given_time(given: Cell<'_>) -> Result<Modified> {
    let moment = match given {
        Cell::Date(date) => Some(Moment::of_time(date.into())),
        Cell::Time(time) => Some(Moment::of_time(time)),
        Cell::Bytes(text) if text.eq_ignore_ascii_case(b"now") => {
            Some(Moment::of_time(DateTime::now()))
        }
        Cell::Bytes(text) if !is_number(as_str(text)?) => Moment::of_text(as_str(text)?),
        _ => {
            let number = to_real(given)?;
            return Ok(Modified::new(Moment::of_julian_day(number), Some(number)));
        }
    };
    Ok(Modified::new(moment.and_then(Moment::if_in_range), None))
}

fn is_number(text: &str) -> bool {
    let number = leading_number(text, false);
    !number.is_empty() && number == text.trim_ascii()
}

fn formatted(moment: Moment, format: &str) -> Option<String> {
    let mut text = String::new();
    write_formatted(&mut text, moment, &moment.in_calendar()?, format)?;
    Some(text)
}

fn write_formatted(
    out: &mut String,
    moment: Moment,
    time: &NaiveDateTime,
    format: &str,
) -> Option<()> {
    let mut letters = format.chars();
    while let Some(letter) = letters.next() {
        if letter == '%' {
            write_field(out, moment, time, letters.next()?)?;
        } else {
            out.push(letter);
        }
    }
    Some(())
}

fn write_field(out: &mut String, moment: Moment, time: &NaiveDateTime, field: char) -> Option<()> {
    let (is_afternoon, hour_of_twelve) = time.hour12();
    // The weeks that start on that weekday, counted from the year's first.
    let week = |days_into_week: u32| (time.ordinal0() + 7 - days_into_week) / 7;
    let mut padded = |number: u32, width: usize| write!(out, "{number:0width$}").ok();
    match field {
        'd' => padded(time.day(), 2),
        'H' => padded(time.hour(), 2),
        'I' => padded(hour_of_twelve, 2),
        'j' => padded(time.ordinal(), 3),
        'm' => padded(time.month(), 2),
        'M' => padded(time.minute(), 2),
        'S' => padded(time.second(), 2),
        'u' => padded(time.weekday().number_from_monday(), 1),
        'w' => padded(time.weekday().num_days_from_sunday(), 1),
        'U' => padded(week(time.weekday().num_days_from_sunday()), 2),
        'W' => padded(week(time.weekday().num_days_from_monday()), 2),
        'V' => padded(time.iso_week().week(), 2),
        'g' => padded(time.iso_week().year().rem_euclid(100) as u32, 2),
        'G' => write!(out, "{:04}", time.iso_week().year()).ok(),
        'Y' => write!(out, "{:04}", time.year()).ok(),
        'e' => write!(out, "{:2}", time.day()).ok(),
        'k' => write!(out, "{:2}", time.hour()).ok(),
        'l' => write!(out, "{hour_of_twelve:2}").ok(),
        'f' => write!(
            out,
            "{:02}.{:03}",
            time.second(),
            moment.0.rem_euclid(SECOND)
        )
        .ok(),
        's' => write!(out, "{}", moment.0.div_euclid(SECOND)).ok(),
        'J' => out.write_str(&text_of_julian_day(moment.julian_day())).ok(),
        'p' => out.write_str(if is_afternoon { "PM" } else { "AM" }).ok(),
        'P' => out.write_str(if is_afternoon { "pm" } else { "am" }).ok(),
        'F' => write_formatted(out, moment, time, "%Y-%m-%d"),
        'R' => write_formatted(out, moment, time, "%H:%M"),
        'T' => write_formatted(out, moment, time, "%H:%M:%S"),
        '%' => out.write_char('%').ok(),
        _ => None,
    }
}

fn text_of_julian_day(day: f64) -> String {
    let decimals = JULIAN_DAY_DIGITS - (day as u32).to_string().len();
    format!("{day:.decimals$}")
        .trim_end_matches('0')
        .trim_end_matches('.')
        .into()
}
