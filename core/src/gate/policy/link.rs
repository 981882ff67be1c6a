//! A policy in its place in the chain, with its wrappers.

use alloc::sync::Arc;

use super::{Policy, Rewrite, Stop, Verdict, rewrite, scene::Scene, store_full};
use crate::{
    digest::sha256,
    gate::{
        model::{Finding, Identity, Outcome, Question, Stage},
        state::{self, Change, Keep},
    },
    prelude::*,
    value::Value,
};

/// One policy as `status` lists it. Rule documents that share an engine are each one.
pub(crate) struct Listing {
    pub identity: Arc<Identity>,
    pub kind: String,
    pub file_bytes: Arc<[u8]>,
}

impl Listing {
    pub fn digest(&self) -> String {
        let Identity {
            name,
            source,
            version,
        } = &*self.identity;
        let head = format!("{name}|{source}|{version}\n");
        format!("sha256:{}", sha256(&[head.as_bytes(), &self.file_bytes]))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Wrappers {
    pub is_dry_run: bool,
    pub runs_before: bool,
    pub runs_after: bool,
}

impl Wrappers {
    pub const NONE: Self = Self {
        is_dry_run: false,
        runs_before: true,
        runs_after: true,
    };
}

pub(crate) struct Link {
    pub identity: Arc<Identity>,
    pub listings: Vec<Listing>,
    pub wrappers: Wrappers,
    pub policy: Box<dyn Policy>,
    /// Whether its denials are limits, and no fault of the agent that meets them.
    pub excuses: bool,
}

/// What a dry run counts, two to a cell.
pub(crate) const TALLIES: [[&str; 2]; 3] = [
    ["admits", "denies"],
    ["transforms", "errors"],
    ["prefers", "reviews"],
];

impl Link {
    pub fn is_active(&self, stage: Stage<'_>) -> bool {
        match stage.is_before() {
            true => self.wrappers.runs_before,
            false => self.wrappers.runs_after,
        }
    }

    /// Judges the call, and rewrites it unless this is a dry run.
    pub fn judge(&mut self, scene: &mut Scene<'_>) -> Result<Finding, Box<Question>> {
        scene.policy = self.identity.clone();
        scene.is_excused = self.excuses;
        let judged = match self.policy.judge(scene) {
            Ok(verdict) if verdict.rewrite.is_some() => {
                rewrite::of_arguments(&mut *self.policy, verdict, scene)
            }
            judged => judged,
        };
        let verdict = match judged {
            Ok(verdict) => verdict,
            Err(Stop::Ask(question)) => return Err(question),
            Err(Stop::StoreFull) => Verdict::of(store_full()),
            Err(Stop::Error(cause)) => {
                Verdict::failed("policy evaluation failed", &scene.masked(&cause))
            }
        };
        let Verdict {
            outcome,
            mut decision,
            rewrite,
            prebuilt,
        } = verdict;
        if let Some(decision) = &mut decision {
            decision
                .policy_name
                .get_or_insert_with(|| scene.policy.name.clone());
        }
        let finding = Finding {
            policy: scene.policy.clone(),
            outcome,
            decision,
            is_dry_run: self.wrappers.is_dry_run,
            ms: core::mem::take(&mut scene.waited_ms),
            notes: core::mem::take(&mut scene.notes),
            prebuilt,
        };
        match rewrite {
            _ if finding.is_dry_run => self.tally(&finding, scene),
            Some(rewrite) => apply(*rewrite, scene),
            None => {}
        }
        Ok(finding)
    }

    pub fn tally_key(&self, names: [&str; 2]) -> String {
        state::key("dry-run", &self.identity.name, &names[..1])
    }

    fn tally(&self, finding: &Finding, scene: &mut Scene<'_>) {
        let counted = match finding.outcome {
            _ if finding.is_error() => "errors",
            Outcome::Admit => "admits",
            Outcome::Deny => "denies",
            Outcome::Transform => "transforms",
            Outcome::Prefer => "prefers",
            Outcome::Review => "reviews",
        };
        let is_final = !matches!(scene.stage(), Stage::Partial(_));
        for names in TALLIES
            .into_iter()
            .filter(|it| is_final && it.contains(&counted))
        {
            let change = Change::Outcome {
                is_first: names[0] == counted,
            };
            scene
                .state
                .change(self.tally_key(names), change, Keep::Always);
        }
    }
}

impl Finding {
    pub(crate) fn is_error(&self) -> bool {
        self.decision
            .as_ref()
            .is_some_and(|decision| decision.error)
    }

    /// Whether it has this outcome, and that counts.
    pub(crate) fn says(&self, outcome: Outcome) -> bool {
        self.outcome == outcome && !self.is_dry_run
    }
}

fn apply(Rewrite { value, field }: Rewrite, scene: &mut Scene<'_>) {
    let call = &mut scene.call;
    match &mut call.result {
        Some(result) => *result = Cow::Owned(value),
        None if call.callee.is_some() => rewrite::send_instead(value, call),
        None => (call.input, call.is_rewritten) = (Cow::Owned(value), true),
    }
    if let Some((key, text)) = field {
        call.added.insert(key, Value::Text(text));
    }
}
