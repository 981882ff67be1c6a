//! Runs a regular pattern in linear time, on `regex-automata`'s lazy DFA.

use hashbrown::HashMap;
use regex_automata::{
    Anchored,
    hybrid::{
        CacheError, LazyStateID,
        dfa::{Cache, DFA},
    },
    nfa::thompson::{self, WhichCaptures},
    util::{look::LookMatcher, start},
};
use regex_syntax::hir::{self, ClassBytes, ClassBytesRange, Hir};

use super::{
    Starts,
    alphabet::{Alphabet, FINAL_NEWLINE, Symbol, WIDE_LEADS},
    ast::{Look, Node},
    relax::Relaxed,
    set::Set,
};
use crate::prelude::*;

/// A DFA that outgrows this forgets its states and builds them again.
const STATE_BYTES: usize = 1 << 20;

/// Beginning a run takes as long as reading this many bytes.
const START_COST: usize = 8;

pub(super) struct Automaton {
    alphabet: Alphabet,
    /// Whether every symbol is one byte, as it is in all but the largest patterns.
    is_narrow: bool,
    dfa: DFA,
    states: Cache,
}

impl Automaton {
    pub fn new(pattern: &Relaxed) -> Option<Self> {
        let mut numbers = HashMap::new();
        let mut sets = Vec::new();
        collect_sets(&pattern.root, &mut numbers, &mut sets);
        let (alphabet, members) = Alphabet::new(&sets, pattern.words);
        let classes: Vec<Hir> = members.iter().map(|symbols| class(symbols)).collect();
        let mut hir = lower(&pattern.root, &|set| classes.get(*numbers.get(set)?))?;
        let is_narrow = !alphabet.has_wide_symbols();
        if !is_narrow {
            hir = Hir::concat(vec![any_symbols(), hir]);
        }

        let mut looks = LookMatcher::new();
        looks.set_line_terminator(FINAL_NEWLINE);
        let nfa_config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None)
            .look_matcher(looks);
        let nfa = thompson::Compiler::new()
            .configure(nfa_config)
            .build_from_hir(&hir)
            .ok()?;
        let dfa_config = DFA::config()
            .cache_capacity(STATE_BYTES)
            .skip_cache_capacity_check(true);
        let dfa = DFA::builder()
            .configure(dfa_config)
            .build_from_nfa(nfa)
            .ok()?;
        Some(Self {
            is_narrow,
            alphabet,
            states: dfa.create_cache(),
            dfa,
        })
    }

    pub fn memory(&self) -> usize {
        self.alphabet.memory() + self.dfa.get_nfa().memory_usage() + self.states.memory_usage()
    }

    /// `None` if the DFA gave up, which it is configured never to do.
    pub fn is_match(&mut self, text: &str, starts: Option<Starts<'_>>) -> Option<bool> {
        if let Some(starts) = starts.filter(|_| self.is_narrow) {
            // Runs from many starts can overlap, so past one reading of the text, make just that.
            let mut budget = Some(text.len());
            while let (Some(left), Some(at)) = (budget, starts.next()) {
                let before = text[..at].chars().next_back();
                let config =
                    start::Config::new().look_behind(before.map(|c| self.alphabet.first_byte(c)));
                let (is_match, end) = self.search(config.anchored(Anchored::Yes), text, at)?;
                if is_match {
                    return Some(true);
                }
                budget = left.checked_sub(end - at + START_COST);
            }
            if budget.is_some() {
                return Some(false);
            }
        }
        // With wide symbols, the pattern has its own way past what comes before a match.
        let anchored = if self.is_narrow {
            Anchored::No
        } else {
            Anchored::Yes
        };
        Some(
            self.search(start::Config::new().anchored(anchored), text, 0)?
                .0,
        )
    }

    /// Whether there is a match, and how far the text was read.
    fn search(&mut self, config: start::Config, text: &str, at: usize) -> Option<(bool, usize)> {
        let start = self.dfa.start_state(&mut self.states, &config).ok()?;
        let (state, end) = self.run(start, text, at).ok()?;
        Some((state.is_match(), end))
    }

    /// The first state that settles the answer.
    fn run(
        &mut self,
        mut state: LazyStateID,
        text: &str,
        mut at: usize,
    ) -> Result<(LazyStateID, usize), CacheError> {
        let body = text.strip_suffix('\n').unwrap_or(text);
        let mut stretch = (0..0, Symbol::NONE);
        while !state.is_tagged() {
            if self.is_narrow {
                (state, at) = self.run_known_ascii(state, body.as_bytes(), at);
            }
            let Some(c) = body[at..].chars().next() else {
                break;
            };
            at += c.len_utf8();
            if self.is_narrow && c.is_ascii() {
                state = self.step(state, self.alphabet.first_byte(c))?;
                continue;
            }
            if !stretch.0.contains(&c.into()) {
                stretch = self.alphabet.stretch_of(c.into());
            }
            for &byte in stretch.1.bytes() {
                state = self.step(state, byte)?;
            }
        }
        if body.len() < text.len() {
            state = self.step(state, FINAL_NEWLINE)?;
        }
        if !state.is_tagged() {
            state = self.dfa.next_eoi_state(&mut self.states, state)?;
        }
        Ok((state, at))
    }

    /// The hot loop: goes on while the text is ASCII and the next state is an ordinary one.
    #[inline]
    fn run_known_ascii(
        &self,
        mut state: LazyStateID,
        text: &[u8],
        mut at: usize,
    ) -> (LazyStateID, usize) {
        while let Some(&symbol) = text
            .get(at)
            .and_then(|&c| self.alphabet.ascii.get(c as usize))
        {
            let next = self.dfa.next_state_untagged(&self.states, state, symbol);
            if next.is_tagged() {
                break;
            }
            (state, at) = (next, at + 1);
        }
        (state, at)
    }

    /// A state is tagged only when it is a match or is dead, and either is final.
    #[inline]
    fn step(&mut self, state: LazyStateID, byte: u8) -> Result<LazyStateID, CacheError> {
        match state.is_tagged() {
            true => Ok(state),
            false => self.dfa.next_state(&mut self.states, state, byte),
        }
    }
}

