//! The settings of a gate that outlive a reload.

use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{collections::BTreeMap, sync::Arc};

use serde_json::Value;

use crate::{Backend, BoxError, Options, Strategy, audit::Sink, engine::unix_ms};

/// A policy of the application's own. It gets the context, and answers with the name of an
/// outcome, or with an object that has `outcome` and perhaps `reason`, `preferred` or a rewrite.
pub type CustomPolicy = Box<dyn Fn(&Value) -> Result<Value, BoxError> + Send + Sync>;

/// Turns the detail of a question into its answer.
pub type Answerer = dyn Fn(&Value) -> Result<Value, BoxError> + Send + Sync;

type CustomType = Box<dyn Fn(&Value) -> Result<CustomPolicy, BoxError> + Send + Sync>;

/// How a [`Gate`](crate::Gate) decides, and what it may use.
#[must_use]
pub struct GateOptions {
    pub(super) rules: Options,
    pub(super) approver: Option<Arc<Answerer>>,
    pub(super) approval_timeout: Duration,
    pub(super) embedder: Option<Arc<Answerer>>,
    pub(super) classifier: Option<Arc<Answerer>>,
    pub(super) custom_types: BTreeMap<String, CustomType>,
    pub(super) sinks: Vec<Sink<Value>>,
    pub(super) is_audit_required: bool,
    pub(super) include_context: bool,
    pub(super) on_event: Option<Sink<Value>>,
    pub(super) store_capacity: Option<u32>,
    pub(super) session_idle_seconds: Option<u32>,
    pub(super) clock: Box<dyn Fn() -> i64 + Send + Sync>,
}

impl Default for GateOptions {
    fn default() -> Self {
        Self {
            rules: Options::default(),
            approver: None,
            approval_timeout: Duration::from_secs(300),
            embedder: None,
            classifier: None,
            custom_types: BTreeMap::new(),
            sinks: Vec::new(),
            is_audit_required: false,
            include_context: false,
            on_event: None,
            store_capacity: None,
            session_idle_seconds: None,
            clock: Box::new(system_time),
        }
    }
}

pub fn system_time() -> i64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    unix_ms(now.unwrap_or_default())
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
        backend: Backend, memory_limit: usize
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
        self.approval_timeout = timeout;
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

    /// Adds a function that gets every record, on the thread that made the call.
    /// If it fails or panics, that is logged.
    pub fn audit_sink(
        mut self,
        sink: impl Fn(&Value) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.sinks.push(Box::new(sink));
        self
    }

    /// Denies a call whose record a sink fails to take.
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
        self.clock = Box::new(clock);
        self
    }
}
