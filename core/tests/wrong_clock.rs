//! A reading of the clock that is wrong, and then corrected, frees nothing.

#![cfg(test)]
#![cfg(all(feature = "gate", feature = "yaml"))]

#[path = "support/fleet.rs"]
mod fleet;

use std::collections::BTreeMap;

use fleet::{Fleet, assert_refused, load, value};
use gatelatch_core::{
    Value,
    gate::{Command, Gate, Reply, Request, Ruling, Stage, Step, Store},
};
use serde_json::{Value as Json, json};

const SECOND: i64 = 1000;
const HOUR: i64 = 3600 * SECOND;
const DAY: i64 = 24 * HOUR;
const START: i64 = 1_800_000_000_000;
const ERRORS: [i64; 6] = [-8 * DAY, -HOUR, HOUR, 6 * DAY, 8 * DAY, 40 * DAY];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kept {
    InMemory,
    /// Saved and restored after each step.
    Saved,
    /// It drops each entry when the time that was left at its writing has really passed.
    ByHost,
}

struct World {
    gate: Gate,
    kept: Kept,
    store: Store,
    shared: BTreeMap<String, (String, i64)>,
    real: i64,
    /// What the gate's clock adds to the real time.
    error: i64,
    calls: u64,
}

impl World {
    fn new(policy: &str, kept: Kept) -> Self {
        let mut config = gatelatch_core::gate::Config::default();
        config.session_idle_seconds = 600;
        let source = gatelatch_core::Source::new("policy.yaml", policy);
        config.rules.policies.push(source);
        Self {
            gate: Gate::load(&config).unwrap(),
            kept,
            store: Store::default(),
            shared: BTreeMap::new(),
            real: START,
            error: 0,
            calls: 0,
        }
    }

    fn step<T>(&mut self, run: impl Fn(&mut Gate, &mut Store, i64) -> Result<T, Vec<String>>) -> T {
        self.real += 1;
        let now = self.real + self.error;
        if self.kept != Kept::ByHost {
            let done = run(&mut self.gate, &mut self.store, now).unwrap();
            if self.kept == Kept::Saved {
                self.store.restore(self.store.save(now).as_bytes()).unwrap();
            }
            return done;
        }
        self.shared.retain(|_, (_, end)| *end > self.real);
        let mut entries = Vec::new();
        loop {
            let mut store = Store::fetched(entries.clone()).unwrap();
            let held = |key: String| {
                let text = self.shared.get(&key).map(|(text, _)| text.clone());
                (key, text)
            };
            match run(&mut self.gate, &mut store, now) {
                Err(keys) => entries.extend(keys.into_iter().map(held)),
                Ok(done) => {
                    for write in store.writes() {
                        let end = write.expires_ms.map_or(i64::MAX, |at| at - self.error);
                        match write.value {
                            Some(text) => self.shared.insert(write.key, (text, end)),
                            None => self.shared.remove(&write.key),
                        };
                    }
                    return done;
                }
            }
        }
    }

    fn decide(&mut self, who: &str, stage: Stage<'_>, approval: Option<&Value>) -> Ruling {
        let call = value(&json!({"tool_name": "pay", "session_id": who, "user_id": who}));
        self.calls += 1;
        let id = self.calls;
        self.step(|gate, store, now| {
            let mut request = Request::new(&call, stage, now, id);
            request.approval = approval;
            match gate.decide(&request, store, &mut || 0.0) {
                Step::Done(ruling) => Ok(*ruling),
                Step::Fetch(keys) => Err(keys),
                Step::Ask(question) => panic!("{question:?}"),
            }
        })
    }

    fn admits(&mut self, who: &str) -> bool {
        self.decide(who, Stage::Check, None).decision.allowed
    }

    /// How many of ten calls are admitted.
    fn left_to(&mut self, who: &str) -> usize {
        (0..10).filter(|_| self.admits(who)).count()
    }

    fn review(&mut self) -> Value {
        self.decide("ann", Stage::Check, None).review.unwrap()
    }

    fn resumes(&mut self, review: &Value) -> bool {
        let ruling = self.decide("ann", Stage::Check, Some(review));
        ruling.decision.allowed
    }

