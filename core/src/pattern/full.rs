//! The full build's matcher: an automaton, and backtracking only where that cannot tell.

use super::{
    Starts, ast::Tree, automaton::Automaton, backtrack, instructions::Program, relax::Relaxed,
};

pub(super) struct Matcher {
    automaton: Automaton,
    /// Confirms what the automaton finds, if that ran a relaxed pattern.
    confirmation: Option<Program>,
}

impl Matcher {
    pub fn new(tree: &Tree) -> Option<Self> {
        let relaxed = Relaxed::new(&tree.root);
        Some(Self {
            automaton: Automaton::new(&relaxed)?,
            confirmation: (!relaxed.is_exact).then(|| Program::new(tree)),
        })
    }

    pub fn memory(&self) -> usize {
        self.automaton.memory() + self.confirmation.as_ref().map_or(0, Program::memory)
    }

    /// The automaton always goes first. So a text that a prefilter rules out never
    /// reaches the budget, and skipping it cannot turn an error into a miss.
    pub fn is_match(
        &mut self,
        text: &str,
        starts: Option<Starts<'_>>,
    ) -> Result<bool, &'static str> {
        match (self.automaton.is_match(text, starts), &self.confirmation) {
            (Some(true), Some(program)) => backtrack::find(program, text)
                .map(|found| found.is_some())
                .map_err(|_| "ran out of backtracking steps; simplify its lookaround"),
            (Some(is_match), _) => Ok(is_match),
            (None, _) => Err("could not be run"),
        }
    }
}
