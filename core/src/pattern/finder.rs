//! A list of patterns, all tried on a text in one pass.

use super::{
    Need, Patterns, Screen, backtrack,
    instructions::Program,
    parse,
    unicode::{self, Repertoire},
};
use crate::{prelude::*, text::quote};

pub(crate) struct Finder {
    texts: Vec<String>,
    patterns: Patterns,
    screen: Screen,
}

impl Finder {
    /// A malformed pattern is an error on every text. `spare_bytes` is as for [`Screen`].
    pub fn new(texts: Vec<String>, spare_bytes: &mut usize) -> Self {
        let mut patterns = Patterns::new(false);
        let need = |text: &String| {
            patterns.add(text);
            parse(text, false).map_or(Need::NOTHING, |tree| Need::of_pattern(&tree))
        };
        Self {
            screen: Screen::new(texts.iter().map(need).collect(), spare_bytes),
            patterns,
            texts,
        }
    }

    /// The positions of the first `most` patterns that are found.
    pub fn hits(&mut self, text: &str, most: usize) -> Result<Vec<usize>, String> {
        self.screen.scan(text);
        let mut possible = self.screen.met().to_vec();
        sort(&mut possible);
        let mut hits = Vec::new();
        for number in possible.into_iter().map(|number| number as usize) {
            if hits.len() < most && self.patterns.is_match(number, text)? {
                hits.push(number);
            }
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
