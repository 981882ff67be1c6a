//! State that is kept outside the instance, and how a request reaches it.

use std::sync::{Arc, Mutex};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::lock;
use super::sandbox::{Mailbox, Reply, Sandbox};
use crate::{BoxError, Error, protocol::Request};

/// Gets what each entry holds, in the order of the keys, and gives the changes to save.
pub type Decide<'a> = dyn FnMut(Vec<Option<String>>) -> Result<Vec<StoreWrite>, BoxError> + 'a;

/// Keeps limits, reviews, agents and the kill switch for every gate that shares it.
pub trait Store: Send + Sync {
    /// In one atomic step: reads the entries, calls `decide`, and saves its writes. After a
    /// conflict it may start again. If `decide` fails, it must save nothing.
    fn update(&self, keys: &[String], decide: &mut Decide<'_>) -> Result<(), BoxError>;
}

/// A change to one of the entries that were read.
#[derive(Clone, Debug, Deserialize, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoreWrite {
    /// The entry's key.
    pub key: String,
    /// `None` deletes the entry.
    pub value: Option<String>,
    /// After how many milliseconds the entry may be dropped. With `None`, it never may.
    pub ttl_ms: Option<u64>,
}

impl Sandbox {
    /// Sends a request until its response is no `fetch`, and its writes are saved.
    pub fn exchange(
        self: &Arc<Self>,
        mut request: Request,
        sender: &Arc<Mailbox>,
    ) -> Result<Reply, Error> {
        let pace = &self.options.pace;
        let mut reply = self.send(&mut request, sender, json!({}))?;
        while let (Some(keys), Some(store)) = (reply.response.fetch.take(), &self.options.store) {
            let lent = Arc::new(Mutex::new(Some(request)));
            let (sandbox, own, mailbox) = (Arc::clone(self), lent.clone(), sender.clone());
            let timer = pace.timer(reply.response.timeout_ms);
            let job = pace.start(&sender.bell, store, move |store| {
                sandbox.update(store, &keys, &own, &mailbox)
            });
            let outcome = pace.finish(&sender.bell, &job, timer);
            // With the request gone, a store that answers late gets no writes.
            request = lock(&lent).take().unwrap_or_default();
            reply = outcome.or_else(|cause| {
                let failure = json!({ "store_error": format!("the store failed: {cause}") });
                self.send(&mut request, sender, failure)
            })?;
        }
        Ok(reply)
    }

    fn update(
        &self,
        store: &dyn Store,
        keys: &[String],
        request: &Mutex<Option<Request>>,
        sender: &Mailbox,
    ) -> Result<Reply, BoxError> {
        let mut last = None;
        store.update(keys, &mut |held| {
            last = None;
            if held.len() != keys.len() {
                return Err("it must give one entry for each key".into());
            }
            let held = held.into_iter().map(Value::from);
            let entries: Map<_, _> = keys.iter().cloned().zip(held).collect();
            let mut request = lock(request);
            let request = request.as_mut().ok_or("the gate has stopped waiting")?;
            let reply = last.insert(self.send(request, sender, json!({ "entries": entries }))?);
            Ok(std::mem::take(&mut reply.response.writes))
        })?;
        Ok(last.ok_or("it returned without a decision")?)
    }
}
