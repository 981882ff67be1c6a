//! Performs a script as a gateway would: it begins a call, runs its tool, and ends it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::served::{ADMIN, Served};
use crate::{Halt, items, text, unsupported};

/// A call whose tool is running.
struct Running {
    /// For `/calls/end`.
    body: Value,
    /// When it times out, on the steady clock.
    deadline_ms: Option<i64>,
}

struct Gateway {
    server: Served,
    is_log_required: bool,
    running: BTreeMap<String, Running>,
    notes: Vec<Value>,
}

pub fn perform(script: &Value) -> Result<Value, Halt> {
    let options = &script["options"];
    if let Some(key) = ["approver", "session_idle_seconds"]
        .iter()
        .find(|it| options.get(it).is_some())
    {
        return unsupported(format!("the server has no `{key}`"));
    }
    let mut gateway = Gateway {
        server: Served::start(script)?,
        is_log_required: options["audit_required"] == true,
        running: BTreeMap::new(),
        notes: Vec::new(),
    };
    let mut steps = Vec::new();
    for step in items(&script["steps"]) {
        gateway.step(step)?;
        gateway.note_records()?;
        steps.push(std::mem::take(&mut gateway.notes));
    }
    Ok(json!({ "steps": steps }))
}

impl Gateway {
    fn step(&mut self, step: &Value) -> Result<(), Halt> {
        if let Some(key) = ["session", "approval", "yields"]
            .iter()
            .find(|it| step.get(it).is_some())
        {
            return unsupported(format!("no route takes `{key}`"));
        }
        let (stage, ms) = (
            self.server.stage.clone(),
            step["ms"].as_i64().unwrap_or_default(),
        );
        let is_failing = step["mode"] == "fail";
        match text(&step["do"]) {
            "check" | "run" | "dispatch" => self.begin(step)?,
            "return" | "fail" => self.end(step)?,
            "wait" => self.wait(ms)?,
            "jump" if self.running.is_empty() => stage.props().unix_ms += ms,
            "jump" => return unsupported("replicas time a running call by the gate's clock"),
            "sink" | "store" if step["mode"] == "hang" => {
                return unsupported("the server waits for its log and its store in real time");
            }
            "sink" if self.is_log_required => stage.props().is_log_down = is_failing,
            "sink" => return unsupported("the server's log is always required"),
            "store" => stage.props().is_store_down = is_failing,
            "reload" => {
                let is_done = self.server.reload(&step["policies"])?;
                self.note_command(step, is_done.then_some(Value::Null));
            }
            _ => {
                let value = self.command(step)?;
                self.note_command(step, value);
            }
        }
        Ok(())
    }

    fn begin(&mut self, step: &Value) -> Result<(), Halt> {
        let (name, is_check) = (text(&step["name"]), step["do"] == "check");
        let path = match is_check {
            true => &format!("{ADMIN}/check"),
            false => "/calls/begin",
        };
        let answer = self.decide(path, &body_of(&step["call"]))?;
        if is_check || answer["allowed"] != true {
            return self.note_decision(name, answer);
        }
        let call = Some(&answer["call"]).filter(|it| !it.is_null());
        let call = call.unwrap_or(&step["call"]);
        let ran = if step["do"] == "dispatch" {
            &call["args"]
        } else {
            call
        };
        self.notes.push(json!({ "of": name, "ran": ran }));
        let (mut body, now) = (body_of(call), self.server.stage.props().steady_ms);
        body["call_id"] = answer["call_id"].clone();
        let deadline_ms = answer["timeout_ms"].as_i64().map(|ms| now + ms);
        self.running
            .insert(name.into(), Running { body, deadline_ms });
        Ok(())
    }

    fn end(&mut self, step: &Value) -> Result<(), Halt> {
        let name = text(&step["of"]);
        let Some(Running { mut body, .. }) = self.running.remove(name) else {
            return Ok(());
        };
        self.pass(step["blocks_ms"].as_i64().unwrap_or_default());
        if step["do"] == "fail" {
            body["ending"] = "error".into();
            self.decide("/calls/end", &body)?;
            self.notes.push(json!({ "of": name, "status": "failed" }));
            return Ok(());
        }
        body["result"] = step["result"].clone();
        let answer = self.decide("/calls/end", &body)?;
        if answer["allowed"] != true {
            return self.note_decision(name, answer);
        }
        let result = answer.get("result").unwrap_or(&step["result"]);
        (self.notes).push(json!({ "of": name, "status": "allowed", "result": result }));
        Ok(())
    }

