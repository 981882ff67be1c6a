//! The requests and responses of `send`, which `docs/protocol.md` describes.

use std::io::{self, Write};
use std::time::{Duration, UNIX_EPOCH};
use std::{ops::Range, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json, value::RawValue};

use crate::runtime::{DEFAULT_MEMORY_LIMIT, Instance};
use crate::wit::{parse, types::Source};
use crate::{Diagnostic, Error, Runtime, StoreWrite, error::from_wasmtime};

/// The core reads no longer request, and copying one in could exhaust the instance's memory.
const REQUEST_BYTES: usize = 128 << 20;

/// The text of a request, without its closing brace. Values are written once, however often it is sent.
#[derive(Default)]
pub struct Request {
    text: Vec<u8>,
    /// The part that a fault leaves out.
    payload: Range<usize>,
    pub fault: Option<String>,
}

impl Request {
    pub fn new(op: &str) -> Self {
        Self {
            text: format!("{{\"op\":\"{op}\"").into(),
            ..Self::default()
        }
    }

    /// A value that cannot be written is left out, and is a fault.
    pub fn with(mut self, key: &str, value: &(impl Serialize + ?Sized)) -> Self {
        let start = self.text.len();
        self.text.extend(format!(",\"{key}\":").bytes());
        if let Err(cause) = serde_json::to_writer(Bounded(&mut self.text), value) {
            self.text.truncate(start);
            self.fault = Some(format!("`{key}` cannot be sent: {cause}"));
        }
        self
    }

    /// As [`with`](Self::with), for the one value that a fault leaves out.
    pub fn with_payload(self, key: &str, value: &(impl Serialize + ?Sized)) -> Self {
        let (start, mut request) = (self.text.len(), self.with(key, value));
        request.payload = start..request.text.len();
        request
    }

    pub fn with_fault(mut self, cause: String) -> Self {
        self.fault = Some(cause);
        self
    }

    /// For a request that is no call's, and so cannot be sent with a fault.
    pub fn checked(mut self) -> Result<Self, Error> {
        self.fault.take().map(Error::Invalid).map_or(Ok(self), Err)
    }

    pub fn with_random(self) -> Result<Self, Error> {
        let mut bytes = [0; 64];
        getrandom::fill(&mut bytes)
            .map_err(|why| Error::Unavailable(format!("the system gave no random bytes: {why}")))?;
        Ok(self.with("random", &base64(&bytes)))
    }

    /// Sends it with the keys of `more`, an object.
    pub fn send(&mut self, instance: &mut Instance, mut more: Value) -> Result<Response, Error> {
        if self.fault.is_some() {
            self.text.drain(std::mem::take(&mut self.payload));
        }
        more["fault"] = json!(self.fault);
        let length = self.text.len();
        self.text.push(b',');
        self.text.extend(&more.to_string().as_bytes()[1..]);
        let api = instance.exports.gatelatch_policy_protocol();
        let response = str::from_utf8(&self.text)
            .map_err(wasmtime::Error::new)
            .and_then(|text| api.call_send(&mut instance.store, text));
        self.text.truncate(length);
        parse(&response.map_err(from_wasmtime)?)
    }
}

struct Bounded<'a>(&'a mut Vec<u8>);

impl Write for Bounded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > REQUEST_BYTES {
            let why = format!("it is over {} MiB as JSON", REQUEST_BYTES >> 20);
            return Err(io::Error::other(why));
        }
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Response {
    pub error: Option<Failure>,
    pub value: Value,
    pub memo: Option<String>,
    pub notice: Option<Value>,
    pub ticket: Option<Arc<RawValue>>,
    pub timer_ms: Option<f64>,
    pub effects: Vec<Effect>,
    pub fetch: Option<Vec<String>>,
    pub timeout_ms: Option<f64>,
    pub writes: Vec<StoreWrite>,
    pub diagnostics: Vec<Diagnostic>,
    pub custom_policies: Vec<Value>,
}

#[derive(Deserialize)]
pub struct Failure {
    kind: String,
    message: String,
    diagnostics: Option<Vec<Diagnostic>>,
}

/// Has the keys of every type of effect.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Effect {
    pub r#type: String,
    pub topic: String,
    pub detail: Value,
    pub call: Option<Box<RawValue>>,
    pub rewritten: bool,
    pub text: Option<String>,
    pub gather: usize,
    pub item: Option<Box<RawValue>>,
    pub record: Value,
    pub cause: Option<String>,
    pub wait: bool,
    pub event: Value,
    pub policy: String,
    pub call_id: String,
    pub call_outcome: String,
    pub status: String,
    pub decision: Option<Box<RawValue>>,
}

impl Response {
    pub fn checked(mut self) -> Result<Self, Error> {
        let Some(failure) = self.error.take() else {
            return Ok(self);
        };
        Err(match &*failure.kind {
            "invalid" => Error::Invalid(failure.message),
            "load" => Error::PolicyLoad(failure.diagnostics.unwrap_or_default()),
            _ => Error::Unavailable(failure.message),
        })
    }
}

impl Instance {
    /// An `error` in the response is an error here.
    pub fn send(&mut self, request: Request) -> Result<Response, Error> {
        request.checked()?.send(self, json!({}))?.checked()
    }

    /// The `record` and the `finish` of a call that the host failed.
    pub fn refusal(&mut self) -> Result<[Effect; 2], Error> {
        self.send(Request::new("gate.load"))?;
        self.send(Request::new("gate.commit"))?;
        let mut check = Request::new("call.check").with_fault("none yet".into());
        let effects = check
            .send(self, json!({ "unix_ms": 0 }))?
            .checked()?
            .effects;
        (effects.try_into()).map_err(|_| Error::Component("it cannot refuse a call".into()))
    }
}

impl Runtime {
    /// The value of a request that needs no gate.
    pub(crate) fn send(&self, request: Request) -> Result<Value, Error> {
        Ok(self.instantiate(DEFAULT_MEMORY_LIMIT)?.send(request)?.value)
    }

    /// As [`Instance::refusal`], for when the component cannot make one.
    pub(crate) fn last_refusal(&self, cause: String, unix_ms: i64) -> [Effect; 2] {
        let [mut record, finish] = (*self.refusal).clone();
        // `humantime` writes the years 1970 to 9999.
        let time = Duration::from_millis(unix_ms.clamp(0, 253_402_300_799_999) as u64);
        let time = humantime::format_rfc3339_millis(UNIX_EPOCH + time).to_string();
        (record.record["timestamp"], record.cause) = (time.into(), Some(cause));
        [record, finish]
    }
}

pub fn base64(bytes: &[u8]) -> String {
    BASE64_STANDARD.encode(bytes)
}

pub fn file(Source { name, content }: &Source) -> Value {
    match content.as_deref().map(|it| (it, str::from_utf8(it))) {
        Ok((_, Ok(text))) => json!({ "name": name, "text": text }),
        Ok((bytes, _)) => json!({ "name": name, "base64": base64(bytes) }),
        Err(cause) => json!({ "name": name, "error": cause }),
    }
}
