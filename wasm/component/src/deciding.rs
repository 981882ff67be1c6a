//! Carries a request to the core's gate, and its step back.

use gatelatch_core::Value;
use gatelatch_core::gate::{
    Answer, Ending, Gate, Outcome, Question, Request, Ruling, Stage, Step, Store,
};

use crate::{read_json, wit_gate as wit};

pub fn decide(gate: &mut Gate, store: &mut Store, given: &wit::Request) -> wit::Step {
    try_decide(gate, store, given).unwrap_or_else(|cause| wit::Step::Done(error_deny(given, cause)))
}

pub fn error_deny(given: &wit::Request, cause: String) -> wit::Ruling {
    let call = read_json("call", &given.call).unwrap_or_default();
    let stage = stage(&given.stage, &Value::Null);
    let request = Request::new(&call, stage, given.unix_ms, given.id);
    ruling(Ruling::error_deny(cause), &request, given)
}

fn try_decide(
    gate: &mut Gate,
    store: &mut Store,
    given: &wit::Request,
) -> Result<wit::Step, String> {
    let call = read_json("call", &given.call)?;
    let approval = given.approval.as_ref();
    let approval = approval.map(|it| read_json("approval", it)).transpose()?;
    let answers: Vec<_> = given.answers.iter().map(answer).collect();
    let result = result(&given.stage);
    let stage = match &result {
        Ok(result) => stage(&given.stage, result),
        // The result is refused below, but the call must still give back its slots.
        Err(_) => Stage::Abort(Ending::Error),
    };
    let mut request = Request::new(&call, stage, given.unix_ms, given.id);
    request.answers = &answers;
    request.approval = approval.as_ref();
    request.is_positional = given.is_positional;
    Ok(match (gate.decide(&request, store, &mut || 0.0), &result) {
        (Step::Fetch(keys), _) => wit::Step::Fetch(keys),
        (_, Err(cause)) => return Err(cause.clone()),
        (Step::Ask(asked), _) => wit::Step::Ask(question(asked)),
        (Step::Done(done), _) => wit::Step::Done(ruling(*done, &request, given)),
    })
}

fn result(stage: &wit::Stage) -> Result<Value, String> {
    match stage {
        wit::Stage::CheckResult(json) | wit::Stage::Partial(json) | wit::Stage::End(json) => {
            read_json("result", json)
        }
        wit::Stage::Preview | wit::Stage::Check | wit::Stage::Begin | wit::Stage::Abort(_) => {
            Ok(Value::Null)
        }
    }
}

fn stage<'a>(stage: &wit::Stage, result: &'a Value) -> Stage<'a> {
    match stage {
        wit::Stage::Preview => Stage::Preview,
        wit::Stage::Check => Stage::Check,
        wit::Stage::CheckResult(_) => Stage::Result(result),
        wit::Stage::Begin => Stage::Begin,
        wit::Stage::Partial(_) => Stage::Partial(result),
        wit::Stage::End(_) => Stage::End(result),
        wit::Stage::Abort(ending) => Stage::Abort((*ending).into()),
    }
}

fn answer(given: &wit::Answer) -> Answer {
    let value = match &given.value {
        Ok(json) => read_json("answer", json),
        Err(cause) => Err(cause.clone()),
    };
    Answer::new(given.id.clone(), value, finite(given.ms))
}

/// JSON has no NaN, and a record must stay JSON.
fn finite(ms: f64) -> f64 {
    if ms.is_finite() { ms } else { 0.0 }
}

fn question(asked: Question) -> wit::Question {
    let timeout = match &asked.detail {
        Value::Map(detail) => detail.get("timeout_ms").and_then(Value::as_f64),
        _ => None,
    };
    wit::Question {
        id: asked.id,
        topic: asked.topic.as_str().into(),
        detail: asked.detail.to_json(),
        timeout_ms: timeout.map(|ms| ms as u64),
    }
}

fn ruling(ruling: Ruling, request: &Request<'_>, given: &wit::Request) -> wit::Ruling {
    let json = |value: &Option<Value>| value.as_ref().map(Value::to_json);
    let goes_on = ruling.decision.allowed && matches!(request.stage, Stage::Partial(_));
    let is_recorded = !goes_on && !matches!(request.stage, Stage::Preview);
    let record = is_recorded.then(|| ruling.record(request, 0.0, given.duration_ms.map(finite)));
    wit::Ruling {
        decision: (&ruling.decision).into(),
        outcome: match ruling.outcome {
            Outcome::Admit => wit::Outcome::Admit,
            Outcome::Transform => wit::Outcome::Transform,
            Outcome::Prefer => wit::Outcome::Prefer,
            Outcome::Review => wit::Outcome::Review,
            _ => wit::Outcome::Deny,
        },
        rewritten_call: json(&ruling.call),
        rewritten_result: json(&ruling.result),
        preferred: ruling.preferred,
        review: json(&ruling.review),
        timeout_ms: ruling.timeout_ms.map(i64::unsigned_abs),
        holdback: ruling.holdback.map(|it| wit::Holdback {
            held: it.held,
            next_check: it.next_check as u32,
        }),
        events: ruling.events.iter().map(Value::to_json).collect(),
        audit_record: json(&record),
        cause: ruling.decision.cause,
    }
}
