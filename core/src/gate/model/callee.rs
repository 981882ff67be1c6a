//! A call between agents: `{agent_id, to_agent, action, args}`. Policies see it as a message.

use super::texts::check_readable;
use crate::{
    identity::commitment::as_java,
    prelude::*,
    value::{Map, Value},
};

pub(crate) const DENIED: &str = "fleet-interceptor denied: ";

pub(crate) struct Callee<'a> {
    pub agent: &'a str,
    pub skill: &'a str,
    /// A map.
    pub args: Cow<'a, Value>,
}

impl<'a> Callee<'a> {
    pub fn of(call: &'a Value) -> Result<Self, String> {
        let text = |key| call.child(key).as_text().filter(|it| !it.is_empty());
        let args = match call.child("args") {
            Value::Null => Cow::Owned(Value::Map(Map::default())),
            args => Cow::Borrowed(check_readable("`args`", args).map(|()| args)?),
        };
        match (text("to_agent"), text("action")) {
            (Some(agent), Some(skill)) if args.is_map() => Ok(Self { agent, skill, args }),
            _ => Err(
                "a call to an agent needs text under `to_agent` and `action`, and a map of `args`"
                    .into(),
            ),
        }
    }

    pub fn message(&self) -> Value {
        format!("{} {}", self.skill, as_java(&self.args)).into()
    }

    pub fn fields(&self) -> Map {
        Map::from_iter([
            ("fleet.dispatch.agent", self.agent.into()),
            ("fleet.dispatch.skill", self.skill.into()),
        ])
    }
}
