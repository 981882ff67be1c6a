//! An instance's one gate. `npm/src/gate/core.ts` is the only caller of what needs it.

use std::cell::RefCell;

use gatelatch_core::Value;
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

/// A longer response is given as a value, which needs no pass over it for large integers.
const MOST_JSON_BYTES: usize = 1 << 16;

/// JSON text crosses several times as fast as a value.
fn response(value: Value) -> JsValue {
    match value.to_json() {
        json if json.len() <= MOST_JSON_BYTES => json.into(),
        _ => to_js(&value),
    }
}

/// The protocol's `send`.
#[wasm_bindgen]
pub fn send(request: &str) -> JsValue {
    response(GATE.with_borrow_mut(|gate| gate.send(request)))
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
    response(GATE.with_borrow_mut(Framed::commit))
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
    let number = CLOCK.with_borrow(|clock| {
        let clock = clock.as_ref().unwrap_throw();
        STATE.with_borrow(|state| {
            let input = &state.input[..length];
            GATE.with_borrow_mut(|gate| gate.advance(input, header, &mut || clock.lap()))
        })
    });
    number.map_or(UNDECIDED, u32::cast_signed)
}

/// The last step, if it had a new number or none.
#[wasm_bindgen]
pub fn gate_step() -> JsValue {
    response(GATE.with_borrow_mut(Framed::step))
}

/// Where each step leaves its figures.
#[wasm_bindgen]
pub fn gate_figures() -> *const Figures {
    GATE.with_borrow(|gate| &raw const gate.figures)
}

#[wasm_bindgen]
pub fn gate_writes() -> JsValue {
    response(GATE.with_borrow_mut(Framed::writes))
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
