//! A call as policies see it, with the rewrites made so far.

use super::{
    callee::Callee,
    texts::{check_readable, shown},
};
use crate::{
    prelude::*,
    value::{Map, NULL, Value},
};

pub(crate) const IDS: [&str; 4] = ["agent_id", "user_id", "session_id", "conversation_id"];

/// What a call asks for, which nothing around it may supply.
pub(crate) const OWN_FIELDS: [&str; 5] =
    ["tool_name", "arguments", "tool_args", "message", "to_agent"];

/// The tenant of a call that names none.
pub(crate) const DEFAULT_TENANT: &str = "__default__";

pub(crate) struct Call<'a> {
    given: &'a Map,
    /// `None` for a message.
    pub tool: Option<&'a str>,
    /// For a call between agents, which counts as a message.
    pub callee: Option<Callee<'a>>,
    /// A map for a tool call, and text for a message.
    pub input: Cow<'a, Value>,
    pub result: Option<Cow<'a, Value>>,
    /// Fields that policies have set.
    pub added: Map,
    pub is_rewritten: bool,
    /// Whether `args` repeats a tool's arguments, and so gets their rewrites.
    has_args_alias: bool,
}

impl<'a> Call<'a> {
    pub fn new(call: &'a Value, result: Option<&'a Value>) -> Result<Self, String> {
        let Value::Map(given) = call else {
            check_readable("the call", call)?;
            return Err(format!("the call is {}, but must be a map", call.kind()));
        };
        // Read as absent, an odd id would share the limits of the anonymous.
        for key in IDS {
            if let value @ (Value::List(_) | Value::Map(_) | Value::Unreadable(_)) = call.child(key)
            {
                return Err(format!("`{key}` is {}, but must be text", value.kind()));
            }
        }
        let mut callee = None;
        let is_to_agent = given.get("to_agent").is_some();
        let (tool, input) = match (call.child("tool_name"), call.child("message")) {
            (Value::Null, Value::Null) if is_to_agent => {
                (None, Cow::Owned(callee.insert(Callee::of(call)?).message()))
            }
            // Read as either, the `args` that it sends would go unchecked.
            _ if is_to_agent && given.get("args").is_some() => {
                return Err("a call to an agent cannot also have `tool_name` or `message`".into());
            }
            (Value::Text(tool), _) if !tool.is_empty() => (Some(&**tool), arguments(call)?),
            (Value::Null, message @ Value::Text(_)) => (None, Cow::Borrowed(message)),
            _ => return Err("a call needs text under `tool_name` or `message`".into()),
        };
        Ok(Self {
            given,
            tool,
            input,
            result: result.map(Cow::Borrowed),
            added: callee.as_ref().map(Callee::fields).unwrap_or_default(),
            callee,
            is_rewritten: false,
            has_args_alias: false,
        })
    }

    /// Fails if a policy that reads a tool's arguments could miss those that the tool gets.
    pub fn check_arguments_are_plain(&mut self, call: &Value) -> Result<(), String> {
        let given = given_arguments(call);
        if self.tool.is_none() {
            return Ok(());
        } else if given.items().iter().any(Value::is_map) {
            return Err("`arguments` is a list that holds a map; pass the map itself".into());
        }
        for key in ["tool_args", "args"] {
            let other = call.child(key);
            let is_same =
                || core::ptr::eq(other, given) || as_map(other).is_ok_and(|it| it == self.input);
            if !matches!(other, Value::Null) && !is_same() {
                return Err(format!(
                    "a tool's arguments go under `arguments` alone, but this call has others under `{key}`"
                ));
            }
        }
        self.has_args_alias = *call.child("args") != Value::Null;
        Ok(())
    }

