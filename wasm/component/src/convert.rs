//! Carries values between the core's types and the WIT's.

use gatelatch_core as gl;

use crate::{rules, types, wit_gate};

pub fn all<T: Into<U>, U>(items: impl IntoIterator<Item = T>) -> Vec<U> {
    items.into_iter().map(Into::into).collect()
}

/// Converts between enums with the same variants. A variant added to either fails the build.
macro_rules! mirror {
    ($from:ty => $to:ty: $($variant:ident),+) => {
        impl From<$from> for $to {
            fn from(value: $from) -> Self {
                match value {
                    $(<$from>::$variant => Self::$variant),+
                }
            }
        }
    };
}

mirror!(gl::Action => types::Action: Allow, Audit, Deny, Block, Review);
mirror!(types::Action => gl::Action: Allow, Audit, Deny, Block, Review);
mirror!(gl::Level => rules::Level: Global, Tenant, Organization, Agent);
mirror!(rules::Level => gl::Level: Global, Tenant, Organization, Agent);
mirror!(gl::Severity => types::Severity: Error, Warning);
mirror!(wit_gate::Ending => gl::gate::Ending: Error, Timeout, Killed, Cancelled);
mirror!(rules::Strategy => gl::Strategy:
    PriorityFirstMatch, DenyOverrides, AllowOverrides, MostSpecificWins);

impl From<types::Source> for gl::Source {
    fn from(source: types::Source) -> Self {
        match source.content {
            Ok(bytes) => Self::new(source.name, bytes),
            Err(cause) => Self::unreadable(source.name, cause),
        }
    }
}

impl From<rules::Folders> for gl::Folders {
    fn from(given: rules::Folders) -> Self {
        let mut folders = Self::default();
        folders.files = all(given.files);
        folders.root_paths = given.root_paths;
        folders.on_disk = given.on_disk;
        folders
    }
}

impl From<rules::Candidate> for gl::Candidate {
    fn from(it: rules::Candidate) -> Self {
        Self::new(it.rule_name, it.action.into(), it.priority, it.scope.into())
    }
}

impl From<&gl::Diagnostic> for types::Diagnostic {
    fn from(diagnostic: &gl::Diagnostic) -> Self {
        Self {
            severity: diagnostic.severity.into(),
            code: diagnostic.code.into(),
            file: diagnostic.file.clone(),
            line: diagnostic.line,
            column: diagnostic.column,
            length: diagnostic.length,
            message: diagnostic.message.clone(),
            help: diagnostic.help.clone(),
            summary: diagnostic.to_string(),
        }
    }
}

impl From<&gl::Decision> for types::Decision {
    fn from(decision: &gl::Decision) -> Self {
        Self {
            allowed: decision.allowed,
            action: decision.action.into(),
            matched_rule: decision.matched_rule.as_deref().map(Into::into),
            policy_name: decision.policy_name.as_deref().map(Into::into),
            reason: decision.reason.as_ref().into(),
            backend: decision.backend.as_deref().map(Into::into),
            error: decision.error,
        }
    }
}

impl From<gl::AuditEntry> for types::AuditEntry {
    fn from(entry: gl::AuditEntry) -> Self {
        Self {
            timestamp: entry.timestamp,
            agent_id: entry.agent_id,
            action: entry.action,
            decision: entry.decision.into(),
            matched_rule: entry.matched_rule,
            policy_name: entry.policy_name,
            reason: entry.reason,
            evaluation_ms: entry.evaluation_ms,
            backend: entry.backend,
            error: entry.error,
        }
    }
}

impl From<gl::Inspection> for rules::Inspection {
    fn from(inspection: gl::Inspection) -> Self {
        Self {
            files: inspection.files,
            rules: all(inspection.rules),
        }
    }
}

impl From<gl::RuleSummary> for rules::RuleSummary {
    fn from(rule: gl::RuleSummary) -> Self {
        Self {
            name: rule.name,
            action: rule.action.into(),
            priority: rule.priority,
            policy_name: rule.policy_name,
        }
    }
}

impl From<gl::Resolution> for rules::Resolution {
    fn from(resolution: gl::Resolution) -> Self {
        let winner = resolution.winner;
        Self {
            winner: rules::Candidate {
                rule_name: winner.rule_name,
                action: winner.action.into(),
                priority: winner.priority,
                scope: winner.scope.into(),
            },
            candidates_evaluated: resolution.candidates_evaluated as u32,
            conflict_detected: resolution.conflict_detected,
            trace: resolution.trace,
        }
    }
}
