//! What a script puts around a gate: a clock, a store, a sink, and code that answers questions.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelatch_wasmtime::{BoxError, Decide, GateOptions, Simulator, Store};
use serde_json::{Value, json};

use super::{lock, text, turns::Turns};

#[derive(Default)]
pub struct World {
    pub turns: Arc<Turns>,
    pub unix_ms: AtomicI64,
    pub notes: Mutex<Vec<Value>>,
    /// Those of `sink` and `store`.
    pub modes: Mutex<BTreeMap<String, String>>,
    /// For each question so far, the step that answered it.
    pub answers: Mutex<Vec<Option<Value>>>,
    /// Whatever still waits gives up.
    pub is_over: AtomicBool,
    /// Each entry's text, and when it is dropped.
    entries: Mutex<BTreeMap<String, (Option<String>, i64)>>,
}

impl World {
    pub fn options(self: &Arc<Self>, given: &Value) -> GateOptions {
        let [clock, sink, events, endings, customs, approver] = [(); 6].map(|()| self.clone());
        let mut options = GateOptions::default()
            .simulator(self.turns.clone())
            .clock(move || clock.unix_ms.load(SeqCst))
            .include_context(given["include_context"] == true)
            .audit_required(given["audit_required"] == true)
            .audit_in_background(true)
            .audit_sink(move |record| {
                sink.note(json!({ "record": record }))?;
                sink.reach("sink")
            })
            .on_event(move |event| events.note(json!({ "event": event })))
            .on_call_ended(move |_, id, how| endings.note(json!({ "ended": how, "call_id": id })))
            .custom_type("scripted", move |config| {
                let (world, answer) = (customs.clone(), config.get("answer").cloned());
                Ok(Box::new(move |it| world.ask("custom", it, answer.clone())))
            });
        if given["approver"] == true {
            options = options.approver(move |it| Ok(approver.ask("approve", it, None)? == true));
        }
        if given["shared_store"] == true {
            options = options.store(Entries(self.clone()));
        }
        type Set = fn(GateOptions, u32) -> GateOptions;
        let numbers: [(&str, Set); 4] = [
            ("approval_timeout_ms", |it, ms| {
                it.approval_timeout(Duration::from_millis(ms.into()))
            }),
            ("hold_back", GateOptions::hold_back),
            ("session_idle_seconds", GateOptions::session_idle_seconds),
            ("store_capacity", GateOptions::store_capacity),
        ];
        (numbers.into_iter()).fold(options, |options, (key, set)| match given[key].as_u64() {
            Some(number) => set(options, number as u32),
            None => options,
        })
    }

    pub fn note(&self, note: Value) -> Result<(), BoxError> {
        lock(&self.notes).push(note);
        Ok(())
    }

    /// Moves both clocks on, and fires no timer.
    pub fn pass(&self, ms: i64) {
        self.unix_ms.fetch_add(ms, SeqCst);
        self.turns.steady_ms.fetch_add(ms, SeqCst);
    }

    pub fn wait(&self, ms: i64) {
        let now = || self.turns.steady_ms.load(SeqCst);
        let end = now() + ms;
        loop {
            self.pass(self.turns.next_timer(end) - now());
            self.turns.fire_timers();
            if now() == end {
                return;
            }
        }
    }

    pub fn wait_until(&self, is_ready: impl Fn() -> bool) {
        (self.turns).wait_until(&|| self.is_over.load(SeqCst) || is_ready());
    }

    fn ask(&self, topic: &str, detail: &Value, answer: Option<Value>) -> Result<Value, BoxError> {
        self.note(json!({ "asked": topic, "detail": detail }))?;
        if let Some(answer) = answer {
            return Ok(answer);
        }
        let number = lock(&self.answers).len();
        lock(&self.answers).push(None);
        self.wait_until(|| lock(&self.answers)[number].is_some());
        let step = lock(&self.answers)[number].clone().ok_or("no answer")?;
        match step.get("error") {
            Some(error) => Err(text(error).into()),
            None => Ok(step["value"].clone()),
        }
    }

    /// One use of the sink or the store.
    fn reach(&self, name: &str) -> Result<(), BoxError> {
        let mode = lock(&self.modes).get(name).cloned();
        match mode.as_deref() {
            None | Some("ok") => return Ok(()),
            Some("hang") => self.wait_until(|| false),
            Some(_) => {}
        }
        Err(format!("the {name} failed").into())
    }
}

struct Entries(Arc<World>);

impl Store for Entries {
    fn update(&self, keys: &[String], decide: &mut Decide<'_>) -> Result<(), BoxError> {
        self.0.reach("store")?;
        let (mut entries, now) = (lock(&self.0.entries), self.0.turns.steady_ms.load(SeqCst));
        entries.retain(|_, (_, end)| now < *end);
        let held = keys.iter().map(|key| entries.get(key)?.0.clone());
        for write in decide(held.collect())? {
            let end = now.saturating_add_unsigned(write.ttl_ms.unwrap_or(u64::MAX));
            entries.insert(write.key, (write.value, end));
        }
        Ok(())
    }
}