    /// A gateway gives up a tool once the `timeout_ms` of its call has passed, and says so.
    fn wait(&mut self, ms: i64) -> Result<(), Halt> {
        let mut now = self.server.stage.props().steady_ms;
        let end = now + ms;
        while let Some((deadline, name)) = (self.running.iter())
            .filter_map(|(name, it)| Some((it.deadline_ms?, name.clone())))
            .min()
            && deadline <= end
            && let Some(Running { mut body, .. }) = self.running.remove(&name)
        {
            self.pass((deadline - now).max(0));
            now = now.max(deadline);
            self.notes.push(json!({ "of": name, "signalled": true }));
            body["ending"] = "timeout".into();
            let answer = self.decide("/calls/end", &body)?;
            self.note_decision(&name, answer)?;
        }
        self.pass(end - now);
        Ok(())
    }

    fn pass(&self, ms: i64) {
        let mut props = self.server.stage.props();
        (props.unix_ms, props.steady_ms) = (props.unix_ms + ms, props.steady_ms + ms);
    }

    /// Its value, unless it failed.
    fn command(&mut self, step: &Value) -> Result<Option<Value>, Halt> {
        let (request, action) = (&step["request"], text(&step["do"]));
        let is_stopped = |it: &Running| {
            let bars = ["kill", "suspend", "revoke"].contains(&text(&request["op"]));
            action == "arm" || bars && it.body["context"]["agent_id"] == request["id"]
        };
        if self.running.values().any(is_stopped) {
            return unsupported("the server cannot signal a tool that is running");
        }
        let (path, body) = match action {
            "arm" => ("/kill-switch/arm", step.clone()),
            "disarm" => ("/kill-switch/disarm", Value::Null),
            "add_cost" => ("/cost", step.clone()),
            "agents" => ("/agents/command", request.clone()),
            "swap" => {
                let (name, file) = (text(&step["policy"]), &step["file"]);
                let alias = (format!("admin-reload:{name}"), text(&file["name"]).into());
                self.server.aliases.insert(0, alias);
                ("/reload", json!({ "swapName": name, "yaml": file["text"] }))
            }
            _ => return unsupported(format!("no route does `{action}`")),
        };
        let post = |body: &Value| self.server.request("POST", &format!("{ADMIN}{path}"), body);
        let (mut is_ok, mut value) = post(&body)?;
        if is_ok && request["op"] == "kill" {
            let report =
                json!({ "op": "report_kill", "kill": value, "steps": [], "terminated": false });
            (is_ok, value) = post(&report)?;
        }
        Ok(is_ok.then(|| {
            if action == "agents" {
                value
            } else {
                Value::Null
            }
        }))
    }

    fn decide(&self, path: &str, body: &Value) -> Result<Value, Halt> {
        match self.server.request("POST", path, body)? {
            (true, answer) => Ok(answer),
            (false, answer) => Err(format!("{path} answered {answer}").into()),
        }
    }

    fn note_command(&mut self, step: &Value, value: Option<Value>) {
        self.notes.push(match value {
            Some(value) => json!({ "of": step["name"], "status": "done", "value": value }),
            None => json!({ "of": step["name"], "status": "error" }),
        });
    }

    /// An answer has no `policy_name`, and no `reason` if it allows, so those are its record's.
    fn note_decision(&mut self, name: &str, mut decision: Value) -> Result<(), Halt> {
        self.note_records()?;
        let record = self.notes.iter().rev().find_map(|it| it.get("record"));
        let record = record.ok_or("a decision has no record")?;
        decision["policy_name"] = record["policy_name"].clone();
        decision["outcome"] = text(&decision["decision"]).replace("allow", "admit").into();
        let mut status = "refused";
        if decision["allowed"] == true {
            (status, decision["reason"]) = ("allowed", record["reason"].clone());
        }
        (self.notes).push(json!({ "of": name, "status": status, "decision": decision }));
        Ok(())
    }

    fn note_records(&mut self) -> Result<(), Halt> {
        let records = self.server.take_records()?.into_iter();
        self.notes.extend(records.map(|it| json!({ "record": it })));
        Ok(())
    }
}

/// The body that stands for a call.
fn body_of(call: &Value) -> Value {
    let mut body = json!({ "context": call });
    if call.get("to_agent").is_some() {
        for key in ["to_agent", "args"] {
            body[key] = call[key].clone();
        }
    }
    body
}
