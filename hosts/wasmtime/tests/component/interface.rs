use std::fs;

use gatelatch_wasmtime::{Engine, Error, Options, Runtime, Severity};
use log::Level;
use wasmparser::{Parser, Payload};

use crate::support::*;

#[test]
fn the_component_has_no_imports() {
    let wasm = fs::read(component_file()).unwrap();
    assert!(Parser::is_component(&wasm));
    let mut depth = 0;
    for payload in Parser::new(0).parse_all(&wasm) {
        match payload.unwrap() {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            // The parts inside import from each other.
            Payload::ComponentImportSection(imports) if depth == 1 => {
                assert_eq!(imports.count(), 0)
            }
            _ => {}
        }
    }
}

#[test]
fn other_files_are_refused() {
    for wasm in [&b"not wasm"[..], b"\0asm\x01\0\0\0", b"\0asm\x0d\0\x01\0"] {
        assert!(matches!(Runtime::new(wasm, None), Err(Error::Component(_))));
    }
    assert!(matches!(Runtime::open("missing.wasm"), Err(Error::Io(..))));
}

#[test]
fn diagnostics_cross_whole() {
    let text = POLICY.replace("review", "reveiw");
    let Err(Error::PolicyLoad(found)) = Engine::new(runtime(), policy(&text), Options::default())
    else {
        panic!("the policy loaded");
    };
    let native = gatelatch_core::parse_policy(&gatelatch_core::Source::new("policy.yaml", text));
    let (found, native) = (&found[0], &native.err().unwrap().diagnostics[0]);
    assert_eq!(
        (found.severity, found.line, found.column, found.length),
        (Severity::Error, 4, 25, 6)
    );
    assert_eq!((&*found.code, &*found.file), (native.code, "policy.yaml"));
    assert_eq!(
        (&found.message, &found.help),
        (&native.message, &native.help)
    );
    assert_eq!(found.summary, native.to_string());
}

#[test]
fn warnings_are_logged_and_strict_refuses_them() {
    let policies = policy(&format!("{POLICY}disclaimer: none"));
    let engine = Engine::new(runtime(), policies.clone(), Options::default()).unwrap();
    assert_eq!(
        take_log(Level::Warn).pop(),
        Some(engine.diagnostics().remove(0).summary)
    );
    assert!(Engine::new(runtime(), policies, Options::default().strict(true)).is_err());
}

#[test]
fn lock_root_and_ascii_patterns_reach_the_core() {
    let digits = POLICY.replace("^sh(ell)?$", r"\d");
    let policies = policy(&digits).folder_files([("governance.yaml", "defaults: {action: allow}")]);
    let allows = |options, context| {
        Engine::new(runtime(), policies.clone(), options)
            .unwrap()
            .evaluate(context)
            .allowed
    };
    for on in [false, true] {
        assert_eq!(
            allows(
                Options::default().lock_root(on),
                r#"{"tool_name": "1", "path": "a"}"#
            ),
            !on
        );
        assert_eq!(
            allows(
                Options::default().ascii_patterns(on),
                r#"{"tool_name": "٣"}"#
            ),
            on
        );
    }
}

#[test]
fn a_policy_is_written_back_without_loss() {
    let parsed = runtime().parse_policy("policy.yaml", POLICY).unwrap();
    let again = runtime()
        .parse_policy("policy.yaml", parsed.yaml.unwrap())
        .unwrap();
    assert_eq!(
        (again.documents.len(), again.documents),
        (1, parsed.documents)
    );
}
