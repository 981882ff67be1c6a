//! Warns of the ways in which a folder's policy can escape its parents, or do nothing.

use alloc::sync::Arc;
use core::ops::Range;

use hashbrown::HashMap;

use super::{catalog::Catalog, compile::Compiler};
use crate::{
    diagnostic::{Problem, Severity},
    limits,
    prelude::*,
    text::quote,
};

const LOCK: &str = "set the option `lockRoot`";

fn warn(policy: usize, problem: Problem, compiler: &mut Compiler) {
    let file = compiler.catalog.policies[policy].file.clone();
    compiler.warn(&file, problem);
}

/// Whether the rule that holds a name denies, by its file's first document and that name.
pub(super) type Holders = HashMap<(usize, Arc<str>), bool>;

pub(super) fn hold(file: usize, rules: Vec<usize>, holders: &mut Holders, catalog: &Catalog) {
    for rule in rules.into_iter().map(|number| &catalog.rules[number]) {
        *holders.entry((file, rule.name.clone())).or_default() |= rule.action.denies();
    }
}

/// Rules that the merge by name loses, given every scope fits. Returns those that it keeps.
pub(super) fn of_merging(
    documents: Range<usize>,
    above: &[usize],
    holders: &Holders,
    compiler: &mut Compiler,
) -> Vec<usize> {
    let catalog = &compiler.catalog;
    let stops = |at: usize| catalog.policies[at].stops_inheriting.is_some();
    let mut files = Vec::new();
    for file in catalog.by_file(above) {
        if file.iter().any(|&at| stops(at)) {
            files.clear();
        }
        files.push(file[0]);
    }
    if documents.clone().any(stops) {
        files.clear();
    }
    let (mut kept, most) = (Vec::new(), compiler.diagnostics.len() + limits::DIAGNOSTICS);
    for number in documents.flat_map(|policy| catalog.policies[policy].rules.clone()) {
        let rule = &catalog.rules[number];
        let held = files
            .iter()
            .filter_map(|&file| holders.get(&(file, rule.name.clone())));
        let (code, fate, help) = match (held.max(), rule.overrides) {
            (Some(true), _) => (
                "dropped-rule",
                "is dropped, since a deny in a folder above has that name",
                "use another name",
            ),
            (Some(false), false) => (
                "dropped-rule",
                "is dropped, since a rule in a folder above has that name",
                "add `override: true`, or use another name",
            ),
            (None, true) if rule.check.is_none() => (
                "orphan-override",
                "has no condition and no parent, so it never applies",
                "add a `condition`, or use the name of a rule in a folder above",
            ),
            _ => {
                kept.push(number);
                continue;
            }
        };
        if compiler.diagnostics.len() < most {
            let problem = rule
                .span
                .problem(code, format!("{} {fate}", quote(&rule.name)));
            let file = &catalog.policies[rule.policy].file;
            compiler
                .diagnostics
                .push(problem.help(help).in_file(file, Severity::Warning));
        }
    }
    kept
}

/// A child that sheds the denies or the denying default of the documents above it.
pub(super) fn of_loosening(documents: Range<usize>, above: &[usize], compiler: &mut Compiler) {
    let catalog = &compiler.catalog;
    let has_deny = above.iter().any(|&parent| catalog.has_deny(parent));
    let parent = above.last().map(|&parent| &catalog.policies[parent]);
    let denies_by_default = parent.is_some_and(|parent| catalog.denies(parent.default));
    for at in documents {
        let policy = &compiler.catalog.policies[at];
        let problem = match policy.stops_inheriting {
            Some(span) if has_deny => {
                let message = "`inherit: false` drops the denies of the folders above";
                span.problem("drops-parent-denies", message)
                    .help(format!("remove it, or {LOCK}"))
            }
            _ if denies_by_default && !policy.states_default => {
                let message = "the folder above denies by default, but this one allows";
                let problem = policy.span.problem("drops-parent-default", message);
                problem.help(format!("state `defaults.action`, or {LOCK}"))
            }
            _ => continue,
        };
        warn(at, problem, compiler);
    }
}

/// Denies that a context avoids by having a `path`, or by having none.
pub(super) fn of_skipping(flat: Range<usize>, in_tree: Range<usize>, compiler: &mut Compiler) {
    if in_tree.is_empty() {
        return;
    }
    for (mut policies, code, message) in [
        (
            flat,
            "path-skips-flat",
            "a context with a `path` in a governed folder skips this policy",
        ),
        (
            in_tree,
            "no-path-skips-folders",
            "a context with no `path` skips the folders' policies",
        ),
    ] {
        if let Some(policy) = policies.find(|&policy| compiler.catalog.has_deny(policy)) {
            let problem = compiler.catalog.policies[policy]
                .span
                .problem(code, message);
            warn(policy, problem.help(LOCK), compiler);
        }
    }
}
