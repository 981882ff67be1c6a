//! Keeps large values from crossing the boundary again when nothing needs them there.
//!
//! What is left out is unreadable, so a policy that reads it after all denies the call.

use super::{Life, Ticket, ticket::Task};
use crate::{
    limits,
    value::{Map, Value},
};

const LEFT_OUT: Value = Value::unreadable("it was too large to keep while the call ran");

/// Each of a tool call's spellings of its arguments.
fn is_arguments(key: &str, value: &Value) -> bool {
    matches!(key, "arguments" | "tool_args" | "args") && !matches!(value, Value::Null)
}

fn has_arguments_over(most: usize, call: &Map) -> bool {
    (call.iter()).any(|(key, it)| is_arguments(key, it) && room_after(it, most).is_none())
}

/// Counts as [`limits::CONTEXT_BYTES`] does, but stops when the room is used up.
fn room_after(value: &Value, room: usize) -> Option<usize> {
    let item = |room: usize, (key, item): (&str, &Value)| {
        room_after(item, room.checked_sub(8 + key.len())?)
    };
    match value {
        Value::Text(text) => room.checked_sub(text.len()),
        Value::List(items) => items.iter().map(|it| ("", it)).try_fold(room, item),
        Value::Map(map) => map.iter().try_fold(room, item),
        _ => Some(room),
    }
}

impl Life {
    /// Leaves out of a ticket what is large and will not be read again.
    pub(crate) fn lighten(&self, ticket: &mut Ticket) {
        if ticket.is_settled() {
            ticket.result = Value::Null;
        }
        if let (true, Value::Map(call)) = (self.drops_arguments(ticket), &mut ticket.call) {
            let arguments = call.iter_mut().filter(|(key, it)| is_arguments(key, it));
            arguments.for_each(|(_, it)| *it = LEFT_OUT);
        }
    }

    /// The call for the effect `run`. Large arguments are left out if the caller has the same,
    /// and are moved out of the ticket if it will not keep them.
    pub(crate) fn call_to_run(&self, ticket: &mut Ticket) -> Value {
        let (may_move, has_own) = (self.drops_arguments(ticket), ticket.has_callers_arguments());
        let Value::Map(call) = &mut ticket.call else {
            return ticket.call.clone();
        };
        let leaves_out = has_own && has_arguments_over(limits::KEPT_ARGUMENT_BYTES, call);
        let field = |(key, value): (_, &mut Value)| match is_arguments(key, value) {
            true if leaves_out => (key, LEFT_OUT),
            true if may_move => (key, core::mem::replace(value, LEFT_OUT)),
            _ => (key, value.clone()),
        };
        Value::map(call.iter_mut().map(field))
    }

    fn drops_arguments(&self, ticket: &Ticket) -> bool {
        let most = match ticket.task {
            Task::Admit | Task::Over => return false,
            Task::Start if !ticket.has_callers_arguments() => return false,
            _ if self.gate.rereads_arguments() => limits::CONTEXT_BYTES,
            _ => limits::KEPT_ARGUMENT_BYTES,
        };
        ticket.is_tool() && matches!(&ticket.call, Value::Map(it) if has_arguments_over(most, it))
    }
}

impl Ticket {
    fn has_callers_arguments(&self) -> bool {
        !self.is_rewritten && !self.is_resumed
    }
}
