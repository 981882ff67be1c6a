//! A challenge, and the response that proves who holds a key.

use super::{Key, arguments::Arguments, encoding::is_hex, key::encode};
use crate::{
    audit::iso_time,
    digest::hex,
    prelude::*,
    value::{Value, list_of, text_or_null},
};

pub(crate) const LIFE_SECONDS: i64 = 30;

pub(crate) fn challenge(wants_freshness: bool, given: &mut Arguments<'_>) -> Result<Value, String> {
    let (id, nonce) = (given.random::<8>()?, given.random::<32>()?);
    let freshness = hex(&given.random::<16>()?);
    Ok(Value::map([
        ("challenge_id", format!("challenge_{}", hex(&id)).into()),
        ("nonce", hex(&nonce).into()),
        (
            "freshness_nonce",
            text_or_null(wants_freshness.then_some(&freshness)),
        ),
        ("timestamp", iso_time(given.now).into()),
        ("expires_in_seconds", LIFE_SECONDS.into()),
    ]))
}

/// `None` if a part is malformed. With free text in a challenge, a peer could have a delegation
/// signed in place of a response.
pub(crate) fn signed_text(challenge: &Value, response_nonce: &str, did: &str) -> Option<String> {
    let digits = |key| challenge.child(key).as_text().filter(|it| is_hex(it));
    let id = challenge.child("challenge_id").as_text()?;
    if !is_hex(id.strip_prefix("challenge_")?) || !is_hex(response_nonce) {
        return None;
    }
    let mut parts = vec![id, digits("nonce")?, response_nonce, did];
    if *challenge.child("freshness_nonce") != Value::Null {
        parts.push(digits("freshness_nonce")?);
    }
    Some(parts.join(":"))
}

pub(super) fn respond(given: &mut Arguments<'_>) -> Result<Value, String> {
    let key = Key::from_value(given.value("key"))?;
    let (challenge, nonce) = (given.value("challenge"), hex(&given.random::<16>()?));
    let text = signed_text(challenge, &nonce, key.did()).ok_or("the challenge is malformed")?;
    let copied = ["challenge_id", "freshness_nonce"].map(|it| (it, challenge.child(it).clone()));
    Ok(Value::map(copied.into_iter().chain([
        ("response_nonce", nonce.into()),
        ("agent_did", key.did().into()),
        ("capabilities", list_of(given.texts("capabilities")?)),
        (
            "trust_score",
            given.whole("trust", 0..=1000)?.unwrap_or(0).into(),
        ),
        ("signature", encode(&key.sign(text.as_bytes()))),
        ("public_key", key.public_key().to_value()),
    ])))
}
