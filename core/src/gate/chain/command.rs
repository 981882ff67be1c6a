//! What an operator or the application can do to a gate's state.

use super::session_key;
use crate::{
    audit::iso_time,
    gate::{
        load::Gate,
        policies::{cost, kill_switch},
        policy::link::{Link, Listing, TALLIES},
        state::{Change, Keep, NEVER, Store, Transaction},
    },
    prelude::*,
    value::{Map, Value, text_or_null},
};

/// Something to do that is no decision.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Command<'a> {
    /// Arms the kill switch: every call is denied with this reason.
    Arm {
        /// Why. It must not be blank.
        reason: &'a str,
        /// Who did it.
        operator: Option<&'a str>,
    },
    /// Disarms the kill switch.
    Disarm,
    /// Adds to what a tenant has spent. An amount of 0 or less is ignored.
    AddCost {
        /// `None` for the tenant of calls that name none.
        tenant: Option<&'a str>,
        /// US dollars.
        usd: f64,
    },
    /// Forgets the counts of the session with this id.
    EndSession(&'a str),
    /// Gives `{kill_switch, policies}`, and `bundle` if the policies came from one.
    Status,
    /// Does something to agents, and gives `{value, record, events}`. The host logs the record,
    /// if there is one.
    Agents {
        /// `{op, ...}`, as `docs/agents.md` lists.
        request: &'a Value,
        /// Fresh bytes from a cryptographic source.
        random: &'a [u8; 64],
    },
}

/// What came of a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// It is done. The value is null unless the command says what it gives.
    Done(Value),
    /// It makes no sense, for this reason.
    Invalid(String),
    /// As [`Step::Fetch`](crate::gate::Step).
    Fetch(Vec<String>),
}

impl Gate {
    /// Carries out a command, at a time in milliseconds since 1970.
    pub fn command(&self, command: Command<'_>, unix_ms: i64, store: &mut Store) -> Reply {
        store.share_clock(&mut { self.clock }, unix_ms);
        let mut state = Transaction::new(store, unix_ms);
        let mut value = Value::Null;
        match command {
            Command::Arm { reason, .. } if reason.trim().is_empty() => {
                return Reply::Invalid("the kill switch needs a reason".into());
            }
            Command::Arm { reason, operator } => {
                let note = Value::map([
                    ("armed", true.into()),
                    ("reason", reason.into()),
                    ("operator", text_or_null(operator)),
                    ("armed_at", iso_time(unix_ms).into()),
                ]);
                let change = Change::Note {
                    note,
                    expires: NEVER,
                };
                state.change(kill_switch::KEY.into(), change, Keep::Always);
            }
            Command::Disarm => state.change(kill_switch::KEY.into(), Change::Clear, Keep::Always),
            Command::AddCost { usd, .. } if usd.is_nan() => {
                return Reply::Invalid("the cost is not a number".into());
            }
            Command::AddCost { tenant, usd } => cost::add(tenant, usd, &mut state),
            Command::EndSession("") => return Reply::Invalid("the session has no id".into()),
            Command::EndSession(id) => {
                state.change(session_key(Some(id)), Change::Clear, Keep::Always)
            }
            Command::Status => value = self.status(&mut state),
            Command::Agents { request, random } => {
                match self.run_for_agents(request, random, &mut state) {
                    Ok(done) => value = done,
                    // An agent that is yet to be fetched looks unknown.
                    Err(why) => {
                        return state
                            .take_missing()
                            .map_or(Reply::Invalid(why), Reply::Fetch);
                    }
                }
            }
        }
        if let Some(keys) = state.take_missing() {
            return Reply::Fetch(keys);
        }
        state.commit(Keep::IfAllowed);
        Reply::Done(value)
    }

    fn status(&self, state: &mut Transaction<'_>) -> Value {
        let mut policies = Vec::new();
        for link in &self.links {
            policies.extend(link.listings.iter().map(|it| describe(link, it, state)));
        }
        let armed = state.read(kill_switch::KEY).note.as_deref().cloned();
        let disarmed = || Value::map([("armed", false.into())]);
        let status = [
            ("kill_switch", armed.unwrap_or_else(disarmed)),
            ("policies", Value::List(policies)),
        ];
        let bundle = self.bundle.as_ref().map(|it| ("bundle", it.to_value()));
        Value::map(status.into_iter().chain(bundle))
    }
}

fn describe(link: &Link, listing: &Listing, state: &mut Transaction<'_>) -> Value {
    let identity = &listing.identity;
    let mut policy = Map::from_iter([
        ("name", Value::from(&*identity.name)),
        ("type", listing.kind.as_str().into()),
        ("source", identity.source.as_str().into()),
        ("version", identity.version.as_str().into()),
        ("digest", listing.digest().into()),
    ]);
    if link.wrappers.is_dry_run {
        let mut tallies = Map::from_iter([("policy", Value::from(&*identity.name))]);
        for names in TALLIES {
            let totals = state.outcomes(&link.tally_key(names));
            names
                .iter()
                .zip([totals.first, totals.second])
                .for_each(|(name, total)| tallies.insert(name, total.into()));
        }
        policy.insert("name", format!("dry-run:{}", identity.name).into());
        policy.insert("dry_run", Value::Map(tallies));
    }
    if let Some(slots) = link.policy.slots(&identity.name, state) {
        policy.insert("slots", slots);
    }
    Value::Map(policy)
}
