//! What the host holds of a ticket between two frames.

use core::mem::take;

use super::{Advanced, is_null};
use crate::{
    gate::life::{
        Intent, Ticket,
        ticket::{Task, Timer, Wait},
    },
    prelude::*,
    value::Value,
};

/// The admission of a call of which nothing else need be kept.
pub(super) fn simply_running(
    Advanced {
        ticket, owns_call, ..
    }: &Advanced<'_>,
) -> Option<Timer> {
    let is_simple = matches!((&ticket.task, &ticket.wait), (Task::Work, Wait::Nothing))
        && ticket.stream.is_none()
        && ticket.listeners.is_empty()
        && !owns_call;
    ticket.running.filter(|_| is_simple)
}

/// The ticket as text, without what the next frame will bring.
pub(super) fn parted(ticket: &mut Ticket, owns_call: bool) -> String {
    let mut ticket = core::mem::replace(ticket, Ticket::blank(0, Intent::Check, Value::Null));
    if !owns_call {
        ticket.call = Value::Null;
    }
    if ticket.stream.is_none() {
        ticket.result = Value::Null;
    }
    ticket.into_text()
}

/// Adds what the host holds, as text or as numbers, to the ticket that this frame has opened.
pub(super) fn rejoin(opened: &mut Ticket, text: &Value, [since_ms, timeout_ms]: [f64; 2]) {
    if let Value::Text(text) = text {
        let mut ticket = Ticket::from_text(text);
        if is_null(&ticket.call) {
            ticket.call = take(&mut opened.call);
        }
        if ticket.stream.is_none() {
            ticket.result = take(&mut opened.result);
        }
        *opened = ticket;
    } else if !is_null(text) {
        // It was too large to cross. The call must not be admitted anew, and its tool may be running.
        let is_guarded = opened.intent == Intent::Run;
        (opened.task, opened.holds_slots, opened.has_started) =
            (Task::Work, is_guarded, is_guarded);
    } else if !since_ms.is_nan() {
        opened.running = Some(Timer {
            since_ms,
            timeout_ms: (!timeout_ms.is_nan()).then_some(timeout_ms as i64),
        });
        (opened.task, opened.approval) = (Task::Work, Value::Null);
        (opened.holds_slots, opened.has_started) = (true, true);
    }
}
