//! What every policy in a chain is.

mod conduct;
pub(super) mod declare;
#[cfg(feature = "analysis")]
pub(crate) mod evidence;
pub(super) mod link;
mod rewrite;
pub(super) mod scene;
pub(super) mod settings;
pub(super) mod shape;

pub(crate) use conduct::Conduct;

use self::scene::Scene;
use crate::{
    decision::Decision,
    gate::{
        model::{ByKind, Outcome, Question, pii, texts::shown, tool_policy::intersect},
        state::{
            Transaction,
            agent::{AgentFields, Oversight},
        },
    },
    names::Action,
    prelude::*,
    value::Value,
};

pub(crate) type Judged = Result<Verdict, Stop>;

pub(crate) trait Policy: Send + Sync {
    /// It may run several times for one request, so it changes nothing but the scene and caches.
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged;

    fn traits(&self) -> Traits {
        Traits::default()
    }

    /// Whether it judges the response to a message, and not only a tool's result.
    fn reads_response(&self) -> bool {
        self.traits().reads_result
    }

    fn always_denies(&self, _tool: &str) -> bool {
        false
    }

    /// Called when a call ends, whatever the chain then says.
    fn free_slots(&self, _name: &str, _scene: &mut Scene<'_>) {}

    /// Called with each ruling, if [`Oversight::is_watched`], whether or not the chain got this far.
    fn observe(&self, _name: &str, _conduct: Conduct, _scene: &mut Scene<'_>) {}

    /// What it knows of an agent, and the list in the agent's description where that belongs.
    fn report(
        &self,
        _name: &str,
        _agent: &str,
        _state: &mut Transaction<'_>,
    ) -> Option<(&'static str, Value)> {
        None
    }

    /// Its slots, for the gate's status.
    fn slots(&self, _name: &str, _state: &mut Transaction<'_>) -> Option<Value> {
        None
    }

    /// What it puts before the system prompt.
    fn preamble(&self) -> Option<&str> {
        None
    }
}

/// What a policy needs of the gate and its host.
#[derive(Clone, Default)]
pub(crate) struct Traits {
    pub reads_arguments: bool,
    pub reads_result: bool,
    /// Whether it may read a tool's arguments, or ask a question, after the tool has run.
    pub rereads_arguments: bool,
    /// Whether it needs each session's counts.
    pub counts: bool,
    /// Whether it keeps counters of its own.
    pub keeps_state: bool,
    pub finds_pii: bool,
    pub is_custom: bool,
    pub audits_fully: bool,
    /// The only tools that may ever run.
    pub locked_tools: Option<Vec<String>>,
    pub timeouts_ms: ByKind<Option<i64>>,
    /// A slot must end, so this gives calls a time-out if no policy states one.
    pub has_slots: bool,
    pub oversight: Oversight,
    pub reads_of_agent: AgentFields,
}

pub(crate) const DEFAULT_TIMEOUT_SECONDS: i64 = 300;

impl Traits {
    pub fn reading_all() -> Self {
        Self {
            reads_arguments: true,
            reads_result: true,
            ..Self::default()
        }
    }

    pub fn keeping_state() -> Self {
        Self {
            keeps_state: true,
            ..Self::default()
        }
    }

    pub fn and(self, other: Self) -> Self {
        let shorter = |a: Option<i64>, b| a.into_iter().chain(b).min();
        Self {
            timeouts_ms: self.timeouts_ms.with(other.timeouts_ms, shorter),
            reads_arguments: self.reads_arguments || other.reads_arguments,
            reads_result: self.reads_result || other.reads_result,
            rereads_arguments: self.rereads_arguments || other.rereads_arguments,
            counts: self.counts || other.counts,
            keeps_state: self.keeps_state || other.keeps_state,
            finds_pii: self.finds_pii || other.finds_pii,
            is_custom: self.is_custom || other.is_custom,
            audits_fully: self.audits_fully || other.audits_fully,
            has_slots: self.has_slots || other.has_slots,
            oversight: self.oversight.and(other.oversight),
            reads_of_agent: self.reads_of_agent.and(other.reads_of_agent),
            locked_tools: intersect(self.locked_tools, other.locked_tools),
        }
    }

    pub fn masked(&self, text: &str) -> String {
        match self.finds_pii {
            true => pii::redact(text, &mut pii::Kinds::default()).into(),
            false => text.into(),
        }
    }

    pub fn timeout_ms(&self, is_tool: bool) -> Option<i64> {
        let default = self.has_slots.then_some(DEFAULT_TIMEOUT_SECONDS * 1000);
        self.timeouts_ms.of(is_tool).or(default)
    }
}

/// Why a policy gave no verdict.
pub(crate) enum Stop {
    Ask(Box<Question>),
    Error(String),
    StoreFull,
}

impl From<String> for Stop {
    fn from(cause: String) -> Self {
        Self::Error(cause)
    }
}

impl From<&str> for Stop {
    fn from(cause: &str) -> Self {
        Self::Error(cause.into())
    }
}

pub(crate) fn store_full() -> Decision {
    let reason = "the gate's store is full of active limits, so it takes no new subject";
    Decision {
        reason: reason.into(),
        ..Decision::error_deny("raise the store's capacity, or end sessions when they are done")
    }
}

pub(crate) struct Verdict {
    pub outcome: Outcome,
    pub decision: Option<Decision>,
    pub rewrite: Option<Box<Rewrite>>,
    pub prebuilt: Option<u32>,
}

pub(crate) struct Rewrite {
    /// The new result if there is one, else the new arguments or message.
    pub value: Value,
    pub field: Option<(&'static str, String)>,
}

impl Verdict {
    pub const ADMIT: Self = Self {
        outcome: Outcome::Admit,
        decision: None,
        rewrite: None,
        prebuilt: None,
    };

    pub fn of(decision: Decision) -> Self {
        Self {
            outcome: match decision.action {
                Action::Allow | Action::Audit => Outcome::Admit,
                Action::Review => Outcome::Review,
                Action::Deny | Action::Block => Outcome::Deny,
            },
            decision: Some(decision),
            rewrite: None,
            prebuilt: None,
        }
    }

    pub fn deny(reason: &str) -> Self {
        Self::of(Decision::new(Action::Deny, reason))
    }

    /// A denial that does not count against the agent.
    pub fn excused(reason: &str, scene: &mut Scene<'_>) -> Self {
        scene.is_excused = true;
        Self::deny(reason)
    }

    pub fn deny_if(reason: Option<String>) -> Self {
        reason.map_or(Self::ADMIT, |reason| Self::deny(&reason))
    }

    pub fn failed(what: &str, cause: &str) -> Self {
        Self::of(Decision {
            reason: format!("{what}: {}", shown(cause)).into(),
            ..Decision::error_deny(cause)
        })
    }

    pub fn transform(value: Value, field: Option<(&'static str, String)>) -> Self {
        Self {
            outcome: Outcome::Transform,
            rewrite: Some(Rewrite { value, field }.into()),
            ..Self::of(Decision::new(Action::Allow, "request rewritten"))
        }
    }

    pub fn prefer(preferred: &str, reason: &str, scene: &mut Scene<'_>) -> Self {
        scene.notes.push(("preferred", preferred.into()));
        Self {
            outcome: Outcome::Prefer,
            ..Self::of(Decision::new(Action::Allow, reason))
        }
    }
}
