use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::support::*;

const BLOCK: &str = "blocked_tools: [shell]";
const MCP: [&str; 6] = ["mcp", "--policy", "p.yaml", "--audit", "log", "--"];

fn serve(folder: &Folder, script: &str, input: impl AsRef<[u8]>) -> Run {
    folder.feed(&[&MCP[..], &["sh", "-c", script]].concat(), input)
}

/// What the client gets for one request, from a server that replies with these lines.
fn exchange(policy: &str, request: &str, reply: &str) -> (Folder, String) {
    let folder = Folder::new(policy).with("reply", format!("{reply}\n"));
    let out = serve(&folder, "cat > seen; cat reply", request).out;
    (folder, out)
}

fn result(id: &str, text: &str) -> String {
    format!(
        r#"{{"jsonrpc":"2.0","id":{id},"result":{{"content":[{{"type":"text","text":"{text}"}}]}}}}"#
    )
}

#[track_caller]
fn assert_refused(line: &str, mention: &str) {
    assert_eq!(parse(line)["result"]["isError"], true, "{line}");
    assert!(line.contains(mention), "{line}");
}

/// A proxy that is kept running.
struct Live(Child, BufReader<ChildStdout>);

impl Live {
    fn start(folder: &Folder, script: &str) -> Self {
        let mut command = folder.gatelatch(&[&MCP[..], &["sh", "-c", script]].concat());
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let out = BufReader::new(child.stdout.take().unwrap());
        Self(child, out)
    }

    fn ask(&mut self, line: &str) -> String {
        writeln!(self.0.stdin.as_ref().unwrap(), "{line}").unwrap();
        self.read()
    }

