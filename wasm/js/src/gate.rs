//! An instance's one gate. `npm/src/gate/core.ts` is the only caller of what needs it.

use std::cell::RefCell;

use gatelatch_core::gate::CustomPolicy;
use gatelatch_core::gate::life::Now;
use gatelatch_core::protocol::frame::{self, Figures, Framed, Header, Reads};
use serde::Serialize;
use wasm_bindgen::prelude::*;

use crate::input::{self, JsConfig, JsSource};
use crate::output::{Failure, Report, reply, reports, to_js};
use crate::{STATE, UNDECIDED};

#[wasm_bindgen]
extern "C" {
    pub type JsClock;
    /// Milliseconds from any start.
    #[wasm_bindgen(method)]
    fn lap(this: &JsClock) -> f64;
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Prepared<'a> {
    reads: Reads,
    reports: Vec<Report>,
    custom_policies: &'a [CustomPolicy],
}

thread_local! {
    static GATE: RefCell<Framed> = RefCell::default();
    static CLOCK: RefCell<Option<JsClock>> = const { RefCell::new(None) };
}

/// The protocol's `send`.
#[wasm_bindgen]
pub fn send(request: &str) -> JsValue {
    to_js(&GATE.with_borrow_mut(|gate| gate.send(request)))
}

/// `gate.load`. `others` is JSON: its other keys.
#[wasm_bindgen]
pub fn gate_prepare(
    rules: &JsConfig,
    swapped_names: Vec<String>,
    swaps: Vec<JsSource>,
    others: &str,
    clock: JsClock,
) -> JsValue {
    CLOCK.set(Some(clock));
    let prepare = |gate: &mut Framed| {
        let swaps = swapped_names
            .into_iter()
            .zip(swaps.iter().map(input::source));
        let gate = gate.prepare(input::config(rules)?, swaps.collect(), input::json(others)?);
        let gate = gate.map_err(Failure::Invalid)??;
        Ok(reply(Ok(Prepared {
            reads: Reads::of(gate),
            reports: reports(gate.diagnostics()),
            custom_policies: gate.custom_policies(),
        })))
    };
    GATE.with_borrow_mut(prepare)
        .unwrap_or_else(|failure| reply::<()>(Err(failure)))
}

#[wasm_bindgen]
pub fn gate_commit() -> JsValue {
    to_js(&GATE.with_borrow_mut(Framed::commit))
}

/// Takes the frame in the input buffer. Gives its step's number, if it has one.
#[wasm_bindgen]
pub fn gate_advance(
    length: usize,
    id: f64,
    flags: u32,
    unix_ms: f64,
    steady_ms: f64,
    ticket_0: f64,
    ticket_1: f64,
) -> i32 {
    let unix_ms = unix_ms as i64;
    let header = Header {
        id: id as u64,
        now: Now { unix_ms, steady_ms },
        flags,
        ticket: [ticket_0, ticket_1],
    };
    let mut lap = || CLOCK.with_borrow(|clock| clock.as_ref().unwrap_throw().lap());
    let number = STATE.with_borrow(|state| {
        GATE.with_borrow_mut(|gate| gate.advance(&state.input[..length], header, &mut lap))
    });
    number.map_or(UNDECIDED, u32::cast_signed)
}

/// The last step, if it had a new number or none.
#[wasm_bindgen]
pub fn gate_step() -> JsValue {
    to_js(&GATE.with_borrow_mut(Framed::step))
}

/// Where each step leaves its figures.
#[wasm_bindgen]
pub fn gate_figures() -> *const Figures {
    GATE.with_borrow(|gate| &raw const gate.figures)
}

#[wasm_bindgen]
pub fn gate_writes() -> JsValue {
    to_js(&GATE.with_borrow_mut(Framed::writes))
}

/// The notice is JSON.
#[wasm_bindgen]
pub fn gate_notice_key(notice: &str) -> u32 {
    input::json(notice).map_or(0, |notice| frame::notice_key(&notice))
}

/// The id of a new session, whose fields are in the input buffer.
#[wasm_bindgen]
pub fn gate_start_session(length: usize, random_id: &str) -> JsValue {
    let id = STATE.with_borrow(|state| frame::start_session(&state.input[..length], random_id));
    reply(id.map_err(Failure::Invalid))
}
