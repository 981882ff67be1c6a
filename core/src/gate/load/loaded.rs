//! A gate as loading leaves it.

use crate::{
    decision::Decision,
    diagnostic::Diagnostic,
    gate::{
        model::{CustomPolicy, config::Options},
        policy::{Traits, link::Link},
        state::Clock,
    },
    identity::Bundle,
    prelude::*,
};

/// Policies of every kind, ready to decide.
///
/// Deciding takes `&mut self` only for scratch space and caches. All state is in the [`Store`](crate::gate::Store).
pub struct Gate {
    /// The kill switch is first.
    pub(in crate::gate) links: Vec<Link>,
    /// What all the links need together.
    pub(in crate::gate) traits: Traits,
    pub(in crate::gate) options: Options,
    /// The decision when no policy has anything to say.
    pub(in crate::gate) plain_admission: Decision,
    pub(in crate::gate) custom_policies: Vec<CustomPolicy>,
    pub(in crate::gate) bundle: Option<Bundle>,
    /// For a host's store, which cannot remember the readings itself.
    pub(in crate::gate) clock: Clock,
    pub(in crate::gate) diagnostics: Vec<Diagnostic>,
}

impl Gate {
    /// What loading found that did not refuse the load.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether the policies deny every call of this tool, whatever its arguments and whoever makes
    /// it, so that a model need not be told of it. False where that is not certain.
    pub fn always_denies(&self, tool: &str) -> bool {
        let is_enforced = |link: &&Link| link.wrappers.runs_before && !link.wrappers.is_dry_run;
        let mut links = self.links.iter().filter(is_enforced);
        links.any(|link| link.policy.always_denies(tool))
    }

    /// Whether a decision may depend on earlier calls.
    pub(crate) fn keeps_state(&self) -> bool {
        self.traits.counts || self.traits.keeps_state || self.traits.has_slots
    }

    /// Whether a policy or the log looks at a tool's arguments.
    #[cfg(feature = "plan")]
    pub(crate) fn reads_arguments(&self) -> bool {
        self.traits.reads_arguments || self.options.include_context || self.traits.audits_fully
    }

    /// Whether a policy or the log looks at a result.
    pub(crate) fn reads_result(&self) -> bool {
        self.traits.reads_result || self.options.include_context || self.traits.audits_fully
    }

    /// Whether a policy or the log looks at a tool's arguments after it has run.
    pub(crate) fn rereads_arguments(&self) -> bool {
        self.traits.rereads_arguments || self.options.include_context || self.traits.audits_fully
    }

    /// Whether the text of a tool's result, or of a message's response, can change a decision.
    pub(in crate::gate) fn judges_response(&self, is_tool: bool) -> bool {
        let is_enforced = |link: &&Link| link.wrappers.runs_after && !link.wrappers.is_dry_run;
        let mut links = self.links.iter().filter(is_enforced);
        links.any(|link| match is_tool {
            true => link.policy.traits().reads_result,
            false => link.policy.reads_response(),
        })
    }

    /// Text of the host's own, such as an error, as a log of this gate may show it.
    pub fn masked(&self, text: &str) -> String {
        self.traits.masked(text)
    }

    /// The policies that the host must run, when a [`Topic::Custom`](crate::gate::Topic) question names one.
    pub fn custom_policies(&self) -> &[CustomPolicy] {
        &self.custom_policies
    }
}

impl core::fmt::Debug for Gate {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let names: Vec<_> = self.links.iter().map(|link| &link.identity.name).collect();
        f.debug_struct("Gate")
            .field("policies", &names)
            .finish_non_exhaustive()
    }
}
