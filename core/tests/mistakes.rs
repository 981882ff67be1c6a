//! Policies that are well formed, but do not say what their authors meant.

#![cfg(test)]
#![cfg(feature = "yaml")]

mod support;

use gatelatch_core::{Config, Diagnostic, Engine, Folders, Source};
use serde_json::json;
use support::{config, decide, denying, held};

const ALLOW: &str = "defaults: {action: allow}";

fn found(config: &Config) -> Vec<Diagnostic> {
    Engine::load(config).map_or_else(|error| error.diagnostics, |e| e.diagnostics().to_vec())
}

fn codes(config: &Config) -> String {
    let codes: Vec<_> = found(config).iter().map(|d| d.code).collect();
    codes.join(" ")
}

fn help(config: &Config) -> String {
    found(config).into_iter().filter_map(|d| d.help).collect()
}

fn tree(files: &[(&str, &str)]) -> Config {
    let mut config = Config::default();
    let files = files.iter().map(|(name, text)| Source::new(*name, *text));
    config.folders.insert(Folders::default()).files = files.collect();
    config.lock_root = true;
    config
}

fn comparing(field: &str, operator: &str, value: &str) -> Config {
    let condition = format!("{{field: {field}, operator: {operator}, value: {value}}}");
    config(format!(
        "{ALLOW}\nrules: [{{name: r, action: deny, condition: {condition}}}]"
    ))
}

/// A document with one rule, `r`, given its action and any more keys.
fn with_rule(action: &str) -> String {
    format!(
        "{ALLOW}\nrules: [{{name: r, condition: {{field: a, operator: exists}}, action: {action}}}]\n"
    )
}

fn scoped(scope: &str) -> String {
    format!("scope: '{scope}'\n{}", with_rule("deny"))
}

#[test]
fn a_near_miss_of_a_level_fails_closed() {
    for scope in [
        "Global",
        "AGENT",
        "agents",
        " tenant",
        "org",
        "organisation",
    ] {
        assert_eq!(codes(&config(scoped(scope))), "misspelt-scope", "{scope}");
        assert!(Engine::load(&config(scoped(scope))).is_err());
        let mut engine = Engine::load(&tree(&[("governance.yaml", &scoped(scope))])).unwrap();
        assert!(decide(&mut engine, json!({"path": "x"})).error, "{scope}");
    }
}

#[test]
fn a_scope_that_misses_its_files_is_given_its_fix() {
    #[rustfmt::skip]
    let scopes = [
        ("", "src", "src/*"), ("", "src/", "src/*"), ("", "./src/*", "src/*"),
        ("", "/src/*", "src/*"), ("", r"src\*", "src/*"), ("", "src//*", "src/*"),
        ("", "../src/*", "src/*"), ("", " src/* ", "src/*"), ("", ".", "*"),
        ("", ".github", ".github/*"), ("a/", "a", "a/*"), ("a/", "src/*", "a/src/*"),
        ("a/", "ab/*", "a/ab/*"), ("a/b/", "x.py", "a/b/x.py"),
        ("", "agent", ""), ("", "agent*", ""), ("", "organization/*", ""), ("", "src/x.py", ""),
        ("", "[M]akefile", ""), ("a/", "*.py", ""), ("a/b/", "a/*", ""), ("a/", "?/x", ""),
        ("a/", "a/b/*", ""),
    ];
    for (folder, scope, meant) in scopes {
        let config = tree(&[(&format!("{folder}governance.yaml"), &scoped(scope))]);
        let expected = match meant {
            "" => (String::new(), String::new()),
            _ => ("suspect-scope".into(), format!("did you mean `{meant}`?")),
        };
        assert_eq!((codes(&config), help(&config)), expected, "{scope}");
    }
    for scope in ["src/*", "team"] {
        assert_eq!(codes(&config(scoped(scope))), "ignored-scope");
    }
}

