//! Gives one symbol to all the characters that a pattern cannot tell apart.
//!
//! `regex-automata` then sees `\w` as a few bytes, not as hundreds of UTF-8
//! sequences. The bytes are picked so that its ASCII assertions mean Python's: a
//! word character of any script is an ASCII word byte, a newline is `\n`, and a
//! newline that ends the text is `\r`.

use hashbrown::{HashMap, HashSet};

use super::{
    set::Set,
    unicode::{self, Category, MAX_CHAR, Ranges, Repertoire},
};
use crate::prelude::*;

pub(super) const FINAL_NEWLINE: u8 = b'\r';

/// When single bytes run out, a symbol is one of these and three more bytes of its kind.
pub(super) const WIDE_LEADS: [u8; 2] = [0xff, b'_'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Symbol([u8; 4]);

impl Symbol {
    pub const NONE: Self = Self([0; 4]);

    pub fn bytes(&self) -> &[u8] {
        match WIDE_LEADS.contains(&self.0[0]) {
            true => &self.0,
            false => &self.0[..1],
        }
    }
}

pub(super) struct Alphabet {
    /// The first byte of each ASCII character's symbol.
    pub ascii: [u8; 128],
    /// Each stretch of characters with one symbol, by its first character.
    stretches: Vec<(u32, Symbol)>,
}

impl Alphabet {
    /// The alphabet, and the symbols of each set.
    pub fn new(sets: &[Set], words: Option<Repertoire>) -> (Self, Vec<Vec<Symbol>>) {
        const NEWLINE: &Ranges = &[(10, 10)];
        let word_ranges = words.map_or(&[][..], |words| Category::Word.ranges(words));
        let sets: Vec<_> = sets.iter().map(Set::ranges).collect();
        let all = || sets.iter().map(|set| &**set).chain([word_ranges, NEWLINE]);
        let edges = all().flatten().flat_map(|&(low, high)| [low, high + 1]);
        let mut starts: Vec<u32> = edges.chain([0]).filter(|&c| c <= MAX_CHAR).collect();
        // The edges come as a few sorted runs, which this sort merges.
        starts.sort();
        starts.dedup();

        let classes = classify(&starts, all());
        let mut mint = Mint::new();
        let mut symbols: HashMap<u32, Symbol> = HashMap::new();
        let mut symbol_of = |(&start, class): (&u32, u32)| {
            let minted = || mint.next(start, unicode::contains(word_ranges, start));
            (start, *symbols.entry(class).or_insert_with(minted))
        };
        let mut stretches: Vec<_> = starts.iter().zip(classes).map(&mut symbol_of).collect();

        let members = sets.iter().map(|set| {
            let mut seen = HashSet::new();
            let mut members: Vec<_> = covered(&starts, set).map(|at| stretches[at].1).collect();
            members.retain(|symbol| seen.insert(symbol.0));
            if unicode::contains(set, '\n'.into()) {
                members.push(Symbol([FINAL_NEWLINE; 4]));
            }
            members
        });
        let members = members.collect();
        stretches.dedup_by_key(|stretch| stretch.1);
        let mut alphabet = Self {
            ascii: [0; 128],
            stretches,
        };
        alphabet.ascii = core::array::from_fn(|c| alphabet.stretch_of(c as u32).1.0[0]);
        (alphabet, members)
    }

    /// The symbol of `c`, and the neighbouring characters that share it.
    pub fn stretch_of(&self, c: u32) -> (core::ops::Range<u32>, Symbol) {
        let next = self.stretches.partition_point(|&(start, _)| start <= c);
        let (start, symbol) = self.stretches[next - 1];
        let end = self.stretches.get(next).map_or(u32::MAX, |next| next.0);
        (start..end, symbol)
    }

    #[inline]
    pub fn first_byte(&self, c: char) -> u8 {
        let known = self.ascii.get(c as usize).copied();
        known.unwrap_or_else(|| self.stretch_of(c.into()).1.0[0])
    }

    pub fn has_wide_symbols(&self) -> bool {
        self.stretches.iter().any(|(_, s)| s.bytes().len() > 1)
    }

    pub fn memory(&self) -> usize {
        self.stretches.capacity() * size_of::<(u32, Symbol)>()
    }
}

/// Numbers the stretches, so that two share a number only if they are in the same sets.
fn classify<'a>(starts: &[u32], sets: impl Iterator<Item = &'a Ranges>) -> Vec<u32> {
    let mut classes = vec![0; starts.len()];
    let mut count = 0;
    let mut splits = HashMap::new();
    for set in sets {
        splits.clear();
        for at in covered(starts, set) {
            classes[at] = *splits.entry(classes[at]).or_insert_with(|| {
                count += 1;
                count
            });
        }
    }
    classes
}

/// The positions of the stretches that make up a set.
fn covered<'a>(starts: &'a [u32], set: &'a Ranges) -> impl Iterator<Item = usize> + 'a {
    set.iter().flat_map(|&(low, high)| {
        starts.partition_point(|&start| start < low)..starts.partition_point(|&start| start <= high)
    })
}

/// Gives out symbols, apart for other characters (0) and word characters (1).
struct Mint {
    bytes: [Vec<u8>; 2],
    given: [usize; 2],
}

impl Mint {
    fn new() -> Self {
        let free = (0..0xff).filter(|&byte| !matches!(byte, b'\n' | FINAL_NEWLINE | b'_'));
        let (words, others) = free.partition(u8::is_ascii_alphanumeric);
        Self {
            bytes: [others, words],
            given: [0; 2],
        }
    }

    fn next(&mut self, first_char: u32, is_word: bool) -> Symbol {
        if first_char == u32::from(b'\n') {
            return Symbol([b'\n'; 4]);
        }
        let kind = usize::from(is_word);
        let (bytes, number) = (&self.bytes[kind], self.given[kind]);
        self.given[kind] += 1;
        let base = bytes.len();
        let digit = |place: usize| bytes[number / place % base];
        match bytes.get(number) {
            Some(&byte) => Symbol([byte; 4]),
            None => Symbol([WIDE_LEADS[kind], digit(base * base), digit(base), digit(1)]),
        }
    }
}
