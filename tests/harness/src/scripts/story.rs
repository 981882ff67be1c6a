//! Folds a driver's notes into a story, which holds nothing that is random or a host's own.

use serde_json::{Map, Value, json};

use super::{items, text, with};

/// The keys of a story that are not the names of steps.
pub const LISTS: [&str; 4] = ["records", "events", "asked", "ended"];

const DECISION: [&str; 10] = [
    "allowed",
    "outcome",
    "reason",
    "policy_name",
    "matched_rule",
    "error",
    "call",
    "result",
    "preferred",
    "review",
];
const COMMANDS: [&str; 10] = [
    "session", "end", "arm", "disarm", "add_cost", "reload", "swap", "save", "restore", "agents",
];
const CALLS: [&str; 7] = [
    "check",
    "preview",
    "check_result",
    "run",
    "resume",
    "dispatch",
    "stream",
];

/// The story has an entry for each call and command, by name, and the [`LISTS`].
pub fn tell(script: &Value, answer: &Value) -> Result<Value, String> {
    let (steps, noted) = (items(&script["steps"]), items(&answer["steps"]));
    if steps.len() != noted.len() {
        return Err(format!(
            "has notes for {} of {} steps",
            noted.len(),
            steps.len()
        ));
    }
    let mut story = Value::Object(LISTS.map(|it| (it.into(), json!([]))).into_iter().collect());
    let mut noise = Noise::default();
    for (step, notes) in steps.iter().zip(noted) {
        let (name, action) = (text(&step["name"]), text(&step["do"]));
        if COMMANDS.contains(&action) {
            story[name] = json!({ "status": "waiting" });
        } else if CALLS.contains(&action) {
            story[name] =
                json!({ "status": "waiting", "ran": null, "signalled": false, "released": "" });
        }
        let mut notes = items(notes).to_vec();
        noise
            .errors
            .extend(step["error"].as_str().map(String::from));
        notes.iter().for_each(|note| noise.learn(step, note));
        notes.iter_mut().for_each(|note| noise.blank(note));
        notes.sort_by_cached_key(order);
        for note in &notes {
            add(&mut story, name, note).map_err(|why| format!("{name}: {why}: {note}"))?;
        }
    }
    for step in steps.iter().filter(|it| it.get("blocks_ms").is_some()) {
        forget_when_it_was_noticed(&mut story, step);
    }
    Ok(story)
}

/// Within a step, only a stream's text keeps the order in which it was noted.
fn order(note: &Value) -> (String, usize, bool, String) {
    if note.get("of").is_some() {
        return Default::default();
    }
    let record = &note["record"];
    let phases = ["command", "pre_admission", "post_response"];
    let phase = phases.iter().position(|it| record["phase"] == *it);
    let is_denial = record["outcome"] == "deny";
    let time = text(&record["timestamp"]).into();
    (
        time,
        phase.unwrap_or(phases.len()),
        is_denial,
        note.to_string(),
    )
}

fn add(story: &mut Value, at: &str, note: &Value) -> Result<(), &'static str> {
    let (list, item) = if let Some(name) = note["of"].as_str() {
        let entry = story.get_mut(name).filter(|it| it.is_object());
        return add_to_entry(entry.ok_or("no such call or command")?, at, note);
    } else if note["record"].is_object() {
        ("records", note["record"].clone())
    } else if note["event"].is_object() {
        ("events", note["event"].clone())
    } else if note["asked"].is_string() {
        (
            "asked",
            json!({ "topic": note["asked"], "detail": note["detail"] }),
        )
    } else if note["ended"].is_string() {
        (
            "ended",
            json!({ "call_outcome": note["ended"], "call_id": note["call_id"] }),
        )
    } else {
        return Err("this is no note");
    };
    let list = story[list].as_array_mut().ok_or("no such list")?;
    list.push(with(item, &json!({ "at": at })));
    Ok(())
}

