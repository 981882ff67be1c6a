//! Rego, through regorus.

use std::{num::NonZeroU32, time::Duration};

use regorus::utils::limits::ExecutionTimerConfig;
use regorus::{Engine, Value};

use crate::Error;

const TIMER: ExecutionTimerConfig = ExecutionTimerConfig {
    limit: Duration::from_secs(5),
    check_interval: NonZeroU32::new(100).unwrap(),
};

/// A Rego module, and the rule of it that decides.
#[derive(Clone, Debug)]
pub struct Rego {
    engine: Engine,
    query: String,
}

impl Rego {
    /// The rule that decides, unless another is named.
    pub const DEFAULT_QUERY: &str = "data.gatelatch.allow";

    /// Loads a module in Rego v1. `name` is for messages.
    pub fn new(name: &str, module: &str) -> Result<Self, Error> {
        Self::with_query(name, module, Self::DEFAULT_QUERY)
    }

    /// The same, with the full path of the rule that decides.
    pub fn with_query(name: &str, module: &str, query: &str) -> Result<Self, Error> {
        let mut engine = Engine::new();
        // Otherwise a failed built-in is undefined, and `not deny` would allow.
        engine.set_strict_builtin_errors(true);
        engine.set_execution_timer_config(TIMER);
        engine.add_policy(name.into(), module.into())?;
        // Finds a missing rule now, and saves each evaluation the analysis.
        engine
            .compile_with_entrypoint(&query.into())
            .map_err(|why| format!("cannot evaluate {query}: {why}"))?;
        Ok(Self {
            engine,
            query: query.into(),
        })
    }

    /// Evaluates the rule with the context as `input`. An undefined result is an error.
    pub fn evaluate(&self, context: &str) -> Result<String, Error> {
        let (mut engine, query) = (self.engine.clone(), &self.query);
        engine.set_input_json(context)?;
        match engine.eval_rule(query.clone())? {
            Value::Bool(true) => Ok("allow".into()),
            Value::Bool(false) => Ok("deny".into()),
            Value::String(text) if matches!(&*text, "allow" | "deny" | "review") => {
                Ok(text.to_string())
            }
            Value::Undefined => Err(format!("{query} is undefined; give it a `default`").into()),
            _ => Err(format!(r#"{query} is not true, false, "allow", "deny" or "review""#).into()),
        }
    }
}
