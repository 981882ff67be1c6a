//! `bench-component WASM JOB`: the component through the Rust host, with its audit log on.

use std::env;
use std::time::Instant;

use gatelatch_bench::{Answer, Job, Result, serve};
use gatelatch_wasmtime::{Decision, Engine, Options, Policies, Runtime};

fn main() -> Result<()> {
    let job = Job::from_args()?;
    let contexts = job.contexts();
    let runtime = Runtime::open(env::args_os().nth(1).ok_or("name the component")?)?;

    let start = Instant::now();
    let policies = Policies::default().text("policy.yaml", job.yaml);
    let engine = Engine::new(&runtime, policies, Options::default())?;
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
        rule: failure.or(decision.matched_rule),
    }
}
