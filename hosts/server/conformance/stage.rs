//! The clock, the log and the shared store that a script controls.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gatelatch_core::{Value, gate::Write};
use gatelatch_server::world::{Entry, Log, SharedStore};

#[derive(Default)]
pub struct Props {
    pub unix_ms: i64,
    pub steady_ms: i64,
    pub is_log_down: bool,
    pub is_store_down: bool,
    /// What the log was given, as JSON.
    pub records: Vec<String>,
    /// Each with when it is dropped, on the steady clock.
    entries: BTreeMap<String, (String, Option<i64>)>,
}

#[derive(Clone, Default)]
pub struct Stage(Arc<Mutex<Props>>);

impl Stage {
    pub fn props(&self) -> MutexGuard<'_, Props> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn store(&self) -> Result<MutexGuard<'_, Props>, String> {
        let mut props = self.props();
        let now = props.steady_ms;
        (props.entries).retain(|_, (_, end)| end.is_none_or(|end| end > now));
        match props.is_store_down {
            true => Err("the store is down".into()),
            false => Ok(props),
        }
    }
}

impl Log for Stage {
    fn append(&mut self, records: &[Value]) -> Result<(), String> {
        let mut props = self.props();
        props.records.extend(records.iter().map(Value::to_json));
        match props.is_log_down {
            true => Err("the sink is down".into()),
            false => Ok(()),
        }
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        Ok(())
    }
}

/// It has no stream: the log gets the same records.
impl SharedStore for Stage {
    fn guess(&self, key: String) -> Entry {
        (key, None)
    }

    fn update(
        &mut self,
        entries: &mut [Entry],
        writes: &[Write],
        _: &[String],
        (now, _): (i64, u32),
    ) -> Result<bool, String> {
        let (mut props, mut is_current) = (self.store()?, true);
        for (key, thought) in entries {
            let held = props.entries.get(key).map(|it| it.0.clone());
            is_current &= *thought == held;
            *thought = held;
        }
        for write in writes.iter().filter(|_| is_current) {
            let end = write.expires_ms.map(|at| props.steady_ms + (at - now));
            match write.value.clone() {
                Some(value) => props.entries.insert(write.key.clone(), (value, end)),
                None => props.entries.remove(&write.key),
            };
        }
        Ok(is_current)
    }

    fn append_later(&mut self, _: String) {}

    fn names_under(&mut self, start: &str, most: usize) -> Result<Vec<String>, String> {
        let props = self.store()?;
        let names = props.entries.keys().filter_map(|it| it.strip_prefix(start));
        Ok(names.take(most).map(Into::into).collect())
    }

    fn close(&mut self) {}
}
