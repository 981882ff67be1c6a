//! Finds, in one pass over a text, which of many needs it meets.

use aho_corasick::{Anchored, automaton::Automaton, dfa::DFA, nfa::contiguous};
use hashbrown::HashMap;

use super::need::{Need, skeleton};
use crate::prelude::*;

/// Up to this many bytes of atoms get a DFA, which is faster and far larger.
const DFA_ATOM_BYTES: usize = 8_000;

enum Search {
    Small(DFA),
    Large(contiguous::NFA),
}

pub(crate) struct Screen {
    /// `None` when there is nothing to look for.
    search: Option<Search>,
    needs: Vec<Need<u32>>,
    /// For each atom, the needs to check when it is found. A need is met only if one of its triggers is.
    triggers: Vec<Vec<u32>>,
    /// The needs that every text meets.
    always: Vec<u32>,
    /// Numbers the scans, so that the marks below need no clearing.
    scan: u64,
    atom_found: Vec<u64>,
    need_checked: Vec<u64>,
    need_met: Vec<u64>,
    found: Vec<u32>,
    met: Vec<u32>,
    skeletons: Skeletons,
}

impl Screen {
    /// Needs are known by their position from here on.
    pub fn new(needs: Vec<Need>) -> Self {
        let mut atoms = Atoms::default();
        let mut needs: Vec<_> = needs.into_iter().map(|need| atoms.number(need)).collect();
        let search = atoms.search();
        if search.is_none() {
            needs.fill_with(|| Need::All(Vec::new()));
        }
        let mut triggers = vec![Vec::new(); atoms.texts.len()];
        let mut always = Vec::new();
        for (number, need) in (0..).zip(&needs) {
            match atoms.triggers(need) {
                Some((_, list)) => list.iter().for_each(|&a| triggers[a as usize].push(number)),
                None => always.push(number),
            }
        }
        Self {
            search,
            always,
            scan: 0,
            atom_found: vec![0; triggers.len()],
            need_checked: vec![0; needs.len()],
            need_met: vec![0; needs.len()],
            triggers,
            needs,
            found: Vec::new(),
            met: Vec::new(),
            skeletons: Skeletons::new(),
        }
    }

    pub fn scan(&mut self, text: &str) {
        self.scan += 1;
        self.found.clear();
        let mut record = |atom: usize| {
            if core::mem::replace(&mut self.atom_found[atom], self.scan) != self.scan {
                self.found.push(atom as u32);
            }
        };
        match &self.search {
            Some(Search::Small(dfa)) => find_atoms(dfa, text, &mut self.skeletons, &mut record),
            Some(Search::Large(nfa)) => find_atoms(nfa, text, &mut self.skeletons, &mut record),
            None => {}
        }
        self.met.clone_from(&self.always);
        for &atom in &self.found {
            for &need in &self.triggers[atom as usize] {
                let checked = &mut self.need_checked[need as usize];
                if core::mem::replace(checked, self.scan) != self.scan
                    && holds(&self.needs[need as usize], &self.atom_found, self.scan)
                {
                    self.met.push(need);
                }
            }
        }
        for &need in &self.met {
            self.need_met[need as usize] = self.scan;
        }
    }

    /// The needs that the last text met, in no order.
    pub fn met(&self) -> &[u32] {
        &self.met
    }

    pub fn is_met(&self, need: u32) -> bool {
        self.need_met[need as usize] == self.scan
    }
}

fn holds(need: &Need<u32>, atom_found: &[u64], scan: u64) -> bool {
    match need {
        Need::Atom(atom) => atom_found[*atom as usize] == scan,
        Need::All(needs) => needs.iter().all(|need| holds(need, atom_found, scan)),
        Need::Any(needs) => needs.iter().any(|need| holds(need, atom_found, scan)),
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
    for c in text.chars() {
        let c = skeletons.of(c);
        if core::mem::replace(&mut after_space, c == ' ') & after_space {
            continue;
        }
        if c.is_ascii() {
            state = automaton.next_state(Anchored::No, state, c as u8);
        } else {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                state = automaton.next_state(Anchored::No, state, byte);
            }
        }
        if automaton.is_match(state) {
            for index in 0..automaton.match_len(state) {
                record(automaton.match_pattern(state, index).as_usize());
            }
        }
    }
}

/// Remembers characters' skeletons, because each takes three table searches.
struct Skeletons(Box<[(char, char); 256]>);

impl Skeletons {
    fn new() -> Self {
        Self(Box::new([('\0', skeleton('\0')); 256]))
    }

    #[inline]
    fn of(&mut self, c: char) -> char {
        let entry = &mut self.0[c as usize % 256];
        if entry.0 != c {
            *entry = (c, skeleton(c));
        }
        entry.1
    }
}

#[derive(Default)]
struct Atoms {
    texts: Vec<String>,
    numbers: HashMap<String, u32>,
}

impl Atoms {
    fn number(&mut self, need: Need) -> Need<u32> {
        let mut number_all = |needs: Vec<Need>| needs.into_iter().map(|n| self.number(n)).collect();
        match need {
            Need::All(needs) => Need::All(number_all(needs)),
            Need::Any(needs) => Need::Any(number_all(needs)),
            Need::Atom(text) => Need::Atom(*self.numbers.entry(text).or_insert_with_key(|text| {
                self.texts.push(text.clone());
                self.texts.len() as u32 - 1
            })),
        }
    }

    fn search(&self) -> Option<Search> {
        match self.texts.iter().map(String::len).sum() {
            0 => None,
            1..=DFA_ATOM_BYTES => {
                let dfa = DFA::builder().prefilter(false).build(&self.texts);
                dfa.ok().map(Search::Small)
            }
            _ => {
                let mut builder = contiguous::NFA::builder();
                let nfa = builder.prefilter(false).dense_depth(3).build(&self.texts);
                nfa.ok().map(Search::Large)
            }
        }
    }

    /// The rarest atoms of which the need requires one, and how common they are together.
    fn triggers(&self, need: &Need<u32>) -> Option<(u64, Vec<u32>)> {
        match need {
            Need::Atom(atom) => {
                let length = self.texts[*atom as usize].len().min(12);
                Some((1 << (24 - 2 * length), vec![*atom]))
            }
            Need::All(needs) => {
                let options = needs.iter().filter_map(|need| self.triggers(need));
                options.min_by_key(|(commonness, _)| *commonness)
            }
            Need::Any(needs) => needs
                .iter()
                .try_fold((0, Vec::new()), |(sum, mut all), need| {
                    let (commonness, atoms) = self.triggers(need)?;
                    all.extend(atoms);
                    Some((sum + commonness, all))
                }),
        }
    }
}
