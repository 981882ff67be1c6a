use std::io::{self, Write};
use std::{fs, process::Stdio};

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_exit_code_follows_the_decision() {
    let folder = Folder::new(POLICY);
    for (context, code, verdict) in [
        ("{}", 0, "allowed: "),
        (SHELL, 1, "denied: "),
        (r#"{"amount": 500}"#, 1, "needs approval: "),
    ] {
        let run = folder.check(context, &[]);
        assert_eq!((run.code, run.err.as_str()), (code, ""));
        assert!(run.out.starts_with(verdict), "{}", run.out);
    }
}

#[test]
fn an_error_deny_gives_its_cause() {
    let run = Folder::new(POLICY).check(r#"{"amount": "many"}"#, &[]);
    assert_eq!(run.code, 1);
    assert!(run.out.contains("(fail closed)"));
    assert!(
        run.err.starts_with("error: ") && run.err.contains("amount"),
        "{}",
        run.err
    );
}

#[test]
fn json_is_the_audit_entry() {
    let context = r#"{"tool_name": "shell", "agent_id": "a1", "token": "s3cret"}"#;
    let run = Folder::new(POLICY).check(context, &["--json"]);
    let mut entry: Value = serde_json::from_str(&run.out).unwrap();
    assert!(entry["timestamp"].take().as_str().unwrap() > "2025");
    assert!(entry["evaluation_ms"].take().is_number());
    let expected = json!({
        "timestamp": null, "agent_id": "a1", "action": "shell", "decision": "deny",
        "matched_rule": "no-shell", "policy_name": "tools", "reason": "Matched rule 'no-shell'",
        "evaluation_ms": null, "backend": null, "error": false,
    });
    assert_eq!((run.code, entry), (1, expected));
}

#[test]
fn the_context_may_be_a_file_or_standard_input() {
    let folder = Folder::new(POLICY).with("call.json", utf16(SHELL));
    assert!(folder.check("@call.json", &[]).out.contains("no-shell"));
    let stdin = fs::File::open(folder.0.path().join("call.json")).unwrap();
    let run = Run::from(folder.command("-", &[]).stdin(stdin).output().unwrap());
    assert!(run.out.contains("no-shell"));
    folder
        .check("call.json", &[])
        .assert_bad_input("write @call.json");
}

#[test]
fn policies_load_in_order_and_the_strategy_picks_among_them() {
    let folder = Folder::new(POLICY.replace("deny", "allow")).with("q.yaml", POLICY);
    assert_eq!(folder.check(SHELL, &["q.yaml"]).code, 0);
    assert_eq!(
        folder
            .check(SHELL, &["q.yaml", "--strategy", "deny_overrides"])
            .code,
        1
    );
    assert_eq!(
        folder
            .check(
                SHELL,
                &["--policy", "q.yaml", "--strategy", "deny_overrides"]
            )
            .code,
        1
    );
    folder
        .check(SHELL, &["--strategy", "deny"])
        .assert_bad_input("deny_overrides");
}

#[test]
fn warnings_are_shown_and_strict_refuses_them() {
    let folder = Folder::new(format!("{POLICY}disclaimer: none\n"));
    let run = folder.check("{}", &[]);
    assert_eq!((run.code, run.underlined().as_str()), (0, "disclaimer"));
    folder
        .check("{}", &["--strict"])
        .assert_bad_input("disclaimer");
}

#[test]
fn ascii_patterns_narrow_the_classes() {
    let folder = Folder::new(POLICY.replace("eq, value: shell", r"matches, value: '\d'"));
    let arabic_digit = r#"{"tool_name": "٣"}"#;
    assert_eq!(folder.check(arabic_digit, &[]).code, 1);
    assert_eq!(folder.check(arabic_digit, &["--ascii-patterns"]).code, 0);
}

#[test]
fn bad_input_is_named() {
    let folder = Folder::new(POLICY);
    folder
        .check("{}", &["missing.yaml"])
        .assert_bad_input("missing.yaml");
    folder.check("{}", &["."]).assert_bad_input("cannot read");
    folder
        .check("@missing.json", &[])
        .assert_bad_input("missing.json");
    folder
        .check("[]", &[])
        .assert_bad_input("not a JSON object");
    folder
        .check(r#"{"a": "#, &[])
        .assert_bad_input("--context:1:7");
    folder.check("-", &[]).assert_bad_input("standard input");
    Folder::new("")
        .check("{}", &[])
        .assert_bad_input("p.yaml:1:1");
    Folder::new(b"name: a\n# caf\xe9")
        .check("{}", &[])
        .assert_bad_input("p.yaml:2:6");
}

#[test]
fn the_underline_is_under_the_mistake() {
    let yaml = POLICY.replace("review", "reveiw");
    let long = "é".repeat(100_000);
    let long_line = yaml
        .replace("ask", &long)
        .replace("100}", &format!("100}}, message: {long}"));
    let tabs = "{\n\t\"defaults\":\t{\t\"action\": \"reveiw\"}\n}";
    for (policy, place) in [
        (yaml.clone().into_bytes(), "p.yaml:4:25"),
        (yaml.replace('\n', "\r\n").into_bytes(), "p.yaml:4:25"),
        (yaml.replace('\n', "\r").into_bytes(), "p.yaml:4:25"),
        (utf16(&yaml), "p.yaml:4:25"),
        (long_line.into_bytes(), "p.yaml:4:100022"),
        (tabs.into(), "p.yaml:2:26"),
    ] {
        let run = Folder::new(policy).check("{}", &[]);
        run.assert_bad_input(place);
        assert_eq!(run.underlined().trim_matches('"'), "reveiw", "{}", run.err);
        assert!(run.err.len() < 2000);
    }
}

#[test]
fn every_problem_is_listed() {
    let rule = |n| {
        format!("- {{name: r{n}, action: x{n}, condition: {{field: a, operator: eq, value: 1}}}}\n")
    };
    let rules: String = (1..=50).map(rule).collect();
    let run = Folder::new(format!("rules:\n{rules}")).check("{}", &[]);
    (2..=51).for_each(|line| run.assert_bad_input(&format!("p.yaml:{line}:")));
}

#[test]
fn text_from_users_cannot_drive_the_terminal() {
    let hostile = POLICY.replace(
        "name: no-shell",
        r#"name: "\e[2J\x9b\u202e", message: "a\rb\e]0;\a""#,
    );
    let folder = Folder::new(hostile).with("raw.json", "{\"\u{9b}2J\u{202e}\": 1}");
    let context = r#"{"tool_name": "shell", "agent_id": "\u009b\u007f"}"#;
    let json = folder.check(context, &["--json"]);
    assert_eq!(
        serde_json::from_str::<Value>(&json.out).unwrap()["agent_id"],
        "\u{9b}\u{7f}"
    );
    for run in [
        json,
        folder.check(context, &["raw.json"]),
        folder.check("{\u{1b}[2J}", &[]),
        folder.check("@\u{1b}[2J", &[]),
        folder.check("{}", &["\u{1b}[2J.yaml"]),
        folder.check("{}", &["--strategy", "\u{9b}2J\r"]),
    ] {
        run.assert_harmless();
    }
}

#[test]
fn closed_pipes_keep_the_exit_code() {
    let folder = Folder::new(format!("{POLICY}disclaimer: none\n"));
    for (context, code) in [("{}", 0), (SHELL, 1), ("{", 2)] {
        let closed = || io::pipe().unwrap().1;
        let status = folder
            .command(context, &[])
            .stdout(closed())
            .stderr(closed())
            .status();
        assert_eq!(status.unwrap().code(), Some(code));
    }
}

#[test]
fn endless_input_is_refused() {
    let folder = Folder::new(POLICY);
    let mut child = folder
        .command("-", &[])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    while stdin.write_all(&[b' '; 1 << 16]).is_ok() {}
    Run::from(child.wait_with_output().unwrap()).assert_bad_input("larger than 64 MiB");
}

#[test]
#[cfg(target_os = "linux")]
fn endless_files_and_a_full_disk_are_errors() {
    let folder = Folder::new(POLICY);
    folder
        .check("{}", &["/dev/zero"])
        .assert_bad_input("larger than 8 MiB");
    folder
        .check("@/dev/zero", &[])
        .assert_bad_input("larger than 64 MiB");
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let output = folder
        .command("{}", &["--json"])
        .stdout(full)
        .output()
        .unwrap();
    Run::from(output).assert_bad_input("cannot print");
}
