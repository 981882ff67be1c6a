//! The quick way into a gate, for a binding that is built together with this crate.
//!
//! A request comes in the encoding of [`crate::wire`]. Most rulings repeat an earlier one in all
//! but their times, so each such ruling gets a number, and the host asks for its details once.

use hashbrown::HashMap;

use crate::{
    gate::{
        load::Gate,
        model::{Answer, Ending, Outcome, Request, Ruling, Stage, Step},
        state::Store,
    },
    prelude::*,
    value::{Value, list_of, text_or_null},
    wire,
};

/// Past this many, rulings are no longer numbered.
const MOST_NUMBERS: usize = 4096;
/// A larger request is freed at once.
const MOST_KEPT_BYTES: usize = 4096;

/// What a host may leave out of a request, since no policy reads it.
#[derive(serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Reads {
    arguments: bool,
    result: bool,
    /// Whether losing the store would lift a limit.
    state: bool,
    /// Whether any policy keeps track of agents.
    agents: bool,
}

/// A gate, and the numbers of its rulings.
pub struct Wired {
    pub gate: Gate,
    numbers: HashMap<Vec<u32>, u32>,
    signature: Vec<u32>,
    /// Kept for their memory.
    last_requests: [[Value; 4]; 2],
    /// What `run` could not say with a number that the host knows.
    details: Value,
}

impl Wired {
    pub fn new(gate: Gate) -> Self {
        Self {
            gate,
            numbers: HashMap::new(),
            signature: Vec::new(),
            last_requests: Default::default(),
            details: Value::Null,
        }
    }

    pub fn reads(&self) -> Reads {
        let traits = &self.gate.traits;
        let logs = self.gate.options.include_context || traits.audits_fully;
        Reads {
            arguments: traits.reads_arguments || logs,
            result: traits.reads_result || logs,
            state: traits.counts || traits.has_slots || traits.keeps_state,
            agents: traits.oversight.is_watched,
        }
    }

    /// The input is the call, its result, whether it is positional, and null or
    /// `{answers, approval}`. Gives the ruling's number, if it has one. `clock` is read before the
    /// first policy and after each.
    pub fn run(
        &mut self,
        input: &[u8],
        (stage, unix_ms, id): (i8, i64, u64),
        store: &mut Store,
        clock: &mut dyn FnMut() -> f64,
    ) -> Option<u32> {
        // Before a call and after it, requests differ in shape.
        let shape = usize::from(stage > 1);
        let mut values = core::mem::take(&mut self.last_requests[shape]);
        if let Err(cause) = wire::decode_over(&mut values, input) {
            values = [
                Value::unreadable(cause),
                Value::Null,
                Value::Null,
                Value::Null,
            ];
        }
        let number = self.run_decoded(&values, (stage, unix_ms, id), store, clock);
        if input.len() <= MOST_KEPT_BYTES {
            self.last_requests[shape] = values;
        }
        number
    }

    fn run_decoded(
        &mut self,
        [call, result, is_positional, more]: &[Value; 4],
        (stage, unix_ms, id): (i8, i64, u64),
        store: &mut Store,
        clock: &mut dyn FnMut() -> f64,
    ) -> Option<u32> {
        let answers = answers(more.child("answers"));
        let stage_now = match stage {
            -1 => Stage::Preview,
            0 => Stage::Check,
            1 => Stage::Begin,
            2 => Stage::Result(result),
            3 => Stage::Partial(result),
            4 => Stage::End(result),
            5 => Stage::Abort(Ending::Error),
            6 => Stage::Abort(Ending::Timeout),
            7 => Stage::Abort(Ending::Killed),
            _ => Stage::Abort(Ending::Cancelled),
        };
        let mut request = Request::new(call, stage_now, unix_ms, id);
        request.answers = &answers;
        request.is_positional = matches!(is_positional, Value::Bool(true));
        request.approval = Some(more.child("approval")).filter(|it| !matches!(it, Value::Null));
        let ruling = match self.gate.decide(&request, store, clock) {
            Step::Done(ruling) => ruling,
            Step::Fetch(keys) => return self.tell([("fetch", list_of(keys))]),
            Step::Ask(question) => {
                let (id, topic) = (question.id.into(), question.topic.as_str().into());
                return self.tell([("id", id), ("topic", topic), ("detail", question.detail)]);
            }
        };
        // The reason for a call between agents has a prefix, which a number does not record.
        let is_plain = ruling.decision.allowed || matches!(call.child("to_agent"), Value::Null);
        let is_repeatable = is_plain && answers.is_empty() && self.sign(stage, &ruling).is_some();
        if let Some(&number) = self.numbers.get(&self.signature).filter(|_| is_repeatable) {
            return Some(number);
        }
        self.details = describe(*ruling, &request);
        let number = self.numbers.len();
        (is_repeatable && number < MOST_NUMBERS).then(|| {
            self.numbers.insert(self.signature.clone(), number as u32);
            number as u32
        })
    }

