//! The gate's part in keeping track of agents: after each ruling, and on an operator's command.

use crate::{
    decision::Decision,
    gate::{
        agents::commands::{self, Done, Entry},
        load::Gate,
        model::{Outcome, Request, Ruling, Stage},
        policy::{Conduct, DEFAULT_TIMEOUT_SECONDS, scene::Scene},
        state::{Lease, Transaction},
    },
    names::Action,
    prelude::*,
    value::Value,
};

impl Gate {
    /// A call may not start if its agent could not be kept track of.
    pub(super) fn has_room_for_agent(&self, scene: &mut Scene<'_>) -> bool {
        if self.traits.oversight.is_watched && !scene.actor.is_stored {
            scene.actor.is_stored = scene.state.reserve();
        }
        scene.actor.is_stored || !self.traits.oversight.needs_room
    }

    pub(super) fn observe(&self, ruling: &mut Ruling, scene: &mut Scene<'_>) {
        let (oversight, stage, now) = (&self.traits.oversight, scene.stage(), scene.state.now);
        let is_under_way = matches!(stage, Stage::Partial(_)) && ruling.decision.allowed;
        if !oversight.is_watched || !scene.actor.is_stored || is_under_way {
            return;
        }
        let conduct = Conduct::of(ruling, scene);
        for link in &self.links {
            link.policy.observe(&link.identity.name, conduct, scene);
        }
        let id = scene.call.id("agent_id");
        scene
            .alerts
            .extend(oversight.review(&mut scene.actor, id, now));
        let lease = match stage {
            Stage::Begin if conduct == Conduct::Admitted => {
                let length = scene.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_SECONDS * 1000);
                Lease::Take(scene.lease(), scene.state.after(length))
            }
            Stage::End(_) | Stage::Abort(_) | Stage::Partial(_) => Lease::Free(scene.lease()),
            _ => Lease::Keep,
        };
        oversight.save(&mut scene.actor, lease, &mut scene.state);
        ruling.alerts = core::mem::take(&mut scene.alerts);
        if self.options.wants_events {
            ruling.events.extend_from_slice(&ruling.alerts);
        }
    }

    /// Gives `{value, record, events}`. The record is null for an operation that only reads.
    pub(super) fn run_for_agents(
        &self,
        request: &Value,
        random: &[u8; 64],
        state: &mut Transaction<'_>,
    ) -> Result<Value, String> {
        let Done {
            value,
            alerts,
            entry,
        } = commands::run(&self.links, &self.traits, request, random, state)?;
        let events = alerts.iter().filter(|_| self.options.wants_events);
        let events = Value::List(events.cloned().collect());
        let op = request.child("op").text_form();
        let record = entry.map(|entry| record_of(entry, &op, alerts, state.now));
        Ok(Value::map([
            ("value", value),
            ("record", record.unwrap_or_default()),
            ("events", events),
        ]))
    }
}

fn record_of(entry: Entry, op: &str, alerts: Vec<Value>, now: i64) -> Value {
    let mut ruling = match entry.is_granted {
        true => Ruling::new(Outcome::Admit, Decision::new(Action::Allow, &entry.reason)),
        false => Ruling::new(Outcome::Deny, Decision::new(Action::Deny, &entry.reason)),
    };
    ruling.alerts = alerts;
    let call = Value::map([
        ("agent_id", entry.agent.into()),
        ("action", format!("agents.{op}").into()),
    ]);
    let mut record = ruling.record(&Request::new(&call, Stage::Check, now, 0), 0.0, None);
    if let Value::Map(record) = &mut record {
        record.insert("phase", "command".into());
        record.insert("detail", entry.detail);
    }
    record
}
