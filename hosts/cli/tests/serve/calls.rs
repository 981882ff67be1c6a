use std::{thread, time::Duration};

use serde_json::{Value, json};

use crate::{assert_has, support::*};

const ONE_SLOT: &str =
    "policies: [{name: one, type: concurrency-limit, config: {max-concurrent: 1}}]";

fn begin(server: &Server) -> Value {
    server.post("/calls/begin", &json!({"action": "ls"})).ok()
}

fn end(server: &Server, call_id: &Value) -> Value {
    let body = json!({"action": "ls", "call_id": call_id, "result": "a file"});
    server.post("/calls/end", &body).ok()
}

#[test]
fn a_result_that_comes_after_the_time_out_is_withheld_by_any_server() {
    let folder = Folder::with("timeout_seconds: 1");
    let [first, second] = [folder.serve(&[]), folder.serve(&["--audit", "log"])];
    let begun = begin(&first);
    assert_has(&begun, json!({"allowed": true, "timeout_ms": 1000}));
    thread::sleep(Duration::from_millis(1001));
    let ended = end(&second, &begun["call_id"]);
    assert_has(&ended, json!({"allowed": false, "decision": "deny"}));
    assert_eq!(ended["matched_rule"], "timeout_seconds");
    assert_eq!(folder.json_lines("log")[0]["call_outcome"], "timeout");
}

#[test]
fn a_call_id_of_version_0_1_0_frees_its_slot() {
    let folder = Folder::with(ONE_SLOT);
    let server = folder.serve(&[]);
    let id = begin(&server)["call_id"].as_str().unwrap()[..14].into();
    assert_eq!(begin(&server)["allowed"], false);
    assert_eq!(end(&server, &id)["allowed"], true);
    assert_eq!(begin(&server)["allowed"], true);
}

#[test]
fn a_call_that_cannot_be_logged_holds_no_slot() {
    let folder = Folder::with(ONE_SLOT);
    let script = "trap '' XFSZ; ulimit -f 8; exec \"$0\" serve --policy policies --listen 127.0.0.1:0 --audit log";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_gatelatch")]);
    let server = Server::start(shell.env_clear().current_dir(folder.path("")));
    let long = server.post("/calls/begin", &json!({"action": "x".repeat(10_000)}));
    assert_has(&long.ok(), json!({"allowed": false, "error": true}));
    assert_eq!(begin(&server)["allowed"], true);
}

#[cfg(target_os = "linux")]
#[test]
fn a_body_of_too_many_values_is_refused_in_bounded_memory() {
    let folder = Folder::with("blocked_patterns: [secret]");
    let server = folder.serve(&["--max-body", "20000000"]);
    let lists = "[[[[]]]],".repeat((15 << 20) / 9);
    let body = format!(r#"{{"action":"ls","context":{{"a":[{lists}0]}}}}"#);
    server.request("POST", "/check", &[], &body).error(400);
    assert!(server.allows("ls"));
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:"));
    let peak_kb: u64 = peak.unwrap().trim_end_matches("kB").trim().parse().unwrap();
    assert!(peak_kb < 512_000, "{peak_kb} kB");
}