    fn spend(&mut self, usd: f64) {
        let command = Command::AddCost { tenant: None, usd };
        let reply = self.step(|gate, store, now| match gate.command(command, now, store) {
            Reply::Fetch(keys) => Err(keys),
            reply => Ok(reply),
        });
        assert_eq!(reply, Reply::Done(Value::Null));
    }

    fn while_off_by<T>(&mut self, error: i64, act: impl FnOnce(&mut Self) -> T) -> T {
        self.error = error;
        let done = act(self);
        self.error = 0;
        done
    }
}

fn chain(kind: &str, config: &str) -> String {
    format!("policies: [{{name: limit, type: {kind}, config: {{{config}}}}}]")
}

/// Each admits three calls of a subject.
fn limits_of_three() -> [String; 3] {
    [
        "max_tool_calls: 3".into(),
        chain("rate-limit", "limit: 3, window-seconds: 60"),
        chain("rate-limit", "limit: 3, window-seconds: 604800"),
    ]
}

/// Every store with every error. The test's name for it is printed, in case it fails.
fn worlds(policy: &str) -> impl Iterator<Item = (World, i64)> {
    let kinds = [Kept::InMemory, Kept::Saved, Kept::ByHost];
    let pairs = kinds.into_iter().flat_map(|it| ERRORS.map(|by| (it, by)));
    pairs.map(move |(kept, error)| {
        println!("{policy}: {kept:?}, off by {} h", error / HOUR);
        (World::new(policy, kept), error)
    })
}

#[test]
fn what_was_spent_before_and_under_a_wrong_clock_stays_spent() {
    for policy in limits_of_three() {
        for (mut world, error) in worlds(&policy) {
            assert!(world.admits("ann") && world.admits("bob"));
            world.while_off_by(error, |it| assert!(it.admits("ann") && it.admits("new")));
            let left = ["ann", "bob", "new"].map(|who| world.left_to(who));
            assert_eq!(left, [1, 2, 2]);
        }
    }
}

#[test]
fn a_refusal_under_a_wrong_clock_resets_nothing() {
    for policy in limits_of_three() {
        for (mut world, error) in worlds(&policy) {
            assert_eq!(world.left_to("ann"), 3);
            world.while_off_by(error, |it| it.left_to("ann"));
            assert_eq!(world.left_to("ann"), 0);
        }
    }
}

#[test]
fn a_host_that_remembers_no_reading_loses_nothing_that_it_held() {
    let policy = chain("rate-limit", "limit: 3, window-seconds: 60");
    for error in ERRORS {
        let mut world = World::new(&policy, Kept::ByHost);
        for error in [0, error, 0] {
            world.gate = load(&[&policy]).unwrap();
            assert!(world.while_off_by(error, |it| it.admits("ann")));
        }
        assert_eq!(world.left_to("ann"), 0, "{error}");
    }
}

#[test]
fn a_clock_that_was_days_ahead_does_not_hold_a_rate_limit_shut() {
    let policy = chain("rate-limit", "limit: 1, window-seconds: 60");
    for (mut world, error) in worlds(&policy).filter(|(_, error)| *error > DAY) {
        assert!(world.admits("ann"));
        world.while_off_by(error, |it| assert!(it.admits("ann") && it.admits("new")));
        assert!(!world.admits("ann") && !world.admits("new"));
        world.real += 61 * SECOND;
        assert_eq!([world.left_to("ann"), world.left_to("new")], [1, 1]);
    }
}

#[test]
fn a_review_runs_once_whenever_the_clock_is_wrong() {
    for (mut world, error) in worlds("require_human_approval: true") {
        let [before, during, other] = [(); 3].map(|()| world.review());
        assert!(world.resumes(&before));
        let has_run = world.while_off_by(error, |it| {
            let fresh = it.review();
            assert!(it.resumes(&fresh) && !it.resumes(&before));
            it.resumes(&during)
        });
        assert!(!world.resumes(&before));
        world.real += 7 * DAY - HOUR / 2;
        assert!(!world.resumes(&before));
        assert_eq!(world.resumes(&during), !has_run);
        assert!(world.resumes(&other));
    }
}

