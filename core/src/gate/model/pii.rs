//! Finds e-mail addresses, phone and card numbers, US social security numbers and IPv4 addresses.
//!
//! They are scanned by hand because the pattern engine says only whether it matched, not where.

use core::ops::Range;

use hashbrown::HashSet;

use super::shape::{Find, Part, Shape};
use crate::{
    prelude::*,
    value::{Map, Value},
};

/// Each kind's name, its stand-in and its finder, in the order that reasons list them.
const KINDS: [(&str, &str, Find); 5] = [
    ("email", "[redacted-email]", email),
    ("phone", "[redacted-phone]", |text, from| {
        PHONE_SHAPE.first(text, from, phone)
    }),
    ("credit-card", "[redacted-cc]", |text, from| {
        CARD.first(text, from, card)
    }),
    ("us-ssn", "[redacted-ssn]", |text, from| {
        SSN.first(text, from, ssn)
    }),
    ("ipv4", "[redacted-ip]", |text, from| {
        IPV4.first(text, from, ipv4)
    }),
];

const PHONE: usize = 1;

/// Phone numbers go late, since their loose form would take pieces of the others. What they
/// leave may end a word where none ended before, so the word-bounded kinds follow once more.
const PASSES: [(usize, Find); 8] = [
    (0, KINDS[0].2),
    (4, KINDS[4].2),
    (2, |text, from| CARD.first(text, from, card_and_no_phone)),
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
    // No kind but an address has fewer than four digits.
    let mut digits = text.bytes().filter(u8::is_ascii_digit);
    if digits.nth(3).is_none() && !text.contains('@') {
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

/// Redacts text and keys at any depth, or gives `None` if there is nothing to redact. Numbers
/// stay, since amounts and times look like phones.
pub(crate) fn redact_value(value: &Value, kinds: &mut Kinds) -> Option<Value> {
    match value {
        Value::Text(text) => redact_text(text, kinds).map(Value::Text),
        Value::List(items) => {
            let mut places = items.iter().enumerate();
            let (at, first) = places.find_map(|(at, it)| Some((at, redact_value(it, kinds)?)))?;
            let rest = places.map(|(_, it)| redact_value(it, kinds).unwrap_or_else(|| it.clone()));
            let all = items[..at].iter().cloned().chain([first]).chain(rest);
            Some(Value::List(all.collect()))
        }
        Value::Map(map) => redact_map(map, kinds).map(Value::Map),
        _ => None,
    }
}

fn redact_text(text: &str, kinds: &mut Kinds) -> Option<String> {
    match redact(text, kinds) {
        Cow::Owned(redacted) => Some(redacted),
        Cow::Borrowed(_) => None,
    }
}

fn redact_map(map: &Map, kinds: &mut Kinds) -> Option<Map> {
    let mut changes = map.iter().enumerate().filter_map(|(at, (key, item))| {
        let change = (redact_text(key, kinds), redact_value(item, kinds));
        (change.0.is_some() || change.1.is_some()).then_some((at, change))
    });
    let mut next = Some(changes.next()?);
    let (mut taken, mut number) = (HashSet::new(), 1);
    // Two addresses as keys must not become one.
    let mut unique = |stem: String| {
        let mut key = stem.clone();
        while map.get(&key).is_some() || !taken.insert(key.clone()) {
            number += 1;
            key = format!("{stem}#{number}");
        }
        key
    };
    let entry = |(at, (key, item)): (usize, (&str, &Value))| {
        let (new_key, new_item) = match next.take_if(|(place, _)| *place == at) {
            Some((_, change)) => {
                next = changes.next();
                change
            }
            None => (None, None),
        };
        (
            new_key.map_or_else(|| key.into(), &mut unique),
            new_item.unwrap_or_else(|| item.clone()),
        )
    };
    Some(map.iter().enumerate().map(entry).collect())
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

const GAP: Part = Part::optional(b" \t\n\x0b\x0c\r-");
const PHONE_GAP: Part = Part::optional(b" \t\n\x0b\x0c\r-.");
const DASH: Part = Part::one(b"-");
const DOT: Part = Part::one(b".");
const FOUR: Part = Part::digits(4, 4);
const OCTET: Part = Part::digits(1, 3);

static PHONE_SHAPE: Shape = Shape::of(&[
    Part::digits(1, 3),
    PHONE_GAP,
    Part::optional(b"("),
    Part::digits(2, 4),
    Part::optional(b")"),
    PHONE_GAP,
    Part::digits(3, 3),
    PHONE_GAP,
    Part::digits(3, 4),
]);
static CARD: Shape = Shape::of(&[FOUR, GAP, FOUR, GAP, FOUR, GAP, Part::digits(1, 4)]);
static SSN: Shape = Shape::of(&[Part::digits(3, 3), DASH, Part::digits(2, 2), DASH, FOUR]);
static IPV4: Shape = Shape::of(&[OCTET, DOT, OCTET, DOT, OCTET, DOT, OCTET]);

/// The shape as a whole word, if `is_valid` takes the match.
fn word(
    text: &[u8],
    at: usize,
    shape: &Shape,
    is_valid: fn(&[u8]) -> bool,
) -> Option<Range<usize>> {
    let is_word =
        |byte: Option<&u8>| byte.is_some_and(|it| it.is_ascii_alphanumeric() || *it == b'_');
    if is_word(text[..at].last()) {
        return None;
    }
    let ends_well = |end| !is_word(text.get(end)) && is_valid(&text[at..end]);
    shape.fit(text, at, &ends_well).map(|end| at..end)
}

fn phone(text: &[u8], at: usize) -> Option<Range<usize>> {
    let end = PHONE_SHAPE.fit(text, at, &|_| true)?;
    let has = |byte| text[at..end].contains(&byte);
    let takes_one_before = match text[..at].last() {
        Some(b'+') => true,
        Some(b'(') => has(b')') && !has(b'('),
        _ => false,
    };
    Some(at - usize::from(takes_one_before)..end)
}

fn card(text: &[u8], at: usize) -> Option<Range<usize>> {
    word(text, at, &CARD, |_| true)
}

fn card_and_no_phone(text: &[u8], at: usize) -> Option<Range<usize>> {
    card(text, at).filter(|card| phone(text, at).is_none_or(|phone| phone.end < card.end))
}

fn ssn(text: &[u8], at: usize) -> Option<Range<usize>> {
    word(text, at, &SSN, |_| true)
}

fn ipv4(text: &[u8], at: usize) -> Option<Range<usize>> {
    word(text, at, &IPV4, |address| {
        let mut octets = address.split(|byte| *byte == b'.');
        octets.all(|octet| octet.len() < 3 || octet <= b"255")
    })
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn one_pass_finds_what_trying_each_digit_does(
            text in "(([0-9]{1,5}[-. ()+aé]{0,2}){1,8}|([12]?[0-9]{1,2}[.]){3,5}|[0-9]{3}-[0-9]{2}-[0-9]{3,5} ?){1,3}",
            from in 0..4_usize,
        ) {
            let text = text.as_bytes();
            let kinds: [(&Shape, Find); 4] = [(&PHONE_SHAPE, phone), (&CARD, card), (&SSN, ssn), (&IPV4, ipv4)];
            for (shape, exactly) in kinds {
                let mut digits = (from..text.len()).filter(|&at| text[at].is_ascii_digit());
                let plain = digits.find_map(|at| exactly(text, at));
                prop_assert_eq!(shape.first(text, from, exactly), plain.map(|it| it.start.max(from)..it.end));
            }
        }
    }
}
