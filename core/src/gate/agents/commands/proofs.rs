//! Checks handshakes and delegations against the registry.

use super::{Actor, Desk, registry::subordinate, verdict};
use crate::{
    gate::{
        model::texts::shown,
        state::{
            self, Change, Keep,
            agent::score::{MOST, TRUSTED_FROM, WARN_BELOW, tier},
        },
    },
    identity::{
        PublicKey,
        delegation::{self, Link, check_narrowing, covers},
        handshake,
    },
    prelude::*,
    value::{Value, list_of, text_or_null},
};

/// A lease for each challenge that awaits its response.
const PENDING: &str = "challenges";
const MOST_PENDING: usize = 1000;
const VERIFIED_MS: i64 = 900_000;

fn challenge_key(id: &Value) -> String {
    state::key("challenge", "", &[&id.text_form()])
}

fn lease_of(challenge: &Value) -> f64 {
    let digits = challenge
        .child("nonce")
        .as_text()
        .and_then(|it| it.get(..13));
    (digits.and_then(|it| u64::from_str_radix(it, 16).ok())).unwrap_or_default() as f64
}

/// What the response must meet is fixed here, and kept with the challenge.
pub(super) fn challenge(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, now) = (desk.id("id")?, desk.state.now);
    let least = desk.given.whole("min_trust", 0..=MOST)?.unwrap_or_default();
    let capabilities = list_of(desk.given.texts("capabilities")?);
    let challenge = handshake::challenge(desk.given.flag("fresh")?, &mut desk.given)?;
    if desk.state.leases(PENDING).running_at(now) >= MOST_PENDING {
        return Err("1,000 challenges await their responses; try again within 30 seconds".into());
    }
    let key = challenge_key(challenge.child("challenge_id"));
    desk.reserve(&key)?;
    let (lease, until) = (
        lease_of(&challenge),
        now.saturating_add(handshake::LIFE_SECONDS * 1000),
    );
    let note = Value::map([
        ("challenge", challenge.clone()),
        ("id", id.into()),
        ("min_trust", least.into()),
        ("capabilities", capabilities),
    ]);
    let pending = Change::Note {
        note,
        expires: until,
    };
    desk.state.change(key, pending, Keep::Always);
    (desk.state).change(PENDING.into(), Change::Take { lease, until }, Keep::Always);
    Ok(challenge)
}

/// A challenge takes one response, right or wrong.
pub(super) fn verify(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let response = desk.given.value("response");
    let key = challenge_key(response.child("challenge_id"));
    let pending = desk.state.read(&key).note.clone();
    let did = response.child("agent_did").as_text().unwrap_or_default();
    let peer = match pending.as_deref() {
        Some(pending) => {
            let lease = lease_of(pending.child("challenge"));
            desk.state.change(key, Change::Clear, Keep::Always);
            (desk.state).change(PENDING.into(), Change::Free { lease }, Keep::Always);
            prove(desk, pending, response, did)
        }
        None => Err("the challenge is unknown, has expired, or has been answered".into()),
    };
    let fault = peer.as_ref().err().map(String::as_str);
    let mut result = verdict("verified", "rejection_reason", fault);
    let trust = peer.as_ref().map_or(0, |peer| peer.trust);
    let capabilities = peer
        .as_ref()
        .map(|peer| peer.capability_list().into_owned());
    result.insert("peer_did", shown(did).into());
    result.insert("trust_score", trust.into());
    result.insert("trust_level", level(trust).into());
    result.insert(
        "capabilities",
        capabilities.unwrap_or(Value::List(Vec::new())),
    );
    let (result, reason) = (
        Value::Map(result),
        fault.unwrap_or("The agent proved who it is"),
    );
    desk.log(&shown(did), fault.is_none(), reason, &result);
    if let Ok(mut peer) = peer {
        peer.standing.verified_until = desk.state.now.saturating_add(VERIFIED_MS);
        desk.save(did, peer);
    }
    Ok(result)
}

/// The handshake has a scale of its own, without `probationary`.
fn level(trust: i64) -> &'static str {
    match trust {
        ..WARN_BELOW => "untrusted",
        _ => tier(trust.max(500)),
    }
}

