//! Carries one call's events to the component, and its effects back.

use std::sync::{Arc, atomic::Ordering};

use serde_json::Value;

use super::pace::{Job, Timer, system_time};
use super::sandbox::{Mailbox, Sandbox};
use super::{Ruling, lock, questions};
use crate::protocol::{Effect, Request};

pub struct Call {
    pub sandbox: Arc<Sandbox>,
    pub mailbox: Arc<Mailbox>,
    id: u64,
    timer: Option<Timer>,
    /// What it waits for, and the event that will report it.
    job: Option<(&'static str, Job<Value>)>,
    /// The last `run` or `release`.
    pub handover: Effect,
    finish: Effect,
}

impl Call {
    /// Takes a call as far as it can go without its tool. The request is made once the call gets
    /// notices, so that it cannot miss the end of its session.
    pub fn open(sandbox: &Arc<Sandbox>, request: impl FnOnce() -> Request) -> Self {
        let mut call = Self {
            sandbox: Arc::clone(sandbox),
            mailbox: Arc::default(),
            id: sandbox.next_id.fetch_add(1, Ordering::Relaxed) % (1 << 53),
            timer: None,
            job: None,
            handover: Effect::default(),
            finish: Effect::default(),
        };
        lock(&sandbox.open_calls).insert(call.id, Arc::clone(&call.mailbox));
        call.send(request().with("id", &call.id));
        call.settle();
        call
    }

    /// Sends an event with what `add` adds, unless the call is over, and waits for what comes of it.
    pub fn tell(&mut self, event: &str, add: impl FnOnce(Request) -> Request) {
        self.settle();
        if !self.is_over() {
            self.send(add(self.event(event)));
            self.settle();
        }
    }

    /// Has the call denied, since the host cannot do its part.
    pub fn fault(&mut self, cause: String) {
        self.tell("wake", |request| request.with_fault(cause));
    }

    /// Whether the tool must give up. What follows from that is left until it has.
    pub fn is_stopped(&mut self) -> bool {
        while !(self.is_over() || lock(&self.mailbox.mail).is_stopped) {
            let Some(request) = self.next_event() else {
                return false;
            };
            self.send(request);
        }
        true
    }

    pub fn is_over(&self) -> bool {
        lock(&self.mailbox.mail).ticket.is_none()
    }

    /// The status and the decision, once. `call` and `result` are the caller's own.
    pub fn outcome(&mut self, call: &Value, result: &Value) -> (String, Ruling) {
        self.settle();
        loop {
            let finish = std::mem::take(&mut self.finish);
            match Ruling::read(finish.decision.as_deref(), call, result) {
                Ok(ruling) => return (finish.status, ruling),
                Err(cause) => self.give_up(cause),
            }
            self.settle();
        }
    }

    fn settle(&mut self) {
        loop {
            while let Some(request) = self.next_event() {
                self.send(request);
            }
            let Some((_, job)) = &self.job else { return };
            let is_ready = || {
                let mail = lock(&self.mailbox.mail);
                job.is_done() || mail.wants_cancel || !mail.notices.is_empty()
            };
            (self.sandbox.options.pace).wait(&self.mailbox.bell, self.timer, is_ready);
        }
    }

    fn event(&self, event: &str) -> Request {
        let ticket = lock(&self.mailbox.mail).ticket.clone();
        (Request::new("call.advance").with("event", event)).with("ticket", &ticket)
    }

    fn next_event(&mut self) -> Option<Request> {
        let mut mail = lock(&self.mailbox.mail);
        mail.ticket.as_ref()?;
        let wants_cancel = std::mem::take(&mut mail.wants_cancel);
        let has_notices = !mail.notices.is_empty();
        drop(mail);
        if wants_cancel {
            Some(self.event("cancel"))
        } else if let Some(outcome) = self.job.as_ref().and_then(|(_, job)| job.take()) {
            let request = self.job.take().map(|(event, _)| self.event(event))?;
            Some(match outcome {
                Ok(value) => request.with_payload("value", &value),
                Err(cause) => request.with_payload("error", &cause),
            })
        } else if has_notices {
            Some(self.event("wake"))
        } else {
            let has_fired = self.sandbox.options.pace.has_fired(self.timer);
            has_fired.then(|| self.event("timer"))
        }
    }

    fn send(&mut self, request: Request) {
        let has_fault = request.fault.is_some();
        match self.try_to_send(request) {
            Ok(()) => {}
            Err(cause) if has_fault || self.is_over() => self.give_up(cause),
            Err(cause) => self.send(self.event("wake").with_fault(cause)),
        }
    }

    /// Denies without the ticket, and failing that without the component.
    fn give_up(&mut self, cause: String) {
        let check = Request::new("call.check").with_fault(cause.clone());
        if self.try_to_send(check).is_err() {
            (self.job, lock(&self.mailbox.mail).ticket) = (None, None);
            let now = self.sandbox.options.pace.unix_ms();
            let now = now.unwrap_or_else(|_| system_time());
            let [record, finish] = self.sandbox.runtime.last_refusal(cause, now);
            self.sandbox.report(record, 0.0, &self.mailbox.bell);
            self.finish = finish;
        }
    }

    fn try_to_send(&mut self, request: Request) -> Result<(), String> {
        let (sandbox, bell) = (&self.sandbox, &self.mailbox.bell);
        let reply = (sandbox.exchange(request, &self.mailbox)).map_err(|it| it.to_string())?;
        let response = reply.response.checked().map_err(|it| it.to_string())?;
        let mut mail = lock(&self.mailbox.mail);
        mail.notices.drain(..reply.notices_sent);
        mail.ticket = response.ticket;
        drop(mail);
        self.timer = sandbox.options.pace.timer(response.timer_ms);
        for effect in response.effects {
            match &*effect.r#type {
                "ask" => {
                    let job = questions::ask(effect, &sandbox.options, &reply.policies, bell);
                    self.job = Some(("answer", job));
                }
                "run" | "release" => {
                    (self.handover, lock(&self.mailbox.mail).is_stopped) = (effect, false);
                }
                "stop" => (self.job, lock(&self.mailbox.mail).is_stopped) = (None, true),
                "wake" => self.job = Some(("wake", Job::done(Ok(Value::Null)))),
                "finish" => (self.job, self.finish) = (None, effect),
                _ => {
                    let sinks = self.sandbox.report(effect, reply.took_ms, bell);
                    self.job = sinks.map(|job| ("recorded", job)).or(self.job.take());
                }
            }
        }
        Ok(())
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.tell("cancel", |request| request);
        lock(&self.sandbox.open_calls).remove(&self.id);
    }
}
