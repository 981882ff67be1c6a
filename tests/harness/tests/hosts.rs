//! `gatelatch-hosts` passes a sound host, and fails each deliberately broken one.

use std::io::Write;
use std::process::{Command, Stdio};

use gatelatch_cases::suites::repository;
use serde_json::Value;

const HOSTS: &str = env!("CARGO_BIN_EXE_gatelatch-hosts");

/// Runs one host, in whose command `sound` is a sound driver and `fault` is `faults.mjs`.
/// The only file has no decisions, so it is the random cases that catch a wrong one.
fn certify(host: &str, args: &[&str]) -> (i32, String) {
    let words =
        r#"sound() { "$HOSTS" --driver; }; fault() { node tests/harness/tests/faults.mjs "$1"; }"#;
    let output = Command::new(HOSTS)
        .current_dir(repository())
        .env("HOSTS", HOSTS)
        .args(["--cases", "tests/cases/conflicts.json", "--random", "300"])
        .args(["--random-scripts", "0"])
        .args(["--host", &format!("tested={words}; {host}")])
        .args(args)
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().unwrap(), text)
}

fn assert_fails(host: &str, args: &[&str], mention: &str) -> String {
    let (code, text) = certify(host, args);
    assert_eq!(code, 1, "{host}\n{text}");
    assert!(text.contains(mention), "{host}\n{text}");
    let total = text.lines().find(|line| line.starts_with("total")).unwrap();
    let results: Vec<_> = total.split_whitespace().skip(2).collect();
    assert_eq!(results, ["ok", "FAILED"], "{host}\n{text}");
    text
}

#[test]
fn a_sound_host_passes_whatever_its_clock_says() {
    let (code, text) = certify("fault none | sound | fault has-another-clock", &[]);
    assert_eq!(code, 0, "{text}");
    assert!(text.contains("300  reference      ok\n"), "{text}");
}

#[test]
fn a_host_that_loses_part_of_a_value_fails() {
    for fault in [
        "rounds-integers",
        "wraps-at-64-bits",
        "shortens-floats",
        "mangles-astral",
        "cuts-nesting",
    ] {
        let host = format!("fault {fault} | sound");
        assert_fails(&host, &[], "matched_rule: native gave");
    }
}

#[test]
fn a_host_that_alters_an_answer_fails() {
    for (fault, mention) in [
        ("flips-one-decision", "  1 failed\n"),
        ("mangles-astral", "\u{fffd}"),
        (
            "changes-audit",
            r#"audit.agent_id: native gave null, got """#,
        ),
        ("drops-audit-time", "audit.timestamp: "),
        ("adds-a-key", "audit.context: native gave nothing"),
    ] {
        assert_fails(&format!("sound | fault {fault}"), &[], mention);
    }
    let host = "sound | sed 's/\"has_trace\":true/\"has_trace\":false/; s/\"winner\":\"/&x/'";
    assert_fails(host, &[], "winner: expected");
}

