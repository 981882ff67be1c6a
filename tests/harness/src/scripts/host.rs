//! A whole host on one thread, which knows the core only through `send`. See docs/protocol.md.

use std::collections::{BTreeMap, VecDeque};

use serde_json::{Value, json};

use super::world::{Mode, World};
use super::{items, text, with};

/// A call or a command.
#[derive(Default)]
pub struct Task {
    /// The step that started it.
    step: Value,
    /// What is still to be sent, one at a time.
    requests: VecDeque<Value>,
    ticket: Value,
    notices: Vec<Value>,
    timer: Option<i64>,
    /// When the store is given up, while the first request waits for it.
    store_deadline: Option<i64>,
    /// The number of the question that it waits for.
    question: Option<usize>,
    is_tool_running: bool,
    /// What its stream's source has given, and the core has not asked for.
    source: VecDeque<Value>,
    wants_chunk: bool,
    result: Value,
    is_call: bool,
    is_over: bool,
    /// A call's decision, or a command's value.
    pub answer: Value,
}

impl Task {
    fn has_stream(&self) -> bool {
        self.step["do"] == "stream" || self.step["yields"] == true
    }

    fn queue(&mut self, event: &str, more: Value) {
        let request = json!({ "op": "call.advance", "event": event });
        self.requests.push_back(with(request, &more));
    }

    fn deadline(&self) -> Option<i64> {
        self.store_deadline.or(self.timer).filter(|_| !self.is_over)
    }
}

pub struct Host {
    pub world: World,
    /// The `gate.load` that is in force.
    pub load: Value,
    memo: Value,
    /// The config of each custom policy.
    configs: BTreeMap<String, Value>,
    tasks: Vec<Task>,
    questions: usize,
}

impl Host {
    pub fn new(world: World) -> Self {
        Self {
            world,
            load: Value::Null,
            memo: Value::Null,
            configs: BTreeMap::new(),
            tasks: Vec::new(),
            questions: 0,
        }
    }

    /// Loads or reloads. The error is the core's, and leaves the old policies in force.
    pub fn install(&mut self, load: Value) -> Result<(), String> {
        let loaded = self.send(&load);
        if !loaded["error"].is_null() {
            return Err(loaded["error"].to_string());
        }
        let configs = items(&loaded["custom_policies"]).iter();
        let configs = configs.map(|it| (text(&it["name"]).to_owned(), it["config"].clone()));
        let committed = self.send(&json!({ "op": "gate.commit" }));
        if !committed["error"].is_null() {
            return Err(committed["error"].to_string());
        }
        (self.load, self.configs) = (load, configs.collect());
        Ok(())
    }

    pub fn start(&mut self, step: &Value, request: Value) {
        let is_call = text(&request["op"]).starts_with("call.");
        self.tasks.push(Task {
            step: step.clone(),
            requests: [with(json!({ "id": self.tasks.len() + 1 }), &request)].into(),
            wants_chunk: step["do"] == "stream",
            is_call,
            ..Task::default()
        });
    }

    pub fn task(&mut self, name: &Value) -> Option<&mut Task> {
        self.tasks.iter_mut().find(|it| it.step["name"] == *name)
    }

    /// Whether that call has a tool, or a source, that can still do something.
    pub fn is_working(&mut self, name: &Value) -> bool {
        let is_working = |it: &mut Task| it.is_tool_running || it.step["do"] == "stream";
        (self.task(name).filter(|it| !it.is_over)).is_some_and(is_working)
    }

    /// The tool or its stream does something: `returned`, `failed`, `chunk` or `cancel`.
    pub fn tell(&mut self, name: &Value, event: &str, more: Value) {
        let is_working = self.is_working(name);
        let Some(task) = self.task(name).filter(|_| is_working) else {
            return;
        };
        task.is_tool_running &= matches!(event, "chunk" | "cancel");
        if event == "cancel" || !task.has_stream() {
            task.result = more["result"].clone();
            return task.queue(event, more);
        }
        task.source.push_back(match event {
            "returned" => json!({ "event": "drained", "text": "" }),
            _ => with(json!({ "event": event }), &more),
        });
    }

    pub fn answer(&mut self, question: usize, answer: Value) {
        let asked = |task: &&mut Task| task.question == Some(question);
        if let Some(task) = self.tasks.iter_mut().find(asked) {
            task.question = None;
            task.queue("answer", answer);
        }
    }

