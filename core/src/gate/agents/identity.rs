//! `identity`: only agents that the registry knows, and only with the capabilities that it lists.

use hashbrown::HashMap;

use super::watching;
use crate::{
    gate::{
        model::texts::shown,
        policy::{
            Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::agent::{Oversight, score::TRUSTED_FROM, standing::Status},
    },
    identity::delegation::covers,
    names::named_enum,
    prelude::*,
};

const KEYS: [&str; 2] = ["require", "tools"];

named_enum! {
    pub(crate) enum Proof as "requirement" {
        Registered = "registered",
        Handshake = "handshake",
    }
}

struct Identity {
    proof: Proof,
    /// The capability that each tool needs.
    tools: HashMap<String, String>,
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&KEYS);
    let mut tools = HashMap::new();
    for (tool, capability) in settings.named("tools") {
        match capability.spelling() {
            Some(capability) => _ = tools.insert(tool.into(), capability.into()),
            None => settings.keys.wrong_type(tool, "a capability", capability),
        }
    }
    let proof = settings.keys.name("require", "bad-config");
    Some(Box::new(Identity {
        proof: proof.unwrap_or(Proof::Registered),
        tools,
    }))
}

impl Policy for Identity {
    fn traits(&self) -> Traits {
        watching(Oversight::default())
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let (actor, now) = (&scene.actor, scene.state.now);
        let needed = scene.call.action().and_then(|it| self.tools.get(it));
        let reason = if actor.standing.status != Status::Active {
            "the agent is not registered"
        } else if actor.trust < TRUSTED_FROM {
            "the agent's credentials do not hold while its trust is below 300"
        } else if self.proof == Proof::Handshake && actor.standing.verified_until <= now {
            "the agent has made no handshake in the last 15 minutes"
        } else {
            let lacking = needed.filter(|it| !covers(&actor.capabilities(), it));
            let reason = |it: &String| format!("the agent lacks the capability {}", shown(it));
            return Ok(Verdict::deny_if(lacking.map(reason)));
        };
        Ok(Verdict::excused(reason, scene))
    }
}