#[test]
fn a_host_that_breaks_the_protocol_fails() {
    for (host, mention) in [
        ("no-such-driver", "stderr: sh: "),
        ("true", "after 0 of 28 answers"),
        ("head -n 27 | sound", "after 27 of 28 answers"),
        ("sound; exit 3", "(exit status: 3) after 28 of 28"),
        ("sound; echo '{}'", "wrote more than 28 lines"),
        ("yes", "the answer is no JSON object"),
        ("sed 's/.*/{}/'", "got nothing"),
        (r#"sed 's/.*/{"failure": "not yet"}/'"#, ": not yet\n"),
        (r#"sed 's/.*/{"load_error": "no"}/'"#, "did not load"),
    ] {
        assert_fails(host, &["--random", "20"], mention);
    }
}

#[test]
fn a_host_that_tells_another_story_fails() {
    let args = [
        "--cases",
        "tests/cases/scripts/samples.json",
        "--random",
        "0",
    ];
    let (code, text) = certify("sound | fault has-other-random-texts", &args);
    assert_eq!(code, 0, "{text}");
    for (fault, mention) in [
        ("never-signals", "a.signalled: expected true, got false"),
        ("runs-twice", "the tool ran twice"),
        ("ends-a-step-early", "a.at: "),
        ("changes-a-record", "records[0].backend: native gave null"),
        ("supports-nothing", "an SDK must perform every script"),
    ] {
        assert_fails(&format!("sound | fault {fault}"), &args, mention);
    }
}

#[test]
fn what_the_server_cannot_express_is_counted_apart() {
    let server = r#"server="$HOSTS" --driver | sed '2s/.*/{"unsupported": "an approver"}/'"#;
    let args = [
        "--cases",
        "tests/cases/scripts/samples.json",
        "--host",
        server,
    ];
    let (code, text) = certify("sound", &args);
    assert_eq!(code, 0, "{text}");
    assert!(text.contains("  2 ok, 1 n/a\n"), "{text}");
    assert!(text.contains(" -\n"), "{text}");
}

#[test]
fn the_core_passes_every_script_and_keeps_the_invariants() {
    let output = Command::new(HOSTS)
        .args(["--random", "0"])
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{text}");
    assert!(text.contains("random scripts, seed 1"), "{text}");
}

#[test]
fn a_host_that_hangs_fails() {
    let args = ["--random", "0", "--timeout", "1"];
    assert_fails("sleep 600", &args, "was silent for 1s after 0 of 8");
    assert_fails("exec >&-; sleep 600", &args, "FAILED tested: the driver");
}

#[test]
fn a_failure_says_how_to_run_its_case_again() {
    let host = "fault rounds-integers | sound";
    let text = assert_fails(host, &["--seed", "42"], "--seed 42");
    let rerun = text.lines().find_map(|it| it.strip_prefix("  rerun: add "));
    let args: Vec<_> = rerun.unwrap().split(' ').collect();
    let again = assert_fails(host, &args, "  1 failed\n");
    assert_eq!(again.lines().next(), text.lines().next());
}

#[test]
fn options_that_would_check_nothing_are_refused() {
    for args in [
        &["--only", "no-such-case"][..],
        &["--random", "many"],
        &["--host", "nameless"],
        &["--host", "native=true"],
        &["--cases", "no-such-file.json"],
        &["--sead", "1"],
        &["--seed"],
    ] {
        assert_eq!(certify("sound", args).0, 2, "{args:?}");
    }
}

#[test]
fn the_script_in_the_docs_passes() {
    let page = std::fs::read_to_string(repository().join("docs/conformance.md")).unwrap();
    let mut blocks = page.split("```").filter_map(|it| it.strip_prefix("json\n"));
    let script = blocks
        .find(|it| it.contains(r#""kind": "script""#))
        .unwrap();
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/script.json");
    std::fs::write(file, script).unwrap();
    let (code, text) = certify("sound", &["--cases", file, "--random", "0"]);
    assert_eq!(code, 0, "{text}");
}

#[test]
fn the_guide_shows_the_answers_that_a_driver_gives() {
    let page = std::fs::read_to_string(repository().join("docs/new-host.md")).unwrap();
    let blocks = page
        .split("```")
        .filter_map(|it| it.strip_prefix("jsonl\n"));
    let lines: Vec<_> = blocks.flat_map(str::lines).collect();
    assert!(!lines.is_empty());
    for pair in lines.chunks(2) {
        let mut driver = Command::new(HOSTS);
        driver.arg("--driver").stdin(Stdio::piped());
        let mut driver = driver.stdout(Stdio::piped()).spawn().unwrap();
        writeln!(driver.stdin.take().unwrap(), "{}", pair[0]).unwrap();
        let answer = serde_json::from_slice(&driver.wait_with_output().unwrap().stdout).unwrap();
        assert!(shows(&pair[1].parse().unwrap(), &answer), "{answer}");
    }
}

/// In the guide, the key `…` stands for more keys. A further key may also be left out if it is null.
fn shows(shown: &Value, actual: &Value) -> bool {
    match (shown, actual) {
        (Value::Object(shown), Value::Object(actual)) => {
            let is_shown = |(key, value): (&String, &Value)| {
                shown.contains_key(key) || shown.contains_key("…") || value.is_null()
            };
            let is_right = |(key, value): (&String, &Value)| {
                key == "…" || actual.get(key).is_some_and(|it| shows(value, it))
            };
            actual.iter().all(is_shown) && shown.iter().all(is_right)
        }
        (Value::Array(shown), Value::Array(actual)) => {
            shown.len() == actual.len() && shown.iter().zip(actual).all(|(a, b)| shows(a, b))
        }
        (Value::Number(shown), _) => shown.as_f64() == actual.as_f64(),
        _ => shown == actual,
    }
}
