//! Enforces a tool policy, or the limits that a rule document states.

use alloc::sync::Arc;

use super::{signals::Signals, slots};
use crate::{
    decision::Decision,
    gate::{
        model::{
            ByKind, Stage, ToolPolicy,
            texts::{any_text, number, shown},
            tool_policy::{Limit, Matcher, Preset},
        },
        policy::{
            Judged, Policy, Stop, Traits, Verdict,
            declare::{Takes, policy_type},
            scene::Scene,
        },
        state::{self, Transaction},
    },
    names::Action,
    prelude::*,
    text::quote,
    value::Value,
};

policy_type! {
    TYPE = "tool-policy", Takes::ToolPolicy;
    gives |it| {
        Refusals: it.has_items("blocked_tools") || it.denies_unnamed_tools(),
        Allowlist: it.denies_unnamed_tools(),
        NoCodeTools: it.denies_code_tools(),
        InputScreen: it.is_one_of("level", &["standard", "strict", "locked"]),
        ResultScreen: it.is_one_of("level", &["standard", "strict", "locked"]),
        ContentFilter: it.has_items("blocked_patterns"),
        Approval: it.around.has_approver
            && (it.is_one_of("level", &["strict", "locked"])
                || it.is_one_of("require_human_approval", &["true"])
                || it.has_items("require_human_approval")),
    }
}

pub(crate) struct Tools {
    policy: ToolPolicy,
    /// For a rule document, its name. Only the limits that it states apply.
    document: Option<Arc<str>>,
    patterns: Option<Matcher>,
    signals: Option<Signals>,
}

