//! What the integration tests share.

#![allow(dead_code, reason = "each test file uses a part")]

pub mod patterns;

use gatelatch_core::{Config, Decision, Engine, Source, Value};
use proptest::test_runner::{Config as ProptestConfig, RngSeed};
use serde_json::{Value as Json, json};

/// The same cases on every run. `PROPTEST_CASES` and `GATELATCH_SEED` ask for others.
pub fn seeded(cases: u32) -> ProptestConfig {
    let variable = |name| std::env::var(name).ok()?.parse::<u32>().ok();
    ProptestConfig {
        cases: variable("PROPTEST_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(variable("GATELATCH_SEED").unwrap_or(2026).into()),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub fn config(policy: impl Into<Vec<u8>>) -> Config {
    let mut config = Config::default();
    config.policies.push(Source::new("policy.yaml", policy));
    config
}

pub fn value(json: &Json) -> Value {
    Value::from_json("context", json.to_string().as_bytes()).unwrap()
}

pub fn decide(engine: &mut Engine, context: Json) -> Decision {
    engine.evaluate(&value(&context))
}

/// A policy whose one rule, `r`, denies.
pub fn denying(condition: Json) -> String {
    let rule = json!({"name": "r", "condition": condition, "action": "deny"});
    json!({"rules": [rule], "defaults": {"action": "allow"}}).to_string()
}

pub fn matching(pattern: &str) -> String {
    denying(json!({"field": "text", "operator": "matches", "value": pattern}))
}

/// Whether the one rule held, or `None` for an error deny.
pub fn held(decision: &Decision) -> Option<bool> {
    (!decision.error).then_some(!decision.allowed)
}
