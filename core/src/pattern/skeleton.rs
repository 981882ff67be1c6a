//! The *skeleton* of a text, on which the prefilter works: one byte for each character.
//!
//! Case is folded, every digit is `0` and every run of white space is one space. Characters beyond
//! ASCII share 64 bytes, which can only make the prefilter rule out less.

use core::hash::{Hash, Hasher};

use super::unicode::{self, Category, Repertoire::Unicode};

pub(super) const SPACE: u8 = b' ';

/// Longer atoms rule out little more. With a byte to spare, one fits in 128 bits.
pub(super) const ATOM_BYTES: usize = 14;

/// A character's byte, which is never 0.
#[inline]
pub(super) fn byte_of(c: char) -> u8 {
    match c {
        '0'..='9' => b'0',
        ' ' | '\t'..='\r' | '\x1c'..='\x1f' => SPACE,
        '\0'..='\x1b' => 1,
        '!'..='\x7f' => (c as u8).to_ascii_uppercase(),
        _ => byte_beyond_ascii(c.into()),
    }
}

fn byte_beyond_ascii(c: u32) -> u8 {
    let is = |category: Category| unicode::contains(category.ranges(Unicode), c);
    match unicode::fold(c, Unicode) {
        _ if is(Category::Space) => SPACE,
        _ if is(Category::Digit) => b'0',
        folded @ ..0x80 => folded as u8,
        folded => 0x80 | (folded.wrapping_mul(0x9e37_79b1) >> 26) as u8,
    }
}

/// Where the last `length` bytes of a text's skeleton begin in it, if the first is no space.
pub(super) fn start_of_last(length: usize, text: &str) -> usize {
    let (mut left, mut before_space) = (length, false);
    for (at, c) in text.char_indices().rev() {
        let is_space = byte_of(c) == SPACE;
        left -= usize::from(!(is_space && before_space));
        if left == 0 {
            return at;
        }
        before_space = is_space;
    }
    0
}

/// A few bytes of a skeleton, from the highest down, so that atoms sort as their texts do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Atom([u64; 2]);

/// The derived one would hash a length and sixteen separate bytes.
impl Hash for Atom {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(u128::from(self.0[0]) << 64 | u128::from(self.0[1]));
    }
}

impl Atom {
    pub const EMPTY: Self = Self([0; 2]);

    /// 0 past the end.
    #[inline]
    pub fn byte(self, at: usize) -> u8 {
        (self.0[at / 8 % 2] >> (56 - 8 * (at % 8))) as u8
    }

    pub fn len(self) -> usize {
        let [high, low] = self.0.map(u128::from);
        16 - (high << 64 | low).trailing_zeros() as usize / 8
    }

    pub fn starts_with(self, start: Self) -> bool {
        let [high, low] = [0, 1].map(|half| u128::from(self.0[half] ^ start.0[half]));
        (high << 64 | low).leading_zeros() as usize / 8 >= start.len()
    }
}

/// A stretch of a skeleton. Of a long one only the two ends are kept.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Spelling {
    pub head: Atom,
    /// The last bytes, with the latest lowest.
    tail: u128,
    /// It stops at one more than an atom holds.
    length: usize,
}

impl Spelling {
    pub const EMPTY: Self = Self {
        head: Atom::EMPTY,
        tail: 0,
        length: 0,
    };

    pub fn of(bytes: impl Iterator<Item = u8>) -> Self {
        let mut spelling = Self::EMPTY;
        bytes.for_each(|byte| spelling.push(byte));
        spelling
    }

    #[inline]
    pub fn push(&mut self, byte: u8) {
        if byte == SPACE && self.tail as u8 == SPACE {
            return;
        }
        if self.length < ATOM_BYTES {
            self.head.0[self.length / 8] |= u64::from(byte) << (56 - 8 * (self.length % 8));
        }
        self.tail = (self.tail << 8 | u128::from(byte)) & (u128::MAX >> (128 - 8 * ATOM_BYTES));
        self.length = self.length.min(ATOM_BYTES) + 1;
    }

    pub fn joined(mut self, end: &Self) -> Self {
        if self.length == 0 {
            return *end;
        }
        (0..end.length.min(ATOM_BYTES)).for_each(|at| self.push(end.head.byte(at)));
        if end.is_long() {
            (self.tail, self.length) = (end.tail, end.length);
        }
        self
    }

    pub fn is_long(&self) -> bool {
        self.length > ATOM_BYTES
    }

    /// Of a long spelling.
    pub fn last_atom(&self) -> Atom {
        let bytes = self.tail << (128 - 8 * ATOM_BYTES);
        Atom([(bytes >> 64) as u64, bytes as u64])
    }

    pub fn is_blank(&self) -> bool {
        self.tail == 0 || self.tail == SPACE.into()
    }

    /// Nearly every text has a space and each Latin letter.
    pub fn is_common(&self) -> bool {
        self.is_blank() || (self.length == 1 && self.head.byte(0).is_ascii_alphabetic())
    }
}