#[test]
fn a_rule_warns_exactly_when_the_merge_drops_it() {
    let actions = [
        "allow",
        "deny",
        "audit, override: true",
        "block, override: true",
    ];
    let mut levels = actions.map(with_rule).to_vec();
    levels.push(format!("inherit: false\n{}", with_rule("review")));
    levels.push(format!(
        "{ALLOW}\nrules: [{{name: r, action: deny, override: true}}]"
    ));
    levels.push(with_rule("deny, enabled: false"));
    for root in &levels {
        for middle in &levels {
            for leaf in &levels[..6] {
                let leaf = format!("name: leaf\n{leaf}");
                let config = tree(&[
                    ("governance.yaml", root),
                    ("a/governance.yaml", middle),
                    ("a/b/governance.yaml", &leaf),
                    ("z/governance.yaml", &with_rule("deny")),
                ]);
                let rules = json!(
                    Engine::load(&config)
                        .unwrap()
                        .inspect(Some("a/b/x"))
                        .unwrap()
                );
                let is_kept = rules["rules"].to_string().contains("leaf");
                let warns = found(&config).iter().any(|d| d.file.starts_with("a/b/"));
                assert_ne!(is_kept, warns, "{root}\n{middle}\n{leaf}");
            }
        }
    }
    for (holder, suggests_override) in [("allow", true), ("deny", false)] {
        let (root, child) = (with_rule(holder), with_rule("deny"));
        let config = tree(&[("governance.yaml", &root), ("a/governance.yaml", &child)]);
        assert_eq!(codes(&config), "dropped-rule");
        assert_eq!(help(&config).contains("override"), suggests_override);
    }
}

#[test]
fn a_number_that_may_be_text_warns() {
    let doubtful = "1234e56 1e3 1.5e3 1e+3 0o17 007 -08 0_7 01.5 -.5 +4915112345 0xdeadbeef";
    let plain = "0 -1 10 0.50 .5 1_000 0x1F 1.5e+3 1.0e-7 '007' 1.2.3";
    for (words, code) in [(doubtful, "ambiguous-value"), (plain, "")] {
        for word in words.split(' ') {
            assert_eq!(codes(&comparing("a", "eq", word)), code, "{word}");
            assert_eq!(
                codes(&comparing("a", "in", &format!("[{word}]"))),
                code,
                "{word}"
            );
        }
    }
    for word in ["1.10", "1_000", "0x1F", "007", "1e3", "True"] {
        assert_eq!(
            codes(&comparing("a", "matches", word)),
            "ambiguous-value",
            "{word}"
        );
        for operator in ["starts_with", "ends_with", "glob", "within"] {
            let mut engine = Engine::load(&comparing("a", operator, word)).unwrap();
            assert_eq!(engine.diagnostics(), []);
            assert_eq!(held(&decide(&mut engine, json!({"a": word}))), Some(true));
        }
    }
    assert_eq!(codes(&comparing("a", "matches", "1.5")), "");
    let in_json = denying(json!({"field": "a", "operator": "eq", "value": 1e21}));
    assert_eq!(codes(&config(in_json)), "");
}

