//! Loads a gate's policies into an instance.

use std::{collections::BTreeMap, sync::Arc};

use serde_json::{Value, json};

use super::options::{Answerer, GateOptions};
use crate::protocol::{Request, Response, file};
use crate::{Diagnostic, Error, Policies, Runtime, error::contain, wit::types::Source};
use crate::{policies::Snapshot, runtime::Instance};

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

impl Sources {
    pub fn read(policies: Policies, runtime: &Runtime) -> Result<Self, Error> {
        Ok(Self {
            snapshot: policies.snapshot(&runtime.limits)?.into(),
            swaps: BTreeMap::new(),
        })
    }

    /// The two requests that put these in force.
    pub fn requests(&self, options: &GateOptions, memo: Option<&str>) -> [Request; 2] {
        let rules = &options.rules;
        let files = |sources: &[Source]| Value::from_iter(sources.iter().map(file));
        let swaps = (self.swaps.iter()).map(|(name, it)| json!({"name": name, "policy": file(it)}));
        let folders = self.snapshot.folders.as_ref().map(|it| {
            json!({ "files": files(&it.files), "root_paths": it.root_paths, "on_disk": it.on_disk })
        });
        let backends = rules.backends.iter().map(|it| {
            let timeout_ms = it.timeout.map(|it| it.as_millis() as f64);
            json!({ "name": it.name, "fall_through": it.fall_through, "timeout_ms": timeout_ms })
        });
        let load = Request::new("gate.load")
            .with("policies", &files(&self.snapshot.flat))
            .with("swaps", &Value::from_iter(swaps))
            .with("folders", &folders)
            .with("backends", &Value::from_iter(backends))
            .with("signing", &rules.signing)
            .with("strategy", &rules.strategy.map(|it| it.as_str()))
            .with("strict", &rules.strict)
            .with("lock_root", &rules.lock_root)
            .with("ascii_patterns", &rules.ascii_patterns)
            .with("custom_types", &Vec::from_iter(options.custom_types.keys()))
            .with("approver", &options.approver.is_some())
            .with("embedder", &options.embedder.is_some())
            .with("classifier", &options.classifier.is_some())
            .with("events", &options.on_event.is_some())
            .with("include_context", &options.include_context)
            .with("audit_required", &options.is_audit_required)
            .with("shared_store", &options.store.is_some())
            .with("store_capacity", &options.store_capacity)
            .with("session_idle_seconds", &options.session_idle_seconds)
            .with("hold_back", &options.hold_back)
            .with("approval_timeout_ms", &options.approval_timeout_ms)
            .with("memo", &memo);
        [load, Request::new("gate.commit")]
    }

    /// A new instance with these in force, and the response to their load, with the latest memo.
    pub fn start(
        &self,
        runtime: &Runtime,
        options: &GateOptions,
        memo: Option<&str>,
    ) -> Result<(Instance, Response), Error> {
        let mut instance = runtime.instantiate(options.rules.memory_limit)?;
        let [load, commit] = self.requests(options, memo);
        let mut loaded = instance.send(load)?;
        loaded.memo = instance.send(commit)?.memo;
        Ok((instance, loaded))
    }
}

impl PolicySet {
    /// Runs the application's code, to build its custom policies.
    pub fn new(sources: Sources, loaded: Response, options: &GateOptions) -> Result<Self, Error> {
        for diagnostic in &loaded.diagnostics {
            log::warn!("{}", diagnostic.summary);
        }
        let customs = loaded.custom_policies.iter().map(|it| build(it, options));
        Ok(Self {
            customs: customs.collect::<Result<_, _>>()?,
            diagnostics: loaded.diagnostics,
            sources,
        })
    }
}

fn build(policy: &Value, options: &GateOptions) -> Result<(String, Arc<Answerer>), Error> {
    let [name, kind] = ["name", "type"].map(|key| policy[key].as_str().unwrap_or_default());
    let build = options.custom_types.get(kind);
    let built = contain(|| build.ok_or("its type is unknown")?(&policy["config"]));
    let built = built.map_err(|cause| {
        let cause = cause.escape_debug();
        Error::Invalid(format!("the policy {name:?} cannot be built: {cause}"))
    })?;
    Ok((name.into(), Arc::new(move |it| built(&it["context"]))))
}
