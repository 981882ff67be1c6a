//! The `.rego` or `.cedar` file of `--backend`.

use std::panic::{self, AssertUnwindSafe};
use std::{error::Error, ffi::OsStr, path::Path};

use gatelatch_core::{Decision, Engine, Step, Value, action_of, decode_text, limits};

use crate::{input::Input, json_text::is_readable};

type BoxError = Box<dyn Error + Send + Sync>;
type Evaluate = dyn Fn(Option<&str>, &str) -> Result<String, BoxError> + Send;

pub struct Backend(Box<Evaluate>);

/// The backend, with the name that decisions carry.
pub fn load(path: &Path, query: Option<&str>) -> Result<(&'static str, Backend), BoxError> {
    match path.extension().and_then(OsStr::to_str) {
        Some("rego") => Ok(("rego", rego(path, &read(path)?, query)?)),
        Some("cedar") if query.is_some() => Err("--query is only for a .rego file".into()),
        Some("cedar") => Ok(("cedar", cedar(&read(path)?)?)),
        _ => Err("a backend's name must end in .rego or .cedar".into()),
    }
}

/// `kind` is `rego` or `cedar`.
pub fn of_text(kind: &str, text: &str) -> Result<Backend, BoxError> {
    match kind {
        "rego" => rego(Path::new("policy.rego"), text, None),
        _ => cedar(text),
    }
}

fn read(path: &Path) -> Result<String, BoxError> {
    let bytes = Input::file(path).content?;
    if bytes.len() > limits::FILE_BYTES {
        return Err(format!("it is larger than {} MiB", limits::FILE_BYTES >> 20).into());
    }
    Ok(decode_text(&bytes).ok_or("it is not text")?.into())
}

#[cfg(feature = "rego")]
fn rego(path: &Path, text: &str, query: Option<&str>) -> Result<Backend, BoxError> {
    use gatelatch_backends::Rego;
    let query = query.unwrap_or(Rego::DEFAULT_QUERY);
    let rego = Rego::with_query(&path.to_string_lossy(), text, query)?;
    Ok(Backend(Box::new(move |_, context| rego.evaluate(context))))
}

#[cfg(not(feature = "rego"))]
fn rego(_: &Path, _: &str, _: Option<&str>) -> Result<Backend, BoxError> {
    Err("this build cannot read Rego; install it with `--features rego`".into())
}

#[cfg(feature = "cedar")]
fn cedar(text: &str) -> Result<Backend, BoxError> {
    let cedar = gatelatch_backends::Cedar::new(text)?;
    Ok(Backend(Box::new(move |action, context| {
        cedar.evaluate(action, context)
    })))
}

#[cfg(not(feature = "cedar"))]
fn cedar(_: &str) -> Result<Backend, BoxError> {
    Err("this build cannot read Cedar; install it with `--features cedar`".into())
}

impl Backend {
    pub fn ask(&self, context: &Value) -> Result<String, String> {
        // What is nested too deep is written as null, which a backend would take for absent.
        if !is_readable(context) {
            return Err("the context is nested too deep".into());
        }
        let ask = || self.0(action_of(context).as_deref(), &context.to_json());
        let answer = panic::catch_unwind(AssertUnwindSafe(ask)).map_err(|_| "it panicked")?;
        answer.map_err(|error| error.to_string())
    }
}

pub fn evaluate(engine: &mut Engine, backend: Option<&Backend>, context: &Value) -> Decision {
    let mut step = engine.begin(context);
    if let (Step::AskBackend(index), Some(backend)) = (&step, backend) {
        let answer = backend.ask(context);
        step = engine.resume_with_backend(*index, answer.as_deref().map_err(String::as_str));
    }
    match step {
        Step::Done(decision) => decision,
        _ => Decision::error_deny("the engine asked for something that the command lacks"),
    }
}
