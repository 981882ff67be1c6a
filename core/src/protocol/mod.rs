//! The one entry point that a host needs: JSON in, JSON out. `docs/protocol.md` lists the requests.
//!
//! ```
//! use gatelatch_core::protocol::Endpoint;
//!
//! let mut endpoint = Endpoint::default();
//! let policy = r#"{"name": "tools.yaml", "text": "blocked_tools: [shell]"}"#;
//! endpoint.send(&format!(r#"{{"op": "gate.load", "policies": [{policy}]}}"#));
//! endpoint.send(r#"{"op": "gate.commit"}"#);
//!
//! let check = r#"{"op": "call.check", "id": 1, "unix_ms": 0, "call": {"tool_name": "shell"}}"#;
//! assert!(endpoint.send(check).contains(r#""status":"refused""#));
//! ```

mod audit;
mod calls;
mod commands;
mod engine;
#[doc(hidden)]
pub mod frame;
mod loading;
mod plans;
mod policies;
mod request;
mod shared_store;

use self::request::{Failure, Request, Response};
use crate::{
    engine::Engine,
    gate::{
        Store,
        life::{Life, Memo},
    },
    identity,
    prelude::*,
    value::{Map, Value},
};

/// The levels that a request may add around a caller's value.
const WRAPPING: usize = 3;

/// Holds at most one gate with its state, one engine, and the plans that are running.
#[derive(Debug, Default)]
pub struct Endpoint {
    gated: Option<Gated>,
    staged: Option<loading::Staged>,
    /// The last that the host was given.
    memo: Memo,
    engine: Option<Engine>,
    runs: plans::Runs,
}

#[derive(Debug)]
struct Gated {
    life: Life,
    /// Not used with a shared store.
    store: Store,
}

impl Endpoint {
    /// Carries out one request. Whatever is wrong with it is an `error` in the response.
    pub fn send(&mut self, request: &str) -> String {
        self.respond_to_text(request).to_envelope()
    }

    fn respond_to_text(&mut self, request: &str) -> Value {
        match Value::from_envelope("request", request.as_bytes(), WRAPPING) {
            Ok(request) => self.respond(request),
            Err(error) => Value::Map(Failure::Invalid(error.to_string()).into_fields()),
        }
    }

    fn respond(&mut self, request: Value) -> Value {
        let mut response = (self.carry_out(Request(request))).unwrap_or_else(Failure::into_fields);
        self.add_memo(&mut response);
        Value::Map(response)
    }

    fn carry_out(&mut self, mut request: Request) -> Response {
        let op = request.text("op")?;
        match op.split_once('.').unwrap_or((&op, "")) {
            ("gate", "load") => self.stage(&mut request),
            ("gate", "commit") => self.commit(),
            ("gate", op) => commands::for_gate(self.gated()?, op, &mut request),
            ("session", "start") => commands::start_session(&mut request),
            ("session", "end") => commands::end_session(self.gated()?, &mut request),
            ("call", op) => calls::carry_out(self.gated()?, op, &mut request),
            ("audit", op) => audit::carry_out(op, &mut request),
            ("engine", op) => engine::carry_out(&mut self.engine, op, &mut request),
            ("rules", op) => policies::for_rules(op, &mut request),
            ("tool_policy", op) => policies::for_tools(op, &mut request),
            ("plan", op) => self.runs.carry_out(op, &mut request),
            ("identity", "") => {
                let (unix_ms, random) = (request.unix_ms()?, request.random()?);
                request::value(identity::run(&request.take("request"), unix_ms, &random)?)
            }
            _ => Err(Failure::unknown(&op)),
        }
    }

    fn gated(&mut self) -> Result<&mut Gated, Failure> {
        let missing = || "no gate is loaded; send `gate.load`, and then `gate.commit`".into();
        self.gated.as_mut().ok_or_else(missing)
    }

    fn add_memo(&mut self, response: &mut Map) {
        let memo = self.gated.as_ref().map(|it| it.life.memo());
        if let Some(memo) = memo.filter(|memo| **memo != self.memo) {
            response.insert("memo", memo.to_text().into());
            self.memo = memo.clone();
        }
    }
}
