//! What an operator or the application can do to agents.

use std::sync::Arc;

use serde_json::{Value, json};

use super::sandbox::{Mailbox, Sandbox};
use super::{Gate, Running, lock};
use crate::key::operation;
use crate::{BoxError, Error, Key, protocol::Request};

const TERMINATE_TIMEOUT_MS: f64 = 5000.0;

/// The commands on a gate's agents. `options` is null, or an object with the optional keys that
/// `docs/agents.md` lists for the operation of that name. An unknown key is an error.
#[derive(Clone, Copy)]
pub struct Agents<'a>(&'a Arc<Sandbox>);

impl Gate {
    /// The commands on its agents.
    pub fn agents(&self) -> Agents<'_> {
        Agents(&self.sandbox)
    }
}

macro_rules! operations {
    ($($(#[$doc:meta])+ $op:ident($($key:ident: $type:ty),* $(; $options:ident)?);)+) => {$(
        $(#[$doc])+
        pub fn $op(&self $(, $key: $type)* $(, $options: &Value)?) -> Result<Value, Error> {
            let fields = json!({ "op": stringify!($op) $(, stringify!($key): $key)* });
            $(let fields = operation(fields, $options)?;)?
            self.0.command(request(&fields)?)
        }
    )+};
}

impl Agents<'_> {
    operations! {
        /// Registers an agent, and gives it.
        register(id: &str; options);
        /// Gives an agent, known or not.
        get(id: &str);
        /// Gives agents by id. It needs the gate's own store.
        list(; options);
        /// Gives the id of the most trusted of these that may act, or null.
        most_trusted(ids: &[&str]);
        /// Forgets an agent's history.
        reset(id: &str; options);
        /// Moves an agent's trust by a signal from 0 to 1.
        signal(id: &str, value: f64; options);
        /// Reports an incident of a severity from 0 to 1, and gives the points that each agent lost.
        incident(id: &str, severity: f64; options);
        /// Asks for a better ring for a while, and gives `{granted, denial, expires_ms}`.
        elevate(id: &str, ring: u8; options);
        /// Puts an agent in ring 0.
        grant_ring_0(id: &str, reason: &str);
        /// Ends an elevation or a grant.
        demote(id: &str);
        /// Bars an agent until it is reinstated, and stops its calls.
        suspend(id: &str, reason: &str);
        /// Ends a suspension.
        reinstate(id: &str; options);
        /// Bars an agent for good, and stops its calls.
        revoke(id: &str, reason: &str);
        /// Starts a handshake, and gives the challenge for [`Key::respond`].
        challenge(id: &str; options);
        /// Checks the response to a challenge.
        verify(response: &Value);
        /// Puts the last child of a chain from [`Key::delegate`] under its parent.
        adopt(chain: &Value; options);
    }

    /// Bars an agent, stops its calls, and gives the kill's record.
    pub fn kill(&self, id: &str, options: &Value) -> Result<Value, Error> {
        self.kill_then(id, options, None::<fn() -> _>)
    }

    /// As [`kill`](Self::kill), and gives `terminate` 5 s on a thread of its own to end the agent.
    /// The record's `terminated` says whether it did.
    pub fn kill_and_terminate(
        &self,
        id: &str,
        options: &Value,
        terminate: impl FnOnce() -> Result<(), BoxError> + Send + 'static,
    ) -> Result<Value, Error> {
        self.kill_then(id, options, Some(terminate))
    }

    fn kill_then(
        &self,
        id: &str,
        options: &Value,
        terminate: Option<impl FnOnce() -> Result<(), BoxError> + Send + 'static>,
    ) -> Result<Value, Error> {
        let (sandbox, own) = (self.0, Arc::<Mailbox>::default());
        let pace = &sandbox.options.pace;
        let kill = request(&operation(json!({ "op": "kill", "id": id }), options)?)?;
        let reply = sandbox.carry_out(kill, &own)?;
        let timer = pace.timer(Some(TERMINATE_TIMEOUT_MS));
        let ending = terminate.map(|it| pace.start(&own.bell, &Arc::new(()), |()| it()));
        let kill = sandbox.conclude(reply, &own)?;
        let (notice, tickets) = lock(&own.mail).notified.take().unwrap_or_default();
        let mut steps = Vec::new();
        for ticket in tickets {
            let concerns = Request::new("call.concerns").with("ticket", &ticket);
            let step = sandbox.command(concerns.with("notices", &[&notice]))?;
            steps.extend(Some(step).filter(Value::is_object));
        }
        let ended = ending.map(|job| pace.finish(&own.bell, &job, timer));
        if let Some(Err(cause)) = &ended {
            log::error!("terminate failed: {cause:?}");
        }
        let terminated = ended == Some(Ok(()));
        sandbox.command(request(
            &json!({ "op": "report_kill", "kill": kill, "steps": steps, "terminated": terminated }),
        )?)
    }
}

impl Running<'_> {
    /// Signs and records a call between agents, and gives the commitment to send with it.
    /// `options` may have `coordination_id` and `seconds`. If this fails, the call is refused:
    /// send nothing.
    pub fn commit(&self, key: &Key, options: &Value) -> Result<Value, Error> {
        let sandbox = Arc::clone(&lock(&self.life).sandbox);
        let fields = json!({ "op": "commit", "key": key.secret(), "call": self.call() });
        let commitment = operation(fields, options).and_then(|it| sandbox.command(request(&it)?));
        match commitment {
            Ok(_) if self.is_stopped() => Err(Error::Invalid("the call has been stopped".into())),
            _ => commitment.inspect_err(|why| lock(&self.life).fault(why.to_string())),
        }
    }
}

fn request(operation: &Value) -> Result<Request, Error> {
    (Request::new("gate.agents").with("request", operation)).with_random()
}
