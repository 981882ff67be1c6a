//! The requests that verify and run plans.

use alloc::collections::BTreeMap;

use super::request::{Failure, Request, Response, diagnostics, needed, value};
use crate::{
    plan::{Outcome, Plan, Policy, Progress, Run, Verdict},
    prelude::*,
    value::{Map, Value},
};

/// The plans that are under way, by number.
#[derive(Debug, Default)]
pub(super) struct Runs {
    open: BTreeMap<u32, Run>,
    last: u32,
}

impl Runs {
    pub fn carry_out(&mut self, op: &str, request: &mut Request) -> Response {
        match op {
            "policy" => {
                let policy = policy(request)?;
                value(Value::map([
                    ("diagnostics", diagnostics(policy.diagnostics())),
                    ("document", policy.to_value()),
                    ("schema", policy.schema()),
                ]))
            }
            "prompt" => value(prompt(&policy(request)?, request)?),
            "search" => value(Plan::search(&request.file("problem")?)??.to_json()),
            "obligations" => {
                let policy = policy(request)?;
                value(policy.obligations(&Plan::parse(&request.file("plan")?)?))
            }
            "verify" => value(describe(&verdict(request)?)),
            "start" => self.start(request),
            "advance" => self.advance(request),
            _ => Err(Failure::unknown(op)),
        }
    }

    fn start(&mut self, request: &mut Request) -> Response {
        let verdict = verdict(request)?;
        let plan = verdict.verified();
        let plan = plan.ok_or_else(|| format!("the plan is not verified: {verdict}"))?;
        let bindings = match request.map("bindings")? {
            Some(Request(Value::Map(bindings))) => bindings,
            _ => Map::default(),
        };
        self.last = self.last.wrapping_add(1);
        Ok(self.keep(self.last, plan.start(bindings)))
    }

    fn advance(&mut self, request: &mut Request) -> Response {
        let number = needed("run", request.count("run")?)?;
        // Whatever is wrong with the rest of the request then ends the run.
        let mut run = self.open.remove(&number).ok_or("that run is over")?;
        match &*request.text("event")? {
            "amend" => run.amend(request.take("arguments")),
            "returned" => run.resume(Outcome::Returned(request.take("result"))),
            "failed" => run.resume(Outcome::Failed(request.text("reason")?)),
            "refused" => run.resume(Outcome::NotApproved(request.text("reason")?)),
            _ => return Err("`event` must be amend, returned, failed or refused".into()),
        };
        Ok(self.keep(number, run))
    }

    fn keep(&mut self, number: u32, run: Run) -> Map {
        let mut response = Map::from_iter([("value", run.progress().to_value())]);
        if matches!(run.progress(), Progress::Call(_)) {
            response.insert("run", i64::from(number).into());
            self.open.insert(number, run);
        }
        response
    }
}

fn policy(request: &mut Request) -> Result<Policy, Failure> {
    let (policy, tools) = (
        request.optional_file("policy")?,
        request.optional_file("tools")?,
    );
    if request.flag("derive")? {
        return Ok(Policy::derive(&needed("tools", tools)?, policy.as_ref())?);
    }
    let policy = Policy::load(&needed("policy", policy)?)?;
    Ok(match tools {
        Some(tools) => policy.with_tools(&tools)?,
        None => policy,
    })
}

fn prompt(policy: &Policy, request: &mut Request) -> Result<String, Failure> {
    let goal = request.text("goal")?;
    Ok(match request.optional_text("reply")? {
        Some(reply) => policy.retry_prompt(&goal, &reply, &request.take("violations")),
        None => policy.prompt(&goal),
    })
}

fn verdict(request: &mut Request) -> Result<Verdict, Failure> {
    let policy = policy(request)?;
    Ok(match Plan::parse(&request.file("plan")?) {
        Ok(plan) => policy.verify_with(&plan, &request.take("chain")),
        Err(error) => Verdict::unparsed(&error),
    })
}

fn describe(verdict: &Verdict) -> Value {
    let mut fields = verdict.to_value();
    if let Value::Map(fields) = &mut fields {
        fields.insert("text", verdict.to_string().into());
        fields.insert("verified", verdict.verified().is_some().into());
        fields.insert("verifiers", verdict.verifiers());
    }
    fields
}
