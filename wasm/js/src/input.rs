//! Turns what JavaScript sends into the core's types. The sender has checked the shapes;
//! the names of strategies, actions and levels are checked here.

use std::fmt::Display;
use std::str::FromStr;

use gatelatch_core::{Backend, Candidate, Config, Folders, Source, Strategy};
use js_sys::Uint8Array;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;

use crate::output::Failure;

#[derive(Deserialize)]
struct JsSource {
    name: String,
    /// The bytes, or as text the reason why they could not be read.
    #[serde(with = "serde_wasm_bindgen::preserve")]
    content: JsValue,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsFolders {
    files: Vec<JsSource>,
    root_paths: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsBackend {
    name: String,
    fall_through: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsConfig {
    policies: Vec<JsSource>,
    folders: Option<JsFolders>,
    backends: Vec<JsBackend>,
    strategy: Option<String>,
    strict: bool,
    lock_root: bool,
    ascii_patterns: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsCandidate {
    rule_name: String,
    action: String,
    priority: i64,
    scope: Option<String>,
}

#[derive(Deserialize)]
struct JsConflict {
    strategy: Option<String>,
    candidates: Vec<JsCandidate>,
}

impl From<JsSource> for Source {
    fn from(JsSource { name, content }: JsSource) -> Self {
        match content.as_string() {
            Some(cause) => Source::unreadable(name, cause),
            // Not `instanceof`, which fails for an array from another realm, as under Jest.
            None => Source::new(name, content.unchecked_into::<Uint8Array>().to_vec()),
        }
    }
}

impl From<JsFolders> for Folders {
    fn from(given: JsFolders) -> Self {
        let mut folders = Folders::default();
        folders.files = given.files.into_iter().map(Source::from).collect();
        folders.on_disk = !given.root_paths.is_empty();
        folders.root_paths = given.root_paths;
        folders
    }
}

pub fn source(value: JsValue) -> Result<Source, Failure> {
    from_js::<JsSource>(value).map(Source::from)
}

pub fn config(value: JsValue) -> Result<Config, Failure> {
    let given: JsConfig = from_js(value)?;
    let backend = |backend: JsBackend| Backend::new(backend.name, backend.fall_through);
    let mut config = Config::default();
    config.policies = given.policies.into_iter().map(Source::from).collect();
    config.folders = given.folders.map(Folders::from);
    config.backends = given.backends.into_iter().map(backend).collect();
    config.strategy = named_or_default(given.strategy)?;
    config.strict = given.strict;
    config.lock_root = given.lock_root;
    config.ascii_patterns = given.ascii_patterns;
    Ok(config)
}

pub fn conflict(value: JsValue) -> Result<(Strategy, Vec<Candidate>), Failure> {
    let given: JsConflict = from_js(value)?;
    let candidates = given.candidates.into_iter().map(|given| {
        let (action, level) = (named(&given.action)?, named_or_default(given.scope)?);
        Ok(Candidate::new(
            given.rule_name,
            action,
            given.priority,
            level,
        ))
    });
    let candidates = candidates.collect::<Result<_, Failure>>()?;
    Ok((named_or_default(given.strategy)?, candidates))
}

fn from_js<T: DeserializeOwned>(value: JsValue) -> Result<T, Failure> {
    serde_wasm_bindgen::from_value(value).map_err(invalid)
}

fn named<T: FromStr<Err: Display>>(name: &str) -> Result<T, Failure> {
    name.parse().map_err(invalid)
}

fn named_or_default<T: FromStr<Err: Display> + Default>(
    name: Option<String>,
) -> Result<T, Failure> {
    name.map_or_else(|| Ok(T::default()), |name| named(&name))
}

fn invalid(error: impl Display) -> Failure {
    Failure::Invalid(error.to_string())
}
