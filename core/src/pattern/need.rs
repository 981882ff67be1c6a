//! What a text must contain before a pattern can possibly match it.
//!
//! Needs are stated on a *skeleton* of the text, in which case is folded, every
//! digit is `0` and every run of white space is one space. So `(?i)rm\s+-rf` needs
//! the one atom `RM -RF`, and `\d{3}-\d\d` needs `000-00`.

use super::{
    ast::{Count, Node, Tree},
    set::{Member, Set},
    unicode::{self, Category, Repertoire::Unicode},
};
use crate::prelude::*;

/// The most spellings that one stretch of a pattern is written out to.
const MOST_SPELLINGS: usize = 16;
/// The most copies of a repeat that are written out.
const MOST_COPIES: u32 = 12;
/// Longer atoms rule out little more, and make the search's automaton larger.
const ATOM_CHARS: usize = 14;

/// An atom that stands for any character beyond ASCII. No skeleton has these small letters.
pub(super) const BEYOND_ASCII: &str = "beyond";

#[derive(Debug)]
pub(crate) enum Need<Atom = String> {
    Atom(Atom),
    /// With no parts, this is met by any text.
    All(Vec<Need<Atom>>),
    Any(Vec<Need<Atom>>),
}

/// A character's form in a skeleton.
pub(super) fn skeleton(c: char) -> char {
    let is = |category: Category| unicode::contains(category.ranges(Unicode), c.into());
    match c {
        '0'..='9' => '0',
        ' ' | '\t'..='\r' | '\x1c'..='\x1f' => ' ',
        c if c.is_ascii() => c.to_ascii_uppercase(),
        _ if is(Category::Space) => ' ',
        _ if is(Category::Digit) => '0',
        c => char::from_u32(unicode::fold(c.into(), Unicode)).unwrap_or(c),
    }
}

pub(super) fn skeleton_of(text: &str) -> String {
    let mut whole = String::with_capacity(text.len());
    text.chars().for_each(|c| push(&mut whole, skeleton(c)));
    whole
}

fn push(skeleton: &mut String, c: char) {
    if !(c == ' ' && skeleton.ends_with(' ')) {
        skeleton.push(c);
    }
}

impl Need {
    pub const NOTHING: Self = Self::All(Vec::new());

    pub fn of_text(text: &str) -> Self {
        Self::one_of(vec![skeleton_of(text)])
    }

    pub fn of_pattern(tree: &Tree) -> Self {
        Self::of_node(&tree.root)
    }

    fn of_node(node: &Node) -> Self {
        let mut walk = Walk {
            needs: Vec::new(),
            stretch: vec![String::new()],
        };
        walk.visit(node);
        walk.cut();
        match <[Self; 1]>::try_from(walk.needs) {
            Ok([only]) => only,
            Err(needs) => Self::All(needs),
        }
    }

    fn one_of(mut atoms: Vec<String>) -> Self {
        // Nearly every text has a space and each Latin letter.
        let is_common = |atom: &String| {
            atom.len() <= 1 && atom.bytes().all(|b| b == b' ' || b.is_ascii_alphabetic())
        };
        if atoms.iter().any(is_common) {
            return Self::NOTHING;
        }
        sort(&mut atoms);
        atoms.dedup_by(|longer, kept| longer.starts_with(&**kept));
        Self::Any(atoms.iter().map(|atom| Self::of_atom(atom)).collect())
    }

    /// A long atom is needed as its two ends, which other patterns may share.
    fn of_atom(atom: &str) -> Self {
        let starts: Vec<usize> = atom.char_indices().map(|(at, _)| at).collect();
        match starts.get(ATOM_CHARS) {
            None => Self::Atom(atom.into()),
            Some(&cut) => {
                let ends = [&atom[..cut], &atom[starts[starts.len() - ATOM_CHARS]..]];
                Self::All(ends.map(|end| Self::Atom(end.into())).into())
            }
        }
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self, Self::All(needs) if needs.is_empty())
    }
}

/// Goes through a pattern from left to right.
struct Walk {
    needs: Vec<Need>,
    /// Every spelling of the stretch that ends here.
    stretch: Vec<String>,
}

impl Walk {
    fn visit(&mut self, node: &Node) {
        match node {
            Node::Char(c, _) => match char::from_u32(*c).map(skeleton) {
                Some(c) => self.stretch.iter_mut().for_each(|text| push(text, c)),
                None => self.cut(),
            },
            Node::Sequence(_) | Node::Capture(..) | Node::Atomic(_) => {
                node.children().iter().for_each(|child| self.visit(child));
            }
            _ => match (spellings(node), node) {
                (Some(spellings), _) => self.extend(spellings),
                (None, Node::Repeat(inner, count)) => self.repeat(inner, *count),
                (None, Node::Choice(_) | Node::Conditional(..)) => {
                    self.cut();
                    let needs: Vec<_> = node.children().iter().map(Need::of_node).collect();
                    if !needs.iter().any(Need::is_nothing) {
                        self.needs.push(Need::Any(needs));
                    }
                }
                (None, Node::Set(set)) if is_beyond_ascii(set) => {
                    self.cut();
                    self.needs.push(Need::Atom(BEYOND_ASCII.into()));
                }
                (None, _) => self.cut(),
            },
        }
    }

