//! The blocked patterns of a tool policy. All of them ignore case.

use crate::{
    glob::Glob,
    names::named_enum,
    pattern::{Finder, Patterns, escape, fold_case},
    prelude::*,
    value::Value,
};

named_enum! {
    pub(crate) enum PatternType as "pattern type" {
        Exact = "exact",
        Substring = "substring",
        Glob = "glob",
        Regex = "regex",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct BlockedPattern {
    pub text: String,
    /// `None` for bare text, which hits as a substring or as a regex.
    pub kind: Option<PatternType>,
}

impl BlockedPattern {
    pub fn to_value(&self) -> Value {
        let text = Value::from(self.text.as_str());
        match self.kind {
            Some(kind) => Value::map([("pattern", text), ("type", kind.as_str().into())]),
            None => text,
        }
    }
}

pub(crate) struct Matcher {
    finder: Finder,
    /// For each of the finder's patterns, the position of the one that it stands for.
    owners: Vec<usize>,
    globs: Vec<(usize, Glob)>,
}

impl Matcher {
    pub(super) fn new(patterns: &[BlockedPattern]) -> Self {
        let (mut regexes, mut owners, mut globs) = (Vec::new(), Vec::new(), Vec::new());
        for (owner, BlockedPattern { text, kind }) in patterns.iter().enumerate() {
            let (literal, regex) = (format!("(?i){}", escape(text)), format!("(?i){text}"));
            match kind {
                Some(PatternType::Exact) => regexes.push(format!(r"(?i)\A{}\Z", escape(text))),
                Some(PatternType::Glob) => globs.push((owner, Glob::new(&fold_case(text)))),
                Some(PatternType::Regex) => regexes.push(regex),
                None if literal != regex && is_sensible(&regex) => regexes.extend([literal, regex]),
                Some(PatternType::Substring) | None => regexes.push(literal),
            }
            owners.resize(regexes.len(), owner);
        }
        let finder = Finder::new(regexes);
        Self {
            finder,
            owners,
            globs,
        }
    }

    /// The positions of the patterns that hit, in order.
    pub fn hits(&mut self, text: &str) -> Result<Vec<usize>, String> {
        let mut hits = self.finder.hits(text, usize::MAX)?;
        hits.iter_mut().for_each(|hit| *hit = self.owners[*hit]);
        if !self.globs.is_empty() {
            let text = fold_case(text);
            let globs = self.globs.iter().filter(|(_, glob)| glob.matches(&text));
            hits.extend(globs.map(|(owner, _)| owner));
            sort(&mut hits);
        }
        hits.dedup();
        Ok(hits)
    }
}

/// Whether bare text could have been meant as this regex.
fn is_sensible(regex: &str) -> bool {
    let mut patterns = Patterns::new(false);
    let number = patterns.add(regex);
    patterns.is_match(number, "", None) == Ok(false)
}
