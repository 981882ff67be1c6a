//! A ticket as text, for a host that holds it across the boundary. It is never stored.
//!
//! Each part that may be large has a line of its own, so that the limits on one spoil no other.

use super::{
    Finish, Intent, Ticket,
    stream::Stream,
    ticket::{Refusal, Task, Timer, Wait},
};
use crate::{
    decision::Decision,
    gate::model::Answer,
    prelude::*,
    value::{Value, list_of, text_or_null},
};

/// The levels that a line may add around a caller's value.
const WRAPPING: usize = 6;

fn list<const N: usize>(items: [Value; N]) -> Value {
    Value::List(items.into())
}

fn parts<const N: usize>(list: Value) -> Option<[Value; N]> {
    items(list).try_into().ok()
}

fn items(list: Value) -> Vec<Value> {
    match list {
        Value::List(items) => items,
        _ => Vec::new(),
    }
}

fn text(value: Value) -> Option<String> {
    match value {
        Value::Text(text) => Some(text),
        _ => None,
    }
}

fn name<T: core::str::FromStr>(value: &Value) -> Option<T> {
    value.as_text()?.parse().ok()
}

fn is_true(value: &Value) -> bool {
    matches!(value, Value::Bool(true))
}

fn given(value: Value) -> Option<Value> {
    Some(value).filter(|it| !matches!(it, Value::Null))
}

fn or_null<T: Into<Value>>(value: Option<T>) -> Value {
    value.map_or(Value::Null, Into::into)
}

impl Ticket {
    pub fn into_text(self) -> String {
        let state = list([
            self.id.cast_signed().into(),
            self.intent.as_str().into(),
            self.is_changed.into(),
            self.is_rewritten.into(),
            self.is_resumed.into(),
            self.is_positional.into(),
            self.holds_slots.into(),
            self.has_started.into(),
            self.session_fields,
            or_null(self.task_ms),
            write_wait(self.wait),
            i64::from(self.generation).into(),
            self.running.map_or(Value::Null, write_timer),
            or_null(self.ran_ms),
            or_null(self.killed),
            text_or_null(self.ending.map(|it| it.as_str())),
            list_of(self.listeners),
        ]);
        let answers = [self.answers, self.approvals]
            .map(|answers| Value::List(answers.into_iter().map(write_answer).collect()));
        let lines = [
            state,
            self.call,
            self.other.unwrap_or_default(),
            self.approval,
            self.result,
            write_task(self.task),
            list(answers),
            self.stream.map_or(Value::Null, |it| write_stream(*it)),
        ];
        lines.map(|line| line.to_envelope()).join("\n")
    }

    /// A ticket that cannot be read is that of a call which is refused.
    pub fn from_text(text: &str) -> Self {
        read(text).unwrap_or_else(|| {
            let mut ticket = Self::blank(0, Intent::Check, Value::Null);
            ticket.task = Task::Refuse(Refusal::new("the call's ticket cannot be read"));
            ticket
        })
    }
}

fn read(ticket: &str) -> Option<Ticket> {
    let line = |line: &str| Value::from_envelope("ticket", line.as_bytes(), WRAPPING).ok();
    let lines = ticket.split('\n').take(9).map(line);
    let lines = Value::List(lines.collect::<Option<_>>()?);
    let [state, call, other, approval, result, task, answers, stream] = parts(lines)?;
    let [
        id,
        intent,
        is_changed,
        is_rewritten,
        is_resumed,
        is_positional,
        holds_slots,
        has_started,
        session_fields,
        task_ms,
        wait,
        generation,
        running,
        ran_ms,
        killed,
        ending,
        listeners,
    ] = parts(state)?;
    let read_answers = |list| {
        items(list)
            .into_iter()
            .map(read_answer)
            .collect::<Option<_>>()
    };
    let [answers, approvals] = parts(answers)?.map(read_answers);
    Some(Ticket {
        id: id.as_f64()? as u64,
        intent: name(&intent)?,
        call,
        is_changed: is_true(&is_changed),
        is_rewritten: is_true(&is_rewritten),
        is_resumed: is_true(&is_resumed),
        is_positional: is_true(&is_positional),
        holds_slots: is_true(&holds_slots),
        has_started: is_true(&has_started),
        session_fields,
        other: given(other),
        approval,
        result,
        task: read_task(task)?,
        task_ms: task_ms.as_f64(),
        wait: read_wait(wait)?,
        answers: answers?,
        approvals: approvals?,
        generation: generation.as_f64()? as u32,
        running: read_timer(&running),
        ran_ms: ran_ms.as_f64(),
        killed: text(killed),
        ending: name(&ending),
        stream: match given(stream) {
            Some(stream) => Some(read_stream(stream)?.into()),
            None => None,
        },
        listeners: items(listeners).into_iter().filter_map(text).collect(),
    })
}

fn write_timer(timer: Timer) -> Value {
    list([timer.since_ms.into(), or_null(timer.timeout_ms)])
}

