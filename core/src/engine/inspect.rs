//! Shows which files and rules govern a path.

use serde::Serialize;

use super::{
    Engine,
    merge::{Entry, merge},
    tree::chain,
};
use crate::{names::Action, prelude::*};

/// What governs a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The files that apply, root first.
    pub files: Vec<String>,
    /// Their merged rules, in evaluation order.
    pub rules: Vec<RuleSummary>,
}

/// A rule that applies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RuleSummary {
    /// The rule's name.
    pub name: String,
    /// The rule's action.
    pub action: Action,
    /// The rule's priority.
    pub priority: i64,
    /// The name of the rule's document.
    pub policy_name: String,
}

impl Engine {
    /// What governs a path, taken as written, with no symlink followed. The flat
    /// policies govern where no folder does. The error says why the path is refused.
    pub fn inspect(&self, path: Option<&str>) -> Result<Inspection, String> {
        let mut policies = Vec::new();
        if let Some(scoped) = &self.scoped
            && let Some(path) = path.or(scoped.lock_root.then_some(""))
        {
            let names = scoped.tree.locate(path)?;
            let along = scoped.tree.policies_along(&names)?;
            policies = chain(&self.catalog, &along, &names.join("/"));
        }
        Ok(match policies.is_empty() {
            true => self.describe(&self.flat_policies, &self.flat.entries),
            false => self.describe(&policies, &merge(&self.catalog, &policies)),
        })
    }

    fn describe(&self, policies: &[usize], entries: &[Entry]) -> Inspection {
        let catalog = &self.catalog;
        let file_name = |file: &[usize]| catalog.policies[file[0]].file.to_string();
        let summary = |entry: &Entry| {
            let rule = &catalog.rules[entry.rule];
            RuleSummary {
                name: rule.name.to_string(),
                action: rule.action,
                priority: rule.priority,
                policy_name: catalog.policies[rule.policy].name.to_string(),
            }
        };
        Inspection {
            files: catalog.by_file(policies).map(file_name).collect(),
            rules: entries.iter().map(summary).collect(),
        }
    }
}
