//! Seeded random scripts. The reference performs each step as it is drawn, so that the next one
//! has something to act on.

use serde_json::{Value, json};

use super::native::Driver;
use super::prepare::{complete_step, with_defaults};
use super::{text, with};
use crate::random::Dice;

// What every random gate enforces, through every reload. The invariants rest on it.
pub const BLOCKED_TOOL: &str = "shell";
pub const REVIEWED_TOOL: &str = "refund";
pub const SLOTS: usize = 3;
pub const TIMEOUT_MS: i64 = 60_000;
/// Starts the name of each call that must find a free slot.
pub const PROBE: &str = "probe";

const AGENTS: [&str; 2] = ["ada", "bob"];
const TEXTS: [&str; 5] = ["fine", "fine", "ask ann@example.org", "the secret", "é 😀"];
const CHAIN_ENTRIES: [&str; 7] = [
    "{name: pii, type: pii-redaction}",
    "{name: words, type: deny-list, config: {phrases: [secret]}}",
    "{name: trial, type: deny-list, dry-run: true, config: {phrases: [fine]}}",
    "{name: rate, type: rate-limit, config: {limit: 4, window-seconds: 20}}",
    "{name: cost, type: cost-ceiling, config: {budget-usd: 2}}",
    "{name: trust, type: trust, config: {deny-below: 350}}",
    "{name: breaker, type: circuit-breaker, config: {failures: 2}}",
];

pub fn id(number: u64) -> String {
    format!("random-script-{number}")
}

pub fn script(seed: u64, number: u64) -> Result<Value, String> {
    let mut dice = Dice::new(seed, !number);
    let is_plain = dice.one_in(4);
    let mut options = json!({});
    if !is_plain {
        for key in [
            "approver",
            "shared_store",
            "audit_required",
            "include_context",
        ] {
            if dice.one_in(2) {
                options[key] = true.into();
            }
        }
        options["hold_back"] = 24.into();
        options["approval_timeout_ms"] = 45_000.into();
    }
    let policies = policies(&mut dice, is_plain);
    let script =
        with_defaults(json!({ "id": id(number), "options": options, "policies": policies }));
    let mut author = Author {
        driver: Driver::new(&script)?,
        has_shared_store: options["shared_store"] == true,
        dice,
        is_plain,
        steps: Vec::new(),
        sessions: Vec::new(),
        reviews: Vec::new(),
        saves: Vec::new(),
        questions: Vec::new(),
    };
    for _ in 0..12 + author.dice.below(20) {
        author.draw()?;
    }
    author.wind_up()?;
    Ok(with(script, &json!({ "steps": author.steps })))
}

fn base_policy() -> String {
    format!(
        "{{name: base, blocked_tools: [{BLOCKED_TOOL}], require_human_approval: [{REVIEWED_TOOL}], \
         max_concurrent: {SLOTS}, backpressure_threshold: 2, checkpoint_frequency: 3, \
         max_tool_calls: 1000, timeout_seconds: {}}}",
        TIMEOUT_MS / 1000
    )
}

fn policies(dice: &mut Dice, is_plain: bool) -> Vec<String> {
    let mut entries: Vec<_> = CHAIN_ENTRIES
        .into_iter()
        .filter(|_| dice.one_in(3))
        .collect();
    if !is_plain && dice.one_in(6) {
        entries.push("{name: own, type: scripted, phases: [pre_admission]}");
    }
    let chain = format!("policies: [{}]", entries.join(", "));
    let mut policies = vec![base_policy()];
    policies.extend((!entries.is_empty()).then_some(chain));
    if dice.one_in(4) {
        policies.push("{name: budget, max_tool_calls: 4, timeout_seconds: 20}".into());
    }
    policies
}

struct Author {
    dice: Dice,
    driver: Driver,
    /// Whether it keeps to what HTTP can express.
    is_plain: bool,
    has_shared_store: bool,
    steps: Vec<Value>,
    sessions: Vec<Value>,
    /// The calls of tools that were refused with a review.
    reviews: Vec<Value>,
    saves: Vec<Value>,
    /// The topic of each question.
    questions: Vec<Value>,
}

