//! Decides one stage of one call with a gate that has no state yet.

use std::time::Instant;

use gatelatch_core::Value;
use gatelatch_core::gate::{Gate, Request, Ruling, Stage, Step, Store};

/// The ruling on a call, or on its result if there is one, and its record.
pub fn decide(
    gate: &mut Gate,
    call: &Value,
    result: Option<&Value>,
    unix_ms: i64,
) -> (Ruling, Value) {
    let request = Request::new(call, result.map_or(Stage::Check, Stage::Result), unix_ms, 1);
    let started = Instant::now();
    let mut clock = || started.elapsed().as_secs_f64() * 1e3;
    let ruling = match gate.decide(&request, &mut Store::default(), &mut clock) {
        Step::Done(ruling) => *ruling,
        Step::Ask(_) | Step::Fetch(_) => Ruling::error_deny(
            "a policy needs a model or other code of the application's, which the command lacks",
        ),
    };
    let record = ruling.record(&request, clock(), None);
    (ruling, record)
}
