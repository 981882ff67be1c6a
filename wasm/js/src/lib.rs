//! The WebAssembly side of the npm package. `npm/src/instance.ts` is its only caller.
//!
//! An instance holds one engine. Failures are returned as data, so that the caller can take
//! anything that is thrown for a trap, and replace the instance.

#[cfg(target_arch = "wasm32")]
mod allocator;
#[cfg(feature = "analysis")]
mod analysis;
#[cfg(feature = "full")]
mod authoring;
#[cfg(feature = "full")]
mod gate;
#[cfg(feature = "full")]
mod gate_tools;
mod input;
mod output;
#[cfg(feature = "full")]
mod plan;
#[cfg(feature = "full")]
mod provider;

use std::cell::RefCell;

use gatelatch_core::wire::Progress;
use gatelatch_core::{Config, Engine, LoadError, limits};
use wasm_bindgen::prelude::*;

use output::{Failure, Limits, Loaded, Step, Verdict, reply, to_js};

/// What [`decide`] returns in place of a decision's id. [`take_step`] then says why.
const UNDECIDED: i32 = -1;

struct State {
    engine: Option<Engine>,
    /// JavaScript writes the encoded fields of a context straight into this buffer.
    input: Vec<u8>,
    pending: Option<Progress>,
}

thread_local! {
    static STATE: RefCell<State> = const {
        RefCell::new(State { engine: None, input: Vec::new(), pending: None })
    };
}

fn with_engine<T>(action: impl FnOnce(&mut Engine, &[u8]) -> T) -> T {
    STATE.with_borrow_mut(|state| action(state.engine.as_mut().unwrap_throw(), &state.input))
}

fn as_result(succeeded: bool, text: &str) -> Result<&str, &str> {
    if succeeded { Ok(text) } else { Err(text) }
}

/// The core's limits and file names, for the work that the host does on its behalf.
#[wasm_bindgen]
pub fn limits() -> JsValue {
    to_js(&Limits {
        file_bytes: limits::FILE_BYTES as u32,
        depth: limits::DEPTH as u32,
        context_bytes: limits::CONTEXT_BYTES as u32,
        audit_entries: limits::AUDIT_ENTRIES as u32,
        file_names: &gatelatch_core::Folders::FILE_NAMES,
    })
}

fn successor(config: &Config) -> Result<Engine, LoadError> {
    #[cfg(feature = "full")]
    if let Some(new) = STATE.with_borrow(|state| Some(state.engine.as_ref()?.reload(config))) {
        return new;
    }
    Engine::load(config)
}

/// Replaces the engine, unless the new one is refused.
#[wasm_bindgen]
pub fn load(config: &input::JsConfig) -> JsValue {
    match input::config(config).and_then(|config| Ok(successor(&config)?)) {
        Ok(engine) => {
            let loaded = reply(Ok(Loaded::new(&engine)));
            STATE.with_borrow_mut(|state| state.engine = Some(engine));
            loaded
        }
        Err(failure) => reply::<()>(Err(failure)),
    }
}

/// Makes the input buffer `length` bytes long, and returns its address.
#[wasm_bindgen]
pub fn reserve(length: usize) -> *mut u8 {
    STATE.with_borrow_mut(|state| {
        if state.input.len() != length {
            // Freed first, so that the old and the new buffer never take up memory together.
            state.input = Vec::new();
            state.input = vec![0; length];
        }
        state.input.as_mut_ptr()
    })
}

/// Decides on the first `length` bytes of the input buffer. The hot path: only numbers cross.
#[wasm_bindgen]
pub fn decide(length: usize) -> i32 {
    match with_engine(|engine, input| engine.begin_wire(&input[..length], None)) {
        Progress::Decided(id) => id.cast_signed(),
        progress => {
            STATE.with_borrow_mut(|state| state.pending = Some(progress));
            UNDECIDED
        }
    }
}

/// Why the last call of [`decide`] gave no decision.
#[wasm_bindgen]
pub fn take_step() -> JsValue {
    let pending = STATE.with_borrow_mut(|state| state.pending.take());
    to_js(&Step::from(pending.unwrap_throw()))
}

/// Decides on the same input again, given its real path or why it has none.
#[wasm_bindgen]
pub fn resume_with_path(length: usize, succeeded: bool, text: &str) -> JsValue {
    let path = Some(as_result(succeeded, text));
    let progress = with_engine(|engine, input| engine.begin_wire(&input[..length], path));
    to_js(&Step::from(progress))
}

/// Goes on from a backend's answer, or from why it gave none.
#[wasm_bindgen]
pub fn resume_with_backend(index: usize, succeeded: bool, text: &str) -> JsValue {
    let answer = as_result(succeeded, text);
    let progress = with_engine(|engine, _| engine.backend_progress(index, answer));
    to_js(&Step::from(progress))
}

/// The decision that an id stands for, until the next [`load`].
#[wasm_bindgen]
pub fn decision(id: u32) -> JsValue {
    with_engine(|engine, _| to_js(&Verdict::new(engine.decision(id).unwrap_throw())))
}

/// The files and rules that govern a path, or the flat policies.
#[wasm_bindgen]
pub fn inspect(path: Option<String>) -> JsValue {
    let inspection = with_engine(|engine, _| engine.inspect(path.as_deref()));
    reply(inspection.map_err(Failure::Invalid))
}
