//! Reads a pattern by the grammar of Python's `re`. Groups and escapes have files of their own.

use hashbrown::HashMap;

use super::{
    ast::{Count, Look, Node, Tree},
    set::{IgnoreCase, Member, Set},
    unicode::Repertoire,
};
use crate::{
    diagnostic::{Problem, Span},
    limits,
    prelude::*,
    text::quote,
};

/// Why a pattern is malformed.
#[derive(Debug)]
pub(crate) struct Malformed {
    pub cause: &'static str,
    offset: usize,
}

impl Malformed {
    pub fn problem(&self, pattern: &str, span: Span) -> Problem {
        let before = pattern.get(..self.offset).unwrap_or(pattern);
        let (shown, near) = (quote(pattern), before.chars().count().max(1));
        let message = format!(
            "malformed pattern {shown}: {}, near character {near}",
            self.cause
        );
        span.problem("bad-pattern", message)
            .help("write it as Python's `re` takes it; until then its rule denies with an error")
    }
}

pub(super) type Parse<T> = Result<T, Malformed>;

#[derive(Clone, Copy)]
pub(super) struct Flags {
    pub ignore_case: bool,
    pub multiline: bool,
    pub dot_all: bool,
    pub verbose: bool,
    pub repertoire: Repertoire,
}

pub(super) struct Parser<'a> {
    pattern: &'a str,
    pub rest: &'a str,
    pub flags: Flags,
    pub depth: usize,
    /// The fixed width of each group, by its number. Group 0 is the whole pattern.
    pub group_widths: Vec<Option<usize>>,
    pub open_groups: Vec<usize>,
    pub group_names: HashMap<&'a str, usize>,
    /// A conditional may name a group that comes later.
    pub highest_condition: usize,
    /// The number of the first group inside the lookbehind being read.
    pub lookbehind_groups: Option<usize>,
    /// At least as many items as counted repeats add.
    copied: u64,
}

/// `ascii` reads the pattern as if it began with `(?a)`.
pub(crate) fn parse(pattern: &str, ascii: bool) -> Parse<Tree> {
    let mut parser = Parser {
        pattern,
        rest: pattern,
        flags: Flags {
            ignore_case: false,
            multiline: false,
            dot_all: false,
            verbose: false,
            repertoire: if ascii {
                Repertoire::Ascii
            } else {
                Repertoire::Unicode
            },
        },
        depth: 0,
        group_widths: vec![None],
        open_groups: Vec::new(),
        group_names: HashMap::new(),
        highest_condition: 0,
        lookbehind_groups: None,
        copied: 0,
    };
    // Checked first, so that a huge pattern is refused before it becomes a tree.
    if pattern.len() as u64 > 4 * limits::PATTERN_SIZE {
        return parser.fail(TOO_LARGE);
    }
    let root = parser.choice()?;
    let groups = parser.group_widths.len();
    let can_be_large =
        parser.copied.saturating_add(4 * pattern.len() as u64) > limits::PATTERN_SIZE;
    if parser.eat(")") {
        parser.fail("this `)` closes nothing")
    } else if parser.highest_condition >= groups {
        parser.fail("a condition names a group that does not exist")
    } else if can_be_large && root.size(|_| 1) > limits::PATTERN_SIZE {
        parser.fail(TOO_LARGE)
    } else {
        Ok(Tree { root, groups })
    }
}

const TOO_LARGE: &str = "it has more than 250,000 items once its repeats are written out";

impl<'a> Parser<'a> {
    pub fn fail<T>(&self, cause: &'static str) -> Parse<T> {
        let offset = self.pattern.len() - self.rest.len();
        Err(Malformed { cause, offset })
    }

