//! Everything that rules look for in text, arranged so that a field is scanned once.

use hashbrown::HashMap;

use super::fact::Fact;
use crate::{
    limits,
    pattern::{Need, Patterns, Screen},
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
    screens: HashMap<usize, usize>,
    needs: Vec<Vec<Need>>,
}

impl Needs {
    pub fn add(&mut self, field: usize, need: Need) -> Option<Screened> {
        let is_full = self.needs.len() == MOST_SCREENS && !self.screens.contains_key(&field);
        if need.is_nothing() || is_full {
            return None;
        }
        let screen = *self.screens.entry(field).or_insert_with(|| {
            self.needs.push(Vec::new());
            self.needs.len() - 1
        });
        self.needs[screen].push(need);
        let need = self.needs[screen].len() as u32 - 1;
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
        let mut spare_bytes = limits::SCREEN_BYTES;
        let screen = |needs| (Screen::new(needs, &mut spare_bytes), 0);
        let screens = needs.needs.into_iter().map(screen);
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

    pub fn is_match(
        &mut self,
        pattern: usize,
        field: usize,
        fact: Fact<'_>,
    ) -> Result<bool, String> {
        self.patterns
            .is_match(pattern, self.text_forms.get(field, fact))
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
