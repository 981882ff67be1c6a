//! Performs a conformance script through the gate's public API. See docs/conformance.md.

mod calls;
mod turns;
mod world;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::Ordering::SeqCst};
use std::thread;

use gatelatch_wasmtime::{Error, Gate, Policies, Runtime, Session};
use serde_json::{Value, json};

use self::calls::{Call, Task};
use self::world::World;

struct Driver<'a> {
    world: &'a World,
    gate: &'a Gate,
    tasks: BTreeMap<&'a str, Task>,
    sessions: Mutex<BTreeMap<&'a str, Session<'a>>>,
}

/// Gives the notes of each step.
pub fn perform(runtime: &Runtime, script: &Value) -> Result<Value, String> {
    let (world, steps) = (Arc::<World>::default(), items(&script["steps"]));
    (world.unix_ms).store(script["unix_ms"].as_i64().unwrap_or_default(), SeqCst);
    let options = world.options(&script["options"]);
    let gate = Gate::new(runtime, policies(script), options).map_err(|it| it.to_string())?;
    let names = steps.iter().map(|step| text(&step["name"]));
    let driver = &Driver {
        world: &world,
        gate: &gate,
        tasks: names.map(|name| (name, Task::default())).collect(),
        sessions: Mutex::default(),
    };
    thread::scope(|scope| {
        let perform_step = |(at, step)| {
            if !driver.change_world(step) {
                scope.spawn(world.turns.seat(at, move || driver.start(step)));
            }
            world.turns.settle();
            driver.take_notes()
        };
        let notes = Value::from_iter(steps.iter().enumerate().map(perform_step));
        world.is_over.store(true, SeqCst);
        world.turns.settle();
        Ok(json!({ "steps": notes }))
    })
}

impl<'a> Driver<'a> {
    /// Says whether the step is one of the world.
    fn change_world(&self, step: &Value) -> bool {
        let (world, action) = (self.world, text(&step["do"]));
        let number = |key: &str| step[key].as_i64().unwrap_or_default();
        let task = self.tasks.get(text(&step["of"]));
        match (action, task.filter(|it| it.is_working.load(SeqCst))) {
            ("return" | "fail" | "yield", Some(task)) => {
                world.pass(number("blocks_ms"));
                task.is_working.store(action == "yield", SeqCst);
                lock(&task.script).push_back(step.clone());
            }
            ("cancel", Some(task)) => lock(&task.control).iter().for_each(|it| it.cancel()),
            ("return" | "fail" | "yield" | "cancel", None) => {}
            ("answer", _) => {
                if let Some(answer) = lock(&world.answers).get_mut(number("question") as usize) {
                    answer.get_or_insert_with(|| step.clone());
                }
            }
            ("wait", _) => world.wait(number("ms")),
            ("jump", _) => _ = world.unix_ms.fetch_add(number("ms"), SeqCst),
            ("sink" | "store", _) => {
                lock(&world.modes).insert(action.into(), text(&step["mode"]).into());
            }
            ("trap", _) => world.turns.traps_next.store(true, SeqCst),
            _ => return false,
        }
        true
    }

    fn take_notes(&self) -> Value {
        let signalled = self.tasks.iter().filter(|(_, task)| task.takes_signal());
        let signals = signalled.map(|(name, _)| json!({ "of": name, "signalled": true }));
        let notes = std::mem::take(&mut *lock(&self.world.notes));
        notes.into_iter().chain(signals).collect()
    }

    fn start(&self, step: &'a Value) {
        let task = &self.tasks[text(&step["name"])];
        let session = lock(&self.sessions).get(text(&step["session"])).cloned();
        let mut note = match self.command(step, task, session.clone()) {
            Some(Ok(value)) => json!({ "status": "done", "value": value }),
            Some(Err(why)) => json!({ "status": "error", "why": why.to_string() }),
            None => {
                let mut review = self.answer_of(&step["approval"])["review"].clone();
                for (key, value) in step["patch"].as_object().into_iter().flatten() {
                    review[key] = value.clone();
                }
                let world = self.world;
                let note = Call { world, task, step }.make(self.gate, session.as_ref(), &review);
                *lock(&task.answer) = note["decision"].clone();
                if task.takes_signal() {
                    lock(&world.notes).push(json!({ "of": step["name"], "signalled": true }));
                }
                task.is_working.store(false, SeqCst);
                note
            }
        };
        note["of"] = step["name"].clone();
        lock(&self.world.notes).push(note);
    }

    /// `None` if the step is no command.
    fn command(
        &self,
        step: &'a Value,
        task: &Task,
        session: Option<Session<'a>>,
    ) -> Option<Result<Value, Error>> {
        let (gate, given) = (self.gate, |key: &str| step[key].as_str());
        let done = match text(&step["do"]) {
            "session" => {
                return Some(gate.session(&step["fields"]).map(|session| {
                    let id = session.id().into();
                    lock(&self.sessions).insert(text(&step["name"]), session);
                    id
                }));
            }
            "agents" => return Some(agents(gate, &step["request"])),
            "end" => {
                (session.ok_or(Error::Invalid("no such session".into()))).and_then(Session::end)
            }
            "arm" => gate.arm(text(&step["reason"]), given("operator")),
            "disarm" => gate.disarm(),
            "add_cost" => gate.add_cost(given("tenant"), step["usd"].as_f64().unwrap_or(f64::NAN)),
            "reload" => gate.reload(policies(step)),
            "swap" => {
                let [file, policy] = ["name", "text"].map(|key| text(&step["file"][key]));
                gate.swap_named(text(&step["policy"]), file, policy)
            }
            "save" => (gate.save_state()).map(|saved| *lock(&task.answer) = saved.into()),
            "restore" => gate.restore_state(text(&self.answer_of(&step["from"]))),
            _ => return None,
        };
        Some(done.map(|()| Value::Null))
    }

    fn answer_of(&self, name: &Value) -> Value {
        (self.tasks.get(text(name))).map_or(Value::Null, |task| lock(&task.answer).clone())
    }
}

fn agents(gate: &Gate, request: &Value) -> Result<Value, Error> {
    let [op, id, reason] = ["op", "id", "reason"].map(|key| text(&request[key]));
    let mut options = request.as_object().cloned().unwrap_or_default();
    options.retain(|key, _| key != "op" && key != "id");
    let (agents, options) = (gate.agents(), &Value::Object(options));
    match op {
        "register" => agents.register(id, options),
        "get" => agents.get(id),
        "reset" => agents.reset(id, options),
        "suspend" => agents.suspend(id, reason),
        "revoke" => agents.revoke(id, reason),
        "reinstate" => agents.reinstate(id, options),
        "kill" => agents.kill(id, options),
        _ => Err(Error::Invalid(format!("a script has no operation {op:?}"))),
    }
}

fn policies(holder: &Value) -> Policies {
    let add = |all: Policies, file: &Value| all.text(text(&file["name"]), text(&file["text"]));
    (items(&holder["policies"]).iter()).fold(Policies::default(), add)
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
