//! Finds atoms one at a time, which spares the lite build an automaton's code.

use super::need::skeleton_of;
use crate::prelude::*;

pub(super) struct AtomFinder(Vec<String>);

impl AtomFinder {
    pub fn new(atoms: &[String], _spare_bytes: &mut usize) -> Option<Self> {
        Some(Self(atoms.into()))
    }

    /// Calls `record` with the position of each atom in the text's skeleton.
    pub fn find(&mut self, text: &str, record: &mut dyn FnMut(usize)) {
        let skeleton = skeleton_of(text);
        for (position, atom) in self.0.iter().enumerate() {
            if memchr::memmem::find(skeleton.as_bytes(), atom.as_bytes()).is_some() {
                record(position);
            }
        }
    }
}
