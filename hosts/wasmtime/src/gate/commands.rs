//! The requests that are no decisions.

use std::sync::Arc;

use serde_json::{Value, json};

use super::sandbox::{Mailbox, Reply, Sandbox};
use super::{Gate, system_time};
use crate::protocol::{Request, file};
use crate::{Error, policies::source};

impl Gate {
    /// Denies every call from now on, and stops those under way.
    pub fn arm(&self, reason: &str, operator: Option<&str>) -> Result<(), Error> {
        let request = Request::new("gate.arm").with("reason", reason);
        self.sandbox
            .command(request.with("operator", &operator))
            .map(drop)
    }

    /// Disarms the kill switch.
    pub fn disarm(&self) -> Result<(), Error> {
        self.sandbox.command(Request::new("gate.disarm")).map(drop)
    }

    /// Reports spending to `cost-ceiling`. `None` is the tenant of calls that name none.
    pub fn add_cost(&self, tenant: Option<&str>, usd: f64) -> Result<(), Error> {
        let request = Request::new("gate.add_cost").with("tenant", &tenant);
        self.sandbox.command(request.with("usd", &usd)).map(drop)
    }

    /// `{kill_switch, policies, bundle}`, with each policy's digest, slots and dry-run counts.
    pub fn status(&self) -> Result<Value, Error> {
        self.sandbox.command(Request::new("gate.status"))
    }

    /// Whether every call of this tool is certain to be denied, so that a model need not hear of it.
    pub fn always_denies(&self, tool: &str) -> Result<bool, Error> {
        Ok(self
            .sandbox
            .command(Request::new("gate.always_denies").with("tool", tool))?
            == true)
    }

    /// The limits, the agents and the kill switch, as text that any host can restore.
    pub fn save_state(&self) -> Result<String, Error> {
        let saved = self.sandbox.command(Request::new("gate.save"))?;
        serde_json::from_value(saved).map_err(|why| Error::Component(why.to_string()))
    }

    /// Replaces the state with a saved one, and stops the calls that it bars.
    /// If this fails, nothing changes.
    pub fn restore_state(&self, saved: impl Into<Vec<u8>>) -> Result<(), Error> {
        let saved = file(&source(("state", saved)));
        let request = || Request::new("gate.restore").with("saved", &saved);
        let (sandbox, sources) = (&self.sandbox, &self.sandbox.policies().sources);
        // In an instance of its own first, so that a file which traps costs no state.
        let (mut trial, _) = sources.start(&sandbox.runtime, &sandbox.options, None)?;
        (request().checked()?).send(&mut trial, json!({ "unix_ms": system_time() }))?;
        drop(trial);
        sandbox.command(request()).map(drop)
    }
}

impl Sandbox {
    pub fn command(self: &Arc<Self>, request: Request) -> Result<Value, Error> {
        let mailbox = Arc::default();
        self.conclude(self.carry_out(request, &mailbox)?, &mailbox)
    }

    pub fn carry_out(
        self: &Arc<Self>,
        request: Request,
        own: &Arc<Mailbox>,
    ) -> Result<Reply, Error> {
        let mut reply = self.exchange(request.checked()?, own)?;
        reply.response = reply.response.checked()?;
        Ok(reply)
    }

    /// Gives a command's value, once every required sink has its record.
    pub fn conclude(&self, reply: Reply, own: &Mailbox) -> Result<Value, Error> {
        let (pace, response) = (&self.options.pace, reply.response);
        let timer = pace.timer(response.timer_ms);
        let report = |effect| self.report(effect, reply.took_ms, &own.bell);
        for sinks in Vec::from_iter(response.effects.into_iter().filter_map(report)) {
            (pace.finish(&own.bell, &sinks, timer)).map_err(Error::Unrecorded)?;
        }
        Ok(response.value)
    }
}