    pub fn open_questions(&self) -> Vec<usize> {
        self.tasks.iter().filter_map(|it| it.question).collect()
    }

    /// Lets time pass, and fires each timer on the way.
    pub fn wait(&mut self, ms: i64) {
        let end = self.world.steady_ms + ms;
        while let Some((due, at)) = (self.tasks.iter().zip(0..))
            .filter_map(|(task, at)| Some((task.deadline()?, at)))
            .min()
            .filter(|(due, _)| *due <= end)
        {
            self.world.pass((due - self.world.steady_ms).max(0));
            let task: &mut Task = &mut self.tasks[at];
            if task.store_deadline.take().is_some() {
                task.requests[0]["store_error"] = "the store did not answer".into();
            } else if task.is_call {
                task.timer = None;
                task.queue("timer", Value::Null);
            } else {
                self.end(at, json!({ "status": "error" }));
            }
            self.settle();
        }
        self.world.pass(end - self.world.steady_ms);
    }

    /// Does all that can be done without time passing.
    pub fn settle(&mut self) {
        while (0..self.tasks.len()).any(|at| self.advance(at)) {}
    }

    /// Sends that task's next request, if it has one.
    fn advance(&mut self, at: usize) -> bool {
        let task = &mut self.tasks[at];
        if task.is_over || task.store_deadline.is_some() {
            return false;
        }
        if task.requests.is_empty() && !task.notices.is_empty() {
            task.queue("wake", Value::Null);
        } else if task.requests.is_empty()
            && task.wants_chunk
            && let Some(next) = task.source.pop_front()
        {
            task.wants_chunk = false;
            task.queue("chunk", next);
        }
        let Some(request) = task.requests.pop_front() else {
            return false;
        };
        let carried = json!({ "ticket": task.ticket, "notices": task.notices });
        let delivered = task.notices.len();
        let response = self.send_with_store(with(request.clone(), &carried));
        let task = &mut self.tasks[at];
        if !response["fetch"].is_null() {
            task.requests.push_front(request);
            task.store_deadline = after(&self.world, &response["timeout_ms"]);
        } else if !response["error"].is_null() {
            self.end(at, json!({ "status": "error", "why": response["error"] }));
        } else if task.is_call {
            task.notices.drain(..delivered);
            task.ticket = response["ticket"].clone();
            task.timer = after(&self.world, &response["timer_ms"]);
            (items(&response["effects"]).iter()).for_each(|effect| self.carry_out(at, effect));
        } else {
            self.finish_command(at, &request, &response);
        }
        true
    }

    /// A response that is still a `fetch` means that the store hangs.
    fn send_with_store(&mut self, mut request: Value) -> Value {
        loop {
            let response = self.send(&request);
            match self.world.store {
                _ if response["fetch"].is_null() => {
                    self.world.save(&response["writes"]);
                    return response;
                }
                Mode::Ok => request["entries"] = self.world.read(&response["fetch"]),
                Mode::Fail => request["store_error"] = "the store failed".into(),
                Mode::Hang => return response,
            }
        }
    }

    fn send(&mut self, request: &Value) -> Value {
        let now = json!({ "unix_ms": self.world.unix_ms, "steady_ms": self.world.steady_ms });
        let request = with(now, request);
        let Some(response) = self.world.send(&request) else {
            self.send(&with(json!({ "memo": self.memo }), &self.load));
            self.send(&json!({ "op": "gate.commit" }));
            let lost = json!({ "fault": "a trap", "result": null, "value": null, "text": null });
            return self.send(&with(request, &lost));
        };
        if !response["memo"].is_null() {
            self.memo = response["memo"].clone();
        }
        if !response["notice"].is_null() {
            for task in self.tasks.iter_mut().filter(|it| it.is_call && !it.is_over) {
                task.notices.push(response["notice"].clone());
            }
        }
        response
    }

