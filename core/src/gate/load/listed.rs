//! A loaded gate's policies, as a report on them needs to see them.

use super::Gate;
use crate::{gate::policy::link::Link, identity::Bundle, prelude::*};

pub(crate) struct Listed<'a> {
    pub name: &'a str,
    pub kind: &'a str,
    pub source: &'a str,
    pub digest: String,
    /// Empty for a policy that the gate adds by itself.
    pub file_bytes: &'a [u8],
    pub is_custom: bool,
    pub is_dry_run: bool,
    pub runs_before: bool,
    pub runs_after: bool,
    link: &'a Link,
}

impl Listed<'_> {
    /// Rule documents that share an engine answer together.
    pub fn always_denies(&self, tool: &str) -> bool {
        self.link.policy.always_denies(tool)
    }
}

pub(crate) struct Overview<'a> {
    /// In the order in which they run. Only rule documents that share an engine share a list.
    pub links: Vec<Vec<Listed<'a>>>,
    pub bundle: Option<&'a Bundle>,
    pub has_approver: bool,
    pub wants_events: bool,
}

impl Gate {
    pub(crate) fn overview(&self) -> Overview<'_> {
        Overview {
            links: self.links.iter().map(list).collect(),
            bundle: self.bundle.as_ref(),
            has_approver: self.options.has_approver,
            wants_events: self.options.wants_events,
        }
    }
}

fn list(link: &Link) -> Vec<Listed<'_>> {
    let listed = link.listings.iter().map(|it| Listed {
        name: &it.identity.name,
        kind: &it.kind,
        source: &it.identity.source,
        digest: it.digest(),
        file_bytes: &it.file_bytes,
        is_custom: link.policy.traits().is_custom,
        is_dry_run: link.wrappers.is_dry_run,
        runs_before: link.wrappers.runs_before,
        runs_after: link.wrappers.runs_after,
        link,
    });
    listed.collect()
}