#[test]
fn a_clock_that_is_behind_does_not_bring_a_used_review_back() {
    for (mut world, error) in worlds("require_human_approval: true") {
        let used = world.review();
        assert!(world.resumes(&used));
        world.real += 7 * DAY + HOUR / 2;
        assert!(!world.resumes(&used));
        assert!(!world.while_off_by(error, |it| it.resumes(&used)));
    }
}

#[test]
fn spending_adds_up_across_a_wrong_clock() {
    for (mut world, error) in worlds(&chain("cost-ceiling", "budget-usd: 10")) {
        world.spend(6.0);
        assert!(world.admits("ann"));
        world.while_off_by(error, |it| {
            it.admits("ann");
            it.spend(4.0);
        });
        assert!(!world.admits("ann"));
        world.real += 29 * DAY;
        assert!(!world.admits("ann"));
    }
}

#[test]
fn a_slot_stays_taken() {
    for (mut world, error) in worlds(&chain("concurrency-limit", "max-concurrent: 2")) {
        let begins = |it: &mut World| it.decide("ann", Stage::Begin, None).decision.allowed;
        assert!(begins(&mut world) && world.while_off_by(error, begins));
        assert!(!begins(&mut world));
    }
}

#[test]
fn an_error_budget_stays_spent_and_a_breaker_open() {
    let slo = "target: 0.9, window-seconds: 600, on-exhaustion: circuit_break";
    for error in ERRORS {
        let mut budgeted = Fleet::with(&[("slo", slo)]);
        budgeted.calls("a", "broken", 1);
        budgeted.now += error;
        budgeted.calls("a", "read", 1);
        budgeted.now -= error;
        assert_refused(budgeted.call("a", "read"), "error budget");

        let mut breaking = Fleet::with(&[("circuit-breaker", "failures: 2")]);
        // One that is not registered is forgotten after 30 days, until its breaker opens.
        breaking.register("a", 500);
        breaking.calls("a", "broken", 1);
        breaking.now += error;
        breaking.calls("a", "broken", 1);
        breaking.now -= error;
        assert_refused(breaking.call("a", "read"), "is open");
    }
}

#[test]
fn a_full_store_drops_nothing_for_one_wrong_reading() {
    let mut world = World::new("max_tool_calls: 3", Kept::InMemory);
    world.store = Store::in_memory(1);
    assert_eq!(world.left_to("ann"), 3);
    assert!(world.while_off_by(8 * DAY, |it| it.admits("new")));
    assert_eq!([world.left_to("ann"), world.left_to("bob")], [0, 0]);
}

#[test]
fn time_that_really_passes_frees_limits_and_room() {
    for policy in limits_of_three() {
        for kept in [Kept::InMemory, Kept::Saved, Kept::ByHost] {
            let mut world = World::new(&policy, kept);
            world.store = Store::in_memory(2);
            for week in 0..100 {
                let newcomer = week.to_string();
                assert_eq!([world.left_to("ann"), world.left_to(&newcomer)], [3, 3]);
                world.real += 8 * DAY;
            }
            assert!(world.store.size() <= 4 && world.shared.len() <= 4);
        }
    }
}

#[test]
fn a_clock_that_stays_behind_keeps_a_limit_and_lets_it_lapse() {
    let policy = chain("rate-limit", "limit: 2, window-seconds: 60");
    let mut world = World::new(&policy, Kept::ByHost);
    world.error = -120 * SECOND;
    assert_eq!(world.left_to("ann") + world.left_to("ann"), 2);
    world.real += 61 * SECOND;
    assert_eq!(world.left_to("ann"), 2);
}

#[test]
fn an_entry_that_holds_what_lapsed_keeps_the_fields_of_format_1() {
    let mut world = World::new("max_tool_calls: 3", Kept::ByHost);
    assert!(world.admits("ann") && world.while_off_by(8 * DAY, |it| it.admits("ann")));
    let entry: Json = serde_json::from_str(&world.shared["session::ann"].0).unwrap();
    let expected = json!({
        "format_version": 1,
        "expires": START + 2 + 8 * DAY + 600 * SECOND,
        "totals": [1, 0],
        "pairs": [],
        "note": ["lapsed", START + 2 + 8 * DAY, START + 1 + 600 * SECOND, [1, 0], []],
    });
    assert_eq!(entry, expected);
}
