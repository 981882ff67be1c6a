//! The body of `/check`, and its answer. Both are JSON.

use gatelatch_core::Value;
use gatelatch_core::gate::provider::{self, Flavor};
use wasm_bindgen::prelude::*;

use crate::input;
use crate::output::{Failure, reply};

/// The call that the body asks about, and then any other that it could mean.
#[wasm_bindgen]
pub fn provider_calls(body: &[u8]) -> JsValue {
    let body = Value::from_json("body", body).map_err(|_| "invalid JSON".to_owned());
    let calls = body.and_then(|body| provider::calls_of(&body));
    let listed = |(call, other): (Value, Option<Value>)| {
        Value::List([call].into_iter().chain(other).collect())
    };
    reply(calls.map(listed).map_err(Failure::Invalid))
}

/// `call` is `null` unless it was rewritten, and `trust` is NaN if there is none. Gives JSON text.
#[wasm_bindgen]
pub fn provider_answer(is_microsoft: bool, record: &str, call: &str, trust: f64) -> JsValue {
    let flavor = match is_microsoft {
        true => Flavor::Microsoft,
        false => Flavor::Atmosphere,
    };
    reply(input::json(record).and_then(|record| {
        let answer = provider::answer(
            flavor,
            &record,
            Some(&input::json(call)?),
            (!trust.is_nan()).then_some(trust as i64),
        );
        Ok(Value::Map(answer).to_json())
    }))
}
