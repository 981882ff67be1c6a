use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use gatelatch_wasmtime::{Backend, Engine, Error, Options};

use crate::support::*;

const MIB: usize = 1 << 20;

fn capped() -> Options {
    Options::default().memory_limit(8 * MIB)
}

fn is_intact(engine: &Engine) -> bool {
    let denied = engine.evaluate(SHELL).matched_rule.as_deref() == Some("no-shell");
    denied && engine.evaluate("{}").allowed
}

#[test]
fn a_trap_is_an_error_deny_and_the_policies_survive() {
    let (trapping, other) = (engine(capped()), engine(capped()));
    let traps_on_entry = format!(r#"{{"text": "{}"}}"#, "x".repeat(9 * MIB));
    let traps_inside = format!(r#"{{"list": [{}0]}}"#, "0,".repeat(MIB));
    for context in [&traps_on_entry, &traps_inside] {
        assert_error_deny(&trapping.evaluate(context), "growing memory");
        let entry = trapping.audit_log().pop().unwrap();
        assert!(
            entry.error && entry.timestamp.as_str() > "2025",
            "{entry:?}"
        );
        assert!(is_intact(&trapping) && is_intact(&other));
        assert!(engine(Options::default()).evaluate(context).allowed);
    }
    assert_eq!(trapping.audit_log().len(), 6);
}

#[test]
fn the_audit_entry_of_a_trap_names_the_agent_when_it_can() {
    let flood = Backend::new("flood", |_, _| Ok("x".repeat(9 * MIB)));
    let engine = engine(capped().backend(flood));
    assert_error_deny(&engine.evaluate(r#"{"agent_id": "a1"}"#), "growing memory");
    assert_eq!(engine.audit_log()[0].agent_id.as_deref(), Some("a1"));
}

#[test]
fn a_reload_that_traps_or_is_refused_changes_nothing() {
    let engine = engine(capped());
    let huge = format!("description: {}", "x".repeat(7 * MIB));
    assert!(matches!(
        engine.reload(policy(&huge)),
        Err(Error::Component(_))
    ));
    assert!(matches!(
        engine.reload(policy("rules: 1")),
        Err(Error::PolicyLoad(_))
    ));
    assert!(is_intact(&engine));
}

#[test]
fn odd_contexts_are_error_denies() {
    let engine = engine(Options::default());
    let deep = format!(
        r#"{{"tool_name": {}{}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    let large = format!(r#"{{"tool_name": "{}"}}"#, "x".repeat(17 * MIB));
    for context in [
        "",
        "{",
        "[]",
        "null",
        r#"{"amount": NaN}"#,
        MISTYPED,
        &deep,
        &large,
    ] {
        assert_error_deny(&engine.evaluate(context), "");
        assert!(is_intact(&engine));
    }
}

/// The cap is the measure: a leak of 100 bytes a call would reach it, and trap.
#[test]
fn memory_stays_flat_over_100_000_evaluations() {
    let engine = engine(capped());
    for _ in 0..50_000 {
        assert!(!engine.evaluate(SHELL).error);
        assert_error_deny(&engine.evaluate(MISTYPED), "amount");
    }
}

/// Each instance reserves 4 GiB of address space, so a leak would show as terabytes.
#[test]
#[cfg(target_os = "linux")]
fn reloads_free_their_instances() {
    let engine = engine(Options::default());
    for _ in 0..1000 {
        engine.reload(policy(POLICY)).unwrap();
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let size = status
        .lines()
        .find_map(|line| line.strip_prefix("VmSize:"))
        .unwrap();
    let gib = size.trim_end_matches("kB").trim().parse::<u64>().unwrap() >> 20;
    assert!(gib < 1000, "{gib} GiB");
}

#[test]
fn eight_threads_get_the_answers_of_one() {
    let contexts = [SHELL, MISTYPED, "{}", r#"{"amount": 500}"#];
    for instances in [1, 3, 8] {
        let engine =
            engine(Options::default().max_instances(NonZeroUsize::new(instances).unwrap()));
        let expected = contexts.map(|context| engine.evaluate(context));
        let work = |offset| {
            for (context, expected) in contexts
                .iter()
                .zip(&expected)
                .cycle()
                .skip(offset)
                .take(500)
            {
                assert_eq!(&engine.evaluate(context), expected);
            }
        };
        thread::scope(|scope| (0..8).for_each(|offset| drop(scope.spawn(move || work(offset)))));
    }
}

#[test]
fn evaluations_see_a_whole_reload_or_none_of_it() {
    // The first file alone allows everything.
    let version = |n| {
        policy("defaults: {action: allow}")
            .text("rules.yaml", POLICY.replace("no-shell", &format!("v{n}")))
    };
    let engine = Engine::new(runtime(), version(0), Options::default()).unwrap();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                assert!(engine.evaluate(SHELL).matched_rule.is_some());
            }
        });
        let reloaded = (1..=50).try_for_each(|n| engine.reload(version(n)));
        done.store(true, Ordering::Relaxed);
        reloaded.unwrap();
    });
    assert_eq!(engine.evaluate(SHELL).matched_rule.as_deref(), Some("v50"));
}
