//! Finds all atoms in one pass over a text, with an Aho-Corasick automaton built on need.
//!
//! The `aho-corasick` crate builds every state at load. For a thousand patterns that took as long
//! as all the rest of loading, and texts reach few of the states.

use super::skeleton::{ATOM_BYTES, Atom, SPACE, byte_of};
use crate::prelude::*;

type StateId = u16;

const ROOT: StateId = 0;
/// Set in a step that leads to the end of an atom.
const FINDS: StateId = 1 << 15;
const UNKNOWN: StateId = StateId::MAX;
/// Past this many, all states are forgotten and built again.
const MOST_STATES: usize = (1 << 14) - 2 * ATOM_BYTES;
/// How many characters beyond ASCII keep their byte.
const REMEMBERED: usize = 2048;

/// The longest end of the text that begins some atom.
#[derive(Clone, Copy)]
struct State {
    /// The atoms that it begins.
    atoms: (u32, u32),
    depth: u8,
    /// The next longest such end.
    fallback: StateId,
    /// The longest end, perhaps this one, that is a whole atom. The root if there is none.
    whole: StateId,
}

pub(super) struct AtomFinder {
    /// Sorted, each with its number.
    atoms: Vec<(Atom, u32)>,
    /// A column for each byte that atoms have. All other bytes share column 0.
    columns: [u8; 256],
    ascii_columns: [u8; 128],
    /// A row has two to the power of this many columns.
    row_bits: u32,
    states: Vec<State>,
    /// A row for each state.
    steps: Vec<StateId>,
    /// Remembers the bytes of characters beyond ASCII, as each takes three table searches.
    recent: Vec<(char, u8)>,
}

impl AtomFinder {
    /// Atoms are known by their position. An empty one is never found.
    pub fn new(by_number: &[Atom]) -> Self {
        let numbered = by_number.iter().copied().zip(0..);
        let mut atoms: Vec<_> = numbered.filter(|(atom, _)| *atom != Atom::EMPTY).collect();
        #[cfg(feature = "full-patterns")]
        atoms.sort_unstable_by_key(|(atom, _)| *atom);
        #[cfg(not(feature = "full-patterns"))]
        sort(&mut atoms);
        let mut columns = [0; 256];
        for (atom, _) in &atoms {
            (0..ATOM_BYTES).for_each(|at| columns[usize::from(atom.byte(at))] = 1);
        }
        columns[0] = 0;
        let mut count = 0_u8;
        for column in columns.iter_mut().filter(|column| **column > 0) {
            count += 1;
            *column = count;
        }
        let mut finder = Self {
            atoms,
            columns,
            ascii_columns: core::array::from_fn(|c| {
                columns[usize::from(byte_of(char::from(c as u8)))]
            }),
            row_bits: u8::BITS - count.leading_zeros(),
            states: Vec::new(),
            steps: Vec::new(),
            recent: Vec::new(),
        };
        finder.forget();
        finder
    }

    /// Calls `record` with each atom in the text's skeleton, and the place in the text where it ends.
    pub fn find(&mut self, text: &str, mut record: impl FnMut(u32, usize)) {
        let (mut state, mut at) = (ROOT, 0);
        loop {
            (state, at) = self.skim(state, text, at);
            let Some(c) = text[at..].chars().next() else {
                return;
            };
            at += c.len_utf8();
            let byte = self.byte_of(c);
            if self.states.len() > MOST_STATES {
                state = self.rebuilt(state);
            }
            let step = self.step(state, byte);
            let is_same_space = byte == SPACE && step & !FINDS == state;
            state = step & !FINDS;
            if step >= FINDS && !is_same_space {
                let mut whole = self.states[usize::from(state)].whole;
                while whole != ROOT {
                    let State {
                        atoms, fallback, ..
                    } = self.states[usize::from(whole)];
                    record(self.atoms[atoms.0 as usize].1, at);
                    whole = self.states[usize::from(fallback)].whole;
                }
            }
        }
    }

