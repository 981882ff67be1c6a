//! What an operator or the application can do to agents: `{op, ...}`, as `docs/agents.md` lists.

mod kill;
mod proofs;
mod ranks;
mod registry;
mod scores;

use super::{drift, slo};
use crate::{
    gate::{
        model::texts::shown,
        policy::{Traits, link::Link, store_full},
        state::{
            self, Change, Keep, Lease, NEVER, Transaction,
            agent::{Actor, Oversight, standing::Status},
        },
    },
    identity::{arguments::Arguments, commitment, find},
    prelude::*,
    value::{Map, Value, text_or_null},
};

/// Longer ids work in calls, but the registry stores each as it is.
const ID_BYTES: usize = 120;

type Operation = fn(&mut Desk<'_, '_>) -> Result<Value, String>;

const OPERATIONS: [(&str, Operation); 19] = [
    ("get", registry::get),
    ("list", registry::list),
    ("register", registry::register),
    ("suspend", registry::suspend),
    ("reinstate", registry::reinstate),
    ("revoke", registry::revoke),
    ("most_trusted", scores::most_trusted),
    ("reset", scores::reset),
    ("signal", scores::signal),
    ("incident", scores::incident),
    ("elevate", ranks::elevate),
    ("grant_ring_0", ranks::grant),
    ("demote", ranks::demote),
    ("kill", kill::kill),
    ("report_kill", kill::report),
    ("challenge", proofs::challenge),
    ("verify", proofs::verify),
    ("adopt", proofs::adopt),
    ("commit", commit),
];

/// All that an operation works with.
struct Desk<'a, 's> {
    links: &'a [Link],
    traits: &'a Traits,
    oversight: &'a Oversight,
    given: Arguments<'a>,
    state: &'a mut Transaction<'s>,
    alerts: Vec<Value>,
    entry: Option<Entry>,
}

/// What the audit log is told.
pub(crate) struct Entry {
    pub agent: String,
    pub is_granted: bool,
    pub reason: String,
    pub detail: Value,
}

/// What an operation gave and did.
pub(crate) struct Done {
    pub value: Value,
    pub alerts: Vec<Value>,
    /// `None` for an operation that only reads.
    pub entry: Option<Entry>,
}

pub(crate) fn run(
    links: &[Link],
    traits: &Traits,
    request: &Value,
    random: &[u8; 64],
    state: &mut Transaction<'_>,
) -> Result<Done, String> {
    let mut desk = Desk {
        links,
        traits,
        oversight: &traits.oversight,
        given: Arguments::new(request, state.now, random)?,
        state,
        alerts: Vec::new(),
        entry: None,
    };
    let value = find(&OPERATIONS, &mut desk.given)?(&mut desk)?;
    desk.given.finish()?;
    Ok(Done {
        value,
        alerts: desk.alerts,
        entry: desk.entry,
    })
}

impl<'a> Desk<'a, '_> {
    fn id(&mut self, key: &'static str) -> Result<&'a str, String> {
        let id = self.given.text(key)?;
        match id.len() <= ID_BYTES {
            true => Ok(id),
            false => Err(format!("`{key}` must be at most {ID_BYTES} bytes long")),
        }
    }

    fn actor(&mut self, id: &str) -> Actor {
        self.oversight.actor(id, self.state)
    }

    /// A misspelt id must not pass for an agent that now has what was meant for another.
    fn known(&mut self, id: &str) -> Result<Actor, String> {
        let actor = Some(self.actor(id)).filter(|actor| actor.is_stored);
        actor.ok_or_else(|| format!("there is no agent {}; register it first", shown(id)))
    }

    fn active(&mut self, id: &str) -> Result<Actor, String> {
        let actor = self.actor(id);
        match &actor.bar {
            Some(bar) => Err(bar.clone()),
            None if actor.standing.status == Status::Active => Ok(actor),
            None => Err(format!("agent {} is not registered", shown(id))),
        }
    }

    /// Makes sure that a new cell fits.
    fn reserve(&mut self, key: &str) -> Result<(), String> {
        match self.state.read(key).exists() || self.state.reserve() {
            true => Ok(()),
            false => Err(store_full().reason.to_string()),
        }
    }

    /// Changes the rarely read part of an agent. For a new one, [`Self::save`] must follow.
    fn amend<const N: usize>(&mut self, actor: &mut Actor, changes: [(&str, Value); N]) {
        let mut profile = match actor.profile.as_deref() {
            Some(Value::Map(profile)) => profile.clone(),
            _ => Map::default(),
        };
        for (key, value) in changes {
            profile.insert(key, value);
        }
        let (note, expires) = (Value::Map(profile), NEVER);
        actor.profile = Some(note.clone().into());
        let change = Change::Note { note, expires };
        self.state.change(actor.key.clone(), change, Keep::Always);
    }

    /// Drops its own error budgets and its mix of actions.
    fn forget_tallies(&mut self, id: &str) {
        let links = self.links.iter();
        for link in links.filter(|it| it.policy.traits().oversight.is_watched) {
            for kind in slo::KINDS.both().into_iter().chain(drift::KINDS.both()) {
                let key = state::key(kind, &link.identity.name, &[id]);
                if self.state.read(&key).exists() {
                    self.state.change(key, Change::Clear, Keep::Always);
                }
            }
        }
    }

    /// Writes an agent back, and describes it.
    fn save(&mut self, id: &str, mut actor: Actor) -> Value {
        let now = self.state.now;
        let alerts = self.oversight.review(&mut actor, &id.into(), now);
        self.alerts
            .extend(alerts.into_iter().filter(|_| actor.is_stored));
        self.oversight.save(&mut actor, Lease::Keep, self.state);
        registry::describe(self, id, &actor)
    }

    fn log(&mut self, agent: &str, is_granted: bool, reason: &str, detail: &Value) {
        self.entry = Some(Entry {
            agent: agent.into(),
            is_granted,
            reason: self.traits.masked(reason),
            detail: detail.clone(),
        });
    }

    /// [`Self::save`], with an entry in the log.
    fn conclude(&mut self, id: &str, actor: Actor, reason: &str) -> Value {
        let agent = self.save(id, actor);
        let shown = ["status", "trust", "ring", "capabilities", "parent"];
        let detail = Value::map(shown.map(|key| (key, agent.child(key).clone())));
        self.log(id, true, reason, &detail);
        agent
    }
}

/// The record is made here, and not with the other proofs, so that it reaches the audit log.
fn commit(desk: &mut Desk<'_, '_>) -> Result<Value, String> {
    let record = commitment::make(&mut desk.given)?;
    let from = desk.given.value("call").child("agent_id").text_form();
    desk.log(&from, true, "A call to an agent was committed to", &record);
    Ok(record)
}

/// `{<key>: true}`, or with a fault `{<key>: false}`; and the fault under `why`.
fn verdict(key: &str, why: &str, fault: Option<&str>) -> Map {
    Map::from_iter([(key, fault.is_none().into()), (why, text_or_null(fault))])
}
