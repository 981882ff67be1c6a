//! Decides what becomes of each line.

use gatelatch_core::gate::Outcome;
use gatelatch_core::gate::life::{Event, Finish, Intent, Opening, Status, Ticket};
use gatelatch_core::{Map, Value};
use gatelatch_native::json_text::{Json, field, fold};
use gatelatch_native::session::{Session, random};
use gatelatch_native::{judge::Judge, report};

use super::message::{self, Id, Message, refusal};
use super::message::{INTERNAL_ERROR, INVALID_REQUEST, LINE_BYTES, METHOD_NOT_FOUND};
use super::requests::{Kind, Requests};

const TIMED_OUT: &str = "The call timed out";
const NO_TASKS: &str = "tasks are not supported, since their results would go unchecked";

pub struct Proxy {
    judge: Judge,
    session: Session,
    requests: Requests,
}

/// Whole lines to send.
#[derive(Default)]
pub struct Out {
    pub to_client: Vec<u8>,
    pub to_server: Vec<u8>,
}

enum Fate {
    Pass,
    Replace(String),
    /// It goes no further, and this goes to the client.
    Answer(String),
    Drop,
}

impl Proxy {
    pub fn new(judge: Judge, session: Session) -> Self {
        Self {
            judge,
            session,
            requests: Requests::default(),
        }
    }

    pub fn on_client_line(&mut self, line: Vec<u8>) -> Out {
        let mut out = Out::default();
        let fate = match Message::read(&line) {
            Ok(message) => self.on_client_message(&message),
            Err(_) if line.trim_ascii().is_empty() => Fate::Drop,
            Err(fault) => {
                let id = fault
                    .id
                    .filter(|id| !fault.is_response && !self.requests.is_open(id));
                self.reject(id.as_ref(), fault.code, &fault.why)
            }
        };
        match fate {
            Fate::Pass => out.to_server = line,
            Fate::Replace(line) => push(&mut out.to_server, &line),
            Fate::Answer(line) => push(&mut out.to_client, &line),
            Fate::Drop => {}
        }
        out
    }

    pub fn on_server_line(&mut self, line: Vec<u8>) -> Out {
        let mut out = Out::default();
        let fate = match Message::read(&line) {
            Ok(message) => self.on_server_message(&message),
            Err(_) if line.trim_ascii().is_empty() => Fate::Drop,
            Err(fault) => {
                let why = format!("A line from the server was dropped: {}", fault.why);
                report::error(&why, None);
                if line.len() > LINE_BYTES {
                    // There is no telling which request it answered.
                    return self.fail_all(&why);
                }
                let id = fault.id.filter(|_| fault.is_response);
                match id.and_then(|id| self.requests.take(&id).zip(Some(id))) {
                    Some((kind, id)) => Fate::Answer(self.fail(&id, kind, &why)),
                    None => Fate::Drop,
                }
            }
        };
        match fate {
            Fate::Pass => out.to_client = line,
            Fate::Replace(line) | Fate::Answer(line) => push(&mut out.to_client, &line),
            Fate::Drop => {}
        }
        out
    }

    /// Ends the calls whose time has run out.
    pub fn expire(&mut self) -> Out {
        let mut out = Out::default();
        let is_due = |kind: &Kind| matches!(kind, Kind::Call(it) if self.judge.is_due(it));
        for (id, kind) in self.requests.take_if(is_due) {
            if let Kind::Call(mut ticket) = kind {
                self.judge.advance(&mut ticket, Event::Timer);
                push(&mut out.to_client, &refusal(&id, TIMED_OUT));
                push(&mut out.to_server, &message::cancellation(&id, TIMED_OUT));
            }
        }
        out
    }

    pub fn fail_all(&mut self, why: &str) -> Out {
        let mut out = Out::default();
        for (id, kind) in self.requests.take_if(|_| true) {
            push(&mut out.to_client, &self.fail(&id, kind, why));
        }
        out
    }

