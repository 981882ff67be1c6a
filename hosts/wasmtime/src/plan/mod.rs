//! Plans: whole workflows, verified before any step runs.

mod options;
mod policy;
mod progress;
mod run;
mod sandbox;
mod verdict;

use std::sync::Arc;

pub use options::PlanOptions;
pub use policy::PlanPolicy;
pub use progress::Stop;
pub use run::{PlanCall, RunOptions, VerifiedPlan};
use serde_json::Value;
pub use verdict::{Obligation, Verdict, Violation};

use crate::runtime::DEFAULT_MEMORY_LIMIT;
use crate::{Error, Runtime, policies::source, wit::types::Source};

/// A workflow that has been read, but not verified. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Plan {
    /// As it was given, since its normal form may be longer than a plan may be.
    source: Arc<Source>,
    json: Arc<str>,
}

impl Plan {
    /// Reads a model's reply: the JSON from its first `{` to its last `}`.
    pub fn parse(runtime: &Runtime, reply: impl Into<Vec<u8>>) -> Result<Self, Error> {
        let source = source(("plan", reply));
        let json = runtime.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            let api = exports.gatelatch_policy_plans().plan();
            Ok(match api.call_parse(&mut *store, &source)? {
                Ok(plan) => Ok(api.call_to_json(store, plan)?),
                Err(diagnostics) => Err(Error::PlanParse(diagnostics)),
            })
        })??;
        Ok(Self {
            source: source.into(),
            json: json.into(),
        })
    }

    /// Finds the shortest plan for `{goal, facts?, description?, actions}`.
    pub fn search(runtime: &Runtime, problem: &Value) -> Result<Self, Error> {
        let problem = source(("problem", problem.to_string()));
        let json = runtime.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            let api = exports.gatelatch_policy_plans().plan();
            Ok(match api.call_search(&mut *store, &problem)? {
                Ok(Ok(plan)) => Ok(api.call_to_json(store, plan)?),
                Ok(Err(why)) => Err(Error::NoPlan(why)),
                Err(diagnostics) => Err(Error::PlanParse(diagnostics)),
            })
        })??;
        Self::parse(runtime, json)
    }

    /// The workflow in normal form. It is text, so that its numbers stay exact.
    pub fn as_json(&self) -> &str {
        &self.json
    }
}
