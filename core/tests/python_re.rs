//! Checks patterns against the real Python `re`, which is what defines them.

#![cfg(test)]
#![cfg(feature = "full-patterns")]

mod support;

use std::{
    io::Write,
    process::{Command, Stdio},
};

use gatelatch_core::Engine;
use proptest::{collection::vec, prelude::*, strategy::ValueTree, test_runner::TestRunner};
use serde_json::json;
use support::{config, decide, held, matching, patterns, seeded};

/// `search` is not used: its shortcut for a pattern's first character ignores scoped flags.
const ORACLE: &str = r"
import json, re, sys, warnings
assert sys.version_info >= (3, 11), 'needs Python 3.11 or later'
warnings.simplefilter('ignore')
def answers(pattern, texts):
    try:
        compiled = re.compile(pattern)
    except (re.error, ValueError):
        return [None for _ in texts]
    return [any(compiled.match(text, at) for at in range(len(text) + 1)) for text in texts]
json.dump([answers(*case) for case in json.loads(sys.stdin.buffer.read())], sys.stdout)
";

fn assert_agrees_with_python(cases: &[(String, Vec<String>)]) -> [usize; 3] {
    let mut python = Command::new("python3")
        .args(["-c", ORACLE])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("this suite needs python3");
    let input = json!(cases).to_string();
    python
        .stdin
        .take()
        .unwrap()
        .write_all(input.as_bytes())
        .unwrap();
    let output = python.wait_with_output().unwrap();
    let answers: Vec<Vec<Option<bool>>> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(answers.len(), cases.len());

    let mut counts = [0; 3];
    let mut differences = Vec::new();
    for ((pattern, texts), answers) in cases.iter().zip(answers) {
        let mut engine = Engine::load(&config(matching(pattern))).unwrap();
        for (text, expected) in texts.iter().zip(answers) {
            // Python before 3.14 finds no `\B` in an empty text.
            if text.is_empty() && pattern.contains(r"\B") {
                continue;
            }
            counts[expected.map_or(2, usize::from)] += 1;
            let ours = held(&decide(&mut engine, json!({"text": text})));
            if ours != expected {
                differences.push(format!(
                    "{pattern:?} on {text:?}: {ours:?}, not {expected:?}"
                ));
                break;
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    counts
}

fn sample<T>(count: u32, strategy: impl Strategy<Value = T>) -> Vec<T> {
    let mut runner = TestRunner::new(seeded(count));
    let count = runner.config().cases;
    let draw = |_| strategy.new_tree(&mut runner).unwrap().current();
    (0..count).map(draw).collect()
}

#[test]
#[ignore = "needs Python 3.11: cargo xtask test python-re"]
fn generated_patterns_match_what_python_matches() {
    let cases = sample(3000, (patterns::pattern(), vec(patterns::text(), 12)));
    let [misses, matches, _] = assert_agrees_with_python(&cases);
    assert!(misses > 5000 && matches > 5000, "{misses} {matches}");
}

#[test]
#[ignore = "needs Python 3.11: cargo xtask test python-re"]
fn a_pattern_is_malformed_when_python_says_so() {
    let texts = (patterns::noise(), patterns::noise()).prop_map(|(a, b)| vec![a, b, "aa1".into()]);
    let [misses, matches, malformed] =
        assert_agrees_with_python(&sample(10_000, (patterns::noise(), texts)));
    assert!(misses > 500 && matches > 500 && malformed > 500);
}

#[test]
#[ignore = "needs Python 3.11: cargo xtask test python-re"]
fn classes_and_case_are_pythons_in_long_settled_scripts() {
    let chars = || {
        ('\0'..'\u{180}')
            .chain('\u{370}'..'\u{530}')
            .chain('\u{900}'..'\u{980}')
    };
    let symbols = ('\u{1e00}'..'\u{2070}').chain('\u{2100}'..'\u{218c}');
    let texts: Vec<String> = chars().chain(symbols).map(String::from).collect();
    let classes = [
        r"\w",
        r"\d",
        r"\s",
        r"^\b",
        "(?i)[a-z]",
        "(?i)[^α-я]",
        "(?ai)[k-ÿ]",
    ];
    let letters = chars()
        .step_by(5)
        .map(|c| format!(r"(?i)\u{:04x}", u32::from(c)));
    let patterns = classes.map(String::from).into_iter().chain(letters);
    let cases: Vec<_> = patterns.map(|pattern| (pattern, texts.clone())).collect();
    assert_agrees_with_python(&cases);
}
