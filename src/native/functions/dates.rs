//! The functions on dates, times and durations.

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::Arguments;
use super::Kernel::{self, Value};
use crate::native::fault::fault;
use crate::native::values::{Duration, Item, Moment};
use crate::native::{Abort, Result};
use crate::xpath::Atomic;
use crate::xpath::functions::Builtin;

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    use Builtin::*;
    Some(match function {
        YearFromDate | YearFromDateTime => Value(|call| part(call, |own| own.year() as u32)),
        MonthFromDate | MonthFromDateTime => Value(|call| part(call, Datelike::month)),
        DayFromDate | DayFromDateTime => Value(|call| part(call, Datelike::day)),
        HoursFromTime | HoursFromDateTime => Value(|call| part(call, Timelike::hour)),
        MinutesFromTime | MinutesFromDateTime => Value(|call| part(call, Timelike::minute)),
        SecondsFromTime | SecondsFromDateTime => {
            Value(|call| call.on_first(|own| Ok(Item::Decimal(moment(own)?.seconds_part()))))
        }
        TimezoneFromDate | TimezoneFromTime | TimezoneFromDateTime => Value(|call| {
            let zone = call
                .optional(0)
                .map(moment)
                .transpose()?
                .and_then(|own| own.zone);
            zone.map(|own| Duration::of_zone(own).map(Item::Duration))
                .transpose()
        }),
        YearsFromDuration => Value(|call| amount(call, 0)),
        MonthsFromDuration => Value(|call| amount(call, 1)),
        DaysFromDuration => Value(|call| amount(call, 2)),
        HoursFromDuration => Value(|call| amount(call, 3)),
        MinutesFromDuration => Value(|call| amount(call, 4)),
        SecondsFromDuration => {
            Value(|call| call.on_first(|own| Ok(Item::Decimal(duration(own)?.seconds_part()))))
        }
        AdjustDateToTimezone | AdjustTimeToTimezone | AdjustDateTimeToTimezone => Value(adjust),
        DateTime => Value(date_and_time),
        CurrentDateTime => Value(|call| now(call, Atomic::DateTime)),
        CurrentDate => Value(|call| now(call, Atomic::Date)),
        CurrentTime => Value(|call| now(call, Atomic::Time)),
        ImplicitTimezone => Value(|call| {
            Ok(Some(Item::Duration(Duration::of_zone(
                call.dialect().zone()?,
            )?)))
        }),
        _ => return None,
    })
}

pub(super) fn moment<'i>(item: &'i Item<'_>) -> Result<&'i Moment> {
    match item {
        Item::Moment(moment) => Ok(moment),
        _ => Err(Abort::Mistyped),
    }
}

fn duration<'i>(item: &'i Item<'_>) -> Result<&'i Duration> {
    match item {
        Item::Duration(duration) => Ok(duration),
        _ => Err(Abort::Mistyped),
    }
}

fn part<'a>(call: &Arguments<'_, 'a>, read: fn(&NaiveDateTime) -> u32) -> super::Value<'a> {
    call.on_first(|own| Ok(Item::Integer(read(&moment(own)?.local).into())))
}

fn amount<'a>(call: &Arguments<'_, 'a>, place: usize) -> super::Value<'a> {
    call.on_first(|own| Ok(Item::Integer(duration(own)?.parts()[place])))
}

fn adjust<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let minutes = |zone: &Item<'_>| {
        let own = duration(zone)?;
        let minutes = i16::try_from(own.seconds / 60)
            .ok()
            .filter(|minutes| minutes.abs() <= 14 * 60);
        let invalid = || fault("FODT0003", format!("{} is no time zone", zone.described()));
        minutes
            .filter(|_| own.seconds_part().is_zero())
            .ok_or_else(invalid)
    };
    call.on_first(|own| {
        let zone = match call.count() {
            1 => Some(call.dialect().zone()?),
            _ => call.optional(1).map(minutes).transpose()?,
        };
        moment(own)?.in_zone(zone).map(Item::Moment)
    })
}

fn date_and_time<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let (Some(date), Some(time)) = (call.optional(0), call.optional(1)) else {
        return Ok(None);
    };
    let (day, hour) = (moment(date)?, moment(time)?);
    if day
        .zone
        .zip(hour.zone)
        .is_some_and(|(one, other)| one != other)
    {
        return Err(fault(
            "FORG0008",
            format!(
                "{} and {} are in different time zones",
                date.described(),
                time.described()
            ),
        ));
    }
    let local = day.local.date().and_time(hour.local.time());
    Ok(Some(Item::Moment(Moment::new(
        Atomic::DateTime,
        local,
        day.zone.or(hour.zone),
    )?)))
}

fn now<'a>(call: &Arguments<'_, 'a>, kind: Atomic) -> super::Value<'a> {
    let now = Moment::since_1970(call.evaluator.guard.now_millis(), call.dialect().zone()?)?;
    Ok(Some(Item::Moment(Moment::new(kind, now.local, now.zone)?)))
}