    fn read(&mut self) -> String {
        (&mut self.1).lines().next().unwrap().unwrap()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

#[test]
fn what_is_allowed_passes_byte_for_byte() {
    let call = mcp_call(1, "read", r#"{ "b": 1.50, "a": "\u00e9\"}\\" }"#);
    let request = format!("{{ \"method\": \"ping\", \"id\": \"x\" }}\r\n{call}\n");
    let reply = format!(
        "{{\"result\": {{}}, \"id\": \"x\"}}\r\n{}",
        result("1", "é")
    );
    let (folder, out) = exchange(BLOCK, &request, &reply);
    assert_eq!((folder.read("seen"), out), (request, reply + "\n"));
    assert_eq!(
        folder.logged("call_outcome"),
        [Value::Null, "success".into()]
    );
}

#[test]
fn a_refused_call_gets_the_reason_and_never_reaches_the_server() {
    let escaped = mcp_call(1, r"she\u006cl", "{}").replace("tools/call", r"tools\/c\u0061ll");
    let posing = mcp_call(1, "shell", r#"{"tool_name":"read"}"#);
    for (policy, call, mention) in [
        (BLOCK, &escaped, "shell"),
        (BLOCK, &posing, "shell"),
        ("require_human_approval: [shell]", &posing, "approval"),
    ] {
        let (folder, out) = exchange(policy, call, &result("1", "unasked"));
        assert_refused(&out, mention);
        assert_eq!(folder.read("seen"), "");
        assert_eq!(folder.logged("action"), ["shell"]);
    }
}

#[test]
fn no_doubtful_line_reaches_the_server() {
    let (shell, read) = (mcp_call(1, "shell", "{}"), mcp_call(1, "read", "{}"));
    let mut lines = vec![
        format!("[{shell}]"),
        format!("{read}{shell}"),
        format!("\u{feff}{shell}"),
        format!("{{\"method\":\"x\",\"params\":\r{shell}\r}}"),
        shell.replace("}}}", "},}}"),
        shell.replace(r#""method""#, r#""method":"ping","method""#),
        shell.replace(r#""method""#, r#""method":"ping","Method""#),
        shell.replace(r#""method""#, r#""result":{},"method""#),
        shell.replace(r#""tools/call""#, r#"["tools/call"]"#),
        shell.replace("tools/call", "Tools/Call"),
        shell.replace("tools/call", r"tools/call\u0000"),
        read.replace("}}}", r#"}},"paramſ":{"name":"shell"}}"#),
        read.replace("}}}", r#"},"n\u0061me":"shell"}}"#),
        read.replace("}}}", r#"},"task":{}}}"#),
        read.replace("arguments", "Arguments"),
        read.replace("tools/call", "tasks/result"),
        mcp_call(1, r"shell\u0000", "{}"),
        mcp_call(1, "read", r#""{}""#),
        mcp_call(1, "read", r#"{"a":[{"path":"x","PATH":"y"}]}"#),
        mcp_call(
            1,
            "read",
            &format!(r#"{{"a":{}{}}}"#, "[".repeat(100_000), "]".repeat(100_000)),
        ),
        format!("{}{read}", " ".repeat((64 << 20) + 1)).replacen(' ', "x", 1),
    ];
    for id in [
        "",
        r#""id":null,"#,
        r#""id":1.5,"#,
        r#""id":9007199254740993,"#,
    ] {
        lines.push(read.replace(r#""id":1,"#, id));
    }
    let ping = "{\"id\":2,\"method\":\"ping\"}\n";
    let input = [lines.join("\n").as_bytes(), b"\n\xff\n", ping.as_bytes()].concat();
    let folder = Folder::new(BLOCK);
    let run = serve(&folder, "cat > seen", input);
    assert_eq!(folder.read("seen"), ping);
    assert_eq!(
        run.out.matches("was refused").count(),
        lines.len() + 1,
        "{}",
        run.out
    );
    assert_eq!(folder.logged("outcome"), vec!["deny"; lines.len() + 1]);
}

#[test]
fn arguments_results_and_errors_are_rewritten() {
    let call = |text| mcp_call(1, "send", &format!(r#"{{"to":"{text}"}}"#));
    let error = r#"{"id":1,"error":{"code":1,"message":"no bo@example.org"}}"#;
    for reply in [&result("1", "bo@example.org"), error] {
        let (folder, out) = exchange(PII, &call("ann@example.org"), reply);
        assert_eq!(folder.read("seen").trim(), call("[redacted-email]"));
        assert_eq!(
            parse(&out),
            parse(&reply.replace("bo@example.org", "[redacted-email]"))
        );
    }
}

#[test]
fn no_result_goes_unchecked() {
    let policy = "rules: [{name: r, action: deny, message: Leak, condition: {field: output, operator: contains, value: s3cret}}]\ndefaults: {action: allow}";
    let (call, secret) = (mcp_call(1, "read", "{}"), result("1", "s3cret"));
    assert_refused(&exchange(policy, &call, &secret).1, "Leak");
    for reply in [
        format!("{}\n{secret}", result("1", "fine")),
        format!("[{secret}]"),
        result(r#""1""#, "s3cret"),
        result("1.0", "s3cret"),
        result("1", r#"s3cret","text":"fine"#),
        secret.replace(r#""result""#, r#""result":{},"Result""#),
        secret.replace(r#""result""#, r#""method":"x","result""#),
        r#"{"id":1.0,"error":{"message":"s3cret"}}"#.into(),
        r#"{"method":"notifications/tasks","params":{"result":"s3cret"}}"#.into(),
    ] {
        let out = exchange(policy, &call, &reply).1;
        assert!(!out.contains("s3cret") && parse(&out)["id"] == 1, "{out}");
    }
    let task = r#"{"id":1,"result":{"resultType":"task","taskId":"t"}}"#;
    assert_refused(&exchange(policy, &call, task).1, "tasks");
}

#[test]
fn tools_that_are_always_denied_are_not_listed() {
    let list = |tools| format!(r#"{{"id":1,"result":{{"tools":[{tools}], "nextCursor":"n"}}}}"#);
    let reply = list(r#"{"name":"shell"}, {"name":"read", "a":[1.0]}"#);
    let (_, out) = exchange(BLOCK, r#"{"id":1,"method":"tools/list"}"#, &reply);
    assert_eq!(out.trim(), list(r#"{"name":"read", "a":[1.0]}"#));
}

// `cat` sends each line back, so these tests speak for the server too.
#[test]
fn a_calls_id_serves_once_and_a_cancelled_call_frees_its_slot() {
    let folder = Folder::new(
        "policies: [{name: one, type: concurrency-limit, config: {max-concurrent: 1}}]",
    );
    let mut proxy = Live::start(&folder, "cat");
    let call = |id| mcp_call(id, "read", "{}");
    assert_eq!(proxy.ask(&call(1)), call(1));
    assert!(
        proxy
            .ask(r#"{"id":"1","method":"ping"}"#)
            .contains("in use")
    );
    assert_refused(&proxy.ask(&call(2)), "");
    let cancel = r#"{"method":"notifications/cancelled","params":{"requestId":1}}"#;
    assert_eq!(proxy.ask(cancel), cancel);
    assert!(
        proxy
            .ask(r#"{"id":1,"method":"ping"}"#)
            .contains("has been used")
    );
    assert_eq!(
        proxy.ask(&format!("{}\n{}", result("1", "late"), call(3))),
        call(3)
    );
    assert!(folder.logged("call_outcome").contains(&"cancelled".into()));
}

#[test]
fn a_slow_call_times_out_and_a_run_has_one_budget() {
    let folder = Folder::new("{timeout_seconds: 1, max_tool_calls: 1}");
    let mut proxy = Live::start(&folder, "cat");
    proxy.ask(&mcp_call(1, "read", "{}"));
    let mut lines = [proxy.read(), proxy.read()];
    lines.sort();
    assert_refused(&lines[0], "timed out");
    assert_eq!(parse(&lines[1])["params"]["requestId"], 1);
    assert_refused(&proxy.ask(&mcp_call(2, "read", "{}")), "budget");
    assert_eq!(folder.logged("call_outcome")[1], "timeout");
}

#[test]
fn a_call_that_cannot_be_logged_is_refused() {
    let folder = Folder::new(BLOCK);
    let mut proxy = Live::start(&folder, "cat");
    proxy.ask(r#"{"method":"started"}"#);
    std::fs::write(folder.0.path().join("log"), "no log\n").unwrap();
    assert_refused(&proxy.ask(&mcp_call(1, "read", "{}")), "");
}

#[test]
fn the_servers_end_is_passed_on() {
    let folder = Folder::new(BLOCK);
    let run = serve(&folder, "read line; exit 7", mcp_call(1, "read", "{}"));
    assert_eq!(run.code, 7);
    assert_refused(&run.out, "ended");
    folder
        .feed(&[&MCP[..], &["./missing"]].concat(), "")
        .assert_bad_input("cannot start");
    serve(&Folder::new("rules: 1"), "echo started", "").assert_bad_input("not loaded");
}

#[test]
fn a_server_that_lingers_is_ended() {
    let folder = Folder::new(BLOCK);
    // The run only ends once `sleep` has, because that shares its standard error.
    assert_eq!(serve(&folder, "sleep 600 & wait", "").code, 128 + 15);

    let mut proxy = Live::start(
        &folder,
        r#"trap '' TERM; echo '{"method":"up"}'; sleep 600"#,
    );
    proxy.read();
    let kill = format!("kill {}", proxy.0.id());
    Command::new("sh").args(["-c", &kill]).status().unwrap();
    assert_eq!(proxy.0.wait().unwrap().code(), Some(128 + 9));
}
