//! Composes and compares tool policies.

use super::{Limit, Preset, ToolPolicy};
use crate::{
    prelude::*,
    value::{Map, Value},
};

impl ToolPolicy {
    /// The policy that is as restrictive as both. Disjoint allow-lists allow nothing.
    #[must_use]
    pub fn compose(&self, other: &Self) -> Self {
        let tighter = |limit: Limit| {
            let (own, theirs) = (self.get(limit), other.get(limit));
            let is_stated = self.stated(limit).or(other.stated(limit)).is_some();
            is_stated.then_some(if limit.is_tighter(theirs, own) {
                theirs
            } else {
                own
            })
        };
        let names = [&self.name, &other.name].into_iter().flatten();
        let name = names.map(String::as_str).collect::<Vec<_>>().join("+");
        let is_quiet = [self, other]
            .iter()
            .all(|it| it.log_all_calls == Some(false));
        Self {
            name: Some(name).filter(|name| !name.is_empty()),
            version: self.version.clone(),
            level: if self.strength() < other.strength() {
                other.level
            } else {
                self.level
            },
            allowed_tools: intersect(self.allowed_tools.clone(), other.allowed_tools.clone()),
            blocked_tools: unite(&self.blocked_tools, &other.blocked_tools),
            blocked_patterns: unite(&self.blocked_patterns, &other.blocked_patterns),
            approves_all: self.approves_all || other.approves_all,
            approved_tools: unite(&self.approved_tools, &other.approved_tools),
            limits: Limit::ALL.map(tighter),
            log_all_calls: is_quiet.then_some(false),
            extras: Vec::new(),
        }
    }

    /// Whether no field is looser than the other's, and at least one is tighter.
    pub fn is_stricter_than(&self, other: &Self) -> bool {
        self.covers(other) && !other.covers(self)
    }

    /// Each field that differs, as `[this one's, the other's]`.
    pub fn diff(&self, new: &Self) -> Map {
        let (old, new) = (self.fields(), new.fields());
        let changed = old.iter().zip(new.iter()).filter(|(old, new)| old != new);
        let pair = |((key, old), (_, new)): ((_, &Value), (_, &Value))| {
            (key, Value::List(vec![old.clone(), new.clone()]))
        };
        changed.map(pair).collect::<Map>()
    }

    /// Whether no field is looser than the other's.
    fn covers(&self, other: &Self) -> bool {
        let allows_no_more = match (&self.allowed_tools, &other.allowed_tools) {
            (Some(own), Some(theirs)) => includes(theirs, own),
            (_, theirs) => theirs.is_none(),
        };
        let approves_no_less = self.approves_all
            || (!other.approves_all && includes(&self.approved_tools, &other.approved_tools));
        allows_no_more
            && approves_no_less
            && self.strength() >= other.strength()
            && includes(&self.blocked_tools, &other.blocked_tools)
            && includes(&self.blocked_patterns, &other.blocked_patterns)
            && self.log_all_calls.unwrap_or(true) >= other.log_all_calls.unwrap_or(true)
            && Limit::ALL
                .iter()
                .all(|&it| !it.is_tighter(other.get(it), self.get(it)))
    }

    /// `open` enforces nothing, so it is weaker than no level.
    fn strength(&self) -> (bool, Option<Preset>) {
        (self.level != Some(Preset::Open), self.level)
    }
}

/// Of allow-lists, where `None` allows anything.
pub(crate) fn intersect(a: Option<Vec<String>>, b: Option<Vec<String>>) -> Option<Vec<String>> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.into_iter().filter(|it| b.contains(it)).collect()),
        (a, b) => a.or(b),
    }
}

fn unite<T: Clone + PartialEq>(a: &[T], b: &[T]) -> Vec<T> {
    let more = b.iter().filter(|item| !a.contains(item));
    a.iter().chain(more).cloned().collect()
}

fn includes<T: PartialEq>(whole: &[T], part: &[T]) -> bool {
    part.iter().all(|item| whole.contains(item))
}
