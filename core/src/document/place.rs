//! Where a document is used, and whether its default counts there.

use super::{Document, keys::Keys};
use crate::names::Action;

#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    /// The first flat document, whose default is that of them all.
    First,
    /// A later flat document, with the first one's default.
    After(Action),
    /// In this folder: its path from the root with a final `/`, or nothing for the root.
    Folder(&'a str),
}

impl Place<'_> {
    /// Warns of a default that is missing or ignored, and moves on to the next document.
    pub(super) fn check_default(&mut self, document: &Document, keys: &mut Keys<'_, '_, '_>) {
        let own = document.default_action();
        if let Self::After(first) = *self {
            if (first.allows() && !own.allows()) || (own.denies() && !first.denies()) {
                let span = keys.get("defaults").map_or(keys.span, |node| node.span);
                let message = "only the first document's default applies, and it is looser";
                let problem = span.problem("ignored-default", message);
                keys.report.warn(problem.help("load this document first"));
            }
        } else if document.defaults.action.is_none() && !keys.report.is_refused() {
            let message =
                "there is no `defaults.action`, so a call that no rule matches is allowed";
            let problem = keys.span.problem("no-default", message);
            keys.report
                .warn(problem.help("add `defaults: {action: deny}`, or state `allow`"));
        }
        if let Self::First = self {
            *self = Self::After(own);
        }
    }
}
