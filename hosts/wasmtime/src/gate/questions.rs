//! Puts the component's questions to the application's code.

use std::sync::Arc;

use serde_json::Value;

use super::pace::{Bell, Job};
use super::{options::GateOptions, policy_set::PolicySet};
use crate::protocol::Effect;

pub fn ask(
    Effect { topic, detail, .. }: Effect,
    options: &GateOptions,
    policies: &PolicySet,
    bell: &Arc<Bell>,
) -> Job<Value> {
    let text = |key: &str| detail[key].as_str().unwrap_or_default();
    let backend = (detail["index"].as_u64()).and_then(|at| options.rules.backends.get(at as usize));
    let answerer = match (&*topic, backend, &policies.sources.snapshot.root) {
        ("backend", Some(backend), _) => {
            let action = detail["action"].as_str().map(String::from);
            let context = detail["context"].to_string();
            return match backend.timeout {
                None => Job::done(backend.ask(action, &context).map(Value::from)),
                Some(_) => options.pace.start(bell, &backend.evaluate, move |it| {
                    it(action.as_deref(), &context).map(Value::from)
                }),
            };
        }
        ("path", _, Some(root)) => {
            let real = root.resolve(text("path"));
            return Job::done(real.map(Value::from).map_err(|error| error.to_string()));
        }
        ("custom", ..) => policies.customs.get(text("policy")),
        ("embed", ..) => options.embedder.as_ref(),
        ("classify", ..) => options.classifier.as_ref(),
        ("approve", ..) => options.approver.as_ref(),
        _ => None,
    };
    match answerer {
        Some(answerer) => options.pace.start(bell, answerer, move |it| it(&detail)),
        None => Job::done(Err(format!("nothing here answers about `{topic}`"))),
    }
}
