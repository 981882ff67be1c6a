//! Imports inside the crate run one way.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

#[path = "support/imports.rs"]
mod imports;

use std::{collections::BTreeSet, fs, path::Path};

use imports::Crate;

/// From the bottom up. A module may use its own layer and those before it.
const LAYERS: [&str; 15] = [
    "audit conflict decision diagnostic digest glob limits names path prelude sort source \
     spelling syntax text value",
    "document pattern",
    "identity",
    "engine",
    "wire",
    "gate::model",
    "gate::state",
    "gate::policy",
    "gate::policies gate::agents",
    "gate::load",
    "gate::chain",
    "gate::life",
    "plan",
    "analysis",
    "protocol",
];

/// These only name what the layers define, and may do so from any of them.
const FRONTS: [&str; 2] = ["", "gate"];

fn layer_of(path: &[String]) -> Option<usize> {
    let holds = |module: &str| {
        let names: Vec<_> = module.split("::").map(String::from).collect();
        path.starts_with(&names)
    };
    let mut layers = LAYERS.iter();
    layers.position(|layer| layer.split_whitespace().any(holds))
}

fn faults(read: &dyn Fn(&str) -> Option<String>) -> Vec<String> {
    let is_front = |path: &[String]| FRONTS.contains(&path.join("::").as_str());
    let source = Crate::read(read);
    let mut faults = BTreeSet::new();
    for module in source.modules().filter(|module| !is_front(module)) {
        let name = module.join("::");
        let Some(own) = layer_of(module) else {
            faults.insert(format!("{name} is in no layer"));
            continue;
        };
        for used in source.used_by(module) {
            if !is_front(&used) && layer_of(&used).is_none_or(|layer| layer > own) {
                faults.insert(format!("{name} uses {}", used.join("::")));
            }
        }
    }
    faults.into_iter().collect()
}

fn source_file(name: &str) -> Option<String> {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name)).ok()
}

/// The faults once code is added to one file. Files that declare no module are read as empty.
fn faults_with(file: &str, code: &str) -> Vec<String> {
    faults(&|name| {
        let text = source_file(name)?;
        let has_modules = name.ends_with("mod.rs") || text.contains("\nmod ");
        let kept = if has_modules { text } else { String::new() };
        Some(if name == file { kept + code } else { kept })
    })
}

#[test]
fn no_module_uses_a_layer_above_its_own() {
    assert_eq!(faults(&source_file), [""; 0]);
}

#[test]
fn an_upward_import_is_found_however_it_is_spelt() {
    for code in [
        "use crate::gate::load::loaded::Gate;",
        "use crate::gate::Gate;",
        "use crate::{gate::{load::{Gate as Renamed}}};",
        "use super::super::Gate;",
        "use crate::gate::{self as front}; fn f(_: front::Gate) {}",
        "use crate::gate::*; fn f(_: Gate) {}",
        "fn f() { let _ = vec![crate::gate::Gate::load]; }",
    ] {
        assert_eq!(
            faults_with("gate/state/cell.rs", code),
            ["gate::state::cell uses gate::load::loaded::Gate"],
            "{code}"
        );
    }
    assert_eq!(
        faults_with("text.rs", "use crate::Engine;"),
        ["text uses engine::Engine"]
    );
}

#[test]
fn code_outside_the_layers_is_found() {
    assert_eq!(
        faults_with("gate/mod.rs", "mod stray {}"),
        ["gate::stray is in no layer"]
    );
    assert_eq!(
        faults_with("text.rs", "use crate::gate::DefinedInTheFront;"),
        ["text uses gate::DefinedInTheFront"]
    );
}

#[test]
fn comments_texts_and_downward_imports_are_no_fault() {
    let code = r#"
        /// See [`crate::gate::Gate`].
        const NAME: &str = "crate::gate::Gate";
        use crate::gate::Stage;
    "#;
    assert_eq!(faults_with("gate/state/cell.rs", code), [""; 0]);
}
