//! What a text must contain before a pattern can possibly match it.
//!
//! Needs are stated on the text's [skeleton](super::skeleton). So `(?i)rm\s+-rf` needs the one
//! atom `RM -RF`, and `\d{3}-\d\d` needs `000-00`.

use hashbrown::HashMap;

use super::{
    ast::{Count, Node},
    set::{Member, Set},
    skeleton::{Atom, SPACE, Spelling, byte_of},
    unicode::Category,
};
use crate::prelude::*;

/// The most spellings that one stretch of a pattern is written out to.
const MOST_SPELLINGS: usize = 16;
/// The most copies of a repeat that are written out.
const MOST_COPIES: u32 = 12;

/// The number of an atom that stands for any character beyond ASCII.
pub(super) const BEYOND_ASCII: u32 = 0;

pub(super) enum Need {
    /// Two atoms, or one twice. A long stretch is needed as its ends, which others may share.
    Ends([u32; 2]),
    /// With no parts, this is met by any text.
    All(Vec<Need>),
    Any(Vec<Need>),
}

impl Need {
    pub fn is_nothing(&self) -> bool {
        matches!(self, Self::All(needs) if needs.is_empty())
    }
}

/// Numbers the atoms of one screen.
pub(super) struct Atoms {
    pub by_number: Vec<Atom>,
    numbers: HashMap<Atom, u32>,
}

impl Default for Atoms {
    fn default() -> Self {
        Self {
            by_number: vec![Atom::EMPTY],
            numbers: HashMap::new(),
        }
    }
}

impl Atoms {
    pub fn need_of_text(&mut self, text: &str) -> Need {
        let mut walk = Walk::new(self);
        walk.stretch[0] = Spelling::of(text.chars().map(byte_of));
        walk.finish().0
    }

    /// The need and, if they are known, the atoms with one of which every match begins.
    pub fn need_of(&mut self, node: &Node) -> (Need, Option<Vec<u32>>) {
        let mut walk = Walk::new(self);
        walk.visit(node);
        walk.finish()
    }

    /// Frees what only numbering needs.
    pub fn close(&mut self) {
        self.numbers = HashMap::new();
    }

    fn number(&mut self, atom: Atom) -> u32 {
        *self.numbers.entry(atom).or_insert_with(|| {
            self.by_number.push(atom);
            self.by_number.len() as u32 - 1
        })
    }
}

/// Goes through a pattern from left to right.
struct Walk<'a> {
    atoms: &'a mut Atoms,
    needs: Vec<Need>,
    /// Every spelling of the stretch that ends here.
    stretch: Vec<Spelling>,
    /// Set once the first stretch has ended.
    starts: Option<Option<Vec<u32>>>,
}

impl<'a> Walk<'a> {
    fn new(atoms: &'a mut Atoms) -> Self {
        Self {
            atoms,
            needs: Vec::new(),
            stretch: vec![Spelling::EMPTY],
            starts: None,
        }
    }

    fn finish(mut self) -> (Need, Option<Vec<u32>>) {
        self.cut();
        let need = match <[Need; 1]>::try_from(self.needs) {
            Ok([only]) => only,
            Err(needs) => Need::All(needs),
        };
        (need, self.starts.flatten())
    }

    fn visit(&mut self, node: &Node) {
        match node {
            Node::Char(c, _) => match char::from_u32(*c).map(byte_of) {
                Some(byte) => self.stretch.iter_mut().for_each(|it| it.push(byte)),
                None => self.cut(),
            },
            Node::Sequence(_) | Node::Capture(..) | Node::Atomic(_) => {
                node.children().iter().for_each(|child| self.visit(child));
            }
            _ => match (spellings(node), node) {
                (Some(spellings), _) => self.extend(&spellings),
                (None, Node::Repeat(inner, count)) => self.repeat(inner, *count),
                (None, Node::Choice(_) | Node::Conditional(..)) => self.choice(node.children()),
                (None, Node::Set(set)) if is_beyond_ascii(set) => {
                    self.cut();
                    self.needs.push(Need::Ends([BEYOND_ASCII; 2]));
                }
                (None, _) => self.cut(),
            },
        }
    }

    fn choice(&mut self, arms: &[Node]) {
        let (mut needs, mut starts) = (Vec::with_capacity(arms.len()), Some(Vec::new()));
        for arm in arms {
            let (need, own) = self.atoms.need_of(arm);
            needs.push(need);
            starts = starts.zip(own).map(|(mut all, own)| {
                all.extend(own);
                all
            });
        }
        if self.stretch == [Spelling::EMPTY] {
            self.starts.get_or_insert(starts);
        }
        self.cut();
        if !needs.iter().any(Need::is_nothing) {
            self.needs.push(Need::Any(needs));
        }
    }

    /// The first copies join what comes before, and the last joins what comes after.
    fn repeat(&mut self, inner: &Node, count: Count) {
        if count.min == 0 {
            self.cut();
        } else if let Some(spellings) = spellings(inner) {
            for _ in 0..count.min.min(MOST_COPIES) {
                self.extend(&spellings);
            }
            self.cut();
            self.stretch = spellings;
        } else {
            self.visit(inner);
            self.cut();
        }
    }

    fn extend(&mut self, spellings: &[Spelling]) {
        if !multiply(&mut self.stretch, spellings) {
            self.cut();
            self.stretch = spellings.into();
        }
    }

