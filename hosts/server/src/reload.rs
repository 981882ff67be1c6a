//! Keeps the worker's policies those of the files, and of the swaps made through the route.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelatch_core::gate::{self, Gate};
use gatelatch_core::{Config, Source, Value, plan};
use gatelatch_native::{backend, json_text::field, report};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::sources::{self, Files};
use super::{failure::Failure, lock, redis::Redis, tasks::Policies, worker::Worker};

pub const INTERVAL: Duration = Duration::from_millis(200);

const SWAPS_KEY: &str = "swaps";
const FORMAT_VERSION: u32 = 1;
const BACKENDS: [&str; 2] = ["rego", "cedar"];

/// What the routes need to know of the last load.
#[derive(Default)]
pub struct Loaded {
    pub plans: Option<Arc<plan::Policy>>,
    /// Why the policies in force are not those asked for.
    pub fault: Option<String>,
    pub reloads: u64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Swap {
    pub format: String,
    pub content: String,
}

/// They hold only over the files that they were made over, so that a deploy always wins.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Swaps {
    format_version: u32,
    files: String,
    by_name: BTreeMap<String, Swap>,
}

pub struct Reloader {
    paths: Vec<PathBuf>,
    config: Config,
    shared: Option<Redis>,
    /// The last files that loaded.
    files: Files,
    swaps: Swaps,
    /// The files' stamp at the last look, and when they were last read.
    stamps: [u64; 2],
    /// Of the files, and of the shared swaps.
    faults: [Option<String>; 2],
    loaded: Arc<Mutex<Loaded>>,
}

impl Reloader {
    pub fn start(
        paths: &[PathBuf],
        config: Config,
        shared: Option<Redis>,
    ) -> Result<(Self, Policies), String> {
        let reloader = Self {
            stamps: [sources::stamp(paths); 2],
            files: Files::read(paths),
            paths: paths.into(),
            config,
            shared,
            swaps: Swaps::default(),
            faults: [None, None],
            loaded: Arc::default(),
        };
        let (policies, plans) = (reloader.compile(&reloader.files, &reloader.swaps))
            .inspect_err(|why| report::lines(why))
            .map_err(|_| "the policies were not loaded, so the server did not start")?;
        lock(&reloader.loaded).plans = plans;
        Ok((reloader, policies))
    }

    pub fn loaded(&self) -> Arc<Mutex<Loaded>> {
        self.loaded.clone()
    }

    pub fn refresh(&mut self, worker: &Worker) {
        let ([seen, read], now) = (self.stamps, sources::stamp(&self.paths));
        self.stamps[0] = now;
        // A file that is half written may load, and lack its last rules. So wait until it rests.
        if now != read && now == seen {
            let files = Files::read(&self.paths);
            if sources::stamp(&self.paths) == now {
                self.stamps[1] = now;
                let mut swaps = self.swaps.clone();
                if self.shared.is_none() && files.digest != self.files.digest {
                    swaps = Swaps::default();
                }
                let outcome = self.install(files, swaps, worker);
                self.note(0, outcome.err());
            }
        }
        // While Redis is down every call is denied, and health says so.
        if let Some(Ok(stored)) = self.shared.as_mut().map(|it| it.read(SWAPS_KEY)) {
            let outcome =
                read_swaps(stored.as_deref()).and_then(|swaps| match swaps == self.swaps {
                    true => Ok(()),
                    false => self.install(self.files.clone(), swaps, worker),
                });
            self.note(1, outcome.err());
        }
    }

    /// Puts one policy in another's place, here and on every replica.
    pub fn swap(&mut self, name: &str, swap: Swap, worker: &Worker) -> Result<(), Failure> {
        if !["yaml", "json"]
            .iter()
            .chain(&BACKENDS)
            .any(|it| *it == swap.format)
        {
            return Err(Failure::bad_request(
                "`format` must be yaml, json, rego or cedar",
            ));
        }
        let stored = self
            .shared
            .as_mut()
            .map(|it| it.read(SWAPS_KEY))
            .transpose();
        let stored = stored.map_err(Failure::unavailable)?;
        let old = match &stored {
            Some(stored) => read_swaps(stored.as_deref()).map_err(Failure::unavailable)?,
            None => self.swaps.clone(),
        };
        let mut new = Swaps {
            format_version: FORMAT_VERSION,
            files: self.files.digest.clone(),
            by_name: old
                .over(&self.files)
                .map(|(name, it)| (name.clone(), it.clone()))
                .collect(),
        };
        new.by_name.insert(name.into(), swap);
        let (policies, plans) = self
            .compile(&self.files, &new)
            .map_err(Failure::bad_request)?;
        let policies = worker.vet(policies).map_err(Failure::bad_request)?;
        if let (Some(redis), Some(stored)) = (&mut self.shared, stored) {
            let text = json!(new).to_string();
            redis
                .replace(SWAPS_KEY, stored, text)
                .map_err(Failure::unavailable)?;
        }
        self.put_in_force(policies, plans, worker)
            .map_err(Failure::bad_request)?;
        self.swaps = new;
        Ok(())
    }

