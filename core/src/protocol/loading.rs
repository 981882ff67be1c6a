//! `gate.load` and `gate.commit`.

use super::{
    Endpoint, Gated,
    request::{Failure, Request, Response, diagnostics},
};
use crate::{
    engine::{Backend, Folders},
    gate::{
        Config, CustomPolicy, Gate, Store,
        life::{Life, Memo, Options},
    },
    identity::Signing,
    limits,
    prelude::*,
    value::{Map, Value},
};

/// A gate that waits for the host to build its custom policies.
#[derive(Debug)]
pub(super) struct Staged {
    gate: Gate,
    options: Options,
    capacity: usize,
    /// Of the instance that trapped.
    memo: Option<Memo>,
}

impl Endpoint {
    pub(super) fn stage(&mut self, request: &mut Request) -> Response {
        let gate = self.stage_with(request, |_| {})?;
        let customs = gate.custom_policies().iter().map(custom_policy);
        Ok(Map::from_iter([
            ("custom_policies", Value::List(customs.collect())),
            ("diagnostics", diagnostics(gate.diagnostics())),
        ]))
    }

    /// `complete` adds what the host has given apart from the request.
    pub(super) fn stage_with(
        &mut self,
        request: &mut Request,
        complete: impl FnOnce(&mut Config),
    ) -> Result<&Gate, Failure> {
        self.staged = None;
        let (rules, backend_timeouts_ms) = rules(request)?;
        let defaults = Options::default();
        let options = Options {
            audit_required: request.flag("audit_required")?,
            shared_store: request.flag("shared_store")?,
            approval_timeout_ms: (request.optional_number("approval_timeout_ms")?)
                .map_or(defaults.approval_timeout_ms, |ms| ms as i64),
            backend_timeouts_ms,
        };
        let mut config = config(rules, request)?;
        complete(&mut config);
        let capacity = request.count("store_capacity")?;
        let staged = Staged {
            memo: (request.optional_text("memo")?).map(|it| Memo::from_text(&it)),
            capacity: capacity.map_or(limits::STORE_ENTRIES, |it| it as usize),
            options,
            gate: match &self.gated {
                Some(gated) => gated.life.gate.reload(&config)?,
                None => Gate::load(&config)?,
            },
        };
        Ok(&self.staged.insert(staged).gate)
    }

    pub(super) fn commit(&mut self) -> Response {
        let staged = self.staged.take().ok_or("no `gate.load` has succeeded")?;
        match &mut self.gated {
            Some(gated) => {
                gated.life.options = staged.options;
                gated.life.install(staged.gate);
            }
            None => {
                let mut life = Life::new(staged.gate, staged.options);
                let mut store = Store::in_memory(staged.capacity);
                if let Some(memo) = staged.memo {
                    life.recover(memo, &mut store);
                }
                self.gated = Some(Gated { life, store });
            }
        }
        Ok(Map::default())
    }
}

fn custom_policy(policy: &CustomPolicy) -> Value {
    Value::map([
        ("config", policy.config.clone()),
        ("name", policy.name.as_str().into()),
        ("type", policy.kind.as_str().into()),
    ])
}

fn config(rules: crate::Config, request: &mut Request) -> Result<Config, Failure> {
    let defaults = Config::default();
    Ok(Config {
        rules,
        swaps: request.list("swaps", |it| Ok((it.text("name")?, it.file("policy")?)))?,
        custom_types: request.texts("custom_types")?,
        has_embedder: request.flag("embedder")?,
        has_classifier: request.flag("classifier")?,
        has_approver: request.flag("approver")?,
        include_context: request.flag("include_context")?,
        wants_events: request.flag("events")?,
        session_idle_seconds: (request.count("session_idle_seconds")?)
            .unwrap_or(defaults.session_idle_seconds),
        hold_back: request.count("hold_back")?.unwrap_or(defaults.hold_back),
    })
}

/// The options of rule documents, and each backend's time-out.
pub(super) fn rules(request: &mut Request) -> Result<(crate::Config, Vec<Option<i64>>), Failure> {
    let backends = request.list("backends", |it| {
        let backend = Backend::new(it.text("name")?, it.flag("fall_through")?);
        Ok((
            backend,
            it.optional_number("timeout_ms")?.map(|ms| ms as i64),
        ))
    })?;
    let (backends, timeouts_ms) = backends.into_iter().unzip();
    let config = crate::Config {
        policies: request.list("policies", Request::source)?,
        folders: request.map("folders")?.map(folders).transpose()?,
        backends,
        strategy: request.name("strategy")?.unwrap_or_default(),
        strict: request.flag("strict")?,
        lock_root: request.flag("lock_root")?,
        ascii_patterns: request.flag("ascii_patterns")?,
        signing: request.map("signing")?.map(signing).transpose()?,
    };
    Ok((config, timeouts_ms))
}

fn folders(mut given: Request) -> Result<Folders, Failure> {
    Ok(Folders {
        files: given.list("files", Request::source)?,
        root_paths: given.texts("root_paths")?,
        on_disk: given.flag("on_disk")?,
    })
}

fn signing(mut given: Request) -> Result<Signing, Failure> {
    Ok(Signing {
        trusted_keys: given.texts("trusted_keys")?,
        name: given.optional_text("name")?,
        min_serial: given.optional_number("min_serial")?.unwrap_or_default() as i64,
    })
}