fn add_to_entry(entry: &mut Value, at: &str, note: &Value) -> Result<(), &'static str> {
    if let Some(call) = note.get("ran") {
        if entry.get("ran_at").is_some() {
            return Err("the tool ran twice");
        }
        (entry["ran"], entry["ran_at"]) = (call.clone(), at.into());
    } else if note["signalled"] == true {
        entry["signalled"] = true.into();
    } else if let Some(more) = note["released"].as_str() {
        entry["released"] = format!("{}{more}", text(&entry["released"])).into();
        entry["released_by"][at] = text(&entry["released"]).chars().count().into();
    } else if let Some(status) = note["status"].as_str() {
        if entry["status"] != "waiting" {
            return Err("it ended twice");
        }
        (entry["status"], entry["at"]) = (status.into(), at.into());
        if note["decision"].is_object() {
            entry["decision"] = only(&note["decision"], &DECISION);
        } else if status == "allowed" {
            entry["result"] = note["result"].clone();
        } else if status == "done" {
            entry["value"] = match &note["value"] {
                kill if kill.get("kill_id").is_some() => only(kill, &["handoffs", "terminated"]),
                agent if agent.is_object() => only(agent, &["status", "trust", "ring"]),
                other => other.clone(),
            };
        }
    } else {
        return Err("this is no note");
    }
    Ok(())
}

fn only(object: &Value, keys: &[&str]) -> Value {
    let entry = |key: &&str| (key.to_string(), object[key].clone());
    Value::Object(keys.iter().map(entry).collect())
}

/// A host with threads notices a time-out while the tool blocks, and one without only afterwards.
fn forget_when_it_was_noticed(story: &mut Value, step: &Value) {
    let records = story["records"].as_array_mut().into_iter().flatten();
    let mut has_timed_out = false;
    for record in records.filter(|it| it["at"] == step["name"] && it["call_outcome"] == "timeout") {
        (record["timestamp"], record["duration_ms"]) = ("any".into(), "any".into());
        has_timed_out = true;
    }
    if let Some(entry) = story.get_mut(text(&step["of"])).filter(|_| has_timed_out) {
        entry["signalled"] = "any".into();
    }
}

/// The texts met so far that are random, or that a host words in its own way.
#[derive(Default)]
struct Noise {
    /// From a session's random id to its name.
    sessions: Map<String, Value>,
    call_ids: Vec<Value>,
    /// What the application's code has thrown.
    errors: Vec<String>,
}

impl Noise {
    fn learn(&mut self, step: &Value, note: &Value) {
        let is_random = step["do"] == "session" && step["fields"].get("session_id").is_none();
        if let Some(id) = note["value"]
            .as_str()
            .filter(|id| is_random && !id.is_empty())
        {
            let name = format!("<{}>", text(&step["name"]));
            self.sessions.insert(id.into(), name.into());
        }
    }

    /// Each thing is blanked only if it has the right type. Numbers get one spelling.
    fn blank(&mut self, value: &mut Value) {
        match value {
            Value::String(found) => {
                for (id, name) in &self.sessions {
                    *found = found.replace(id, text(name));
                }
                if let Some((start, cause)) = found.split_once("failed: ")
                    && let Some(error) = self.errors.iter().find(|it| cause.contains(*it))
                {
                    *found = format!("{start}failed: <{error}>");
                }
            }
            Value::Number(number) => {
                let is_whole = |it: &f64| it.fract() == 0.0 && it.abs() < 2f64.powi(53);
                if let Some(whole) = number.as_f64().filter(is_whole) {
                    *number = (whole as i64).into();
                }
            }
            Value::Array(list) => list.iter_mut().for_each(|it| self.blank(it)),
            Value::Object(keys) => {
                let is_review = keys.contains_key("digest") && keys.contains_key("reasons");
                for (key, value) in keys {
                    match key.as_str() {
                        "evaluation_ms" if value.is_number() => *value = 0.into(),
                        "kill_id" if value.is_string() => *value = "any".into(),
                        "id" | "digest" if is_review && value.is_string() => *value = "any".into(),
                        "counted" if is_review && value.is_array() => *value = "any".into(),
                        "call_id" if !value.is_null() => *value = self.number_of(value).into(),
                        _ => self.blank(value),
                    }
                }
            }
            Value::Null | Value::Bool(_) => {}
        }
    }

    fn number_of(&mut self, call_id: &Value) -> usize {
        let known = self.call_ids.iter().position(|it| it == call_id);
        known.unwrap_or_else(|| {
            self.call_ids.push(call_id.clone());
            self.call_ids.len() - 1
        })
    }
}