impl Author {
    /// Performs a step, and gives its name.
    fn add(&mut self, mut step: Value) -> Result<Value, String> {
        complete_step(&mut step, self.steps.len() + 1);
        let notes = self.driver.step(&step)?;
        let name = step["name"].clone();
        self.steps.push(step);
        let mut has_set_a_timer = false;
        for note in notes {
            self.questions.extend(note.get("asked").cloned());
            if note["decision"]["review"]["call"]["tool_name"].is_string() {
                self.reviews.push(note["of"].clone());
            }
            has_set_a_timer |= note.get("ran").or(note.get("asked")).is_some();
        }
        // Timers that are due together may fire in any order.
        if has_set_a_timer && !self.is_plain {
            self.add(json!({ "do": "wait", "ms": 7 }))?;
        }
        Ok(name)
    }

    fn working(&mut self) -> Vec<Value> {
        let is_working = |step: &&Value| self.driver.host.is_working(&step["name"]);
        self.steps.iter().filter(is_working).cloned().collect()
    }

    fn draw(&mut self) -> Result<(), String> {
        let (working, questions) = (self.working(), self.driver.host.open_questions());
        let step = match self.dice.below(10) {
            0..=3 if !working.is_empty() => self.work(&working),
            0..=5 if !questions.is_empty() => {
                let question = self.dice.pick(&questions);
                self.answer(question)
            }
            6 | 7 if !self.is_plain && self.dice.one_in(2) => return self.upset(),
            6..=8 if !self.is_plain || working.is_empty() => self.command(),
            _ => self.call(),
        };
        self.add(step).map(drop)
    }

    fn call(&mut self) -> Value {
        let dice = &mut self.dice;
        let (agent, words) = (dice.pick(&AGENTS), dice.pick(&TEXTS));
        let tool = dice.pick(&[
            "search",
            "search",
            "search",
            REVIEWED_TOOL,
            REVIEWED_TOOL,
            BLOCKED_TOOL,
        ]);
        let step_id = format!("s{}", self.steps.len());
        let fields = json!({ "agent_id": agent, "user_id": "ann", "step_id": step_id });
        let call = with(
            json!({ "tool_name": tool, "arguments": { "text": words } }),
            &fields,
        );
        let message = with(json!({ "message": words }), &fields);
        let mut step = match dice.below(if self.is_plain { 6 } else { 14 }) {
            0 => json!({ "do": "check", "call": call }),
            1 => json!({ "do": "run", "call": message }),
            6 => json!({ "do": "preview", "call": call }),
            7 => json!({ "do": "check_result", "call": call, "result": dice.pick(&TEXTS) }),
            8 | 9 => json!({ "do": "run", "call": message, "yields": true }),
            10 => {
                let call = json!({ "to_agent": "cy", "action": "plan", "args": { "text": words } });
                json!({ "do": "dispatch", "call": with(call, &fields) })
            }
            11..=13 if !self.reviews.is_empty() => {
                let name = dice.pick(&self.reviews);
                let asked = self.steps.iter().find(|step| step["name"] == name);
                let mut again = with(asked.cloned().unwrap_or_default(), &json!({ "do": "run" }));
                again["name"] = format!("again-{}", self.steps.len()).into();
                again["approval"] = name;
                return again;
            }
            _ => json!({ "do": "run", "call": call }),
        };
        if !self.sessions.is_empty() && dice.one_in(2) {
            step["session"] = dice.pick(&self.sessions);
        }
        step
    }

    fn work(&mut self, working: &[Value]) -> Value {
        let dice = &mut self.dice;
        let call = dice.pick(working);
        let (of, words) = (&call["name"], dice.pick(&TEXTS));
        match (dice.below(8), call["yields"] == true) {
            (0, _) => json!({ "do": "fail", "of": of }),
            (1, true) => json!({ "do": "cancel", "of": of }),
            (2, true) => json!({ "do": "return", "of": of }),
            (_, true) => {
                let text = format!("{}{words} ", "and so on ".repeat(dice.below(30)));
                json!({ "do": "yield", "of": of, "text": text })
            }
            _ => json!({ "do": "return", "of": of, "result": words }),
        }
    }

    fn answer(&mut self, question: usize) -> Value {
        let refusal = json!({ "outcome": "deny", "reason": "no" });
        let answer = match (self.dice.below(6), self.questions[question] == "approve") {
            (0, _) => json!({ "error": "it broke" }),
            (odds, true) => json!({ "value": odds > 1 }),
            (1, false) => json!({ "value": refusal }),
            _ => json!({ "value": "admit" }),
        };
        with(json!({ "do": "answer", "question": question }), &answer)
    }

