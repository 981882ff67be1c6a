//! Prometheus metrics. No label holds a caller's text, so their number is bounded.

use gatelatch_core::Value;
use gatelatch_native::json_text::field;
use prometheus::core::Collector;
use prometheus::{Histogram, HistogramOpts, IntCounterVec, IntGauge, Opts, Registry, TextEncoder};

use super::traces::Tracer;

const PHASES: [&str; 2] = ["pre_admission", "post_response"];
const OUTCOMES: [&str; 6] = ["admit", "transform", "prefer", "review", "deny", "error"];
const BUCKETS: [f64; 12] = [
    5e-6, 1e-5, 25e-6, 5e-5, 1e-4, 25e-5, 5e-4, 1e-3, 5e-3, 25e-3, 0.1, 1.0,
];

pub struct Metrics {
    registry: Registry,
    decisions: IntCounterVec,
    objections: IntCounterVec,
    seconds: Histogram,
    pub refusals: IntCounterVec,
    pub armed: IntGauge,
    pub healthy: IntGauge,
}

impl Metrics {
    pub fn new(tracer: Option<&Tracer>) -> Result<Self, String> {
        Self::register(tracer).map_err(|why| why.to_string())
    }

    fn register(tracer: Option<&Tracer>) -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("gatelatch".into()), None)?;
        let counter = |name, help, labels: &[&str]| {
            add(
                &registry,
                IntCounterVec::new(Opts::new(name, help), labels)?,
            )
        };
        let gauge = |name, help| add(&registry, IntGauge::new(name, help)?);
        let seconds = HistogramOpts::new("decision_duration_seconds", "The time in the gate.");
        let decisions = counter("decisions_total", "Decisions.", &["phase", "outcome"])?;
        // `rate` misses the first error of a series that starts at 1.
        for phase in PHASES {
            for outcome in OUTCOMES {
                decisions.with_label_values(&[phase, outcome]);
            }
        }
        if let Some(tracer) = tracer {
            add(&registry, tracer.spans.clone())?;
        }
        Ok(Self {
            decisions,
            objections: counter(
                "policy_objections_total",
                "Times that a policy did not admit.",
                &["policy", "outcome"],
            )?,
            seconds: add(
                &registry,
                Histogram::with_opts(seconds.buckets(BUCKETS.into()))?,
            )?,
            refusals: counter(
                "http_refusals_total",
                "Requests that got an error status.",
                &["code"],
            )?,
            armed: gauge("kill_switch_armed", "1 while the kill switch is armed.")?,
            healthy: gauge(
                "healthy",
                "1 while the policies are current, and the store and log work.",
            )?,
            registry,
        })
    }

    pub fn count(&self, record: &Value) {
        let phase = text(record, "phase");
        if phase == "command" {
            return;
        }
        let labels = [phase, outcome(record)];
        self.decisions.with_label_values(&labels).inc();
        self.seconds.observe(seconds(record));
        let objects = |it: &&Value| !text(it, "outcome").ends_with("admit");
        for policy in policies(record).iter().filter(objects) {
            let name = match text(policy, "source") {
                // A request's own scope is named after its agent.
                "code:request" => "scope::request",
                _ => text(policy, "name"),
            };
            let labels = [name, text(policy, "outcome")];
            self.objections.with_label_values(&labels).inc();
        }
    }

    pub fn to_text(&self) -> String {
        (TextEncoder::new().encode_to_string(&self.registry.gather())).unwrap_or_default()
    }
}

fn add<T: Collector + Clone + 'static>(registry: &Registry, metric: T) -> prometheus::Result<T> {
    registry.register(Box::new(metric.clone())).map(|()| metric)
}

/// Empty if it is absent or null.
pub fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    (field(record, key).and_then(Value::as_text)).unwrap_or_default()
}

/// A deny for a failure is told apart from one that a policy meant.
pub fn outcome(record: &Value) -> &str {
    match field(record, "error") {
        Some(Value::Bool(true)) => "error",
        _ => text(record, "outcome"),
    }
}

/// Of a record, or of one of its policies.
pub fn seconds(record: &Value) -> f64 {
    (field(record, "evaluation_ms").and_then(Value::as_f64)).unwrap_or_default() / 1e3
}

pub fn policies(record: &Value) -> &[Value] {
    match field(record, "policies") {
        Some(Value::List(policies)) => policies,
        _ => &[],
    }
}