    fn on_client_message(&mut self, message: &Message<'_>) -> Fate {
        let Some(method) = message.method.as_deref() else {
            return Fate::Pass;
        };
        let Some(id) = &message.id else {
            return self.on_client_notification(method, message.json);
        };
        let kind = match method {
            // An error under this id would pass for the answer to the first request.
            _ if self.requests.is_open(id) => {
                return self.reject(None, INVALID_REQUEST, "its `id` is in use");
            }
            _ if self.requests.is_spent(id) => {
                return self.reject(Some(id), INVALID_REQUEST, "its `id` has been used");
            }
            _ if self.requests.is_full() => {
                return self.reject(Some(id), INTERNAL_ERROR, "too many requests are open");
            }
            _ if method.starts_with("tasks/") => {
                return self.reject(Some(id), METHOD_NOT_FOUND, NO_TASKS);
            }
            "tools/call" => return self.begin(id, message.json),
            "tools/list" => Kind::List,
            _ => Kind::Other,
        };
        self.requests.add(id.clone(), kind);
        Fate::Pass
    }

    fn on_client_notification(&mut self, method: &str, json: Json<'_>) -> Fate {
        if method == "tools/call" || method.starts_with("tasks/") {
            return self.reject(None, INVALID_REQUEST, "a request needs an `id`");
        }
        if method == "notifications/cancelled"
            && let Some(id) = json
                .get("params")
                .and_then(|it| Id::read(it.get("requestId")?))
            && let Some(Kind::Call(mut ticket)) = self.requests.take(&id)
        {
            self.judge.advance(&mut ticket, Event::Cancel);
        }
        Fate::Pass
    }

    fn on_server_message(&mut self, message: &Message<'_>) -> Fate {
        let id = match (&message.method, &message.id) {
            (Some(method), _) if fold(method).starts_with("notifications/tasks") => {
                return Fate::Drop;
            }
            (Some(_), _) => return Fate::Pass,
            (None, Some(id)) => id,
            // An error about no request passes, but not one whose id a client might round to a call's.
            (None, None) => match message.json.get("id").map(Json::as_str) {
                None | Some("null") => return Fate::Pass,
                Some(_) => return Fate::Drop,
            },
        };
        match self.requests.take(id) {
            Some(Kind::Call(ticket)) => self.finish(id, ticket, message.json),
            Some(Kind::List) => self.filter_tools(message.json),
            Some(Kind::Other) => Fate::Pass,
            None => Fate::Drop,
        }
    }

    fn begin(&mut self, id: &Id, json: Json<'_>) -> Fate {
        let (call, arguments) = match read_call(json) {
            Ok(read) => read,
            Err(why) => {
                let why = format!("The call was refused: {why}");
                self.refuse(
                    json.get("params").and_then(|it| it.get("name")?.text()),
                    &why,
                );
                return Fate::Answer(refusal(id, &why));
            }
        };
        let mut ticket = self.session.open(Intent::Run, call);
        let progress = self.judge.advance(&mut ticket, Event::Wake);
        if progress.finish.is_some() {
            return Fate::Answer(refusal(id, &reason(progress.finish)));
        }
        let rewritten = field(ticket.call(), "arguments").filter(|_| progress.is_rewritten);
        let fate = match arguments.zip(rewritten) {
            Some((old, new)) => Fate::Replace(json.replace(old, &new.to_json())),
            None => Fate::Pass,
        };
        self.requests.add(id.clone(), Kind::Call(ticket.into()));
        fate
    }

    fn finish(&mut self, id: &Id, mut ticket: Box<Ticket>, json: Json<'_>) -> Fate {
        let result = json.get("result");
        let body = result.or_else(|| json.get("error")).unwrap_or(json);
        let value = match read_result(body) {
            Ok(value) => value,
            Err(why) => {
                let why = format!("The result was withheld: {why}");
                return Fate::Answer(self.fail(id, Kind::Call(ticket), &why));
            }
        };
        let finish = match result {
            Some(_) => {
                self.judge
                    .advance(&mut ticket, Event::Returned(value))
                    .finish
            }
            None => self.end_with_error(&mut ticket, value),
        };
        match finish {
            Some(finish) if finish.status == Status::Allowed => match finish.result {
                Some(new) => Fate::Replace(json.replace(body, &new.to_json())),
                None => Fate::Pass,
            },
            finish => Fate::Answer(refusal(id, &reason(finish))),
        }
    }

