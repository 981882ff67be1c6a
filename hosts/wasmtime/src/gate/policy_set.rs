//! Loads a gate's policies into an instance.

use std::{collections::BTreeMap, sync::Arc};

use wasmtime::component::ResourceAny;

use super::options::{Answerer, GateOptions};
use crate::error::{contain, from_wasmtime};
use crate::wit::{gate, types::Source};
use crate::{Diagnostic, Error, Policies, Runtime, policies::Snapshot, runtime::Instance};

/// All the text that a gate is loaded from.
#[derive(Clone)]
pub struct Sources {
    pub snapshot: Arc<Snapshot>,
    pub swaps: BTreeMap<String, Source>,
}

/// What one successful load made, outside the component.
pub struct PolicySet {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    pub customs: BTreeMap<String, Arc<Answerer>>,
}

/// An instance, and the gate and the store in it.
pub struct Live {
    pub instance: Instance,
    pub gate: ResourceAny,
    pub state: ResourceAny,
}

impl Sources {
    pub fn read(policies: Policies, runtime: &Runtime) -> Result<Self, Error> {
        Ok(Self {
            snapshot: policies.snapshot(&runtime.limits)?.into(),
            swaps: BTreeMap::new(),
        })
    }

    /// Makes a `gate.config`.
    pub fn config(
        &self,
        instance: &mut Instance,
        options: &GateOptions,
    ) -> wasmtime::Result<ResourceAny> {
        let rules = instance.rules_config(&self.snapshot, &options.rules)?;
        let Instance { store, exports } = instance;
        let api = exports.gatelatch_policy_gate().config();
        let config = api.call_constructor(&mut *store, rules)?;
        for (name, policy) in &self.swaps {
            api.call_add_swap(&mut *store, config, name, policy)?;
        }
        for name in options.custom_types.keys() {
            api.call_add_custom_type(&mut *store, config, name)?;
        }
        api.call_set_approver(&mut *store, config, options.approver.is_some())?;
        api.call_set_embedder(&mut *store, config, options.embedder.is_some())?;
        api.call_set_classifier(&mut *store, config, options.classifier.is_some())?;
        api.call_set_include_context(&mut *store, config, options.include_context)?;
        api.call_set_events(&mut *store, config, options.on_event.is_some())?;
        if let Some(seconds) = options.session_idle_seconds {
            api.call_set_session_idle_seconds(&mut *store, config, seconds)?;
        }
        Ok(config)
    }
}

impl Live {
    /// A new instance, with an empty store.
    pub fn start(
        runtime: &Runtime,
        options: &GateOptions,
        sources: &Sources,
    ) -> Result<Self, Error> {
        let mut instance = runtime.instantiate(options.rules.memory_limit)?;
        let config = sources.config(&mut instance, options);
        let Instance { store, exports } = &mut instance;
        let api = exports.gatelatch_policy_gate();
        let gate = config.and_then(|config| api.gate().call_load(&mut *store, config));
        let gate = gate.map_err(from_wasmtime)?.map_err(Error::PolicyLoad)?;
        let state = api.store().call_in_memory(store, options.store_capacity);
        Ok(Self {
            state: state.map_err(from_wasmtime)?,
            instance,
            gate,
        })
    }
}

impl PolicySet {
    /// Runs the application's code, to build its custom policies.
    pub fn load(
        runtime: &Runtime,
        options: &GateOptions,
        sources: Sources,
    ) -> Result<(Arc<Self>, Live), Error> {
        let mut live = Live::start(runtime, options, &sources)?;
        let Instance { store, exports } = &mut live.instance;
        let api = exports.gatelatch_policy_gate().gate();
        let diagnostics = api.call_diagnostics(&mut *store, live.gate);
        let diagnostics = diagnostics.map_err(from_wasmtime)?;
        for diagnostic in &diagnostics {
            log::warn!("{}", diagnostic.summary);
        }
        let customs = api.call_custom_policies(store, live.gate);
        let customs = customs.map_err(from_wasmtime)?.into_iter();
        let customs = customs.map(|it| build(&it, options).map(|built| (it.name, built)));
        let policies = Self {
            customs: customs.collect::<Result<_, _>>()?,
            sources,
            diagnostics,
        };
        Ok((policies.into(), live))
    }
}

fn build(policy: &gate::CustomPolicy, options: &GateOptions) -> Result<Arc<Answerer>, Error> {
    let built = contain(|| {
        let build = options.custom_types.get(&policy.type_name);
        build.ok_or("its type is unknown")?(&serde_json::from_str(&policy.settings)?)
    });
    let built = built.map_err(|cause| {
        let (name, cause) = (&policy.name, cause.escape_debug());
        Error::Invalid(format!("the policy {name:?} cannot be built: {cause}"))
    })?;
    Ok(Arc::new(move |detail| built(&detail["context"])))
}