#[test]
fn a_condition_that_cannot_do_what_it_seems_to_warns() {
    #[rustfmt::skip]
    let suspect = [
        ("'a[0]'", "eq", "1"), ("$.a", "eq", "1"), ("a.*", "eq", "1"), ("''", "eq", "1"),
        ("' a'", "eq", "1"), ("a..b", "eq", "1"), ("a", "in", "[]"), ("a", "not_in", "[]"),
        ("a", "in", "[x, [y]]"), ("a", "within", "/srv/*"), ("a", "matches", r#""rm\n""#),
        ("a", "matches", "'é[[:space:]]'"), ("a", "matches", "'[^_[:alpha:]]'"),
    ];
    #[rustfmt::skip]
    let sound = [
        ("a.0.$ref", "eq", "1"), ("first name", "eq", "1"), ("a", "eq", "[x, y]"),
        ("a", "glob", "/srv/*"), ("a", "matches", r#""(?ix) rm\n""#), ("a", "matches", r#""\n""#),
        ("a", "matches", r"'rm\n'"), ("a", "matches", r"'key[:=][:\s]'"),
    ];
    for (rows, code) in [(&suspect[..], "suspect-condition"), (&sound[..], "")] {
        for (field, operator, value) in rows {
            assert_eq!(
                codes(&comparing(field, operator, value)),
                code,
                "{field} {value}"
            );
        }
    }
}

#[test]
fn rules_and_defaults_that_would_be_lost_are_reported() {
    let stating = |action: &str| format!("rules: []\ndefaults: {{action: {action}}}\n");
    let hiding = |c: char| format!("# note{c}x-a: 1\n{}", stating("deny"));
    for (text, expected) in [
        (
            "defaults:\n  action: allow\n  rules: []".into(),
            "misplaced-key",
        ),
        ("rules: []\ndefaults: {rule: []}".into(), "misplaced-key"),
        (ALLOW.into(), "no-rules"),
        (format!("{ALLOW}\nmetadata: {{rules: []}}"), "no-rules"),
        (format!("{ALLOW}\nrules:"), ""),
        ("defaults: {action: deny}".into(), ""),
        (hiding('\u{85}'), "ambiguous-line-break"),
        (hiding('\u{2028}'), "ambiguous-line-break"),
        (hiding('\u{2029}'), "ambiguous-line-break"),
        (
            json!({"name": "\u{2028}", "defaults": {"action": "deny"}}).to_string(),
            "",
        ),
        (
            with_rule("deny") + "---\n" + &with_rule("deny"),
            "duplicate-rule",
        ),
    ] {
        assert_eq!(codes(&config(&*text)), expected, "{text}");
        assert_eq!(
            Engine::load(&config(text)).is_err(),
            expected == "misplaced-key"
        );
    }
    for (first, second, expected) in [
        ("allow", "deny", "ignored-default"),
        ("audit", "review", "ignored-default"),
        ("review", "block", "ignored-default"),
        ("null", "deny", "no-default ignored-default"),
        ("deny", "block", ""),
        ("deny", "allow", ""),
        ("deny", "null", ""),
    ] {
        let (first, second) = (stating(first), stating(second));
        assert_eq!(codes(&config(format!("{first}---\n{second}"))), expected);
        let mut two_files = config(first);
        two_files.policies.push(Source::new("second.yaml", second));
        assert_eq!(codes(&two_files), expected);
    }
}

#[test]
fn a_tree_without_a_policy_warns() {
    let policy = with_rule("deny");
    let mut config = tree(&[]);
    assert_eq!(codes(&config), "nothing-loaded");
    let flat = [Source::new("flat.yaml", &*policy)];
    config.policies = flat.to_vec();
    assert_eq!(codes(&config), "empty-tree");
    for name in [
        "Governance.yaml",
        "governance.json",
        "a/goverance.yaml",
        "governance.yaml.txt",
    ] {
        let mut config = tree(&[(name, &policy)]);
        config.policies = flat.to_vec();
        assert_eq!(codes(&config), "ignored-file empty-tree");
    }
}

#[test]
fn no_fault_of_a_rule_hides_another() {
    let bad = "field: a, operator: matches, value: (";
    #[rustfmt::skip]
    let rules = [
        ("action: dney, condition: {BAD}", "unknown-action bad-pattern"),
        ("condition: {BAD}", "missing-key bad-pattern"),
        ("action: deny, limit: 3/minute, condition: {BAD}", "unsupported-format bad-pattern"),
        ("action: rate_limit, limit: 3/minute, condition: {BAD}", "unsupported-format bad-pattern"),
        ("action: deny, dynamic_condition: {}", "unsupported-format"),
        ("action: deny, condition: {operator: matches, value: (}", "missing-key bad-pattern"),
        ("action: deny, condition: {all: [[], {not: {BAD}}]}", "wrong-type bad-pattern"),
        ("action: deny, condition: {not: {BAD}, BAD}", "bad-pattern mixed-condition bad-pattern"),
        ("action: deny, override: true, condition: []", "wrong-type"),
    ];
    for (keys, expected) in rules {
        let keys = keys.replace("BAD", bad);
        let config = config(format!(
            "{}---\nrules: [{{{keys}, name: r}}]",
            with_rule("deny")
        ));
        assert_eq!(
            codes(&config),
            format!("{expected} duplicate-rule"),
            "{keys}"
        );
        assert!(Engine::load(&config).is_err());
    }
}

#[test]
fn json_that_is_not_finite_is_quoted_as_written() {
    let policy = denying(json!({"field": "a", "operator": "eq", "value": 7}));
    for word in ["NaN", "Infinity", "-Infinity"] {
        for (text, code) in [
            (policy.replace('7', word), "bad-number"),
            (
                format!(r#"{{"defaults": {{"max_tokens": {word}}}}}"#),
                "wrong-type",
            ),
        ] {
            let first = found(&config(text)).remove(0);
            assert!(
                first.code == code && first.message.contains(&format!("`{word}`")),
                "{first}"
            );
        }
    }
}