    /// Clients show an error's text to the model too, so it is checked as a result is.
    fn end_with_error(&mut self, ticket: &mut Ticket, error: Value) -> Option<Finish> {
        let finish = self.judge.advance(ticket, Event::Failed).finish?;
        if finish.status != Status::Failed {
            return Some(finish);
        }
        let mut opening = Opening::new(Intent::CheckResult, random(), ticket.call().clone());
        opening.result = error;
        self.judge
            .advance(&mut Ticket::open(opening), Event::Wake)
            .finish
    }

    fn filter_tools(&self, json: Json<'_>) -> Fate {
        let Some(tools) = json.get("result").and_then(|it| it.get("tools")) else {
            return Fate::Pass;
        };
        let (hidden, shown): (Vec<_>, Vec<_>) = tools.items().partition(|tool| {
            let name = tool.get("name").and_then(Json::text);
            name.is_some_and(|name| self.judge.gate().always_denies(&name))
        });
        if hidden.is_empty() {
            return Fate::Pass;
        }
        let shown: Vec<_> = shown.into_iter().map(Json::as_str).collect();
        Fate::Replace(json.replace(tools, &format!("[{}]", shown.join(","))))
    }

    /// The answer to a request that the server will not answer.
    fn fail(&mut self, id: &Id, kind: Kind, why: &str) -> String {
        let Kind::Call(mut ticket) = kind else {
            return message::error(Some(id), INTERNAL_ERROR, why);
        };
        self.judge.advance(&mut ticket, Event::Failed);
        refusal(id, why)
    }

    /// Records the refusal of what could not be read as a call.
    fn refuse(&mut self, tool: Option<String>, why: &str) {
        let call = tool.map(|it| ("tool_name", Value::from(it))).into_iter();
        let mut ticket = self.session.open(Intent::Check, Value::Map(call.collect()));
        self.judge.advance(&mut ticket, Event::Fault(why.into()));
    }

    fn reject(&mut self, id: Option<&Id>, code: i32, why: &str) -> Fate {
        let why = format!("The message was refused: {why}");
        self.refuse(None, &why);
        Fate::Answer(message::error(id, code, &why))
    }
}

/// The call for the gate, and its arguments as they were written.
fn read_call(json: Json<'_>) -> Result<(Value, Option<Json<'_>>), String> {
    let params = json.get("params").ok_or("it has no `params`")?;
    params.check_names(&["name", "arguments", "task"])?;
    params.check_keys(fold)?;
    let given = |key| params.get(key).filter(|it| it.as_str() != "null");
    if given("task").is_some() {
        return Err(NO_TASKS.into());
    }
    let name = given("name").and_then(Json::text);
    let name = name.filter(|it| it.trim() == it && !it.contains(char::is_control));
    let name = name.ok_or("`name` is not a tool's name")?;
    let arguments = given("arguments");
    let value = match arguments {
        Some(arguments) if arguments.is_object() => arguments.value()?,
        Some(_) => return Err("`arguments` is not an object".into()),
        None => Value::Map(Default::default()),
    };
    let call = Map::from_iter([("tool_name", name.into()), ("arguments", value)]);
    Ok((Value::Map(call), arguments))
}

fn read_result(body: Json<'_>) -> Result<Value, String> {
    body.check_keys(str::to_owned)?;
    if body.get("resultType").and_then(Json::text).as_deref() == Some("task") {
        return Err(NO_TASKS.into());
    }
    body.value()
}

fn reason(finish: Option<Finish>) -> String {
    let Some(finish) = finish else {
        return "Nothing was decided".into();
    };
    let reason = finish.decision.reason.trim_end();
    match finish.outcome {
        Outcome::Review => {
            format!("This needs a person's approval, which cannot be given here: {reason}")
        }
        _ => reason.into(),
    }
}

fn push(lines: &mut Vec<u8>, line: &str) {
    lines.extend(line.as_bytes());
    lines.push(b'\n');
}
