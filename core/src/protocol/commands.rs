//! The requests that are no decisions: sessions, the kill switch, state and agents.

use super::{
    Gated,
    calls::{emit_effect, record_effect, session_text},
    request::{Failure, Request, Response, needed, value},
};
use crate::{
    gate::{
        Command,
        life::{self, SINK_TIMEOUT_MS, Unmet},
    },
    prelude::*,
    value::{Map, Value},
};

pub(super) fn start_session(request: &mut Request) -> Response {
    let random_id = request.optional_text("random_id")?.unwrap_or_default();
    let fields = life::start_session(request.take("fields"), &random_id)?;
    value(Value::map([
        ("ended", session_text(&fields, true)),
        ("id", fields.child("session_id").clone()),
        ("session", session_text(&fields, false)),
    ]))
}

pub(super) fn end_session(gated: &mut Gated, request: &mut Request) -> Response {
    let id = request.text("id")?;
    command(gated, Command::EndSession(&id), request)
}

pub(super) fn for_gate(gated: &mut Gated, op: &str, request: &mut Request) -> Response {
    match op {
        "always_denies" => done(gated.life.gate.always_denies(&request.text("tool")?)),
        "status" => command(gated, Command::Status, request),
        "disarm" => command(gated, Command::Disarm, request),
        "arm" => {
            let reason = &request.optional_text("reason")?.unwrap_or_default();
            let operator = request.optional_text("operator")?;
            let operator = operator.as_deref();
            command(gated, Command::Arm { reason, operator }, request)
        }
        "add_cost" => {
            let tenant = request.optional_text("tenant")?;
            let (tenant, usd) = (tenant.as_deref(), request.take("usd").as_f64());
            let usd = usd.unwrap_or(f64::NAN);
            command(gated, Command::AddCost { tenant, usd }, request)
        }
        "agents" => {
            let (asked, random) = (request.take("request"), request.random()?);
            let for_agents = Command::Agents {
                request: &asked,
                random: &random,
            };
            command(gated, for_agents, request)
        }
        "save" => done(gated.life.save(&gated.store, sound_time(request)?)?),
        "restore" => {
            let saved = needed("saved", request.map("saved")?)?.content()?;
            let notice = (gated.life).restore(&mut gated.store, &saved, sound_time(request)?)?;
            let mut response = done(Value::Null)?;
            response.insert("notice", notice.to_value());
            Ok(response)
        }
        _ => Err(Failure::unknown(op)),
    }
}

/// Fails if the host did: the time is then the system's, and not the gate's.
fn sound_time(request: &mut Request) -> Result<i64, Failure> {
    match request.optional_text("fault")? {
        Some(cause) => Err(Unmet::Unavailable(cause).into()),
        None => request.unix_ms(),
    }
}

/// The response of a command that has no effects.
fn done(given: impl Into<Value>) -> Response {
    let mut response = value(given)?;
    response.insert("effects", Value::List(Vec::new()));
    Ok(response)
}

fn command(gated: &mut Gated, command: Command<'_>, request: &mut Request) -> Response {
    let unix_ms = match life::stops_calls(command) {
        true => request.unix_ms()?,
        false => sound_time(request)?,
    };
    gated.with_store(request, unix_ms, |life, store, store_error| {
        let commanded = life.command(command, unix_ms, store, store_error);
        let wait = commanded.wait;
        let record = commanded.record.map(|it| record_effect(it, None, wait));
        let events = commanded.events.into_iter().map(emit_effect);
        let mut response = match commanded.value {
            Ok(value) => Map::from_iter([
                (
                    "effects",
                    Value::List(record.into_iter().chain(events).collect()),
                ),
                ("timer_ms", SINK_TIMEOUT_MS.into()),
                ("value", value),
            ]),
            Err(unmet) => Failure::from(unmet).into_fields(),
        };
        if let Some(notice) = commanded.notice {
            response.insert("notice", notice.to_value());
        }
        Ok(response)
    })
}
