//! Time zones, by IANA name or by offset.

// FIRST_MINUTE, NAMES, HISTORY_NUMBERS, and HISTORIES of `(minutes it lasts, offset)`.
include!(concat!(env!("OUT_DIR"), "/zones.rs"));

#[derive(Clone, Copy)]
pub(crate) enum Zone {
    Fixed(i32),
    Named(&'static [(i32, i32)]),
}

impl Zone {
    /// Takes `Europe/Paris`, `Z`, `+05:30`, `-0800` or `UTC+2`.
    pub fn named(name: &str) -> Option<Self> {
        let prefix = ["UTC", "GMT", "UT", "Z"]
            .into_iter()
            .find(|it| name.starts_with(it));
        let fixed = match &name[prefix.map_or(0, str::len)..] {
            "" => prefix.map(|_| 0),
            rest => offset(rest),
        };
        fixed.map(Self::Fixed).or_else(|| {
            let at = Self::names().position(|known| known.eq_ignore_ascii_case(name))?;
            let history = HISTORIES.get(usize::from(*HISTORY_NUMBERS.get(at)?))?;
            Some(Self::Named(history))
        })
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMES.split(' ')
    }

    /// Minutes ahead of UTC. Before 2020 it is that of 1 January 2020, and from 2100 unknown.
    pub fn offset_at(self, unix_minute: i64) -> Option<i32> {
        let mut end = FIRST_MINUTE;
        match self {
            Self::Fixed(offset) => Some(offset),
            Self::Named(periods) => periods.iter().find_map(|&(minutes, offset)| {
                end += i64::from(minutes);
                (unix_minute < end).then_some(offset)
            }),
        }
    }
}

fn offset(text: &str) -> Option<i32> {
    let digits = text.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let total = two_digits(hours)? * 60 + two_digits(minutes).filter(|&it| it < 60)?;
    (total <= 18 * 60).then_some(if text.starts_with('-') { -total } else { total })
}

pub(crate) fn two_digits(text: &str) -> Option<i32> {
    let is_plain = text.len() <= 2 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_plain)
}
