//! All that a policy may look at or touch while it judges one call.

use alloc::sync::Arc;

use super::Stop;
use crate::{
    digest::sha256,
    gate::model::request::{ID_MASK, call_id},
    gate::{
        model::{
            ByKind, Identity, Question, Request, Stage, Topic,
            call::{Call, IDS},
            config::Options,
            pii,
            texts::{check_readable, preview},
        },
        state::{Change, Keep, Transaction, agent::Actor},
    },
    prelude::*,
    value::{Map, NULL, Value},
};

pub(crate) struct Scene<'a> {
    pub request: &'a Request<'a>,
    pub options: &'a Options,
    pub call: Call<'a>,
    pub state: Transaction<'a>,
    pub actor: Actor,
    /// Whether a denial by the policy that is judging is no fault of the agent's.
    pub is_excused: bool,
    pub alerts: Vec<Value>,
    /// The policy that is judging.
    pub policy: Arc<Identity>,
    /// The limits that have made their [`Keep::AtOnce`] changes for this call.
    pub counted: Vec<Counted>,
    /// The session's earlier tool calls and messages, if any policy counts.
    pub counts: ByKind<f64>,
    /// Whether a policy of the gate looks for PII, which then must not reach a log.
    pub hides_pii: bool,
    pub timeout_ms: Option<i64>,
    /// The time that the host spent on the policy's questions.
    pub waited_ms: f64,
    pub notes: Vec<(&'static str, Value)>,
    pub events: Vec<Value>,
}

/// A field that the gate fills in, whatever the caller gave.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Filled {
    ToolName,
    Input,
    InputText,
    InputPreview,
    ToolMessage,
    Count,
    ResultText,
    Phase,
    Id(&'static str),
    /// The caller's `agent`, with the next three put in it.
    Agent,
    Trust,
    Ring,
    Capabilities,
}

const AGENT_FIELDS: [(&str, Filled); 3] = [
    ("trust", Filled::Trust),
    ("ring", Filled::Ring),
    ("capabilities", Filled::Capabilities),
];

const TOOL_FIELDS: [(&str, Filled); 11] = [
    ("tool_name", Filled::ToolName),
    ("action", Filled::ToolName),
    ("arguments", Filled::Input),
    ("tool_args", Filled::Input),
    ("tool_args_preview", Filled::InputPreview),
    ("input", Filled::InputText),
    ("input_text", Filled::InputText),
    ("tool_call_count", Filled::Count),
    ("message", Filled::ToolMessage),
    ("output", Filled::ResultText),
    ("tool_response", Filled::ResultText),
];

const MESSAGE_FIELDS: [(&str, Filled); 7] = [
    ("message", Filled::Input),
    ("user_input", Filled::Input),
    ("input", Filled::Input),
    ("input_text", Filled::Input),
    ("message_count", Filled::Count),
    ("output", Filled::ResultText),
    ("response", Filled::ResultText),
];

impl Filled {
    pub fn all(is_tool: bool) -> impl Iterator<Item = (&'static str, Self)> {
        let own: &[_] = if is_tool {
            &TOOL_FIELDS
        } else {
            &MESSAGE_FIELDS
        };
        let ids = IDS.map(|id| (id, Self::Id(id)));
        own.iter()
            .copied()
            .chain(ids)
            .chain([("phase", Self::Phase)])
    }

    /// What the path of a field starts in.
    pub fn along(keys: &[String], is_tool: bool) -> Option<Self> {
        match keys {
            [agent] if agent == "agent" => Some(Self::Agent),
            [agent, key, ..] if agent == "agent" => find(AGENT_FIELDS.into_iter(), key),
            _ => Self::named(keys.first()?, is_tool),
        }
    }

    pub fn named(key: &str, is_tool: bool) -> Option<Self> {
        find(Self::all(is_tool), key)
    }

    /// How many keys of that path it stands for.
    pub fn depth(self) -> usize {
        1 + usize::from(matches!(
            self,
            Self::Trust | Self::Ring | Self::Capabilities
        ))
    }
}

