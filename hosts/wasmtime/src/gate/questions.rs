//! Finds out what the component asks. The component judges every answer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::options::{Answerer, GateOptions};
use super::policy_set::PolicySet;
use crate::callback;
use crate::wit::gate::{Answer, Question};

pub const APPROVE: &str = "approve";

pub fn answer(question: &Question, options: &GateOptions, policies: &PolicySet) -> Answer {
    let started = Instant::now();
    Answer {
        id: question.id.clone(),
        value: find_out(question, options, policies).map(|value| value.to_string()),
        ms: started.elapsed().as_secs_f64() * 1e3,
    }
}

fn find_out(
    question: &Question,
    options: &GateOptions,
    policies: &PolicySet,
) -> Result<Value, String> {
    let detail = super::parse(&question.detail).map_err(|error| error.to_string())?;
    let text = |key: &str| detail[key].as_str().unwrap_or_default();
    let unknown = || format!("nothing here answers about `{}`", question.topic);
    let mut timeout = question.timeout_ms.map(Duration::from_millis);
    let answerer: Option<&Arc<Answerer>> = match &*question.topic {
        "backend" => {
            let index = detail["index"].as_u64();
            let backend = index.and_then(|at| options.rules.backends.get(at as usize));
            let action = detail["action"].as_str().map(Into::into);
            let answer = backend
                .ok_or_else(unknown)?
                .ask(action, &detail["context"].to_string());
            return answer.map(Value::from);
        }
        "path" => {
            let root = policies
                .sources
                .snapshot
                .root
                .as_ref()
                .ok_or_else(unknown)?;
            let real = root.resolve(text("path"));
            return real.map(Value::from).map_err(|error| error.to_string());
        }
        "custom" => policies.customs.get(text("policy")),
        "embed" => options.embedder.as_ref(),
        "classify" => options.classifier.as_ref(),
        APPROVE => {
            timeout = Some(options.approval_timeout);
            options.approver.as_ref()
        }
        _ => None,
    };
    callback::call(answerer.ok_or_else(unknown)?, timeout, move |it| {
        it(&detail)
    })
}
