//! Reading and moving trust by hand.

use alloc::collections::BTreeMap;

use super::Desk;
use crate::{
    gate::{
        agents::peers::{CLOSEST, peers_key},
        state::agent::{
            score::{Dimension, Kind, MOST},
            standing::Circuit,
        },
    },
    prelude::*,
    value::Value,
};

/// What a direct peer loses of an incident's cost, at its closest.
const PEERS_SHARE: f64 = 0.3;

/// Of those that may act. The first wins a tie, and null means that none may.
pub(super) fn most_trusted(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let mut best = (-1, Value::Null);
    for id in desk.given.texts("ids")? {
        let actor = desk.actor(id);
        if actor.bar.is_none() && actor.trust > best.0 {
            best = (actor.trust, id.into());
        }
    }
    Ok(best.1)
}

/// Forgets its history, and closes its breaker.
pub(super) fn reset(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, model) = (desk.id("id")?, desk.oversight.model());
    let trust = desk.given.whole("trust", 0..=MOST)?.unwrap_or(model.start);
    let mut actor = desk.known(id)?;
    let standing = &mut actor.standing;
    standing.score = model.fresh(trust, standing.score.ceiling, desk.state.now);
    standing.circuit = Circuit::default();
    desk.forget_tallies(id);
    Ok(desk.conclude(id, actor, "The agent's trust was reset"))
}

pub(super) fn signal(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, model) = (desk.id("id")?, desk.oversight.model());
    let value = desk.given.fraction("value")?;
    let dimension: Option<Dimension> = desk.given.name("dimension")?;
    if dimension.is_none() && model.kind == Kind::Dimensions {
        return Err("`dimension` is needed".into());
    }
    let mut actor = desk.known(id)?;
    model.signal(&mut actor.standing.score, dimension.as_slice(), value);
    Ok(desk.conclude(id, actor, "A signal was given"))
}

/// Gives the points that each agent lost.
pub(super) fn incident(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, cost) = (desk.id("id")?, 100.0 * desk.given.fraction("severity")?);
    let reason = desk.given.optional_text("reason")?;
    desk.known(id)?;
    let mut losses = BTreeMap::from([(id.to_owned(), cost)]);
    let mut reached = vec![id.to_owned()];
    for share in [PEERS_SHARE, PEERS_SHARE / 4.0] {
        // Each loses once: at its shortest distance, and by its closest tie there.
        let mut ring = BTreeMap::<String, f64>::new();
        for id in &reached {
            let Some(Value::Map(peers)) = desk.state.read(&peers_key(id)).note.as_deref() else {
                continue;
            };
            for (peer, calls) in peers.iter().filter(|(it, _)| !losses.contains_key(*it)) {
                let loss = ring.entry(peer.into()).or_default();
                *loss = loss.max(cost * share * calls.as_f64().unwrap_or_default() / CLOSEST);
            }
        }
        reached = ring.keys().cloned().collect();
        losses.append(&mut ring);
    }
    let mut lost = Vec::new();
    for (id, &points) in &losses {
        let mut actor = desk.actor(id);
        if actor.is_stored {
            desk.oversight
                .model()
                .deduct(&mut actor.standing.score, points);
            desk.save(id, actor);
            lost.push((id.as_str(), points.into()));
        }
    }
    let lost = Value::map(lost);
    desk.log(
        id,
        true,
        reason.unwrap_or("An incident was reported"),
        &lost,
    );
    Ok(lost)
}
