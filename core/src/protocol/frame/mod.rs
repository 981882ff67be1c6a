//! The quick way to advance a call, for a binding that is built together with this crate.
//!
//! A frame is a request in the encoding of [`crate::wire`]. It differs from `send` in three ways:
//!
//! - The call, its result and its session come with every event. So the host may leave out what no
//!   policy [`Reads`], and the ticket of a call that is simply running is two numbers.
//! - In place of a rewritten call or result, a step has `call_edits` or `result_edits`, so that
//!   the host's own values stand in the rest. `borrowed` lists where the session's value stands.
//! - Most steps repeat an earlier one in all but their [`Figures`]. Each such step gets a number,
//!   and the host asks for it once.

#![allow(missing_docs, reason = "it is no part of the public API")]

mod edits;
mod held;
mod numbers;

use core::mem::take;

use hashbrown::HashMap;

use self::{
    edits::Edits,
    held::{parted, rejoin, simply_running},
    numbers::{Number, Numbers, shared_record},
};
use super::{
    Endpoint, calls,
    request::{Failure, Request},
};
use crate::{
    audit::label,
    diagnostic::LoadError,
    gate::{
        Gate,
        life::{self, Effect, Event, Input, Intent, Notice, Now, Opening, Ticket, ticket::Timer},
    },
    prelude::*,
    source::Source,
    value::{Map, Value},
    wire,
};

/// A larger frame is freed at once.
const MOST_KEPT_BYTES: usize = 1024;
/// How many running calls are kept, so that the host need not send them again with their result.
const MOST_KEPT_CALLS: usize = 2048;

/// The call, its result, the session's fields, a ticket that is text, and a map of the request's
/// other keys. The last three may be null.
type Frame = [Value; 5];
const CALL: usize = 0;
const RESULT: usize = 1;

/// What goes with a frame as numbers.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub id: u64,
    pub now: Now,
    /// The place of the call's intent in [`INTENTS`], plus [`flag`]s.
    pub flags: u32,
    /// [`Figures::ticket`], or else NaN.
    pub ticket: [f64; 2],
}

const INTENTS: [Intent; 6] = [
    Intent::Run,
    Intent::Resume,
    Intent::Check,
    Intent::Preview,
    Intent::CheckResult,
    Intent::Stream,
];

mod flag {
    /// The event is `returned`. Without this or an `event` among the other keys, it is `wake`.
    pub const RETURNED: u32 = 8;
    pub const POSITIONAL: u32 = 16;
    /// The call's work is given the session's fields too.
    pub const WANTS_FIELDS: u32 = 32;
    pub const SESSION_ENDED: u32 = 64;
    /// The call and its session are left out, since the last step said that they are kept.
    pub const KEPT: u32 = 128;
}

impl Header {
    fn has(self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    fn intent(self) -> Intent {
        let place = (self.flags % flag::RETURNED) as usize;
        INTENTS.get(place).copied().unwrap_or(Intent::Check)
    }
}

/// What a frame must carry, since some policy reads it. A message's result is always needed.
#[derive(Debug, serde::Serialize)]
pub struct Reads {
    arguments: bool,
    result: bool,
}

impl Reads {
    pub fn of(gate: &Gate) -> Self {
        Self {
            arguments: gate.reads_arguments(),
            result: gate.reads_result(),
        }
    }
}

/// What differs between the calls that share a step. One that is absent is NaN. The host reads
/// these from memory, in this order.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Figures {
    /// For a step whose `ticket` is `true`.
    ticket: [f64; 2],
    /// Only a notice with one of these keys, or with the key 0, can stop the call.
    notice_keys: [f64; 2],
    timer_ms: f64,
    duration_ms: f64,
    trust: f64,
    /// 1 if the call and its session are kept until its next frame, or a commit.
    is_kept: f64,
}

/// An endpoint, and the numbers of its steps.
#[derive(Debug, Default)]
pub struct Framed {
    pub figures: Figures,
    endpoint: Endpoint,
    numbers: Numbers,
    /// Kept for its memory.
    last_frame: Frame,
    /// By id, each with its session and the names of that session's fields.
    kept_calls: HashMap<u64, [Value; 3]>,
    step: Value,
    writes: Value,
}

/// What a frame came to.
struct Advanced<'a> {
    ticket: &'a mut Ticket,
    effects: Vec<Effect>,
    session: &'a Value,
    /// Whether the call is the core's making, so that no later frame has it.
    owns_call: bool,
    /// Whether the ticket that came with the frame could hold the host's answers.
    had_text: bool,
    wants_fields: bool,
    readings: usize,
}

impl Framed {
    /// As [`Endpoint::send`], with the response left as a value.
    pub fn send(&mut self, request: &str) -> Value {
        self.endpoint.respond_to_text(request)
    }

