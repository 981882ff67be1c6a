//! Compiles patterns on first need, and keeps as many as the memory limit allows.

use alloc::collections::VecDeque;

use super::{Matcher, Screen, Starts, parse};
use crate::{limits, prelude::*, text::quote};

struct Pattern {
    text: Box<str>,
    matcher: Option<Box<Matcher>>,
    /// The matcher's size when it was last run. It grows as it meets new text.
    memory: usize,
}

pub(crate) struct Patterns {
    ascii: bool,
    patterns: Vec<Pattern>,
    /// The patterns that have a matcher, oldest first.
    compiled: VecDeque<usize>,
    memory: usize,
}

impl Patterns {
    pub fn new(ascii: bool) -> Self {
        Self {
            ascii,
            patterns: Vec::new(),
            compiled: VecDeque::new(),
            memory: 0,
        }
    }

    /// Gives the pattern a number.
    pub fn add(&mut self, text: &str) -> usize {
        self.patterns.push(Pattern {
            text: text.into(),
            matcher: None,
            memory: 0,
        });
        self.patterns.len() - 1
    }

    /// For a text that the screen has just scanned, given the pattern's need there.
    pub fn is_screened_match(
        &mut self,
        number: usize,
        text: &str,
        screen: &Screen,
        need: u32,
    ) -> Result<bool, String> {
        if !screen.is_met(need) {
            return Ok(false);
        }
        let mut starts = screen.starts(need, text);
        self.is_match(number, text, starts.as_mut().map(|it| it as Starts<'_>))
    }

    pub fn is_match(
        &mut self,
        number: usize,
        text: &str,
        starts: Option<Starts<'_>>,
    ) -> Result<bool, String> {
        let answer = self.run(number, text, starts);
        while self.memory > limits::PATTERN_CACHE_BYTES && self.compiled.len() > 1 {
            if let Some(oldest) = self.compiled.pop_front() {
                let pattern = &mut self.patterns[oldest];
                pattern.matcher = None;
                self.memory -= core::mem::take(&mut pattern.memory);
            }
        }
        let pattern = &self.patterns[number].text;
        answer.map_err(|cause| format!("the pattern {} {cause}", quote(pattern)))
    }

    /// Compiles the pattern for just this text, and keeps nothing. `None` for an error.
    #[cfg(feature = "gate")]
    pub fn match_once(&self, number: usize, text: &str) -> Option<bool> {
        let tree = parse(&self.patterns[number].text, self.ascii).ok()?;
        Matcher::new(&tree)?.is_match(text, None).ok()
    }

    fn run(
        &mut self,
        number: usize,
        text: &str,
        starts: Option<Starts<'_>>,
    ) -> Result<bool, &'static str> {
        let pattern = &mut self.patterns[number];
        let matcher = match &mut pattern.matcher {
            Some(matcher) => matcher,
            absent => {
                let tree = parse(&pattern.text, self.ascii).map_err(|_| "is malformed")?;
                let matcher = Matcher::new(&tree).ok_or("could not be compiled")?;
                self.compiled.push_back(number);
                absent.insert(matcher.into())
            }
        };
        let answer = matcher.is_match(text, starts);
        let memory = size_of::<Matcher>() + matcher.memory();
        self.memory = self.memory - core::mem::replace(&mut pattern.memory, memory) + memory;
        answer
    }
}
