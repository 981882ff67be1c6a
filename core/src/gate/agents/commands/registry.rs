//! Who is registered, and whether each may act.

use super::{Actor, Desk, Status};
use crate::{
    gate::{
        model::texts::shown,
        state::{
            LAST_MS,
            agent::{
                actor,
                score::{Kind, MOST, WEIGHTS, tier},
                standing::{Standing, Stored},
            },
        },
    },
    identity::{PublicKey, delegation},
    prelude::*,
    value::{Map, Value, list_of},
};

pub(super) fn get(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let id = desk.given.text("id")?;
    let actor = desk.actor(id);
    Ok(describe(desk, id, &actor))
}

/// In the order of their ids, from the one past `after`.
pub(super) fn list(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let after = desk.given.optional_text("after")?.unwrap_or_default();
    let limit = desk.given.whole("limit", 1..=10_000)?.unwrap_or(1000);
    let mut ids = (desk.state.names_under(&actor::key("")))
        .ok_or("a store of the host's cannot be listed; ask for each agent by its id")?;
    ids.retain(|id| id.as_str() > after);
    sort(&mut ids);
    let agents = ids.iter().take(limit as usize).map(|id| {
        let actor = desk.actor(id);
        describe(desk, id, &actor)
    });
    Ok(Value::List(agents.collect()))
}

pub(super) fn describe(desk: &mut Desk<'_, '_>, id: &str, actor: &Actor) -> Value {
    let (Standing { score, rank, .. }, now) = (&actor.standing, desk.state.now);
    let status = match actor.standing.status {
        Status::Active if actor.standing.expires_ms.is_some_and(|it| it <= now) => "expired",
        status => status.as_str(),
    };
    let reason = match &actor.bar {
        Some(inherited) if status == "active" => inherited.as_str().into(),
        _ => actor.detail("reason").clone(),
    };
    let outcomes = Some(score.successes + score.failures).filter(|&it| it > 0.0);
    let weighed = WEIGHTS.iter().zip(score.dimensions);
    let dimensions = Value::map(weighed.map(|((it, _), held)| (it.as_str(), held.into())));
    let breaker = desk.oversight.breaker;
    let breaker = breaker.map(|it| it.describe(&actor.standing.circuit, now));
    let mut agent = Map::from_iter([
        ("id", id.into()),
        ("status", status.into()),
        ("reason", reason),
        ("trust", actor.trust.into()),
        ("trust_ceiling", score.ceiling.into()),
        ("tier", tier(actor.trust).into()),
        (
            "reliability",
            outcomes.map_or(Value::Null, |all| (score.successes / all).into()),
        ),
        (
            "dimensions",
            match desk.oversight.model().kind {
                Kind::Dimensions => dimensions,
                Kind::Simple => Value::Null,
            },
        ),
        ("ring", actor.ring.into()),
        (
            "elevated_until_ms",
            Some(rank.elevated_until).filter(|&it| it > now).to_value(),
        ),
        ("breaker", breaker.unwrap_or_default()),
        ("running", actor.running.into()),
        ("capabilities", actor.capability_list().into_owned()),
        ("parent", actor.detail("parent").clone()),
        ("public_key", actor.detail("public_key").clone()),
        ("expires_ms", actor.standing.expires_ms.to_value()),
        ("verified", (actor.standing.verified_until > now).into()),
    ]);
    let links = desk.links.iter();
    let reports: Vec<_> =
        (links.filter_map(|it| it.policy.report(&it.identity.name, id, desk.state))).collect();
    for kind in ["slos", "drift"] {
        let own = reports.iter().filter(|(it, _)| *it == kind);
        agent.insert(kind, Value::List(own.map(|(_, it)| it.clone()).collect()));
    }
    Value::Map(agent)
}

