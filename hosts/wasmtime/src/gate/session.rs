//! A gate whose calls all carry the same ids.

use serde_json::{Map, Value};

use super::{Gate, Ruling, RunError, Running, random, sandbox::Command};
use crate::Error;

/// A gate whose calls all carry these fields, and share one budget.
pub struct Session<'a> {
    gate: &'a Gate,
    fields: Map<String, Value>,
}

impl Gate {
    /// Starts a session from an object of fields, such as `agent_id`, which win over a call's own.
    /// It gets a new id unless `session_id` is given.
    pub fn session(&self, fields: &Value) -> Result<Session<'_>, Error> {
        let Value::Object(mut fields) = fields.clone() else {
            return Err(Error::Invalid(
                "a session's fields must be an object".into(),
            ));
        };
        // An absent field must not hide the call's own.
        fields.retain(|_, value| !value.is_null());
        let new_id = || format!("{:016x}{:016x}", random(), random()).into();
        fields.entry("session_id").or_insert_with(new_id);
        let json = Value::Object(fields.clone()).to_string();
        self.runtime
            .call(self.options.rules.memory_limit, |exports, store| {
                exports
                    .gatelatch_policy_gate()
                    .call_check_session(store, &json)
            })?
            .map_err(Error::Invalid)?;
        Ok(Session { gate: self, fields })
    }
}

impl Session<'_> {
    /// Its `session_id`.
    pub fn id(&self) -> &str {
        self.fields
            .get("session_id")
            .and_then(Value::as_str)
            .unwrap_or_default()
    }

    /// As [`Gate::check`].
    pub fn check(&self, call: &Value) -> Ruling {
        self.gate.check(&self.bound(call))
    }

    /// As [`Gate::check_result`].
    pub fn check_result(&self, call: &Value, result: &Value) -> Ruling {
        self.gate.check_result(&self.bound(call), result)
    }

    /// As [`Gate::run`]. A review names its session, so [`Gate::resume`] serves here too.
    pub fn run<E>(
        &self,
        call: &Value,
        work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
    ) -> Result<Value, RunError<E>> {
        self.gate.run(&self.bound(call), work)
    }

    /// Frees the session's place in the store. Dropped without this, it keeps its counts until
    /// it has been idle for long enough.
    pub fn end(self) -> Result<(), Error> {
        self.gate.command(Command::EndSession(self.id())).map(drop)
    }

    /// A call that is no object stays so, for the gate to refuse.
    fn bound(&self, call: &Value) -> Value {
        let mut call = call.clone();
        if let Value::Object(own) = &mut call {
            own.extend(self.fields.clone());
        }
        call
    }
}
