//! Takes one stage of one call to a recorded ruling.

use std::sync::{Arc, atomic::Ordering};
use std::time::{Duration, Instant, UNIX_EPOCH};

use serde_json::{Value, json};

use super::{Gate, Ruling, options::system_time, questions, sandbox::no_outside_store};
use crate::wit::gate::{Answer, Ending, Outcome, Request, Stage, Step};
use crate::{Error, error::contain};

/// A chain asks a few questions for each policy. Only endless reloads could raise more.
const MAX_QUESTIONS: usize = 5000;

impl Gate {
    pub(super) fn request(&self, call: &Value, stage: Stage) -> Request {
        Request {
            call: call.to_string(),
            stage,
            // For the record, if the gate's own clock fails.
            unix_ms: system_time(),
            id: self.next_id.fetch_add(1, Ordering::Relaxed),
            answers: Vec::new(),
            approval: None,
            is_positional: false,
            duration_ms: None,
        }
    }

    /// Leaves the time of the ruling in the request.
    pub(super) fn rule(&self, request: &mut Request) -> Ruling {
        let started = Instant::now();
        let ruling = self.converse(request);
        let mut ruling =
            ruling.unwrap_or_else(|error| self.error_deny(request, &error.to_string()));
        let is_recorded = self.record(&mut ruling, started);
        if is_recorded || !self.options.is_audit_required || !ruling.decision.allowed {
            return ruling;
        }
        let mut denial = self.error_deny(request, "an audit sink failed");
        if request.stage == Stage::Begin {
            request.stage = Stage::Abort(Ending::Cancelled);
            // If this fails too, the slots come back when their lease ends.
            drop(self.converse(request));
        }
        self.record(&mut denial, started);
        denial
    }

    /// Answers the component's questions until it rules.
    fn converse(&self, request: &mut Request) -> Result<Ruling, Error> {
        let mut asker = None;
        let mut approvals: Vec<Answer> = Vec::new();
        for _ in 0..MAX_QUESTIONS {
            request.unix_ms = self.now()?;
            let mut sandbox = self.sandbox();
            let policies = Arc::clone(&sandbox.policies);
            // No call is judged by half of a reload. An approval names its rules, so it may stand.
            if !asker.as_ref().is_some_and(|it| Arc::ptr_eq(it, &policies)) {
                request.answers.clone_from(&approvals);
            }
            let step = sandbox.decide(request);
            drop(sandbox);
            let question = match step? {
                Step::Done(ruling) => return Ruling::read(ruling),
                Step::Ask(question) => question,
                Step::Fetch(_) => return Err(no_outside_store()),
            };
            let answer = questions::answer(&question, &self.options, &policies);
            if question.topic == questions::APPROVE {
                approvals.push(answer.clone());
            }
            request.answers.push(answer);
            asker = Some(policies);
        }
        Err(Error::Component("it kept asking questions".into()))
    }

    /// A new instance can usually still read the agent and the action for the record.
    /// If the call is what made the last one trap, the record goes without them.
    fn error_deny(&self, request: &Request, cause: &str) -> Ruling {
        let ruling = self
            .runtime
            .call(self.options.rules.memory_limit, |exports, store| {
                exports
                    .gatelatch_policy_gate()
                    .call_error_deny(store, request, cause)
            });
        ruling
            .and_then(Ruling::read)
            .unwrap_or_else(|_| self.last_resort(request, cause))
    }

    fn last_resort(&self, request: &Request, cause: &str) -> Ruling {
        let made = &self.runtime.last_resort;
        // `humantime` writes the years 1970 to 9999.
        let time = Duration::from_millis(request.unix_ms.clamp(0, 253_402_300_799_999) as u64);
        let mut record = json!(made.entry);
        record["timestamp"] =
            json!(humantime::format_rfc3339_millis(UNIX_EPOCH + time).to_string());
        record["phase"] = json!(match request.stage {
            Stage::Check | Stage::Begin => "pre_admission",
            _ => "post_response",
        });
        record["outcome"] = json!("deny");
        record["policies"] = json!([]);
        Ruling {
            decision: made.decision.clone(),
            outcome: Outcome::Deny,
            call: None,
            result: None,
            preferred: None,
            review: None,
            timeout_ms: None,
            cause: Some(cause.escape_debug().to_string()),
            record,
            events: Vec::new(),
        }
    }

    /// Says whether every sink took the record.
    fn record(&self, ruling: &mut Ruling, started: Instant) -> bool {
        let reason = ruling.decision.reason.escape_debug();
        if let Some(cause) = &ruling.cause {
            log::error!("{reason}: {cause}");
        } else if !ruling.decision.allowed {
            let action = ruling.record["action"].as_str().unwrap_or("a message");
            log::warn!("refused {}: {reason}", action.escape_debug());
        }
        let mut record = ruling.record.take();
        record["evaluation_ms"] = json!(started.elapsed().as_secs_f64() * 1e3);
        let is_recorded = self.audit.record(record, &self.options.sinks);
        for event in std::mem::take(&mut ruling.events) {
            if let Some(listener) = &self.options.on_event
                && let Err(cause) = contain(|| listener(&event))
            {
                log::error!("the event listener failed: {cause:?}");
            }
        }
        is_recorded
    }
}