    pub fn next(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        let c = chars.next();
        self.rest = chars.as_str();
        c
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let rest = self.rest.strip_prefix(text);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    /// Takes up to `most` ASCII characters that pass the test.
    pub fn take(&mut self, most: usize, test: fn(&u8) -> bool) -> &'a str {
        let length = self.rest.bytes().take(most).take_while(test).count();
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    pub fn ignore_case(&self) -> IgnoreCase {
        self.flags.ignore_case.then_some(self.flags.repertoire)
    }

    pub fn choice(&mut self) -> Parse<Node> {
        let first = self.sequence(self.depth == 0)?;
        if !self.rest.starts_with('|') {
            return Ok(first);
        }
        let mut branches = vec![first];
        while self.eat("|") {
            branches.push(self.sequence(false)?);
        }
        Ok(Node::Choice(branches))
    }

    pub fn sequence(&mut self, starts_pattern: bool) -> Parse<Node> {
        let mut items = Vec::with_capacity(12);
        let mut can_repeat = false;
        while !self.rest.starts_with(['|', ')']) {
            let Some(c) = self.next() else { break };
            if c.is_ascii_alphanumeric() {
                items.push(Node::Char(c.into(), self.ignore_case()));
                can_repeat = true;
            } else if self.flags.verbose && self.skip_layout(c) {
                continue;
            } else if let Some(count) = self.count(c)? {
                let Some(item) = items.pop().filter(|_| can_repeat) else {
                    return self.fail("there is nothing to repeat");
                };
                items.push(self.repeat(item, count));
                can_repeat = false;
            } else if c == '(' {
                let group = self.group(starts_pattern && items.is_empty())?;
                can_repeat |= group.is_some();
                items.extend(group);
            } else {
                let item = self.item(c)?;
                can_repeat = !matches!(item, Node::Look(_));
                items.push(item);
            }
        }
        Ok(match <[Node; 1]>::try_from(items) {
            Ok([only]) => only,
            Err(items) => Node::Sequence(items),
        })
    }

    fn skip_layout(&mut self, c: char) -> bool {
        if c == '#' {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        }
        matches!(c, '#' | ' ' | '\t'..='\r')
    }

    fn item(&mut self, c: char) -> Parse<Node> {
        Ok(match c {
            '\\' => self.escape()?,
            '[' => Node::Set(self.class()?),
            '.' if self.flags.dot_all => Node::Set(Set::anything()),
            '.' => Node::Set(Set {
                negated: true,
                ..Set::char('\n'.into(), None)
            }),
            '^' if self.flags.multiline => Node::Look(Look::LineStart),
            '^' => Node::Look(Look::Start),
            '$' if self.flags.multiline => Node::Look(Look::LineEnd),
            '$' => Node::Look(Look::EndOrFinalNewline),
            c => Node::Char(c.into(), self.ignore_case()),
        })
    }

    /// The least and most repeats that `c` begins to spell, if it does.
    fn count(&mut self, c: char) -> Parse<Option<(u32, Option<u32>)>> {
        match c {
            '?' => return Ok(Some((0, Some(1)))),
            '*' => return Ok(Some((0, None))),
            '+' => return Ok(Some((1, None))),
            '{' if !self.rest.starts_with('}') => {}
            _ => return Ok(None),
        }
        let after_brace = self.rest;
        let low = self.take(usize::MAX, u8::is_ascii_digit);
        let high = match self.eat(",") {
            true => self.take(usize::MAX, u8::is_ascii_digit),
            false => low,
        };
        if !self.eat("}") {
            self.rest = after_brace;
            return Ok(None);
        }
        let number =
            |digits: &str| (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX));
        let (min, max) = (number(low).unwrap_or(0), number(high));
        if max.is_some_and(|max| max < min) {
            return self.fail("the least count is above the greatest");
        }
        Ok(Some((min, max)))
    }

    fn repeat(&mut self, item: Node, (min, max): (u32, Option<u32>)) -> Node {
        let lazy = self.eat("?");
        let count = Count { min, max, lazy };
        let repeat = Node::Repeat(item.into(), count);
        if count.copies() > 1 {
            self.copied = self.copied.saturating_add(repeat.size(|_| 1));
        }
        match !lazy && self.eat("+") {
            true => Node::Atomic(repeat.into()),
            false => repeat,
        }
    }

    fn class(&mut self) -> Parse<Set> {
        let negated = self.eat("^");
        let mut members = Vec::new();
        // A `]` that comes first is a member.
        while members.is_empty() || !self.eat("]") {
            let first = self.class_member()?;
            if self.rest.starts_with("-]") || !self.eat("-") {
                members.push(first);
                continue;
            }
            match (first, self.class_member()?) {
                (Member::Range(low, _), Member::Range(high, _)) if low <= high => {
                    members.push(Member::Range(low, high));
                }
                _ => return self.fail("this is no range of characters"),
            }
        }
        Ok(Set {
            members,
            negated,
            ignore_case: self.ignore_case(),
        })
    }

    fn class_member(&mut self) -> Parse<Member> {
        match self.next() {
            Some('\\') => self.class_escape(),
            Some(c) => Ok(Member::Range(c.into(), c.into())),
            None => self.fail("a `[` is never closed"),
        }
    }
}