/// The check that refused, and why.
type Refusal = Option<(&'static str, String)>;

impl Tools {
    pub fn new(policy: ToolPolicy, document: Option<Arc<str>>) -> Self {
        Self {
            patterns: policy.has_patterns().then(|| policy.matcher()),
            signals: (policy.level >= Some(Preset::Standard)).then(Signals::built_in),
            policy,
            document,
        }
    }

    fn limit(&self, limit: Limit) -> Option<f64> {
        let default = self.document.is_none().then_some(limit.default());
        self.policy.stated(limit).or(default)
    }

    /// What the caller reports of the model's work.
    fn reported(&self, scene: &Scene<'_>) -> Result<Refusal, String> {
        for (field, limit, side) in [
            ("token_count", Limit::MaxTokens, "above"),
            ("confidence", Limit::ConfidenceThreshold, "below"),
            ("drift", Limit::DriftThreshold, "above"),
        ] {
            let (Some(bound), false) = (
                self.limit(limit),
                matches!(scene.call.field(field), Value::Null),
            ) else {
                continue;
            };
            let value = scene.call.field(field);
            let value = value
                .as_f64()
                .ok_or_else(|| format!("`{field}` is {}, not a number", value.kind()))?;
            if limit.is_tighter(bound, value) {
                let (value, key, bound) = (number(value), limit.as_str(), number(bound));
                return Ok(Some((
                    key,
                    format!("{field} {value} is {side} {key} {bound}"),
                )));
            }
        }
        Ok(None)
    }

    /// The checks that come after approval, in order.
    fn intercept(&mut self, tool: &str, scene: &mut Scene<'_>) -> Result<Refusal, Stop> {
        if !self.policy.allows(tool) {
            return Ok(Some((
                "allowed_tools",
                format!("Tool '{}' is not among the allowed tools", shown(tool)),
            )));
        }
        if let Some(patterns) = &mut self.patterns {
            let mut hits = Vec::new();
            any_text(scene.call.subject_matter()?, &mut |text| {
                hits = patterns.hits(text)?;
                Ok(!hits.is_empty())
            })?;
            if let Some(&first) = hits.first() {
                let pattern = quote(self.policy.pattern(first));
                return Ok(Some((
                    "blocked_patterns",
                    format!("The arguments hold the blocked pattern {pattern}"),
                )));
            }
        }
        if let Some(spent) = self.spent_budget(scene) {
            return Ok(Some(("max_tool_calls", spent)));
        }
        self.take_slot(scene)
    }

    fn spent_budget(&self, scene: &Scene<'_>) -> Option<String> {
        let (most, advice) = match scene.call.id_text("session_id") {
            Some(_) => (self.limit(Limit::MaxToolCalls)?, ""),
            None => (
                self.policy.stated(Limit::MaxToolCalls)?,
                "; calls with no session share it, so start one for each run with gate.session()",
            ),
        };
        (scene.counts.tool_calls >= most)
            .then(|| format!("The budget of {} tool calls is spent{advice}", number(most)))
    }

    fn take_slot(&self, scene: &mut Scene<'_>) -> Result<Refusal, Stop> {
        let Some(most) = self.limit(Limit::MaxConcurrent) else {
            return Ok(None);
        };
        let active = slots::take(slots_key(&scene.policy.name), most as i64, scene)? as f64;
        if active >= most {
            return Ok(Some((
                "max_concurrent",
                format!("{} tool calls are running already", number(active)),
            )));
        }
        if matches!(scene.stage(), Stage::Begin)
            && Some(active + 1.0) == self.limit(Limit::BackpressureThreshold)
        {
            scene.event("pressure", ("active", (active + 1.0).into()));
        }
        let calls = scene.counts.tool_calls as u64 + 1;
        if calls.is_multiple_of(self.policy.get(Limit::CheckpointFrequency) as u64) {
            scene.event("checkpoint", ("calls", (calls as i64).into()));
        }
        Ok(None)
    }

    fn verdict(&self, action: Action, (check, reason): (&str, String)) -> Verdict {
        Verdict::of(Decision {
            matched_rule: Some(check.into()),
            policy_name: self.document.clone(),
            ..Decision::new(action, &reason)
        })
    }
}

fn slots_key(name: &str) -> String {
    state::key("slots", name, &[])
}

impl Policy for Tools {
    fn traits(&self) -> Traits {
        let is_locked = self.policy.level == Some(Preset::Locked);
        let timeout_ms = self.limit(Limit::TimeoutSeconds).map(|it| it as i64 * 1000);
        Traits {
            reads_arguments: self.patterns.is_some()
                || self.signals.is_some()
                || self.policy.may_need_approval(),
            reads_result: self.signals.is_some(),
            counts: self.limit(Limit::MaxToolCalls).is_some(),
            audits_fully: is_locked,
            locked_tools: self.policy.allowed_tools.clone().filter(|_| is_locked),
            timeouts_ms: ByKind {
                tool_calls: timeout_ms,
                messages: None,
            },
            ..Traits::default()
        }
    }

    fn reads_response(&self) -> bool {
        false
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let mut refusal = None;
        let mut approval = None;
        if let Some(tool) = scene.call.tool.filter(|_| scene.stage().is_before()) {
            if self.policy.blocks(tool) {
                let reason = format!("Tool '{}' is blocked", shown(tool));
                return Ok(self.verdict(Action::Deny, ("blocked_tools", reason)));
            }
            let needs = || format!("Tool '{}' requires human approval", shown(tool));
            approval = self.policy.needs_approval(tool).then(needs);
            refusal = self.intercept(tool, scene)?;
        }
        let refusal = match refusal {
            None => self.reported(scene)?,
            refusal => refusal,
        };
        let can_be_approved = scene.options.has_approver || scene.request.approval.is_some();
        match (refusal, &approval) {
            // With nobody to ask, approval is the first check to fail. No review could lift the other.
            (Some((_, reason)), Some(needs)) if !can_be_approved => {
                return Ok(self.verdict(
                    Action::Deny,
                    ("human_approval", format!("{needs}. {reason}")),
                ));
            }
            (Some(refusal), _) => return Ok(self.verdict(Action::Deny, refusal)),
            (None, _) => {}
        }
        if let Some(signals) = &mut self.signals
            && let verdict @ Verdict {
                decision: Some(_), ..
            } = signals.judge(scene)?
        {
            return Ok(verdict);
        }
        Ok(approval.map_or(Verdict::ADMIT, |needs| {
            self.verdict(Action::Review, ("human_approval", needs))
        }))
    }

    fn always_denies(&self, tool: &str) -> bool {
        let has_no_budget = self.policy.stated(Limit::MaxToolCalls) == Some(0.0);
        self.policy.blocks(tool) || !self.policy.allows(tool) || has_no_budget
    }

    fn free_slots(&self, name: &str, scene: &mut Scene<'_>) {
        if scene.call.tool.is_some() && self.document.is_none() {
            slots::free(slots_key(name), scene);
        }
    }

    fn slots(&self, name: &str, state: &mut Transaction<'_>) -> Option<Value> {
        let (most, now) = (self.limit(Limit::MaxConcurrent)?, state.now);
        let active = state.leases(&slots_key(name)).running_at(now) as f64;
        Some(Value::map([
            ("active", active.into()),
            ("max", most.into()),
            (
                "under_pressure",
                (active >= self.policy.get(Limit::BackpressureThreshold)).into(),
            ),
        ]))
    }
}
