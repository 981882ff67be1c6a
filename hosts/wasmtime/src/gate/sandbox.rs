//! Keeps a gate in one instance, and restarts it after a trap. No application code runs under its lock.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, atomic::AtomicU64};
use std::time::Instant;

use serde_json::{Value, json, value::RawValue};

use super::pace::{Bell, system_time};
use super::policy_set::{PolicySet, Sources};
use super::{GateOptions, lock, random};
use crate::audit::{AuditLog, Sink};
use crate::protocol::{Request, Response};
use crate::{Error, Runtime, runtime::Instance};

pub struct Sandbox {
    pub runtime: Runtime,
    pub options: GateOptions,
    pub sinks: Arc<[Sink<Value>]>,
    pub audit: AuditLog<Value>,
    pub next_id: AtomicU64,
    live: Mutex<Live>,
    pub open_calls: Mutex<BTreeMap<u64, Arc<Mailbox>>>,
}

struct Live {
    policies: Arc<PolicySet>,
    /// Empty from a trap until the next request.
    instance: Option<Instance>,
    memo: Option<String>,
}

/// What other threads see of a call or a command.
#[derive(Default)]
pub struct Mailbox {
    pub bell: Arc<Bell>,
    pub mail: Mutex<Mail>,
}

#[derive(Default)]
pub struct Mail {
    pub ticket: Option<Arc<RawValue>>,
    pub notices: Vec<Value>,
    pub wants_cancel: bool,
    pub is_stopped: bool,
    /// For a command: its first notice, and the tickets of the calls that were open then.
    pub notified: Option<(Value, Vec<Arc<RawValue>>)>,
}

pub struct Reply {
    pub response: Response,
    /// Those in force when it was made.
    pub policies: Arc<PolicySet>,
    pub notices_sent: usize,
    pub took_ms: f64,
}

impl Sandbox {
    pub fn new(
        runtime: &Runtime,
        mut options: GateOptions,
        sources: Sources,
    ) -> Result<Self, Error> {
        let (instance, mut loaded) = sources.start(runtime, &options, None)?;
        let live = Live {
            instance: Some(instance),
            memo: loaded.memo.take(),
            policies: PolicySet::new(sources, loaded, &options)?.into(),
        };
        Ok(Self {
            runtime: runtime.clone(),
            sinks: std::mem::take(&mut options.sinks).into(),
            options,
            audit: AuditLog::new(runtime.limits.audit_entries as usize),
            // Reviews are named by these, and a saved one outlives the process.
            next_id: random().into(),
            live: live.into(),
            open_calls: Mutex::default(),
        })
    }

    pub fn policies(&self) -> Arc<PolicySet> {
        Arc::clone(&lock(&self.live).policies)
    }

    /// Adds the time, the sender's notices and the keys of `more`.
    pub fn send(
        &self,
        request: &mut Request,
        sender: &Mailbox,
        mut more: Value,
    ) -> Result<Reply, Error> {
        let unix_ms = self.options.pace.unix_ms().unwrap_or_else(|cause| {
            request.fault = Some(cause);
            system_time()
        });
        more["unix_ms"] = unix_ms.into();
        more["steady_ms"] = self.options.pace.steady_ms().into();
        let mut live = lock(&self.live);
        let (started, notices) = (Instant::now(), lock(&sender.mail).notices.clone());
        let notices_sent = notices.len();
        if notices_sent > 0 {
            more["notices"] = notices.into();
        }
        let first = self.attempt(&mut live, request, more.clone());
        let response = first.or_else(|trap| {
            request.fault = Some(trap.to_string());
            self.attempt(&mut live, request, more)
        })?;
        if let Some(notice) = &response.notice {
            self.notify(notice, sender);
        }
        Ok(Reply {
            response,
            policies: Arc::clone(&live.policies),
            notices_sent,
            took_ms: started.elapsed().as_secs_f64() * 1e3,
        })
    }

    /// Starts again if another thread reloads meanwhile, so that no swap is lost.
    pub fn reload(&self, sources: impl Fn(&Sources) -> Sources) -> Result<(), Error> {
        loop {
            let old = self.policies();
            // In an instance of its own first, so that a file which traps costs no state.
            let sources = sources(&old.sources);
            let (_, loaded) = sources.start(&self.runtime, &self.options, None)?;
            let new = PolicySet::new(sources, loaded, &self.options)?;
            let mut live = lock(&self.live);
            if Arc::ptr_eq(&old, &live.policies) {
                for mut request in new.sources.requests(&self.options, None) {
                    // Not sent again after a trap: that would start the limits afresh, unasked.
                    (self.attempt(&mut live, &mut request, json!({}))?).checked()?;
                }
                live.policies = new.into();
                return Ok(());
            }
        }
    }

    /// An instance that traps is thrown away.
    fn attempt(
        &self,
        live: &mut Live,
        request: &mut Request,
        more: Value,
    ) -> Result<Response, Error> {
        let sources = &live.policies.sources;
        let (mut instance, loaded) = match live.instance.take() {
            Some(instance) => (instance, Response::default()),
            None => sources.start(&self.runtime, &self.options, live.memo.as_deref())?,
        };
        if (self.options.pace.simulator.as_ref()).is_some_and(|it| it.traps()) {
            return Err(Error::Component("a simulated trap".into()));
        }
        let mut response = request.send(&mut instance, more)?;
        live.instance = Some(instance);
        live.memo = response.memo.take().or(loaded.memo).or(live.memo.take());
        Ok(response)
    }

    fn notify(&self, notice: &Value, sender: &Mailbox) {
        let mut tickets = Vec::new();
        for call in lock(&self.open_calls).values() {
            let mut mail = lock(&call.mail);
            mail.notices.push(notice.clone());
            tickets.extend(mail.ticket.clone());
            drop(mail);
            call.bell.ring();
        }
        (lock(&sender.mail).notified).get_or_insert_with(|| (notice.clone(), tickets));
    }
}
