//! Finds all atoms in one pass over a text, with Aho-Corasick.

use aho_corasick::{Anchored, automaton::Automaton, dfa::DFA, nfa::contiguous};

use super::need::skeleton;
use crate::prelude::*;

/// Up to this many bytes of atoms get a DFA, which is faster and far larger.
const DFA_ATOM_BYTES: usize = 8_000;

enum Search {
    Small(DFA),
    Large(contiguous::NFA),
}

pub(super) struct AtomFinder {
    search: Search,
    skeletons: Skeletons,
}

impl AtomFinder {
    /// `spare_bytes` is the memory that is left for all of an engine's DFAs.
    pub fn new(atoms: &[String], spare_bytes: &mut usize) -> Option<Self> {
        let is_small = atoms.iter().map(String::len).sum::<usize>() <= DFA_ATOM_BYTES;
        let search = if is_small && *spare_bytes > 0 {
            let dfa = DFA::builder().prefilter(false).build(atoms).ok()?;
            *spare_bytes = spare_bytes.saturating_sub(dfa.memory_usage());
            Search::Small(dfa)
        } else {
            let mut builder = contiguous::NFA::builder();
            Search::Large(builder.prefilter(false).dense_depth(3).build(atoms).ok()?)
        };
        let skeletons = Skeletons::new();
        Some(Self { search, skeletons })
    }

    /// Calls `record` at least once with the position of each atom in the text's skeleton.
    pub fn find(&mut self, text: &str, record: &mut dyn FnMut(usize)) {
        match &self.search {
            Search::Small(dfa) => find_atoms(dfa, text, &mut self.skeletons, record),
            Search::Large(nfa) => find_atoms(nfa, text, &mut self.skeletons, record),
        }
    }
}

/// Feeds the text's skeleton to the automaton as it goes, so that nothing is copied.
fn find_atoms(
    automaton: &impl Automaton,
    text: &str,
    skeletons: &mut Skeletons,
    record: &mut dyn FnMut(usize),
) {
    let Ok(mut state) = automaton.start_state(Anchored::No) else {
        return (0..automaton.patterns_len()).for_each(record);
    };
    let mut after_space = false;
    let mut at = 0;
    while let Some(&byte) = text.as_bytes().get(at) {
        if let Some(&byte) = skeletons.ascii.get(usize::from(byte)) {
            at += 1;
            if core::mem::replace(&mut after_space, byte == b' ') & after_space {
                continue;
            }
            state = automaton.next_state(Anchored::No, state, byte);
        } else if let Some(c) = text[at..].chars().next() {
            at += c.len_utf8();
            let c = skeletons.of(c);
            if core::mem::replace(&mut after_space, c == ' ') & after_space {
                continue;
            }
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                state = automaton.next_state(Anchored::No, state, byte);
            }
        }
        // The first test is the cheaper, and nearly always fails.
        if automaton.is_special(state) && automaton.is_match(state) {
            for index in 0..automaton.match_len(state) {
                record(automaton.match_pattern(state, index).as_usize());
            }
        }
    }
}

/// Remembers characters' skeletons, because each takes three table searches.
struct Skeletons {
    ascii: [u8; 128],
    recent: Box<[(char, char); 256]>,
}

impl Skeletons {
    fn new() -> Self {
        Self {
            ascii: core::array::from_fn(|byte| skeleton(char::from(byte as u8)) as u8),
            recent: Box::new([('\0', '\0'); 256]),
        }
    }

    #[inline]
    fn of(&mut self, c: char) -> char {
        let entry = &mut self.recent[c as usize % 256];
        if entry.0 != c {
            *entry = (c, skeleton(c));
        }
        entry.1
    }
}
