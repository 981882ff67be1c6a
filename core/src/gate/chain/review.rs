//! Holds a call for a person, and binds their approval to exactly that call.

use crate::{
    decision::Decision,
    digest::sha256,
    gate::{
        model::{
            Finding, Outcome, Ruling, Stage, Topic,
            texts::{check_readable, shown},
        },
        policy::{Stop, scene::Scene},
        state::{self, Change, Keep},
    },
    names::Action,
    prelude::*,
    value::{Map, NULL, Value, text_or_null},
};

const FORMAT_VERSION: i64 = 1;
/// The store remembers for this long that a saved review was used.
const LIFE_MS: i64 = 7 * 86_400_000;

/// Such reviews are not offered for saving.
const REJECTED: &str = " (it was not approved)";
const USED: &str = " (its review has been used)";

/// The refusal, unless no policy wants a review or a person has approved.
pub(crate) fn settle(
    findings: &mut [Finding],
    scene: &mut Scene<'_>,
) -> Result<Option<Ruling>, Stop> {
    let approved = match scene.request.approval.filter(|_| scene.stage().is_before()) {
        Some(saved) => match fault_in(saved, scene)? {
            None => saved.child("reasons").items(),
            Some(fault) => {
                let reason = format!("The approval does not hold: {fault}");
                return Ok(Some(Ruling::new(
                    Outcome::Deny,
                    Decision::new(Action::Deny, &reason),
                )));
            }
        },
        None => &[],
    };
    let wanting = findings.iter().filter(|it| it.says(Outcome::Review));
    let decisions: Vec<_> = wanting.flat_map(|it| &it.decision).collect();
    let Some(&first) = decisions.first() else {
        return Ok(None);
    };
    let reasons: Vec<_> = decisions.iter().map(|it| reason_of(it)).collect();
    if !reasons.iter().all(|reason| approved.contains(reason)) {
        let reasons = Value::List(reasons);
        if let Some(why) = refusal(&reasons, scene)? {
            let mut ruling = Ruling::new(Outcome::Review, first.clone());
            ruling.decision.reason = format!("{}{why}", first.reason).into();
            if scene.stage().is_before() && ![REJECTED, USED].contains(&&*why) {
                ruling.review = Some(review(&reasons, scene)?);
            }
            return Ok(Some(ruling));
        }
    }
    for finding in findings.iter_mut().filter(|it| it.says(Outcome::Review)) {
        finding.notes.push(("approved", true.into()));
    }
    Ok(None)
}

/// What to add to the reason, unless the approver says yes.
fn refusal(reasons: &Value, scene: &mut Scene<'_>) -> Result<Option<String>, Stop> {
    // Part of a stream may be out already, so a message's response cannot wait for a person.
    let is_tool = scene.call.tool.is_some();
    match scene.stage() {
        Stage::Preview | Stage::Check | Stage::Result(_) => return Ok(Some(String::new())),
        Stage::Begin => {}
        Stage::End(_) if is_tool => {}
        _ => return Ok(Some(" (a response cannot wait for approval)".into())),
    }
    if !scene.options.has_approver {
        return Ok(Some(
            " (it needs approval, and there is no approver)".into(),
        ));
    }
    let answer = scene.ask(Topic::Approve, &reasons.to_json(), |scene| {
        review(reasons, scene)
    })?;
    Ok(match answer {
        Ok(Value::Bool(true)) => {
            // The approver may also have saved the review, which must not run a second time.
            if scene.stage().is_before() {
                let id = scene.call_id();
                if scene.state.read(&used_key(&id)).exists() {
                    return Ok(Some(USED.into()));
                }
                use_up(&id, scene.state.now.saturating_add(LIFE_MS), scene)?;
            }
            None
        }
        Ok(_) => Some(REJECTED.into()),
        Err(cause) => Some(format!(
            " (the approver failed: {})",
            shown(&scene.masked(cause))
        )),
    })
}

fn reason_of(decision: &Decision) -> Value {
    Value::map([
        ("policy", text_or_null(decision.policy_name.as_deref())),
        ("rule", text_or_null(decision.matched_rule.as_deref())),
        ("reason", Value::from(&*decision.reason)),
    ])
}

fn review(reasons: &Value, scene: &Scene<'_>) -> Result<Value, String> {
    let call = Value::Map(scene.call.to_map());
    check_readable("the call", &call)?;
    let mut review = Map::from_iter([
        ("format_version", FORMAT_VERSION.into()),
        ("id", scene.call_id().into()),
        ("expires_ms", scene.state.after(LIFE_MS).into()),
        ("phase", scene.stage().phase().into()),
        ("reasons", reasons.clone()),
        ("call", call),
    ]);
    if scene.request.is_positional {
        review.insert("positional", true.into());
    }
    if let Some(result) = &scene.call.result {
        review.insert("result", result.as_ref().clone());
    }
    // So that resuming it does not count it again.
    if !scene.counted.is_empty() && !scene.is_preview() {
        let marks = scene.counted.iter().map(|it| it.to_value(scene.state.now));
        review.insert("counted", Value::List(marks.collect()));
    }
    seal(&mut review);
    Ok(Value::Map(review))
}

pub(crate) fn seal(review: &mut Map) {
    let digest = digest_of(|key| review.get(key).unwrap_or(&NULL));
    review.insert("digest", digest.into());
}

fn digest_of<'a>(field: impl Fn(&str) -> &'a Value) -> String {
    let keys = [
        "format_version",
        "id",
        "expires_ms",
        "phase",
        "reasons",
        "call",
        "positional",
    ];
    let mut json = keys.map(|key| field(key).to_json()).join("\n");
    // A review without these keeps the digest that 0.1.0 gave it.
    for key in ["counted", "session_fields"] {
        if *field(key) != Value::Null {
            json += &format!("\n{key}:{}", field(key).to_json());
        }
    }
    format!("sha256:{}", sha256(&[json.as_bytes()]))
}

/// Why a saved review does not approve this call. If it does, it is used up when the call runs.
fn fault_in(saved: &Value, scene: &mut Scene<'_>) -> Result<Option<&'static str>, Stop> {
    check_readable("the review", saved)?;
    let id = saved.child("id").as_text().unwrap_or_default();
    let expires = saved.child("expires_ms").as_f64().unwrap_or_default() as i64;
    Ok(Some(
        if *saved.child("format_version") != FORMAT_VERSION.into() {
            "it is no review, or one of a newer format"
        } else if saved.child("digest").as_text() != Some(&digest_of(|key| saved.child(key))) {
            "the review has been changed"
        } else if saved.child("phase").as_text() != Some(scene.stage().phase())
            || *saved.child("call") != Value::Map(scene.call.to_map())
        {
            "it is for another call"
        } else if expires <= scene.state.latest() {
            "the review has expired"
        } else if scene.state.read(&used_key(id)).exists() {
            "the review has been used"
        } else {
            return use_up(id, expires, scene).map(|()| None);
        },
    ))
}

fn used_key(id: &str) -> String {
    state::key("review", "", &[id])
}

fn use_up(id: &str, expires: i64, scene: &mut Scene<'_>) -> Result<(), Stop> {
    // The mark must outlast the review even if this clock is ahead, or a later one behind.
    let (amount, expires) = (
        1.0,
        expires
            .max(scene.state.after(LIFE_MS))
            .saturating_add(state::DAY_MS),
    );
    scene.count(
        used_key(id),
        Change::Add { amount, expires },
        Keep::IfAllowed,
    )
}