    fn command(&mut self) -> Value {
        let dice = &mut self.dice;
        let agents = |request: Value| json!({ "do": "agents", "request": request });
        let id = dice.pick(&AGENTS);
        match dice.below(14) {
            0 => json!({ "do": "arm", "reason": "incident", "operator": "ann" }),
            1..=3 => json!({ "do": "disarm" }),
            4 => json!({ "do": "add_cost", "tenant": "__default__", "usd": 0.75 }),
            5 => agents(json!({ "op": "register", "id": id, "trust": 800 })),
            6 => agents(json!({ "op": "kill", "id": id })),
            7 => agents(json!({ "op": "suspend", "id": id, "reason": "a check" })),
            8 => agents(json!({ "op": dice.pick(&["get", "reinstate", "reset"]), "id": id })),
            9 | 10 => json!({ "do": "reload", "policies": policies(dice, self.is_plain) }),
            _ => json!({ "do": "wait", "ms": dice.pick(&[1_000, 6_000, 25_000, 70_000]) }),
        }
    }

    /// Something that HTTP cannot express.
    fn upset(&mut self) -> Result<(), String> {
        match self.dice.below(9) {
            0 | 1 => {
                let fields = json!({ "session_id": format!("run-{}", self.steps.len()) });
                let name = self.add(json!({ "do": "session", "fields": fields }))?;
                self.sessions.push(name);
            }
            2 if !self.sessions.is_empty() => {
                let session = self.dice.pick(&self.sessions);
                self.add(json!({ "do": "end", "session": session }))?;
            }
            3 if !self.has_shared_store && self.saves.is_empty() => {
                let name = self.add(json!({ "do": "save" }))?;
                let saved = self.driver.host.task(&name).map(|task| &task.answer);
                self.saves
                    .extend(saved.is_some_and(Value::is_string).then_some(name));
            }
            3 if !self.has_shared_store => {
                let from = self.dice.pick(&self.saves);
                self.add(json!({ "do": "restore", "from": from }))?;
            }
            4 if self.dice.one_in(2) => {
                self.add(json!({ "do": "trap" }))?;
                self.add(json!({ "do": "check", "call": { "tool_name": "search" } }))?;
            }
            5 => {
                let ms = self.dice.pick(&[-3_600_000, -1_000, 30_000]);
                self.add(json!({ "do": "jump", "ms": ms }))?;
            }
            _ => self.outage()?,
        }
        Ok(())
    }

    /// The sink or the store fails or hangs for one step.
    fn outage(&mut self) -> Result<(), String> {
        let is_store = self.has_shared_store && self.dice.one_in(2);
        let part = if is_store { "store" } else { "sink" };
        let mode = self.dice.pick(&["fail", "fail", "hang"]);
        let working = self.working();
        let step = match working.is_empty() || self.dice.one_in(2) {
            true => self.call(),
            false => self.work(&working),
        };
        self.add(json!({ "do": part, "mode": mode }))?;
        self.add(step)?;
        self.add(json!({ "do": part, "mode": "ok" }))?;
        if mode == "hang" {
            self.add(json!({ "do": "wait", "ms": 5_500 }))?;
        }
        Ok(())
    }

    /// Ends every call, lifts every limit but the slots, and then takes all of those.
    fn wind_up(&mut self) -> Result<(), String> {
        while let Some(question) = self.driver.host.open_questions().first() {
            self.add(json!({ "do": "answer", "question": question, "error": "gone" }))?;
        }
        for call in self.working() {
            self.add(json!({ "do": "fail", "of": call["name"] }))?;
        }
        self.add(json!({ "do": "reload", "policies": [base_policy()] }))?;
        self.add(json!({ "do": "disarm" }))?;
        // A slot that a store could not take back, or that came from a saved state, is a lease.
        if (self.steps.iter()).any(|step| ["store", "restore"].contains(&text(&step["do"]))) {
            let set_back = |step: &Value| step["ms"].as_i64().filter(|_| step["do"] == "jump");
            let jumped: i64 = self.steps.iter().filter_map(set_back).map(i64::abs).sum();
            self.add(json!({ "do": "wait", "ms": TIMEOUT_MS + jumped + 10_000 }))?;
        }
        for number in 0..SLOTS {
            let call = json!({ "tool_name": "search", "arguments": {} });
            self.add(json!({ "do": "run", "name": format!("{PROBE}-{number}"), "call": call }))?;
        }
        Ok(())
    }
}
