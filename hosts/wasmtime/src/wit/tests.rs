//! The interface `gate`, which is the layer below `send`, and which this host does not use.

use std::collections::BTreeMap;

use wasmtime::component::ResourceAny;

use super::gate::{Entry, Request, Ruling, Stage, Step};
use crate::runtime::{DEFAULT_MEMORY_LIMIT, Instance};
use crate::{Options, Policies};

struct Live {
    instance: Instance,
    gate: ResourceAny,
}

fn start(policy: &str) -> Live {
    let runtime = crate::runtime::built();
    let policies = Policies::default().text("p.yaml", policy);
    let snapshot = policies.snapshot(&runtime.limits).unwrap();
    let mut instance = runtime.instantiate(DEFAULT_MEMORY_LIMIT).unwrap();
    let rules = instance.rules_config(&snapshot, &Options::default());
    let (api, store) = (
        instance.exports.gatelatch_policy_gate(),
        &mut instance.store,
    );
    let config = api.config().call_constructor(&mut *store, rules.unwrap());
    let gate = api
        .gate()
        .call_load(store, config.unwrap())
        .unwrap()
        .unwrap();
    Live { instance, gate }
}

/// Decides on an outside store.
fn decide(
    live: &mut Live,
    saved: &mut BTreeMap<String, Option<String>>,
    (id, call, stage): (u64, &str, Stage),
) -> Ruling {
    let Instance { store, exports } = &mut live.instance;
    let api = exports.gatelatch_policy_gate();
    let request = Request {
        call: call.into(),
        stage,
        unix_ms: 0,
        id,
        answers: Vec::new(),
        approval: None,
        is_positional: false,
        duration_ms: None,
    };
    let mut entries = Vec::new();
    loop {
        let state = api
            .store()
            .call_fetched(&mut *store, &entries)
            .unwrap()
            .unwrap();
        match api
            .gate()
            .call_decide(&mut *store, live.gate, state, &request)
            .unwrap()
        {
            Step::Fetch(keys) => entries.extend(keys.into_iter().map(|key| Entry {
                value: saved.get(&key).cloned().flatten(),
                key,
            })),
            Step::Ask(question) => panic!("{question:?}"),
            Step::Done(ruling) => {
                let writes = api.store().call_writes(store, state).unwrap();
                saved.extend(writes.into_iter().map(|it| (it.key, it.value)));
                return ruling;
            }
        }
    }
}

#[test]
fn instances_share_slots_through_an_outside_store_and_a_bad_result_frees_its_own() {
    let (mut one, mut other) = (start("max_concurrent: 1"), start("max_concurrent: 1"));
    let (saved, call) = (&mut BTreeMap::new(), r#"{"tool_name": "read"}"#);
    assert!(
        decide(&mut one, saved, (1, call, Stage::Begin))
            .decision
            .allowed
    );
    assert!(
        !decide(&mut other, saved, (2, call, Stage::Begin))
            .decision
            .allowed
    );
    let ending = decide(&mut one, saved, (1, call, Stage::End("no JSON".into())));
    assert!(ending.decision.error && ending.audit_record.unwrap().contains("read"));
    assert!(
        decide(&mut other, saved, (3, call, Stage::Begin))
            .decision
            .allowed
    );
}

#[test]
fn a_stream_is_held_back_and_only_its_refusal_is_recorded() {
    let mut live = start("policies: [{name: pii, type: pii-redaction, config: {mode: block}}]");
    let mut so_far = |text: &str| {
        let stage = Stage::Partial(format!("{text:?}"));
        decide(
            &mut live,
            &mut BTreeMap::new(),
            (1, r#"{"message": "hi"}"#, stage),
        )
    };
    let start = so_far("It is 123-45");
    assert_eq!(start.holdback.unwrap().held, "It is 123-45");
    assert_eq!(start.audit_record, None);
    let refusal = so_far("It is 123-45-6789.");
    assert!(!refusal.decision.allowed && refusal.audit_record.is_some());
}

#[test]
fn a_preview_says_what_a_check_would_and_leaves_no_trace() {
    for policy in [
        "max_tool_calls: 1",
        "policies: [{name: rate, type: rate-limit, config: {limit: 1, window-seconds: 60}}]",
    ] {
        let (mut live, saved) = (start(policy), &mut BTreeMap::new());
        let call = r#"{"tool_name": "read", "session_id": "s"}"#;
        for (id, is_allowed) in [(1, true), (2, false)] {
            let before = saved.clone();
            let preview = decide(&mut live, saved, (id, call, Stage::Preview));
            assert_eq!((&*saved, preview.audit_record), (&before, None), "{policy}");
            let check = decide(&mut live, saved, (id, call, Stage::Check));
            assert_eq!(check.decision.allowed, is_allowed, "{policy}");
            assert_eq!(preview.decision, check.decision);
        }
    }
}

#[test]
fn only_a_certain_denial_hides_a_tool() {
    for (policy, is_hidden) in [
        ("blocked_tools: [pay]", true),
        ("allowed_tools: [read]", true),
        ("allowed_tools: [pay]", false),
        ("require_human_approval: [pay]", false),
        ("blocked_patterns: [pay]", false),
    ] {
        let Live { mut instance, gate } = start(policy);
        let api = instance.exports.gatelatch_policy_gate().gate();
        let answer = api.call_always_denies(&mut instance.store, gate, "pay");
        assert_eq!(answer.unwrap(), is_hidden, "{policy}");
    }
}
