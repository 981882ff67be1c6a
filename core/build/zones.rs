//! Writes each time zone's offsets from 2020 to 2100. They come from `jiff`'s copy of the IANA
//! database, never the machine's, and take a tenth of its size.

use std::error::Error;

use jiff::{Timestamp, tz::TimeZoneDatabase};

const FIRST: i64 = 1_577_836_800;
const LAST: i64 = 4_102_444_800;

pub fn tables() -> Result<String, Box<dyn Error>> {
    let database = TimeZoneDatabase::bundled();
    let mut names: Vec<String> = database.available().map(|it| it.to_string()).collect();
    names.retain(|name| name != "Factory");
    names.sort();
    let mut histories = Vec::new();
    let mut numbers = Vec::new();
    for name in &names {
        let zone = database.get(name)?;
        let first = Timestamp::from_second(FIRST)?;
        let (mut since, mut offset) = (FIRST, zone.to_offset(first));
        let mut periods = Vec::new();
        for change in zone.following(first) {
            let at = change.timestamp().as_second();
            if at >= LAST {
                break;
            }
            periods.push(((at - since) / 60, offset.seconds() / 60));
            (since, offset) = (at, change.offset());
        }
        periods.push(((LAST - since) / 60, offset.seconds() / 60));
        let known = histories.iter().position(|known| *known == periods);
        numbers.push(known.unwrap_or(histories.len()));
        histories.extend(known.is_none().then_some(periods));
    }
    let histories: Vec<_> = histories.iter().map(|it| format!("&{it:?}")).collect();
    Ok(format!(
        "const FIRST_MINUTE: i64 = {};
        static NAMES: &str = {:?};
        static HISTORY_NUMBERS: &[u8] = &{numbers:?};
        static HISTORIES: &[&[(i32, i32)]] = &[{}];",
        FIRST / 60,
        names.join(" "),
        histories.join(","),
    ))
}
