//! The reference driver for scripts.

use serde_json::{Value, json};

use super::host::Host;
use super::world::{Mode, World};
use super::{items, text, with};

/// Performs a script on the core, and gives the notes of each step.
pub fn perform(script: &Value) -> Result<Value, String> {
    let mut driver = Driver::new(script)?;
    let steps = items(&script["steps"]).iter().map(|step| driver.step(step));
    Ok(json!({ "steps": steps.collect::<Result<Vec<_>, _>>()? }))
}

pub struct Driver {
    pub host: Host,
}

impl Driver {
    pub fn new(script: &Value) -> Result<Self, String> {
        let mut host = Host::new(World::at(script["unix_ms"].as_i64().unwrap_or_default()));
        let load = json!({
            "op": "gate.load",
            "policies": script["policies"],
            "custom_types": ["scripted"],
            "events": true,
        });
        host.install(with(load, &script["options"]))?;
        Ok(Self { host })
    }

    /// Performs one step, lets the host settle, and gives the notes.
    pub fn step(&mut self, step: &Value) -> Result<Vec<Value>, String> {
        let (host, of) = (&mut self.host, &step["of"]);
        let number = |key: &str| step[key].as_i64().unwrap_or_default();
        match text(&step["do"]) {
            "return" => {
                if host.is_working(of) {
                    host.world.pass(number("blocks_ms"));
                }
                host.tell(of, "returned", pick(step, &["result"]));
            }
            "fail" => host.tell(of, "failed", Value::Null),
            "yield" => host.tell(of, "chunk", pick(step, &["text"])),
            "cancel" => host.tell(of, "cancel", Value::Null),
            "answer" => host.answer(number("question") as usize, pick(step, &["value", "error"])),
            "wait" => host.wait(number("ms")),
            "jump" => host.world.unix_ms += number("ms"),
            "sink" => host.world.sink = mode(step)?,
            "store" => host.world.store = mode(step)?,
            "trap" => host.world.traps_next = true,
            "reload" => self.reload(step, json!({ "policies": step["policies"], "swaps": [] })),
            "swap" => {
                let mut swaps = items(&host.load["swaps"]).to_vec();
                swaps.retain(|swap| swap["name"] != step["policy"]);
                swaps.push(json!({ "name": step["policy"], "policy": step["file"] }));
                self.reload(step, json!({ "swaps": swaps }));
            }
            _ => {
                let request = self.request(step)?;
                self.host.start(step, request);
            }
        }
        self.host.settle();
        Ok(std::mem::take(&mut self.host.world.notes))
    }

    fn reload(&mut self, step: &Value, change: Value) {
        let note = match self.host.install(with(self.host.load.clone(), &change)) {
            Ok(()) => json!({ "of": step["name"], "status": "done" }),
            Err(why) => json!({ "of": step["name"], "status": "error", "why": why }),
        };
        self.host.world.notes.push(note);
    }

    fn request(&mut self, step: &Value) -> Result<Value, String> {
        let (op, keys) = match text(&step["do"]) {
            "session" => {
                let id = format!("random-{}", text(&step["name"]));
                (
                    "session.start",
                    json!({ "fields": step["fields"], "random_id": id }),
                )
            }
            "end" => {
                let session = self.answer_of(&step["session"])?;
                session["session"] = session["ended"].clone();
                ("session.end", pick(session, &["id"]))
            }
            "arm" => ("gate.arm", pick(step, &["reason", "operator"])),
            "disarm" => ("gate.disarm", json!({})),
            "add_cost" => ("gate.add_cost", pick(step, &["tenant", "usd"])),
            "save" => ("gate.save", json!({})),
            "restore" => {
                let saved = json!({ "name": "state", "text": self.answer_of(&step["from"])? });
                ("gate.restore", json!({ "saved": saved }))
            }
            "agents" => {
                // No operation of a script makes a secret of these bytes.
                let random = format!("{}AA==", "seed".repeat(21));
                (
                    "gate.agents",
                    json!({ "request": step["request"], "random": random }),
                )
            }
            "run" | "dispatch" => ("call.run", self.call(step)?),
            "resume" => {
                let present = json!({ "call": step["fields"] });
                ("call.resume", with(self.call(step)?, &present))
            }
            "check" => ("call.check", self.call(step)?),
            "preview" => ("call.preview", self.call(step)?),
            "check_result" => ("call.check_result", self.call(step)?),
            "stream" => ("call.stream", self.call(step)?),
            unknown => return Err(format!("there is no step {unknown:?}")),
        };
        Ok(with(keys, &json!({ "op": op })))
    }

    fn call(&mut self, step: &Value) -> Result<Value, String> {
        let mut keys = pick(step, &["call", "result"]);
        if let Some(name) = step.get("session") {
            keys["session"] = self.answer_of(name)?["session"].clone();
        }
        if let Some(name) = step.get("approval") {
            let review = self.answer_of(name)?["review"].clone();
            if review.is_null() {
                return Err(format!("{name} has no review"));
            }
            keys["approval"] = with(review, &step["patch"]);
        }
        Ok(keys)
    }

    fn answer_of(&mut self, name: &Value) -> Result<&mut Value, String> {
        let answer = self.host.task(name).map(|task| &mut task.answer);
        (answer.filter(|it| !it.is_null())).ok_or_else(|| format!("{name} gave nothing"))
    }
}

fn pick(object: &Value, keys: &[&str]) -> Value {
    let entry = |key: &&str| Some((key.to_string(), object.get(key)?.clone()));
    Value::Object(keys.iter().filter_map(entry).collect())
}

fn mode(step: &Value) -> Result<Mode, String> {
    match text(&step["mode"]) {
        "ok" => Ok(Mode::Ok),
        "fail" => Ok(Mode::Fail),
        "hang" => Ok(Mode::Hang),
        unknown => Err(format!("there is no mode {unknown:?}")),
    }
}
