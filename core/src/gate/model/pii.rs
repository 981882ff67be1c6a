//! Finds e-mail addresses, phone and card numbers, US social security numbers and IPv4 addresses.
//!
//! They are scanned by hand because the pattern engine says only whether it matched, not where.

use core::ops::Range;

use hashbrown::HashSet;

use crate::{prelude::*, value::Value};

/// The first match that starts at this place or later.
type Find = fn(&[u8], usize) -> Option<Range<usize>>;

/// Each kind's name, its stand-in and its finder, in the order that reasons list them.
const KINDS: [(&str, &str, Find); 5] = [
    ("email", "[redacted-email]", email),
    ("phone", "[redacted-phone]", |text, from| {
        first(text, from, phone)
    }),
    ("credit-card", "[redacted-cc]", |text, from| {
        first(text, from, card)
    }),
    ("us-ssn", "[redacted-ssn]", |text, from| {
        first(text, from, ssn)
    }),
    ("ipv4", "[redacted-ip]", |text, from| {
        first(text, from, ipv4)
    }),
];

const PHONE: usize = 1;

/// Phone numbers go late, since their loose form would take pieces of the others. What they
/// leave may end a word where none ended before, so the word-bounded kinds follow once more.
const PASSES: [(usize, Find); 8] = [
    (0, KINDS[0].2),
    (4, KINDS[4].2),
    (2, |text, from| first(text, from, card_and_no_phone)),
    (3, KINDS[3].2),
    (PHONE, KINDS[PHONE].2),
    (2, KINDS[2].2),
    (3, KINDS[3].2),
    (4, KINDS[4].2),
];

/// Which kinds were found.
#[derive(Clone, Copy, Default)]
pub(crate) struct Kinds([bool; 5]);

impl Kinds {
    pub fn is_empty(self) -> bool {
        !self.0.contains(&true)
    }

    /// Tests each kind on the text as it is.
    pub fn each_in(text: &str) -> Self {
        Self(KINDS.map(|(_, _, find)| find(text.as_bytes(), 0).is_some()))
    }

    pub fn list(self) -> String {
        let found = KINDS.iter().zip(self.0).filter(|(_, is_found)| *is_found);
        let names: Vec<_> = found.map(|((name, ..), _)| *name).collect();
        format!("[{}]", names.join(", "))
    }
}

pub(crate) fn redact<'a>(text: &'a str, kinds: &mut Kinds) -> Cow<'a, str> {
    let mut text = Cow::from(text);
    if !text
        .bytes()
        .any(|byte| byte.is_ascii_digit() || byte == b'@')
    {
        return text;
    }
    for (kind, find) in PASSES {
        let (mut redacted, mut copied) = (String::new(), 0);
        while let Some(found) = find(text.as_bytes(), copied) {
            redacted.extend([&text[copied..found.start], KINDS[kind].1]);
            copied = found.end;
        }
        if copied > 0 {
            kinds.0[kind] = true;
            text = (redacted + &text[copied..]).into();
        } else if kind == PHONE {
            break;
        }
    }
    text
}

/// Redacts text and keys at any depth. Numbers stay, since amounts and times look like phones.
pub(crate) fn redact_value(value: &Value, kinds: &mut Kinds) -> Value {
    match value {
        Value::Text(text) => redact(text, kinds).into_owned().into(),
        Value::List(items) => Value::List(items.iter().map(|it| redact_value(it, kinds)).collect()),
        Value::Map(map) => {
            let (mut taken, mut number) = (HashSet::new(), 1);
            let entry = |(key, item)| {
                let mut key = redact(key, kinds);
                // Two addresses as keys must not become one.
                if let Cow::Owned(stem) = key.clone() {
                    while map.get(&key).is_some() || !taken.insert(key.to_string()) {
                        number += 1;
                        key = format!("{stem}#{number}").into();
                    }
                }
                (key, redact_value(item, kinds))
            };
            Value::Map(map.iter().map(entry).collect())
        }
        other => other.clone(),
    }
}

fn email(text: &[u8], from: usize) -> Option<Range<usize>> {
    let is_local = |byte: &&u8| byte.is_ascii_alphanumeric() || b"._%+-".contains(byte);
    let is_domain = |byte: &&u8| byte.is_ascii_alphanumeric() || b".-".contains(byte);
    memchr::memchr_iter(b'@', &text[from..]).find_map(|offset| {
        let at = from + offset;
        let local = text[from..at].iter().rev().take_while(is_local).count();
        let domain = &text[at + 1..];
        let domain = &domain[..domain.iter().take_while(is_domain).count()];
        let mut dots = (1..domain.len()).rev().filter(|&dot| domain[dot] == b'.');
        let length = dots.find_map(|dot| {
            let letters = domain[dot + 1..]
                .iter()
                .take_while(|it| it.is_ascii_alphabetic());
            Some(letters.count())
                .filter(|&count| count >= 2)
                .map(|count| dot + 1 + count)
        })?;
        (local > 0).then_some(at - local..at + 1 + length)
    })
}

