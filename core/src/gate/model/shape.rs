//! The form of a number, such as that of a phone, and a quick search for it.

use core::ops::Range;

/// A match at this place, or the first from it on.
pub(super) type Find = fn(&[u8], usize) -> Option<Range<usize>>;

/// So many of these bytes, at least and at most.
#[derive(Clone, Copy)]
pub(super) struct Part {
    bytes: &'static [u8],
    least: usize,
    most: usize,
}

impl Part {
    pub const fn digits(least: usize, most: usize) -> Self {
        Self {
            bytes: b"0123456789",
            least,
            most,
        }
    }

    pub const fn one(bytes: &'static [u8]) -> Self {
        Self {
            bytes,
            least: 1,
            most: 1,
        }
    }

    pub const fn optional(bytes: &'static [u8]) -> Self {
        Self {
            bytes,
            least: 0,
            most: 1,
        }
    }
}

/// Parts that start with a digit. Its longest match has a bit for each byte in the masks.
pub(super) struct Shape {
    parts: &'static [Part],
    longest: usize,
    /// By ASCII byte, where it may stand.
    places: [u32; 128],
    optional: u32,
}

impl Shape {
    pub const fn of(parts: &'static [Part]) -> Self {
        let (mut places, mut optional, mut longest, mut rest) = ([0; 128], 0, 0, parts);
        while let [part, later @ ..] = rest {
            let mut bytes = part.bytes;
            while let [byte, more @ ..] = bytes {
                places[*byte as usize] |= ((1 << part.most) - 1) << longest;
                bytes = more;
            }
            optional |= ((1 << part.most) - (1 << part.least)) << longest;
            longest += part.most;
            rest = later;
        }
        Self {
            parts,
            longest,
            places,
            optional,
        }
    }

    fn places_of(&self, byte: u8) -> u32 {
        self.places.get(usize::from(byte)).copied().unwrap_or(0)
    }

    /// The first match of `exactly`, which takes only what has this shape. Trying it at each digit
    /// would take seconds on a long text of figures, so one pass (Shift-And) finds where a shape ends.
    pub fn first(&self, text: &[u8], from: usize, exactly: Find) -> Option<Range<usize>> {
        let optional = self.optional;
        let (before_run, end_of_run) = (optional >> 1 & !optional, optional & !(optional >> 1));
        let (mut reached, mut untried) = (0_u32, from);
        for (at, &byte) in text.iter().enumerate().skip(from) {
            reached = (reached << 1 | 1) & self.places_of(byte);
            if reached == 0 {
                continue;
            }
            // The borrow runs through each run of optional places, up to the first that is reached.
            let stops = reached | end_of_run;
            reached |= optional & (!stops.wrapping_sub(before_run) ^ stops);
            if reached >> (self.longest - 1) != 0 {
                let starts = untried.max((at + 1).saturating_sub(self.longest))..=at;
                let mut digits = starts.filter(|&start| text[start].is_ascii_digit());
                if let Some(found) = digits.find_map(|start| exactly(text, start)) {
                    return Some(found.start.max(from)..found.end);
                }
                untried = at + 1;
            }
        }
        None
    }

    /// Where the parts end, each taking as much as lets the rest and then `ends_well` fit.
    pub fn fit(&self, text: &[u8], at: usize, ends_well: &dyn Fn(usize) -> bool) -> Option<usize> {
        self.fit_rest(text, at, (self.parts, 1), ends_well)
    }

    /// `place` is the bit of the first part's first byte.
    fn fit_rest(
        &self,
        text: &[u8],
        at: usize,
        (parts, place): (&[Part], u32),
        ends_well: &dyn Fn(usize) -> bool,
    ) -> Option<usize> {
        let Some((part, rest)) = parts.split_first() else {
            return ends_well(at).then_some(at);
        };
        let bytes = text[at..].iter().take(part.most);
        let length = bytes
            .take_while(|it| self.places_of(**it) & place != 0)
            .count();
        let rest = (rest, place << part.most);
        (part.least..=length)
            .rev()
            .find_map(|taken| self.fit_rest(text, at + taken, rest, ends_well))
    }
}