    /// The first copies join what comes before, and the last joins what comes after.
    fn repeat(&mut self, inner: &Node, count: Count) {
        match spellings(inner).filter(|_| count.min > 0) {
            Some(spellings) => {
                for _ in 0..count.min.min(MOST_COPIES) {
                    self.extend(spellings.clone());
                }
                self.cut();
                self.stretch = spellings;
            }
            None => {
                self.cut();
                if count.min > 0 {
                    self.visit(inner);
                    self.cut();
                }
            }
        }
    }

    fn extend(&mut self, spellings: Vec<String>) {
        match product(&self.stretch, &spellings) {
            Some(longer) => self.stretch = longer,
            None => {
                self.cut();
                self.stretch = spellings;
            }
        }
    }

    fn cut(&mut self) {
        let need = Need::one_of(core::mem::replace(&mut self.stretch, vec![String::new()]));
        if !need.is_nothing() {
            self.needs.push(need);
        }
    }
}

/// The skeleton of everything that a node can match, if there are few.
fn spellings(node: &Node) -> Option<Vec<String>> {
    let empty = || vec![String::new()];
    match node {
        Node::Look(_) | Node::Around { .. } => Some(empty()),
        Node::Reference(..) => None,
        Node::Char(c, _) => Some(vec![skeleton(char::from_u32(*c)?).into()]),
        Node::Set(set) => set_spellings(set),
        Node::Sequence(_) | Node::Capture(..) | Node::Atomic(_) => {
            node.children().iter().try_fold(empty(), |mut all, child| {
                let Node::Char(c, _) = child else {
                    return product(&all, &spellings(child)?);
                };
                let c = skeleton(char::from_u32(*c)?);
                all.iter_mut().for_each(|text| push(text, c));
                Some(all)
            })
        }
        Node::Choice(_) | Node::Conditional(..) => {
            let mut arms = node.children().iter();
            arms.try_fold(Vec::new(), |all, arm| union(all, spellings(arm)?))
        }
        Node::Repeat(inner, count) => {
            let once = spellings(inner)?;
            // Any number of spaces is one space.
            let (min, max) = match once.iter().all(|text| text.is_empty() || text == " ") {
                true => (count.min.min(1), count.max.unwrap_or(1).min(1)),
                false => (count.min, count.max.filter(|max| *max <= MOST_COPIES)?),
            };
            let mut copies = empty();
            let mut all = if min == 0 { empty() } else { Vec::new() };
            for number in 1..=max {
                copies = product(&copies, &once)?;
                if number >= min {
                    all = union(all, copies.clone())?;
                }
            }
            Some(all)
        }
    }
}

fn is_beyond_ascii(set: &Set) -> bool {
    // The first test is the cheap one, and the second allows for letter case.
    let is_high = |member: &Member| matches!(member, Member::Range(0x80.., _));
    set.members.iter().all(is_high) && set.ranges().iter().all(|&(low, _)| low >= 0x80)
}

fn set_spellings(set: &Set) -> Option<Vec<String>> {
    if set.negated {
        return None;
    }
    set.members.iter().try_fold(Vec::new(), |all, member| {
        let chars = match *member {
            Member::Range(low, high) if high - low < 10 => low..=high,
            Member::Category {
                category,
                repertoire,
                negated: false,
            } if category != Category::Word => {
                let (example, _) = *category.ranges(repertoire).first()?;
                example..=example
            }
            _ => return None,
        };
        let chars = chars.map(|c| Some(skeleton(char::from_u32(c)?).into()));
        union(all, chars.collect::<Option<_>>()?)
    })
}

fn union(mut all: Vec<String>, more: Vec<String>) -> Option<Vec<String>> {
    for text in more {
        if !all.contains(&text) {
            all.push(text);
        }
    }
    (all.len() <= MOST_SPELLINGS).then_some(all)
}

fn product(starts: &[String], ends: &[String]) -> Option<Vec<String>> {
    if starts.len() * ends.len() > MOST_SPELLINGS {
        return None;
    }
    let joined = starts.iter().flat_map(|start| {
        ends.iter().map(move |end| {
            let mut text = start.clone();
            end.chars().for_each(|c| push(&mut text, c));
            text
        })
    });
    union(Vec::new(), joined.collect())
}
