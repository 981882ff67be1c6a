//! Input that is small as text and huge as a tree. An agent takes a hook that aborts for an allow.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::support::*;

const POLICY: &str = "{blocked_patterns: [secret], max_tool_calls: 100}";

/// Objects of about 15 MiB, each with more values than are ever built.
fn too_many() -> [String; 3] {
    let list = |item: &str| format!(r#"{{"a":[{}0]}}"#, item.repeat((15 << 20) / item.len()));
    let keys: String = (0..2_200_000).map(|at| format!(r#""{at:x}":0,"#)).collect();
    [list("[[[[]]]],"), list("0,"), format!(r#"{{{keys}"":0}}"#)]
}

/// The command, with 1 GB of address space.
fn confine(folder: &Folder, arguments: &str) -> Command {
    let script = format!(r#"ulimit -v 1000000; exec "$0" {arguments}"#);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_gatelatch")]);
    shell.current_dir(&folder.0);
    shell
}

/// Runs it so, on the file `in`.
fn confined(folder: &Folder, arguments: &str) -> Run {
    let mut shell = confine(folder, &format!("{arguments} < in"));
    shell.output().unwrap().into()
}

#[test]
fn the_hook_blocks_too_many_values() {
    for arguments in too_many() {
        let folder = Folder::new(POLICY).with("in", hook_input("s", "Read", &arguments));
        confined(&folder, "hook --policy p.yaml --audit log").assert_bad_input("send less data");
        assert_eq!(folder.logged("outcome"), ["deny"]);
    }
}

#[test]
fn the_proxy_decides_a_call_just_within_the_limit() {
    let arguments = format!(r#"{{"a":[{}"secret"]}}"#, "[[0,0,0]],".repeat(249_000));
    let folder = Folder::new(POLICY).with("in", mcp_call(1, "read", &arguments));
    let run = confined(&folder, "mcp --policy p.yaml --audit log -- cat");
    assert_eq!(run.code, 0, "{}", run.err);
    assert_eq!(folder.logged("matched_rule"), ["blocked_patterns"]);
}

#[test]
fn the_proxy_refuses_too_many_values_and_serves_the_next_call() {
    let next = mcp_call(2, "read", "{}") + "\n";
    for arguments in too_many() {
        let folder = Folder::new(POLICY).with("in", mcp_call(1, "read", &arguments) + "\n" + &next);
        let run = confined(&folder, "mcp --policy p.yaml -- sh -c 'cat > seen'");
        let refusal = parse(run.out.lines().next().unwrap());
        assert_eq!((run.code, &refusal["id"]), (0, &1.into()), "{}", run.err);
        assert!(refusal["error"].to_string().contains("send less data"));
        assert_eq!(folder.read("seen"), next);
    }
}

#[test]
fn the_proxy_withholds_a_result_of_too_many_values_and_passes_the_next() {
    let ([result, ..], next) = (too_many(), r#"{"id":2,"result":{}}"#);
    let reply = format!("{{\"id\":1,\"result\":{result}}}\n{next}\n");
    let folder = Folder::new(POLICY).with("reply", reply);
    let server = "sh -c 'read one; read two; cat reply -'";
    let mut shell = confine(&folder, &format!("mcp --policy p.yaml -- {server}"));
    let mut proxy = shell
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    for id in [1, 2] {
        writeln!(
            proxy.stdin.as_ref().unwrap(),
            "{}",
            mcp_call(id, "read", "{}")
        )
        .unwrap();
    }
    let lines = BufReader::new(proxy.stdout.take().unwrap()).lines();
    let lines: Vec<_> = lines.take(2).map(Result::unwrap).collect();
    assert_eq!(parse(&lines[0])["result"]["isError"], true);
    assert_eq!(lines[1], next);
    assert!(proxy.wait().unwrap().success());
}
