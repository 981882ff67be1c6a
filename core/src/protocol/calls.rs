//! The requests that start and advance a call.

use super::{
    Gated,
    request::{Failure, Request, Response, needed, value},
};
use crate::{
    gate::life::{Effect, Event, Input, Intent, Notice, Now, Opening, Ticket},
    prelude::*,
    text::quote,
    value::{Map, Value, text_or_null},
};

pub(super) fn carry_out(gated: &mut Gated, op: &str, request: &mut Request) -> Response {
    let notices = request.list("notices", |it| Ok(Notice::from_value(&it.0)))?;
    if op == "concerns" {
        let ticket = Ticket::from_text(&request.text("ticket")?);
        let unix_ms = request.optional_number("unix_ms")?.unwrap_or_default() as i64;
        let step = (gated.life).concerns(&ticket, &notices, unix_ms, &mut gated.store);
        return value(step.unwrap_or_default());
    }
    let now = now(request)?;
    let fault = request.optional_text("fault")?.map(Event::Fault);
    let (mut ticket, event) = match op {
        "advance" => (
            Ticket::from_text(&request.text("ticket")?),
            fault.unwrap_or_else(|| event(request)),
        ),
        _ => {
            let intent = op.parse().map_err(|_| Failure::unknown(op))?;
            (
                open(intent, request, fault.is_some())?,
                fault.unwrap_or(Event::Wake),
            )
        }
    };
    gated.with_store(request, now.unix_ms, |life, store, store_error| {
        let input = Input {
            notices: &notices,
            store_error,
            ..Input::new(event, now)
        };
        let effects = life.advance(&mut ticket, input, store, &mut || 0.0);
        let timeout_ms = ticket.store_timeout_ms();
        let effects = effects.map_err(|keys| Failure::Fetch { keys, timeout_ms })?;
        let effects = effects.into_iter().map(|it| match it {
            Effect::Run {
                is_changed: true,
                is_rewritten,
                is_positional,
            } => run_effect(life.call_to_run(&mut ticket), is_rewritten, is_positional),
            it => effect(it, &ticket),
        });
        let effects = Value::List(effects.collect());
        life.lighten(&mut ticket);
        let timer_ms = ticket.timer_ms(now.steady_ms).map(libm::ceil);
        let ticket = (!ticket.is_over()).then(|| ticket.into_text());
        Ok(Map::from_iter([
            ("effects", effects),
            ("ticket", ticket.map_or(Value::Null, Value::from)),
            ("timer_ms", timer_ms.map_or(Value::Null, Value::from)),
        ]))
    })
}

fn now(request: &mut Request) -> Result<Now, Failure> {
    let unix_ms = request.unix_ms()?;
    let steady_ms = request.optional_number("steady_ms")?;
    Ok(Now {
        unix_ms,
        steady_ms: steady_ms.unwrap_or(unix_ms as f64),
    })
}

/// A session, as the host keeps it.
pub(super) fn session_text(fields: &Value, has_ended: bool) -> Value {
    let session = Value::List(vec![fields.clone(), has_ended.into()]);
    session.to_envelope().into()
}

fn open(intent: Intent, request: &mut Request, has_fault: bool) -> Result<Ticket, Failure> {
    let session = request.optional_text("session")?.map(|text| {
        let session = Value::from_envelope("session", text.as_bytes(), 1).unwrap_or_default();
        match session.items() {
            [fields @ Value::Map(_), Value::Bool(has_ended)] => Ok((fields.clone(), *has_ended)),
            _ => Err("`session` must be what `session.start` gave"),
        }
    });
    let session = session.transpose()?;
    // Calls that shared an id would free each other's slots. One with a fault takes none.
    let id = request.optional_number("id")?.or(has_fault.then_some(0.0));
    Ok(Ticket::open(Opening {
        session: session.as_ref().map(|(fields, _)| fields),
        has_session_ended: session.as_ref().is_some_and(|(_, has_ended)| *has_ended),
        result: request.take("result"),
        approval: request.take("approval"),
        is_positional: request.flag("positional")?,
        ..Opening::new(intent, needed("id", id)? as u64, request.take("call"))
    }))
}

/// An event that cannot be read is the host's fault, and ends the call.
pub(super) fn event(request: &mut Request) -> Event {
    let mut read = || {
        Ok(match &*request.text("event")? {
            "wake" => Event::Wake,
            "timer" => Event::Timer,
            "cancel" => Event::Cancel,
            "failed" => Event::Failed,
            "answer" => Event::Answer(request.outcome()?),
            "recorded" => Event::Recorded(request.outcome()?.map(drop)),
            "returned" => Event::Returned(request.take("result")),
            "drained" => Event::Drained(request.optional_text("text")?.unwrap_or_default()),
            "chunk" => match request.optional_text("text")? {
                Some(text) => Event::Chunk(text),
                None => Event::Item(request.take("item")),
            },
            other => return Err(format!("there is no event {}", quote(other)).into()),
        })
    };
    read().unwrap_or_else(|failure: Failure| Event::Fault(failure.to_string()))
}

pub(super) fn effect(effect: Effect, ticket: &Ticket) -> Value {
    let of = |kind: &str, fields: Vec<(&str, Value)>| {
        Value::map(fields.into_iter().chain([("type", kind.into())]))
    };
    match effect {
        Effect::Ask(question) => {
            let topic = question.topic.as_str().into();
            of("ask", vec![("detail", question.detail), ("topic", topic)])
        }
        Effect::Run {
            is_changed,
            is_rewritten,
            is_positional,
        } => {
            let call = is_changed.then(|| ticket.call().clone());
            run_effect(call.unwrap_or_default(), is_rewritten, is_positional)
        }
        Effect::Release { text, gather } => {
            let gather = (gather as i64).into();
            of("release", vec![("gather", gather), ("text", text.into())])
        }
        Effect::ReleaseItem { item, is_rewritten } => of(
            "release",
            vec![("item", item), ("rewritten", is_rewritten.into())],
        ),
        Effect::Record(record) => record_effect(
            record.to_value(ticket.call(), 0.0),
            record.ruling.decision.cause.as_deref(),
            record.wait,
        ),
        Effect::Emit(event) => emit_effect(event),
        Effect::Ended {
            policy,
            call_id,
            call_outcome,
        } => {
            let fields = vec![
                ("call_id", call_id.into()),
                ("call_outcome", call_outcome.into()),
                ("policy", policy.into()),
            ];
            of("ended", fields)
        }
        Effect::Stop { why, reason } => of(
            "stop",
            vec![("reason", reason.into()), ("why", why.as_str().into())],
        ),
        Effect::Wake => of("wake", Vec::new()),
        Effect::Finish(finish) => {
            let status = finish.status.as_str().into();
            let fields = vec![("decision", finish.into_value()), ("status", status)];
            of("finish", fields)
        }
    }
}

fn run_effect(call: Value, is_rewritten: bool, is_positional: bool) -> Value {
    Value::map([
        ("call", call),
        ("positional", is_positional.into()),
        ("rewritten", is_rewritten.into()),
        ("type", "run".into()),
    ])
}

pub(super) fn record_effect(record: Value, cause: Option<&str>, wait: bool) -> Value {
    Value::map([
        ("cause", text_or_null(cause)),
        ("record", record),
        ("type", "record".into()),
        ("wait", wait.into()),
    ])
}

pub(super) fn emit_effect(event: Value) -> Value {
    Value::map([("event", event), ("type", "emit".into())])
}