fn find(mut fields: impl Iterator<Item = (&'static str, Filled)>, key: &str) -> Option<Filled> {
    fields.find_map(|(name, filled)| (name == key).then_some(filled))
}

impl<'a> Scene<'a> {
    pub fn stage(&self) -> Stage<'a> {
        self.request.stage
    }

    pub fn is_preview(&self) -> bool {
        matches!(self.stage(), Stage::Preview)
    }

    pub fn call_id(&self) -> String {
        call_id(self.request.id)
    }

    pub fn lease(&self) -> f64 {
        (self.request.id & ID_MASK) as f64
    }

    /// A change to an entry that may be new, for which the store may have no room.
    pub fn count(&mut self, key: String, change: Change, keep: Keep) -> Result<(), Stop> {
        if !self.state.read(&key).exists() && !self.state.reserve() {
            return Err(Stop::StoreFull);
        }
        self.state.change(key, change, keep);
        Ok(())
    }

    pub fn event(&mut self, kind: &str, more: (&str, Value)) {
        if self.options.wants_events {
            self.events.push(Value::map([
                ("type", kind.into()),
                ("policy", Value::from(&*self.policy.name)),
                ("session_id", self.call.id("session_id").clone()),
                more,
            ]));
        }
    }

    /// Text from the call or from the host's code, as a reason may show it.
    pub fn masked<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self.hides_pii {
            true => pii::redact(text, &mut pii::Kinds::default()),
            false => text.into(),
        }
    }

    /// Notes that the policy counts this call at once, and says whether an earlier run did so.
    ///
    /// A question's id and a saved review list the limits that had counted. Each is marked by its
    /// name and its rate, since a reload can move, add or tighten them.
    pub fn has_counted(&mut self, calls: i64, seconds: i64) -> bool {
        let limit = Counted {
            policy: self.policy.clone(),
            calls,
            seconds,
        };
        // Once that count has left the window, reviews saved over a week could all run at once.
        let saved = self.request.approval.map(|it| it.child("counted").items());
        let now = self.state.now as f64;
        let saved = (saved.into_iter().flatten())
            .filter(|it| it.child("1").as_f64().is_some_and(|until| now <= until))
            .filter_map(|it| it.child("0").as_text());
        let asked = self.request.answers.iter().flat_map(|it| it.marks());
        let mut marks = asked.chain(saved).peekable();
        let own = marks.peek().map(|_| limit.mark());
        self.counted.push(limit);
        own.is_some_and(|own| marks.any(|it| it == own))
    }

    /// The host's answer, or why it has none. `tag` tells a policy's questions apart.
    pub fn ask(
        &mut self,
        topic: Topic,
        tag: &str,
        detail: impl FnOnce(&Self) -> Result<Value, String>,
    ) -> Result<Result<&'a Value, &'a str>, Stop> {
        // Counts and times are left out: they move while the host answers.
        let about = [
            &*self.call.input,
            self.call.result.as_deref().unwrap_or(&NULL),
        ];
        about
            .iter()
            .try_for_each(|it| check_readable("the call", it))?;
        // An approval is asked by the whole chain, whichever policy happens to be last.
        let policy = match topic {
            Topic::Approve => "",
            _ => &self.policy.name,
        };
        let asker = [topic.as_str(), policy, tag].map(|it| Value::from(it).to_json());
        let (asker, [input, result]) = (asker.concat(), about.map(Value::to_json));
        let hash = sha256(&[
            asker.as_bytes(),
            input.as_bytes(),
            b",",
            result.as_bytes(),
            &[self.is_preview().into()],
        ]);
        drop((input, result));
        let Some(answer) = self
            .request
            .answers
            .iter()
            .find(|it| it.id.starts_with(&hash))
        else {
            let id = (self.counted.iter()).fold(hash, |id, it| id + ":" + &it.mark());
            let detail = detail(self)?;
            return Err(Stop::Ask(Question { id, topic, detail }.into()));
        };
        self.waited_ms += answer.ms;
        Ok(answer.value.as_ref().map_err(String::as_str))
    }

    /// `None` for a field of the result, before there is one.
    pub fn filled(&self, field: Filled) -> Option<Cow<'_, Value>> {
        let (call, tool) = (&self.call, self.call.tool.unwrap_or_default());
        Some(Cow::Owned(match field {
            Filled::Input => return Some(Cow::Borrowed(&call.input)),
            Filled::InputText => return Some(as_text(&call.input)),
            Filled::ResultText => return call.result.as_deref().map(as_text),
            Filled::Id(key) => return Some(Cow::Borrowed(call.id(key))),
            Filled::InputPreview => match &*as_text(&call.input) {
                Value::Text(text) => preview(text).into(),
                other => other.clone(),
            },
            Filled::ToolName => tool.into(),
            Filled::ToolMessage => format!("call_tool:{tool}").into(),
            Filled::Count => self.counts.of(call.tool.is_some()).into(),
            Filled::Phase => self.stage().phase().into(),
            Filled::Agent => return Some(self.agent()),
            Filled::Trust => self.actor.trust.into(),
            Filled::Ring => self.actor.ring.into(),
            Filled::Capabilities => return Some(self.actor.capability_list()),
        }))
    }

    fn agent(&self) -> Cow<'_, Value> {
        let mut agent = match self.call.field("agent") {
            Value::Map(given) => given.clone(),
            _ if self.actor.is_stored => Map::default(),
            other => return Cow::Borrowed(other),
        };
        for (key, field) in AGENT_FIELDS {
            agent.insert(key, self.filled(field).unwrap_or_default().into_owned());
        }
        Cow::Owned(Value::Map(agent))
    }

    /// Every field that a rule could read, for a backend or a custom policy.
    pub fn context(&self) -> Result<Value, String> {
        let given = self.call.fields();
        let mut context = match given.iter().find(|(key, _)| *key == "metadata") {
            Some((_, Value::Map(metadata))) => metadata.clone(),
            _ => Map::default(),
        };
        let mut filled = Vec::new();
        for (key, field) in Filled::all(self.call.tool.is_some()) {
            if let Some(value) = self.filled(field) {
                check_readable(key, &value)?;
                filled.push((key, value));
            }
        }
        for (key, value) in given {
            if *value != Value::Null && !filled.iter().any(|(own, _)| *own == key) {
                context.insert(key, value.clone());
            }
        }
        for (key, value) in filled {
            context.insert(key, value.into_owned());
        }
        context.insert("agent", self.agent().into_owned());
        for (key, _) in AGENT_FIELDS {
            context.insert(&format!("agent.{key}"), Value::Null);
        }
        if let Some(result) = &self.call.result {
            context.insert("result", result.as_ref().clone());
        }
        let mut present = context.into_entries();
        present.retain(|(_, value)| *value != Value::Null);
        (present.iter()).try_for_each(|(key, value)| check_readable(key, value))?;
        Ok(Value::Map(Map::new(present)))
    }
}

/// A limit on a rate that has counted the call.
pub(crate) struct Counted {
    policy: Arc<Identity>,
    calls: i64,
    seconds: i64,
}

impl Counted {
    pub fn mark(&self) -> String {
        let rate = [self.calls, self.seconds].map(i64::to_le_bytes);
        let mut mark = sha256(&[rate.as_flattened(), self.policy.name.as_bytes()]);
        mark.truncate(16);
        mark
    }

    /// For a review: the mark, and the last moment at which a count made now is in the window.
    pub fn to_value(&self, now: i64) -> Value {
        let until = now.saturating_add(self.seconds.saturating_mul(1000));
        Value::List(vec![self.mark().into(), until.into()])
    }
}

fn as_text(value: &Value) -> Cow<'_, Value> {
    match (value, value.measure(crate::limits::DEPTH)) {
        (Value::Null | Value::Text(_), _) => Cow::Borrowed(value),
        (_, Err(unreadable)) => Cow::Borrowed(unreadable),
        _ => Cow::Owned(value.text_form().into_owned().into()),
    }
}
