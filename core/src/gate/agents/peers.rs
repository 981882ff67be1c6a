//! Which agents have called each other.

use crate::{
    gate::{
        model::texts::shown,
        policy::scene::Scene,
        state::{self, Change, Keep},
    },
    prelude::*,
    value::{Map, Value},
};

/// How many of its peers an agent's incident can reach, and for how long they are remembered.
const MOST_PEERS: usize = 256;
const PEERS_MS: i64 = 30 * 86_400_000;
/// More calls than this make a peer no closer.
pub(super) const CLOSEST: f64 = 100.0;

pub(super) fn peers_key(id: &str) -> String {
    state::key("peers", "", &[id])
}

/// Counts the call for both of its ends, so that an incident can reach those who worked together.
pub(super) fn note_peers(scene: &mut Scene<'_>) {
    let Some(callee) = &scene.call.callee else {
        return;
    };
    let (from, to) = (scene.call.agent(), callee.agent);
    let is_kept = |id: &str| !id.is_empty() && shown(id) == id;
    if from == to || !is_kept(&from) || !is_kept(to) {
        return;
    }
    // A callee need not exist, so only those on the caller's own list get an entry.
    let mut may_add = true;
    for (id, peer) in [(&*from, to), (to, &*from)] {
        let key = peers_key(id);
        let mut peers = match scene.state.read(&key).note.as_deref() {
            Some(Value::Map(peers)) => peers.clone(),
            _ if may_add => Map::default(),
            _ => return,
        };
        let calls = peers.get(peer).and_then(Value::as_f64);
        may_add = calls.is_some() || peers.iter().len() < MOST_PEERS;
        if may_add {
            peers.insert(peer, (calls.unwrap_or_default() + 1.0).min(CLOSEST).into());
            let (note, expires) = (Value::Map(peers), scene.state.after(PEERS_MS));
            // This only weighs later incidents, so a full store does not refuse the call for it.
            _ = scene.count(key, Change::Note { note, expires }, Keep::IfAllowed);
        }
    }
}
