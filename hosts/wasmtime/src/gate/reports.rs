//! Passes records and events on to the log and to the application.

use std::sync::Arc;

use serde_json::Value;

use super::pace::{Bell, Job};
use super::sandbox::Sandbox;
use crate::{audit::deliver, error::contain, protocol::Effect};

impl Sandbox {
    /// Carries out a `record`, an `emit` or an `ended`. Gives the sinks' job, if it must be waited for.
    pub fn report(&self, effect: Effect, ms: f64, bell: &Arc<Bell>) -> Option<Job<Value>> {
        let options = &self.options;
        let told = match (&*effect.r#type, &options.on_event, &options.on_call_ended) {
            ("record", ..) => return self.record(effect, ms, bell),
            ("emit", Some(listener), _) => contain(|| listener(&effect.event)),
            ("ended", _, Some(listener)) => {
                contain(|| listener(&effect.policy, &effect.call_id, &effect.call_outcome))
            }
            _ => Ok(()),
        };
        if let Err(cause) = told {
            log::error!("a listener failed: {cause:?}");
        }
        None
    }

    fn record(&self, effect: Effect, ms: f64, bell: &Arc<Bell>) -> Option<Job<Value>> {
        let (options, mut record) = (&self.options, effect.record);
        let reason = record["reason"].as_str().unwrap_or_default().escape_debug();
        if let Some(cause) = &effect.cause {
            log::error!("{reason}: {}", cause.replace(char::is_control, " "));
        } else if matches!(record["outcome"].as_str(), Some("deny" | "review")) {
            let action = record["action"].as_str().unwrap_or("a message");
            log::warn!("refused {}: {reason}", action.escape_debug());
        }
        record["evaluation_ms"] = (record["evaluation_ms"].as_f64().unwrap_or(0.0) + ms).into();
        if !(options.is_audit_required || options.is_audit_in_background) {
            self.audit.record(record, &self.sinks);
            return None;
        }
        self.audit.record(record.clone(), &[]);
        let job = options.pace.start(bell, &self.sinks, move |sinks| {
            deliver(&record, sinks)
                .map(|()| Value::Null)
                .map_err(Into::into)
        });
        if !effect.wait
            && let Some(Err(cause)) = job.take()
        {
            log::error!("the audit sinks did not get a record: {cause:?}");
        }
        effect.wait.then_some(job)
    }
}
