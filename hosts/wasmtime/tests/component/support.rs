use std::sync::{
    Arc, LazyLock,
    atomic::{AtomicI64, Ordering},
};
use std::{cell::RefCell, path::PathBuf};

use gatelatch_cases::suites::repository;
use gatelatch_wasmtime::{
    Action, Decision, Engine, Gate, GateOptions, Options, Policies, Ruling, RunError, Runtime,
};
use log::{Level, LevelFilter, Log, Metadata, Record};
use serde_json::{Value, json};

pub const POLICY: &str = "name: tools
rules:
  - {name: no-shell, action: deny, condition: {field: tool_name, operator: matches, value: '^sh(ell)?$'}}
  - {name: ask, action: review, condition: {field: amount, operator: gt, value: 100}}
defaults: {action: allow}
";
pub const RATE: &str =
    "policies: [{name: rate, type: rate-limit, config: {limit: 1, window-seconds: 60}}]";
pub const SHELL: &str = r#"{"tool_name": "shell"}"#;
/// Text cannot be compared with a number.
pub const MISTYPED: &str = r#"{"amount": "many"}"#;

pub fn component_file() -> PathBuf {
    let file = repository().join("dist/gatelatch.component.wasm");
    assert!(
        file.exists(),
        "the component is not built: run `cargo xtask build component`"
    );
    file
}

pub fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        log::set_logger(&ThreadLog).unwrap();
        log::set_max_level(LevelFilter::Warn);
        Runtime::open(component_file()).unwrap()
    });
    // Checked first, so that every test names the fix.
    component_file();
    &RUNTIME
}

pub fn policy(text: &str) -> Policies {
    Policies::default().text("policy.yaml", text)
}

pub fn engine(options: Options) -> Engine {
    Engine::new(runtime(), policy(POLICY), options).unwrap()
}

pub fn gate(text: &str, options: GateOptions) -> Gate {
    Gate::new(runtime(), policy(text), options).unwrap()
}

/// A gate, and its time in milliseconds.
pub fn gate_with_clock(text: &str) -> (Gate, Arc<AtomicI64>) {
    let time = Arc::new(AtomicI64::new(0));
    let clock = Arc::clone(&time);
    let options = GateOptions::default().clock(move || clock.load(Ordering::SeqCst));
    (gate(text, options), time)
}

pub fn tool(name: &str) -> Value {
    json!({ "tool_name": name })
}

pub fn done() -> Result<Value, &'static str> {
    Ok(json!("done"))
}

#[track_caller]
pub fn refusal(ending: Result<Value, RunError<&str>>) -> Ruling {
    match ending {
        Err(RunError::Denied(ruling)) => *ruling,
        other => panic!("not refused: {other:?}"),
    }
}

/// Also checks that one error was logged since the last look, and that it mentions `cause`.
#[track_caller]
pub fn assert_error_deny(decision: &Decision, cause: &str) {
    assert!(decision.error && !decision.allowed, "{decision:?}");
    assert_eq!(
        (decision.action, &decision.matched_rule),
        (Action::Deny, &None)
    );
    assert_eq!(decision.reason, gatelatch_core::ERROR_REASON);
    let lines = take_log(Level::Error);
    assert!(
        matches!(&lines[..], [line] if line.contains(cause)),
        "{lines:?}"
    );
    assert!(!lines[0].contains(char::is_control), "{lines:?}");
}

/// What this thread has logged at `level` since the last look.
pub fn take_log(level: Level) -> Vec<String> {
    LINES
        .take()
        .into_iter()
        .filter(|line| line.0 == level)
        .map(|line| line.1)
        .collect()
}

thread_local!(static LINES: RefCell<Vec<(Level, String)>> = RefCell::default());

struct ThreadLog;

impl Log for ThreadLog {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        LINES.with_borrow_mut(|lines| lines.push((record.level(), record.args().to_string())));
    }

    fn flush(&self) {}
}