    fn cut(&mut self) {
        let stretch = &mut self.stretch;
        if stretch.iter().any(Spelling::is_common) {
            self.starts.get_or_insert(None);
        } else {
            let (mut options, mut heads) = (Vec::with_capacity(stretch.len()), Vec::new());
            let makes_needless = |short: &Spelling, other: &Spelling| {
                !short.is_long() && short != other && other.head.starts_with(short.head)
            };
            for spelling in stretch.iter() {
                if stretch.iter().any(|short| makes_needless(short, spelling)) {
                    continue;
                }
                let first = self.atoms.number(spelling.head);
                let last = spelling
                    .is_long()
                    .then(|| self.atoms.number(spelling.last_atom()));
                options.push(Need::Ends([first, last.unwrap_or(first)]));
                if self.starts.is_none() && !heads.contains(&first) {
                    heads.push(first);
                }
            }
            // A match could begin anywhere in a run of spaces.
            let is_exact = stretch.iter().all(|it| it.head.byte(0) != SPACE);
            self.starts.get_or_insert(is_exact.then_some(heads));
            self.needs.push(match <[Need; 1]>::try_from(options) {
                Ok([only]) => only,
                Err(options) => Need::Any(options),
            });
        }
        stretch.clear();
        stretch.push(Spelling::EMPTY);
    }
}

/// The skeleton of everything that a node can match, if there are few.
fn spellings(node: &Node) -> Option<Vec<Spelling>> {
    let mut all = Vec::new();
    add_spellings(node, &mut all).map(|()| all)
}

fn add_spellings(node: &Node, all: &mut Vec<Spelling>) -> Option<()> {
    let byte = |c: u32| char::from_u32(c).map(byte_of);
    match node {
        Node::Look(_) | Node::Around { .. } => add(Spelling::EMPTY, all),
        Node::Reference(..) => None,
        Node::Char(c, _) => add(Spelling::of([byte(*c)?].into_iter()), all),
        Node::Set(set) if set.negated => None,
        Node::Set(set) => set.members.iter().try_for_each(|member| {
            examples(*member)?.try_for_each(|c| add(Spelling::of([byte(c)?].into_iter()), all))
        }),
        Node::Sequence(_) | Node::Capture(..) | Node::Atomic(_) => {
            // Most sequences are plain words, which need no list.
            let (mut word, mut rest) = (Spelling::EMPTY, node.children());
            while let [Node::Char(c, _), others @ ..] = rest {
                word.push(byte(*c)?);
                rest = others;
            }
            if rest.is_empty() {
                return add(word, all);
            }
            let mut own = vec![word];
            for child in rest {
                match child {
                    Node::Char(c, _) => {
                        let byte = byte(*c)?;
                        own.iter_mut().for_each(|it| it.push(byte));
                    }
                    _ => multiply(&mut own, &spellings(child)?).then_some(())?,
                }
            }
            own.into_iter().try_for_each(|it| add(it, all))
        }
        Node::Choice(_) | Node::Conditional(..) => node
            .children()
            .iter()
            .try_for_each(|arm| add_spellings(arm, all)),
        Node::Repeat(inner, count) => {
            let once = spellings(inner)?;
            // Any number of spaces is one space.
            let (min, max) = match once.iter().all(Spelling::is_blank) {
                true => (count.min.min(1), count.max.unwrap_or(1).min(1)),
                false => (count.min, count.max.filter(|max| *max <= MOST_COPIES)?),
            };
            if min == 0 {
                add(Spelling::EMPTY, all)?;
            }
            if max == 1 {
                return once.into_iter().try_for_each(|it| add(it, all));
            }
            let mut copies = vec![Spelling::EMPTY];
            (1..=max).try_for_each(|number| {
                multiply(&mut copies, &once).then_some(())?;
                copies
                    .iter()
                    .filter(|_| number >= min)
                    .try_for_each(|it| add(*it, all))
            })
        }
    }
}

/// Characters that have every byte that a member's characters have, if there are few.
fn examples(member: Member) -> Option<core::ops::RangeInclusive<u32>> {
    match member {
        Member::Range(low, high) if high - low < 10 => Some(low..=high),
        Member::Category {
            category,
            repertoire,
            negated: false,
        } if category != Category::Word => {
            let (example, _) = *category.ranges(repertoire).first()?;
            Some(example..=example)
        }
        _ => None,
    }
}

fn is_beyond_ascii(set: &Set) -> bool {
    // The first test is the cheap one, and the second allows for letter case.
    let is_high = |member: &Member| matches!(member, Member::Range(0x80.., _));
    set.members.iter().all(is_high) && set.ranges().iter().all(|&(low, _)| low >= 0x80)
}

fn add(spelling: Spelling, all: &mut Vec<Spelling>) -> Option<()> {
    if !all.contains(&spelling) {
        all.push(spelling);
    }
    (all.len() <= MOST_SPELLINGS).then_some(())
}

/// Follows each start with each end, unless that would make too many.
fn multiply(starts: &mut Vec<Spelling>, ends: &[Spelling]) -> bool {
    match ends {
        _ if starts.len() * ends.len() > MOST_SPELLINGS => return false,
        [end] => starts
            .iter_mut()
            .for_each(|start| *start = start.joined(end)),
        _ => {
            let mut all = Vec::with_capacity(starts.len() * ends.len());
            for start in starts.iter() {
                ends.iter()
                    .for_each(|end| _ = add(start.joined(end), &mut all));
            }
            *starts = all;
        }
    }
    true
}