    /// `gate.load`, with its files apart from its other keys. The outer error is the caller's slip.
    pub fn prepare(
        &mut self,
        rules: crate::Config,
        swaps: Vec<(String, Source)>,
        others: Value,
    ) -> Result<Result<&Gate, LoadError>, String> {
        let add_files = |config: &mut crate::gate::Config| {
            (config.rules, config.swaps) = (rules, swaps);
        };
        match self.endpoint.stage_with(&mut Request(others), add_files) {
            Ok(gate) => Ok(Ok(gate)),
            Err(Failure::Load(error)) => Ok(Err(error)),
            Err(failure) => Err(failure.to_string()),
        }
    }

    /// `gate.commit`. Steps are then numbered anew.
    pub fn commit(&mut self) -> Value {
        self.numbers = Numbers::default();
        self.kept_calls.clear();
        self.send(r#"{"op":"gate.commit"}"#)
    }

    /// Gives the step's number, if it has one. `clock` is read before the first policy and after each.
    pub fn advance(
        &mut self,
        input: &[u8],
        header: Header,
        clock: &mut dyn FnMut() -> f64,
    ) -> Option<u32> {
        let mut frame = take(&mut self.last_frame);
        if let Err(cause) = wire::decode_over(&mut frame, input) {
            frame = Frame::default();
            frame[4] = Value::map([("fault", cause.into())]);
        }
        (self.figures.duration_ms, self.figures.trust) = (f64::NAN, f64::NAN);
        let number = self.take_step(&mut frame, input, header, clock);
        if input.len() <= MOST_KEPT_BYTES {
            self.last_frame = frame;
        }
        number.unwrap_or_else(|failure| {
            self.step = Value::Map(failure.into_fields());
            None
        })
    }

    /// The last step, if it had a new number or none.
    pub fn step(&mut self) -> Value {
        take(&mut self.step)
    }

    /// What the last step wrote to a shared store.
    pub fn writes(&mut self) -> Value {
        take(&mut self.writes)
    }

    fn take_step(
        &mut self,
        [call, result, session, held, more]: &mut Frame,
        input: &[u8],
        header: Header,
        clock: &mut dyn FnMut() -> f64,
    ) -> Result<Option<u32>, Failure> {
        let (mut more, now) = (Request(take(more)), header.now);
        let is_inquiry = more.0.is_map() && more.flag("concerns")?;
        let mut kept_names = None;
        if !header.ticket[0].is_nan()
            && !is_inquiry
            && let Some(kept) = self.kept_calls.remove(&header.id)
            && header.has(flag::KEPT)
        {
            [*call, *session, *kept_names.insert(Value::Null)] = kept;
        }
        let mut opening = Opening {
            // A call that was kept has its session's fields.
            session: Some(&*session).filter(|it| !is_null(it) && !header.has(flag::KEPT)),
            has_session_ended: header.has(flag::SESSION_ENDED),
            is_positional: header.has(flag::POSITIONAL),
            ..Opening::new(header.intent(), header.id, take(call))
        };
        let mut event = match header.has(flag::RETURNED) {
            true => Event::Returned(take(result)),
            false => Event::Wake,
        };
        let mut notices = Vec::new();
        if more.0.is_map() {
            notices = more.list("notices", |it| Ok(Notice::from_value(&it.0)))?;
            opening.approval = more.take("approval");
            opening.other = more.map("other")?.map(|it| it.0);
            if let Some(cause) = more.optional_text("fault")? {
                event = Event::Fault(cause);
            } else if !is_null(more.0.child("event")) {
                event = calls::event(&mut more);
            }
        }
        let is_cut = |it: &Value| matches!(it, Value::Unreadable(_));
        if is_cut(&more.0) || is_cut(held) {
            event = Event::Fault("the call is too large to be kept while it is open".into());
        } else if header.has(flag::KEPT) && kept_names.is_none() {
            event = Event::Fault("the call was not kept".into());
        }
        opening.result = take(result);
        let owns_call = opening.intent == Intent::Resume || opening.other.is_some();
        let ticket = &mut Ticket::open(opening);
        rejoin(ticket, held, header.ticket);
        if let Some(names) = kept_names {
            ticket.session_fields = names;
        }

        let gated = self.endpoint.gated()?;
        if is_inquiry {
            let step = (gated.life).concerns(ticket, &notices, now.unix_ms, &mut gated.store);
            self.step = Value::map([("value", step.unwrap_or_default())]);
            return Ok(None);
        }
        let (mut effects, mut readings) = (None, 0);
        let mut step = gated.with_store(&mut more, now.unix_ms, |life, store, store_error| {
            let input = Input {
                notices: &notices,
                store_error,
                ..Input::new(event, now)
            };
            let advanced = life.advance(ticket, input, store, &mut || {
                readings += 1;
                clock()
            });
            effects = Some(advanced.map_err(|keys| Failure::Fetch {
                keys,
                timeout_ms: ticket.store_timeout_ms(),
            })?);
            Ok(Map::default())
        })?;
        let has_shared_store = gated.life.options.shared_store;
        if has_shared_store {
            self.writes = step.get("writes").cloned().unwrap_or_default();
            step.retain(|key| key != "writes");
        }
        self.endpoint.add_memo(&mut step);
        let Some(effects) = effects else {
            self.step = Value::Map(step);
            return Ok(None);
        };
        let advanced = Advanced {
            owns_call: owns_call || ticket.is_rewritten,
            ticket,
            effects,
            session,
            had_text: !is_null(held),
            wants_fields: header.has(flag::WANTS_FIELDS),
            readings,
        };
        // A step on a shared store is taken more than once.
        let is_kept = simply_running(&advanced).is_some()
            && !has_shared_store
            && input.len() <= MOST_KEPT_BYTES
            && self.kept_calls.len() < MOST_KEPT_CALLS;
        let number = self.describe(advanced, step, input, now);
        self.figures.is_kept = is_kept.into();
        if is_kept {
            let kept = [&mut ticket.call, session, &mut ticket.session_fields].map(take);
            self.kept_calls.insert(header.id, kept);
        } else {
            *call = without(take(&mut ticket.call), session);
        }
        Ok(number)
    }

    /// Numbers the step if it can, and writes it out unless the host knows that number.
    fn describe(
        &mut self,
        advanced: Advanced<'_>,
        mut step: Map,
        input: &[u8],
        now: Now,
    ) -> Option<u32> {
        let running = simply_running(&advanced);
        self.note_figures(&advanced, running, now);
        let edits = Edits::of(&advanced, input);
        let is_repeatable =
            step.iter().len() == 0 && (running.is_some() || advanced.ticket.is_over());
        let number = is_repeatable.then(|| self.numbers.of(&advanced, &edits));
        let number = match number.flatten() {
            Some(Number::Known(number)) => return Some(number),
            Some(Number::New(number)) => Some(number),
            None => None,
        };
        let Advanced {
            ticket, session, ..
        } = advanced;
        let effects = advanced.effects.into_iter().map(|it| match it {
            Effect::Record(record) if number.is_some() => shared_record(&record, session),
            it => effect(it, ticket),
        });
        step.insert("effects", Value::List(effects.collect()));
        edits.add_to(&mut step);
        let held = match running {
            Some(_) => true.into(),
            None if ticket.is_over() => Value::Null,
            None => parted(ticket, advanced.owns_call).into(),
        };
        step.insert("ticket", held);
        self.step = Value::Map(step);
        number
    }

    fn note_figures(&mut self, advanced: &Advanced<'_>, running: Option<Timer>, now: Now) {
        let (figures, ticket) = (&mut self.figures, &advanced.ticket);
        for effect in &advanced.effects {
            match effect {
                Effect::Record(it) => figures.duration_ms = it.duration_ms.unwrap_or(f64::NAN),
                Effect::Finish(it) => figures.trust = it.trust.map_or(f64::NAN, |it| it as f64),
                _ => {}
            }
        }
        if let Some(timer) = running {
            figures.ticket = [
                timer.since_ms,
                timer.timeout_ms.map_or(f64::NAN, |ms| ms as f64),
            ];
        }
        if !ticket.is_over() {
            figures.timer_ms = ticket.timer_ms(now.steady_ms).unwrap_or(f64::NAN);
            figures.notice_keys = ["agent_id", "session_id"].map(|field| {
                f64::from(match ticket.call.child(field) {
                    Value::Text(id) => key_of(id),
                    _ => label(&ticket.call, field).map_or(0, |id| key_of(&id)),
                })
            });
        }
    }
}

/// The id of a new session, whose fields are the input.
pub fn start_session(input: &[u8], random_id: &str) -> Result<Value, String> {
    let mut fields = [Value::Null];
    wire::decode_over(&mut fields, input)?;
    let [fields] = fields;
    Ok(life::start_session(fields, random_id)?.take("session_id"))
}

/// See [`Figures::notice_keys`].
pub fn notice_key(notice: &Value) -> u32 {
    match Notice::from_value(notice) {
        Notice::Barred { agent: id, .. } | Notice::SessionEnded { id } => key_of(&id),
        Notice::Armed { .. } | Notice::Restored => 0,
    }
}

/// FNV-1a, in the bits that JavaScript engines keep as a small integer. Ids may share a key.
fn key_of(id: &str) -> u32 {
    let mix = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(16_777_619);
    (id.bytes().fold(2_166_136_261, mix) >> 2).max(1)
}

fn is_null(value: &Value) -> bool {
    matches!(value, Value::Null)
}

/// The call in the shape in which the next frame will most likely bring it.
fn without(mut call: Value, session: &Value) -> Value {
    if let (Value::Map(call), Value::Map(session)) = (&mut call, session) {
        call.retain(|key| session.get(key).is_none());
    }
    call
}

/// As the protocol has it, without the values that edits stand for.
fn effect(mut effect: Effect, ticket: &Ticket) -> Value {
    match &mut effect {
        Effect::Run { is_changed, .. } => *is_changed = false,
        Effect::Finish(finish) => {
            for value in [&mut finish.call, &mut finish.result] {
                *value = Some(value.is_some().into());
            }
            finish.trust = None;
        }
        _ => {}
    }
    calls::effect(effect, ticket)
}
