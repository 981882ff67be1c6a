//! A set of rule ranks that gives up its lowest quickly, however many rules there are.

use crate::prelude::*;

/// A rule's position in evaluation order.
pub(super) type Rank = u32;

pub(super) const NO_RANK: Rank = Rank::MAX;

pub(super) struct RankSet {
    words: Vec<u64>,
    /// One bit for each word that is not zero.
    summary: Vec<u64>,
    /// [`NO_RANK`] when the set is empty.
    lowest: Rank,
}

impl RankSet {
    pub fn new(rules: usize) -> Self {
        Self {
            words: vec![0; rules.div_ceil(64)],
            summary: vec![0; rules.div_ceil(64 * 64)],
            lowest: NO_RANK,
        }
    }

    #[inline]
    pub fn insert(&mut self, rank: Rank) {
        let word = rank as usize / 64;
        self.words[word] |= 1 << (rank % 64);
        self.summary[word / 64] |= 1 << (word % 64);
        self.lowest = self.lowest.min(rank);
    }

    #[inline]
    pub fn insert_all(&mut self, ranks: &[Rank]) {
        ranks.iter().for_each(|&rank| self.insert(rank));
    }

    #[inline]
    pub fn remove(&mut self, rank: Rank) {
        let word = rank as usize / 64;
        self.words[word] &= !(1 << (rank % 64));
        if self.words[word] == 0 {
            self.summary[word / 64] &= !(1 << (word % 64));
        }
        self.lowest = self.find_lowest();
    }

    #[inline]
    pub fn lowest(&self) -> Rank {
        self.lowest
    }

    #[inline]
    fn find_lowest(&self) -> Rank {
        let Some(block) = self.summary.iter().position(|&bits| bits != 0) else {
            return NO_RANK;
        };
        let word = block * 64 + self.summary[block].trailing_zeros() as usize;
        word as Rank * 64 + self.words[word].trailing_zeros()
    }

    #[inline]
    pub fn clear(&mut self) {
        if core::mem::replace(&mut self.lowest, NO_RANK) == NO_RANK {
            return;
        }
        for (block, bits) in self.summary.iter_mut().enumerate() {
            while *bits != 0 {
                self.words[block * 64 + bits.trailing_zeros() as usize] = 0;
                *bits &= *bits - 1;
            }
        }
    }
}