    /// The tool, or the skill of another agent.
    pub fn action(&self) -> Option<&'a str> {
        self.tool.or(self.callee.as_ref().map(|it| it.skill))
    }

    /// Empty for a call that names none.
    pub fn agent(&self) -> Cow<'a, str> {
        self.id_text("agent_id").unwrap_or_default()
    }

    pub fn input_key(&self) -> &'static str {
        self.tool.map_or("message", |_| "arguments")
    }

    /// `None` for a tool call.
    pub fn message(&self) -> Option<&str> {
        self.input.as_text()
    }

    /// What is being judged: the result if there is one, else the arguments or the message.
    pub fn subject_matter(&self) -> Result<&Value, String> {
        let (what, value) = match &self.result {
            Some(result) => ("the result", result),
            None => (self.input_key(), &self.input),
        };
        check_readable(what, value).map(|()| &**value)
    }

    /// A field that the caller gave, at the top or under `metadata`.
    pub fn field(&self, key: &str) -> &Value {
        let top = self.added.get(key).or_else(|| self.given.get(key));
        match top.unwrap_or(&NULL) {
            Value::Null => self.given.get("metadata").unwrap_or(&NULL).child(key),
            value => value,
        }
    }

    /// One of [`IDS`]. Metadata cannot supply it.
    pub fn id(&self, key: &str) -> &'a Value {
        self.given.get(key).unwrap_or(&NULL)
    }

    pub fn id_text(&self, key: &str) -> Option<Cow<'a, str>> {
        let id = Some(self.id(key)).filter(|id| !matches!(id, Value::Null));
        id.map(Value::text_form).filter(|text| !text.is_empty())
    }

    /// Whose limit the call counts toward, in two parts that are written together.
    pub fn subject(&self) -> (&'static str, Cow<'a, str>) {
        let user = self.id_text("user_id").map(|id| ("user:", id));
        user.or_else(|| self.id_text("session_id").map(|id| ("session:", id)))
            .unwrap_or(("anonymous", "".into()))
    }

    pub fn tenant(&self) -> Result<String, String> {
        let nested = || self.field("business").child("tenant").child("id");
        let tenant = match self.field("business.tenant.id") {
            Value::Null => nested(),
            tenant => tenant,
        };
        match tenant {
            Value::Null => Ok(DEFAULT_TENANT.into()),
            Value::Text(text) if text.trim().is_empty() => Ok(DEFAULT_TENANT.into()),
            Value::Text(_) | Value::Number(_) => Ok(tenant.text_form().into()),
            other => Err(format!("`business.tenant.id` is {}", other.kind())),
        }
    }

    /// The fields of the call as it would be made, in the order of their keys.
    pub fn fields(&self) -> Vec<(&str, &Value)> {
        let input = match &self.callee {
            Some(callee) => ("args", &*callee.args),
            None => (self.input_key(), &*self.input),
        };
        let has_alias = |fields: &Map| self.tool.is_some() && fields.get("tool_args").is_some();
        let alias =
            (has_alias(self.given) || has_alias(&self.added)).then_some(("tool_args", input.1));
        let args = self.has_args_alias.then_some(("args", input.1));
        let mut fields: Vec<_> = self.given.iter().collect();
        for (key, value) in self.added.iter().chain([input]).chain(alias).chain(args) {
            match fields.binary_search_by_key(&key, |(held, _)| held) {
                Ok(at) => fields[at].1 = value,
                Err(at) => fields.insert(at, (key, value)),
            }
        }
        fields
    }

    pub fn to_map(&self) -> Map {
        let fields = self.fields().into_iter();
        fields.map(|(key, value)| (key, value.clone())).collect()
    }

    /// The same, with arguments that came as JSON text or as a list in that form again. A tool's
    /// arguments may be large, so they are moved out, and nothing may read them afterwards.
    pub fn take_in_given_form(&mut self) -> Map {
        if self.tool.is_none() {
            return self.to_map();
        }
        let input = core::mem::replace(&mut self.input, Cow::Borrowed(&NULL));
        let mut map = self.to_map();
        let in_form = |key, input: Cow<'_, Value>| match self.given.get(key) {
            Some(Value::Text(_)) => input.to_json().into(),
            Some(Value::List(_)) if matches!(input.child("args"), Value::List(_)) => {
                input.into_owned().take("args")
            }
            _ => input.into_owned(),
        };
        if map.get("tool_args").is_some() {
            map.insert("tool_args", in_form("tool_args", Cow::Borrowed(&input)));
        }
        if self.has_args_alias {
            map.insert("args", in_form("args", Cow::Borrowed(&input)));
        }
        map.insert("arguments", in_form("arguments", input));
        map
    }
}

/// Always a map. Frameworks often hand arguments over as JSON text.
fn arguments(call: &Value) -> Result<Cow<'_, Value>, String> {
    as_map(given_arguments(call))
}

fn given_arguments(call: &Value) -> &Value {
    match call.child("arguments") {
        Value::Null => call.child("tool_args"),
        arguments => arguments,
    }
}

fn as_map(given: &Value) -> Result<Cow<'_, Value>, String> {
    Ok(Cow::Owned(match given {
        Value::Map(_) | Value::Unreadable(_) => return Ok(Cow::Borrowed(given)),
        Value::Null => Value::Map(Map::default()),
        Value::Text(json) => Value::from_json("arguments", json.as_bytes())
            .ok()
            .filter(Value::is_map)
            .ok_or("`arguments` is text, but not a JSON object")?,
        Value::List(_) => Value::map([("args", given.clone())]),
        other => return Err(format!("`arguments` is {}, not a map", other.kind())),
    }))
}

/// Checks the ids of a new session, given as a map. The error names the field.
pub fn check_session(ids: &Value) -> Result<(), String> {
    let session = ids.child("session_id").as_text();
    if session.is_none_or(|id| id.trim().is_empty()) {
        return Err("`session_id` must be text that is not empty".into());
    }
    match ids.child("agent_id") {
        Value::Null => Ok(()),
        Value::Text(id) if is_name(id, "_-") || is_did(id) => Ok(()),
        other => Err(format!(
            "`agent_id` must be letters, digits, `_` and `-`, or a DID, but is '{}'",
            shown(other.as_text().unwrap_or(other.kind()))
        )),
    }
}

fn is_name(text: &str, marks: &str) -> bool {
    let fits = |c: char| c.is_ascii_alphanumeric() || marks.contains(c);
    !text.is_empty() && text.chars().all(fits)
}

fn is_did(text: &str) -> bool {
    let parts = text.strip_prefix("did:").and_then(|it| it.split_once(':'));
    parts.is_some_and(|(method, id)| is_name(method, "") && is_name(id, "._-%:"))
}