    fn carry_out(&mut self, at: usize, effect: &Value) {
        let task = &mut self.tasks[at];
        let (notes, of) = (&mut self.world.notes, task.step["name"].clone());
        match text(&effect["type"]) {
            "ask" => {
                let (topic, detail) = (&effect["topic"], &effect["detail"]);
                let shown = detail.get("context").unwrap_or(detail);
                notes.push(json!({ "asked": topic, "detail": shown }));
                let config = self.configs.get(text(&detail["policy"]));
                if let Some(value) = config.and_then(|config| config.get("answer")) {
                    return task.queue("answer", json!({ "value": value }));
                }
                task.question = Some(self.questions);
                self.questions += 1;
            }
            "run" => {
                let call = given_or(&effect["call"], &task.step["call"]);
                let ran = match text(&task.step["do"]) {
                    "resume" => &call["arguments"],
                    "dispatch" => &call["args"],
                    _ => call,
                };
                notes.push(json!({ "of": of, "ran": ran }));
                (task.is_tool_running, task.wants_chunk) = (true, true);
            }
            "release" => {
                if effect["text"] != "" {
                    notes.push(json!({ "of": of, "released": effect["text"] }));
                }
                task.wants_chunk = true;
            }
            "record" => {
                notes.push(json!({ "record": effect["record"] }));
                match self.world.sink {
                    Mode::Ok if effect["wait"] == true => task.queue("recorded", Value::Null),
                    Mode::Fail if effect["wait"] == true => {
                        task.queue("recorded", json!({ "error": "the sink failed" }));
                    }
                    _ => {}
                }
            }
            "emit" => notes.push(json!({ "event": effect["event"] })),
            "ended" => {
                notes
                    .push(json!({ "ended": effect["call_outcome"], "call_id": effect["call_id"] }));
            }
            "stop" => {
                (task.question, task.wants_chunk) = (None, false);
                task.requests.clear();
                if std::mem::take(&mut task.is_tool_running) {
                    notes.push(json!({ "of": of, "signalled": true }));
                }
            }
            "wake" => task.queue("wake", Value::Null),
            "finish" => {
                let (status, decision) = (text(&effect["status"]), &effect["decision"]);
                task.answer = decision.clone();
                let is_question =
                    ["check", "preview", "check_result"].contains(&text(&task.step["do"]));
                let note = match status {
                    "allowed" if !is_question => {
                        json!({ "result": given_or(&decision["result"], &task.result) })
                    }
                    "allowed" | "refused" => json!({ "decision": decision }),
                    _ => json!({}),
                };
                self.end(at, with(note, &json!({ "status": status })));
            }
            unknown => notes.push(json!({ "unknown_effect": unknown })),
        }
    }

    fn finish_command(&mut self, at: usize, request: &Value, response: &Value) {
        let mut sink = Mode::Ok;
        for effect in items(&response["effects"]) {
            let key = if effect["type"] == "emit" {
                "event"
            } else {
                "record"
            };
            self.world.notes.push(json!({ key: effect[key] }));
            if effect["wait"] == true {
                sink = self.world.sink;
            }
        }
        let value = &response["value"];
        self.tasks[at].answer = value.clone();
        match sink {
            Mode::Hang => self.tasks[at].timer = after(&self.world, &response["timer_ms"]),
            Mode::Fail => self.end(at, json!({ "status": "error" })),
            Mode::Ok if request["request"]["op"] == "kill" => {
                let steps = self.stopped_by(&response["notice"]);
                let report = json!({ "op": "report_kill", "kill": value, "steps": steps, "terminated": false });
                let request = with(request.clone(), &json!({ "request": report }));
                self.tasks[at].requests.push_back(request);
            }
            Mode::Ok => {
                let shown = match text(&request["op"]) {
                    "session.start" => &value["id"],
                    "gate.agents" => value,
                    _ => &Value::Null,
                };
                self.end(at, json!({ "status": "done", "value": shown }));
            }
        }
    }

    fn stopped_by(&mut self, notice: &Value) -> Vec<Value> {
        let open = self.tasks.iter().filter(|it| !it.ticket.is_null());
        let ask =
            |it: &Task| json!({ "op": "call.concerns", "ticket": it.ticket, "notices": [notice] });
        let requests: Vec<_> = open.map(ask).collect();
        let steps = requests.iter().map(|it| self.send(it)["value"].take());
        steps.filter(|step| !step.is_null()).collect()
    }

    fn end(&mut self, at: usize, note: Value) {
        let task = &mut self.tasks[at];
        task.is_over = true;
        (self.world.notes).push(with(note, &json!({ "of": task.step["name"] })));
    }
}

fn after(world: &World, ms: &Value) -> Option<i64> {
    Some(world.steady_ms + ms.as_f64()?.ceil() as i64)
}

fn given_or<'a>(value: &'a Value, otherwise: &'a Value) -> &'a Value {
    if value.is_null() { otherwise } else { value }
}
