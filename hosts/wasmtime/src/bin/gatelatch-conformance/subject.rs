//! The component as a subject of the conformance cases.

use gatelatch_cases::{self as cases, Evaluation, Setup, Subject};
use gatelatch_wasmtime::{
    Action, Backend, Candidate, Engine, Level, Options, Policies, Runtime, Strategy,
};
use serde_json::{Value, json};

pub struct Component(pub Runtime);

impl Subject for Component {
    type Engine = Engine;

    fn load(&self, setup: &Setup) -> Result<Engine, String> {
        let mut policies = flat(&setup.policies);
        if let Some(files) = &setup.files {
            policies = policies.folder_files(files.clone());
        }
        let mut options = Options::default()
            .strict(setup.strict)
            .lock_root(setup.lock_root)
            .ascii_patterns(setup.ascii_patterns);
        if let Some(name) = &setup.strategy {
            options = options.strategy(strategy(name)?);
        }
        options = setup
            .backends
            .iter()
            .cloned()
            .map(backend)
            .fold(options, Options::backend);
        Engine::new(&self.0, policies, options).map_err(|error| error.to_string())
    }

    fn evaluate(&self, engine: &mut Engine, context: &str) -> Evaluation {
        let decision = json!(engine.evaluate(context));
        Evaluation {
            decision,
            audit: json!(engine.audit_log().last()),
        }
    }

    fn inspect(&self, engine: &mut Engine, path: &str) -> Result<Value, String> {
        let inspection = engine
            .inspect(Some(path))
            .map_err(|error| error.to_string())?;
        let rules = inspection.rules.iter().map(|rule| {
            json!({
                "name": rule.name,
                "action": rule.action,
                "priority": rule.priority,
                "policy_name": rule.policy_name,
            })
        });
        Ok(json!({ "files": inspection.files, "rules": Value::from_iter(rules) }))
    }

    fn parse(&self, policy: &str) -> Result<Vec<String>, String> {
        Ok(self
            .0
            .parse_policy("policy", policy)
            .map_err(|error| error.to_string())?
            .documents)
    }

    fn resolve(&self, name: &str, candidates: &[cases::Candidate]) -> Result<Value, String> {
        let candidates: Vec<_> = candidates.iter().map(candidate).collect::<Result<_, _>>()?;
        let resolution = self.0.resolve_conflict(strategy(name)?, &candidates);
        let resolution = resolution
            .map_err(|it| it.to_string())?
            .ok_or("there are no candidates")?;
        Ok(json!({
            "winner": { "rule_name": resolution.winner.rule_name },
            "candidates_evaluated": resolution.candidates_evaluated,
            "conflict_detected": resolution.conflict_detected,
            "trace": resolution.trace,
        }))
    }
}

pub fn flat(texts: &[String]) -> Policies {
    let add = |policies: Policies, (text, number): (&String, usize)| {
        policies.text(format!("policy-{number}"), text.as_str())
    };
    texts.iter().zip(1..).fold(Policies::default(), add)
}

fn backend(
    cases::Backend {
        name,
        result,
        fall_through,
    }: cases::Backend,
) -> Backend {
    let evaluate = move |_: Option<&str>, _: &str| match result.as_str() {
        "error" => Err("the case asks for an error".into()),
        // Unlike `panic!`, this prints nothing.
        "throw" => std::panic::resume_unwind(Box::new("the case asks for a panic")),
        answer => Ok(answer.into()),
    };
    Backend::new(name, evaluate).fall_through(fall_through)
}

fn strategy(name: &str) -> Result<Strategy, String> {
    match name {
        "priority_first_match" => Ok(Strategy::PriorityFirstMatch),
        "deny_overrides" => Ok(Strategy::DenyOverrides),
        "allow_overrides" => Ok(Strategy::AllowOverrides),
        "most_specific_wins" => Ok(Strategy::MostSpecificWins),
        _ => Err(format!("unknown strategy `{name}`")),
    }
}

fn candidate(case: &cases::Candidate) -> Result<Candidate, String> {
    let actions = [
        Action::Allow,
        Action::Audit,
        Action::Deny,
        Action::Block,
        Action::Review,
    ];
    let action = actions
        .into_iter()
        .find(|action| action.as_str() == case.action);
    Ok(Candidate {
        rule_name: case.rule_name.clone(),
        action: action.ok_or_else(|| format!("unknown action `{}`", case.action))?,
        priority: case.priority,
        scope: match case.scope.as_deref() {
            None | Some("global") => Level::Global,
            Some("tenant") => Level::Tenant,
            Some("organization") => Level::Organization,
            Some("agent") => Level::Agent,
            Some(other) => return Err(format!("unknown scope `{other}`")),
        },
    })
}