    /// The hot loop: goes on while each character and step is known, and finds nothing.
    #[inline(always)]
    fn skim(&self, mut state: StateId, text: &str, at: usize) -> (StateId, usize) {
        let mut chars = text[at..].chars();
        loop {
            let left = chars.as_str().len();
            let column = chars
                .next()
                .and_then(|c| match self.ascii_columns.get(c as usize) {
                    Some(&column) => Some(column),
                    None => {
                        let &(known, byte) = self.recent.get(c as usize % REMEMBERED)?;
                        (known == c).then_some(self.columns[usize::from(byte)])
                    }
                });
            match column.and_then(|column| self.steps.get(self.cell(state, column))) {
                Some(&next @ ..FINDS) => state = next,
                _ => return (state, text.len() - left),
            }
        }
    }

    #[inline]
    fn cell(&self, state: StateId, column: u8) -> usize {
        usize::from(state) << self.row_bits | usize::from(column)
    }

    #[inline]
    fn byte_of(&mut self, c: char) -> u8 {
        if c.is_ascii() {
            return byte_of(c);
        }
        self.recent.resize(REMEMBERED, ('\0', 0));
        let entry = &mut self.recent[c as usize % REMEMBERED];
        if entry.0 != c {
            *entry = (c, byte_of(c));
        }
        entry.1
    }

    #[inline]
    fn step(&mut self, state: StateId, byte: u8) -> StateId {
        let cell = self.cell(state, self.columns[usize::from(byte)]);
        if self.steps[cell] == UNKNOWN {
            self.steps[cell] = self.learn(state, byte);
        }
        self.steps[cell]
    }

    #[inline(never)]
    fn learn(&mut self, from: StateId, byte: u8) -> StateId {
        let State {
            atoms: (start, end),
            depth,
            fallback,
            whole,
        } = self.states[usize::from(from)];
        let (depth, atoms) = (
            usize::from(depth),
            &self.atoms[start as usize..end as usize],
        );
        let flagged = |state, whole| if whole == ROOT { state } else { state | FINDS };
        if byte == SPACE && depth > 0 && atoms[0].0.byte(depth - 1) == SPACE {
            return flagged(from, whole);
        }
        let first = atoms.partition_point(|(atom, _)| atom.byte(depth) < byte);
        let count = atoms[first..].partition_point(|(atom, _)| atom.byte(depth) == byte);
        let is_whole = count > 0 && atoms[first].0.byte(depth + 1) == 0;
        let shorter = if from == ROOT {
            ROOT
        } else {
            self.step(fallback, byte)
        };
        if count == 0 {
            return shorter;
        }
        let (state, fallback) = (self.states.len() as StateId, shorter & !FINDS);
        let whole = if is_whole {
            state
        } else {
            self.states[usize::from(fallback)].whole
        };
        let start = start + first as u32;
        self.add(State {
            atoms: (start, start + count as u32),
            depth: depth as u8 + 1,
            fallback,
            whole,
        });
        flagged(state, whole)
    }

    fn add(&mut self, state: State) {
        self.states.push(state);
        self.steps
            .resize(self.states.len() << self.row_bits, UNKNOWN);
    }

    fn forget(&mut self) {
        self.states.clear();
        self.steps.clear();
        self.add(State {
            atoms: (0, self.atoms.len() as u32),
            depth: 0,
            fallback: ROOT,
            whole: ROOT,
        });
    }

    /// The same state, once all others are forgotten.
    #[cold]
    fn rebuilt(&mut self, state: StateId) -> StateId {
        let State { atoms, depth, .. } = self.states[usize::from(state)];
        let (atom, _) = self.atoms[atoms.0 as usize];
        self.forget();
        (0..depth).fold(ROOT, |state, at| {
            self.step(state, atom.byte(at.into())) & !FINDS
        })
    }
}
