use std::{net::TcpStream, process::Command, thread};

use serde_json::json;

use crate::{assert_has, denying, run, support::*};

#[test]
fn shutdown_drains_and_leaves_one_entry_for_each_decision() {
    let folder = Folder::with(&denying("shell"));
    let mut server = folder.serve(&["--audit", "log"]);
    let (mut pending, body) = (server.connect(), r#"{"action": "pending"}"#);
    let head = "POST /check HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length";
    pending.send(format!("{head}: {}\r\n\r\n", body.len()));
    assert_eq!(pending.reply().unwrap().status, 100);
    let load = |name| {
        let mut client = server.connect();
        thread::spawn(move || {
            let is_answered =
                |tool: &String| client.post("/check", &json!({"action": tool})).is_some();
            (0..)
                .map(|at| format!("{name}-{at}"))
                .take_while(is_answered)
                .collect::<Vec<_>>()
        })
    };
    let clients = ["a", "b", "c"].map(load);
    eventually("some load", || folder.read("log").lines().count() > 200);
    server.terminate();
    eventually("the port closing", || {
        TcpStream::connect(&server.address).is_err()
    });
    pending.send(body);
    assert_eq!(pending.reply().unwrap().ok()["allowed"], true);
    assert_eq!(server.wait(), Some(0));

    let mut answered = clients.map(|it| it.join().unwrap()).concat();
    answered.push("pending".into());
    let log = folder.json_lines("log");
    let mut logged: Vec<_> = log
        .iter()
        .map(|it| it["action"].as_str().unwrap())
        .collect();
    answered.sort();
    logged.sort();
    assert_eq!(answered, logged);
    run(&folder, "audit verify log");
}

#[test]
fn state_and_the_log_outlast_a_restart() {
    let folder = Folder::with("max_tool_calls: 1");
    let args = ["--state", "state", "--audit", "log"];
    let mut server = folder.serve(&args);
    assert!(server.allows("ls"));
    server
        .post(&admin("/kill-switch/arm"), &json!({"reason": "incident"}))
        .ok();
    server.stop();
    let mut server = folder.serve(&args);
    assert_eq!(server.check("ls")["reason"], "incident");
    server.post(&admin("/kill-switch/disarm"), &json!({})).ok();
    assert_eq!(server.check("ls")["matched_rule"], "max_tool_calls");
    server.stop();
    run(&folder, "audit verify log");
    folder.write("state", "damaged");
    let why = Server::try_start(&mut folder.serve_command(&args))
        .err()
        .unwrap();
    assert!(why.contains("state"), "{why}");
}

#[test]
fn what_cannot_be_logged_is_denied() {
    let folder = Folder::with(&denying("shell"));
    let script = "trap '' XFSZ; ulimit -f 8; exec \"$0\" serve --policy policies --listen 127.0.0.1:0 --audit log";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_gatelatch")]);
    let mut server = Server::start(shell.env_clear().current_dir(folder.path("")));
    let allowed = (0..100).take_while(|_| server.allows("ls")).count();
    assert!((1..100).contains(&allowed));
    assert_has(
        &server.check("ls"),
        json!({"allowed": false, "error": true}),
    );
    assert_eq!(server.get("/health").status, 503);
    server.stop();
    // A denial's record is shorter, and may still fit.
    let log = folder.json_lines("log");
    let (admissions, rest) = log.split_at(allowed);
    assert!(admissions.iter().all(|it| it["outcome"] == "admit"));
    assert!(rest.iter().all(|it| it["error"] == true));
    run(&folder, "audit verify log");
}

#[test]
fn a_callers_text_forges_no_record() {
    let folder = Folder::with(&denying("shell"));
    let server = folder.serve(&["--audit", "log", "--audit-context"]);
    let texts = [
        "agents.commit",
        "POST /api/admin/governance/reload",
        "x\"}\n{\"action\":\"y\r\u{1b}[2J",
    ];
    for text in texts {
        let context = json!({"phase": "command", "detail": {"status": 200}, "decision": "deny"});
        server
            .post(
                "/check",
                &json!({"agent_id": text, "action": text, "context": context}),
            )
            .ok();
    }
    let log = folder.json_lines("log");
    assert_eq!(log.len(), texts.len());
    for (entry, text) in log.iter().zip(texts) {
        assert_has(
            entry,
            json!({"action": text, "phase": "pre_admission", "decision": "allow"}),
        );
        assert_eq!(entry.get("detail"), None);
    }
    assert_eq!(server.get(&admin("/commitments")).ok(), json!([]));
    assert!(!folder.read("log").contains('\u{1b}') && server.stderr().is_empty());
    run(&folder, "audit verify log");
}
