//! What a folder's policy can and cannot do to the policies above it.

#![cfg(test)]

mod support;

use gatelatch_core::{Backend, Config, Engine, Folders, Source, Step, Strategy as Conflicts};
use proptest::{collection::vec, option, prelude::*, sample::select};
use serde_json::{Value as Json, json};
use support::{decide, denying, held, seeded, value};

const FILES: [&str; 3] = ["governance.yaml", "a/governance.yml", "a/b/governance.yaml"];

fn config(flat: Option<&Json>, levels: &[Json]) -> Config {
    let source = |(name, document): (&&str, &Json)| Source::new(*name, document.to_string());
    let mut folders = Folders::default();
    folders.files = FILES.iter().zip(levels).map(source).rev().collect();
    let mut config = Config::default();
    config.policies = ["flat.json"].iter().zip(flat).map(source).collect();
    config.folders = Some(folders);
    config
}

fn rule(name: &str, tool: &str, action: &str) -> Json {
    json!({"name": name, "action": action, "condition": {"field": "tool", "operator": "eq", "value": tool}})
}

fn document(inherits: impl Strategy<Value = bool>) -> impl Strategy<Value = Json> {
    let action = || select(&["allow", "audit", "deny", "block", "review"][..]);
    let (name, tool) = (select(&["p", "q", "r"][..]), select(&["rm", "ls"][..]));
    let rule = (name, tool, action(), 0..3i64, any::<(bool, bool)>()).prop_map(
        |(name, tool, action, priority, (overrides, borrows))| {
            let mut rule = rule(name, tool, action);
            (rule["priority"], rule["override"]) = (priority.into(), overrides.into());
            if overrides && borrows {
                rule["condition"] = Json::Null;
            }
            rule
        },
    );
    let scope = option::weighted(0.4, select(&["agent", "*.py", "*.md"][..]));
    (vec(rule, 0..4), option::of(action()), inherits, scope).prop_map(|(rules, action, inherit, scope)| {
        json!({"rules": rules, "defaults": {"action": action}, "inherit": inherit, "scope": scope})
    })
}

fn strategy() -> impl Strategy<Value = Conflicts> {
    use Conflicts::*;
    select(
        &[
            PriorityFirstMatch,
            DenyOverrides,
            AllowOverrides,
            MostSpecificWins,
        ][..],
    )
}

/// Whether `rm` is denied, and whether a rule did that.
fn denial(mut config: Config, strategy: Conflicts, lock_root: bool) -> (bool, bool) {
    (config.strategy, config.lock_root) = (strategy, lock_root);
    let context = json!({"tool": "rm", "path": "a/b/x.py"});
    let decision = decide(&mut Engine::load(&config).unwrap(), context);
    assert!(!decision.error);
    let is_denied = matches!(decision.action.as_str(), "deny" | "block");
    (is_denied, is_denied && decision.matched_rule.is_some())
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn no_child_lifts_a_deny(levels in vec(document(Just(true)), 3), strategy in strategy()) {
        let by_rule = |depth| denial(config(None, &levels[..depth]), strategy, false).1;
        prop_assert!(by_rule(1) <= by_rule(2) && by_rule(2) <= by_rule(3));
    }

    #[test]
    fn under_lock_root_nothing_below_lifts_any_denial(
        flat in document(Just(true)),
        levels in vec(document(any::<bool>()), 3),
        strategy in strategy(),
    ) {
        let denies = |depth| denial(config(Some(&flat), &levels[..depth]), strategy, true).0;
        prop_assert!((0..3).all(|depth| denies(depth) <= denies(depth + 1)));
    }
}

