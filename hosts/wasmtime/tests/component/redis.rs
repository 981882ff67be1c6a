//! Gates that share a real Redis.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{sync::Barrier, thread};

use gatelatch_wasmtime::{Error, Gate, GateOptions, RedisStore};
use redis::{Client, FromRedisValue};
use serde_json::Value;

use crate::support::*;

struct Redis {
    server: Child,
    client: Client,
}

impl Redis {
    fn start() -> Self {
        let free = TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr());
        let port = free.unwrap().port().to_string();
        let server = Command::new("redis-server")
            .args(["--bind", "127.0.0.1", "--save", "", "--port", &port])
            .stdout(Stdio::null())
            .spawn()
            .expect("redis-server must be on PATH");
        let client = Client::open(format!("redis://127.0.0.1:{port}")).unwrap();
        let redis = Self { server, client };
        eventually(|| redis.client.get_connection().is_ok());
        redis
    }

    fn store(&self) -> RedisStore {
        RedisStore::new(self.client.clone())
    }

    fn gate(&self, policy: &str) -> Gate {
        gate(policy, GateOptions::default().store(self.store()))
    }

    fn ask<T: FromRedisValue>(&self, command: &[&str]) -> T {
        let mut connection = self.client.get_connection().unwrap();
        redis::cmd(command[0])
            .arg(&command[1..])
            .query(&mut connection)
            .unwrap()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        drop(self.server.kill());
        drop(self.server.wait());
    }
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60));
        thread::sleep(Duration::from_millis(20));
    }
}

fn allows(gate: &Gate) -> bool {
    gate.check(&tool("a")).decision.allowed
}

#[test]
fn gates_together_admit_exactly_one_limit() {
    let (redis, start) = (Redis::start(), &Barrier::new(12));
    let gates = [(); 3].map(|()| redis.gate(&RATE.replace("limit: 1", "limit: 17")));
    let decisions: Vec<_> = thread::scope(|scope| {
        let threads = Vec::from_iter(gates.iter().cycle().take(12).map(|gate| {
            scope.spawn(move || {
                start.wait();
                [(); 3].map(|()| gate.check(&tool("a")).decision)
            })
        }));
        threads
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    });
    assert!(decisions.iter().all(|it| !it.error), "{decisions:?}");
    assert_eq!(decisions.iter().filter(|it| it.allowed).count(), 17);
}

#[test]
fn a_limit_holds_under_a_clock_that_is_behind() {
    let redis = Redis::start();
    let options = GateOptions::default()
        .store(redis.store())
        .clock(|| 1_000_000);
    let gate = gate(&RATE.replace("limit: 1", "limit: 2"), options);
    assert_eq!((0..20).filter(|_| allows(&gate)).count(), 2);
}

#[test]
fn slots_reviews_agents_and_the_switch_are_shared() {
    let redis = Redis::start();
    let policy = "{require_human_approval: [pay], max_concurrent: 1}";
    let (one, other) = (redis.gate(policy), redis.gate(policy));
    let review = refusal(one.run(&tool("pay"), |_| done())).review.unwrap();
    let resumed = other.resume(&review, |_| {
        let full = refusal(one.run(&tool("a"), |_| done())).decision;
        assert_eq!(full.matched_rule.as_deref(), Some("max_concurrent"));
        done()
    });
    assert!(resumed.is_ok());
    assert!(
        refusal(one.resume(&review, |_| done()))
            .decision
            .reason
            .contains("used")
    );
    one.agents().kill("ada", &Value::Null).unwrap();
    assert_eq!(other.agents().get("ada").unwrap()["status"], "killed");
    one.arm("incident", None).unwrap();
    assert!(
        redis
            .ask::<String>(&["GET", "gatelatch:kill-switch"])
            .contains("incident")
    );
    let apart = gate(
        policy,
        GateOptions::default().store(redis.store().prefix("apart:")),
    );
    assert!(!allows(&other) && allows(&apart));
    assert!(matches!(one.save_state(), Err(Error::Invalid(_))));
}

#[test]
fn a_stream_holds_its_slot_until_it_is_dropped_or_killed() {
    let redis = Redis::start();
    let [one, other] = [(); 2].map(|()| redis.gate("max_concurrent: 1"));
    let runs = || other.run(&tool("a"), |_| done()).is_ok();
    let mut stream = one.run_stream(&tool("a"), None).unwrap();
    assert_eq!(stream.push("Hello").unwrap(), "Hello");
    assert!(!runs());
    drop(stream);
    assert!(runs());

    let mut stream = one.run_stream(&tool("a"), None).unwrap();
    one.arm("incident", None).unwrap();
    one.disarm().unwrap();
    let refusal = stream.push("Hello").unwrap_err();
    assert!(refusal.decision.reason.contains("incident") && runs());
}

#[test]
fn the_switch_is_put_back_when_redis_loses_it() {
    let redis = Redis::start();
    let gate = redis.gate(RATE);
    gate.arm("incident", None).unwrap();
    redis.ask::<()>(&["FLUSHALL"]);
    eventually(|| {
        let decision = gate.check(&tool("a")).decision;
        assert!(!decision.allowed);
        decision.reason.contains("incident")
    });
}

#[test]
fn a_closed_connection_is_replaced_and_an_outage_denies() {
    let redis = Redis::start();
    let gate = redis.gate("max_concurrent: 1");
    assert!(allows(&gate));
    redis.ask::<u32>(&["CLIENT", "KILL", "TYPE", "normal"]);
    assert!(allows(&gate));
    drop(redis);
    assert_error_deny(&gate.check(&tool("a")).decision, "the store failed");
    assert!(matches!(gate.arm("now", None), Err(Error::Unavailable(_))));
}

#[test]
fn records_go_to_the_stream() {
    let redis = Redis::start();
    let options = GateOptions::default().audit_required(true);
    let gate = gate(RATE, options.audit_sink(redis.store().audit_sink()));
    assert!(gate.run(&tool("a"), |_| done()).is_ok());
    let mut records = Vec::new();
    for entry in redis.ask::<Vec<redis::Value>>(&["XRANGE", "gatelatch:audit", "-", "+"]) {
        let (_, [field, record]): (String, [String; 2]) = redis::from_redis_value(entry).unwrap();
        assert_eq!(field, "record");
        records.push(record.parse::<Value>().unwrap());
    }
    assert_eq!(records, gate.audit_log());
}