fn read_timer(timer: &Value) -> Option<Timer> {
    Some(Timer {
        since_ms: timer.child("0").as_f64()?,
        timeout_ms: timer.child("1").as_f64().map(|ms| ms as i64),
    })
}

fn write_wait(wait: Wait) -> Value {
    match wait {
        Wait::Nothing => Value::Null,
        Wait::Sinks { since_ms } => since_ms.into(),
        Wait::Answer {
            id,
            is_approval,
            timer,
        } => list([id.into(), is_approval.into(), write_timer(timer)]),
    }
}

fn read_wait(wait: Value) -> Option<Wait> {
    if let Some(since_ms) = wait.as_f64() {
        return Some(Wait::Sinks { since_ms });
    }
    let Some(wait) = given(wait) else {
        return Some(Wait::Nothing);
    };
    let [id, is_approval, timer] = parts(wait)?;
    Some(Wait::Answer {
        id: text(id)?,
        is_approval: is_true(&is_approval),
        timer: read_timer(&timer)?,
    })
}

fn write_answer(answer: Answer) -> Value {
    let is_given = answer.value.is_ok();
    let value = answer.value.unwrap_or_else(Value::from);
    list([answer.id.into(), is_given.into(), value, answer.ms.into()])
}

fn read_answer(answer: Value) -> Option<Answer> {
    let [id, is_given, value, ms] = parts(answer)?;
    let value = match is_true(&is_given) {
        true => Ok(value),
        false => Err(text(value)?),
    };
    Some(Answer::new(text(id)?, value, ms.as_f64()?))
}

fn write_stream(stream: Stream) -> Value {
    list([
        stream.has_items.into(),
        stream.text.into(),
        (stream.released as i64).into(),
        or_null(stream.rewritten),
        (stream.due as i64).into(),
    ])
}

fn read_stream(stream: Value) -> Option<Stream> {
    let [has_items, all, released, rewritten, due] = parts(stream)?;
    Some(Stream {
        has_items: is_true(&has_items),
        text: text(all)?,
        released: released.as_f64()? as usize,
        rewritten: match given(rewritten) {
            Some(rewritten) => Some(text(rewritten)?),
            None => None,
        },
        due: due.as_f64()? as usize,
    })
}

fn write_task(task: Task) -> Value {
    let (kind, detail) = match task {
        Task::Admit => ("admit", Value::Null),
        Task::Start => ("start", Value::Null),
        Task::Work => ("work", Value::Null),
        Task::JudgeText => ("text", Value::Null),
        Task::JudgeItem => ("item", Value::Null),
        Task::JudgeResult => ("result", Value::Null),
        Task::Over => ("over", Value::Null),
        Task::Abort(ending) => ("abort", ending.as_str().into()),
        Task::Refuse(refusal) => (
            "refuse",
            list([
                refusal.cause.into(),
                refusal.status.as_str().into(),
                refusal.has_sink_failed.into(),
                refusal.has_store_failed.into(),
            ]),
        ),
        Task::Finish(finish) => (
            "finish",
            list([finish.status.as_str().into(), finish.into_value()]),
        ),
    };
    list([kind.into(), detail])
}

fn read_task(task: Value) -> Option<Task> {
    let [kind, detail] = parts(task)?;
    Some(match kind.as_text()? {
        "admit" => Task::Admit,
        "start" => Task::Start,
        "work" => Task::Work,
        "text" => Task::JudgeText,
        "item" => Task::JudgeItem,
        "result" => Task::JudgeResult,
        "over" => Task::Over,
        "abort" => Task::Abort(name(&detail)?),
        "refuse" => {
            let [cause, status, has_sink_failed, has_store_failed] = parts(detail)?;
            Task::Refuse(Refusal {
                cause: text(cause)?,
                status: name(&status)?,
                has_sink_failed: is_true(&has_sink_failed),
                has_store_failed: is_true(&has_store_failed),
            })
        }
        "finish" => Task::Finish(read_finish(detail)?.into()),
        _ => return None,
    })
}

fn read_finish(finish: Value) -> Option<Finish> {
    let [status, mut fields] = parts(finish)?;
    let shared = |key| fields.child(key).as_text().map(Into::into);
    let decision = Decision {
        allowed: is_true(fields.child("allowed")),
        action: name(fields.child("action"))?,
        matched_rule: shared("matched_rule"),
        policy_name: shared("policy_name"),
        reason: shared("reason")?,
        backend: shared("backend"),
        error: is_true(fields.child("error")),
        // It went out with the record.
        cause: None,
    };
    Some(Finish {
        status: name(&status)?,
        decision,
        outcome: name(fields.child("outcome"))?,
        call: given(fields.take("call")),
        result: given(fields.take("result")),
        preferred: text(fields.take("preferred")),
        review: given(fields.take("review")),
        trust: fields.child("trust").as_f64().map(|it| it as i64),
    })
}
