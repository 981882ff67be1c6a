use gatelatch_core::gate::Head;
use serde_json::{Value, json};

use crate::support::*;

/// The lines of a log with four entries, and its head.
fn log() -> (Vec<String>, String) {
    let mut head = Head::default();
    let entries = [
        ("a", "admit"),
        ("b", "deny"),
        ("a", "deny"),
        ("\u{9b}2J\u{202e}", "review"),
    ];
    let lines = entries.map(|(agent, outcome)| {
        let record = json!({ "agent_id": agent, "outcome": outcome }).to_string();
        let record = gatelatch_core::Value::from_json("record", record.as_bytes()).unwrap();
        let line;
        (line, head) = head.append(&record).unwrap();
        line + "\n"
    });
    (lines.into(), head.to_string())
}

fn audit(command: &str, log: impl AsRef<[u8]>, more: &[&str]) -> Run {
    let folder = Folder::new("")
        .with("log", log)
        .with("head", utf16(&(self::log().1 + "\r\n")));
    let output = folder
        .gatelatch(&["audit", command, "log"])
        .args(more)
        .output();
    output.unwrap().into()
}

#[track_caller]
fn assert_says(run: Run, code: i32, start: &str) {
    assert!(
        run.code == code && run.out.starts_with(start),
        "{}: {}{}",
        run.code,
        run.out,
        run.err
    );
}

#[test]
fn an_intact_log_gives_its_head() {
    let (lines, head) = log();
    let text = lines.concat();
    let from_windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for text in [&text, text.trim_end(), &from_windows] {
        let run = audit("verify", text, &["--head", "@head"]);
        assert_says(run, 0, &format!("intact: 4 entries\n  head  {head}\n"));
    }
    let json: Value = audit("verify", text, &["--json"]).out.parse().unwrap();
    assert_eq!(
        json,
        json!({"status": "intact", "entries": 4, "head": head})
    );
}

#[test]
fn the_first_fault_is_named() {
    let (lines, head) = log();
    let pick = |order: &[usize]| order.iter().map(|&at| &*lines[at]).collect::<String>();
    for (text, says) in [
        (
            lines.concat().replace("deny", "admit"),
            "2: entry 1 was changed",
        ),
        (lines.concat().replace('\n', ""), "1: entry 0 was changed"),
        (pick(&[0, 1, 3]), "3: entry 2 was removed"),
        (pick(&[0, 2, 1, 3]), "2: entry 1 was reordered"),
        (
            pick(&[0, 1, 2]),
            "4: entry 3 was removed: the log ends before",
        ),
        // Losing the newline must not pass a change off as a crash.
        (
            lines.concat().replace("review", "admit").trim_end().into(),
            "4: entry 3 was changed",
        ),
    ] {
        assert_says(
            audit("verify", text, &["--head", &head]),
            1,
            &format!("broken: log:{says}"),
        );
    }
}

#[test]
fn a_torn_last_line_is_told_apart() {
    let (lines, head) = log();
    let whole = lines.concat();
    let torn = &whole[..whole.len() - 20];
    assert_says(audit("verify", torn, &[]), 1, "torn: log:4: ");
    let json: Value = audit("verify", torn, &["--json"]).out.parse().unwrap();
    assert_eq!(
        (&json["status"], &json["entries"]),
        (&json!("torn"), &json!(3))
    );
    // A crash cannot tear an entry whose head was saved, nor excuse an earlier change.
    assert_says(
        audit("verify", torn, &["--head", &head]),
        1,
        "broken: log:4: ",
    );
    assert_says(
        audit("verify", torn.replace("admit", "deny"), &[]),
        1,
        "broken: log:1: ",
    );
}

#[test]
fn bad_input_is_named() {
    audit("verify", "", &["--head", "head"]).assert_bad_input("write @FILE");
    audit("verify", "", &["--head", "@log"]).assert_bad_input("log: a head is");
    audit("query", "", &["--outcome", "denied"]).assert_bad_input("transform");
    for command in ["verify", "query"] {
        audit(command, utf16(&log().0.concat()), &[]).assert_bad_input("UTF-16");
        audit(command, log().0.concat().replace('\n', "\r"), &[]).assert_bad_input("CR alone");
        audit(command, vec![b'x'; 65 << 20], &[]).assert_bad_input("log:1: the line is longer");
        let missing = Folder::new("")
            .gatelatch(&["audit", command, "gone"])
            .output();
        Run::from(missing.unwrap()).assert_bad_input("gone: cannot read");
    }
}

#[test]
fn a_query_prints_the_lines_that_match() {
    let (lines, _) = log();
    let query = |filters: &[&str]| audit("query", lines.concat(), filters);
    assert_eq!(
        query(&["--agent", "a"]).out,
        [&*lines[0], &lines[2]].concat()
    );
    assert_eq!(query(&["--outcome", "deny"]).out, lines[1..3].concat());
    assert_eq!(query(&["--agent", "a", "--outcome", "deny"]).out, lines[2]);
    let hostile = query(&["--outcome", "review"]);
    hostile.assert_harmless();
    assert_eq!(
        hostile.out.parse::<Value>().unwrap(),
        lines[3].parse::<Value>().unwrap()
    );
}

#[test]
fn a_query_goes_on_past_a_damaged_line_and_says_so() {
    let (lines, _) = log();
    let run = audit("query", format!("{}\u{1b}[2J\n{}", lines[0], lines[1]), &[]);
    assert_eq!((run.code, run.out), (1, lines[..2].concat()));
    assert!(run.err.contains("log:2: the line is not"), "{}", run.err);
}
