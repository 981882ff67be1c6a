//! Python's character classes and letter case.

use crate::prelude::*;

// WORD, DIGIT, SPACE and FOLDS.
include!(concat!(env!("OUT_DIR"), "/unicode.rs"));

/// Sorted, inclusive ranges of code points.
pub(super) type Ranges = [(u32, u32)];

pub(super) const MAX_CHAR: u32 = char::MAX as u32;

/// Which characters a class or a case-insensitive letter takes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Repertoire {
    Ascii,
    Unicode,
}

/// `\w`, `\d` or `\s`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Category {
    Word,
    Digit,
    Space,
}

impl Category {
    pub fn ranges(self, repertoire: Repertoire) -> &'static Ranges {
        match (self, repertoire) {
            (Self::Word, Repertoire::Unicode) => WORD,
            (Self::Digit, Repertoire::Unicode) => DIGIT,
            (Self::Space, Repertoire::Unicode) => SPACE,
            (Self::Word, Repertoire::Ascii) => &[(48, 57), (65, 90), (95, 95), (97, 122)],
            (Self::Digit, Repertoire::Ascii) => &[(48, 57)],
            (Self::Space, Repertoire::Ascii) => &[(9, 13), (32, 32)],
        }
    }
}

pub(super) fn contains(ranges: &Ranges, c: u32) -> bool {
    let at = ranges.partition_point(|&(_, high)| high < c);
    ranges.get(at).is_some_and(|&(low, _)| low <= c)
}

/// One character that stands for all that equal `c` when case is ignored.
pub(super) fn fold(c: u32, repertoire: Repertoire) -> u32 {
    match u8::try_from(c) {
        Ok(byte) if byte.is_ascii() => byte.to_ascii_uppercase().into(),
        _ if repertoire == Repertoire::Ascii => c,
        _ => match FOLDS.get(FOLDS.partition_point(|&(_, last, ..)| last < c)) {
            Some(&(first, _, step, target)) if first <= c && (c - first).is_multiple_of(step) => {
                target + (c - first)
            }
            _ => c,
        },
    }
}

/// Adds every character that equals a member when case is ignored.
pub(super) fn add_other_cases(ranges: &mut Vec<(u32, u32)>, repertoire: Repertoire) {
    let runs = match repertoire {
        Repertoire::Ascii => &FOLDS[..1],
        Repertoire::Unicode => FOLDS,
    };
    // Members bring in their folds, and then folds bring in all that fold to them.
    for toward_fold in [true, false] {
        let mut added = Vec::new();
        for &(first, last, step, target) in runs {
            let (from, to) = if toward_fold {
                (first, target)
            } else {
                (target, first)
            };
            if ranges.last().is_none_or(|&(_, highest)| highest < from) {
                continue;
            }
            let end = from + (last - first);
            let overlapping = &ranges[ranges.partition_point(|&(_, high)| high < from)..];
            for &(low, high) in overlapping.iter().take_while(|(low, _)| *low <= end) {
                let offsets = (low.max(from) - from)..=(high.min(end) - from);
                let members = offsets.filter(|offset| offset.is_multiple_of(step));
                added.extend(members.map(|offset| (to + offset, to + offset)));
            }
        }
        ranges.append(&mut added);
        normalize(ranges);
    }
}

/// Sorts ranges, and joins those that touch.
pub(super) fn normalize(ranges: &mut Vec<(u32, u32)>) {
    if !ranges.is_sorted() {
        sort(ranges);
    }
    ranges.dedup_by(|next, kept| {
        let touches = next.0 <= kept.1 + 1;
        if touches {
            kept.1 = kept.1.max(next.1);
        }
        touches
    });
}

pub(super) fn complement(ranges: &Ranges) -> Vec<(u32, u32)> {
    let starts = [0]
        .into_iter()
        .chain(ranges.iter().map(|range| range.1 + 1));
    let ends = ranges.iter().map(|range| range.0).chain([MAX_CHAR + 1]);
    let gaps = starts.zip(ends).filter(|(start, end)| start < end);
    gaps.map(|(start, end)| (start, end - 1)).collect()
}
