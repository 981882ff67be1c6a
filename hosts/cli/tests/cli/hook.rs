use std::thread;

use serde_json::{Value, json};

use crate::support::*;

const BUDGET: &str = "max_tool_calls: 5";

fn hook(folder: &Folder, more: &[&str], input: &str) -> Run {
    folder.feed(&[&["hook", "--policy", "p.yaml"], more].concat(), input)
}

fn read(folder: &Folder, more: &[&str]) -> Run {
    hook(folder, more, &hook_input("s", "Read", "{}"))
}

fn answer(policy: &str, tool: &str, input: &str) -> Value {
    let run = hook(&Folder::new(policy), &[], &hook_input("s", tool, input));
    assert_eq!(run.code, 0, "{}", run.err);
    parse(&run.out)["hookSpecificOutput"].take()
}

#[test]
fn each_outcome_has_its_answer() {
    assert_eq!(answer(POLICY, "Read", "{}"), Value::Null);
    let denied = answer(POLICY, "shell", r#"{"tool_name":"Read"}"#);
    assert_eq!(denied["permissionDecision"], "deny");

    let review = "require_human_approval: [Send]";
    let asked = answer(review, "Send", "{}");
    assert_eq!(
        (&asked["permissionDecision"], asked.get("updatedInput")),
        (&json!("ask"), None)
    );

    for tool in ["Send", "Post"] {
        let folder = Folder::new(review).with("pii.yaml", PII);
        let input = hook_input("s", tool, r#"{"to":"ann@example.org"}"#);
        let output = &parse(&hook(&folder, &["pii.yaml"], &input).out)["hookSpecificOutput"];
        assert_eq!(output["permissionDecision"], "ask");
        assert_eq!(output["updatedInput"], json!({ "to": "[redacted-email]" }));
    }
}

#[test]
fn a_review_is_denied_where_no_person_is_sure_to_be_asked() {
    let folder = Folder::new("require_human_approval: true");
    for (mode, expected) in [
        ("plan", "ask"),
        ("bypassPermissions", "deny"),
        ("new", "deny"),
    ] {
        let mut input = parse(&hook_input("s", "Send", "{}"));
        input["permission_mode"] = mode.into();
        let output = parse(&hook(&folder, &[], &input.to_string()).out);
        assert_eq!(output["hookSpecificOutput"]["permissionDecision"], expected);
    }
}

#[test]
fn every_error_blocks() {
    let folder = Folder::new(BUDGET);
    let good = hook_input("s", "Read", "{}");
    for input in [
        "",
        "[]",
        &good[1..],
        &good.replace("PreToolUse", "Stop"),
        &hook_input("", "Read", "{}"),
        &hook_input("s", "", "{}"),
        &hook_input("s", "Read", "1"),
        &hook_input("s", "Read", r#"{"a":1,"a":2}"#),
    ] {
        hook(&folder, &[], input).assert_bad_input("error");
    }
    for more in [
        &["--oops"][..],
        &["missing.yaml"],
        &["--state", "."],
        &["--audit", "."],
        &["--agent", "a b"],
    ] {
        read(&folder, more).assert_bad_input("error");
    }
    for state in ["{", r#"{"format_version":2,"entries":{}}"#] {
        let folder = Folder::new(BUDGET).with("state", state);
        read(&folder, &["--state", "state"]).assert_bad_input("damaged");
        assert_eq!(folder.read("state"), state);
    }
}

#[test]
fn hooks_that_run_at_once_share_a_budget_and_a_log() {
    let (folder, more) = (Folder::new(BUDGET), ["--state", "state", "--audit", "log"]);
    let allowed = thread::scope(|scope| {
        let runs: Vec<_> = (0..24)
            .map(|_| scope.spawn(|| read(&folder, &more)))
            .collect();
        runs.into_iter()
            .map(|run| run.join().unwrap())
            .filter(|run| run.out == "{}\n")
            .count()
    });
    assert_eq!((allowed, folder.logged("outcome").len()), (5, 24));
    assert_eq!(
        hook(&folder, &more, &hook_input("other", "Read", "{}")).out,
        "{}\n"
    );
}

#[test]
fn a_full_state_drops_only_what_has_expired() {
    let full = |expires_ms: Value| {
        let entry = json!({ "value": "x".repeat((4 << 20) - 80), "expires_ms": expires_ms });
        let state = json!({ "format_version": 1, "entries": { "k": entry } });
        read(
            &Folder::new(BUDGET).with("state", state.to_string()),
            &["--state", "state"],
        )
    };
    full(Value::Null).assert_bad_input("full");
    assert_eq!(full(json!(1)).out, "{}\n");
    assert_eq!(full(days_ago(8)).out, "{}\n");
}

fn days_ago(days: u64) -> Value {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    json!((now - days * 86_400) * 1000)
}

#[test]
fn a_run_with_the_clock_days_ahead_drops_no_entry() {
    let entry = |days| json!({ "value": "x", "expires_ms": days_ago(days) });
    let state = json!({ "format_version": 1, "entries": { "recent": entry(8), "old": entry(31) } });
    let folder = Folder::new(BUDGET).with("state", state.to_string());
    assert_eq!(read(&folder, &["--state", "state"]).out, "{}\n");
    let entries = &parse(&folder.read("state"))["entries"];
    assert!(
        entries["recent"].is_object() && entries["old"].is_null(),
        "{entries}"
    );
}

#[test]
fn the_log_outlives_a_crash_and_other_files_are_left_alone() {
    let (folder, more) = (Folder::new(BUDGET), ["--audit", "log"]);
    read(&folder, &more);
    let entry = folder.read("log");
    for log in [format!("{entry}{{\"act"), entry.trim().into()] {
        let folder = Folder::new(BUDGET).with("log", &log);
        assert_eq!(read(&folder, &more).code, 0);
        assert_eq!(folder.logged("sequence"), [0, 1]);
        assert!(log.ends_with('}') || folder.read("log.torn") == "{\"act\n");
    }
    for log in ["notes", "notes\n", &entry.replace("Read", "Edit")] {
        let folder = Folder::new(BUDGET).with("log", log);
        read(&folder, &more).assert_bad_input("cannot write the audit log");
        assert_eq!(folder.read("log"), log);
    }
}

#[cfg(unix)]
#[test]
fn the_npm_writers_lock_holds_while_its_process_lives() {
    let claimed = |id: u32| {
        read(
            &Folder::new(BUDGET).with("log.lock", format!("{id}\n")),
            &["--audit", "log"],
        )
    };
    claimed(std::process::id()).assert_bad_input("is writing it");
    assert_eq!(claimed(i32::MAX as u32).code, 0);
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_midway_is_undone() {
    let folder = Folder::new(BUDGET).with("in", hook_input("s", &"x".repeat(2000), "{}"));
    let script = r#"trap '' XFSZ; ulimit -f 1; exec "$0" hook --policy p.yaml --audit log < in"#;
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", script, env!("CARGO_BIN_EXE_gatelatch")])
        .current_dir(&folder.0);
    Run::from(shell.output().unwrap()).assert_bad_input("cannot write the audit log");
    assert_eq!(folder.read("log"), "");
}