/// An agent whose key counts.
fn signer(desk: &mut Desk<'_, '_>, did: &str) -> Result<(Actor, PublicKey), String> {
    let actor = desk.active(did)?;
    let fault = match PublicKey::from_value(actor.detail("public_key")) {
        Ok(key) if actor.trust >= TRUSTED_FROM => return Ok((actor, key)),
        Ok(_) => "has a trust below 300",
        Err(_) => "has no registered key",
    };
    Err(format!("agent {} {fault}", shown(did)))
}

/// Trust and capabilities come from the registry, whatever the response claims.
fn prove(
    desk: &mut Desk<'_, '_>,
    pending: &Value,
    response: &Value,
    did: &str,
) -> Result<Actor, String> {
    if pending.child("id").as_text() != Some(did) {
        return Err("the response is from another agent than was challenged".into());
    }
    let ((peer, key), challenge) = (signer(desk, did)?, pending.child("challenge"));
    let nonce = response.child("response_nonce").as_text();
    let text = nonce.and_then(|nonce| handshake::signed_text(challenge, nonce, did));
    let mut wanted = pending.child("capabilities").items().iter();
    let lacking = wanted.find(|it| !covers(&peer.capabilities(), &it.text_form()));
    Err(
        if response.child("freshness_nonce") != challenge.child("freshness_nonce") {
            "the freshness nonce is not the challenge's".into()
        } else if !text.is_some_and(|text| key.verifies_text(&text, response.child("signature"))) {
            "the signature is not that of the registered key".into()
        } else if PublicKey::from_value(response.child("public_key")) != Ok(key) {
            "the public key is not the registered one".into()
        } else if Value::from(peer.trust) < *pending.child("min_trust") {
            let least = pending.child("min_trust").text_form();
            format!("its trust of {} is below {least}", peer.trust)
        } else if let Some(lacking) = lacking {
            format!("it lacks the capability {}", shown(&lacking.text_form()))
        } else {
            return Ok(peer);
        },
    )
}

/// Puts the chain's last child under its parent. Gives `{adopted, reason, agent}`.
pub(super) fn adopt(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (chain, most_depth) = (
        desk.given.value("chain"),
        delegation::most_depth(&mut desk.given)?,
    );
    let agent =
        delegation::read(chain, most_depth).and_then(|links| follow(desk, &links, most_depth));
    let fault = agent.as_ref().err().map(String::as_str);
    if let Some(fault) = fault {
        let last = chain.child("links").items().last();
        let child = last.and_then(|link| link.child("child_did").as_text());
        desk.log(
            &shown(child.unwrap_or_default()),
            false,
            fault,
            &text_or_null(None),
        );
    }
    let mut answer = verdict("adopted", "reason", fault);
    answer.insert("agent", agent.unwrap_or_default());
    Ok(Value::Map(answer))
}

fn follow(desk: &mut Desk<'_, '_>, links: &[Link<'_>], most_depth: usize) -> Result<Value, String> {
    for (depth, link) in links.iter().enumerate() {
        let (parent, key) = signer(desk, link.parent)?;
        if !key.verifies_text(&link.signed_text(), link.signature) {
            return Err(format!(
                "link {depth} is not signed by its parent's registered key"
            ));
        }
        // What the registry says now counts, and not only what an old link gave.
        check_narrowing(Some(&parent.capabilities()), &link.capabilities)?;
    }
    let link = links.last().ok_or("the chain has no links")?;
    let mut child = desk.active(link.child)?;
    // Else any agent could take another over, and an old link could undo a newer one.
    if child.standing.has_parent || !child.capabilities().is_empty() {
        return Err("the child already has a parent, or capabilities of its own".into());
    } else if *child.detail("has_children") != Value::Null || child.standing.rank.has_ring_0 {
        return Err("the child has children of its own, or ring 0".into());
    } else if link.capabilities.is_empty() {
        return Err("the last link gives nothing".into());
    }
    subordinate(
        desk,
        (link.child, &mut child),
        link.parent,
        &link.capabilities,
        most_depth,
    )?;
    Ok(desk.conclude(link.child, child, "A delegation was accepted"))
}
