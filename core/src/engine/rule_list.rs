//! Rules in evaluation order, and the search for the one that wins.

use super::{
    catalog::{Catalog, DecisionId},
    fact::Facts,
    index::Index,
    merge::Entry,
    ranks::{NO_RANK, Rank, RankSet},
    searches::Searches,
};
use crate::{names::Strategy, prelude::*, text::quote};

/// Some of the rules, to be evaluated as if there were no others, no defaults and no backends.
pub(crate) struct Subset {
    /// By the rule that owns the condition.
    pub(super) has_rule: Vec<bool>,
    pub(super) default: DecisionId,
}

/// All that one evaluation reads, and its scratch space.
pub(super) struct Evaluation<'a> {
    pub catalog: &'a Catalog,
    pub only: Option<&'a Subset>,
    pub facts: Facts<'a>,
    pub searches: &'a mut Searches,
    pub candidates: &'a mut RankSet,
}

pub(super) struct RuleList {
    pub entries: Vec<Entry>,
    index: Index,
    /// By rank, the decision of a rule that wins if the index gives it. Among many rules, not
    /// looking at the rule again spares several cache misses.
    certain: Vec<Option<DecisionId>>,
    pub strategy: Strategy,
    pub default: DecisionId,
}

impl RuleList {
    pub fn new(
        catalog: &Catalog,
        entries: Vec<Entry>,
        strategy: Strategy,
        default: DecisionId,
    ) -> Self {
        let checks = entries.iter().filter_map(|entry| entry.check(catalog));
        let first_match = strategy == Strategy::PriorityFirstMatch;
        let certain = |entry: &Entry| {
            let is_exact = first_match && entry.check(catalog).is_some_and(Index::is_exact);
            is_exact.then_some(catalog.rules[entry.rule].decision)
        };
        Self {
            index: Index::new(checks, first_match),
            certain: entries.iter().map(certain).collect(),
            entries,
            strategy,
            default,
        }
    }

    /// The decision of the rule that wins, if any holds. The error is its cause.
    pub fn winner(&self, on: &mut Evaluation<'_>) -> Result<Option<DecisionId>, String> {
        on.candidates.clear();
        let mut scan = Scan {
            index: &self.index,
            next_always: 0,
            next_field: 0,
        };
        if on.facts.has_unreadable {
            // The index counts on equality never failing, so take every rule.
            (0..self.entries.len() as Rank).for_each(|rank| on.candidates.insert(rank));
            scan.next_field = self.index.fields.len();
        }
        let mut best: Option<(u8, DecisionId)> = None;
        let trusts_index = !on.facts.has_unreadable && on.only.is_none();
        while let rank = scan.next(on) as usize
            && let Some(&certain) = self.certain.get(rank)
        {
            if certain.is_some() && trusts_index {
                return Ok(certain);
            }
            let entry = self.entries[rank];
            let is_in = on.only.is_none_or(|it| it.has_rule[entry.condition_from]);
            let Some(check) = entry.check(on.catalog).filter(|_| is_in) else {
                continue;
            };
            let rule = &on.catalog.rules[entry.rule];
            let policy = || &on.catalog.policies[rule.policy];
            match check.holds(&on.facts, on.searches) {
                Ok(false) => {}
                Ok(true) if self.strategy == Strategy::PriorityFirstMatch => {
                    return Ok(Some(rule.decision));
                }
                Ok(true) => {
                    let standing = self.strategy.standing(rule.action, policy().level);
                    if best.is_none_or(|(to_beat, _)| standing > to_beat) {
                        best = Some((standing, rule.decision));
                    }
                }
                Err(cause) => {
                    let (file, line, name) = (&policy().file, rule.span.line, quote(&rule.name));
                    return Err(format!("{file}:{line}: rule {name}: {cause}"));
                }
            }
        }
        Ok(best.map(|(_, decision)| decision))
    }
}

/// Gives the index's candidates in order.
struct Scan<'a> {
    index: &'a Index,
    next_always: usize,
    next_field: usize,
}

impl Scan<'_> {
    /// [`NO_RANK`] when there are no more.
    #[inline(always)]
    fn next(&mut self, on: &mut Evaluation<'_>) -> Rank {
        let always = self.index.always.get(self.next_always);
        let always = always.copied().unwrap_or(NO_RANK);
        while let Some(field) = self.index.fields.get(self.next_field)
            && field.first_rank <= on.candidates.lowest().min(always)
        {
            field.add_candidates(on.facts.get(field.field), on.searches, on.candidates);
            self.next_field += 1;
        }
        let rank = on.candidates.lowest().min(always);
        if rank != NO_RANK {
            self.next_always += usize::from(rank == always);
            on.candidates.remove(rank);
        }
        rank
    }
}
