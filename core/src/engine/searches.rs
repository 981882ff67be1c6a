//! Everything that rules look for in text, arranged so that a field is scanned once.

use hashbrown::HashMap;

use super::fact::Fact;
use crate::{
    pattern::{Patterns, Screen, Sought},
    prelude::*,
};

/// Each screen has a fixed cost in memory. Rules on further fields run without one.
const MOST_SCREENS: usize = 256;

/// One need of one field's screen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Screened {
    pub screen: usize,
    pub need: u32,
}

#[derive(Default)]
pub(super) struct Needs {
    /// By field, a position in `screens`.
    numbers: HashMap<usize, usize>,
    screens: Vec<Screen>,
}

impl Needs {
    pub fn add(&mut self, field: usize, sought: Sought<'_>) -> Option<Screened> {
        if self.screens.len() == MOST_SCREENS && !self.numbers.contains_key(&field) {
            return None;
        }
        let screen = *self.numbers.entry(field).or_insert_with(|| {
            self.screens.push(Screen::default());
            self.screens.len() - 1
        });
        let need = self.screens[screen].add(sought)?;
        Some(Screened { screen, need })
    }
}

pub(super) struct Searches {
    patterns: Patterns,
    /// Each with the evaluation in which it last ran.
    screens: Vec<(Screen, u64)>,
    evaluation: u64,
    text_forms: TextForms,
}

impl Searches {
    pub fn new(patterns: Patterns, needs: Needs) -> Self {
        let screens = needs.screens.into_iter().map(|screen| (screen, 0));
        Self {
            patterns,
            screens: screens.collect(),
            evaluation: 1,
            text_forms: TextForms::default(),
        }
    }

    /// Forgets the context that was just decided.
    #[inline]
    pub fn forget(&mut self) {
        self.evaluation += 1;
        if !self.text_forms.0.is_empty() {
            self.text_forms.0.clear();
        }
    }

    /// The field's screen, after it has seen the field's value.
    pub fn screen(&mut self, screen: usize, field: usize, fact: Fact<'_>) -> &Screen {
        let (screen, ran_in) = &mut self.screens[screen];
        if core::mem::replace(ran_in, self.evaluation) != self.evaluation {
            screen.scan(self.text_forms.get(field, fact));
        }
        screen
    }

    /// Outside an evaluation. `None` for an error.
    #[cfg(feature = "gate")]
    pub fn match_once(&self, pattern: usize, text: &str) -> Option<bool> {
        self.patterns.match_once(pattern, text)
    }

    pub fn is_match(
        &mut self,
        pattern: usize,
        screened: Option<Screened>,
        field: usize,
        fact: Fact<'_>,
    ) -> Result<bool, String> {
        let Some(Screened { screen, need }) = screened else {
            return (self.patterns).is_match(pattern, self.text_forms.get(field, fact), None);
        };
        self.screen(screen, field, fact);
        let (text, (screen, _)) = (self.text_forms.get(field, fact), &self.screens[screen]);
        self.patterns.is_screened_match(pattern, text, screen, need)
    }
}

/// The text of fields that are not text, by field.
#[derive(Default)]
struct TextForms(HashMap<usize, String>);

impl TextForms {
    fn get<'a>(&'a mut self, field: usize, fact: Fact<'a>) -> &'a str {
        match fact {
            Fact::Text(text) => text,
            Fact::Other(value) => self
                .0
                .entry(field)
                .or_insert_with(|| value.text_form().into()),
        }
    }
}
