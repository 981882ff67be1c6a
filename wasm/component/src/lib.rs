//! The Gatelatch policy engine as a WebAssembly component. `wit/` holds its interface.

mod convert;
mod deciding;
mod gate;
mod identity;
mod lines;
mod plans;
mod protocol;
mod records;
mod tools;

use std::cell::RefCell;

use bindings::exports::gatelatch::policy::{
    audit, gate as wit_gate, identity as wit_identity, plans as wit_plans,
    protocol as wit_protocol, rules, tool_policies, types,
};
use gatelatch_core::{
    AuditEntry, Backend, Config, Decision, Engine, Folders, LoadError, Step, Value, action_of,
    escape_controls, limits,
};

mod bindings {
    wit_bindgen::generate!();
}

type Loaded<T> = Result<T, Vec<types::Diagnostic>>;

struct Component;

bindings::export!(Component with_types_in bindings);

impl types::Guest for Component {
    fn get_limits() -> types::Limits {
        types::Limits {
            file_bytes: limits::FILE_BYTES as u32,
            audit_entries: limits::AUDIT_ENTRIES as u32,
            folder_file_names: Folders::FILE_NAMES.map(String::from).into(),
        }
    }
}

impl rules::Guest for Component {
    type Config = RefCell<Config>;
    type Engine = RefCell<Engine>;

    fn error_deny(context: String, unix_ms: i64, cause: String) -> rules::Outcome {
        let context = read_json("context", &context).unwrap_or(Value::Null);
        outcome(
            &Decision::error_deny(escape_controls(&cause)),
            &context,
            unix_ms,
        )
    }

    fn parse_policy(policy: types::Source) -> Result<rules::ParsedPolicy, Vec<types::Diagnostic>> {
        let parsed = gatelatch_core::parse_policy(&policy.into())
            .map_err(|error| convert::all(&error.diagnostics))?;
        Ok(rules::ParsedPolicy {
            documents: parsed
                .documents
                .iter()
                .map(|it| it.to_value().to_json())
                .collect(),
            yaml: parsed.to_yaml(),
            diagnostics: convert::all(&parsed.diagnostics),
        })
    }

    fn resolve_conflict(
        strategy: rules::Strategy,
        candidates: Vec<rules::Candidate>,
    ) -> Option<rules::Resolution> {
        gatelatch_core::resolve_conflict(strategy.into(), &convert::all(candidates)).map(Into::into)
    }
}

impl rules::GuestConfig for RefCell<Config> {
    fn new() -> Self {
        Self::default()
    }

    fn add_policy(&self, policy: types::Source) {
        self.borrow_mut().policies.push(policy.into());
    }

    fn set_folders(&self, folders: rules::Folders) {
        self.borrow_mut().folders = Some(folders.into());
    }

    fn add_backend(&self, name: String, fall_through: bool) {
        self.borrow_mut()
            .backends
            .push(Backend::new(name, fall_through));
    }

    fn set_strategy(&self, strategy: rules::Strategy) {
        self.borrow_mut().strategy = strategy.into();
    }

    fn set_strict(&self, on: bool) {
        self.borrow_mut().strict = on;
    }

    fn set_lock_root(&self, on: bool) {
        self.borrow_mut().lock_root = on;
    }

    fn set_ascii_patterns(&self, on: bool) {
        self.borrow_mut().ascii_patterns = on;
    }

    fn set_signing(&self, trusted_keys: Vec<String>, name: Option<String>, min_serial: i64) {
        let mut config = self.borrow_mut();
        let signing = config.signing.insert(Default::default());
        (signing.trusted_keys, signing.name, signing.min_serial) = (trusted_keys, name, min_serial);
    }
}

impl rules::GuestEngine for RefCell<Engine> {
    fn load(config: rules::Config) -> Result<rules::Engine, Vec<types::Diagnostic>> {
        loaded(Engine::load(&config.get::<RefCell<Config>>().borrow()))
    }

    fn reload(&self, config: rules::Config) -> Loaded<rules::Engine> {
        loaded(
            self.borrow()
                .reload(&config.get::<RefCell<Config>>().borrow()),
        )
    }

    fn bundle(&self) -> Option<String> {
        self.borrow().bundle().map(|it| it.to_value().to_json())
    }

    fn diagnostics(&self) -> Vec<types::Diagnostic> {
        convert::all(self.borrow().diagnostics())
    }

    fn evaluate(&self, context: String, unix_ms: i64) -> rules::Step {
        advance(&context, unix_ms, |context| {
            self.borrow_mut().begin(context)
        })
    }

    fn resume_with_path(
        &self,
        context: String,
        unix_ms: i64,
        real_path: Result<String, String>,
    ) -> rules::Step {
        advance(&context, unix_ms, |context| {
            self.borrow_mut()
                .resume_with_path(context, borrowed(&real_path))
        })
    }

    fn resume_with_backend(
        &self,
        context: String,
        unix_ms: i64,
        index: u32,
        answer: Result<String, String>,
    ) -> rules::Step {
        advance(&context, unix_ms, |_| {
            self.borrow()
                .resume_with_backend(index as usize, borrowed(&answer))
        })
    }

    fn inspect(&self, path: Option<String>) -> Result<rules::Inspection, String> {
        self.borrow().inspect(path.as_deref()).map(Into::into)
    }

    fn evaluate_lines(&self, contexts: String, unix_ms: i64) -> String {
        lines::evaluate(&mut self.borrow_mut(), &contexts, unix_ms)
    }
}

fn loaded(engine: Result<Engine, LoadError>) -> Loaded<rules::Engine> {
    let engine = engine.map_err(|error| convert::all(&error.diagnostics))?;
    Ok(rules::Engine::new(RefCell::new(engine)))
}

fn advance(context: &str, unix_ms: i64, step: impl FnOnce(&Value) -> Step) -> rules::Step {
    let (step, context) = match read_json("context", context) {
        Ok(context) => (step(&context), context),
        Err(cause) => (Step::Done(Decision::error_deny(cause)), Value::Null),
    };
    match step {
        Step::Done(decision) => rules::Step::Done(outcome(&decision, &context, unix_ms)),
        Step::ResolvePath(path) => rules::Step::ResolvePath(path),
        Step::AskBackend(index) => rules::Step::AskBackend(rules::BackendRequest {
            index: index as u32,
            action: action_of(&context),
        }),
    }
}

fn read_json(name: &str, json: &str) -> Result<Value, String> {
    Value::from_json(name, json.as_bytes()).map_err(|diagnostic| diagnostic.to_string())
}

fn outcome(decision: &Decision, context: &Value, unix_ms: i64) -> rules::Outcome {
    rules::Outcome {
        decision: decision.into(),
        entry: AuditEntry::new(decision, context, unix_ms, 0.0).into(),
        cause: decision.cause.clone(),
    }
}

fn borrowed(result: &Result<String, String>) -> Result<&str, &str> {
    result.as_deref().map_err(String::as_str)
}
