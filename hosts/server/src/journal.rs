//! Where each record goes: the audit file, the recent ones for the routes, metrics and traces.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use gatelatch_core::Value;
use gatelatch_native::json_text::field;

use super::traces::{Parent, Tracer};
use super::{lock, metrics::Metrics, world::Log};

const RECENT: usize = 500;
/// The most that a recent record keeps of its call.
const RECENT_FIELDS: usize = 64;
const RECENT_BYTES: usize = 1000;
const COMMITMENT_BYTES: usize = 64 << 10;

/// What the routes read.
pub struct Views {
    pub recent: Mutex<Recent>,
    pub metrics: Metrics,
    /// Why the audit file last could not be written, until it can.
    pub fault: Mutex<Option<String>>,
}

/// Oldest first.
#[derive(Default)]
pub struct Recent {
    pub records: VecDeque<Value>,
    pub commitments: VecDeque<Value>,
    /// How many records there have been.
    pub count: u64,
}

pub struct Journal {
    file: Option<Box<dyn Log>>,
    keeps_context: bool,
    /// A policy may demand the same.
    pub audits_fully: bool,
    tracer: Option<Tracer>,
    views: Arc<Views>,
}

impl Journal {
    pub fn open(
        file: Option<Box<dyn Log>>,
        keeps_context: bool,
        tracer: Option<Tracer>,
    ) -> Result<Self, String> {
        let views = Views {
            recent: Mutex::default(),
            metrics: Metrics::new(tracer.as_ref())?,
            fault: Mutex::default(),
        };
        Ok(Self {
            file,
            keeps_context,
            audits_fully: false,
            tracer,
            views: views.into(),
        })
    }

    pub fn views(&self) -> Arc<Views> {
        self.views.clone()
    }

    /// The record as it is stored.
    pub fn kept(&self, record: &Value) -> Value {
        with_context(record, |context| {
            (self.keeps_context || self.audits_fully).then(|| context.clone())
        })
    }

    pub fn write<'a>(&mut self, records: impl Iterator<Item = &'a Value>) -> Result<(), String> {
        let records: Vec<_> = match self.file {
            Some(_) => records.map(|it| self.kept(it)).collect(),
            None => Vec::new(),
        };
        let Some(file) = self.file.as_mut().filter(|_| !records.is_empty()) else {
            return Ok(());
        };
        file.append(&records)
    }

    pub fn has_file(&self) -> bool {
        self.file.is_some()
    }

    pub fn set_fault(&self, fault: Option<String>) {
        *lock(&self.views.fault) = fault;
    }

    pub fn show(&mut self, record: &Value, parent: Option<Parent>) {
        self.views.metrics.count(record);
        if let Some(tracer) = &mut self.tracer {
            tracer.trace(record, parent);
        }
        let is_commitment =
            field(record, "action").and_then(Value::as_text) == Some("agents.commit");
        let commitment = field(record, "detail").filter(|_| is_commitment);
        let commitment = commitment
            .filter(|it| it.to_json().len() <= COMMITMENT_BYTES)
            .cloned();
        let record = shortened(record, 2);
        let mut recent = lock(&self.views.recent);
        recent.count += 1;
        push(&mut recent.records, record);
        commitment
            .into_iter()
            .for_each(|it| push(&mut recent.commitments, it));
    }

    pub fn close(self) -> Result<(), String> {
        self.tracer.into_iter().for_each(Tracer::stop);
        self.file.map_or(Ok(()), Log::close)
    }
}

fn push(ring: &mut VecDeque<Value>, item: Value) {
    if ring.len() == RECENT {
        ring.pop_front();
    }
    ring.push_back(item);
}

fn with_context(record: &Value, keep: impl Fn(&Value) -> Option<Value>) -> Value {
    let Value::Map(fields) = record else {
        return record.clone();
    };
    let field = |(key, value): (&str, &Value)| match key {
        "context" => Some((key.to_owned(), keep(value)?)),
        _ => Some((key.to_owned(), value.clone())),
    };
    Value::Map(fields.iter().filter_map(field).collect())
}

/// So that 500 large calls do not stay in memory. Below `levels` of maps, a large part becomes text.
fn shortened(value: &Value, levels: usize) -> Value {
    let cut = |text: &str| match text.floor_char_boundary(RECENT_BYTES) {
        end if end < text.len() => format!("{}…", &text[..end]),
        _ => text.into(),
    };
    match value {
        Value::Text(text) => cut(text).into(),
        Value::Map(map) if levels > 0 => {
            let field = |(key, value): (&str, &Value)| match key {
                // The gate's own words, of a bounded length.
                "policies" | "alerts" if levels == 2 => (key.into(), value.clone()),
                _ => (cut(key), shortened(value, levels - 1)),
            };
            Value::Map(map.iter().take(RECENT_FIELDS).map(field).collect())
        }
        Value::Map(_) | Value::List(_) => match value.to_json() {
            json if json.len() > RECENT_BYTES => cut(&json).into(),
            _ => value.clone(),
        },
        scalar => scalar.clone(),
    }
}
