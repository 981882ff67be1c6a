//! Rings that are given, not earned.

use super::{Actor, Desk, verdict};
use crate::{
    gate::state::agent::ladder::{ELEVATION_TRUST, OUTERMOST},
    identity::arguments::needed,
    prelude::*,
    value::Value,
};

fn ranked<'a>(desk: &mut Desk<'a, '_>) -> Result<(&'a str, Actor), String> {
    let id = desk.id("id")?;
    match desk.oversight.ladder {
        Some(_) => Ok((id, desk.active(id)?)),
        None => Err("the gate has no policy of the type `rings`".into()),
    }
}

/// Gives `{granted, denial, expires_ms}`. The host vouches for the attestation, which is logged.
pub(super) fn elevate(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let ((id, mut actor), now) = (ranked(desk)?, desk.state.now);
    let ring = needed("ring", desk.given.whole("ring", 0..=OUTERMOST)?)?;
    let seconds = desk.given.whole("seconds", 1..=3600)?.unwrap_or(300);
    let attestation = desk.given.optional_text("attestation")?;
    let is_elevated = actor.standing.rank.elevated_until > now;
    let denial = match ring {
        0 => Some("ring_0_forbidden"),
        _ if is_elevated => Some("duplicate_elevation"),
        _ if ring >= actor.ring || ring < actor.parents_ring => Some("invalid_target"),
        _ if actor.trust < ELEVATION_TRUST[ring as usize] => Some("insufficient_trust"),
        1 if attestation.is_none() => Some("no_sponsorship"),
        _ => None,
    };
    let mut answer = verdict("granted", "denial", denial);
    answer.insert("expires_ms", Value::Null);
    if denial.is_none() {
        let rank = &mut actor.standing.rank;
        (rank.elevated_to, rank.elevated_until) = (ring, now.saturating_add(seconds * 1000));
        answer.insert("expires_ms", rank.elevated_until.into());
        desk.save(id, actor);
    }
    let mut detail = answer.clone();
    detail.insert("ring", ring.into());
    detail.insert("attestation", attestation.map_or(Value::Null, Value::from));
    let reason = denial.unwrap_or("The agent was elevated");
    desk.log(id, denial.is_none(), reason, &Value::Map(detail));
    Ok(Value::Map(answer))
}

pub(super) fn grant(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let ((id, mut actor), reason) = (ranked(desk)?, desk.given.text("reason")?);
    actor.standing.rank.has_ring_0 = true;
    Ok(desk.conclude(id, actor, reason))
}

/// Ends an elevation, and a grant of ring 0.
pub(super) fn demote(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let id = desk.id("id")?;
    let mut actor = desk.known(id)?;
    (
        actor.standing.rank.has_ring_0,
        actor.standing.rank.elevated_until,
    ) = (false, 0);
    Ok(desk.conclude(id, actor, "The agent has only the ring that it earns"))
}
