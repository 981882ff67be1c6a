//! A list of patterns, all tried on a text in one pass.

use super::{
    Patterns, Screen, Sought, backtrack,
    instructions::Program,
    parse,
    unicode::{self, Repertoire},
};
use crate::{prelude::*, text::quote};

pub(crate) struct Finder {
    texts: Vec<String>,
    patterns: Patterns,
    screen: Screen,
    /// By need, its pattern.
    screened: Vec<usize>,
    /// The patterns that no text rules out.
    unscreened: Vec<usize>,
}

impl Finder {
    /// A malformed pattern is an error on every text.
    pub fn new(texts: Vec<String>) -> Self {
        let (mut patterns, mut screen) = (Patterns::new(false), Screen::default());
        let (mut screened, mut unscreened) = (Vec::new(), Vec::new());
        for text in &texts {
            let tree = parse(text, false).ok();
            match tree.and_then(|tree| screen.add(Sought::Pattern(&tree))) {
                Some(_) => screened.push(patterns.add(text)),
                None => unscreened.push(patterns.add(text)),
            }
        }
        Self {
            texts,
            patterns,
            screen,
            screened,
            unscreened,
        }
    }

    /// The positions of the first `most` patterns that are found.
    pub fn hits(&mut self, text: &str, most: usize) -> Result<Vec<usize>, String> {
        self.screen.scan(text);
        if self.unscreened.is_empty() && self.screen.met().is_empty() {
            return Ok(Vec::new());
        }
        let met = self
            .screen
            .met()
            .iter()
            .map(|&need| (self.screened[need as usize], Some(need)));
        let mut possible: Vec<_> = self
            .unscreened
            .iter()
            .map(|&it| (it, None))
            .chain(met)
            .collect();
        sort(&mut possible);
        let mut hits = Vec::new();
        for (number, need) in possible {
            let is_hit = match need {
                _ if hits.len() == most => break,
                Some(need) => self
                    .patterns
                    .is_screened_match(number, text, &self.screen, need)?,
                None => self.patterns.is_match(number, text, None)?,
            };
            hits.extend(is_hit.then_some(number));
        }
        Ok(hits)
    }

    pub fn has_hit(&mut self, text: &str) -> Result<bool, String> {
        Ok(!self.hits(text, 1)?.is_empty())
    }

    /// The text that a pattern matched, which is slow to find. Failing that, the pattern.
    pub fn evidence<'a>(&self, number: usize, text: &'a str) -> Cow<'a, str> {
        let pattern = &self.texts[number];
        let program = parse(pattern, false).ok().map(|tree| Program::new(&tree));
        match program.and_then(|program| backtrack::find(&program, text).ok()?) {
            Some(found) => text[found].into(),
            None => quote(pattern).into(),
        }
    }
}

/// A pattern for exactly this text.
pub(crate) fn escape(text: &str) -> String {
    let mut pattern = String::with_capacity(text.len());
    for c in text.chars() {
        pattern.extend(c.is_ascii_punctuation().then_some('\\'));
        pattern.push(c);
    }
    pattern
}

/// The same text for all that are equal when case is ignored.
pub(crate) fn fold_case(text: &str) -> String {
    let fold = |c: char| char::from_u32(unicode::fold(c.into(), Repertoire::Unicode)).unwrap_or(c);
    text.chars().map(fold).collect()
}
