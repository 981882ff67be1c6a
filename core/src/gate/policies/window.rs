//! `time-window`.

use crate::{
    gate::{
        model::zone::{Zone, two_digits},
        policy::{
            Judged, Policy, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Text, shape},
        },
    },
    names::named_enum,
    prelude::*,
    spelling::near_miss,
    text::quote,
};

policy_type! { TYPE = "time-window", Takes::Keys(KEYS, read), is_limit; }

keys! { KEYS:
    /// When the window opens. The default is 09:00.
    may START "start": Time = 9 * 3600;
    /// When it closes. The default is 17:00.
    may END "end": Time = 17 * 3600;
    /// An IANA name or an offset. The default is UTC.
    may ZONE "zone": Text;
    /// The default is Monday to Friday.
    may DAYS "days": Days;
}

shape! {
    /// Seconds after midnight.
    Time -> i64, Text,
    |key, settings| (settings.keys).typed(key, "a time such as 09:30", |it| seconds(it.spelling()?.trim()))
}

shape! {
    Days -> Vec<Day>, List(crate::gate::policy::shape::OneOf::<Day>::form().into()),
    |key, settings| Some(days(key, settings))
}

named_enum! {
    #[derive(PartialOrd, Ord)]
    enum Day as "day" {
        Monday = "MONDAY",
        Tuesday = "TUESDAY",
        Wednesday = "WEDNESDAY",
        Thursday = "THURSDAY",
        Friday = "FRIDAY",
        Saturday = "SATURDAY",
        Sunday = "SUNDAY",
    }
}

const DAY_SECONDS: i64 = 86_400;

struct TimeWindow {
    /// Seconds after midnight.
    start: i64,
    end: i64,
    zone: Zone,
    days: Vec<Day>,
    reason: String,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let (start, end) = (START.of(settings), END.of(settings));
    if start == end {
        END.refuse(
            settings,
            "`start` and `end` are the same",
            "for all day, write 00:00 and 24:00",
        );
    }
    let days = DAYS.stated(settings)?;
    let name = ZONE.stated(settings).unwrap_or_else(|| "UTC".into());
    let Some(zone) = Zone::named(name.trim()) else {
        let help = match near_miss(&name, &Zone::names().collect::<Vec<_>>()) {
            Some(known) => format!("did you mean `{known}`?"),
            None => "write a name such as `Europe/Paris`, or an offset such as `+02:00`".into(),
        };
        ZONE.refuse(
            settings,
            &format!("unknown time zone {}", quote(&name)),
            &help,
        );
        return None;
    };
    let listed = days
        .iter()
        .map(|day| day.as_str())
        .collect::<Vec<_>>()
        .join(", ");
    let (from, to) = (clock_time(start), clock_time(end));
    let reason = format!(
        "outside allowed window {from}-{to} ({}) on [{listed}]",
        name.trim()
    );
    Some(Box::new(TimeWindow {
        start,
        end,
        zone,
        days,
        reason,
    }))
}

fn days(key: &str, settings: &mut Settings<'_, '_, '_>) -> Vec<Day> {
    use Day::*;
    if settings.keys.get(key).is_none() {
        return vec![Monday, Tuesday, Wednesday, Thursday, Friday];
    }
    let names = settings.texts(key);
    if names.is_empty() {
        settings.refuse(
            key,
            "there is nothing under `days`",
            "list a day, or leave the key out",
        );
    }
    let mut days = Vec::new();
    for (name, span) in names {
        match name.trim().parse::<Day>() {
            Ok(day) => days.push(day),
            Err(unknown) => settings.keys.report.refuse(
                span.problem("bad-config", unknown.message)
                    .help(unknown.help),
            ),
        }
    }
    sort(&mut days);
    days.dedup();
    days
}

fn seconds(time: &str) -> Option<i64> {
    let (hours, rest) = time.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let sixtieths = |text: &str| two_digits(text).filter(|&it| it < 60 && text.len() == 2);
    let total = two_digits(hours)? * 3600 + sixtieths(minutes)? * 60 + sixtieths(seconds)?;
    Some(i64::from(total)).filter(|&total| total <= DAY_SECONDS)
}

fn clock_time(seconds: i64) -> String {
    let time = format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60);
    match seconds % 60 {
        0 => time,
        rest => format!("{time}:{rest:02}"),
    }
}

impl Policy for TimeWindow {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        if !scene.stage().is_before() {
            return Ok(Verdict::ADMIT);
        }
        let utc = scene.state.now.div_euclid(1000);
        let offset = self.zone.offset_at(utc.div_euclid(60));
        let local = utc + 60 * i64::from(offset.ok_or("time zones are known only until 2100")?);
        // 1 January 1970 was a Thursday.
        let day = (local.div_euclid(DAY_SECONDS) + Day::Thursday as i64).rem_euclid(7);
        let time = local.rem_euclid(DAY_SECONDS);
        let is_open = match self.start < self.end {
            true => self.start <= time && time < self.end,
            false => self.start <= time || time < self.end,
        };
        Ok(
            match is_open && self.days.iter().any(|&listed| listed as i64 == day) {
                true => Verdict::ADMIT,
                false => Verdict::deny(&self.reason),
            },
        )
    }
}
