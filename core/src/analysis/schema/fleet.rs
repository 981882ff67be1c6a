//! The `config` of the types that keep track of agents.

use super::{object::*, shapes::*};
use crate::{gate::agent_names::*, prelude::*, value::Value};

#[rustfmt::skip]
pub(super) fn config(kind: &str) -> Option<Vec<Key>> {
    Some(match kind {
        "trust" => vec![
            may("model", name::<Kind>(), "How trust is scored. The default is simple."),
            may("start", points(), "The trust of a new agent. The default is 500."),
            may("trust-ceiling", points(), "The most trust that any agent can have."),
            may("deny-below", points(), "Denies the calls of an agent with less trust."),
            may("review-below", points(), "Has a person approve the calls of an agent with less trust."),
            may("floor", points(), "What idleness shrinks a higher trust to. The default is `start`."),
            may("reward", fraction(), "The share of its missing trust that a success gives. The default is 0.05."),
            may("penalty", fraction(), "The share of its trust that a failure takes. The default is 0.15."),
            may("decay-per-second", fraction(), "How fast idleness works. The default is 0.001."),
        ],
        "rings" => vec![
            may("preset", name::<Preset>(), "Whose thresholds to start from. The default is article."),
            may("ring-1-from", points(), "The least trust for ring 1."),
            may("ring-2-from", points(), "The least trust for ring 2."),
            may("rank-unregistered", flag(), "Lets an agent that is not registered rise above ring 3."),
            may("limits", respelt(&RINGS.map(|ring| may(ring, limits(), "What an agent in this ring may use."))), "Changes the limits of rings."),
            may("tools", by_tool(or_null(tool())), "What each tool is. One that is not listed needs ring 2."),
        ],
        "circuit-breaker" => vec![
            may("failures", count(1), "How many failures in a row open it. The default is 5."),
            may("reset-seconds", count(1), "How long it stays open. The default is 30."),
            may("count-denials", flag(), "False counts only errors and time-outs."),
        ],
        "slo" => vec![
            must("target", fraction(), "The share of calls that should succeed, such as 0.99."),
            may("window-seconds", count(30), "The budget's window. The default is 30 days."),
            may("alert-window-seconds", count(30), "The window of the burn rate. The default is an hour."),
            may("warning-burn", amount(), "The burn rate that warns. The default is 2."),
            may("critical-burn", amount(), "The burn rate that is critical. The default is 10."),
            may("min-calls", count(1), "With fewer calls, the status is unknown. The default is 1."),
            may("per-agent", flag(), "False gives all agents one budget."),
            may("on-exhaustion", name::<Response>(), "What a spent budget does. The default is alert."),
            may("deployment-tools", texts(), "The tools that freeze_deployments stops."),
        ],
        "drift" => vec![
            may("threshold", amount(), "The KL divergence above which it alerts. The default is 0.5."),
            may("min-actions", count(1), "How many actions each window needs. The default is 5."),
            may("recent-seconds", count(30), "The recent window. The default is an hour."),
            may("baseline-seconds", count(30), "The window that it is compared with. The default is 30 days."),
        ],
        "identity" => vec![
            may("require", name::<Proof>(), "What an agent must have done. The default is registered."),
            may("tools", by_tool(text()), "The capability that each tool needs."),
        ],
        _ => return None,
    })
}

fn points() -> Value {
    with(count(0), [("maximum", 1000.into())])
}

fn by_tool(each: Value) -> Value {
    with(typed(&["object"]), [("additionalProperties", each)])
}

#[rustfmt::skip]
fn limits() -> Value {
    respelt(&[
        may("requests-per-second", amount(), "How fast its bucket fills."),
        may("burst", count(1), "How many calls the bucket holds. The default is twice the rate."),
        may("parallel-tools", count(1), "How many of its calls may run at once."),
        may("timeout-seconds", count(1), "How long one may run."),
    ])
}

#[rustfmt::skip]
fn tool() -> Value {
    respelt(&[
        may("ring", with(count(0), [("maximum", 3.into())]), "The outermost ring that may call it."),
        may("is-admin", flag(), "No agent may call it."),
        may("is-read-only", flag(), "Ring 3 may call it."),
        may("reversibility", name::<Reversibility>(), "With none, it needs ring 1."),
        may("network", flag(), "It uses the network, which ring 3 may not."),
        may("files", flag(), "It uses files, which ring 3 may not."),
        may("subprocess", flag(), "It starts processes, which ring 3 may not."),
    ])
}