#[test]
fn loading_warns_of_each_way_out_that_lock_root_closes() {
    let strict = json!({"rules": [rule("r", "rm", "deny")], "defaults": {"action": "deny"}});
    let levels = [
        strict.clone(),
        json!({"rules": []}),
        json!({"inherit": false, "defaults": {"action": "allow"}}),
    ];
    let mut config = config(Some(&strict), &levels);
    let codes = |config: &Config| -> Vec<_> {
        Engine::load(config)
            .unwrap()
            .diagnostics()
            .iter()
            .map(|d| d.code)
            .collect()
    };
    let ways_out = [
        "drops-parent-default",
        "drops-parent-denies",
        "path-skips-flat",
        "no-path-skips-folders",
    ];
    assert_eq!(codes(&config), [&["no-default"], &ways_out[..]].concat());
    config.lock_root = true;
    assert_eq!(codes(&config), ["no-default"]);
}

#[test]
fn a_namesake_in_the_same_file_is_not_lost() {
    let twins = json!({"rules": [rule("r", "ls", "allow"), rule("r", "rm", "deny")]});
    let levels = [json!({"rules": []}), twins];
    assert_eq!(
        denial(config(None, &levels), Conflicts::default(), false),
        (true, true)
    );
}

#[test]
fn a_path_is_governed_by_where_it_really_leads() {
    let levels = [
        json!({"rules": []}),
        json!({"rules": [rule("r", "rm", "deny")]}),
    ];
    let mut config = config(None, &levels);
    let folders = config.folders.as_mut().unwrap();
    (folders.root_paths, folders.on_disk) = (vec!["/link".into(), r"C:\repo".into()], true);
    config.backends.push(Backend::new("outside", false));
    let mut engine = Engine::load(&config).unwrap();
    let context = value(&json!({"tool": "rm", "path": "/link/./shortcut\\x"}));
    assert_eq!(
        engine.begin(&context),
        Step::ResolvePath("shortcut/x".into())
    );
    assert!(engine.evaluate(&context).error);

    assert_eq!(
        engine.resume_with_path(&context, Ok("c:/repo/x")),
        Step::AskBackend(0)
    );
    for (real, is_error) in [
        (Ok(r"C:\repo\a\x"), false),
        (Ok(r"C:\repository\x"), true),
        (Ok(r"D:\repo\x"), true),
        (Ok("/link/../x"), true),
        (Err("permission denied"), true),
    ] {
        let Step::Done(decision) = engine.resume_with_path(&context, real) else {
            panic!("{real:?} was not decided");
        };
        assert_eq!(
            (decision.allowed, decision.error),
            (false, is_error),
            "{real:?}"
        );
    }
}

#[test]
fn under_lock_root_no_backend_lifts_a_denying_default() {
    let (denies, allows) = (
        json!({"defaults": {"action": "deny"}}),
        json!({"defaults": {"action": "allow"}}),
    );
    for mut config in [
        config(Some(&denies), &[]),
        config(Some(&denies), &[allows.clone(), allows.clone()]),
        config(None, &[denies.clone(), allows]),
    ] {
        config.lock_root = true;
        config.backends.push(Backend::new("outside", false));
        let mut engine = Engine::load(&config).unwrap();
        for path in [json!(null), json!("x"), json!("a/x")] {
            let step = engine.begin(&value(&json!({"path": path})));
            assert!(matches!(step, Step::Done(it) if !it.allowed && !it.error));
        }
    }
}

#[test]
fn within_is_an_error_where_systems_would_disagree() {
    for (folder, path, expected) in [
        ("/srv/p", r"/srv/p/a\b\c/../../../etc/passwd", None),
        ("/srv/p", r"/srv/p/a\b/../../q", None),
        ("/srv/p", r"/srv/x\y/../p/secret", None),
        ("p", r"p/a\b/../../q", None),
        ("/srv/p", r"/srv/p/a\b/../c", Some(true)),
        ("/srv/p", r"/srv/p\a\..\b", Some(true)),
        ("/srv/p", r"/srv/p\..\q", Some(false)),
        (r"C:\p", r"C:\p\a/../b", Some(true)),
    ] {
        let policy = denying(json!({"field": "file", "operator": "within", "value": folder}));
        let mut engine = Engine::load(&support::config(policy)).unwrap();
        let decision = decide(&mut engine, json!({"file": path}));
        assert_eq!(held(&decision), expected, "{path}");
    }
}
