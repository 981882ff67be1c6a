//! Killing an agent, in two steps: between them the host stops what the agent has under way.

use super::{Desk, Status};
use crate::{
    audit::iso_time,
    digest::hex,
    names::named_enum,
    prelude::*,
    value::{Value, text_or_null},
};

named_enum! {
    enum Reason as "reason" {
        Drift = "behavioral_drift",
        RateLimit = "rate_limit",
        RingBreach = "ring_breach",
        Manual = "manual",
        QuarantineTimeout = "quarantine_timeout",
        SessionTimeout = "session_timeout",
    }
}

/// Unregisters the agent and bars it. It need not be known, and a full store does not stop this.
/// Gives the start of the record, for [`report`].
pub(super) fn kill(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let id = desk.given.text("id")?;
    let reason = desk.given.name("reason")?.unwrap_or(Reason::Manual);
    // Empty details are no reason to leave an agent alive.
    let details = match desk.given.value("details").as_text() {
        Some(details) => details,
        None => desk.given.optional_text("details")?.unwrap_or_default(),
    };
    let substitute = desk.given.optional_text("substitute")?;
    // A substitute that cannot act must not keep the agent alive.
    let substitute = substitute.filter(|&it| it != id && desk.active(it).is_ok());
    let kill = Value::map([
        (
            "kill_id",
            format!("kill:{}", hex(&desk.given.random::<8>()?)).into(),
        ),
        ("agent_did", id.into()),
        (
            "session_id",
            text_or_null(desk.given.optional_text("session_id")?),
        ),
        ("reason", reason.as_str().into()),
        ("timestamp", iso_time(desk.state.now).into()),
        ("details", desk.traits.masked(details).into()),
        ("substitute", text_or_null(substitute)),
    ]);
    let mut actor = desk.actor(id);
    // A killed agent may be registered again, but revocation is final.
    if actor.standing.status != Status::Revoked {
        (actor.standing.status, actor.standing.verified_until) = (Status::Killed, 0);
        let profile = [
            ("reason", reason.as_str().into()),
            ("capabilities", Value::Null),
            ("public_key", Value::Null),
        ];
        desk.amend(&mut actor, profile);
    }
    desk.conclude(id, actor, &format!("The agent was killed: {reason}"));
    Ok(kill)
}

/// `steps` are the calls that the host stopped, each `{step_id, action}`.
pub(super) fn report(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let kill = desk.given.value("kill");
    let id = kill.child("agent_did").as_text();
    let id = id.ok_or("`kill` must be what the operation `kill` gave")?;
    let substitute = kill.child("substitute");
    let is_handed_off = *substitute != Value::Null;
    let handoff = |step: &Value| {
        let status = if is_handed_off {
            "handed_off"
        } else {
            "compensate"
        };
        Value::map([
            ("step_id", step.child("step_id").clone()),
            ("action", step.child("action").clone()),
            ("from_agent", id.into()),
            ("to_agent", substitute.clone()),
            ("status", status.into()),
        ])
    };
    let handoffs: Vec<_> = desk
        .given
        .value("steps")
        .items()
        .iter()
        .map(handoff)
        .collect();
    let count = handoffs.len() as i64;
    let kept = [
        "kill_id",
        "agent_did",
        "session_id",
        "reason",
        "timestamp",
        "details",
    ];
    let kept = kept.map(|key| (key, kill.child(key).clone()));
    let record = Value::map(kept.into_iter().chain([
        ("handoffs", Value::List(handoffs)),
        (
            "handoff_success_count",
            (count * i64::from(is_handed_off)).into(),
        ),
        (
            "compensation_triggered",
            (count > 0 && !is_handed_off).into(),
        ),
        ("terminated", desk.given.flag("terminated")?.into()),
    ]));
    desk.log(id, true, "The killed agent's calls were stopped", &record);
    Ok(record)
}