/// An agent that has made calls keeps its history, and one that was killed starts afresh.
pub(super) fn register(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, model, now) = (desk.id("id")?, desk.oversight.model(), desk.state.now);
    let capabilities = desk.given.texts("capabilities")?;
    let public_key = match desk.given.value("public_key") {
        Value::Null => Value::Null,
        key => PublicKey::from_value(key)?.to_value(),
    };
    let trust = desk.given.whole("trust", 0..=MOST)?;
    let ceiling = desk.given.whole("trust_ceiling", 0..=MOST)?;

    let mut actor = desk.actor(id);
    desk.reserve(&actor.key)?;
    match actor.standing.status {
        Status::Unregistered => {}
        Status::Killed => {
            actor.standing = Standing::default();
            actor.standing.score = model.fresh(model.start, MOST, now);
            let life = actor.detail("life").as_f64().unwrap_or_default() + 1.0;
            desk.amend(
                &mut actor,
                [("life", life.into()), ("has_children", Value::Null)],
            );
            desk.forget_tallies(id);
        }
        status => {
            return Err(format!(
                "agent {} is already registered, and {status}",
                shown(id)
            ));
        }
    }
    let standing = &mut actor.standing;
    if let Some(trust) = trust {
        standing.score = model.fresh(trust, MOST, now);
    }
    standing.score.ceiling = ceiling.unwrap_or(MOST);
    standing.status = Status::Active;
    standing.expires_ms = desk.given.whole("expires_ms", 0..=LAST_MS)?;
    standing.has_consensus = desk.given.flag("consensus")?;
    let profile = [
        ("capabilities", list_of(&capabilities)),
        ("public_key", public_key),
        ("parent", Value::Null),
        ("reason", Value::Null),
    ];
    (actor.parents_ring, actor.bar) = (0, None);
    desk.amend(&mut actor, profile);
    if let Some(parent) = desk.given.optional_text("parent")? {
        subordinate(
            desk,
            (id, &mut actor),
            parent,
            &capabilities,
            delegation::MOST_DEPTH as usize,
        )?;
    }
    // Nothing has crossed a line: this is where it starts.
    desk.oversight.rate(&mut actor, now);
    Ok(desk.conclude(id, actor, "The agent was registered"))
}

/// Puts an agent under a parent, with some of the parent's capabilities in place of its own.
pub(super) fn subordinate(
    desk: &mut Desk<'_, '_>,
    (id, child): (&str, &mut Actor),
    parent_id: &str,
    capabilities: &[&str],
    most_depth: usize,
) -> Result<(), String> {
    let mut parent = desk.active(parent_id)?;
    delegation::check_narrowing(Some(&parent.capabilities()), capabilities)?;
    let mut above = Value::from(parent_id);
    for depth in 0.. {
        let Value::Text(ancestor) = &above else { break };
        if ancestor == id || depth >= most_depth {
            return Err(format!(
                "the line of parents would be a circle, or deeper than {most_depth}"
            ));
        }
        above = desk.actor(ancestor).detail("parent").clone();
    }
    let score = &mut child.standing.score;
    score.ceiling = score.ceiling.min(parent.standing.score.ceiling);
    (child.standing.has_parent, child.parents_ring) = (true, parent.ring);
    let profile = [
        ("parent", parent_id.into()),
        ("parents_life", parent.detail("life").clone()),
        ("capabilities", list_of(capabilities)),
    ];
    desk.amend(child, profile);
    desk.amend(&mut parent, [("has_children", true.into())]);
    Ok(())
}

pub(super) fn suspend(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, reason) = (desk.id("id")?, desk.given.text("reason")?);
    let actor = desk.known(id)?;
    // A second suspension could put a milder reason in place of one that needs an override.
    match actor.standing.status {
        Status::Active => Ok(set_status(desk, id, actor, Status::Suspended, Some(reason))),
        status => Err(format!("agent {} is {status}, not active", shown(id))),
    }
}

pub(super) fn reinstate(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, overrides) = (desk.id("id")?, desk.given.flag("override")?);
    let actor = desk.known(id)?;
    let reason = actor.detail("reason").text_form().to_ascii_lowercase();
    match actor.standing.status {
        Status::Suspended if reason.contains("security") && !overrides => {
            Err("it was suspended for security, so lifting that needs `override`".into())
        }
        Status::Suspended => Ok(set_status(desk, id, actor, Status::Active, None)),
        status => Err(format!("agent {} is {status}, not suspended", shown(id))),
    }
}

pub(super) fn revoke(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let (id, reason) = (desk.id("id")?, desk.given.text("reason")?);
    let actor = desk.known(id)?;
    Ok(set_status(desk, id, actor, Status::Revoked, Some(reason)))
}

fn set_status(
    desk: &mut Desk<'_, '_>,
    id: &str,
    mut actor: Actor,
    status: Status,
    reason: Option<&str>,
) -> Value {
    (actor.standing.status, actor.standing.verified_until) = (status, 0);
    actor.bar = None;
    desk.amend(
        &mut actor,
        [("reason", reason.map_or(Value::Null, Value::from))],
    );
    desk.conclude(id, actor, reason.unwrap_or("The suspension was lifted"))
}