fn collect_sets(node: &Node, numbers: &mut HashMap<Set, usize>, sets: &mut Vec<Set>) {
    if let Some(set) = node.as_set() {
        numbers.entry(set).or_insert_with_key(|set| {
            sets.push(set.clone());
            sets.len() - 1
        });
    }
    for child in node.children() {
        collect_sets(child, numbers, sets);
    }
}

fn lower<'a>(node: &Node, class_of: &dyn Fn(&Set) -> Option<&'a Hir>) -> Option<Hir> {
    let children = node.children().iter().map(|child| lower(child, class_of));
    let children = children.collect::<Option<Vec<_>>>()?;
    Some(match node {
        Node::Sequence(_) => Hir::concat(children),
        Node::Choice(_) => Hir::alternation(children),
        Node::Repeat(_, count) => repeat(Hir::concat(children), count.min, count.max),
        Node::Look(look) => Hir::look(match look {
            Look::Start => hir::Look::Start,
            Look::End => hir::Look::End,
            Look::EndOrFinalNewline => hir::Look::EndLF,
            Look::LineStart => hir::Look::StartCRLF,
            Look::LineEnd => hir::Look::EndCRLF,
            Look::Boundary(_) => hir::Look::WordAscii,
            Look::NotBoundary(_) => hir::Look::WordAsciiNegate,
        }),
        _ => class_of(&node.as_set()?)?.clone(),
    })
}

fn class(symbols: &[Symbol]) -> Hir {
    let (narrow, wide): (Vec<_>, Vec<_>) = symbols
        .iter()
        .map(Symbol::bytes)
        .partition(|bytes| bytes.len() == 1);
    let narrow = byte_class(narrow.iter().map(|bytes| bytes[0]));
    match wide.is_empty() {
        true => narrow,
        false => Hir::alternation(wide.into_iter().map(Hir::literal).chain([narrow]).collect()),
    }
}

/// What comes before a match. It takes whole symbols, so that none starts inside a wide one.
fn any_symbols() -> Hir {
    let any_byte = Hir::dot(hir::Dot::AnyByte);
    let narrow = byte_class((0..=0xff).filter(|byte| !WIDE_LEADS.contains(byte)));
    let lead = byte_class(WIDE_LEADS.into_iter());
    let wide = Hir::concat(vec![lead, repeat(any_byte, 3, Some(3))]);
    repeat(Hir::alternation(vec![narrow, wide]), 0, None)
}

fn byte_class(bytes: impl Iterator<Item = u8>) -> Hir {
    let ranges = bytes.map(|byte| ClassBytesRange::new(byte, byte));
    Hir::class(hir::Class::Bytes(ClassBytes::new(ranges)))
}

fn repeat(sub: Hir, min: u32, max: Option<u32>) -> Hir {
    Hir::repetition(hir::Repetition {
        min,
        max,
        greedy: false,
        sub: sub.into(),
    })
}
