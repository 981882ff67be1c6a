//! The compiled component, and the calls that need no engine.

use std::{fs, path::Path, sync::Arc};

use wasmtime::component::{Component, Linker, ResourceAny};
use wasmtime::{Store, StoreLimits, StoreLimitsBuilder};

use crate::error::from_wasmtime;
use crate::policies::{Snapshot, source};
use crate::protocol::Effect;
use crate::wit::{Gatelatch, GatelatchPre, rules, types};
use crate::{Candidate, Error, Options, ParsedPolicy, Resolution, Strategy, cache};

/// Room for the largest policy file and the largest context that the core accepts.
pub const DEFAULT_MEMORY_LIMIT: usize = 512 << 20;

/// The compiled component. Make one and share it: clones are cheap.
#[derive(Clone)]
pub struct Runtime {
    component: GatelatchPre<StoreLimits>,
    pub(crate) limits: Arc<types::Limits>,
    /// An error deny made in advance, for when the component cannot make one.
    pub(crate) last_resort: Arc<rules::Outcome>,
    /// The same for a gate.
    pub(crate) refusal: Arc<[Effect; 2]>,
}

/// One instance of the component, with its own memory.
pub struct Instance {
    pub store: Store<StoreLimits>,
    pub exports: Gatelatch,
}

impl Runtime {
    /// Loads `gatelatch.component.wasm`, keeping its compiled code in the user's cache folder.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let wasm = fs::read(path).map_err(|error| Error::Io(path.into(), error))?;
        Self::new(
            &wasm,
            dirs::cache_dir().map(|it| it.join("gatelatch")).as_deref(),
        )
    }

    /// Compiles the component, keeping the code in the folder `cache` if one is given.
    /// A cache that cannot be used or trusted is logged and passed over.
    pub fn new(wasm: &[u8], cache: Option<&Path>) -> Result<Self, Error> {
        Self::compile(wasm, cache).map_err(from_wasmtime)
    }

    /// Checks a policy file without making an engine. Diagnostics call it `name`.
    pub fn parse_policy(
        &self,
        name: &str,
        text: impl Into<Vec<u8>>,
    ) -> Result<ParsedPolicy, Error> {
        let source = source((name, text));
        self.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            exports
                .gatelatch_policy_rules()
                .call_parse_policy(store, &source)
        })?
        .map_err(Error::PolicyLoad)
    }

    /// Picks the winner among rules that hold. No candidates give `None`.
    pub fn resolve_conflict(
        &self,
        strategy: Strategy,
        candidates: &[Candidate],
    ) -> Result<Option<Resolution>, Error> {
        self.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            exports
                .gatelatch_policy_rules()
                .call_resolve_conflict(store, strategy, candidates)
        })
    }

    /// Makes one call in a new instance.
    pub(crate) fn call<T>(
        &self,
        memory_limit: usize,
        call: impl FnOnce(&Gatelatch, &mut Store<StoreLimits>) -> wasmtime::Result<T>,
    ) -> Result<T, Error> {
        let Instance { mut store, exports } = self.instantiate(memory_limit)?;
        call(&exports, &mut store).map_err(from_wasmtime)
    }

    pub(crate) fn instantiate(&self, memory_limit: usize) -> Result<Instance, Error> {
        Instance::new(&self.component, memory_limit).map_err(from_wasmtime)
    }

    fn compile(wasm: &[u8], cache: Option<&Path>) -> wasmtime::Result<Self> {
        // Without backtraces, the cause of a trap fits a log line.
        let engine =
            wasmtime::Engine::new(wasmtime::Config::new().wasm_backtrace_max_frames(None))?;
        let component = match cache {
            Some(folder) => cache::compile(&engine, wasm, folder)?,
            None => Component::new(&engine, wasm)?,
        };
        // The linker is empty, so a component that imports anything is refused.
        let component = GatelatchPre::new(Linker::new(&engine).instantiate_pre(&component)?)?;
        let mut instance = Instance::new(&component, DEFAULT_MEMORY_LIMIT)?;
        let refusal = instance.refusal()?.into();
        let Instance { mut store, exports } = instance;
        let limits = exports
            .gatelatch_policy_types()
            .call_get_limits(&mut store)?;
        let last_resort = exports
            .gatelatch_policy_rules()
            .call_error_deny(store, "{}", 0, "")?;
        Ok(Self {
            component,
            refusal,
            limits: limits.into(),
            last_resort: last_resort.into(),
        })
    }
}

impl Instance {
    /// Makes a `rules.config`, which an engine then takes.
    pub fn rules_config(
        &mut self,
        snapshot: &Snapshot,
        options: &Options,
    ) -> wasmtime::Result<ResourceAny> {
        let (rules, store) = (self.exports.gatelatch_policy_rules(), &mut self.store);
        let api = rules.config();
        let config = api.call_constructor(&mut *store)?;
        for policy in &snapshot.flat {
            api.call_add_policy(&mut *store, config, policy)?;
        }
        if let Some(folders) = &snapshot.folders {
            api.call_set_folders(&mut *store, config, folders)?;
        }
        for backend in &options.backends {
            api.call_add_backend(&mut *store, config, &backend.name, backend.fall_through)?;
        }
        if let Some(strategy) = options.strategy {
            api.call_set_strategy(&mut *store, config, strategy)?;
        }
        if let Some(signing) = &options.signing {
            let (keys, name) = (&signing.trusted_keys, signing.name.as_deref());
            api.call_set_signing(&mut *store, config, keys, name, signing.min_serial)?;
        }
        api.call_set_strict(&mut *store, config, options.strict)?;
        api.call_set_lock_root(&mut *store, config, options.lock_root)?;
        api.call_set_ascii_patterns(&mut *store, config, options.ascii_patterns)?;
        Ok(config)
    }

    fn new(component: &GatelatchPre<StoreLimits>, memory_limit: usize) -> wasmtime::Result<Self> {
        let limits = StoreLimitsBuilder::new()
            .memory_size(memory_limit)
            .trap_on_grow_failure(true);
        let mut store = Store::new(component.engine(), limits.build());
        store.limiter(|limits| limits);
        // A response that fits the memory must not trap on its way out.
        store.set_hostcall_fuel(memory_limit.max(DEFAULT_MEMORY_LIMIT));
        Ok(Self {
            exports: component.instantiate(&mut store)?,
            store,
        })
    }
}

/// The component that `cargo xtask build component` wrote, compiled once for all unit tests.
#[cfg(test)]
pub fn built() -> &'static Runtime {
    static RUNTIME: std::sync::OnceLock<Runtime> = std::sync::OnceLock::new();
    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../dist/gatelatch.component.wasm"
    );
    RUNTIME.get_or_init(|| Runtime::open(file).expect("run `cargo xtask build component`"))
}