    fn install(&mut self, files: Files, swaps: Swaps, worker: &Worker) -> Result<(), String> {
        let (policies, plans) = self.compile(&files, &swaps)?;
        self.put_in_force(policies, plans, worker)?;
        (self.files, self.swaps) = (files, swaps);
        Ok(())
    }

    fn put_in_force(
        &self,
        policies: Policies,
        plans: Option<Arc<plan::Policy>>,
        worker: &Worker,
    ) -> Result<(), String> {
        worker.install(policies)?;
        let mut loaded = lock(&self.loaded);
        (loaded.plans, loaded.reloads) = (plans, loaded.reloads + 1);
        Ok(())
    }

    fn note(&mut self, at: usize, fault: Option<String>) {
        if let Some(fault) = fault.as_ref().filter(|_| fault != self.faults[at]) {
            report::lines(&format!("the old policies stay in force:\n{fault}"));
        }
        self.faults[at] = fault;
        lock(&self.loaded).fault = self.faults.iter().flatten().next().cloned();
    }

    /// Away from the worker, which goes on deciding meanwhile.
    fn compile(
        &self,
        files: &Files,
        swaps: &Swaps,
    ) -> Result<(Policies, Option<Arc<plan::Policy>>), String> {
        let plans = match &files.plan_policies[..] {
            [] => None,
            [_] if self.config.signing.is_some() => {
                return Err("a plan policy is not signed; remove it".into());
            }
            [source] => Some(
                plan::Policy::load(source)
                    .map_err(|it| it.to_string())?
                    .into(),
            ),
            _ => return Err("there are several plan policies; keep one".into()),
        };
        let mut config = gate::Config::default();
        (config.rules, config.include_context) = (self.config.clone(), true);
        config.rules.policies = match (&files.policies[..], &plans) {
            ([], None) => {
                return Err("there is no policy file; make one with `gatelatch init`".into());
            }
            // A server for plans alone must not allow every call.
            ([], Some(_)) => vec![Source::new(
                "code:no-policy",
                "{rules: [], defaults: {action: deny}}",
            )],
            (policies, _) => policies.into(),
        };
        config.custom_types = BACKENDS.map(String::from).into();
        config.swaps = swaps
            .over(files)
            .map(|(name, it)| (name.clone(), it.source(name)))
            .collect();
        let gate = Gate::load(&config).map_err(|error| error.to_string())?;
        report::diagnostics(gate.diagnostics(), &[]);
        let mut backends = BTreeMap::new();
        for policy in gate.custom_policies() {
            let text = field(&policy.config, "text").and_then(Value::as_text);
            let backend = backend::of_text(&policy.kind, text.unwrap_or_default());
            backends.insert(
                policy.name.clone(),
                backend.map_err(|why| format!("{}: {why}", policy.name))?,
            );
        }
        Ok((Policies { gate, backends }, plans))
    }
}

fn read_swaps(stored: Option<&str>) -> Result<Swaps, String> {
    let read = |text| {
        serde_json::from_str(text)
            .ok()
            .filter(|it: &Swaps| it.format_version == FORMAT_VERSION)
    };
    let swaps = stored.map_or(Some(Swaps::default()), read);
    swaps.ok_or_else(|| "the swaps in Redis are damaged, or of a newer format".into())
}

impl Swaps {
    fn over(&self, files: &Files) -> impl Iterator<Item = (&String, &Swap)> {
        let applies = self.files == files.digest;
        self.by_name.iter().filter(move |_| applies)
    }
}

impl Swap {
    fn source(&self, name: &str) -> Source {
        // The gate puts `yaml:` before it.
        let label = format!("admin-reload:{name}");
        match BACKENDS.contains(&&*self.format) {
            true => {
                let entry =
                    json!({"name": name, "type": self.format, "config": {"text": self.content}});
                Source::new(label, json!({"policies": [entry]}).to_string())
            }
            false => Source::new(label, self.content.as_str()),
        }
    }
}
