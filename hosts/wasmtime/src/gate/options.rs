//! The settings of a gate that outlive a reload.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use serde_json::Value;

use super::pace::{Pace, Simulator};
use crate::{Backend, BoxError, Options, Store, Strategy, audit::Sink};

/// A policy of the application's own. It gets the context, and answers with the name of an
/// outcome, or with an object that has `outcome` and perhaps `reason`, `preferred` or a rewrite.
pub type CustomPolicy = Box<dyn Fn(&Value) -> Result<Value, BoxError> + Send + Sync>;

/// Turns the detail of a question into its answer.
pub type Answerer = dyn Fn(&Value) -> Result<Value, BoxError> + Send + Sync;

type CustomType = Box<dyn Fn(&Value) -> Result<CustomPolicy, BoxError> + Send + Sync>;

type EndListener = Box<dyn Fn(&str, &str, &str) -> Result<(), BoxError> + Send + Sync>;

/// How a [`Gate`](crate::Gate) decides, and what it may use.
#[derive(Default)]
#[must_use]
pub struct GateOptions {
    pub(super) rules: Options,
    pub(super) approver: Option<Arc<Answerer>>,
    pub(super) approval_timeout_ms: Option<f64>,
    pub(super) embedder: Option<Arc<Answerer>>,
    pub(super) classifier: Option<Arc<Answerer>>,
    pub(super) custom_types: BTreeMap<String, CustomType>,
    pub(super) sinks: Vec<Sink<Value>>,
    pub(super) is_audit_required: bool,
    pub(super) include_context: bool,
    pub(super) on_event: Option<Sink<Value>>,
    pub(super) store_capacity: Option<u32>,
    pub(super) session_idle_seconds: Option<u32>,
    pub(super) is_audit_in_background: bool,
    pub(super) on_call_ended: Option<EndListener>,
    pub(super) store: Option<Arc<dyn Store>>,
    pub(super) hold_back: Option<u32>,
    pub(super) pace: Pace,
}

/// The options of rule documents, which an engine has too.
macro_rules! as_for_an_engine {
    ($($name:ident: $type:ty),+) => {$(
        #[doc = concat!("As [`Options::", stringify!($name), "`].")]
        pub fn $name(mut self, $name: $type) -> Self {
            self.rules = self.rules.$name($name);
            self
        }
    )+};
}

impl GateOptions {
    as_for_an_engine!(
        strategy: Strategy, strict: bool, lock_root: bool, ascii_patterns: bool,
        backend: Backend, memory_limit: usize,
        trusted_key: &str, bundle_name: &str, min_serial: i64
    );

    /// Sets who is asked about each review of a guarded call. Without one, a review is a refusal.
    pub fn approver(
        mut self,
        approve: impl Fn(&Value) -> Result<bool, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.approver = Some(Arc::new(move |review| approve(review).map(Value::from)));
        self
    }

    /// Counts a slower approver as a refusal. The default is 5 minutes.
    pub fn approval_timeout(mut self, timeout: Duration) -> Self {
        self.approval_timeout_ms = Some(timeout.as_millis() as f64);
        self
    }

    /// Sets what gives a vector for each text, for the scope tiers that compare embeddings.
    pub fn embedder(
        mut self,
        embed: impl Fn(&[String]) -> Result<Vec<Vec<f32>>, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.embedder = Some(Arc::new(move |detail| {
            let texts: Vec<String> = serde_json::from_value(detail["texts"].clone())?;
            embed(&texts).map(Value::from)
        }));
        self
    }

    /// Sets what gives a model's reply, from a system prompt and a text, for the scope tier
    /// `LLM_CLASSIFIER`.
    pub fn classifier(
        mut self,
        classify: impl Fn(&str, &str) -> Result<String, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.classifier = Some(Arc::new(move |detail| {
            let text = |key: &str| detail[key].as_str().ok_or("the question has no text");
            classify(text("instructions")?, text("text")?).map(Value::from)
        }));
        self
    }

    /// Adds a policy type for chains. At each load, `build` gets each such policy's `config`.
    pub fn custom_type(
        mut self,
        name: impl Into<String>,
        build: impl Fn(&Value) -> Result<CustomPolicy, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.custom_types.insert(name.into(), Box::new(build));
        self
    }

    /// Sets a function that hears how each guarded call ended, once for each custom policy that
    /// it asked. It gets the policy's name, the context's `gatelatch.call_id`, and `success`,
    /// `error`, `timeout`, `killed`, `cancelled` or `refused`. If it fails or panics, that is logged.
    pub fn on_call_ended(
        mut self,
        listener: impl Fn(&str, &str, &str) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.on_call_ended = Some(Box::new(listener));
        self
    }

    /// Adds a function that gets every record, by default on the thread that made the call.
    /// If it fails or panics, that is logged.
    pub fn audit_sink(
        mut self,
        sink: impl Fn(&Value) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.sinks.push(Box::new(sink));
        self
    }

    /// Gives each record to the sinks on a thread of its own, so that no sink holds up a call.
    /// Records may then come out of order, and those under way are lost if the process exits.
    pub fn audit_in_background(mut self, on: bool) -> Self {
        self.is_audit_in_background = on;
        self
    }

    /// Denies a call whose record a sink fails to take within 5 s. The sinks then run on a thread
    /// of their own, which the call waits for.
    pub fn audit_required(mut self, on: bool) -> Self {
        self.is_audit_required = on;
        self
    }

    /// Puts the call, redacted, in each record.
    pub fn include_context(mut self, on: bool) -> Self {
        self.include_context = on;
        self
    }

    /// Sets a function that gets checkpoints and other events, each an object with a `type`.
    /// If it fails or panics, that is logged.
    pub fn on_event(
        mut self,
        listener: impl Fn(&Value) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.on_event = Some(Box::new(listener));
        self
    }

    /// Keeps the state in a store that other gates may share, and not in the instance.
    pub fn store(mut self, store: impl Store + 'static) -> Self {
        self.store = Some(Arc::new(store));
        self
    }

    /// Sets how many characters of a stream are kept back, for policies that read its end.
    pub fn hold_back(mut self, characters: u32) -> Self {
        self.hold_back = Some(characters);
        self
    }

    /// Caps how many counters the gate keeps. The default is 100,000.
    pub fn store_capacity(mut self, entries: u32) -> Self {
        self.store_capacity = Some(entries);
        self
    }

    /// Sets how long an unused session keeps its counts. The default is a day.
    pub fn session_idle_seconds(mut self, seconds: u32) -> Self {
        self.session_idle_seconds = Some(seconds);
        self
    }

    /// Sets the clock for limits, time-outs of calls and records, in milliseconds since 1970.
    pub fn clock(mut self, clock: impl Fn() -> i64 + Send + Sync + 'static) -> Self {
        self.pace.clock = Some(Box::new(clock));
        self
    }

    #[doc(hidden)]
    pub fn simulator(mut self, simulator: Arc<dyn Simulator>) -> Self {
        self.pace.simulator = Some(simulator);
        self
    }
}
