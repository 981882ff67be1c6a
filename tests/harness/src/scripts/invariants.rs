//! What must hold in the story of any random script. Each is worked out from the steps alone.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::random::{BLOCKED_TOOL, PROBE, REVIEWED_TOOL, SLOTS, TIMEOUT_MS};
use super::{items, text};

pub fn check(script: &Value, story: &Value) -> Result<(), String> {
    let past = Past::of(script, story);
    let mut used_reviews = BTreeSet::new();
    for step in past.steps {
        let name = text(&step["name"]);
        let (entry, broken) = (&story[name], |rule| Err(format!("{name}: {rule}")));
        let Some(start) = past.position(&entry["ran_at"]) else {
            if name.starts_with(PROBE) {
                return broken("a slot did not come back");
            } else if entry["status"] == "waiting" {
                return broken("it never ended");
            }
            continue;
        };
        let tool = &step["call"]["tool_name"];
        if !past.has_admission(start) || past.is_armed[start] || tool == BLOCKED_TOOL {
            return broken("its tool ran, and was not admitted");
        }
        if tool == REVIEWED_TOOL && step.get("approval").is_none() && !past.is_approved(step, start)
        {
            return broken("its tool ran, and was not approved");
        }
        if let Some(review) = step["approval"].as_str()
            && !used_reviews.insert((review, past.state_losses(start)))
        {
            return broken("its review ran twice");
        }
        if tool.is_string() && past.tools_running(start) > SLOTS && past.keeps_leases(start) {
            return broken("its tool ran without a slot");
        }
        if let Some(end) = past
            .position(&entry["at"])
            .filter(|_| entry["status"] == "allowed")
        {
            // A tool policy sets no time-out for messages.
            if tool.is_string() && past.elapsed_ms[end] - past.elapsed_ms[start] >= TIMEOUT_MS {
                return broken("its result came after the time-out");
            }
            if entry["signalled"] == true || (start..=end).any(|at| past.stops(at, step)) {
                return broken("its result came after a kill");
            }
        }
    }
    Ok(())
}

struct Past<'a> {
    steps: &'a [Value],
    story: &'a Value,
    /// After each step.
    elapsed_ms: Vec<i64>,
    is_armed: Vec<bool>,
}

impl<'a> Past<'a> {
    fn of(script: &'a Value, story: &'a Value) -> Self {
        let steps = items(&script["steps"]);
        let (mut elapsed_ms, mut is_armed) = (Vec::new(), Vec::new());
        let (mut time, mut switch, mut saved) = (0, false, BTreeMap::new());
        for step in steps {
            match text(&step["do"]) {
                "wait" => time += step["ms"].as_i64().unwrap_or_default(),
                "arm" => switch = true,
                "disarm" => switch = false,
                "save" => drop(saved.insert(text(&step["name"]), switch)),
                "restore" => switch = saved.get(text(&step["from"])) == Some(&true),
                _ => {}
            }
            elapsed_ms.push(time);
            is_armed.push(switch);
        }
        Self {
            steps,
            story,
            elapsed_ms,
            is_armed,
        }
    }

    fn position(&self, name: &Value) -> Option<usize> {
        self.steps.iter().position(|step| step["name"] == *name)
    }

    fn has_admission(&self, at: usize) -> bool {
        items(&self.story["records"]).iter().any(|record| {
            record["at"] == self.steps[at]["name"]
                && record["phase"] == "pre_admission"
                && ["admit", "transform"].contains(&text(&record["outcome"]))
        })
    }

    fn is_approved(&self, call: &Value, start: usize) -> bool {
        let since = self.position(&call["name"]).unwrap_or_default();
        self.steps[since..=start]
            .iter()
            .any(|step| step["value"] == true)
    }

    /// A restore or a trap takes the store in memory back, used reviews and all.
    fn state_losses(&self, until: usize) -> usize {
        let loses = |step: &&Value| ["restore", "trap"].contains(&text(&step["do"]));
        self.steps[..until].iter().filter(loses).count()
    }

    /// A lease is an entry in the store, which ends by the gate's clock.
    fn keeps_leases(&self, until: usize) -> bool {
        self.state_losses(until) == 0 && self.steps[..until].iter().all(|it| it["do"] != "jump")
    }

    fn tools_running(&self, at: usize) -> usize {
        let is_running = |step: &&Value| {
            let entry = &self.story[text(&step["name"])];
            let ends_it = |it: &Value| it["of"] == step["name"] && it["do"] != "yield";
            step["call"]["tool_name"].is_string()
                && self
                    .position(&entry["ran_at"])
                    .is_some_and(|start| start <= at)
                && self.position(&entry["at"]).is_none_or(|end| end > at)
                && !self.steps[..at].iter().any(ends_it)
        };
        self.steps.iter().filter(is_running).count()
    }

    fn stops(&self, at: usize, call: &Value) -> bool {
        let (step, request) = (&self.steps[at], &self.steps[at]["request"]);
        let bars_its_agent = ["kill", "suspend"].contains(&text(&request["op"]))
            && request["id"] == call["call"]["agent_id"]
            && self.story[text(&step["name"])]["status"] == "done";
        self.is_armed[at] || bars_its_agent
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::scripts::with;

    /// `a` runs at its own step, and gets its result at `back`.
    fn broken_rule(tool: &str, between: Value, more: Value) -> String {
        let call = json!({ "tool_name": tool, "agent_id": "ada" });
        let script = json!({ "steps": [
            { "do": "run", "name": "a", "call": call, "approval": "saved" },
            with(json!({ "name": "b" }), &between),
            { "do": "return", "name": "back", "of": "a" },
        ]});
        let admitted = |at| json!({ "at": at, "phase": "pre_admission", "outcome": "admit" });
        let story = json!({
            "a": { "ran_at": "a", "status": "allowed", "at": "back" },
            "b": { "status": "done" },
            "records": [admitted("a"), admitted("b")],
        });
        check(&script, &with(story, &more))
            .err()
            .unwrap_or_default()
    }

    #[test]
    fn each_invariant_can_be_broken() {
        let wait = |ms| json!({ "do": "wait", "ms": ms });
        let kill = json!({ "do": "agents", "request": { "op": "kill", "id": "ada" } });
        let again = json!({ "do": "run", "approval": "saved" });
        let (nothing, ran) = (json!({}), json!({ "b": { "ran_at": "b" } }));
        assert_eq!(broken_rule("search", wait(1), nothing.clone()), "");
        for (tool, between, more, rule) in [
            ("search", wait(1), &json!({ "records": [] }), "not admitted"),
            (BLOCKED_TOOL, wait(1), &nothing, "not admitted"),
            (
                "search",
                json!({ "call": { "tool_name": REVIEWED_TOOL } }),
                &ran,
                "not approved",
            ),
            ("search", wait(TIMEOUT_MS), &nothing, "after the time-out"),
            ("search", json!({ "do": "arm" }), &nothing, "after a kill"),
            ("search", kill, &nothing, "after a kill"),
            ("search", again, &ran, "ran twice"),
            (
                "search",
                json!({ "name": PROBE }),
                &nothing,
                "did not come back",
            ),
        ] {
            let found = broken_rule(tool, between, more.clone());
            assert!(found.ends_with(rule), "{rule}: {found:?}");
        }
    }
}
