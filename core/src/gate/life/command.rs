//! Commands, the notices that they give to open calls, and what must outlast a trap.

use super::{Life, Notice};
use crate::{
    gate::{
        chain::command::{Command, Reply},
        policies::kill_switch,
        state::{Change, Keep, NEVER, Store, Transaction},
    },
    prelude::*,
    value::Value,
};

pub(super) const STATE_LOST: &str = "WebAssembly stopped earlier, and the limits and agents that \
    it kept are lost; call reload() to start them afresh, or restore a saved state";

/// What a new instance must know of the one that trapped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Memo {
    /// How often the policies have been replaced.
    pub(super) generation: u32,
    /// Whether losing the store could lift a limit or a kill.
    pub(super) has_state: bool,
    /// The kill switch, while it is armed.
    armed: Option<Value>,
}

impl Memo {
    pub fn to_text(&self) -> String {
        let armed = self.armed.clone().unwrap_or_default();
        let generation = i64::from(self.generation).into();
        Value::List(vec![generation, self.has_state.into(), armed]).to_json()
    }

    /// What cannot be read counts as a loss of state.
    pub fn from_text(text: &str) -> Self {
        let memo = Value::from_json("memo", text.as_bytes()).unwrap_or_default();
        Self {
            generation: memo.child("0").as_f64().unwrap_or(f64::MAX) as u32,
            has_state: *memo.child("1") != false.into(),
            armed: Some(memo.child("2").clone()).filter(Value::is_map),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Commanded {
    pub value: Result<Value, Unmet>,
    /// For each open call, whatever the value.
    pub notice: Option<Notice>,
    pub record: Option<Value>,
    /// Whether the caller must hear of a sink that fails on the record.
    pub wait: bool,
    pub events: Vec<Value>,
}

/// Why a command gave no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unmet {
    Invalid(String),
    Unavailable(String),
    Fetch(Vec<String>),
}

impl Life {
    pub fn memo(&self) -> &Memo {
        &self.memo
    }

    /// Takes over from an instance that trapped, with the same policies and an empty store.
    pub fn recover(&mut self, memo: Memo, store: &mut Store) {
        self.is_state_lost = memo.has_state;
        if let Some(note) = memo.armed.clone() {
            let (mut state, expires) = (Transaction::untimed(store), NEVER);
            let change = Change::Note { note, expires };
            state.change(kill_switch::KEY.into(), change, Keep::Always);
            state.commit(Keep::Always);
        }
        self.memo = memo;
    }

    pub fn command(
        &mut self,
        command: Command<'_>,
        unix_ms: i64,
        store: &mut Store,
        store_error: Option<&str>,
    ) -> Commanded {
        let is_for_agents = matches!(command, Command::Agents { .. });
        let is_lost = self.is_state_lost && is_for_agents && !is_kill(command);
        let fault = store_error.or(is_lost.then_some(STATE_LOST));
        // On a store with no entries to hand, a command is only checked.
        let mut nothing = fault.map(|_| Store::unfetched());
        let reply = (self.gate).command(command, unix_ms, nothing.as_mut().unwrap_or(store));
        let mut value = match (reply, fault) {
            (Reply::Invalid(_), Some(cause)) if is_lost => Err(Unmet::Unavailable(cause.into())),
            (Reply::Invalid(why), _) => Err(Unmet::Invalid(why)),
            (_, Some(cause)) => Err(Unmet::Unavailable(cause.into())),
            (Reply::Fetch(keys), None) => Err(Unmet::Fetch(keys)),
            (Reply::Done(value), None) => Ok(value),
        };
        let is_due = match value {
            Err(Unmet::Invalid(_)) => false,
            // A waiting call must hear of it before the budget is forgotten.
            Err(Unmet::Fetch(_)) => matches!(command, Command::EndSession(_)),
            // A store that is down must not keep calls running.
            Ok(_) | Err(Unmet::Unavailable(_)) => true,
        };
        let (mut record, mut events) = (None, Vec::new());
        if let (Ok(done), true) = (&mut value, is_for_agents) {
            record = Some(done.take("record")).filter(Value::is_map);
            events = done.child("events").items().into();
            *done = done.take("value");
        }
        if matches!(command, Command::Arm { .. } | Command::Disarm) {
            self.note_switch(store, unix_ms);
        }
        self.note_store(store);
        Commanded {
            value,
            notice: notice_of(command).filter(|_| is_due),
            record,
            wait: self.options.audit_required && !is_kill(command),
            events,
        }
    }

    pub fn save(&self, store: &Store, unix_ms: i64) -> Result<String, Unmet> {
        self.check_store_is_own()?;
        match self.is_state_lost {
            // An empty state, saved over the last good one, would lift every kill.
            true => Err(Unmet::Unavailable(STATE_LOST.into())),
            false => Ok(store.save(unix_ms)),
        }
    }

    pub fn restore(
        &mut self,
        store: &mut Store,
        saved: &[u8],
        unix_ms: i64,
    ) -> Result<Notice, Unmet> {
        self.check_store_is_own()?;
        store.restore(saved).map_err(Unmet::Invalid)?;
        self.is_state_lost = false;
        self.note_switch(store, unix_ms);
        self.note_store(store);
        Ok(Notice::Restored)
    }

    fn check_store_is_own(&self) -> Result<(), Unmet> {
        let why = "with a store of your own, the state is kept there";
        match self.options.shared_store {
            true => Err(Unmet::Invalid(why.into())),
            false => Ok(()),
        }
    }

    fn note_switch(&mut self, store: &mut Store, unix_ms: i64) {
        if !self.options.shared_store {
            let mut state = Transaction::new(store, unix_ms);
            self.memo.armed = state.read(kill_switch::KEY).note.as_deref().cloned();
        }
    }

    pub(super) fn note_store(&mut self, store: &Store) {
        let has_entries = store.size() > usize::from(self.memo.armed.is_some());
        self.memo.has_state |= has_entries && !self.options.shared_store;
    }
}

/// Whether it must be carried out even if the host's clock has failed, or the first try trapped.
pub(crate) fn stops_calls(command: Command<'_>) -> bool {
    is_kill(command) || notice_of(command).is_some()
}

/// A kill is carried through whatever else has failed: it needs no earlier state, and no sink.
fn is_kill(command: Command<'_>) -> bool {
    let Command::Agents { request, .. } = command else {
        return false;
    };
    matches!(request.child("op").as_text(), Some("kill" | "report_kill"))
}

fn notice_of(command: Command<'_>) -> Option<Notice> {
    Some(match command {
        Command::Arm { reason, .. } => Notice::Armed {
            reason: reason.into(),
        },
        Command::EndSession(id) => Notice::SessionEnded { id: id.into() },
        Command::Agents { request, .. } => {
            let state = match request.child("op").as_text()? {
                "kill" => "killed",
                "revoke" => "revoked",
                "suspend" => "suspended",
                _ => return None,
            };
            Notice::Barred {
                agent: request.child("id").as_text()?.into(),
                reason: format!("the agent was {state}"),
            }
        }
        _ => return None,
    })
}