/// The first match of `shape`, which is tried at each digit.
fn first(text: &[u8], from: usize, shape: Find) -> Option<Range<usize>> {
    let mut digits = (from..text.len()).filter(|&at| text[at].is_ascii_digit());
    let found = digits.find_map(|at| shape(text, at))?;
    Some(found.start.max(from)..found.end)
}

/// So many bytes of a class, at least and at most.
type Part = (fn(&u8) -> bool, usize, usize);

const fn digits(least: usize, most: usize) -> Part {
    (u8::is_ascii_digit, least, most)
}

fn is_space(byte: &u8) -> bool {
    byte.is_ascii_whitespace() || *byte == 0x0b
}

/// Where the parts end, each taking as much as lets the rest and then `ends_well` fit.
fn fit(text: &[u8], at: usize, parts: &[Part], ends_well: &dyn Fn(usize) -> bool) -> Option<usize> {
    let Some((&(class, least, most), rest)) = parts.split_first() else {
        return ends_well(at).then_some(at);
    };
    let length = text[at..]
        .iter()
        .take(most)
        .take_while(|it| class(it))
        .count();
    (least..=length)
        .rev()
        .find_map(|taken| fit(text, at + taken, rest, ends_well))
}

/// The parts as a whole word, if `is_valid` takes the match.
fn word(
    text: &[u8],
    at: usize,
    parts: &[Part],
    is_valid: fn(&[u8]) -> bool,
) -> Option<Range<usize>> {
    let is_word =
        |byte: Option<&u8>| byte.is_some_and(|it| it.is_ascii_alphanumeric() || *it == b'_');
    if is_word(text[..at].last()) {
        return None;
    }
    let ends_well = |end| !is_word(text.get(end)) && is_valid(&text[at..end]);
    fit(text, at, parts, &ends_well).map(|end| at..end)
}

fn phone(text: &[u8], at: usize) -> Option<Range<usize>> {
    const GAP: Part = (|byte| is_space(byte) || b".-".contains(byte), 0, 1);
    const OPEN: Part = (|byte| *byte == b'(', 0, 1);
    const CLOSE: Part = (|byte| *byte == b')', 0, 1);
    const PARTS: [Part; 9] = [
        digits(1, 3),
        GAP,
        OPEN,
        digits(2, 4),
        CLOSE,
        GAP,
        digits(3, 3),
        GAP,
        digits(3, 4),
    ];
    let end = fit(text, at, &PARTS, &|_| true)?;
    let has = |byte| text[at..end].contains(&byte);
    let takes_one_before = match text[..at].last() {
        Some(b'+') => true,
        Some(b'(') => has(b')') && !has(b'('),
        _ => false,
    };
    Some(at - usize::from(takes_one_before)..end)
}

fn card(text: &[u8], at: usize) -> Option<Range<usize>> {
    const GAP: Part = (|byte| is_space(byte) || *byte == b'-', 0, 1);
    const FOUR: Part = digits(4, 4);
    word(
        text,
        at,
        &[FOUR, GAP, FOUR, GAP, FOUR, GAP, digits(1, 4)],
        |_| true,
    )
}

fn card_and_no_phone(text: &[u8], at: usize) -> Option<Range<usize>> {
    card(text, at).filter(|card| phone(text, at).is_none_or(|phone| phone.end < card.end))
}

fn ssn(text: &[u8], at: usize) -> Option<Range<usize>> {
    const DASH: Part = (|byte| *byte == b'-', 1, 1);
    word(
        text,
        at,
        &[digits(3, 3), DASH, digits(2, 2), DASH, digits(4, 4)],
        |_| true,
    )
}

fn ipv4(text: &[u8], at: usize) -> Option<Range<usize>> {
    const DOT: Part = (|byte| *byte == b'.', 1, 1);
    const OCTET: Part = digits(1, 3);
    word(
        text,
        at,
        &[OCTET, DOT, OCTET, DOT, OCTET, DOT, OCTET],
        |address| {
            let mut octets = address.split(|byte| *byte == b'.');
            octets.all(|octet| octet.len() < 3 || octet <= b"255")
        },
    )
}