    /// The ruling, the question or the keys to fetch, after a run that gave a new number or none.
    pub fn take_details(&mut self) -> Value {
        core::mem::take(&mut self.details)
    }

    fn tell<const N: usize>(&mut self, details: [(&str, Value); N]) -> Option<u32> {
        self.details = Value::map(details);
        None
    }

    /// Writes down all that tells this ruling from others. `None` if that would take text.
    fn sign(&mut self, stage: i8, ruling: &Ruling) -> Option<()> {
        let Ruling {
            decision,
            outcome,
            call: None,
            result: None,
            review: None,
            holdback: None,
            context: None,
            timeout_ms,
            findings,
            events,
            alerts,
            ..
        } = ruling
        else {
            return None;
        };
        let ends_in_denial = findings.last().is_some_and(|it| it.says(Outcome::Deny));
        if decision.error
            || !events.is_empty()
            || !alerts.is_empty()
            || !(*outcome == Outcome::Admit || ends_in_denial)
        {
            return None;
        }
        let timeout = timeout_ms.unwrap_or_default();
        self.signature.clear();
        self.signature
            .extend([stage as u32, timeout as u32, (timeout >> 32) as u32]);
        for finding in findings {
            // A request's own scope has a name that only this request knows.
            if !finding.notes.is_empty()
                || finding.policy.source == super::policies::scope::REQUEST_SOURCE
            {
                return None;
            }
            self.signature.push(match finding.decision {
                Some(_) => finding.prebuilt? + 1,
                None => 0,
            });
        }
        Some(())
    }
}

fn answers(list: &Value) -> Vec<Answer> {
    let Value::List(answers) = list else {
        return Vec::new();
    };
    let read = |answer: &Value| {
        let value = match answer.child("error") {
            Value::Null => Ok(answer.child("value").clone()),
            cause => Err(cause.text_form().into()),
        };
        let ms = answer.child("ms").as_f64().unwrap_or_default();
        Answer::new(answer.child("id").text_form().into(), value, ms)
    };
    answers.iter().map(read).collect()
}

fn describe(ruling: Ruling, request: &Request<'_>) -> Value {
    let edits = |old: Option<&Value>, new: &Option<Value>| {
        let mut edits = Vec::new();
        if let (Some(old), Some(new)) = (old, new) {
            add_edits(old, new, &mut Vec::new(), &mut edits);
        }
        Value::List(edits)
    };
    let holdback = ruling.holdback.as_ref();
    Value::map([
        ("record", Value::Map(ruling.summary(request.stage))),
        ("allowed", ruling.decision.allowed.into()),
        ("cause", text_or_null(ruling.decision.cause.as_deref())),
        ("callEdits", edits(Some(request.call), &ruling.call)),
        ("resultEdits", edits(request.stage.result(), &ruling.result)),
        ("preferred", text_or_null(ruling.preferred.as_deref())),
        (
            "timeoutMs",
            ruling.timeout_ms.map_or(Value::Null, Value::from),
        ),
        ("held", text_or_null(holdback.map(|it| &*it.held))),
        (
            "nextCheck",
            (holdback.map_or(0, |it| it.next_check) as i64).into(),
        ),
        ("review", ruling.review.unwrap_or_default()),
        ("events", Value::List(ruling.events)),
    ])
}

/// `[path, value]` for each part that differs, so that the host's own values stand in the rest.
fn add_edits(old: &Value, new: &Value, path: &mut Vec<String>, edits: &mut Vec<Value>) {
    let mut below = |key: &str, new: &Value| {
        path.push(key.into());
        add_edits(old.child(key), new, path, edits);
        path.pop();
    };
    match (old, new) {
        _ if old == new => {}
        (Value::List(old), Value::List(new)) if old.len() == new.len() => {
            (new.iter().enumerate()).for_each(|(at, item)| below(&at.to_string(), item));
        }
        (Value::Map(old), Value::Map(new)) if old.iter().all(|(key, _)| new.get(key).is_some()) => {
            new.iter().for_each(|(key, item)| below(key, item));
        }
        _ => edits.push(Value::List(vec![list_of(&*path), new.clone()])),
    }
}
