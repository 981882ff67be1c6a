//! Signed policies.

use gatelatch_core::Source;
use gatelatch_core::identity::{Bundle, Key};
use gatelatch_wasmtime::{Engine, Error, Gate, GateOptions, Options, Policies};

use crate::support::*;

fn key(seed: u8) -> Key {
    Key::generate([seed; 32], [seed; 16])
}

fn trusted() -> String {
    key(1).public_value().to_json()
}

fn bundle(seed: u8, name: &str, serial: i64) -> String {
    Bundle::sign(
        &key(seed),
        name,
        serial,
        &[Source::new("tools.yaml", POLICY)],
    )
    .unwrap()
}

#[track_caller]
fn code<T>(outcome: Result<T, Error>) -> String {
    match outcome.map(drop) {
        Err(Error::PolicyLoad(mut found)) => found.remove(0).code,
        other => panic!("not refused: {other:?}"),
    }
}

/// For what has the bundle `prod`, serial 7.
fn assert_takes_only_a_later_bundle(reload: impl Fn(Policies) -> Result<(), Error>) {
    for (text, expected) in [
        (POLICY.into(), "unsigned"),
        (bundle(2, "prod", 8), "untrusted-key"),
        (
            bundle(1, "prod", 8).replace("deny", "audit"),
            "bad-signature",
        ),
        (bundle(1, "staging", 8), "wrong-bundle"),
        (bundle(1, "prod", 6), "rolled-back"),
    ] {
        assert_eq!(code(reload(policy(&text))), expected);
    }
    reload(policy(&bundle(1, "prod", 8))).unwrap();
}

#[test]
fn an_engine_loads_only_a_signed_bundle() {
    let load = |it: Options| Engine::new(runtime(), policy(&bundle(1, "prod", 7)), it);
    let options = || Options::default().trusted_key(&trusted());
    assert_eq!(code(load(options().min_serial(8))), "rolled-back");
    assert_eq!(code(load(options().bundle_name("staging"))), "wrong-bundle");
    let signed = load(options()).unwrap();
    assert_takes_only_a_later_bundle(|it| signed.reload(it));
    assert!(signed.bundle().unwrap().unwrap()["serial"] == 8 && !signed.evaluate(SHELL).allowed);
    assert_eq!(engine(Options::default()).bundle().unwrap(), None);
}

#[test]
fn a_gate_loads_only_a_signed_bundle() {
    let load = |it: GateOptions| Gate::new(runtime(), policy(&bundle(1, "prod", 7)), it);
    let options = || GateOptions::default().trusted_key(&trusted());
    assert_eq!(code(load(options().min_serial(8))), "rolled-back");
    assert_eq!(code(load(options().bundle_name("staging"))), "wrong-bundle");
    let unkeyed = GateOptions::default().bundle_name("prod");
    assert!(Gate::new(runtime(), policy(POLICY), unkeyed).is_err());
    let gate = load(options()).unwrap();
    assert_takes_only_a_later_bundle(|it| gate.reload(it));
    assert_eq!(code(gate.swap("tools", "rules: []")), "unsigned");
    assert_eq!(gate.status().unwrap()["bundle"]["serial"], 8);
    assert!(!gate.check(&tool("shell")).decision.allowed);
}
