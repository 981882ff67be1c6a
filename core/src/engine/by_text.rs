//! The rules that each text equals, packed so that ten thousand stay in a processor's cache.

use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::ranks::{Rank, RankSet};
use crate::prelude::*;

struct Slot {
    /// Where its text lies in [`ByText::texts`].
    start: usize,
    end: usize,
    first: Rank,
    /// A position in [`ByText::others`], or past its end. There is seldom more than one rule.
    others: u32,
}

#[derive(Default)]
pub(super) struct ByText {
    texts: Vec<u8>,
    slots: HashTable<Slot>,
    others: Vec<Vec<Rank>>,
    hasher: DefaultHashBuilder,
}

impl ByText {
    pub fn add(&mut self, text: &str, rank: Rank) {
        let (text, hash) = (text.as_bytes(), self.hasher.hash_one(text.as_bytes()));
        let is_same = |slot: &Slot| self.texts[slot.start..slot.end] == *text;
        if let Some(slot) = self.slots.find_mut(hash, is_same) {
            match self.others.get_mut(slot.others as usize) {
                Some(others) => others.push(rank),
                None => {
                    slot.others = self.others.len() as u32;
                    self.others.push(vec![rank]);
                }
            }
            return;
        }
        let slot = Slot {
            start: self.texts.len(),
            end: self.texts.len() + text.len(),
            first: rank,
            others: u32::MAX,
        };
        self.texts.extend_from_slice(text);
        let hash_of = |slot: &Slot| self.hasher.hash_one(&self.texts[slot.start..slot.end]);
        self.slots.insert_unique(hash, slot, hash_of);
    }

    #[inline(always)]
    pub fn add_candidates(&self, text: &str, into: &mut RankSet) {
        if self.slots.is_empty() {
            return;
        }
        let text = text.as_bytes();
        let is_same = |slot: &Slot| self.texts[slot.start..slot.end] == *text;
        if let Some(slot) = self.slots.find(self.hasher.hash_one(text), is_same) {
            into.insert(slot.first);
            if let Some(others) = self.others.get(slot.others as usize) {
                into.insert_all(others);
            }
        }
    }
}
