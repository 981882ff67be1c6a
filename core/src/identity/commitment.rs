//! A signed record that one agent gave another a task, in Atmosphere's format.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

use super::{Key, PublicKey, arguments::Arguments, encoding::uuid, scheme};
use crate::{
    audit::{iso_time, unix_ms_of},
    digest::sha256,
    prelude::*,
    value::{Map, Value, text_or_null},
};

const SIGNED: [&str; 10] = [
    "id",
    "coordinationId",
    "issuer",
    "principal",
    "subject",
    "scope",
    "delegationChain",
    "issuedAt",
    "expiresAt",
    "outcome",
];

/// The signed lines do not tell `1` from `"1"`, nor `["a", "b"]` from `["a, b"]`. So one more
/// property holds this format's version, and a digest of the record as JSON.
const SEAL: &str = "gatelatch.seal";
const SEAL_VERSION: &str = "1";

/// Signs `call`, which is a call between agents as it was sent.
pub(crate) fn make(given: &mut Arguments<'_>) -> Result<Value, String> {
    let (key, call) = (Key::from_value(given.value("key"))?, given.value("call"));
    let text = |key| call.child(key).as_text();
    let (Some(from), Some(to), Some(skill)) = (text("agent_id"), text("to_agent"), text("action"))
    else {
        return Err("`call` needs text under `agent_id`, `to_agent` and `action`".into());
    };
    let mut properties = match call.child("args") {
        Value::Map(args) if args.get(SEAL).is_none() => args.clone(),
        Value::Null => Map::default(),
        _ => return Err(format!("`args` must be a map, without the key `{SEAL}`")),
    };
    let (id, now) = (uuid(given.random()?), given.now);
    let life = given.whole("seconds", 1..=i32::MAX.into())?;
    let expires = life.map(|seconds| instant(now.saturating_add(seconds * 1000)));
    let coordination = given.optional_text("coordination_id")?;
    let coordination = coordination.or(text("session_id")).unwrap_or(&id);
    let mut record = Map::from_iter([
        ("id", id.as_str().into()),
        ("coordinationId", coordination.into()),
        ("issuer", format!("coordinator:{from}").into()),
        ("principal", text_or_null(text("user_id"))),
        ("subject", to.into()),
        ("scope", skill.into()),
        ("delegationChain", Value::List(Vec::new())),
        ("issuedAt", instant(now)),
        ("expiresAt", expires.unwrap_or_default()),
        ("outcome", "started".into()),
    ]);
    let fields = Value::Map(record.clone());
    properties.insert(SEAL, seal(&fields, &properties));
    let signature = key.sign(signed_text(&fields, &properties).as_bytes());
    let public = key.public_key();
    let proof = Value::map([
        ("scheme", public.scheme().as_str().into()),
        ("keyId", public.id().into()),
        ("signature", BASE64_URL_SAFE_NO_PAD.encode(signature).into()),
        ("createdAt", instant(now)),
    ]);
    record.insert("properties", Value::Map(properties));
    record.insert("proof", proof);
    Ok(Value::Map(record))
}

/// Gives `{valid, reason}`. A record of Atmosphere's own has no seal, and needs none.
pub(super) fn verify(given: &mut Arguments<'_>) -> Result<Value, String> {
    let key = PublicKey::from_value(given.value("public_key"))?;
    let now = (!given.flag("allow_expired")?).then_some(given.now);
    let fault = fault_in(given.value("commitment"), &key, now);
    Ok(Value::map([
        ("valid", fault.is_none().into()),
        ("reason", text_or_null(fault)),
    ]))
}

fn fault_in(record: &Value, key: &PublicKey, now: Option<i64>) -> Option<&'static str> {
    let (proof, Value::Map(properties)) = (record.child("proof"), record.child("properties"))
    else {
        return Some("it is no commitment");
    };
    let signature = proof.child("signature").as_text().unwrap_or_default();
    let signature = BASE64_URL_SAFE_NO_PAD.decode(signature).unwrap_or_default();
    let text = signed_text(record, properties);
    // Asked of the signed text, which a forger cannot rearrange.
    let is_sealed = text.contains(&format!("\nprop:{SEAL}="));
    let has_expired = |now| match record.child("expiresAt") {
        Value::Null => false,
        end => end
            .as_text()
            .and_then(unix_ms_of)
            .is_none_or(|end| end <= now),
    };
    let scheme = proof.child("scheme").as_text().unwrap_or_default();
    Some(if !scheme::NAMES.contains(&scheme) {
        "it is not signed"
    } else if scheme != key.scheme().as_str() || proof.child("keyId").as_text() != Some(&key.id()) {
        "it was signed with another key"
    } else if !key.verifies(text.as_bytes(), &signature)
        || (is_sealed && properties.get(SEAL) != Some(&seal(record, properties)))
    {
        "it has been changed"
    } else if now.is_some_and(has_expired) {
        "it has expired"
    } else {
        return None;
    })
}

fn seal(record: &Value, properties: &Map) -> Value {
    let fields = SIGNED.map(|key| record.child(key).clone());
    let others = properties.iter().filter(|(key, _)| *key != SEAL);
    let others = Value::map(others.map(|(key, value)| (key, value.clone())));
    let json = Value::List(fields.into_iter().chain([others]).collect()).to_json();
    format!("{SEAL_VERSION}:{}", sha256(&[json.as_bytes()])).into()
}

fn signed_text(record: &Value, properties: &Map) -> String {
    let mut text = String::new();
    let mut add = |key: &str, value: &str| {
        let line = format!("{key}={value}").replace('\\', r"\\");
        text += &(line.replace('\n', r"\n") + "\n");
    };
    for key in SIGNED {
        match record.child(key) {
            Value::Null => {}
            Value::List(items) => add(key, &joined(items.iter().map(as_java), ",")),
            value => add(key, &as_java(value)),
        }
    }
    for (key, value) in properties.iter() {
        add(&format!("prop:{key}"), &as_java(value));
    }
    text
}

/// As Java prints it: `[x, 2]` and `{k=v}`. The value must be of a readable depth.
pub(crate) fn as_java(value: &Value) -> String {
    match value {
        Value::List(items) => format!("[{}]", joined(items.iter().map(as_java), ", ")),
        Value::Map(map) => {
            let entries = map.iter().map(|(key, it)| format!("{key}={}", as_java(it)));
            format!("{{{}}}", joined(entries, ", "))
        }
        scalar => scalar.text_form().into(),
    }
}

fn joined(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}

/// Java leaves out a fraction of zero.
fn instant(unix_ms: i64) -> Value {
    iso_time(unix_ms).replace(".000Z", "Z").into()
}
