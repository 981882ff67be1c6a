//! An agent's key, and the proofs that need no gate.

use std::fmt;

use serde_json::{Value, json};

use crate::{Error, Runtime, gate::system_time, protocol::Request};

/// An agent's private key. Only [`save`](Self::save) shows the secret. `options` is null, or an
/// object with the optional keys that `docs/identity.md` lists for the operation of that name.
#[derive(Clone)]
pub struct Key {
    runtime: Runtime,
    secret: Value,
    public: Value,
}

impl Key {
    /// Makes a key with a new DID.
    pub fn create(runtime: &Runtime) -> Result<Self, Error> {
        Self::of(runtime, runtime.identity(&json!({ "op": "create_key" }))?)
    }

    /// Reads what [`save`](Self::save) or `gatelatch keygen` wrote.
    pub fn load(runtime: &Runtime, saved: &str) -> Result<Self, Error> {
        let why = "the saved key is not JSON; give the text that `Key::save` gave";
        let secret = serde_json::from_str(saved.trim_start_matches('\u{feff}'));
        Self::of(runtime, secret.map_err(|_| Error::Invalid(why.into()))?)
    }

    /// The whole key, as the text of a file to keep secret.
    pub fn save(&self) -> String {
        format!("{}\n", self.secret)
    }

    /// The id to register its agent under.
    pub fn did(&self) -> &str {
        self.public["did"].as_str().unwrap_or_default()
    }

    /// The form to share, with `did`, `key_id` and `public_key`.
    pub fn public(&self) -> &Value {
        &self.public
    }

    /// Answers a gate's challenge.
    pub fn respond(&self, challenge: &Value, options: &Value) -> Result<Value, Error> {
        let fields = json!({ "op": "respond", "key": self.secret, "challenge": challenge });
        self.runtime.identity(&operation(fields, options)?)
    }

    /// Hands a child some of this agent's capabilities, and gives the chain.
    pub fn delegate(
        &self,
        child: &str,
        capabilities: &[&str],
        options: &Value,
    ) -> Result<Value, Error> {
        let fields = json!({
            "op": "delegate", "key": self.secret, "child": child, "capabilities": capabilities,
        });
        self.runtime.identity(&operation(fields, options)?)
    }

    pub(crate) fn secret(&self) -> &Value {
        &self.secret
    }

    fn of(runtime: &Runtime, secret: Value) -> Result<Self, Error> {
        Ok(Self {
            public: runtime.identity(&json!({ "op": "public_key", "key": secret }))?,
            runtime: runtime.clone(),
            secret,
        })
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Key").field(&self.public).finish()
    }
}

impl Runtime {
    /// Checks what [`Running::commit`](crate::Running::commit) gave against the sender's
    /// `public_key`, and gives `{valid, reason}`. `options` may have `allow_expired`.
    pub fn verify_commitment(
        &self,
        commitment: &Value,
        public_key: &str,
        options: &Value,
    ) -> Result<Value, Error> {
        let fields = json!({
            "op": "verify_commitment", "commitment": commitment, "public_key": public_key,
        });
        self.identity(&operation(fields, options)?)
    }

    fn identity(&self, operation: &Value) -> Result<Value, Error> {
        let request = Request::new("identity").with("unix_ms", &system_time());
        self.send(request.with("request", operation).with_random()?)
    }
}

/// An operation's own fields, and the caller's options.
pub fn operation(mut fields: Value, options: &Value) -> Result<Value, Error> {
    if !(options.is_null() || options.is_object()) {
        return Err(Error::Invalid("the options must be an object".into()));
    }
    for (key, value) in options.as_object().into_iter().flatten() {
        if fields.get(key).is_some() {
            return Err(Error::Invalid(format!("{key:?} cannot be an option")));
        }
        fields[key] = value.clone();
    }
    Ok(fields)
}
