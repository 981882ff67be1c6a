//! Finds the rules worth evaluating.
//!
//! The index names every rule that could hold *or be an error*, and those
//! are then evaluated in order, so the answer is that of a plain scan.

use core::cmp::Ordering;

use hashbrown::HashMap;

use super::{
    by_text::ByText,
    check::{Bound, Check, Leaf, Test},
    fact::Fact,
    ranks::{Rank, RankSet},
    searches::Searches,
};
use crate::{prelude::*, value::Value};

#[derive(Default)]
pub(super) struct Index {
    /// Rules that no field's value rules out, in order.
    pub always: Vec<Rank>,
    /// Ordered by their first rule, so that a field is not looked at until it could matter.
    pub fields: Vec<FieldIndex>,
}

/// The rules that one field can rule out. None of them holds when it is missing.
#[derive(Default)]
pub(super) struct FieldIndex {
    pub field: usize,
    pub first_rank: Rank,
    present: Vec<Rank>,
    by_text: ByText,
    /// Sorted.
    by_value: Vec<(Value, Rank)>,
    /// Lower and upper bounds. Each step admits more than the one before, and ranks later.
    ladders: [Vec<(Bound, Rank)>; 2],
    screen: Option<usize>,
    by_need: Vec<Option<Rank>>,
    /// Screened tests that mean something else, or fail, on what is not text.
    text_tests: Vec<Rank>,
}

impl Index {
    /// `first_match` says that evaluation stops at the first rule that holds.
    pub fn new<'a>(checks: impl Iterator<Item = &'a Check>, first_match: bool) -> Self {
        let mut index = Self::default();
        let mut positions = HashMap::new();
        for (rank, check) in (0..).zip(checks) {
            let Some(guards) = guards(check) else {
                index.always.push(rank);
                continue;
            };
            for leaf in guards {
                let position = *positions.entry(leaf.field).or_insert_with(|| {
                    index.fields.push(FieldIndex {
                        field: leaf.field,
                        first_rank: rank,
                        ..FieldIndex::default()
                    });
                    index.fields.len() - 1
                });
                let settles = first_match && matches!(check, Check::Leaf(_));
                index.fields[position].add(leaf, rank, settles);
            }
        }
        for field in &mut index.fields {
            sort(&mut field.by_value);
        }
        index
    }

    /// Whether the index gives a rule with this check only when it holds.
    pub fn is_exact(check: &Check) -> bool {
        matches!(check, Check::Leaf(leaf) if matches!(leaf.test, Test::OneOf(_)))
    }
}

/// Tests of which one must pass or fail for the check to hold or fail.
fn guards(check: &Check) -> Option<Vec<&Leaf>> {
    match check {
        Check::Leaf(leaf) if !matches!(leaf.test, Test::Exists(false)) => Some(vec![leaf]),
        Check::Leaf(_) | Check::Not(_) => None,
        Check::Any(parts) => {
            let each: Option<Vec<_>> = parts.iter().map(guards).collect();
            each.map(|each| each.concat())
        }
        Check::All(parts) => {
            // A part that is false rules the check out only if none before it could fail.
            let usable = parts
                .iter()
                .position(Check::can_fail)
                .unwrap_or(parts.len());
            let is_vague =
                |leaf: &&Leaf| !matches!(leaf.test, Test::OneOf(_)) && leaf.screened.is_none();
            let options = parts.iter().take(usable + 1).filter_map(guards);
            options.min_by_key(|leaves| leaves.iter().any(is_vague))
        }
    }
}

impl FieldIndex {
    /// `settles` says that no later rule is reached once this test passes or fails.
    fn add(&mut self, leaf: &Leaf, rank: Rank, settles: bool) {
        match (&leaf.test, leaf.screened) {
            (Test::OneOf(values), _) => {
                for value in values {
                    match value {
                        Value::Text(text) => self.by_text.add(text, rank),
                        value => self.by_value.push((value.clone(), rank)),
                    }
                }
            }
            (Test::Order(bound), _) if settles && matches!(bound.value, Value::Number(_)) => {
                let ladder = &mut self.ladders[usize::from(bound.side == Ordering::Less)];
                if ladder.last().is_none_or(|(last, _)| is_wider(bound, last)) {
                    ladder.push((bound.clone(), rank));
                }
            }
            (test, Some(screened)) => {
                let need = screened.need as usize;
                self.screen = Some(screened.screen);
                self.by_need.resize(self.by_need.len().max(need + 1), None);
                // An override can borrow a condition, so one need may have several rules.
                if self.by_need[need].get_or_insert(rank) != &rank {
                    self.present.push(rank);
                } else if !matches!(test, Test::Matches(_)) {
                    self.text_tests.push(rank);
                }
            }
            _ => self.present.push(rank),
        }
    }

    #[inline(always)]
    pub fn add_candidates(&self, fact: Fact<'_>, searches: &mut Searches, into: &mut RankSet) {
        match fact {
            Fact::Other(Value::Null) => return,
            Fact::Text(text) => self.by_text.add_candidates(text, into),
            Fact::Other(_) if self.by_value.is_empty() => into.insert_all(&self.text_tests),
            Fact::Other(value) => {
                let start = self.by_value.partition_point(|(known, _)| known < value);
                let equal = self.by_value[start..]
                    .iter()
                    .take_while(|(known, _)| known == value);
                equal.for_each(|(_, rank)| into.insert(*rank));
                into.insert_all(&self.text_tests);
            }
        }
        into.insert_all(&self.present);
        let refuses = |(bound, _): &(Bound, Rank)| bound.admits(fact) == Some(false);
        for ladder in &self.ladders {
            // Most values are within every bound, which the widest shows at once.
            if !ladder.last().is_none_or(refuses) {
                into.insert(ladder[ladder.partition_point(refuses)].1);
            }
        }
        if let Some(screen) = self.screen {
            for &need in searches.screen(screen, self.field, fact).met() {
                if let Some(&Some(rank)) = self.by_need.get(need as usize) {
                    into.insert(rank);
                }
            }
        }
    }
}

fn is_wider(bound: &Bound, than: &Bound) -> bool {
    match than.value.cmp(&bound.value) {
        Ordering::Equal => bound.is_inclusive && !than.is_inclusive,
        order => order == bound.side,
    }
}
