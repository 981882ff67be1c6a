//! What to tell an operator when an agent crosses a line.

use super::{
    Actor, Oversight,
    score::{TRUSTED_FROM, WARN_BELOW},
};
use crate::{prelude::*, value::Value};

impl Oversight {
    /// Rates an agent whose standing has changed, and gives an alert for each line that it crossed.
    pub(crate) fn review(&self, actor: &mut Actor, id: &Value, now: i64) -> Vec<Value> {
        let (old_trust, old_ring) = (actor.trust, actor.ring);
        self.rate(actor, now);
        let (trust, ring) = (actor.trust, actor.ring);
        let mut alerts = Vec::new();
        for (line, kind) in [
            (WARN_BELOW, "trust_warning"),
            (TRUSTED_FROM, "credentials_revoked"),
        ] {
            if trust < line && line <= old_trust {
                alerts.push(alert(kind, id, [("trust", trust.into())]));
            }
        }
        if trust < TRUSTED_FROM {
            actor.standing.verified_until = 0;
        }
        if ring != old_ring {
            let rings = [("from", old_ring.into()), ("to", ring.into())];
            alerts.push(alert("ring_changed", id, rings));
        }
        alerts
    }
}

pub(crate) fn alert<const N: usize>(kind: &str, id: &Value, more: [(&str, Value); N]) -> Value {
    let common = [("type", kind.into()), ("agent_id", id.clone())];
    Value::map(common.into_iter().chain(more))
}
