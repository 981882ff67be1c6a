//! The steps that start a call, with their tools and their streams' sources.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use gatelatch_wasmtime::{Gate, Ruling, RunError, Running, Session, Stream, StreamControl};
use serde_json::{Value, json};

use super::{lock, text, world::World};

/// A call or a command, as later steps reach it.
#[derive(Default)]
pub struct Task {
    /// Whether it has a tool or a source that can still do something.
    pub is_working: AtomicBool,
    /// The steps `return`, `fail` and `yield` that it has yet to act on.
    pub script: Mutex<VecDeque<Value>>,
    /// For a tool that gives a stream.
    pub control: Mutex<Option<StreamControl>>,
    /// A call's decision, or a command's value.
    pub answer: Mutex<Value>,
}

pub struct Call<'a> {
    pub world: &'a World,
    pub task: &'a Task,
    pub step: &'a Value,
}

impl Task {
    /// Whether this is the first that its stream's source hears of a stop.
    pub fn takes_signal(&self) -> bool {
        lock(&self.control)
            .as_ref()
            .is_some_and(|it| it.is_stopped())
            && self.is_working.swap(false, SeqCst)
    }
}

impl Call<'_> {
    /// Gives the call's last note.
    pub fn make(&self, gate: &Gate, session: Option<&Session<'_>>, review: &Value) -> Value {
        macro_rules! through {
            ($($call:tt)+) => {
                match session {
                    Some(session) => session.$($call)+,
                    None => gate.$($call)+,
                }
            };
        }
        let (step, call) = (self.step, &self.step["call"]);
        let tool = |running: &Running<'_>| self.tool(running);
        let ending = match text(&step["do"]) {
            "check" => return decided(&through!(check(call))),
            "preview" => return decided(&through!(preview(call))),
            "check_result" => return decided(&through!(check_result(call, &step["result"]))),
            "stream" => self.read(through!(check_stream(call))),
            _ if step["yields"] == true => match through!(run_stream(call, Some(review))) {
                Ok(stream) => {
                    self.note("ran", stream.call());
                    *lock(&self.task.control) = Some(stream.control());
                    self.read(stream)
                }
                Err(ruling) => Err(RunError::Denied(ruling)),
            },
            "resume" => through!(resume_with(review, &step["fields"], tool)),
            _ => through!(run_approved(call, review, tool)),
        };
        match ending {
            Ok(result) => json!({ "status": "allowed", "result": result }),
            Err(RunError::Denied(ruling)) => decided(&ruling),
            Err(RunError::Failed(status)) => json!({ "status": status }),
        }
    }

    fn tool(&self, running: &Running<'_>) -> Result<Value, &'static str> {
        let call = running.call();
        let ran = match text(&self.step["do"]) {
            "resume" => &call["arguments"],
            "dispatch" => &call["args"],
            _ => call,
        };
        self.note("ran", ran);
        self.task.is_working.store(true, SeqCst);
        let next = self.next(|| running.is_stopped());
        self.task.is_working.store(false, SeqCst);
        match text(&next["do"]) {
            "return" => return Ok(next["result"].clone()),
            "fail" => {}
            _ => self.note("signalled", &true.into()),
        }
        Err("failed")
    }

    fn read(&self, stream: Stream) -> Result<Value, RunError<&'static str>> {
        let (stream, task) = (RefCell::new(stream), self.task);
        task.is_working.store(true, SeqCst);
        let release = |text: String| {
            if !text.is_empty() {
                self.note("released", &text.into());
            }
        };
        let last = loop {
            let next = self.next(|| stream.borrow_mut().is_stopped());
            let chunk = next["text"].as_str().filter(|_| next["do"] == "yield");
            match chunk.map(|chunk| stream.borrow_mut().push(chunk)) {
                Some(Ok(text)) => release(text),
                _ => break next,
            }
        };
        let stream = stream.into_inner();
        let ending = match text(&last["do"]) {
            "return" => stream.finish().map(release).map(|()| Ok(Value::Null)),
            "fail" => stream.fail().map(|()| Err("failed")),
            _ => stream.cancel().map(|()| Err("cancelled")),
        };
        ending.map_err(RunError::Denied)?.map_err(RunError::Failed)
    }

    /// What the script has the tool do next, or null once it must give up.
    fn next(&self, is_stopped: impl Fn() -> bool) -> Value {
        let script = &self.task.script;
        (self.world).wait_until(|| !lock(script).is_empty() || is_stopped());
        lock(script).pop_front().unwrap_or_default()
    }

    fn note(&self, key: &str, value: &Value) {
        lock(&self.world.notes).push(json!({ "of": self.step["name"], key: value }));
    }
}

fn decided(ruling: &Ruling) -> Value {
    let mut decision = json!(ruling.decision);
    let outcome = format!("{:?}", ruling.outcome).to_lowercase();
    decision["outcome"] = outcome.trim_start_matches("outcome::").into();
    decision["call"] = json!(ruling.call);
    decision["result"] = json!(ruling.result);
    decision["preferred"] = json!(ruling.preferred);
    decision["review"] = json!(ruling.review);
    let status = if ruling.decision.allowed {
        "allowed"
    } else {
        "refused"
    };
    json!({ "status": status, "decision": decision })
}
