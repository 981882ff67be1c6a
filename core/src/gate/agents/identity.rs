//! `identity`: only agents that the registry knows, and only with the capabilities that it lists.

use hashbrown::HashMap;

use super::watching;
use crate::{
    gate::{
        model::texts::shown,
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{OneOf, shape},
        },
        state::agent::{Oversight, score::TRUSTED_FROM, standing::Status},
    },
    identity::delegation::covers,
    names::named_enum,
    prelude::*,
};

policy_type! {
    TYPE = "identity", Takes::Keys(KEYS, read);
    gives |it| {
        Registry: true,
        Handshake: it.is_one_of(REQUIRE.name(), &[Proof::Handshake.as_str()]),
        Capabilities: it.has_items(TOOLS.name()),
    }
}

keys! { KEYS:
    /// What an agent must have done. The default is {}.
    may REQUIRE "require": OneOf<Proof> = Proof::Registered;
    /// The capability that each tool needs.
    may TOOLS "tools": Capabilities;
}

shape! {
    Capabilities -> HashMap<String, String>, ByName(Text.into()),
    |key, settings| Some(capabilities(key, settings))
}

named_enum! {
    enum Proof as "requirement" {
        Registered = "registered",
        Handshake = "handshake",
    }
}

struct Identity {
    proof: Proof,
    /// The capability that each tool needs.
    tools: HashMap<String, String>,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(Identity {
        tools: TOOLS.stated(settings)?,
        proof: REQUIRE.of(settings),
    }))
}

fn capabilities(key: &str, settings: &mut Settings<'_, '_, '_>) -> HashMap<String, String> {
    let mut tools = HashMap::new();
    for (tool, capability) in settings.named(key) {
        match capability.spelling() {
            Some(capability) => _ = tools.insert(tool.into(), capability.into()),
            None => settings.keys.wrong_type(tool, "a capability", capability),
        }
    }
    tools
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
