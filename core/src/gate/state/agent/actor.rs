//! One agent as it stands at this moment: its stored state, and all that follows from it.

use alloc::sync::Arc;

use super::{
    Oversight,
    ladder::OUTERMOST,
    score::MOST,
    standing::{Standing, Status},
};
use crate::{
    gate::{
        model::{call::Call, texts::shown},
        state::{self, Change, Keep, Lease, NEVER, Transaction},
    },
    identity::delegation::MOST_DEPTH,
    prelude::*,
    value::{NULL, Value},
};

/// How long an unregistered agent with nothing against it is remembered.
const IDLE_MS: i64 = 30 * 86_400_000;

pub(crate) struct Actor {
    pub(crate) key: String,
    pub(crate) standing: Standing,
    /// `{capabilities, public_key, parent, reason, has_children, life, parents_life}`, once an
    /// operator has set any. `life` counts how often it was registered again after a kill.
    pub(crate) profile: Option<Arc<Value>>,
    /// Whether the store has its cell.
    pub is_stored: bool,
    pub(crate) running: i64,
    pub trust: i64,
    pub ring: i64,
    /// The ring of its parent, which it cannot outrank.
    pub(crate) parents_ring: i64,
    /// Why it may do nothing at all.
    pub bar: Option<String>,
}

pub(crate) fn key(id: &str) -> String {
    state::key("agent", "", &[id])
}

impl Actor {
    pub(crate) fn detail(&self, key: &str) -> &Value {
        self.profile.as_deref().unwrap_or(&NULL).child(key)
    }

    pub(crate) fn capabilities(&self) -> Vec<&str> {
        let items = self.detail("capabilities").items().iter();
        items.filter_map(Value::as_text).collect()
    }

    /// What a rule sees as `agent.capabilities`.
    pub fn capability_list(&self) -> Cow<'_, Value> {
        match self.detail("capabilities") {
            Value::Null => Cow::Owned(Value::List(Vec::new())),
            list => Cow::Borrowed(list),
        }
    }

    fn own_bar(&self, id: &str, now: i64) -> Option<String> {
        let state = match self.standing.status {
            Status::Killed => "was killed",
            Status::Revoked => "is revoked",
            Status::Suspended => "is suspended",
            _ if self.standing.expires_ms.is_some_and(|end| end <= now) => "has expired",
            Status::Active | Status::Unregistered => return None,
        };
        let reason = self.detail("reason").as_text();
        let reason = reason.map(|it| format!(": {}", shown(it)));
        let (id, reason) = (shown(id), reason.unwrap_or_default());
        Some(format!("agent {id} {state}{reason}"))
    }
}

impl Oversight {
    /// The agent of a call, barred also if the agent that it calls is. Calls that name none count
    /// as one agent, which cannot be registered.
    pub fn caller(&self, call: &Call<'_>, is_before: bool, state: &mut Transaction<'_>) -> Actor {
        // Most gates have no agents, and should not pay for them.
        if !self.is_watched && !state.may_have_agents() {
            return self.stranger(state.now);
        }
        let mut actor = match &*call.agent() {
            "" if !self.is_watched => self.stranger(state.now),
            id => self.actor(id, state),
        };
        if let Some(callee) = &call.callee {
            let bar = self.actor(callee.agent, state).bar;
            actor.bar = actor.bar.or(bar.map(|bar| match is_before {
                true => bar,
                false => format!("no answer is taken, since {bar}"),
            }));
        }
        actor
    }

    pub(crate) fn actor(&self, id: &str, state: &mut Transaction<'_>) -> Actor {
        let mut actor = self.alone(id, state);
        let mut below = actor
            .standing
            .has_parent
            .then(|| actor.profile.clone())
            .flatten();
        for _ in 0..MOST_DEPTH {
            let Some(child) = below else { break };
            let Value::Text(id) = child.child("parent") else {
                break;
            };
            let above = self.alone(id, state);
            actor.parents_ring = actor.parents_ring.max(above.ring);
            // Whoever has that id now did not delegate to it.
            let is_replaced = above.detail("life") != child.child("parents_life");
            let killed = || is_replaced.then(|| format!("agent {} was killed", shown(id)));
            let inherited = above.bar.or_else(killed);
            actor.bar = actor
                .bar
                .or(inherited.map(|bar| format!("its delegating {bar}")));
            below = above.profile;
        }
        actor.ring = actor.ring.max(actor.parents_ring);
        actor
    }

    fn alone(&self, id: &str, state: &mut Transaction<'_>) -> Actor {
        let (mut actor, now) = (self.stranger(state.now), state.now);
        actor.key = key(id);
        let cell = state.read(&actor.key);
        if let Some(standing) = &cell.standing {
            (actor.standing, actor.is_stored) = (**standing, true);
            actor.profile = cell.note.clone();
            actor.running = state.leases(&actor.key).running_at(now) as i64;
            self.model().settle(&mut actor.standing.score, now);
            actor.bar = actor.own_bar(id, now);
        }
        self.rate(&mut actor, now);
        actor
    }

    fn stranger(&self, now: i64) -> Actor {
        let model = self.model();
        Actor {
            key: String::new(),
            standing: Standing {
                score: model.fresh(model.start, MOST, now),
                ..Standing::default()
            },
            profile: None,
            is_stored: false,
            running: 0,
            trust: model.start,
            ring: OUTERMOST,
            parents_ring: 0,
            bar: None,
        }
    }

    /// Works out its trust and ring from its standing.
    pub(crate) fn rate(&self, actor: &mut Actor, now: i64) {
        actor.trust = self.model().points(&actor.standing.score);
        let ring = |it: &super::Ladder| it.ring(&actor.standing, actor.trust, now);
        actor.ring = (self.ladder.as_ref().map_or(OUTERMOST, ring)).max(actor.parents_ring);
    }

    /// The longest that a call of this agent may run.
    pub fn timeout_ms(&self, actor: &Actor) -> Option<i64> {
        let ladder = self.ladder.as_ref().filter(|ladder| ladder.caps_time)?;
        Some(ladder.limits(actor.ring).timeout_seconds * 1000)
    }

    /// Writes its standing back. Its cell must exist, or room for it be reserved.
    pub(crate) fn save(&self, actor: &mut Actor, lease: Lease, state: &mut Transaction<'_>) {
        let standing = actor.standing;
        // To forget anything else would forgive it.
        let is_forgettable = standing.status == Status::Unregistered
            && actor.trust >= self.model().start.min(self.model().ceiling)
            && standing.circuit.opened_at.is_none();
        let change = Change::Agent {
            standing,
            lease,
            expires: match is_forgettable {
                true => state.after(IDLE_MS),
                false => NEVER,
            },
        };
        state.change(core::mem::take(&mut actor.key), change, Keep::Always);
    }
}
