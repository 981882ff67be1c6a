//! Which rules apply, and in what order.

use hashbrown::HashMap;

use super::{catalog::Catalog, check::Check};
use crate::prelude::*;

/// A rule that applies.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub rule: usize,
    /// The rule whose condition it uses: itself, or the one that it overrides.
    pub condition_from: usize,
}

impl Entry {
    #[inline]
    pub fn check(self, catalog: &Catalog) -> Option<&Check> {
        catalog.rules[self.condition_from].check.as_ref()
    }

    fn own(rule: usize) -> Self {
        Self {
            rule,
            condition_from: rule,
        }
    }
}

/// All the rules of flat documents.
pub(super) fn pool(catalog: &Catalog, policies: &[usize]) -> Vec<Entry> {
    in_order(catalog, rules_of(catalog, policies).map(Entry::own))
}

/// The rules of a folder chain, root first, merged by name. Only names from files
/// above count as known, so no rule is lost to a namesake in its own file.
pub(super) fn merge(catalog: &Catalog, chain: &[usize]) -> Vec<Entry> {
    let mut merged: Vec<Option<Entry>> = Vec::new();
    let mut holders: HashMap<&str, Vec<usize>> = HashMap::new();
    for file in catalog.by_file(chain) {
        let mut added = Vec::new();
        for number in rules_of(catalog, file) {
            let rule = &catalog.rules[number];
            let mut entry = Entry::own(number);
            if let Some(positions) = holders.get(&*rule.name) {
                let held = || positions.iter().filter_map(|&at| merged[at]);
                if !rule.overrides || held().any(|held| catalog.rules[held.rule].action.denies()) {
                    continue;
                }
                if let (None, Some(parent)) = (&rule.check, held().next()) {
                    entry.condition_from = parent.condition_from;
                }
                positions.iter().for_each(|&at| merged[at] = None);
            }
            if entry.check(catalog).is_some() {
                added.push(entry);
            }
        }
        for entry in added {
            let name = &*catalog.rules[entry.rule].name;
            holders.entry(name).or_default().push(merged.len());
            merged.push(Some(entry));
        }
    }
    in_order(catalog, merged.into_iter().flatten())
}

fn rules_of<'a>(catalog: &'a Catalog, policies: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
    policies
        .iter()
        .flat_map(|&policy| catalog.policies[policy].rules.clone())
}

/// By falling priority. The sort is stable, so ties keep their order.
fn in_order(catalog: &Catalog, entries: impl Iterator<Item = Entry>) -> Vec<Entry> {
    let mut entries: Vec<_> = entries
        .filter(|entry| entry.check(catalog).is_some())
        .collect();
    let priority = |entry: &Entry| catalog.rules[entry.rule].priority;
    sort_by(&mut entries, |a, b| priority(b).cmp(&priority(a)));
    entries
}
