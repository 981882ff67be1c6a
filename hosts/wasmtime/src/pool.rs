//! Instances that hold the same policies, so that threads can evaluate side by side.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wasmtime::{Store, StoreLimits, component::ResourceAny};

use crate::error::from_wasmtime;
use crate::policies::Snapshot;
use crate::runtime::Instance;
use crate::wit::rules::GuestEngine;
use crate::{Diagnostic, Error, Options, Policies, Runtime};

/// An instance and the engine in it. Empty until first needed, and again after a trap.
type Slot = Option<(Instance, ResourceAny)>;

pub struct Pool {
    runtime: Runtime,
    options: Arc<Options>,
    pub snapshot: Snapshot,
    pub diagnostics: Vec<Diagnostic>,
    slots: Box<[Mutex<Slot>]>,
    next_queue: AtomicUsize,
}

impl Pool {
    pub fn load(
        runtime: &Runtime,
        options: &Arc<Options>,
        policies: Policies,
    ) -> Result<Self, Error> {
        let mut pool = Self {
            runtime: runtime.clone(),
            options: Arc::clone(options),
            snapshot: policies.snapshot(&runtime.limits)?,
            diagnostics: Vec::new(),
            slots: (0..options.max_instances.get())
                .map(|_| Mutex::default())
                .collect(),
            next_queue: AtomicUsize::new(0),
        };
        pool.diagnostics = pool.call(|api, store, engine| api.call_diagnostics(store, engine))?;
        for diagnostic in &pool.diagnostics {
            log::warn!("{}", diagnostic.summary);
        }
        Ok(pool)
    }

    /// Makes one call on an engine. An instance that traps is thrown away.
    pub fn call<T>(
        &self,
        call: impl FnOnce(GuestEngine, &mut Store<StoreLimits>, ResourceAny) -> wasmtime::Result<T>,
    ) -> Result<T, Error> {
        let mut slot = self.claim_slot();
        let (mut instance, engine) = slot.take().map_or_else(|| self.start_engine(), Ok)?;
        let api = instance.exports.gatelatch_policy_rules().engine();
        let answer = call(api, &mut instance.store, engine).map_err(from_wasmtime)?;
        *slot = Some((instance, engine));
        Ok(answer)
    }

    /// Refuses a successor whose bundle is older than this one's, or has another name.
    pub fn check_successor(&self, next: &Self) -> Result<(), Error> {
        let (mut instance, engine) = self.start_engine()?;
        let config = instance.rules_config(&next.snapshot, &self.options);
        let api = instance.exports.gatelatch_policy_rules().engine();
        let reloaded = config.and_then(|it| api.call_reload(&mut instance.store, engine, it));
        reloaded
            .map_err(from_wasmtime)?
            .map(drop)
            .map_err(Error::PolicyLoad)
    }

    /// Prefers the first free slot, so that there are only as many instances as threads need.
    fn claim_slot(&self) -> MutexGuard<'_, Slot> {
        self.slots
            .iter()
            .find_map(|slot| slot.try_lock().ok())
            .unwrap_or_else(|| {
                let queue = self.next_queue.fetch_add(1, Ordering::Relaxed) % self.slots.len();
                self.slots[queue]
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
            })
    }

    fn start_engine(&self) -> Result<(Instance, ResourceAny), Error> {
        let mut instance = self.runtime.instantiate(self.options.memory_limit)?;
        let engine = self.load_into(&mut instance).map_err(from_wasmtime)?;
        Ok((instance, engine.map_err(Error::PolicyLoad)?))
    }

    fn load_into(
        &self,
        instance: &mut Instance,
    ) -> wasmtime::Result<Result<ResourceAny, Vec<Diagnostic>>> {
        let config = instance.rules_config(&self.snapshot, &self.options)?;
        let api = instance.exports.gatelatch_policy_rules().engine();
        api.call_load(&mut instance.store, config)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_runs_while_another_holds_an_instance() {
        let runtime = crate::runtime::built();
        let options = Options::default().max_instances(2.try_into().unwrap());
        let pool = Pool::load(runtime, &options.into(), Policies::default()).unwrap();
        let other_thread =
            || pool.call(|api, store, engine| api.call_evaluate(store, engine, "{}", 0));
        let meanwhile =
            pool.call(|_, _, _| Ok(std::thread::scope(|it| it.spawn(other_thread).join())));
        assert!(matches!(meanwhile, Ok(Ok(Ok(_)))));
    }
}
