//! `bench-core JOB`: the core on contexts that are already parsed. It keeps no audit log.

use std::time::Instant;

use gatelatch_bench::{Answer, Job, Result, serve};
use gatelatch_core::{Config, Decision, Engine, Source, Value};

fn main() -> Result<()> {
    let job = Job::from_args()?;
    let parse = |json: &String| {
        Value::from_json("context", json.as_bytes()).map_err(|error| error.to_string().into())
    };
    let contexts = job
        .contexts()
        .iter()
        .map(parse)
        .collect::<Result<Vec<_>>>()?;

    let start = Instant::now();
    let mut config = Config::default();
    config.policies.push(Source::new("policy.yaml", job.yaml));
    let mut engine = Engine::load(&config)?;
    serve(
        start.elapsed(),
        &contexts,
        |context| engine.evaluate(context),
        answer,
    )
}

fn answer(decision: Decision) -> Answer {
    let failure = decision.error.then_some(decision.reason);
    Answer {
        allowed: decision.allowed,
        rule: failure
            .or(decision.matched_rule)
            .map(|text| text.to_string()),
    }
}
