use std::process::Command;

use serde_json::json;

use crate::fleet::*;
use crate::support::{Folder, Server, admin};

#[test]
fn a_damaged_entry_denies_only_the_calls_that_need_it() {
    let fleet = Fleet::of("rate-limit", "limit: 1000, window-seconds: 3600");
    let key = |user| format!("gatelatch:rate:it:user:{user}");
    let newer = br#"{"format_version":2,"expires":null,"totals":[0,0],"pairs":[],"note":null}"#;
    let values: [&[u8]; 5] = [b"{", b"", b"\xff\xfe", newer, &vec![b' '; 9 << 20]];
    for (user, value) in values.into_iter().enumerate() {
        fleet.redis.run("SET", (key(user), value));
    }
    fleet.redis.run("LPUSH", (key(5), "a list"));
    let answers = fleet.load("/check", (12, 5), |at| search(&(at % 12).to_string()));
    for (at, answers) in answers.chunks(5).enumerate() {
        let kind = if at % 12 < 6 { "error" } else { "allowed" };
        assert_eq!(count(answers, kind, true), 5, "{at}: {answers:?}");
    }
    assert_eq!(count(&answers, "allowed", true), 90);
    assert_eq!(fleet.redis.decisions().len(), 180);
    for user in 0..6 {
        fleet.redis.run("DEL", key(user));
        fleet.assert_all_allow(&search(&user.to_string()));
    }
}

#[test]
fn a_damaged_switch_or_stream_denies_all_until_it_is_deleted() {
    let fleet = Fleet::start(OPEN);
    for (key, value) in [
        ("kill-switch", ""),
        ("kill-switch", "{}"),
        ("audit", "text"),
    ] {
        let key = format!("gatelatch:{key}");
        fleet.redis.run("SET", (&key, value));
        fleet
            .ask_all(&search("bot"))
            .iter()
            .for_each(assert_error_deny);
        assert_eq!(fleet.replicas[0].get("/health").status, 503);
        fleet.redis.run("DEL", key);
        fleet.wait_until_healthy();
        fleet.assert_all_allow(&search("bot"));
    }
}

#[test]
fn a_password_reaches_no_log_and_no_answer() {
    let (mut redis, folder) = (Redis::stopped(), Folder::with(OPEN));
    let url = format!("redis://:not-{PASSWORD}@127.0.0.1:{}", redis.port);
    let assert_hidden = || {
        let mut server = folder.serve(&["--store", &url, "--audit", "audit.jsonl"]);
        let mut said = vec![server.check("search").to_string()];
        assert_error_deny(&server.check("search"));
        let paths = ["/health", "/records", "/decisions", "/agents"].map(admin);
        said.extend(paths.map(|path| server.get(&path).body));
        said.push(server.post(&admin("/kill-switch/disarm"), &json!({})).body);
        server.stop();
        assert!(server.stderr().contains("the store cannot be used"));
        said.extend([server.stderr(), folder.read("audit.jsonl")]);
        assert!(!said.concat().contains(PASSWORD), "{said:?}");
    };
    assert_hidden();
    redis.start(&[]);
    assert_hidden();
    redis.kill();
    redis.start(&["--rename-command", "AUTH", ""]);
    assert_hidden();

    let secure = url.replace("redis:", "rediss:");
    for url in [secure, format!("{url}/not-a-number"), format!("{url}x")] {
        let mut command = folder.serve_command(&[]);
        let why = Server::try_start(command.env("GATELATCH_STORE", url))
            .err()
            .unwrap();
        assert!(
            why.contains("--store must be") && !why.contains(PASSWORD),
            "{why}"
        );
    }
}

#[test]
fn the_stream_shows_that_a_call_which_could_not_be_logged_was_denied() {
    let (mut redis, folder) = (Redis::stopped(), Folder::with(OPEN));
    redis.start(&[]);
    let serve = folder.serve_command(&["--store", &redis.url(), "--audit", "audit.jsonl"]);
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"trap '' XFSZ; ulimit -f 4; exec "$@""#, "sh"]);
    limited.arg(serve.get_program()).args(serve.get_args());
    let mut server = Server::start(limited.current_dir(folder.path("")));
    let allowed = (0..100).take_while(|_| server.allows("search")).count();
    server.stop();
    // A denial's record is shorter, and may still fit.
    let log = folder.json_lines("audit.jsonl");
    assert_eq!(count(&log, "outcome", "admit"), allowed);
    assert_eq!(count(&log, "error", false), allowed);
    let records = redis.decisions();
    assert_eq!(records.len(), allowed + 2);
    assert_eq!(records[allowed + 1]["error"], true);
}
