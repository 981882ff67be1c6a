//! Warns of the ways in which a folder's policy can escape its parents, or do nothing.

use core::ops::Range;

use hashbrown::HashSet;

use super::compile::Compiler;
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

/// An override with no condition of its own, and no parent to take one from.
pub(super) fn of_orphans(documents: Range<usize>, above: &[usize], compiler: &mut Compiler) {
    let catalog = &compiler.catalog;
    let rules = documents.flat_map(|policy| catalog.rules_of(policy));
    let mut orphans: Vec<_> = rules.filter(|rule| rule.check.is_none()).collect();
    if !orphans.is_empty() {
        let inherited = above.iter().flat_map(|&parent| catalog.rules_of(parent));
        let names: HashSet<&str> = inherited.map(|rule| &*rule.name).collect();
        orphans.retain(|rule| !names.contains(&*rule.name));
    }
    for rule in orphans.into_iter().take(limits::DIAGNOSTICS) {
        let name = quote(&rule.name);
        let message = format!("{name} has no condition and no parent, so it never applies");
        let help = "add a `condition`, or use the name of a rule in a folder above";
        let problem = rule.span.problem("orphan-override", message).help(help);
        let file = &catalog.policies[rule.policy].file;
        compiler
            .diagnostics
            .push(problem.in_file(file, Severity::Warning));
    }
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
