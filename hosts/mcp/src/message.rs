//! JSON-RPC messages. Only a line that every reader would take the same way is one.

use std::fmt;

use gatelatch_core::limits;
use gatelatch_native::json_text::{Json, fold};
use serde_json::json;

pub const LINE_BYTES: usize = 4 * limits::CONTEXT_BYTES;

pub const PARSE_ERROR: i32 = -32700;
pub const INVALID_REQUEST: i32 = -32600;
pub const METHOD_NOT_FOUND: i32 = -32601;
pub const INTERNAL_ERROR: i32 = -32603;

const KEYS: [&str; 6] = ["jsonrpc", "id", "method", "params", "result", "error"];
const ID_BYTES: usize = 1024;

#[derive(Clone, PartialEq, Eq)]
pub struct Id {
    /// The same for `1` and `"1"`, which some peers do not tell apart.
    pub key: String,
    is_text: bool,
}

impl Id {
    pub fn read(json: Json<'_>) -> Option<Self> {
        if let Some(key) = json.text() {
            return (key.len() <= ID_BYTES).then_some(Self { key, is_text: true });
        }
        // JavaScript would round a larger number to another request's id.
        let number = json
            .as_str()
            .parse::<i64>()
            .ok()
            .filter(|it| it.unsigned_abs() < 1 << 53)?;
        Some(Self {
            key: number.to_string(),
            is_text: false,
        })
    }
}

/// As JSON.
impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_text {
            true => json!(self.key).fmt(f),
            false => self.key.fmt(f),
        }
    }
}

pub struct Message<'a> {
    pub json: Json<'a>,
    pub id: Option<Id>,
    /// A response has none.
    pub method: Option<String>,
}

/// Why a line is no message, and what could still be made out.
pub struct Fault {
    pub code: i32,
    pub why: String,
    pub id: Option<Id>,
    pub is_response: bool,
}

impl<'a> Message<'a> {
    pub fn read(line: &'a [u8]) -> Result<Self, Fault> {
        let json = match line.len() > LINE_BYTES {
            true => Err(format!("it is longer than {} MiB", LINE_BYTES >> 20)),
            false => Json::new(line),
        };
        let json = json.map_err(|why| Fault {
            code: PARSE_ERROR,
            why,
            id: None,
            is_response: false,
        })?;
        let message = Self {
            json,
            id: json.get("id").and_then(Id::read),
            method: json.get("method").and_then(Json::text),
        };
        match message.check(line) {
            Ok(()) => Ok(message),
            Err(why) => Err(Fault {
                code: INVALID_REQUEST,
                why,
                id: message.id,
                is_response: message.method.is_none(),
            }),
        }
    }

    fn check(&self, line: &[u8]) -> Result<(), String> {
        if !self.json.is_object() {
            return Err("it is not one JSON object; batches are not supported".into());
        }
        // To JSON it is a space, but Python and Java end a line there.
        if line.trim_ascii_end().contains(&b'\r') {
            return Err("it has a carriage return in it".into());
        }
        self.json.check_size()?;
        self.json.check_names(&KEYS)?;
        let keys = self.json.members().map(|(key, _)| key);
        let keys: Vec<_> = keys.filter(|key| KEYS.contains(&&**key)).collect();
        let has = |name: &str| keys.iter().any(|key| key == name);
        if ["method", "result", "error"]
            .into_iter()
            .filter(|it| has(it))
            .count()
            != 1
        {
            return Err("it must have one of `method`, `result` and `error`".into());
        }
        if self.id.is_none() && (has("result") || has("method") && has("id")) {
            return Err("its `id` is not a short string or a safe integer".into());
        }
        let is_plain = |method: &String| {
            let folded = fold(method);
            let is_watched = ["tools/call", "tools/list", "tasks/"]
                .iter()
                .any(|it| folded.starts_with(it));
            !method.contains(|c: char| c.is_control() || c.is_whitespace())
                && (!is_watched || folded == *method)
        };
        match has("method") && !self.method.as_ref().is_some_and(is_plain) {
            true => Err("its `method` is not a method's name".into()),
            false => Ok(()),
        }
    }
}

pub fn error(id: Option<&Id>, code: i32, message: &str) -> String {
    let id = id.map_or("null".into(), Id::to_string);
    let error = json!({ "code": code, "message": message });
    format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{error}}}"#)
}

/// A tool's result rather than an error of the protocol, so that the model reads the reason.
pub fn refusal(id: &Id, reason: &str) -> String {
    let content = format!(r#"[{{"type":"text","text":{}}}]"#, json!(reason));
    let result = format!(r#"{{"content":{content},"isError":true,"resultType":"complete"}}"#);
    format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)
}

pub fn cancellation(id: &Id, reason: &str) -> String {
    let params = format!(r#"{{"requestId":{id},"reason":{}}}"#, json!(reason));
    format!(r#"{{"jsonrpc":"2.0","method":"notifications/cancelled","params":{params}}}"#)
}
