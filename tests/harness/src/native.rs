//! The core itself as a subject, with no WebAssembly in between.

use gatelatch_core::{
    AuditEntry, Config, Decision, Engine, Folders, Level, Source, Step, Value, parse_policy,
    resolve_conflict,
};
use serde_json::json;

use crate::{Backend, Candidate, Evaluation, Setup, Subject};

/// `gatelatch-core`, linked natively.
pub struct Native;

impl Subject for Native {
    type Engine = (Engine, Vec<Backend>);

    fn load(&self, setup: &Setup) -> Result<Self::Engine, String> {
        let mut config = Config::default();
        for (text, number) in setup.policies.iter().zip(1..) {
            config
                .policies
                .push(Source::new(format!("policy-{number}"), text.as_str()));
        }
        if let Some(files) = &setup.files {
            let sources = files
                .iter()
                .map(|(name, text)| Source::new(name, text.as_str()));
            config.folders.insert(Folders::default()).files = sources.collect();
        }
        for Backend {
            name, fall_through, ..
        } in &setup.backends
        {
            config
                .backends
                .push(gatelatch_core::Backend::new(name, *fall_through));
        }
        if let Some(strategy) = &setup.strategy {
            config.strategy = strategy.parse().map_err(message)?;
        }
        config.strict = setup.strict;
        config.lock_root = setup.lock_root;
        config.ascii_patterns = setup.ascii_patterns;
        Ok((
            Engine::load(&config).map_err(message)?,
            setup.backends.clone(),
        ))
    }

    fn evaluate(&self, (engine, backends): &mut Self::Engine, context: &str) -> Evaluation {
        let context = Value::from_json("context", context.as_bytes());
        let decision = match &context {
            Ok(context) => decide(engine, backends, context),
            Err(diagnostic) => Decision::error_deny(diagnostic.to_string()),
        };
        let audit = AuditEntry::new(&decision, &context.unwrap_or(Value::Null), 0, 0.0);
        Evaluation {
            decision: json!(decision),
            audit: json!(audit),
        }
    }

    fn inspect(
        &self,
        (engine, _): &mut Self::Engine,
        path: &str,
    ) -> Result<serde_json::Value, String> {
        Ok(json!(engine.inspect(Some(path))?))
    }

    fn parse(&self, policy: &str) -> Result<Vec<String>, String> {
        let parsed = parse_policy(&Source::new("policy", policy)).map_err(message)?;
        Ok(parsed
            .documents
            .iter()
            .map(|document| document.to_value().to_json())
            .collect())
    }

    fn resolve(
        &self,
        strategy: &str,
        candidates: &[Candidate],
    ) -> Result<serde_json::Value, String> {
        let candidates: Vec<_> = candidates.iter().map(candidate).collect::<Result<_, _>>()?;
        let resolution = resolve_conflict(strategy.parse().map_err(message)?, &candidates);
        Ok(json!(resolution.ok_or("there are no candidates")?))
    }
}

fn decide(engine: &mut Engine, backends: &[Backend], context: &Value) -> Decision {
    let mut step = engine.begin(context);
    loop {
        step = match step {
            Step::Done(decision) => return decision,
            Step::ResolvePath(_) => engine.resume_with_path(context, Err("cases have no disk")),
            Step::AskBackend(index) => match backends[index].result.as_str() {
                failure @ ("error" | "throw") => engine.resume_with_backend(index, Err(failure)),
                answer => engine.resume_with_backend(index, Ok(answer)),
            },
        };
    }
}

fn candidate(case: &Candidate) -> Result<gatelatch_core::Candidate, String> {
    let action = case.action.parse().map_err(message)?;
    let level = case
        .scope
        .as_deref()
        .map_or(Ok(Level::default()), str::parse)
        .map_err(message)?;
    Ok(gatelatch_core::Candidate::new(
        &case.rule_name,
        action,
        case.priority,
        level,
    ))
}

pub fn message(error: impl ToString) -> String {
    error.to_string()
}
